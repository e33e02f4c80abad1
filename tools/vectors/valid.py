"""Archives that every reader must accept."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from .archive import Archive, Part, one_frame, serialize
from .records import (
    ACCESS,
    BLOCK_DEVICE,
    CHAR_DEVICE,
    EXTRAS,
    FIFO,
    TIME,
    Record,
    coded_file,
    directory,
    file,
    hardlink,
    pieces,
    sharing,
    symlink,
)
from .samples import (
    TEXT,
    files,
    front_coded_to_the_bound,
    linked_pair,
    noise,
    runs,
    shuffled,
    skewed,
)
from .segment import HUFFMAN, RUN_LENGTH, STORED, ZSTD, zstd, zstd_run
from .valid_dedup import references
from .valid_dictionary import dictionary_segments
from .valid_lz import lz_blocks
from .valid_parity import parity_groups

Vectors = Iterator[tuple[str, Archive]]
KIB = 1024
MIB = 1024 * KIB


def containers() -> Vectors:
    extension = Part(b"X", b"side table", b"side data")
    yield "worked-example", one_frame(directory(b"d"), file(b"d/a", TEXT, [HUFFMAN]))
    yield "empty", Archive([])
    yield "empty-with-extension", Archive([extension])
    yield "optional-features", Archive([files(1)], optional_features=0x8000_0001)
    first, second = pieces(b"split", (0, b"before "), (0, b"after\n"))
    yield "extensions", Archive([Part(b"X"), [first], extension, extension, [second], extension])
    for name, fields in (
        ("settings", "01 04  02 02  03 80 80 04  04 c0 03"),
        ("settings-owner", "04 e8 03  05 e8 07  06 64"),
        ("settings-unknown", "01 63  04 e8 03  09 01"),
        ("settings-malformed", "01 00  04"),
    ):
        yield name, Archive([Part(b"X", b"\x08settings" + bytes.fromhex(fields)), files(1)])
    inner = serialize(one_frame(*files(2)))
    yield "archive-inside", Archive([[file(b"inner.phz", inner)], Part(b"X", b"", inner)])


def entries() -> Vectors:
    yield (
        "kinds",
        one_frame(
            directory(b"directory"),
            file(b"empty"),
            Record(b"fifo", FIFO),
            file(b"file", TEXT),
            symlink(b"symlink", b"file"),
        ),
    )
    yield (
        "devices",
        one_frame(
            Record(b"block", BLOCK_DEVICE, major=7, minor=300),
            Record(b"char", CHAR_DEVICE, major=1, minor=3),
            Record(b"largest", CHAR_DEVICE, major=2**32 - 1, minor=2**32 - 1),
        ),
    )
    targets = [b"/no/such/place", b"../../up", b"a//b/./", b"\xff\n", b"."]
    yield "symlink-targets", one_frame(*(symlink(b"%d" % n, target) for n, target in enumerate(targets)))
    link, target = linked_pair()
    yield "hardlink-before-target", Archive([[link], [target]])
    yield "hardlink-after-target", Archive([[target], [link]])
    yield (
        "hardlink-several",
        one_frame(hardlink(b"z", b"d/m"), directory(b"d"), file(b"d/m", TEXT), hardlink(b"a", b"d/m")),
    )
    yield "hardlink-own-metadata", one_frame(replace(link, mode=0o600, uid=5, seconds=1), target)
    yield (
        "hardlink-to-symlink-and-fifo",
        one_frame(
            hardlink(b"a", b"fifo"),
            hardlink(b"b", b"symlink"),
            Record(b"fifo", FIFO),
            symlink(b"symlink", b"x"),
        ),
    )
    yield (
        "directories-after-contents",
        Archive([[file(b"d/e/f", TEXT), file(b"d/a", b"a\n")], [directory(b"d/e")], [directory(b"d")]]),
    )


def paths() -> Vectors:
    names = [
        b"\xff\xfe",
        b"new\nline",
        b"back\\slash",
        b" ",
        b"-rf",
        b"...",
        b"\x01",
        "é".encode(),
        b"n" * 255,
    ]
    yield "odd-names", one_frame(*(file(name, name) for name in names))
    yield (
        "path-order",
        Archive(
            [[file(b"a\x01"), file(b"a.b"), file(b"a\x80"), file(b"a0"), file(b"a/b"), directory(b"a")]],
            leaf_sizes=[1] * 6,
            branches=[range(6)],
        ),
    )
    yield (
        "front-coding-not-minimal",
        one_frame(
            directory(b"prefix"),
            *(replace(file(b"prefix/%d" % kept, TEXT), keep_at_most=kept) for kept in (0, 1, 3, 6)),
        ),
    )
    yield "front-coding-at-bound", one_frame(*front_coded_to_the_bound(excess=0))


def metadata() -> Vectors:
    yield "metadata-all-zero", one_frame(Record(b"a", mode=0, seconds=0))
    yield "metadata-restated", one_frame(*(replace(each, forced_tag_bits=ACCESS | TIME) for each in files(3)))
    yield (
        "metadata-largest",
        one_frame(Record(b"a", mode=0o7777, uid=2**32 - 1, gid=2**32 - 1, nanoseconds=10**9 - 1)),
    )
    yield (
        "times-before-1970",
        one_frame(
            Record(b"a", seconds=-1, nanoseconds=999_999_999),
            Record(b"b", seconds=1),
            Record(b"c", seconds=-(2**31)),
        ),
    )
    yield (
        "times-wrapping",
        one_frame(
            Record(b"a", seconds=2**63 - 1), Record(b"b", seconds=-(2**63)), Record(b"c", seconds=2**63 - 1)
        ),
    )
    xattrs = [
        (b"user.a", b""),
        (b"user.ab", b"\x00\xff"),
        (b"user." + b"n" * 250, b"long"),
        (b"user.\xff", b"x"),
    ]
    yield (
        "xattrs",
        one_frame(
            replace(directory(b"d"), xattrs=xattrs[:1]),
            replace(file(b"d/a", TEXT), xattrs=xattrs),
            file(b"d/b"),
        ),
    )
    yield "extras-empty", one_frame(Record(b"a", forced_tag_bits=EXTRAS))
    link, target = linked_pair()
    unknown = [(3, b""), (1000, b"later"), (2**64 - 1, b"\xff")]
    yield "extras-unknown", one_frame(link, replace(target, xattrs=xattrs[:1], raw_extras=unknown))
    yield (
        "index-spelled-differently",
        Archive(
            [sharing([replace(each, raw_extras=[(3, b"frame")]) for each in files(3)])],
            edit_index=lambda records: [
                replace(
                    each,
                    keep_at_most=0,
                    avoid_shares=True,
                    forced_tag_bits=ACCESS | TIME,
                    raw_extras=[(4, b"leaf")],
                )
                for each in records
            ],
        ),
    )


def file_pieces() -> Vectors:
    yield (
        "holes",
        one_frame(
            *pieces(b"all-hole", (5 * MIB, b"")),
            *pieces(b"hole-first", (MIB, TEXT)),
            *pieces(b"hole-last", (0, TEXT), (MIB + 1, b"")),
            *pieces(b"holes-adjacent", (1, b""), (2, b""), (3, b"x"), (70_000, b"y")),
        ),
    )
    first, last = pieces(b"b", (0, TEXT), (0, b""))
    yield "empty-last-piece", Archive([[*pieces(b"a", (0, TEXT), (0, b"")), first], [last]])
    split = pieces(b"m", (0, TEXT), (0, TEXT * 2), (9, TEXT * 3), (0, TEXT), methods=[HUFFMAN])
    frames = [[file(b"z", b"z\n"), split[0]], split[1:3], [split[3], replace(file(b"a", b"a\n"), uid=7)]]
    yield "split-over-frames", Archive(frames)
    yield "split-over-leaves", Archive(frames, leaf_sizes=[2, 1, 1, 2], branches=[range(4)])
    yield (
        "pieces-share-a-segment",
        one_frame(*sharing(pieces(b"a", (0, TEXT), (4096, TEXT), (1, b""), (0, TEXT)))),
    )


def segments() -> Vectors:
    yield "stored", one_frame(file(b"noise", noise(300)), file(b"one-byte", b"x"))
    yield "rle", one_frame(file(b"runs", runs(100_000), [RUN_LENGTH]))
    yield "rle-repeated-value", one_frame(coded_file(b"a", b"x" * 10, RUN_LENGTH, b"x\x00x\x03x\x04"))
    yield "rle-as-long-as-decoded", one_frame(file(b"a", b"aabb", [RUN_LENGTH]))
    yield (
        "block-sizes",
        Archive(
            [[file(b"%d" % log, runs(2**log + 1000), [RUN_LENGTH], log)] for log in (14, 15, 16, 17, 18)]
            + [
                [file(b"%d" % log, b"x" * 2**log + b"end" * 3, [RUN_LENGTH, STORED], log)]
                for log in (19, 20, 21)
            ]
        ),
    )
    yield "segment-largest", one_frame(file(b"a", b"x" * (4 * MIB), [RUN_LENGTH], 22))
    yield "segment-most-blocks", one_frame(file(b"a", b"x" * (4 * MIB), [RUN_LENGTH], 14))
    mixed = runs(16 * KIB) + shuffled({97: 16_000, 98: 300, 99: 84}) + b"stored tail"
    yield "mixed-methods", one_frame(file(b"a", mixed, [RUN_LENGTH, HUFFMAN, STORED], 14))
    yield "code-unused", one_frame(file(b"a", TEXT, [STORED, HUFFMAN]))
    yield (
        "shared-out-of-order",
        Archive(
            [
                sharing([file(b"e", TEXT), file(b"a", b"a\n"), file(b"c", b"c\n")]),
                sharing([file(b"d", TEXT), file(b"b", b"b\n")]),
            ]
        ),
    )


def huffman_file(counts: Mapping[int, int]) -> Archive:
    return one_frame(file(b"a", shuffled(counts), [HUFFMAN]))


def deepest_code() -> Archive:
    """Fibonacci counts give lengths up to 30. Most bytes are in runs, to keep the archive small."""
    counts = [1, 1]
    while len(counts) < 31:
        counts.append(counts[-1] + counts[-2])
    sample = {value: min(count, 40) for value, count in enumerate(counts)}
    sample[30] += 16 * KIB - sum(sample.values())
    rest = b"".join(bytes([value]) * (count - sample[value]) for value, count in enumerate(counts))
    return one_frame(file(b"a", shuffled(sample) + rest, [HUFFMAN] + [RUN_LENGTH] * 255, 14))


def huffman_codes() -> Vectors:
    yield "huffman-root-leaf-2", huffman_file({0: 70, 255: 7})
    yield "huffman-root-leaf-8", huffman_file({value: 20 - value for value in range(8)})
    yield "huffman-root-leaf-256", huffman_file(dict.fromkeys(range(256), 2))
    yield "huffman-all-values", huffman_file({value: 1 + 400 // (value + 1) for value in range(256)})
    yield "huffman-ties", huffman_file({9: 8, 8: 8, 7: 16, 6: 16, 5: 16, 4: 32, 3: 32, 2: 64})
    yield "huffman-groups", huffman_file(dict.fromkeys(range(40, 63), 9))
    yield "huffman-deep", deepest_code()
    counts = {97: 2**15 - 1, 98: 2**15, 99: 2**15 + 1}
    ordered = b"".join(bytes([value]) * count for value, count in counts.items())
    yield "huffman-escaped-counts", one_frame(file(b"a", ordered, [RUN_LENGTH, HUFFMAN, RUN_LENGTH]))
    # The second block has no bytes for most nodes, and the third has only three bytes.
    yield (
        "huffman-unreached-nodes",
        one_frame(file(b"a", skewed(16 * KIB) + b"a" * (16 * KIB + 3), [HUFFMAN], 14)),
    )
    yield "huffman-large-block", one_frame(file(b"a", shuffled({0: 65_000, 1: 900, 2: 101}), [HUFFMAN], 17))
    shared = [
        file(b"a", TEXT),
        directory(b"b"),
        file(b"b/empty"),
        file(b"c", skewed(17_000)),
        file(b"d", b"!"),
    ]
    yield "huffman-shared", one_frame(*sharing(shared, [HUFFMAN], 14))


def trees() -> Vectors:
    yield (
        "tree-three-levels",
        Archive([files(9)], leaf_sizes=[1, 2, 1, 1, 3, 1], branches=[[0, 1], [2], [3, 4, 5], [6, 7, 8]]),
    )
    yield "tree-highest", Archive([files(1)], branches=[[page] for page in range(63)])


def zstd_blocks() -> Vectors:
    text = TEXT * 20
    for name, content_size, checksum in [
        ("zstd-bare", False, False),
        ("zstd-size", True, False),
        ("zstd-checksum", False, True),
        ("zstd-size-and-checksum", True, True),
    ]:
        yield name, one_frame(coded_file(b"a", text, ZSTD, zstd(text, content_size, checksum)))
    yield (
        "zstd-shared",
        one_frame(*sharing([file(b"a", text), file(b"b", TEXT * 1000), file(b"c", b"!")], [ZSTD], 14)),
    )
    mixed = (TEXT * 500)[: 16 * KIB] + runs(16 * KIB) + TEXT
    yield "zstd-mixed-methods", one_frame(file(b"a", mixed, [ZSTD, RUN_LENGTH, HUFFMAN], 14))
    yield "zstd-largest-block", one_frame(file(b"a", (TEXT * 120_000)[: 4 * MIB], [ZSTD], 22))
    same = b"x" * 100
    yield "zstd-window-8-mib", one_frame(coded_file(b"a", same, ZSTD, zstd_run(b"\x00\x68", same)))
    yield "zstd-dictionary-id-0", one_frame(coded_file(b"a", same, ZSTD, zstd_run(b"\x21\x00\x64", same)))


def valid_vectors() -> Vectors:
    for group in (
        containers,
        entries,
        paths,
        metadata,
        file_pieces,
        segments,
        huffman_codes,
        trees,
        zstd_blocks,
        lz_blocks,
        dictionary_segments,
        references,
        parity_groups,
    ):
        yield from group()
