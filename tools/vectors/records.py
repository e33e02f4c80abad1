"""Records, and the tables that hold them."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .encoding import counted, svarint, unsigned, varint
from .segment import STORED, Segment, make_segment

CONTINUATION, FILE, DIRECTORY, SYMLINK, HARDLINK, FIFO, CHAR_DEVICE, BLOCK_DEVICE = range(8)
MORE, SHARES, ACCESS, TIME, EXTRAS = 0x08, 0x10, 0x20, 0x40, 0x80


@dataclass
class Record:
    path: bytes
    kind: int = FILE
    mode: int = 0o644
    uid: int = 0
    gid: int = 0
    seconds: int = 1_700_000_000
    nanoseconds: int = 0
    xattrs: Sequence[tuple[bytes, bytes]] = ()
    target: bytes = b""
    major: int = 0
    minor: int = 0
    position: int = 0
    hole: int = 0
    data: bytes = b""
    more: bool = False
    segment: Segment | None = None
    skip: int = 0
    is_reference: bool = False
    # Bits to flip in the head CRC.
    head_crc_error: int = 0
    # Filled in for the leaves.
    size: int = 0
    links: int | None = None
    # Spelling.
    keep_at_most: int | None = None
    avoid_shares: bool = False
    # A reference has the short form wherever it can, unless this says which form it has.
    short_form: bool | None = None
    forced_place: int | None = None
    forced_tag_bits: int = 0
    raw_extras: Sequence[tuple[int, bytes]] = ()
    raw_fields: dict[str, bytes] = field(default_factory=dict)

    @property
    def key(self) -> tuple[list[bytes], int]:
        return self.path.split(b"/"), self.position

    @property
    def end(self) -> int:
        return self.position + self.hole + len(self.data)


def file(
    path: bytes, data: bytes = b"", methods: Sequence[int] = (STORED,), block_size_log: int = 15
) -> Record:
    return Record(path, data=data, segment=make_segment(data, methods, block_size_log) if data else None)


def coded_file(path: bytes, data: bytes, method: int, coded: bytes, block_size_log: int = 15) -> Record:
    """A file of one block whose coded bytes are given."""
    segment = make_segment(data, block_size_log=block_size_log)
    segment.blocks[0].method, segment.blocks[0].coded = method, coded
    return Record(path, data=data, segment=segment)


def directory(path: bytes) -> Record:
    return Record(path, DIRECTORY, mode=0o755)


def symlink(path: bytes, target: bytes) -> Record:
    return Record(path, SYMLINK, mode=0o777, target=target)


def hardlink(path: bytes, target: bytes) -> Record:
    return Record(path, HARDLINK, target=target)


def pieces(
    path: bytes, *holes_and_data: tuple[int, bytes], methods: Sequence[int] = (STORED,)
) -> list[Record]:
    records: list[Record] = []
    for hole, data in holes_and_data:
        record = replace(file(path, data, methods), hole=hole)
        if records:
            records[-1].more = True
            record.kind, record.position = CONTINUATION, records[-1].end
        records.append(record)
    return records


def sharing(
    records: list[Record], methods: Sequence[int] = (STORED,), block_size_log: int = 15
) -> list[Record]:
    """Moves the records' data into one segment."""
    segment = make_segment(b"".join(record.data for record in records), methods, block_size_log)
    skip = 0
    for record in records:
        if record.data:
            record.segment, record.skip = segment, skip
            skip += len(record.data)
    return records


def encode_extras(record: Record) -> bytes:
    extras = []
    if record.xattrs:
        extras.append((1, b"".join(counted(name) + counted(value) for name, value in record.xattrs)))
    if record.links is not None:
        extras.append((2, varint(record.links)))
    return b"".join(varint(number) + counted(value) for number, value in [*extras, *record.raw_extras])


def segment_fields(segment: Segment, head_crc_error: int) -> dict[str, bytes]:
    head_crc = zlib.crc32(segment.head()) ^ head_crc_error
    return {"stored_length": varint(len(segment.encode())), "head_crc": unsigned(head_crc, 4)}


