"""Archives with lz blocks that every reader must accept."""

from collections.abc import Iterator

from .archive import Archive
from .lz import (
    FIRST_FAR,
    LZ_FEATURE,
    MAX_OFFSET,
    Chunk,
    Match,
    archive_of,
    as_runs,
    block,
    output,
    stored,
    under_code,
)
from .records import file, sharing
from .samples import TEXT, files, noise, skewed
from .segment import HUFFMAN, LZ, STORED

Vectors = Iterator[tuple[str, Archive]]
# Around the values at which the format, or a decoder that copies wide, changes course.
EDGES = [edge + step for edge in (4, 16, 32, 64, 96, 128, 258, 386) for step in (-1, 0, 1)]


def matches() -> Vectors:
    yield "lz-feature-unused", Archive([files(1)], required_features=LZ_FEATURE)
    yield "lz-one-match", archive_of(Chunk([Match(b"x", 99, "A")]))
    yield "lz-literals-alone", archive_of(Chunk(last_literals=skewed(500)))
    yield "lz-runs", archive_of(Chunk([Match(noise(run), 70, 1) for run in [1, 0, 2, *EDGES]], b"end"))
    yield (
        "lz-lengths",
        archive_of(Chunk([Match(noise(400), 3, 400), *(Match(b"|", length, 401) for length in EDGES)])),
    )
    overlaps = [
        Match(noise(offset), length, offset) for offset in range(1, 70) for length in (offset + 2, 200)
    ]
    yield "lz-overlaps", archive_of(Chunk(overlaps))
    offsets: list[int | str] = ["B", 5, 9, "B", "B", "A", "B", 7, 7, "B", 11, "B"]
    recent = [Match(TEXT[number:][:7], 20, offset) for number, offset in enumerate(offsets)]
    yield "lz-recent-offsets", archive_of(Chunk(recent))
    yield (
        "lz-chunks",
        archive_of(
            Chunk(recent[:3], b"one"), Chunk(last_literals=b"two"), Chunk(recent[3:4]), Chunk(recent[4:])
        ),
    )
    far = [
        256,
        257,
        FIRST_FAR - 1,
        FIRST_FAR,
        FIRST_FAR + 256,
        FIRST_FAR + 65_535,
        FIRST_FAR + 65_536,
        MAX_OFFSET,
    ]
    start = Match(noise(1009), 2**22 - 1009 - 9 * len(far), 1009)
    yield "lz-far-offsets", archive_of(Chunk([start, *(Match(b"", 9, offset) for offset in far)]))
    yield "lz-most-matches", archive_of(Chunk([Match(bytes([letter]), 3, "A") for letter in skewed(16_384)]))


def differences() -> Vectors:
    yield "lz-differences-alone", archive_of(Chunk(last_literals=b"\x07" + b"\x03" * 300, mode=1))
    rows = [
        Match(noise(run), 50, offset)
        for offset in (2, 15, 16, 31, 32, 33, 100)
        for run in (40, 1, 17, 32, 300)
    ]
    yield "lz-differences", archive_of(Chunk(rows, b"\xff" * 250, mode=1))
    modes = [Chunk([Match(TEXT, 200, 12)], b"\1" * 20, mode) for mode in (0, 1, 1, 0)]
    yield "lz-modes-mixed", archive_of(*modes)


def streams() -> Vectors:
    def with_literals(literals: bytes, coded: bytes) -> Archive:
        return archive_of(Chunk([Match(literals, 3000, 1)], overrides={"literals": coded}))

    yield "lz-stream-longer-than-decoded", with_literals(TEXT, as_runs(TEXT))
    every_byte = bytes(range(256))
    yield "lz-code-of-8-bits", with_literals(every_byte, under_code(every_byte, dict.fromkeys(range(256), 8)))
    deepest = {17 * number: min(number + 1, 15) for number in range(16)}
    yield "lz-code-of-15-bits", with_literals(bytes(deepest), under_code(bytes(deepest), deepest))
    yield "lz-code-unused-words", with_literals(b"aaaa", under_code(b"aaaa", {0: 1, 97: 2, 255: 2}))
    for name, length in {"one-slice": 32_768, "two-slices": 32_769}.items():
        yield f"lz-{name}", with_literals(skewed(length), under_code(skewed(length)))
    start = Match(noise(211), 20_000, 211)
    varied = [start, *(Match(TEXT[: number % 7], 200 + number, 1 + number * 170) for number in range(90))]
    plain = Chunk(varied).streams()
    del plain["excesses"]
    for name, coding in {"stored": stored, "runs": as_runs, "huffman": under_code}.items():
        yield (
            f"lz-streams-{name}",
            archive_of(Chunk(varied, overrides={key: coding(it) for key, it in plain.items()})),
        )


def segments() -> Vectors:
    """Each block starts afresh, and the frequency header is for the Huffman block alone."""
    blocks = [[Chunk([Match(b"abc", 16_381, 3)])], [Chunk([Match(b"z", 16_383, "B")], mode=1)]]
    data = b"".join(map(output, blocks)) + TEXT
    records = sharing([file(b"a", data[:20_000]), file(b"b", data[20_000:])], [STORED, STORED, HUFFMAN], 14)
    assert records[0].segment is not None
    for row, chunks in zip(records[0].segment.blocks, blocks, strict=False):
        row.method, row.coded = LZ, block(chunks)
    yield "lz-shared-mixed-methods", Archive([records], required_features=LZ_FEATURE)


def lz_blocks() -> Vectors:
    for group in (matches, differences, streams, segments):
        yield from group()
