"""Parity. The arithmetic follows the specification symbol by symbol, since the vectors are small."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from .archive import Archive, Part, serialize
from .encoding import counted, unsigned
from .records import Record

BASIS = [
    *(0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012),
    *(0x6C98, 0x10D8, 0x6A72, 0xB900, 0xFDB8, 0xFB34, 0xFF38, 0x991E),
]
FIELD_WIDTHS = {
    "first_digest": 4,
    "digest": 4,
    "frames_length": 4,
    "index_offset": 8,
    "index_length": 4,
    "last": 1,
    "parts": 2,
    "number": 2,
}
NO_INDEX = slice(0, 0)


@cache
def polynomial_of(symbol: int) -> int:
    if symbol == 0:
        return 0
    top = symbol.bit_length() - 1
    return BASIS[top] ^ polynomial_of(symbol - 2**top)


@cache
def symbols_by_polynomial() -> dict[int, int]:
    return {polynomial_of(symbol): symbol for symbol in range(2**16)}


def times(left: int, right: int) -> int:
    """Multiplies polynomials modulo x^16 + x^5 + x^3 + x^2 + 1."""
    product = 0
    while right:
        if right & 1:
            product ^= left
        left, right = left << 1, right >> 1
        if left >= 2**16:
            left ^= 0x1002D
    return product


def inverse(polynomial: int) -> int:
    """The inverse is the power 2^16 - 2, which is 2 + 4 + ... + 2^15."""
    result = 1
    for _ in range(15):
        polynomial = times(polynomial, polynomial)
        result = times(result, polynomial)
    return result


def parity_shard(shards: list[bytes], length: int, parts: int, number: int) -> bytes:
    span = 4096 if len(shards) > 4096 else min(2**bits for bits in range(17) if 2**bits >= parts)
    factors = [
        times(polynomial_of(place // span), inverse(polynomial_of(place ^ number)))
        for place in range(span, span + len(shards))
    ]
    result = bytearray(length)
    for low in (at for at in range(length) if at % 64 < 32):
        total = 0
        for shard, factor in zip(shards, factors, strict=True):
            total ^= times(factor, polynomial_of(shard[low] + 256 * shard[low + 32]))
        result[low + 32], result[low] = divmod(symbols_by_polynomial()[total], 256)
    return bytes(result)


@dataclass
class Group:
    body: Sequence[list[Record] | Part]
    # The group's share of the bytes from the first leaf on. The default is all of them.
    index: slice = field(default_factory=lambda: slice(None))
    parts: int = 2
    list_length: int = 2
    shard_length: int = 512
    # The frames start this much too late. The checksums and the parity follow suit.
    frames_error: int = 0
    # Bits to flip in the fields of every part.
    field_errors: dict[str, int] = field(default_factory=dict)
    # This hook also runs on blank parts, to find the layout, so lengths must not depend on content.
    edit_parts: Callable[[list[Part]], Sequence[list[Record] | Part]] = lambda parts: parts

    def cut(self, data: bytes) -> list[bytes]:
        data += bytes(-len(data) % self.shard_length)
        return [data[at : at + self.shard_length] for at in range(0, len(data), self.shard_length)]

    def part(self, number: int, fields: dict[str, int], shards: list[bytes]) -> Part:
        """Without fields and shards, the part is blank but has its final length."""
        table = counted(b"parity")
        fields = fields | {"parts": self.parts, "number": number}
        for name, width in FIELD_WIDTHS.items():
            table += unsigned(fields.get(name, 0) ^ self.field_errors.get(name, 0), width)
        checksums = [checksum(shard) for shard in shards] or [bytes(4)]
        half = len(checksums) // 2
        for order in (checksums, checksums[::-1], checksums[half:] + checksums[:half]):
            for place in range(number * self.list_length, (number + 1) * self.list_length):
                table += order[place % len(order)]
        return Part(b"X", table, parity_shard(shards, self.shard_length, self.parts, number))

    def items(self, fields: dict[str, int], shards: list[bytes]) -> list[list[Record] | Part]:
        parts = [self.part(number, fields, shards) for number in range(self.parts)]
        return [*self.body, *self.edit_parts(parts)]


def checksum(shard: bytes) -> bytes:
    return unsigned(zlib.crc32(shard), 4)


def part_offsets(content: bytes) -> list[int]:
    offsets = [24]
    while (at := offsets[-1]) < len(content):
        lengths = (int.from_bytes(content[start : start + 4], "little") for start in (at + 4, at + 16))
        offsets.append(at + 32 + sum(lengths))
    return offsets


def with_parity(
    *groups: Group, leaf_sizes: Sequence[int] = (), branches: Sequence[Sequence[int]] = ()
) -> Archive:
    """The index holds offsets from past the parity that covers it, so blank parts are laid out first."""
    items = [group.items({}, []) for group in groups]
    outline = Archive([], leaf_sizes=leaf_sizes, branches=branches)

    def assembled() -> Archive:
        return replace(outline, body=[item for of_group in items for item in of_group])

    offsets = part_offsets(serialize(assembled()))
    first_leaf = offsets[len(assembled().body)]
    digests = []
    items_before = 0
    for number, group in enumerate(groups):
        content = serialize(assembled())
        start = offsets[items_before] if number > 0 else 0
        frames = content[start + group.frames_error : offsets[items_before + len(group.body)]]
        index = content[first_leaf:][group.index]
        shards = group.cut(frames) + group.cut(index)
        digests.append(zlib.crc32(b"".join(map(checksum, shards))))
        fields = {
            "first_digest": digests[0],
            "digest": digests[-1],
            "frames_length": len(frames),
            "index_offset": range(first_leaf, len(content))[group.index].start if index else 0,
            "index_length": len(index),
            "last": int(number == len(groups) - 1),
        }
        items[number] = group.items(fields, shards)
        items_before += len(items[number])
    return assembled()
