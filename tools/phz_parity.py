"""The checks of the section "Parity" of spec/format.md, for phz_reader.py."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

NAME = b"\x06parity"
FIELDS = struct.Struct("<3IQIB2H")
SHARD_LENGTHS = (512, 1_024, 2_048, 4_096)
MAX_DATA_SHARDS = 61_440
MAX_PARTS = 4_096
MAX_LIST_LENGTH = 128

CANTOR_BASIS = "0001 ACCA 3C0E 163E C582 ED2E 914C 4012 6C98 10D8 6A72 B900 FDB8 FB34 FF38 991E"
MODULUS = 1 << 16 | 1 << 5 | 1 << 3 | 1 << 2 | 1
NONZERO_SYMBOLS = 65_535


class BadParity(Exception):
    """The archive breaks a rule on parity, and so is damaged."""


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise BadParity(complaint)


# The code


class Field:
    """Multiplies and divides symbols. The powers of x are all the polynomials but 0, so logarithms exist."""

    def __init__(self) -> None:
        polynomials = [0]
        for number in CANTOR_BASIS.split():
            element = int(number, 16)
            polynomials += [polynomial ^ element for polynomial in polynomials]
        symbols = {polynomial: symbol for symbol, polynomial in enumerate(polynomials)}
        self.powers: list[int] = []
        power = 1
        for _ in range(NONZERO_SYMBOLS):
            self.powers.append(symbols[power])
            power = power << 1 ^ (MODULUS if power >> 15 else 0)
        self.logarithms = {symbol: exponent for exponent, symbol in enumerate(self.powers)}

    def multiply(self, left: int, right: int) -> int:
        if left == 0 or right == 0:
            return 0
        return self.powers[(self.logarithms[left] + self.logarithms[right]) % NONZERO_SYMBOLS]

    def divide(self, left: int, right: int) -> int:
        """Neither may be 0."""
        return self.powers[(self.logarithms[left] - self.logarithms[right]) % NONZERO_SYMBOLS]


@cache
def field() -> Field:
    """The tables are built on first use, because most archives have no parity."""
    return Field()


@cache
def product_tables(factor: int, shift: int) -> tuple[bytes, bytes]:
    """Gives the tables that translate a byte to the low and the high half of (byte << shift) * factor."""
    products = [field().multiply(byte << shift, factor) for byte in range(256)]
    return bytes(product & 0xFF for product in products), bytes(product >> 8 for product in products)


def halves(shard: bytes) -> tuple[bytes, bytes]:
    """Gives the low halves of all the shard's symbols, and then the high halves."""
    runs = [shard[at : at + 64] for at in range(0, len(shard), 64)]
    return b"".join(run[:32] for run in runs), b"".join(run[32:] for run in runs)


def as_number(low: bytes, high: bytes) -> int:
    """A shard is held as one number, so that one XOR adds all its symbols."""
    return int.from_bytes(low + high, "little")


def scaled(low: bytes, high: bytes, factor: int) -> int:
    from_low = as_number(*(low.translate(table) for table in product_tables(factor, 0)))
    from_high = as_number(*(high.translate(table) for table in product_tables(factor, 8)))
    return from_low ^ from_high


