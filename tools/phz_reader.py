#!/usr/bin/env python3
"""A verifier for the phz format, written from spec/format.md and sharing no code with phz.

It favours clarity over speed, and holds the archive and its decoded data in memory. Nothing is
printed or written until the whole archive has passed.

Exit status: 0 done; 1 unsupported, or the system refused something; 2 wrong usage; 3 damaged, or
not an archive.
"""

import argparse
import json
import os
import re
import struct
import sys
import zlib
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from phz_parity import BadParity, check_parity

HEADER_MAGIC = b"\x89PHZ\r\n\x1a\n"
PART_MAGIC = b"\xf7PZ"
FOOTER_MAGIC = b"PHZ-END\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
HEADER_LENGTH = 24
HEAD_LENGTH = 32

CONTINUATION, FILE, DIRECTORY, SYMLINK, HARDLINK, FIFO, CHAR_DEVICE, BLOCK_DEVICE = range(8)
KIND_NAMES = ("", "file", "directory", "symlink", "hardlink", "fifo", "char_device", "block_device")
MORE, SHARES, ACCESS, TIME, EXTRAS = (1 << bit for bit in range(3, 8))
STORED, RUN_LENGTH, HUFFMAN, ZSTD, LZ, SMALL_LZ = range(6)
PLAIN, DIFFERENCES = range(2)
LZ_FEATURE = 1 << 1
DICTIONARY_FEATURE = 1 << 2
DEDUP_FEATURE = 1 << 3
DICTIONARY_SEGMENT_START = b"\x40"
SLICE_LENGTH = 32_768
LANE_COUNT = 4
# The shared codes before these five are those of the literal modes.
TOKENS_CODE, LENGTHS_CODE, RUNS_CODE, LOWS_CODE, MIDDLES_CODE = range(4, 9)
SHARED_CODE_COUNT = 9

MAX_PATH_BYTES = 65_535
MAX_PATH_COMPONENTS = 4_096
MAX_EXTRAS_BYTES = 1_048_576
MAX_TABLE_BYTES = 2_097_152
MAX_TABLE_ROWS = 4_096
MAX_DATA_BYTES = 8_388_608
MAX_DECODED_BYTES = 4_194_304
MAX_SIZE = 2**63 - 1
MAX_HEIGHT = 64
MAX_CHUNK_TOKENS = 16_384
MAX_DICTIONARY_SEGMENT_BYTES = 1_048_576
MAX_DICTIONARY_BYTES = 131_072
MAX_SHARED_WORD_BITS = 10

# Tuples of components compare in the format's path order.
Key = tuple[tuple[bytes, ...], int]


class Rejected(Exception):
    verdict: str
    exit_status: int


class NotAnArchive(Rejected):
    verdict, exit_status = "not an archive", 3


class Damaged(Rejected):
    verdict, exit_status = "damaged", 3


class Unsupported(Rejected):
    verdict, exit_status = "unsupported", 1


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise Damaged(complaint)


# Conventions


