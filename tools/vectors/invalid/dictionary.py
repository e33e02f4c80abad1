"""Faults in segments with a dictionary.

Each has the CRCs of what a reader that overlooked the fault might make of it.
"""

import zlib
from collections import Counter
from dataclasses import replace

from ..archive import Archive, serialize
from ..dictionary import (
    BOTH_FEATURES,
    CODE_NUMBERS,
    DICTIONARY_FEATURE,
    GREATEST_BLOCK_SIZE,
    LANE_NUMBERS,
    LEAST_BLOCK_SIZE,
    MAX_DECODED_LENGTH,
    MAX_DICTIONARY_LENGTH,
    Content,
    DictionarySegment,
    filled,
    lane_fields,
    lane_lengths_field,
    lanes_of,
    small_chunk,
    with_feature,
)
from ..encoding import counted, flip, svarint, varint
from ..lz import LZ_FEATURE, MAX_OFFSET, Chunk, Match, block, output
from ..records import Record, coded_file
from ..samples import TEXT
from ..segment import (
    HUFFMAN,
    LZ,
    RUN_LENGTH,
    SMALL_LZ,
    STORED,
    ZSTD,
    Block,
    Segment,
    huffman,
    make_code,
    run_length,
    zstd_run,
)
from .vector import Vector, Vectors, damaged

# It has something in every stream, and starts with a match in the dictionary.
CHUNK = Chunk([Match(b"start", 5000, 30), Match(b"!", 40, 4500)], b"end")
SOUND = DictionarySegment([[CHUNK]], TEXT, 8192)
CODED_DICTIONARY = [Chunk([Match(TEXT[:12], 60, 12)], b"end")]
# No block of it depends on the dictionary.
ALL_STORED = DictionarySegment([TEXT * 3], CODED_DICTIONARY)
THREE_WORDS = {97: 1, 98: 2, 99: 2}


def holding(segment: Segment, data: bytes) -> Archive:
    return with_feature([Record(b"a", data=data, segment=segment)])


def with_chunks(*chunks: Chunk, dictionary: Content = TEXT) -> Archive:
    return DictionarySegment([list(chunks)], dictionary, GREATEST_BLOCK_SIZE).archive()


def with_row(base: DictionarySegment, number: int, row: Block) -> Archive:
    segment = base.segment()
    segment.blocks[number] = row
    return holding(segment, base.data())


def with_wrong_crc(base: DictionarySegment, number: int) -> Archive:
    row = base.segment().blocks[number]
    return with_row(base, number, replace(row, crc=row.crc ^ 1))


def repeating(length: int, block_size: int, dictionary: Content = b"") -> Archive:
    sizes = [min(block_size, length - start) for start in range(0, length, block_size)]
    blocks: list[Content] = [
        filled(Chunk(last_literals=b"x"), size) if size > 30 else b"x" * size for size in sizes
    ]
    return DictionarySegment(blocks, dictionary, block_size).archive()


def features() -> Vectors:
    rule = "a segment with a dictionary needs the feature"
    yield damaged("dictionary-without-feature", rule, replace(SOUND.archive(), required_features=0))
    yield damaged("dictionary-lz-feature-only", rule, replace(SOUND.archive(), required_features=LZ_FEATURE))
    all_stored = DictionarySegment([TEXT]).archive()
    yield damaged("dictionary-stored-without-feature", rule, replace(all_stored, required_features=0))
    unknown = serialize(Archive([], required_features=DICTIONARY_FEATURE | 1 << 31))
    yield Vector("dictionary-and-unknown-feature", "every required feature is known", unknown, "unsupported")
    chunk = Chunk([Match(TEXT, 500, 12)])
    yield damaged(
        "dictionary-feature-for-lz-block",
        "an lz block needs its own feature",
        with_feature([coded_file(b"a", output([chunk]), LZ, block([chunk]))]),
    )
    small = coded_file(b"a", output([chunk]), SMALL_LZ, small_chunk(chunk, {}))
    yield damaged(
        "dictionary-method-5-in-ordinary-segment",
        "method 5 is only for segments with a dictionary",
        Archive([[small]], required_features=BOTH_FEATURES),
    )


