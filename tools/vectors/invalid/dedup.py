"""Faults in references.

Where it can, the index says what a reader that overlooked the fault might make of the frames.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..archive import Archive, Part, serialize
from ..dedup import DEDUP_FEATURE, as_one_owner, joined, reference, with_dedup
from ..dictionary import BOTH_FEATURES, DictionarySegment
from ..encoding import varint
from ..lz import Chunk, Match, block, output
from ..records import SHARES, Record, coded_file, file, sharing
from ..samples import TEXT, noise
from ..segment import LZ, RUN_LENGTH, Segment
from .vector import Vector, Vectors, damaged

HEADER_LENGTH = 24
OWNER = file(b"a", noise(100))
OTHER = file(b"b", TEXT)
# References sort last, so that a fault in one's leaf record spoils no other record.
COPY = reference(b"z", OWNER)
FIRST_HALF, SECOND_HALF = reference(b"y", OWNER, 0, 50), reference(b"z", OWNER, 50)


def segment_of(record: Record) -> Segment:
    assert record.segment is not None
    return record.segment


def offset_of(record: Record, archive: Archive) -> int:
    """Gives the offset of the last copy of the record's segment."""
    return serialize(archive).rindex(segment_of(record).encode())


def aimed(archive: Archive, record: Record, error: int = 0) -> Archive:
    """Gives references the offset of the last copy of the record's segment, plus `error`."""
    offset = HEADER_LENGTH
    # The length of a place moves what comes after it, so the offset may take some rounds to settle.
    while True:
        archive = replace(archive, claimed_offsets={segment_of(record): offset + error})
        found = offset_of(record, archive)
        if found == offset:
            return archive
        offset = found


def detached(record: Record) -> Record:
    """The segment keeps its bytes, but is no longer one that a record owns."""
    return replace(record, segment=replace(segment_of(record)))


def editing_last_leaf_record(archive: Archive, edit: Callable[[Record], Record]) -> Archive:
    return replace(archive, edit_index=lambda index: [*index[:-1], edit(index[-1])])


def in_both_frames(name: str, rule: str, faulty: Record) -> Vectors:
    yield damaged(name, rule, with_dedup([OWNER, OTHER], [faulty]))
    yield damaged(f"{name}-same-frame", rule, with_dedup([OWNER, OTHER, faulty]))


def features() -> Vectors:
    rule = "a reference needs the feature"
    yield damaged("dedup-without-feature", rule, Archive([[OWNER], [COPY]]))
    yield damaged("dedup-without-feature-same-frame", rule, Archive([[OWNER, COPY]]))
    yield damaged("dedup-other-features", rule, Archive([[OWNER], [COPY]], required_features=BOTH_FEATURES))
    unknown = serialize(Archive([], required_features=DEDUP_FEATURE | 1 << 31))
    yield Vector("dedup-and-unknown-feature", "every required feature is known", unknown, "unsupported")
    chunks = [Chunk([Match(TEXT, 500, 12)])]
    packed = coded_file(b"a", output(chunks), LZ, block(chunks))
    yield damaged("dedup-feature-for-lz-block", "an lz block needs its own feature", with_dedup([packed]))
    yield damaged(
        "dedup-feature-for-dictionary",
        "a segment with a dictionary needs its own feature",
        with_dedup([DictionarySegment([TEXT]).file()]),
    )


def order() -> Vectors:
    rule = "an earlier record owns every byte of a reference"
    yield damaged("dedup-forwards", rule, aimed(with_dedup([COPY], [OWNER]), COPY))
    yield damaged("dedup-forwards-same-frame", rule, with_dedup([OTHER, COPY, OWNER]))
    a, b = sharing([file(b"a", noise(50)), file(b"b", TEXT)])
    yield damaged("dedup-owned-later", rule, with_dedup([a, reference(b"z", b), b]))
    one_too_many = reference(b"z", as_one_owner([a, b]), 0, 51)
    yield damaged("dedup-last-byte-owned-later", rule, with_dedup([a, one_too_many, b]))
    yield damaged(
        "dedup-short-form-owned-later", rule, with_dedup([a, reference(b"y", a), reference(b"z", b), b])
    )
    yield damaged("dedup-own-later-piece", rule, with_dedup(joined(COPY, OWNER)))


