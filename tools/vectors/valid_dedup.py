"""Archives that have the dedup feature, and that every reader must accept."""

from collections.abc import Iterator
from dataclasses import replace

from .archive import Archive, Part
from .dedup import as_one_owner, joined, reference, with_dedup
from .dictionary import DICTIONARY_FEATURE, LEAST_BLOCK_SIZE, DictionarySegment, filled
from .lz import LZ_FEATURE, Chunk, Match, block, output
from .records import Record, coded_file, directory, file, hardlink, sharing
from .samples import TEXT, files, noise, runs, skewed
from .segment import HUFFMAN, LZ, RUN_LENGTH, STORED

Vectors = Iterator[tuple[str, Archive]]
BLOCK = 2**14
MIB = 2**20
# Noise does not repeat, so a reader that takes the wrong bytes of it gives a wrong result.
OWNER = file(b"owner", noise(100))
OTHER = file(b"other", TEXT)


def three_owners() -> list[Record]:
    data = noise(90)
    return sharing([file(b"a", data[:20]), file(b"b", data[20:50]), file(b"c", data[50:])])


def places() -> Vectors:
    copy = reference(b"copy", OWNER)
    yield "dedup-feature-unused", with_dedup(files(2))
    yield "dedup-empty", with_dedup()
    yield "dedup-earlier-frame", with_dedup([OWNER], [copy, OTHER])
    yield "dedup-same-frame", with_dedup([OWNER, copy])
    yield "dedup-same-frame-second-segment", with_dedup(files(1), [OTHER, OWNER, copy, file(b"z", b"z\n")])
    yield (
        "dedup-references-only",
        with_dedup([OWNER], [OTHER], [copy, reference(b"x", OTHER), reference(b"y", OWNER)], files(1)),
    )
    extension = Part(b"X", b"side table", b"side data")
    yield "dedup-extension-between", with_dedup(extension, [OWNER], extension, [copy], extension)
    twin = file(b"twin", OWNER.data)
    yield "dedup-equal-segments", with_dedup([OWNER, twin], [reference(b"a", twin), reference(b"b", OWNER)])


def short_forms() -> Vectors:
    first, second = reference(b"x", OWNER, 5, 30), reference(b"y", OWNER, 30, 31)
    third = reference(b"z", OWNER, 31)
    yield "dedup-short-form", with_dedup([OWNER], [first, second, third])
    yield "dedup-short-form-same-frame", with_dedup([OTHER, OWNER, first, second, third])
    yield (
        "dedup-short-form-records-between",
        with_dedup([OWNER], [first, OTHER, second, directory(b"d"), file(b"empty"), third]),
    )
    yield (
        "dedup-short-form-after-last-reference",
        with_dedup([OWNER, OTHER], [reference(b"w", OTHER, 0, 9), first, second]),
    )
    yield "dedup-short-form-avoided", with_dedup([OWNER], [first, replace(second, short_form=False), third])
    a, b, c = three_owners()
    yield (
        "dedup-short-form-behind-owners",
        with_dedup([a, reference(b"x", a), b, reference(b"y", b), c, reference(b"z", c)]),
    )


def shared_segments() -> Vectors:
    a, b, c = three_owners()
    yield (
        "dedup-shares-after-reference",
        with_dedup([OWNER], [a, reference(b"x", OWNER, 0, 10), b, reference(b"y", a, 3, 9), c]),
    )
    whole = as_one_owner([a, b, c])
    yield "dedup-several-owners", with_dedup([a, b, c], [reference(b"x", whole, 19, 51)])
    yield (
        "dedup-several-owners-same-frame",
        with_dedup([a, b, reference(b"x", whole, 1, 50), c, reference(b"y", whole)]),
    )
    ranges = [(99, 100), (0, 1), (20, 70), (40, 90), (20, 70), (45, 50)]
    overlapping = [reference(b"%d" % number, OWNER, *ends) for number, ends in enumerate(ranges)]
    yield "dedup-overlapping", with_dedup([OWNER], overlapping)