def heads() -> Vectors:
    data, segment = SOUND.data(), SOUND.segment()
    bare = DictionarySegment([TEXT]).segment()
    for name, rule, subject in [
        ("first-byte-41", "rule 2 has bits 0-4 zero", holding(replace(segment, block_size_log=1), data)),
        ("first-byte-4f", "rule 2 has bits 0-4 zero", holding(replace(segment, block_size_log=15), data)),
        ("first-byte-60", "a code rule is known", holding(replace(segment, rule=3), data)),
        (
            "decoded-length-0",
            "a decoded length is above 0",
            holding(replace(bare, decoded_length=0, blocks=[]), TEXT),
        ),
        (
            "decoded-length-too-long",
            "a decoded length is at most 1 MiB",
            repeating(MAX_DECODED_LENGTH + 1, GREATEST_BLOCK_SIZE),
        ),
        (
            "decoded-length-past-32-bits",
            "a decoded length is at most 1 MiB",
            holding(replace(segment, decoded_length=2**32 + len(data)), data),
        ),
        ("block-size-4095", "a block size is at least 4,096", repeating(9000, LEAST_BLOCK_SIZE - 1)),
        ("block-size-65536", "a block size is at most 65,535", repeating(9000, GREATEST_BLOCK_SIZE + 1)),
        (
            "too-long",
            "a dictionary is at most 128 KiB",
            repeating(
                140_000, GREATEST_BLOCK_SIZE, filled(Chunk(last_literals=b"d"), MAX_DICTIONARY_LENGTH + 1)
            ),
        ),
        (
            "longer-than-segment",
            "a dictionary is at most the decoded length",
            repeating(len(TEXT) - 1, LEAST_BLOCK_SIZE, TEXT),
        ),
        (
            "head-crc",
            "a segment has its record's head CRC",
            with_feature([replace(SOUND.file(), head_crc_error=1)]),
        ),
        (
            "head-cut-short",
            "a segment has nine codes",
            holding(replace(bare, frequency_header=bare.frequency_header[:-2], blocks=[]), TEXT),
        ),
        ("no-block-index", "a segment has its block index", holding(replace(segment, blocks=[]), data)),
        (
            "row-missing",
            "a dictionary has a row",
            holding(replace(segment, blocks=segment.blocks[1:]), data),
        ),
        (
            "row-for-nothing",
            "an empty dictionary has no row",
            holding(replace(bare, blocks=[Block(STORED, b"", 0), *bare.blocks]), TEXT),
        ),
        (
            "segment-stray-byte",
            "blocks end at the stored length",
            holding(replace(segment, trailer=b"\0"), data),
        ),
        ("unused-bytes", "pieces use all of a segment", holding(segment, data[:-1])),
        ("piece-too-long", "a piece lies within its segment", holding(segment, data + b"\0")),
    ]:
        yield damaged(f"dictionary-{name}", rule, subject)
    for name, rule, field, coded in [
        ("block-size-0", "a block size is at least 4,096", "block_size", varint(0)),
        ("block-size-past-32-bits", "a block size is at most 65,535", "block_size", varint(2**32 + 8192)),
        ("block-size-padded", "a varint is in its shortest form", "block_size", b"\x80\xc0\x00"),
        (
            "length-past-32-bits",
            "a dictionary is at most 128 KiB",
            "dictionary_length",
            varint(2**32 + len(TEXT)),
        ),
    ]:
        yield damaged(f"dictionary-{name}", rule, replace(SOUND, overrides={field: coded}).archive())