def places() -> Vectors:
    rule = "an even place is in an earlier frame"
    yield damaged("dedup-even-place-same-frame", rule, aimed(with_dedup([OWNER, COPY]), COPY))

    rule = "an odd place is in its frame's data"
    data_length = len(segment_of(OTHER).encode())
    at_end = replace(COPY, forced_place=2 * data_length + 1)
    yield damaged("dedup-odd-place-at-end", rule, with_dedup([OWNER], [OTHER, at_end]))
    yield damaged("dedup-odd-place-no-data", rule, with_dedup([OWNER], [replace(COPY, forced_place=1)]))
    apart = with_dedup([OTHER], [OWNER])
    onwards = replace(COPY, forced_place=2 * (offset_of(OWNER, apart) - offset_of(OTHER, apart)) + 1)
    yield damaged("dedup-odd-place-next-frame", rule, with_dedup([OTHER, onwards], [OWNER]))
    even_place = 2 * offset_of(OWNER, with_dedup([OWNER]))
    odd = replace(COPY, forced_place=even_place + 1)
    yield damaged("dedup-odd-place-earlier-frame", rule, with_dedup([OWNER], [odd]))

    rule = "an owned segment starts at a reference's place"
    stray = detached(COPY)
    for name, error in {"before": -1, "inside": 1}.items():
        yield damaged(f"dedup-place-{name}-segment", rule, aimed(with_dedup([OWNER], [stray]), stray, error))
    inside = replace(stray, forced_place=3)
    yield damaged("dedup-odd-place-inside-segment", rule, aimed(with_dedup([OWNER, inside]), inside, 1))
    for name, offset in {"0": 0, "largest": 2**63 - 1}.items():
        archive = replace(with_dedup([OWNER], [stray]), claimed_offsets={segment_of(stray): offset})
        yield damaged(f"dedup-place-{name}", rule, archive)
    yield damaged("dedup-odd-place-largest", rule, with_dedup([OWNER, replace(COPY, forced_place=2**64 - 1)]))
    wide = replace(COPY, forced_place=even_place + 2**33)
    yield damaged("dedup-place-past-32-bits", rule, with_dedup([OWNER], [wide]))
    wide = replace(COPY, forced_place=1 + 2**33)
    yield damaged("dedup-odd-place-past-32-bits", rule, with_dedup([OWNER, wide]))


def unowned_segments() -> Vectors:
    """Each has the bytes of a sound segment at the reference's place."""
    rule = "an owned segment starts at a reference's place"
    sound = segment_of(OWNER).encode()
    hosts: dict[str, list[Record] | Part] = {
        "extension-data": Part(b"X", b"", sound),
        "extension-table": Part(b"X", sound),
        "stored-block": [file(b"a", sound)],
    }
    for name, host in hosts.items():
        yield damaged(f"dedup-into-{name}", rule, aimed(with_dedup(host, [COPY]), COPY))
    # The leaf leaves the extra out, so that the frame has the only copy.
    in_table = replace(
        with_dedup([Record(b"a", raw_extras=[(3, sound)])], [COPY]),
        edit_index=lambda index: [replace(record, raw_extras=()) for record in index],
    )
    yield damaged("dedup-into-frame-table", rule, aimed(in_table, COPY))
    nested = replace(COPY, forced_place=2 * len(segment_of(file(b"a", sound)).head()) + 1)
    yield damaged(
        "dedup-into-stored-block-same-frame", rule, aimed(with_dedup([file(b"a", sound), nested]), nested)
    )
    archive = replace(
        with_dedup([replace(COPY, forced_place=1)]),
        edit_part=lambda part: [replace(part, data=sound) if part.kind == b"F" else part],
    )
    yield damaged("dedup-segment-without-owner", "owned segments fill a frame's data", aimed(archive, COPY))


def segment_fields() -> Vectors:
    stored_length = len(segment_of(OWNER).encode())
    for name, error in {"short": -1, "long": 1, "past-32-bits": 2**32}.items():
        faulty = replace(COPY, raw_fields={"stored_length": varint(stored_length + error)})
        yield from in_both_frames(
            f"dedup-stored-length-{name}", "a reference has its segment's stored length", faulty
        )
    rule = "a reference has its segment's head CRC"
    yield from in_both_frames("dedup-head-crc", rule, replace(COPY, head_crc_error=1))
    yield damaged(
        "dedup-head-crc-second-reference",
        rule,
        with_dedup([OWNER], [FIRST_HALF, replace(COPY, head_crc_error=1)]),
    )


def ranges() -> Vectors:
    rule = "a reference lies within its segment"
    yield from in_both_frames("dedup-past-end", rule, replace(COPY, skip=1))
    for name, skip in {"at-end": 100, "past-32-bits": 2**32, "largest": 2**64 - 1}.items():
        faulty = replace(FIRST_HALF, skip=skip)
        yield damaged(f"dedup-skip-{name}", rule, with_dedup([OWNER, OTHER], [faulty]))
    beyond = replace(COPY, data=OTHER.data, skip=100)
    yield damaged(
        "dedup-short-form-past-end", rule, with_dedup([OWNER, OTHER], [reference(b"y", OWNER), beyond])
    )
    largest = file(b"a", bytes(2**22), [RUN_LENGTH], 22)
    too_long = replace(reference(b"z", largest), data=bytes(2**22 + 1))
    yield damaged("dedup-too-long", rule, with_dedup([largest], [too_long]))
    yield damaged(
        "dedup-frame-owns-too-much",
        "a frame owns at most 4 MiB",
        with_dedup([largest, reference(b"z", largest, 0, 1), file(b"b", b"x")]),
    )

    rule = "owners own all of a segment"
    half_owner = replace(OWNER, data=FIRST_HALF.data)
    yield damaged("dedup-unowned-bytes", rule, with_dedup([half_owner], [SECOND_HALF]))
    yield damaged("dedup-unowned-bytes-same-frame", rule, with_dedup([half_owner, SECOND_HALF]))
    yield damaged("dedup-unowned-bytes-made-up-for", rule, with_dedup([half_owner, FIRST_HALF]))