class TableWriter:
    """Writes a frame's table or, given the segments' offsets, a leaf's. Branches use its paths."""

    def __init__(
        self, segment_offsets: dict[Segment, int] | None = None, places: Mapping[Segment, int] | None = None
    ) -> None:
        self.segment_offsets = segment_offsets
        self.places = places or {}
        self.table = b""
        self.path = b""
        self.access = (0, 0, 0)
        self.time = (0, 0)
        self.segment: Segment | None = None
        self.segment_used = 0
        self.segment_end = 0
        # This is the segment and the skip that the short form would stand for.
        self.after_reference: tuple[Segment, int] | None = None

    def front_code(self, path: bytes, keep_at_most: int | None = None) -> dict[str, bytes]:
        kept = len(os.path.commonprefix([self.path, path])[:keep_at_most])
        self.path = path
        return {"keep": varint(kept), "rest": counted(path[kept:])}

    def add(self, record: Record) -> None:
        metadata_bits, metadata = self.metadata_fields(record)
        location_bits, location = self.location_fields(record)
        tag = record.kind | MORE * record.more | metadata_bits | location_bits | record.forced_tag_bits
        fields = self.front_code(record.path, record.keep_at_most) | {"tag": bytes([tag])}
        fields |= metadata | self.kind_fields(record) | location | record.raw_fields
        self.table += b"".join(fields.values())

    def metadata_fields(self, record: Record) -> tuple[int, dict[str, bytes]]:
        access, time = (record.mode, record.uid, record.gid), (record.seconds, record.nanoseconds)
        extras = encode_extras(record)
        bits = record.forced_tag_bits
        if record.kind != CONTINUATION:
            bits |= ACCESS * (access != self.access) | TIME * (time != self.time) | EXTRAS * bool(extras)
        fields: dict[str, bytes] = {}
        if bits & ACCESS:
            fields |= {"mode": varint(record.mode), "uid": varint(record.uid), "gid": varint(record.gid)}
            self.access = access
        if bits & TIME:
            step = (record.seconds - self.time[0] + 2**63) % 2**64 - 2**63
            fields |= {"seconds": svarint(step), "nanoseconds": varint(record.nanoseconds)}
            self.time = time
        if bits & EXTRAS:
            fields["extras"] = counted(extras)
        return bits, fields

    def kind_fields(self, record: Record) -> dict[str, bytes]:
        fields = {}
        if record.kind in (SYMLINK, HARDLINK):
            fields["target"] = counted(record.target)
        if record.kind in (CHAR_DEVICE, BLOCK_DEVICE):
            fields |= {"major": varint(record.major), "minor": varint(record.minor)}
        if record.kind == CONTINUATION:
            fields["position"] = varint(record.position)
        if record.kind in (CONTINUATION, FILE):
            fields |= {"hole": varint(record.hole), "length": varint(len(record.data))}
        if self.segment_offsets is not None and record.kind == FILE and record.more:
            fields["size"] = varint(record.size)
        return fields

    def location_fields(self, record: Record) -> tuple[int, dict[str, bytes]]:
        if record.segment is None:
            return 0, {}
        if record.is_reference and not record.forced_tag_bits & SHARES:
            return 0, self.reference_fields(record, record.segment)
        follows_on = record.segment is self.segment and record.skip == self.segment_used
        self.segment, self.segment_used = record.segment, record.skip + len(record.data)
        if (follows_on and not record.avoid_shares) or record.forced_tag_bits & SHARES:
            return SHARES, {}
        fields = segment_fields(record.segment, record.head_crc_error)
        if self.segment_offsets is not None:
            offset = self.segment_offsets[record.segment]
            fields |= {"gap": svarint(offset - self.segment_end), "skip": varint(record.skip)}
            self.segment_end = offset + len(record.segment.encode())
        return 0, fields

    def reference_fields(self, record: Record, segment: Segment) -> dict[str, bytes]:
        follows_on = self.after_reference == (segment, record.skip)
        self.after_reference = segment, record.skip + len(record.data)
        if follows_on if record.short_form is None else record.short_form:
            return {"mark": b"\0", "stored_length": varint(0)}
        place = self.places[segment] if record.forced_place is None else record.forced_place
        return {
            "mark": b"\0",
            **segment_fields(segment, record.head_crc_error),
            "place": varint(place),
            "skip": varint(record.skip),
        }