def methods() -> Vectors:
    """Each coding would be sound in an ordinary segment, or as method 5."""
    run, two_values = b"x" * 100, b"xy" * 50
    chunk = Chunk([Match(b"x", 99, "A")])
    for method, data, coded in [
        (RUN_LENGTH, run, run_length(run)),
        (HUFFMAN, two_values, huffman(two_values, make_code(Counter(two_values)))),
        (ZSTD, run, zstd_run(b"\x20\x64", run)),
        (LZ, run, block([chunk])),
        (SMALL_LZ + 1, run, small_chunk(chunk, {})),
    ]:
        for number, name in enumerate(("dictionary", "dictionary-block")):
            archive = with_row(
                DictionarySegment([data], data), number, Block(method, coded, zlib.crc32(data))
            )
            yield damaged(
                f"{name}-method-{method}",
                "a row's method is 0 or 5",
                replace(archive, required_features=BOTH_FEATURES),
            )


def dictionaries() -> Vectors:
    rule = "a dictionary's CRC is right"
    yield damaged("dictionary-crc", rule, with_wrong_crc(SOUND, 0))
    yield damaged("dictionary-crc-blocks-stored", rule, with_wrong_crc(DictionarySegment([TEXT], TEXT), 0))
    yield damaged("dictionary-coded-crc-blocks-stored", rule, with_wrong_crc(ALL_STORED, 0))
    row = ALL_STORED.segment().blocks[0]
    length = len(output(CODED_DICTIONARY))
    for name, rule, subject in [
        (
            "stored-short",
            "a stored dictionary is its decoded bytes",
            replace(SOUND, overrides={"dictionary_length": varint(len(TEXT) + 1)}).archive(),
        ),
        (
            "coded-short",
            "a dictionary gives its decoded length",
            replace(ALL_STORED, overrides={"dictionary_length": varint(length + 1)}).archive(),
        ),
        (
            "coded-long",
            "a dictionary gives its decoded length",
            replace(ALL_STORED, overrides={"dictionary_length": varint(length - 1)}).archive(),
        ),
        (
            "coded-stray-byte",
            "a dictionary uses all its coded bytes",
            with_row(ALL_STORED, 0, replace(row, coded=row.coded + b"\0")),
        ),
        (
            "coded-longer-than-decoded",
            "a coded length is at most the decoded",
            replace(ALL_STORED, dictionary=[Chunk([Match(b"x", 9, "A")])]).archive(),
        ),
        (
            "coded-match-first",
            "a dictionary's own output starts empty",
            replace(ALL_STORED, dictionary=[Chunk([Match(b"", 50, "A")])]).archive(),
        ),
    ]:
        yield damaged(f"dictionary-{name}", rule, subject)


def blocks() -> Vectors:
    data, segment = SOUND.data(), SOUND.segment()
    row = segment.blocks[1]
    ends_in_match = replace(SOUND, blocks=[[replace(CHUNK, last_literals=b"")]])

    def cut_to(base: DictionarySegment, length: int) -> Archive:
        cut, resized = base.data()[:length].ljust(length, b"\0"), base.segment()
        resized.decoded_length, resized.blocks[1].crc = length, zlib.crc32(cut)
        return holding(resized, cut)

    for name, rule, subject in [
        ("block-crc", "a block's CRC is right", with_wrong_crc(SOUND, 1)),
        ("stored-block-crc", "a block's CRC is right", with_wrong_crc(ALL_STORED, 1)),
        ("stored-block-short", "a stored block is its decoded bytes", cut_to(ALL_STORED, 3 * len(TEXT) + 1)),
        (
            "block-longer-than-decoded",
            "a coded length is at most the decoded",
            with_chunks(Chunk([Match(b"x", 9, "A")]), dictionary=b""),
        ),
        ("no-chunk", "a block gives its decoded length", with_row(SOUND, 1, replace(row, coded=b""))),
        ("block-short", "a block gives its decoded length", cut_to(SOUND, len(data) + 1)),
        ("literals-overflow", "a chunk ends within the block", cut_to(SOUND, len(data) - 1)),
        ("match-overflows", "a chunk ends within the block", cut_to(ends_in_match, len(data) - 4)),
        (
            "block-stray-byte",
            "a block uses all its coded bytes",
            with_row(SOUND, 1, replace(row, coded=row.coded + b"\0")),
        ),
        ("chunk-cut-short", "a chunk is whole", with_row(SOUND, 1, replace(row, coded=row.coded[:-1]))),
        ("empty-chunk", "a chunk has a literal or a match", with_chunks(Chunk(), CHUNK)),
        ("empty-chunk-last", "a block uses all its coded bytes", with_chunks(CHUNK, Chunk())),
        ("mode-4", "a literal mode is at most 3", with_chunks(replace(CHUNK, mode=4))),
    ]:
        yield damaged(f"dictionary-{name}", rule, subject)
    too_many = DictionarySegment([[Chunk([Match(b"", 3, "A")] * 16_385)]], b"x", GREATEST_BLOCK_SIZE)
    yield damaged(
        "dictionary-too-many-matches",
        "a chunk has at most 16,384 matches",
        too_many.with_fitted_codes().archive(),
    )