def compute_parity(shards: list[bytes], part_count: int) -> list[int]:
    span = 4_096 if len(shards) > 4_096 else 1 << (part_count - 1).bit_length()
    sums = [0] * part_count
    for j, shard in enumerate(shards):
        low, high = halves(shard)
        # A factor is the sum of its bits, so these sixteen products give every other by XOR.
        products = [scaled(low, high, 1 << bit) for bit in range(16)]
        for r in range(part_count):
            factor = field().divide((span + j) // span, (span + j) ^ r)
            for bit, product in enumerate(products):
                if factor >> bit & 1:
                    sums[r] ^= product
    return sums


# Parts and groups


class Extension(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def length(self) -> int: ...
    @property
    def table(self) -> bytes: ...
    @property
    def data(self) -> bytes: ...


class Description(NamedTuple):
    """What all the parts of a group have in common. The last two are the specification's p and c."""

    first_digest: int
    digest: int
    frames_length: int
    index_offset: int
    index_length: int
    last: int
    part_count: int
    list_length: int


@dataclass(frozen=True)
class ParityPart:
    offset: int
    end: int
    description: Description
    number: int
    checksums: list[int]
    shard: bytes


def read_parity_part(part: Extension) -> ParityPart:
    lists_start = len(NAME) + FIELDS.size
    require(len(part.table) >= lists_start, "a parity part's table ends too soon")
    *common, number = FIELDS.unpack_from(part.table, len(NAME))
    list_length, left_over = divmod(len(part.table) - lists_start, 3 * 4)
    require(left_over == 0, "a parity part's table does not end with three lists of one length")
    require(list_length <= MAX_LIST_LENGTH, "a parity part's lists are too long")
    require(len(part.data) in SHARD_LENGTHS, "a shard length is not 512, 1,024, 2,048 or 4,096")
    description = Description._make([*common, list_length])
    require(1 <= description.part_count <= MAX_PARTS, "a group's number of parts is out of range")
    checksums = list(struct.unpack_from(f"<{3 * list_length}I", part.table, lists_start))
    return ParityPart(part.offset, part.offset + part.length, description, number, checksums, part.data)


def split_groups(parts: list[ParityPart]) -> list[list[ParityPart]]:
    groups = []
    start = 0
    while start < len(parts):
        first = parts[start]
        group = parts[start : start + first.description.part_count]
        numbers = [part.number for part in group]
        require(
            numbers == list(range(first.description.part_count)), "parity parts are missing or out of order"
        )
        end = first.offset
        for part in group:
            require(part.offset == end, "a group's parts have a gap between them")
            require(part.description == first.description, "a group's parts describe it differently")
            require(len(part.shard) == len(first.shard), "a group's parts differ in shard length")
            end = part.end
        groups.append(group)
        start += len(group)
    return groups


def check_tiling(groups: list[list[ParityPart]], first_leaf: int, archive_length: int) -> None:
    require(len(groups) <= 16 + archive_length // 2**20, "the archive has too many groups")
    frames_start, index_start = 0, first_leaf
    for group in groups:
        stated = group[0].description
        require(
            stated.frames_length == group[0].offset - frames_start, "a group's frames have a false length"
        )
        if stated.index_length == 0:
            require(stated.index_offset == 0, "a group's empty index has an offset")
        else:
            require(stated.index_offset == index_start, "the groups' index ranges have a gap or an overlap")
        require(stated.last == int(group is groups[-1]), "a group's last flag is wrong")
        frames_start = group[-1].end
        index_start += stated.index_length
    require(frames_start == first_leaf, "the last group's parts do not end at the first leaf")
    require(index_start == archive_length, "the groups' index ranges do not end where the archive does")
    require(groups[-1][0].description.index_length > 0, "the last group's index is empty")


def data_shards(archive: bytes, first: ParityPart) -> list[bytes]:
    stated, length = first.description, len(first.shard)
    frames = archive[first.offset - stated.frames_length : first.offset]
    index = archive[stated.index_offset : stated.index_offset + stated.index_length]
    return [
        data[at : at + length].ljust(length, b"\0")
        for data in (frames, index)
        for at in range(0, len(data), length)
    ]


def check_lists(part: ParityPart, checksums: list[int]) -> None:
    n, c = len(checksums), part.description.list_length
    first = [(part.number * c + k) % n for k in range(c)]
    second = [n - 1 - t for t in first]
    third = [(t + n // 2) % n for t in first]
    expected = [checksums[shard] for shard in first + second + third]
    require(part.checksums == expected, f"the parity part at {part.offset} lists a wrong checksum")


def check_group(archive: bytes, group: list[ParityPart], first_digest: int) -> None:
    stated = group[0].description
    shards = data_shards(archive, group[0])
    require(1 <= len(shards) <= MAX_DATA_SHARDS, "a group's number of data shards is out of range")
    require(len(group) * stated.list_length >= len(shards), "a group's lists are too short for its shards")
    checksums = [zlib.crc32(shard) for shard in shards]
    digest = zlib.crc32(struct.pack(f"<{len(checksums)}I", *checksums))
    require(stated.digest == digest, "a group's digest is wrong")
    require(stated.first_digest == first_digest, "a group gives a false digest for the first group")
    for part, expected in zip(group, compute_parity(shards, len(group)), strict=True):
        check_lists(part, checksums)
        require(as_number(*halves(part.shard)) == expected, f"the parity shard at {part.offset} is wrong")


def check_parity(archive: bytes, extensions: Sequence[Extension], first_leaf: int) -> None:
    groups = split_groups([read_parity_part(part) for part in extensions if part.table.startswith(NAME)])
    if not groups:
        return
    check_tiling(groups, first_leaf, len(archive))
    for group in groups:
        check_group(archive, group, first_digest=groups[0][0].description.digest)