class Cursor:
    """Reads the format's basic types from `data`, which messages call `name`."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data = data
        self.name = name
        self.offset = 0

    def at_end(self) -> bool:
        return self.offset == len(self.data)

    def require_end(self) -> None:
        require(self.at_end(), f"{self.name} has bytes left over")

    def take(self, length: int) -> bytes:
        if length > len(self.data) - self.offset:
            raise Damaged(f"{self.name} ends too soon")
        self.offset += length
        return self.data[self.offset - length : self.offset]

    def take_rest(self) -> bytes:
        return self.take(len(self.data) - self.offset)

    def take_if(self, expected: bytes) -> bool:
        found = self.data.startswith(expected, self.offset)
        if found:
            self.offset += len(expected)
        return found

    def unsigned(self, width: int) -> int:
        return int.from_bytes(self.take(width), "little")

    def varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.unsigned(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                require(byte != 0 or shift == 0, "a varint is not in its shortest form")
                require(value < 2**64, "a varint is not below 2^64")
                return value
        raise Damaged("a varint is longer than ten bytes")

    def svarint(self) -> int:
        value = self.varint()
        return value // 2 if value % 2 == 0 else -((value + 1) // 2)

    def counted_bytes(self) -> bytes:
        return self.take(self.varint())

    def bit_string(self, widths: list[int]) -> list[int]:
        """Reads one padded bit string that holds a field of each width."""
        packed = iter(self.take((sum(widths) + 7) // 8))
        fields = []
        pending = pending_bits = 0
        for width in widths:
            while pending_bits < width:
                pending |= next(packed) << pending_bits
                pending_bits += 8
            fields.append(pending % (1 << width))
            pending >>= width
            pending_bits -= width
        require(pending == 0, "a bit string's padding is not 0")
        return fields


# Header and parts


def read_header(archive: bytes) -> int:
    """Gives the required features."""
    if not archive or not HEADER_MAGIC.startswith(archive[:8]):
        raise NotAnArchive("it does not start with the phz magic")
    header = Cursor(archive, "the header").take(HEADER_LENGTH)
    version, required_features, _optional_features, crc = struct.unpack("<8x4I", header)
    require(crc == zlib.crc32(header[:20]), "the header's CRC is wrong")
    require(version != 0, "the version is 0")
    if version > 1:
        raise Unsupported(f"format version {version}")
    for bit in range(32):
        if (required_features & ~(LZ_FEATURE | DICTIONARY_FEATURE | DEDUP_FEATURE)) >> bit & 1:
            raise Unsupported(f"required feature bit {bit}")
    return int(required_features)


@dataclass(frozen=True)
class Part:
    kind: str
    offset: int
    table: bytes
    data: bytes

    @property
    def data_offset(self) -> int:
        return self.offset + HEAD_LENGTH + len(self.table)

    @property
    def length(self) -> int:
        return HEAD_LENGTH + len(self.table) + len(self.data)


def read_part(cursor: Cursor) -> Part:
    offset = cursor.offset
    head = cursor.take(HEAD_LENGTH)
    magic, kind, table_length, stated_offset, data_length, table_crc, data_crc, head_crc = struct.unpack(
        "<3sBIQ4I", head
    )
    name = f"the part at {offset}"
    require(head_crc == zlib.crc32(head[:28]), f"{name} has a wrong head CRC")
    require(magic == PART_MAGIC, f"{name} has a wrong magic")
    require(kind in b"FXLBE", f"{name} is of an unknown kind")
    require(stated_offset == offset, f"{name} states a false offset")
    require(data_length == 0 or kind not in b"LBE", f"{name} is of a kind that has no data")
    require(table_length <= MAX_TABLE_BYTES, f"{name} has too long a table")
    require(data_length <= MAX_DATA_BYTES, f"{name} has too much data")
    table, data = cursor.take(table_length), cursor.take(data_length)
    require(table_crc == zlib.crc32(table), f"{name} has a wrong table CRC")
    require(data_crc == zlib.crc32(data), f"{name} has a wrong data CRC")
    return Part(chr(kind), offset, table, data)


def read_parts(archive: bytes) -> list[Part]:
    cursor = Cursor(archive, "the archive")
    cursor.take(HEADER_LENGTH)
    parts = []
    while not cursor.at_end():
        parts.append(read_part(cursor))
    kinds = "".join(part.kind for part in parts)
    require(re.fullmatch("[FX]*L+B*E", kinds) is not None, "parts are missing or out of order")
    return parts


# Paths


def check_path(path: bytes) -> None:
    components = path.split(b"/")
    require(len(path) <= MAX_PATH_BYTES, "a path is too long")
    require(len(components) <= MAX_PATH_COMPONENTS, "a path has too many components")
    require(0 not in path, "a path has a NUL")
    require({b"", b".", b".."}.isdisjoint(components), "a path has an empty, . or .. component")


def key_of(path: bytes, position: int) -> Key:
    return tuple(path.split(b"/")), position


class Table(Cursor):
    """A table whose rows each start with a front-coded path."""

    def __init__(self, part: Part) -> None:
        super().__init__(part.table, f"the table of the part at {part.offset}")
        self.previous_path = b""
        self.path_bytes = 0
        self.rows = 0

    def start_row(self) -> bytes:
        self.rows += 1
        require(self.rows <= MAX_TABLE_ROWS, f"{self.name} has too many rows")
        kept = self.varint()
        require(kept <= len(self.previous_path), "a path keeps more than the previous path has")
        path = self.previous_path[:kept] + self.counted_bytes()
        self.path_bytes += len(path)
        require(self.path_bytes <= 32 * self.offset, "front coding expands more than 32 times")
        check_path(path)
        self.previous_path = path
        return path


# Records


@dataclass(frozen=True)
class Metadata:
    mode: int = 0
    uid: int = 0
    gid: int = 0
    seconds: int = 0
    nanoseconds: int = 0


@dataclass
class Record:
    """Two records are equal if they are "the same" in the sense of the index."""

    path: bytes
    kind: int
    more: bool
    metadata: Metadata = Metadata()
    xattrs: list[tuple[bytes, bytes]] = field(default_factory=list)
    target: bytes = b""
    major: int = 0
    minor: int = 0
    position: int = 0
    hole: int = 0
    length: int = 0
    segment_offset: int = 0
    stored_length: int = 0
    head_crc: int = 0
    skip: int = 0
    # Only leaves state these two.
    stated_size: int | None = field(default=None, compare=False)
    stated_links: int | None = field(default=None, compare=False)
    # Only frames mark references.
    is_reference: bool = field(default=False, compare=False)

    @property
    def key(self) -> Key:
        return key_of(self.path, self.position)

    @property
    def end(self) -> int:
        return self.position + self.hole + self.length


def read_metadata(table: Table, tag: int, current: Metadata) -> Metadata:
    if tag & ACCESS:
        current = replace(current, mode=table.varint(), uid=table.varint(), gid=table.varint())
        require(current.mode <= 0o7777, "a mode is above 7777")
        require(max(current.uid, current.gid) < 2**32, "a uid or gid is not below 2^32")
    if tag & TIME:
        seconds = (current.seconds + table.svarint() + 2**63) % 2**64 - 2**63
        current = replace(current, seconds=seconds, nanoseconds=table.varint())
        require(current.nanoseconds < 10**9, "nanoseconds are not below 10^9")
    return current


def read_xattrs(value: Cursor) -> list[tuple[bytes, bytes]]:
    xattrs = []
    while not value.at_end():
        xattrs.append((value.counted_bytes(), value.counted_bytes()))
    names = [name for name, _ in xattrs]
    require(len(names) > 0, "a list of attributes is empty")
    require(all(1 <= len(name) <= 255 for name in names), "an attribute's name is not 1 to 255 bytes")
    require(all(0 not in name for name in names), "an attribute's name has a NUL")
    require(all(a < b for a, b in pairwise(names)), "attribute names are not strictly ascending")
    return xattrs


def read_extras(table: Table, record: Record) -> None:
    extras = Cursor(table.counted_bytes(), "a record's extras field")
    require(len(extras.data) <= MAX_EXTRAS_BYTES, "a record's extras are too long")
    previous_number = 0
    while not extras.at_end():
        number = extras.varint()
        require(number > previous_number, "the numbers of extras are not above 0 and strictly ascending")
        previous_number = number
        value = Cursor(extras.counted_bytes(), f"extra {number}")
        if number == 1:
            record.xattrs = read_xattrs(value)
        elif number == 2:
            record.stated_links = value.varint()
            value.require_end()


def read_kind_fields(table: Table, record: Record, in_leaf: bool) -> None:
    if record.kind == SYMLINK:
        record.target = table.counted_bytes()
        require(1 <= len(record.target) <= 65_535, "a symbolic link's target is not 1 to 65,535 bytes")
        require(0 not in record.target, "a symbolic link's target has a NUL")
    if record.kind == HARDLINK:
        record.target = table.counted_bytes()
        check_path(record.target)
    if record.kind in (CHAR_DEVICE, BLOCK_DEVICE):
        record.major, record.minor = table.varint(), table.varint()
        require(max(record.major, record.minor) < 2**32, "a device number is not below 2^32")
    if record.kind == CONTINUATION:
        record.position = table.varint()
        require(record.position > 0, "a continuation is at position 0")
    if record.kind in (CONTINUATION, FILE):
        record.hole, record.length = table.varint(), table.varint()
        require(record.hole + record.length > 0 or not record.more, "an empty piece has MORE")
        require(record.end <= MAX_SIZE, "a file is too large")
    else:
        require(not record.more, "a record that is not a piece has MORE")
    if in_leaf and record.kind == FILE and record.more:
        record.stated_size = table.varint()


def go_on_from(previous: Record, record: Record) -> None:
    record.segment_offset, record.stored_length = previous.segment_offset, previous.stored_length
    record.head_crc = previous.head_crc
    record.skip = previous.skip + previous.length


def locate_reference(table: Table, frame: Part, record: Record, previous: Record | None) -> None:
    """Reads what follows a reference's zero byte. `previous` is the specification's Q."""
    record.stored_length = table.varint()
    if record.stored_length == 0:
        if previous is None:
            raise Damaged("a reference has the short form, but is its table's first")
        go_on_from(previous, record)
        return
    record.head_crc = table.unsigned(4)
    start, in_this_frame = divmod(table.varint(), 2)
    require(in_this_frame == 1 or start < frame.offset, "an even place is not before its frame")
    record.segment_offset = frame.data_offset + start if in_this_frame else start
    record.skip = table.varint()


def locate_data(table: Table, part: Part, record: Record, shares: bool, previous: Record | None) -> None:
    """`previous` is the specification's P."""
    if shares:
        if previous is None:
            raise Damaged("a record has SHARES, but no earlier record has a segment to share")
        go_on_from(previous, record)
        return
    record.stored_length, record.head_crc = table.varint(), table.unsigned(4)
    require(record.stored_length > 0, "a stored length is 0")
    if previous is not None:
        record.segment_offset = previous.segment_offset + previous.stored_length
    elif part.kind == "F":
        record.segment_offset = part.data_offset
    if part.kind == "L":
        record.segment_offset += table.svarint()
        record.skip = table.varint()