def offsets() -> Vectors:
    too_far = Chunk([Match(b"ab", 500, len(TEXT) + 3)])
    # A reader that kept the block before in its output would find zeros there too.
    zeros = filled(Chunk(last_literals=b"\0"))
    for name, subject in [
        ("offset-too-far", with_chunks(too_far)),
        ("short-match-too-far", with_chunks(Chunk([Match(b"ab", 3, len(TEXT) + 3), Match(b"", 500, 1)]))),
        ("offset-farthest-class", with_chunks(Chunk([Match(b"ab", 500, MAX_OFFSET)]))),
        ("match-first-in-nothing", with_chunks(Chunk([Match(b"", 500, "A")]), dictionary=b"")),
        ("offset-into-block-before", DictionarySegment([zeros, [too_far]], bytes(len(TEXT))).archive()),
    ]:
        yield damaged(f"dictionary-{name}", "an offset lies within the dictionary and the block", subject)


def chunk_fields() -> Vectors:
    streams = CHUNK.streams()
    literal_count, excesses = len(streams["literals"]), streams["excesses"]
    lengths = [len(lane) for lane in lanes_of(CHUNK, {})]
    literals_fit, most_matches = "the literals fit the block", "a chunk has at most 16,384 matches"
    lanes_fit, not_negative = "the lanes lie within the block", "no lane's length is negative"
    for name, rule, field, coded in [
        ("literal-count-past-32-bits", literals_fit, "literal_count", varint(2**32 + literal_count)),
        ("literal-count-huge", literals_fit, "literal_count", varint(2**64 - 1)),
        ("literal-count-past-lanes", "a lane holds all its words", "literal_count", varint(5000)),
        (
            "literal-count-padded",
            "a varint is in its shortest form",
            "literal_count",
            bytes([0x80 + literal_count, 0]),
        ),
        ("match-count-past-32-bits", most_matches, "match_count", varint(2**32 + len(CHUNK.matches))),
        ("match-count-huge", most_matches, "match_count", varint(2**64 - 1)),
        ("match-count-past-lanes", "a lane holds all its words", "match_count", varint(16_384)),
        ("lanes-past-block", lanes_fit, "lane_lengths", lane_lengths_field([*lengths[:3], 60])),
        (
            "lanes-past-32-bits",
            lanes_fit,
            "lane_lengths",
            lane_lengths_field([2**32 + length for length in lengths]),
        ),
        # These add up to the true total, mod 2^64.
        (
            "lanes-total-wraps",
            lanes_fit,
            "lane_lengths",
            lane_lengths_field([2**62 + length for length in lengths]),
        ),
        ("lanes-huge", lanes_fit, "lane_lengths", varint(2**64 - 1) + svarint(2**63 - 1) * 3),
        (
            "lane-negative",
            not_negative,
            "lane_lengths",
            lane_lengths_field([*lengths[:2], sum(lengths[2:]) + 1, -1]),
        ),
        ("lane-most-negative", not_negative, "lane_lengths", varint(lengths[0]) + svarint(-(2**63)) * 3),
        (
            "lane-length-padded",
            "a varint is in its shortest form",
            "lane_lengths",
            flip(lane_lengths_field(lengths), -1, 0x80) + b"\0",
        ),
        ("excesses-short", "each 255 has an excess", "excesses", counted(b"")),
        ("excesses-long", "the excesses are used up", "excesses", counted(excesses + b"\0")),
        ("excesses-length-huge", "a chunk is whole", "excesses", varint(2**64 - 1) + excesses),
        (
            "excess-padded",
            "a varint is in its shortest form",
            "excesses",
            counted(flip(excesses, -1, 0x80) + b"\0"),
        ),
        (
            "excess-past-32-bits",
            "a chunk ends within the block",
            "excesses",
            counted(varint(2**32 + 5000 - 258)),
        ),
        ("excess-huge", "a chunk ends within the block", "excesses", counted(varint(2**64 - 1))),
    ]:
        yield damaged(f"dictionary-{name}", rule, with_chunks(replace(CHUNK, overrides={field: coded})))
    # The token calls for two literals, and the lanes and the count have one.
    wanted = Chunk([Match(b"a\0", 200, 9)])
    lanes = lanes_of(wanted, {})
    overrides = {"literal_count": varint(1), **lane_fields([lanes[0], b"", b"", b""])}
    yield damaged(
        "dictionary-literals-short",
        "the literals cover the runs",
        with_chunks(replace(wanted, overrides=overrides)),
    )


