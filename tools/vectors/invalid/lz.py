"""Faults in lz blocks. Each has the CRC of what a reader that overlooked the fault might make of it."""

from dataclasses import replace

from ..archive import Archive, serialize
from ..encoding import counted, flip, varint
from ..lz import (
    LZ_FEATURE,
    STREAM_NAMES,
    Chunk,
    Match,
    archive_of,
    block,
    holding,
    huffman_stream,
    output,
    slices,
    stored,
    word_lengths_field,
)
from ..samples import TEXT
from .vector import Vector, Vectors, damaged

# It has something in every stream.
SOUND = Chunk([Match(TEXT, 5000, 12), Match(b"!", 40, 4500)], b"end")


def chunks() -> Vectors:
    yield damaged(
        "lz-without-feature", "an lz block needs the feature", replace(archive_of(SOUND), required_features=0)
    )
    unknown = serialize(Archive([], required_features=LZ_FEATURE | 1 << 31))
    yield Vector("lz-and-unknown-feature", "every required feature is known", unknown, "unsupported")
    data, coded = output([SOUND]), block([SOUND])
    for name, rule, subject in [
        ("lz-no-chunk", "a block gives its decoded length", holding(data, b"")),
        ("lz-short", "a block gives its decoded length", holding(data + b"\0", coded)),
        ("lz-literals-overflow", "a chunk ends within the block", holding(data[:-1], coded)),
        (
            "lz-match-overflows",
            "a chunk ends within the block",
            holding(data[:-4], block([replace(SOUND, last_literals=b"")])),
        ),
        ("lz-stray-byte", "a block uses all its coded bytes", holding(data, coded + b"\0")),
        ("lz-cut-short", "a chunk is whole", holding(data, coded[:-1])),
        ("lz-empty-chunk", "a chunk has a literal or a match", archive_of(Chunk(), SOUND)),
        ("lz-mode-2", "a literal mode is 0 or 1", archive_of(replace(SOUND, mode=2))),
        ("lz-offset-too-far", "an offset lies within the output", archive_of(Chunk([Match(TEXT, 500, 37)]))),
        (
            "lz-short-match-too-far",
            "an offset lies within the output",
            archive_of(Chunk([Match(b"ab", 3, 3), Match(b"", 500, 1)])),
        ),
        ("lz-match-first", "an offset lies within the output", archive_of(Chunk([Match(b"", 500, "A")]))),
        (
            "lz-too-many-matches",
            "a chunk has at most 16,384 matches",
            archive_of(Chunk([Match(b"x", 3, "A")] * 16_385)),
        ),
    ]:
        yield damaged(name, rule, subject)


def with_field(name: str, coded: bytes) -> Archive:
    return archive_of(replace(SOUND, overrides={name: coded}))


def stream_lengths() -> Vectors:
    streams = SOUND.streams()
    for name in STREAM_NAMES[2:]:
        yield damaged(
            f"lz-{name}-short",
            f"the {name} have a byte for each use",
            with_field(name, stored(streams[name][:-1])),
        )
        yield damaged(
            f"lz-{name}-long", f"the {name} are used up", with_field(name, stored(streams[name] + b"\0"))
        )
    excesses = streams["excesses"]
    for name, rule, field, coded in [
        ("lz-literals-short", "the literals cover the runs", "literals", stored(TEXT)),
        (
            "lz-literals-huge",
            "the literals fit the block",
            "literals",
            varint(2**62) + b"\1" + counted(b"x" + varint(2**62 - 1)),
        ),
        ("lz-excesses-short", "each 255 has an excess", "excesses", counted(b"")),
        ("lz-excesses-long", "the excesses are used up", "excesses", counted(excesses + b"\0")),
        (
            "lz-excess-padded",
            "a varint is in its shortest form",
            "excesses",
            counted(flip(excesses, -1, 0x80) + b"\0"),
        ),
        (
            "lz-excess-past-32-bits",
            "a chunk ends within the block",
            "excesses",
            counted(varint(2**32 + 5000 - 258)),
        ),
        ("lz-excess-huge", "a chunk ends within the block", "excesses", counted(varint(2**64 - 1))),
        ("lz-stream-method-3", "a stream's method is known", "runs", b"\1\3" + streams["runs"]),
        (
            "lz-stream-runs-long",
            "runs give a stream's length",
            "runs",
            b"\1\1" + counted(streams["runs"] + b"\1"),
        ),
        ("lz-stream-runs-short", "runs give a stream's length", "runs", b"\1\1" + counted(b"")),
    ]:
        yield damaged(name, rule, with_field(field, coded))


def codes() -> Vectors:
    literals, lengths = b"abacaba", {97: 1, 98: 2, 99: 2}
    field, [coded] = word_lengths_field(lengths), slices(literals, lengths)
    for name, rule, word_lengths, coded_slice in [
        ("lz-code-incomplete", "a code is complete", word_lengths_field({**lengths, 99: 3}), coded),
        ("lz-code-overfull", "a code is complete", word_lengths_field({**lengths, 100: 15}), coded),
        ("lz-code-one-word", "a code is complete", word_lengths_field({97: 1}), coded),
        ("lz-code-no-rows", "a code is complete", word_lengths_field({}), coded),
        ("lz-code-empty-row", "a listed row has a word", word_lengths_field({**lengths, 0: 0}), coded),
        ("lz-slice-short", "a slice has every node's bits", field, coded[:-1]),
        ("lz-slice-stray-byte", "a slice uses all its bytes", field, coded + b"\0"),
        ("lz-slice-padding", "padding bits are 0", field, flip(coded, 0, 0x80)),
    ]:
        stream = huffman_stream(len(literals), word_lengths, [coded_slice])
        yield damaged(
            name, rule, archive_of(Chunk([Match(literals, 500, 7)], overrides={"literals": stream}))
        )


def lz_blocks() -> Vectors:
    for group in (chunks, stream_lengths, codes):
        yield from group()