def read_records(part: Part) -> list[Record]:
    table = Table(part)
    records = []
    current = Metadata()
    last_with_data = last_reference = None
    while not table.at_end():
        path, tag = table.start_row(), table.unsigned(1)
        record = Record(path, kind=tag & 7, more=bool(tag & MORE))
        current = read_metadata(table, tag, current)
        if record.kind == CONTINUATION:
            require(not tag & (ACCESS | TIME | EXTRAS), "a continuation has metadata")
        else:
            record.metadata = current
        if tag & EXTRAS:
            read_extras(table, record)
        read_kind_fields(table, record, in_leaf=part.kind == "L")
        if record.length == 0:
            require(not tag & SHARES, "a record without data has SHARES")
        elif part.kind == "F" and not tag & SHARES and table.take_if(b"\0"):
            record.is_reference = True
            locate_reference(table, part, record, last_reference)
            last_reference = record
        else:
            locate_data(table, part, record, bool(tag & SHARES), last_with_data)
            last_with_data = record
        records.append(record)
    return records


def group_entries(records: list[Record]) -> list[list[Record]]:
    """Gives each entry as its first record and then its continuations."""
    entries: list[list[Record]] = []
    unfinished = None
    for record in records:
        if unfinished is None:
            require(record.kind != CONTINUATION, "a continuation follows no record with MORE")
            entries.append([record])
        else:
            require(
                (record.kind, record.path, record.position)
                == (CONTINUATION, unfinished.path, unfinished.end),
                "a record with MORE is not followed by its continuation",
            )
            entries[-1].append(record)
        unfinished = record if record.more else None
    require(unfinished is None, "the last record has MORE")
    return entries


# Segments


@dataclass
class CodeNode:
    """A leaf has `values`; an inner node has `children`."""

    values: list[int] = field(default_factory=list)
    children: list["CodeNode"] = field(default_factory=list)


def read_counts(segment: Cursor) -> dict[int, int]:
    rows = segment.unsigned(2)
    values = []
    for row in range(16):
        if rows >> row & 1:
            columns = segment.unsigned(2)
            require(columns != 0, "a row of a frequency header is empty")
            values += [16 * row + column for column in range(16) if columns >> column & 1]
    require(len(values) >= 2, "a frequency header has fewer than two values")
    exponents = segment.bit_string([4] * len(values))
    fields = segment.bit_string([23 if exponent == 15 else exponent for exponent in exponents])
    counts = {}
    for value, exponent, count_field in zip(values, exponents, fields, strict=True):
        counts[value] = count_field if exponent == 15 else 2**exponent + count_field
        require(counts[value] >= 2**exponent, "an escaped count is below 2^15")
    return counts


def count_code_lengths(ascending_counts: list[int]) -> Counter[int]:
    """Gives n(L). A queued node is its weight and the depths of the leaves under it."""
    first = deque((count, [0]) for count in ascending_counts)
    second: deque[tuple[int, list[int]]] = deque()

    def take() -> tuple[int, list[int]]:
        from_first = first and (not second or first[0][0] <= second[0][0])
        return first.popleft() if from_first else second.popleft()

    while len(first) + len(second) > 1:
        (weight, depths), (other_weight, other_depths) = take(), take()
        second.append((weight + other_weight, [depth + 1 for depth in depths + other_depths]))
    return Counter(take()[1])