def forms() -> Vectors:
    rule = "the short form needs an earlier reference in its table"
    short = replace(SECOND_HALF, short_form=True)
    yield from in_both_frames("dedup-short-form-first", rule, replace(COPY, short_form=True))
    yield damaged("dedup-short-form-over-frames", rule, with_dedup([OWNER], [FIRST_HALF], [short]))

    shares = replace(SECOND_HALF, forced_tag_bits=SHARES)
    yield damaged(
        "dedup-shares-after-reference-alone",
        "SHARES needs an earlier owner in its table",
        with_dedup([OWNER], [FIRST_HALF, shares]),
    )
    yield damaged(
        "dedup-shares-from-reference",
        "SHARES goes on from an owner",
        with_dedup([OWNER], [OTHER, FIRST_HALF, shares]),
    )
    yield damaged(
        "dedup-length-0",
        "a reference has a length above 0",
        editing_last_leaf_record(
            with_dedup([OWNER], [replace(COPY, data=b"")]), lambda record: replace(record, segment=None)
        ),
    )


def with_frame_fields(raw_fields: dict[str, bytes], *records: Record) -> Archive:
    """The last record has these fields in its frame, and sound ones in the leaf."""
    archive = with_dedup([OWNER], [*records[:-1], replace(records[-1], raw_fields=raw_fields)])
    return editing_last_leaf_record(archive, lambda record: replace(record, raw_fields={}))


def spelling() -> Vectors:
    rule = "a reference is whole"
    names = ["stored_length", "head_crc", "place", "skip"]
    for count, name in enumerate(names):
        missing = dict.fromkeys(names[count:], b"")
        yield damaged(f"dedup-cut-before-{name.replace('_', '-')}", rule, with_frame_fields(missing, COPY))
    yield damaged(
        "dedup-short-form-cut", rule, with_frame_fields({"stored_length": b""}, FIRST_HALF, SECOND_HALF)
    )
    padded_zero = b"\x80\x00"
    yield damaged(
        "dedup-mark-padded", "a reference starts with one 0", with_frame_fields({"mark": padded_zero}, COPY)
    )
    rule = "a varint is in its shortest form"
    yield damaged("dedup-skip-padded", rule, with_frame_fields({"skip": padded_zero}, COPY))
    yield damaged(
        "dedup-short-form-padded",
        rule,
        with_frame_fields({"stored_length": padded_zero}, FIRST_HALF, SECOND_HALF),
    )
    place = varint(2**64 + 2 * offset_of(OWNER, with_dedup([OWNER])))
    yield damaged(
        "dedup-place-past-64-bits", "a varint is below 2^64", with_frame_fields({"place": place}, COPY)
    )


def leaves() -> Vectors:
    rule = "a leaf has no reference"
    halves = with_dedup([OWNER], [FIRST_HALF, SECOND_HALF])
    marked = b"\0" + varint(len(segment_of(OWNER).encode()))
    place = varint(2 * offset_of(OWNER, halves))
    for name, fields in {
        "full-form": {"stored_length": marked, "gap": place},
        "short-form": {"stored_length": b"\0\0", "head_crc": b"", "gap": b"", "skip": b""},
    }.items():
        archive = editing_last_leaf_record(halves, partial(replace, avoid_shares=True, raw_fields=fields))
        yield damaged(f"dedup-leaf-{name}", rule, archive)

    # Every skip gives the same bytes here, and so do both segments.
    owner, twin = file(b"a", b"x" * 20), file(b"b", b"x" * 20)
    sound = with_dedup([owner, twin], [reference(b"y", owner, 0, 5), reference(b"z", owner, 5, 10)])
    edits: dict[str, Callable[[Record], Record]] = {
        "skip": lambda record: replace(record, skip=6),
        "segment": lambda record: replace(record, segment=twin.segment),
        "length": lambda record: replace(record, data=b"x" * 4, hole=1),
    }
    for name, edit in edits.items():
        rule = f"frames and index agree on a reference's {name}"
        yield damaged(f"dedup-differs-{name}", rule, editing_last_leaf_record(sound, edit))
    yield damaged(
        "dedup-differs-head-crc",
        "frames and index agree on a reference's head CRC",
        editing_last_leaf_record(with_dedup([OWNER], [COPY]), lambda copy: replace(copy, head_crc_error=1)),
    )
    yield damaged(
        "dedup-index-lacks-reference",
        "the index has every record",
        replace(sound, edit_index=lambda index: index[:-1]),
    )


def references() -> Vectors:
    for group in (features, order, places, unowned_segments, segment_fields, ranges, forms, spelling, leaves):
        yield from group()