def lanes() -> Vectors:
    # Every lane starts and ends with a zero byte, so a reader that ran past one would get the right words.
    chunk = Chunk(last_literals=b"a" * 40 + b"bcbcb" * 4 + b"a" * 60)
    codes = {0: THREE_WORDS}
    sound = lanes_of(chunk, codes)
    for number in LANE_NUMBERS:
        for name, rule, lane in [
            ("short", "a lane holds all its words", sound[number][:-1]),
            ("stray-byte", "a lane is as long as its words", sound[number] + b"\0"),
            ("padding", "padding bits are 0", flip(sound[number], -1, 0x80)),
        ]:
            changed = replace(chunk, overrides=lane_fields([*sound[:number], lane, *sound[number + 1 :]]))
            segment = DictionarySegment([[changed]], codes=codes)
            yield damaged(f"dictionary-lane-{number}-{name}", rule, segment.archive())
    one_match = Chunk([Match(b"", 200, 9)])
    idle = lane_fields([*lanes_of(one_match, {})[:3], b"\0"])
    yield damaged(
        "dictionary-lane-without-words",
        "a lane without words has the length 0",
        with_chunks(replace(one_match, overrides=idle)),
    )


def shared_codes() -> Vectors:
    # Only the first word is used, and every one of these codes has it.
    chunks = [Chunk([Match(b"aaaaaaaa", 500, 7)])]
    for name, rule, lengths in [
        ("incomplete", "a code is complete", {**THREE_WORDS, 99: 3}),
        ("overfull", "a code is complete", {**THREE_WORDS, 100: 10}),
        ("one-word", "a code is complete", {97: 1}),
        ("of-11-bits", "no word is above 10 bits", {97 + step: min(step + 1, 11) for step in range(12)}),
        ("of-15-bits", "no word is above 10 bits", {97 + step: min(step + 1, 15) for step in range(16)}),
    ]:
        yield damaged(
            f"dictionary-code-{name}", rule, DictionarySegment([chunks], codes={0: lengths}).archive()
        )
    for name, rule, lengths in [
        ("empty-row", "a listed row has a word", {**THREE_WORDS, 0: 0}),
        ("only-empty-row", "a listed row has a word", {0: 0}),
        ("unused-of-11-bits", "no word is above 10 bits", {step: min(step + 1, 11) for step in range(12)}),
    ]:
        yield damaged(
            f"dictionary-code-{name}", rule, DictionarySegment([chunks], codes={3: lengths}).archive()
        )
    for number in CODE_NUMBERS:
        unused = DictionarySegment([TEXT], codes={number: {97: 1, 98: 2}})
        yield damaged(f"dictionary-code-{number}-unused-incomplete", "a code is complete", unused.archive())


def dictionary_segments() -> Vectors:
    for group in (features, heads, methods, dictionaries, blocks, offsets, chunk_fields, lanes, shared_codes):
        yield from group()