def build_code(counts: dict[int, int]) -> CodeNode:
    order = sorted(counts, key=lambda value: (counts[value], value))
    return build_code_tree(order, count_code_lengths([counts[value] for value in order]))


def build_code_tree(order: list[int], values_of_length: Counter[int]) -> CodeNode:
    """`order` is the specification's S, and `values_of_length` its n(L). The code must be complete."""
    ungrouped = list(order)
    groups_at_depth: dict[int, list[list[int]]] = {}
    for length in sorted(values_of_length, reverse=True):
        for index_bits in range(9):
            if group_size := values_of_length[length] & 1 << index_bits:
                groups_at_depth.setdefault(length - index_bits, []).append(ungrouped[:group_size])
                del ungrouped[:group_size]
    root = CodeNode()
    places = [root]
    for depth in range(max(groups_at_depth) + 1):
        groups = sorted(groups_at_depth.get(depth, []), key=len)
        for place, group in zip(places, groups, strict=False):
            place.values = group
        for place in places[len(groups) :]:
            place.children = [CodeNode(), CodeNode()]
        places = [child for place in places for child in place.children]
    return root


def decode_huffman(coded: Cursor, node: CodeNode, reaching: int) -> bytes:
    if node.values:
        index_bits = len(node.values).bit_length() - 1
        return bytes(node.values[index] for index in coded.bit_string([index_bits] * reaching))
    goes_right = coded.bit_string([1] * reaching)
    left = iter(decode_huffman(coded, node.children[0], goes_right.count(0)))
    right = iter(decode_huffman(coded, node.children[1], goes_right.count(1)))
    return bytes(next(right if bit else left) for bit in goes_right)


def decode_runs(coded: Cursor, decoded_length: int) -> bytes:
    decoded = bytearray()
    while not coded.at_end():
        value, copies = coded.take(1), coded.varint() + 1
        require(len(decoded) + copies <= decoded_length, "a run passes the end of its block or stream")
        decoded += value * copies
    return bytes(decoded)


