"""Faults in frames, segments and blocks."""

from dataclasses import replace

from ..archive import Archive, Part, one_frame
from ..encoding import flip, unsigned, varint
from ..records import (
    Record,
    coded_file,
    file,
)
from ..samples import TEXT, files
from ..segment import (
    HUFFMAN,
    RUN_LENGTH,
    STORED,
    ZSTD,
    Segment,
    frequency_header,
    make_segment,
    zstd,
    zstd_run,
)
from .vector import Vectors, damaged, editing_parts


def frames() -> Vectors:
    yield damaged("frame-empty", "a frame has a record", Archive([files(1), []]))
    yield damaged(
        "frame-spare-data",
        "segments fill a frame's data",
        editing_parts(b"F", lambda frame: [replace(frame, data=frame.data + b"\0")]),
    )
    yield damaged(
        "frame-short-data",
        "segments lie within a frame's data",
        editing_parts(b"F", lambda frame: [replace(frame, data=frame.data[:-1])]),
    )
    yield damaged(
        "frame-unused-bytes",
        "pieces use all of a segment",
        Record(b"a", data=TEXT[:-1], segment=make_segment(TEXT)),
    )
    yield damaged(
        "frame-too-much-length",
        "a frame's lengths add up to at most 4 MiB",
        one_frame(file(b"a", bytes(2**22), [RUN_LENGTH], 22), file(b"b", b"x")),
    )


def holding(segment: Segment, data: bytes = TEXT) -> Record:
    return Record(b"a", data=data, segment=segment)


def with_halves_swapped(frame: Part) -> list[Part]:
    middle = len(frame.data) // 2
    return [replace(frame, data=frame.data[middle:] + frame.data[:middle])]


def segments() -> Vectors:
    rule = "a segment has its record's head CRC"
    yield damaged("segment-head-crc", rule, replace(file(b"a", TEXT), head_crc_error=1))
    # The frame holds two segments of one length.
    yield damaged("segments-swapped", rule, editing_parts(b"F", with_halves_swapped))
    stored = make_segment(TEXT)
    block = stored.blocks[0]
    for name, rule, segment in [
        ("segment-block-size-13", "a block size is at least 2^14", replace(stored, block_size_log=13)),
        ("segment-block-size-23", "a block size is at most 2^22", replace(stored, block_size_log=23)),
        ("segment-rule-2", "rule 2 has bits 0-4 zero", replace(make_segment(TEXT, [HUFFMAN]), rule=2)),
        ("segment-length-0", "a decoded length is above 0", replace(stored, decoded_length=0, blocks=[])),
        (
            "segment-too-long",
            "a decoded length is at most 4 MiB",
            make_segment(TEXT + bytes(2**22 - 34), [RUN_LENGTH], 22),
        ),
        ("segment-no-blocks", "a segment has its block index", replace(stored, blocks=[])),
        ("segment-stray-byte", "blocks end at the stored length", replace(stored, trailer=b"\0")),
        ("block-crc", "a block's CRC is right", replace(stored, blocks=[replace(block, crc=block.crc ^ 1)])),
    ]:
        yield damaged(name, rule, holding(segment))
    run = b"x" * 12
    for name, rule, method, coded in [
        ("block-method-4", "a method is known", 4, run),
        ("block-longer-than-decoded", "a coded length is at most the decoded", RUN_LENGTH, b"x\x00" * 12),
        ("stored-short", "a stored block is its decoded bytes", STORED, run[:-1]),
        ("rle-short", "runs give the decoded length", RUN_LENGTH, b"x\x0a"),
        ("rle-long", "runs give the decoded length", RUN_LENGTH, b"x\x0c"),
        ("rle-huge", "runs give the decoded length", RUN_LENGTH, b"x" + varint(2**64 - 1)),
        ("rle-half-pair", "a block uses all its coded bytes", RUN_LENGTH, b"x\x0bx"),
        ("rle-varint-padded", "a varint is in its shortest form", RUN_LENGTH, b"x\x8b\x00"),
        ("huffman-without-code", "a Huffman block needs a rule", HUFFMAN, b"\0\0"),
    ]:
        yield damaged(name, rule, coded_file(b"a", run, method, coded))


def huffman_codes() -> Vectors:
    # Five a, two b and one c: an odd number of exponents, and three bits of fields.
    data = b"abacabaa"
    segment = make_segment(data, [HUFFMAN])
    header = segment.frequency_header
    for name, rule, changed in [
        (
            "counts-empty-row",
            "a listed row has a value",
            unsigned(0xC0, 2) + header[2:4] + bytes(2) + header[4:],
        ),
        ("counts-exponent-padding", "padding bits are 0", flip(header, 5, 0x80)),
        ("counts-field-padding", "padding bits are 0", flip(header, 6, 0x80)),
        ("counts-sum", "counts add up to the decoded length", frequency_header({97: 6, 98: 2, 99: 1})),
        (
            "counts-escape-too-small",
            "an escaped count is at least 2^15",
            frequency_header({97: 5, 98: 2, 99: 1}, escape_from=5),
        ),
    ]:
        yield damaged(name, rule, holding(replace(segment, frequency_header=changed), data))
    one_value = replace(make_segment(b"aaaa"), rule=1, frequency_header=frequency_header({97: 4}))
    yield damaged("counts-one-value", "a frequency header has two values", holding(one_value, b"aaaa"))
    segment = make_segment(TEXT, [HUFFMAN])
    block = segment.blocks[0]
    for name, rule, coded in [
        ("huffman-inner-padding", "padding bits are 0", flip(block.coded, 4, 0x80)),
        ("huffman-leaf-padding", "padding bits are 0", flip(block.coded, -1, 0x80)),
        ("huffman-short", "a block has every node's bits", block.coded[:-1]),
        ("huffman-stray-byte", "a block uses all its coded bytes", block.coded + b"\0"),
    ]:
        yield damaged(name, rule, holding(replace(segment, blocks=[replace(block, coded=coded)])))


def zstd_blocks() -> Vectors:
    run = b"x" * 100
    skippable = unsigned(0x184D2A50, 4) + unsigned(0, 4)
    for name, rule, coded in [
        ("zstd-two-frames", "a zstd block is one frame", zstd(run[:50]) * 2),
        ("zstd-then-empty-frame", "a zstd block is one frame", zstd(run) + zstd(b"")),
        ("zstd-skippable-first", "a zstd block has no skippable frame", skippable + zstd(run)),
        ("zstd-skippable-last", "a zstd block has no skippable frame", zstd(run) + skippable),
        ("zstd-stray-byte", "a block uses all its coded bytes", zstd(run, content_size=False) + b"\0"),
        ("zstd-cut-short", "a zstd frame is whole", zstd(run, checksum=True)[:-1]),
        ("zstd-short", "a block gives its decoded length", zstd(run[:-1], content_size=False)),
        ("zstd-long", "a block gives its decoded length", zstd(run + b"x", content_size=False)),
        ("zstd-false-checksum", "a zstd checksum is right", flip(zstd(run, checksum=True), -1)),
        ("zstd-false-size", "a zstd content size is right", zstd_run(b"\x20\x65", run)),
        ("zstd-window-9-mib", "a zstd window is at most 8 MiB", zstd_run(b"\x00\x69", run)),
        ("zstd-dictionary", "a zstd frame needs no dictionary", zstd_run(b"\x21\x07\x64", run)),
    ]:
        yield damaged(name, rule, coded_file(b"a", run, ZSTD, coded))
