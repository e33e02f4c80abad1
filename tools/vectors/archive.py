"""A description of a whole archive, and the bytes and the manifest that follow from it."""

import json
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from .encoding import flip, unsigned, varint
from .records import (
    BLOCK_DEVICE,
    CHAR_DEVICE,
    CONTINUATION,
    FILE,
    HARDLINK,
    SYMLINK,
    Record,
    TableWriter,
)
from .segment import Segment

TYPE_NAMES = (None, "file", "directory", "symlink", "hardlink", "fifo", "char_device", "block_device")


@dataclass
class Part:
    kind: bytes
    table: bytes = b""
    data: bytes = b""
    magic: bytes = b"\xf7PZ"
    # A byte of the head to change before the head's CRC is taken.
    spoiled_byte: int | None = None

    def encode(self, offset: int) -> bytes:
        head = self.magic + self.kind + unsigned(len(self.table), 4) + unsigned(offset, 8)
        for value in (len(self.data), zlib.crc32(self.table), zlib.crc32(self.data)):
            head += unsigned(value, 4)
        if self.spoiled_byte is not None:
            head = flip(head, self.spoiled_byte)
        return with_crc(head) + self.table + self.data


@dataclass
class Child:
    path: bytes
    position: int
    offset: int
    length: int


@dataclass
class Archive:
    # A list of records is a frame; a part is written as it is.
    body: Sequence[list[Record] | Part]
    version: int = 1
    required_features: int = 0
    optional_features: int = 0
    # How many records each leaf holds. The default is one leaf.
    leaf_sizes: Sequence[int] = ()
    # Each branch's children, as numbers of pages from 0.
    branches: Sequence[Sequence[int]] = ()
    # Hooks. Offsets and CRCs are worked out after them, so that an edit breaks nothing else.
    edit_index: Callable[[list[Record]], list[Record]] = lambda records: records
    edit_child: Callable[[Child], Child] = lambda child: child
    edit_part: Callable[[Part], list[Part]] = lambda part: [part]
    footer_errors: dict[str, int] = field(default_factory=dict)
    # References take these segments to be in earlier frames, at these offsets.
    claimed_offsets: dict[Segment, int] = field(default_factory=dict)

    def records_by_key(self) -> list[Record]:
        frames = (item for item in self.body if isinstance(item, list))
        return sorted((record for frame in frames for record in frame), key=lambda record: record.key)


def one_frame(*records: Record) -> Archive:
    return Archive([list(records)])


def with_crc(data: bytes) -> bytes:
    return data + unsigned(zlib.crc32(data), 4)


class ArchiveWriter:
    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        words = (archive.version, archive.required_features, archive.optional_features)
        self.output = with_crc(b"\x89PHZ\r\n\x1a\n" + b"".join(unsigned(word, 4) for word in words))
        self.segment_offsets = dict(archive.claimed_offsets)
        self.pages: list[Child] = []

    def add_part(self, part: Part) -> int:
        """Gives the offset of the last part that the hook made of this one."""
        offset = len(self.output)
        for edited in self.archive.edit_part(part):
            offset = len(self.output)
            self.output += edited.encode(offset)
        return offset

    def add_frame(self, records: list[Record]) -> None:
        data = b""
        starts: dict[Segment, int] = {}
        for record in records:
            if record.segment is not None and not record.is_reference and record.segment not in starts:
                starts[record.segment] = len(data)
                data += record.segment.encode()
        odd_places = {segment: 2 * start + 1 for segment, start in starts.items()}
        even_places = {segment: 2 * offset for segment, offset in self.segment_offsets.items()}
        writer = TableWriter(places=odd_places | even_places)
        for record in records:
            writer.add(record)
        data_offset = self.add_part(Part(b"F", writer.table, data)) + 32 + len(writer.table)
        self.segment_offsets |= {segment: data_offset + start for segment, start in starts.items()}

    def add_page(self, part: Part, first: Record | Child | None) -> None:
        offset = self.add_part(part)
        path, position = (first.path, first.position) if first else (b"z", 0)
        self.pages.append(Child(path, position, offset, len(self.output) - offset))

    def add_leaf(self, records: list[Record]) -> None:
        writer = TableWriter(self.segment_offsets)
        for record in records:
            writer.add(record)
        self.add_page(Part(b"L", writer.table), records[0] if records else None)

    def add_branch(self, page_numbers: Sequence[int]) -> None:
        writer = TableWriter()
        children = [self.archive.edit_child(self.pages[number]) for number in page_numbers]
        table = b""
        for child in children:
            table += b"".join(writer.front_code(child.path).values())
            table += varint(child.position) + varint(child.offset) + varint(child.length)
        self.add_page(Part(b"B", table), children[0] if children else None)

    def add_footer(self, index: list[Record]) -> None:
        fields = {
            "first_leaf": self.pages[0].offset,
            "root": self.pages[-1].offset,
            "entries": sum(record.kind != CONTINUATION for record in index),
            "total_size": min(sum(record.size for record in index if record.kind == FILE), 2**64 - 1),
        }
        errors = self.archive.footer_errors
        table = b"".join(unsigned(value + errors.get(name, 0), 8) for name, value in fields.items())
        self.add_part(Part(b"E", table + b"PHZ-END\n"))


def index_records(archive: Archive) -> list[Record]:
    records = archive.records_by_key()
    sizes = {record.path: record.end for record in records}
    links = Counter(record.target for record in records if record.kind == HARDLINK)
    return archive.edit_index(
        [
            replace(record, size=sizes[record.path], links=links.get(record.path), is_reference=False)
            for record in records
        ]
    )


def serialize(archive: Archive) -> bytes:
    writer = ArchiveWriter(archive)
    for item in archive.body:
        if isinstance(item, Part):
            writer.add_part(item)
        else:
            writer.add_frame(item)
    index = index_records(archive)
    start = 0
    for leaf_size in archive.leaf_sizes or [len(index)]:
        writer.add_leaf(index[start : start + leaf_size])
        start += leaf_size
    for page_numbers in archive.branches:
        writer.add_branch(page_numbers)
    writer.add_footer(index)
    return writer.output


def manifest_line(entry: Record, content: bytes) -> str:
    line: dict[str, object] = {
        "path_hex": entry.path.hex(),
        "type": TYPE_NAMES[entry.kind],
        "mode": entry.mode,
        "uid": entry.uid,
        "gid": entry.gid,
        "mtime": entry.seconds,
        "mtime_nsec": entry.nanoseconds,
        "size": len(content),
        "xattrs": [[name.hex(), value.hex()] for name, value in entry.xattrs],
    }
    if entry.kind == FILE:
        line["crc32"] = zlib.crc32(content)
    elif entry.kind in (SYMLINK, HARDLINK):
        line["target_hex"] = entry.target.hex()
    elif entry.kind in (CHAR_DEVICE, BLOCK_DEVICE):
        line.update(major=entry.major, minor=entry.minor)
    return json.dumps(line) + "\n"


def manifest(archive: Archive) -> str:
    records = archive.records_by_key()
    contents: dict[bytes, bytes] = {}
    for record in records:
        contents[record.path] = contents.get(record.path, b"") + bytes(record.hole) + record.data
    return "".join(
        manifest_line(record, contents[record.path]) for record in records if record.kind != CONTINUATION
    )