def decode_zstd(coded: bytes, decoded_length: int) -> bytes:
    try:
        import zstandard
    except ImportError:
        raise Unsupported("zstd blocks need the zstandard package") from None
    require(len(coded) > 5 and coded.startswith(ZSTD_MAGIC), "a zstd block is not a Zstandard frame")
    is_single_segment, eight_mib_window = coded[4] & 0x20, 13 << 3
    require(bool(is_single_segment) or coded[5] <= eight_mib_window, "a zstd window is over 8 MiB")
    try:
        # Checked first, because the library allocates whatever size is stated.
        require(zstandard.frame_content_size(coded) in (-1, decoded_length), "a zstd content size is wrong")
        return zstandard.ZstdDecompressor().decompress(coded, decoded_length, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise Damaged(f"a zstd block does not decode ({error})") from None


def decode_block(
    method: int, coded: bytes, decoded_length: int, code: CodeNode | None, features: int
) -> bytes:
    cursor = Cursor(coded, "a block")
    if method == STORED:
        return coded
    if method == RUN_LENGTH:
        return decode_runs(cursor, decoded_length)
    if method == HUFFMAN:
        if code is None:
            raise Damaged("a Huffman block is in a segment without a code")
        decoded = decode_huffman(cursor, code, decoded_length)
        cursor.require_end()
        return decoded
    if method == ZSTD:
        return decode_zstd(coded, decoded_length)
    if method == LZ:
        require(bool(features & LZ_FEATURE), "an lz block is in an archive without the lz feature")
        return decode_lz(cursor, decoded_length, read_chunk)
    require(method != SMALL_LZ, "a small lz block is in a segment without a dictionary")
    raise Damaged(f"a block has the unknown method {method}")


@dataclass(frozen=True)
class Block:
    """A row of a block index, and the bytes that it describes. Messages call it `name`."""

    name: str
    method: int
    coded: bytes
    decoded_length: int
    crc: int

    def checked(self, decoded: bytes) -> bytes:
        require(len(decoded) == self.decoded_length, f"{self.name} does not give its decoded length")
        require(zlib.crc32(decoded) == self.crc, f"{self.name}'s CRC is wrong")
        return decoded


def read_blocks(
    segment: Cursor, head_crc: int, decoded_length: int, block_size: int, dictionary_length: int = 0
) -> list[Block]:
    """Reads from the block index to the end of the segment. A dictionary, if any, comes first."""
    expected = [("a dictionary", dictionary_length)] if dictionary_length > 0 else []
    for at in range(0, decoded_length, block_size):
        expected.append(("a block", min(block_size, decoded_length - at)))
    block_index = [(segment.unsigned(3), segment.unsigned(1), segment.unsigned(4)) for _ in expected]
    head = segment.data[: segment.offset]
    require(zlib.crc32(head) == head_crc, "a segment does not have its record's head CRC")
    blocks = []
    for (name, length), (coded_length, method, crc) in zip(expected, block_index, strict=True):
        require(coded_length <= length, f"{name}'s coded length is above its decoded length")
        blocks.append(Block(name, method, segment.take(coded_length), length, crc))
    segment.require_end()
    return blocks


def decode_segment(stored: bytes, head_crc: int, features: int) -> bytes:
    if stored.startswith(DICTIONARY_SEGMENT_START):
        require(bool(features & DICTIONARY_FEATURE), "a segment with a dictionary lacks its feature")
        return decode_dictionary_segment(stored, head_crc)
    segment = Cursor(stored, "a segment")
    rule, block_size_log = divmod(segment.unsigned(1), 32)
    require(14 <= block_size_log <= 22, "a block size is out of range")
    require(rule <= 1, f"a segment has the unknown code rule {rule}")
    decoded_length = segment.varint()
    require(1 <= decoded_length <= MAX_DECODED_BYTES, "a segment's decoded length is out of range")
    code = None
    if rule == 1:
        counts = read_counts(segment)
        require(sum(counts.values()) == decoded_length, "the counts do not add up to the decoded length")
        code = build_code(counts)
    return b"".join(
        block.checked(decode_block(block.method, block.coded, block.decoded_length, code, features))
        for block in read_blocks(segment, head_crc, decoded_length, 1 << block_size_log)
    )


# Lz blocks


def read_word_lengths(coded: Cursor) -> dict[int, int]:
    """Gives the length of each value that has a word."""
    rows = coded.unsigned(2)
    word_lengths: dict[int, int] = {}
    for row in range(16):
        if rows >> row & 1:
            columns = coded.bit_string([4] * 16)
            require(any(columns), "a listed row of word lengths is all 0")
            word_lengths |= {16 * row + column: length for column, length in enumerate(columns) if length}
    return word_lengths


def is_complete(word_lengths: dict[int, int]) -> bool:
    return sum(1 << (15 - length) for length in word_lengths.values()) == 1 << 15


def read_stream_code(coded: Cursor) -> CodeNode:
    word_lengths = read_word_lengths(coded)
    require(is_complete(word_lengths), "a stream's code is not complete")
    order = sorted(word_lengths, key=lambda value: (-word_lengths[value], value))
    return build_code_tree(order, Counter(word_lengths.values()))


def decode_slices(coded: Cursor, decoded_length: int) -> bytes:
    code = read_stream_code(coded)
    decoded = bytearray()
    for at in range(0, decoded_length, SLICE_LENGTH):
        coded_slice = Cursor(coded.counted_bytes(), "a slice of a stream")
        decoded += decode_huffman(coded_slice, code, min(SLICE_LENGTH, decoded_length - at))
        coded_slice.require_end()
    return bytes(decoded)


def read_stream(coded: Cursor, contents: str, most: int) -> Cursor:
    """A few coded bytes can stand for any length, so the caller says the `most` it could use up."""
    name = f"a chunk's stream of {contents}"
    length = coded.varint()
    require(length <= most, f"{name} is too long")
    if length == 0:
        return Cursor(b"", name)
    coding = coded.unsigned(1)
    if coding == STORED:
        decoded = coded.take(length)
    elif coding == RUN_LENGTH:
        decoded = decode_runs(Cursor(coded.counted_bytes(), name), length)
    elif coding == HUFFMAN:
        decoded = decode_slices(coded, length)
    else:
        raise Damaged(f"{name} has the unknown coding {coding}")
    require(len(decoded) == length, f"{name} does not give its stated length")
    return Cursor(decoded, name)


@dataclass(frozen=True)
class Chunk:
    literal_mode: int
    literals: Cursor
    tokens: bytes
    lengths: Cursor
    runs: Cursor
    lows: Cursor
    middles: Cursor
    excesses: Cursor

    def take_number(self, stream: Cursor) -> int:
        number = stream.unsigned(1)
        return number + self.excesses.varint() if number == 255 else number

    def require_used_up(self) -> None:
        for stream in (self.lengths, self.runs, self.lows, self.middles, self.excesses):
            stream.require_end()


def read_chunk(coded: Cursor, room: int) -> Chunk:
    """`room` is how many bytes the block's output still lacks."""
    literal_mode = coded.unsigned(1)
    require(literal_mode in (PLAIN, DIFFERENCES), f"a chunk has the unknown literal mode {literal_mode}")
    literals = read_stream(coded, "literals", room)
    tokens = read_stream(coded, "tokens", MAX_CHUNK_TOKENS).data
    require(len(literals.data) + len(tokens) > 0, "a chunk has neither a literal nor a match")
    # No token takes more than one byte from any of these four.
    lengths = read_stream(coded, "lengths", len(tokens))
    runs = read_stream(coded, "runs", len(tokens))
    lows = read_stream(coded, "lows", len(tokens))
    middles = read_stream(coded, "middles", len(tokens))
    excesses = Cursor(coded.counted_bytes(), "a chunk's excesses field")
    return Chunk(literal_mode, literals, tokens, lengths, runs, lows, middles, excesses)


@dataclass
class LzOutput:
    """What carries on from chunk to chunk. The recent offsets are the specification's A and B."""

    # The output starts as the dictionary, if there is one, and both of these include it.
    final_length: int
    data: bytearray
    last_offset: int = 1
    offset_before_last: int = 1

    @property
    def room(self) -> int:
        return self.final_length - len(self.data)

    def append_literals(self, literals: bytes, mode: int) -> None:
        require(len(literals) <= self.room, "literals pass the end of their block")
        if mode != DIFFERENCES:
            self.data += literals
            return
        for literal in literals:
            # The last offset is 1 or was checked by its match, so only an empty output has no base.
            base = self.data[-self.last_offset] if self.data else 0
            self.data.append((literal + base) % 256)

    def append_match(self, offset: int, length: int) -> None:
        require(offset <= len(self.data), "a match starts before the output")
        require(length <= self.room, "a match passes the end of its block")
        for _ in range(length):
            self.data.append(self.data[-offset])
        self.offset_before_last, self.last_offset = self.last_offset, offset


def take_offset(chunk: Chunk, offset_class: int, output: LzOutput) -> int:
    if offset_class == 0:
        return output.last_offset
    if offset_class == 1:
        return output.offset_before_last
    low = chunk.lows.unsigned(1)
    if offset_class < 18:
        return 1 + (offset_class - 2) * 256 + low
    return 4_097 + (offset_class - 18) * 65_536 + 256 * chunk.middles.unsigned(1) + low


def append_chunk(chunk: Chunk, output: LzOutput) -> None:
    for token in chunk.tokens:
        offset_class, run = divmod(token, 4)
        if run == 3:
            run += chunk.take_number(chunk.runs)
        length = 3 + chunk.take_number(chunk.lengths)
        offset = take_offset(chunk, offset_class, output)
        output.append_literals(chunk.literals.take(run), chunk.literal_mode)
        output.append_match(offset, length)
    output.append_literals(chunk.literals.take_rest(), chunk.literal_mode)
    chunk.require_used_up()


def decode_lz(
    coded: Cursor, decoded_length: int, next_chunk: Callable[[Cursor, int], Chunk], dictionary: bytes = b""
) -> bytes:
    output = LzOutput(len(dictionary) + decoded_length, bytearray(dictionary))
    while output.room > 0:
        append_chunk(next_chunk(coded, output.room), output)
    coded.require_end()
    return bytes(output.data[len(dictionary) :])


# Segments with a dictionary

# Maps each word, as binary digits in the order in which they are read, to its value.
SharedCode = dict[str, int]


def bits_lowest_first(byte: int) -> str:
    return f"{byte:08b}"[::-1]


def read_shared_code(segment: Cursor) -> SharedCode:
    word_lengths = read_word_lengths(segment)
    # A listed row has a word, so only two zero bytes give none.
    if not word_lengths:
        return {bits_lowest_first(value): value for value in range(256)}
    require(is_complete(word_lengths), "a shared code is not complete")
    require(max(word_lengths.values()) <= MAX_SHARED_WORD_BITS, "a shared code has a word of over 10 bits")
    order = sorted(word_lengths, key=lambda value: (word_lengths[value], value))
    word = 0
    code = {"0" * word_lengths[order[0]]: order[0]}
    for previous, value in pairwise(order):
        word = (word + 1) << (word_lengths[value] - word_lengths[previous])
        code[f"{word:0{word_lengths[value]}b}"] = value
    return code


class Lane:
    def __init__(self, packed: bytes) -> None:
        self.bits = "".join(map(bits_lowest_first, packed))
        self.offset = 0

    def take_value(self, code: SharedCode) -> int:
        for end in range(self.offset + 1, len(self.bits) + 1):
            if (word := self.bits[self.offset : end]) in code:
                self.offset = end
                return code[word]
        raise Damaged("a lane ends too soon")

    def require_end(self) -> None:
        padding = self.bits[self.offset :]
        require(len(padding) < 8, "a lane has bytes left over")
        require("1" not in padding, "a lane's padding is not 0")


def read_lanes(coded: Cursor) -> list[Lane]:
    lengths = [coded.varint()]
    while len(lengths) < LANE_COUNT:
        lengths.append(lengths[-1] + coded.svarint())
    require(min(lengths) >= 0, "a lane's length is negative")
    return [Lane(coded.take(length)) for length in lengths]


def read_small_chunk(coded: Cursor, room: int, codes: list[SharedCode]) -> Chunk:
    """`room` is how many bytes the block's output still lacks."""
    literal_mode = coded.unsigned(1)
    require(literal_mode <= 3, f"a chunk has the unknown literal mode {literal_mode}")
    literal_count, match_count = coded.varint(), coded.varint()
    require(literal_count <= room, "a chunk has more literals than its block lacks")
    require(match_count <= MAX_CHUNK_TOKENS, "a chunk has too many matches")
    require(literal_count + match_count > 0, "a chunk has neither a literal nor a match")
    lanes = read_lanes(coded)

    def take_stream(contents: str, code_number: int, length: int) -> Cursor:
        values = bytes(lanes[index % LANE_COUNT].take_value(codes[code_number]) for index in range(length))
        return Cursor(values, f"a chunk's stream of {contents}")

    literals = take_stream("literals", literal_mode, literal_count)
    tokens = take_stream("tokens", TOKENS_CODE, match_count).data
    lengths = take_stream("lengths", LENGTHS_CODE, match_count)
    runs = take_stream("runs", RUNS_CODE, sum(token % 4 == 3 for token in tokens))
    lows = take_stream("lows", LOWS_CODE, sum(token // 4 >= 2 for token in tokens))
    middles = take_stream("middles", MIDDLES_CODE, sum(token // 4 >= 18 for token in tokens))
    for lane in lanes:
        lane.require_end()
    excesses = Cursor(coded.counted_bytes(), "a chunk's excesses field")
    return Chunk(literal_mode, literals, tokens, lengths, runs, lows, middles, excesses)


def decode_small_block(block: Block, codes: list[SharedCode], dictionary: bytes) -> bytes:
    if block.method == STORED:
        return block.checked(block.coded)
    require(block.method == SMALL_LZ, f"{block.name} has the method {block.method}, and not 0 or 5")
    next_chunk = partial(read_small_chunk, codes=codes)
    return block.checked(
        decode_lz(Cursor(block.coded, block.name), block.decoded_length, next_chunk, dictionary)
    )


def decode_dictionary_segment(stored: bytes, head_crc: int) -> bytes:
    segment = Cursor(stored, "a segment")
    segment.take(len(DICTIONARY_SEGMENT_START))
    decoded_length, block_size, dictionary_length = segment.varint(), segment.varint(), segment.varint()
    require(1 <= decoded_length <= MAX_DICTIONARY_SEGMENT_BYTES, "a segment's decoded length is out of range")
    require(4_096 <= block_size <= 65_535, "a block size is out of range")
    require(dictionary_length <= MAX_DICTIONARY_BYTES, "a dictionary is too long")
    require(dictionary_length <= decoded_length, "a dictionary is longer than its segment")
    codes = [read_shared_code(segment) for _ in range(SHARED_CODE_COUNT)]
    blocks = read_blocks(segment, head_crc, decoded_length, block_size, dictionary_length)
    dictionary = decode_small_block(blocks.pop(0), codes, b"") if dictionary_length > 0 else b""
    return b"".join(decode_small_block(block, codes, dictionary) for block in blocks)


# Frames


def read_frame(frame: Part, segments: dict[int, bytes], features: int) -> list[Record]:
    """Gives the frame's records, and adds its decoded segments to `segments` by offset."""
    records = read_records(frame)
    require(len(records) > 0, "a frame has no records")
    owners = [record for record in records if record.length > 0 and not record.is_reference]
    require(sum(owner.length for owner in owners) <= MAX_DECODED_BYTES, "a frame's pieces are too long")
    require(all(record.stated_links is None for record in records), "a frame has a count of hard links")
    # Each segment's owners are back to back from skip 0, so its last owner tells how much is owned.
    last_owners = {owner.segment_offset: owner for owner in owners}
    data = Cursor(frame.data, f"the data of the frame at {frame.offset}")
    for offset, owner in last_owners.items():
        segments[offset] = decode_segment(data.take(owner.stored_length), owner.head_crc, features)
        require(owner.skip + owner.length <= len(segments[offset]), "a piece passes the end of its segment")
        require(owner.skip + owner.length >= len(segments[offset]), "a segment has bytes that no record owns")
    data.require_end()
    return records


def check_reference(reference: Record, last_owner: Record | None) -> None:
    """`last_owner` is the last record before the reference that owns part of a segment at its place."""
    if last_owner is None:
        raise Damaged("a reference's place is not the start of a segment that an earlier record owns")
    require(reference.stored_length == last_owner.stored_length, "a reference has a false stored length")
    require(reference.head_crc == last_owner.head_crc, "a reference has a false head CRC")
    require(
        reference.skip + reference.length <= last_owner.skip + last_owner.length,
        "a reference has bytes that no earlier record owns",
    )


def check_references(framed: list[Record], features: int) -> None:
    """`framed` is the records of all frames, in the order in which they stand."""
    last_owners: dict[int, Record] = {}
    for record in framed:
        if record.is_reference:
            require(bool(features & DEDUP_FEATURE), "a reference is in an archive without the dedup feature")
            check_reference(record, last_owners.get(record.segment_offset))
        elif record.length > 0:
            last_owners[record.segment_offset] = record


# The index


@dataclass(frozen=True)
class Page:
    first_key: Key
    offset: int
    length: int
    height: int


def check_tree(orphans: deque[Page], branches: list[Part]) -> None:
    """`orphans` starts as the leaves. Each branch must adopt from its front, and then joins its back."""
    for branch in branches:
        table = Table(branch)
        children = []
        while not table.at_end():
            key, offset, length = key_of(table.start_row(), table.varint()), table.varint(), table.varint()
            if not orphans or orphans[0].offset != offset:
                raise Damaged("a branch's child is not the next page without a parent")
            child = orphans.popleft()
            require(length == child.length, "a branch gives a false length for a child")
            require(key == child.first_key, "a branch gives a false key for a child")
            children.append(child)
        require(len(children) > 0, "a branch has no children")
        require(
            all(a.first_key < b.first_key for a, b in pairwise(children)), "a branch's keys do not ascend"
        )
        require(len({child.height for child in children}) == 1, "a branch's children differ in height")
        orphans.append(Page(children[0].first_key, branch.offset, branch.length, children[0].height + 1))
    require(len(orphans) == 1, "a page other than the root has no parent")
    require(orphans[0].height <= MAX_HEIGHT, "the index is too high")


def read_index(leaves: list[Part], branches: list[Part]) -> list[Record]:
    if len(leaves) == 1 and not leaves[0].table and not branches:
        return []
    records = []
    pages: deque[Page] = deque()
    for leaf in leaves:
        leaf_records = read_records(leaf)
        require(len(leaf_records) > 0, "a leaf is empty")
        pages.append(Page(leaf_records[0].key, leaf.offset, leaf.length, height=1))
        records += leaf_records
    require(all(a.key < b.key for a, b in pairwise(records)), "the index's keys are not strictly ascending")
    check_tree(pages, branches)
    return records


def check_entries(entries: list[list[Record]]) -> None:
    kinds = {first.path: first.kind for first, *_ in entries}
    links_to = Counter(first.target for first, *_ in entries if first.kind == HARDLINK)
    for target in links_to:
        require(target in kinds, "a hard link's target does not exist")
        require(kinds.get(target) not in (DIRECTORY, HARDLINK), "a hard link's target is of a barred kind")
    for records in entries:
        first = records[0]
        parent, slash, _ = first.path.rpartition(b"/")
        require(not slash or kinds.get(parent) == DIRECTORY, "an entry's parent is not a directory entry")
        require(first.stated_size in (None, records[-1].end), "a leaf states a false size")
        require(first.stated_links == links_to.get(first.path), "a count of hard links is false or missing")


def check_footer(footer: Part, pages: list[Part], entries: list[list[Record]]) -> None:
    require(len(footer.table) == 40, "the footer's table is not 40 bytes")
    first_leaf, root, entry_count, total_size, magic = struct.unpack("<4Q8s", footer.table)
    true_total = sum(records[-1].end for records in entries)
    require(first_leaf == pages[0].offset, "the footer gives a false offset for the first leaf")
    require(root == pages[-1].offset, "the footer gives a false offset for the root")
    require(entry_count == len(entries), "the footer gives a false number of entries")
    require(total_size == min(true_total, 2**64 - 1), "the footer gives a false total size")
    require(magic == FOOTER_MAGIC, "the footer's magic is wrong")


@dataclass(frozen=True)
class Archive:
    entries: list[list[Record]]
    segments: dict[int, bytes]

    def data_of(self, piece: Record) -> bytes:
        if piece.length == 0:
            return b""
        return self.segments[piece.segment_offset][piece.skip : piece.skip + piece.length]


def verify(archive: bytes) -> Archive:
    features = read_header(archive)
    parts = read_parts(archive)
    frames, extensions, leaves, branches = ([part for part in parts if part.kind == kind] for kind in "FXLB")
    segments: dict[int, bytes] = {}
    framed = [record for frame in frames for record in read_frame(frame, segments, features)]
    check_references(framed, features)
    group_entries(framed)
    indexed = read_index(leaves, branches)
    entries = group_entries(indexed)
    require(sorted(framed, key=lambda record: record.key) == indexed, "the index and the frames differ")
    check_entries(entries)
    check_footer(parts[-1], leaves + branches, entries)
    try:
        check_parity(archive, extensions, leaves[0].offset)
    except BadParity as fault:
        raise Damaged(str(fault)) from None
    return Archive(entries, segments)


# Commands


def multiply_crc_polynomials(left: int, right: int) -> int:
    """Multiplies modulo the CRC-32 polynomial. The top bit is the coefficient of x^0."""
    product = 0
    for bit in reversed(range(32)):
        if left >> bit & 1:
            product ^= right
        right = right >> 1 ^ (0xEDB88320 if right & 1 else 0)
    return product


def crc_after_zeros(crc: int, zeros: int) -> int:
    """A hole may be exabytes long, so this multiplies by x^(8 * zeros) by squaring."""
    register, power = crc ^ 0xFFFFFFFF, 1 << (31 - 8)
    for bit in range(zeros.bit_length()):
        if zeros >> bit & 1:
            register = multiply_crc_polynomials(register, power)
        power = multiply_crc_polynomials(power, power)
    return register ^ 0xFFFFFFFF


def describe(archive: Archive, records: list[Record]) -> dict[str, object]:
    first = records[0]
    line: dict[str, object] = {
        "path_hex": first.path.hex(),
        "type": KIND_NAMES[first.kind],
        "mode": first.metadata.mode,
        "uid": first.metadata.uid,
        "gid": first.metadata.gid,
        "mtime": first.metadata.seconds,
        "mtime_nsec": first.metadata.nanoseconds,
        "size": records[-1].end,
        "xattrs": [[name.hex(), value.hex()] for name, value in first.xattrs],
    }
    if first.kind in (SYMLINK, HARDLINK):
        line["target_hex"] = first.target.hex()
    if first.kind in (CHAR_DEVICE, BLOCK_DEVICE):
        line |= {"major": first.major, "minor": first.minor}
    if first.kind == FILE:
        crc = 0
        for piece in records:
            crc = zlib.crc32(archive.data_of(piece), crc_after_zeros(crc, piece.hole))
        line["crc32"] = crc
    return line


def write_file(archive: Archive, pieces: list[Record], destination: bytes) -> None:
    with open(destination, "xb") as output:
        for piece in pieces:
            output.seek(piece.position + piece.hole)
            output.write(archive.data_of(piece))
        output.truncate(pieces[-1].end)


def extract(archive: Archive, directory: Path) -> None:
    """Restores content, modes and times, but not owners, set-id bits, attributes, FIFOs or devices.

    Nothing can land outside `directory`: it is new, every name is created exclusively, and every
    parent is a directory that was made here just before.
    """
    directory.mkdir()
    top = os.fsencode(directory) + b"/"
    created: dict[bytes, Record] = {}
    hard_links_last = sorted(archive.entries, key=lambda records: records[0].kind == HARDLINK)
    for records in hard_links_last:
        first = records[0]
        if first.kind == FILE:
            write_file(archive, records, top + first.path)
        elif first.kind == DIRECTORY:
            os.mkdir(top + first.path, 0o700)
        elif first.kind == SYMLINK:
            os.symlink(first.target, top + first.path)
        elif first.kind == HARDLINK and first.target in created:
            os.link(top + first.target, top + first.path, follow_symlinks=False)
            continue
        else:
            print(f"skipped: {KIND_NAMES[first.kind]} {os.fsdecode(first.path)!r}", file=sys.stderr)
            continue
        created[first.path] = first
    # Contents come before their directory, whose mode may forbid entering it.
    for path, record in reversed(created.items()):
        nanoseconds = record.metadata.seconds * 10**9 + record.metadata.nanoseconds
        os.utime(top + path, ns=(nanoseconds, nanoseconds), follow_symlinks=False)
        if record.kind != SYMLINK:
            # Set-id bits would lend out the rights of whoever extracts, not those of the entry's owner.
            os.chmod(top + path, record.metadata.mode & ~0o6000)


def main() -> int:
    parser = argparse.ArgumentParser(description="Verify a phz archive, then list or extract it.")
    commands = parser.add_subparsers(dest="command", required=True)
    manifest_parser = commands.add_parser("manifest", help="print one line of JSON for each entry")
    manifest_parser.add_argument("archive", type=Path)
    extract_parser = commands.add_parser("extract", help="write the entries under a new directory")
    extract_parser.add_argument("archive", type=Path)
    extract_parser.add_argument("directory", type=Path)
    arguments = parser.parse_args()
    try:
        archive = verify(arguments.archive.read_bytes())
        if arguments.command == "extract":
            extract(archive, arguments.directory)
        else:
            for records in archive.entries:
                print(json.dumps(describe(archive, records)))
    except Rejected as rejection:
        print(f"{rejection.verdict}: {rejection}", file=sys.stderr)
        return rejection.exit_status
    except OSError as error:
        print(f"failed: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