def file_pieces() -> Vectors:
    first, *rest = joined(OWNER, reference(b"", OWNER, 10, 60), OTHER, reference(b"", OWNER))
    yield "dedup-own-file", with_dedup([first, *rest])
    yield "dedup-own-file-over-frames", with_dedup([first], *([piece] for piece in rest))
    sparse = joined(
        replace(reference(b"sparse", OWNER, 0, 40), hole=MIB),
        replace(reference(b"", OWNER, 40, 70), hole=1),
        Record(b"", hole=70_000),
        reference(b"", OWNER, 70),
        Record(b"", hole=9),
    )
    yield "dedup-holes", with_dedup([OWNER], sparse)
    a, b = joined(*sharing([replace(file(b"a", noise(30)), hole=5000), replace(file(b"", TEXT), hole=7)]))
    yield "dedup-owner-with-holes", with_dedup([a, b], [reference(b"b", as_one_owner([a, b]), 20, 50)])


def entries() -> Vectors:
    copy = reference(b"copy", OWNER)
    private = replace(copy, mode=0o600, seconds=1, xattrs=[(b"user.a", b"b")])
    yield "dedup-own-metadata", with_dedup([OWNER, private])
    yield "dedup-hardlinks", with_dedup([hardlink(b"a", b"copy"), OWNER], [copy, hardlink(b"z", b"owner")])
    # In a leaf, SHARES runs from a reference to an owner and on to a reference.
    a, b, c = three_owners()
    frames = [replace(a, path=b"y"), b, replace(c, path=b"z")], [reference(b"a", a), reference(b"c", c)]
    yield "dedup-index-shares", with_dedup(*frames)
    yield "dedup-index-leaves", replace(with_dedup(*frames), leaf_sizes=[1] * 5, branches=[range(5)])


def with_ranges(owner: Record, ranges: list[tuple[int, int]], other_features: int = 0) -> Archive:
    """Each range is referred to from the owner's frame, and again from the next."""
    near = [reference(b"near-%d" % number, owner, *ends) for number, ends in enumerate(ranges)]
    far = [reference(b"far-%d" % number, owner, *ends) for number, ends in enumerate(ranges)]
    return with_dedup([owner, *near], far, other_features=other_features)


def methods() -> Vectors:
    ranges = [(1001, 1778), (BLOCK - 3, BLOCK + 5), (BLOCK + 77, BLOCK + 500), (7, 8)]
    yield "dedup-huffman", with_ranges(file(b"a", skewed(BLOCK + 500), [HUFFMAN], 14), ranges)
    mixed = file(b"a", runs(BLOCK) + skewed(BLOCK) + TEXT, [RUN_LENGTH, HUFFMAN, STORED], 14)
    yield "dedup-mixed-methods", with_ranges(mixed, [(4990, 2 * BLOCK + 9), (2 * BLOCK, 2 * BLOCK + 20)])
    chunks = [Chunk([Match(noise(211), 3000, 211), Match(TEXT, 500, 12)], b"end")]
    packed = coded_file(b"a", output(chunks), LZ, block(chunks))
    yield "dedup-lz", with_ranges(packed, [(1000, 3300), (100, 250), (3700, 3750)], LZ_FEATURE)
    small = [filled(Chunk([Match(bytes([number]), 9, 90 + number)])) for number in range(3)]
    owner = DictionarySegment([*small, TEXT], noise(200)).with_fitted_codes().file()
    size = LEAST_BLOCK_SIZE
    ranges = [(size + 100, size + 300), (size - 1, 2 * size + 1), (3 * size + 2, 3 * size + 30), (0, 5)]
    yield "dedup-dictionary", with_ranges(owner, ranges, DICTIONARY_FEATURE)


def limits() -> Vectors:
    largest = file(b"a", runs(4 * MIB), [RUN_LENGTH], 22)
    yield "dedup-largest-reference", with_dedup([largest, reference(b"b", largest)])
    owner = file(b"a", runs(MIB), [RUN_LENGTH], 16)
    copies = joined(*(reference(b"b", owner, start) for start in range(5)))
    yield "dedup-frame-past-4-mib", with_dedup([owner], [*copies, OTHER])
    owners = [file(b"%02d" % number, noise(40 + number)[number:]) for number in range(40)]
    scattered = [reference(b"z", owners[17 * step % 40], step % 7, 20 + step % 11) for step in range(80)]
    yield "dedup-many-segments", with_dedup(*([each] for each in owners), joined(*scattered))


def references() -> Vectors:
    for group in (places, short_forms, shared_segments, file_pieces, entries, methods, limits):
        yield from group()
