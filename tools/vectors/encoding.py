"""The format's basic types."""

from collections.abc import Iterable


def unsigned(value: int, width: int) -> bytes:
    return value.to_bytes(width, "little")


def varint(value: int) -> bytes:
    if value < 0x80:
        return bytes([value])
    return bytes([value & 0x7F | 0x80]) + varint(value >> 7)


def svarint(value: int) -> bytes:
    return varint(2 * value if value >= 0 else -2 * value - 1)


def counted(value: bytes) -> bytes:
    return varint(len(value)) + value


def bit_string(fields: Iterable[tuple[int, int]]) -> bytes:
    """Packs (value, width) pairs."""
    bits = "".join(f"{value:0{width}b}"[::-1] for value, width in fields if width > 0)
    return bytes(int(bits[start : start + 8][::-1], 2) for start in range(0, len(bits), 8))


def flip(data: bytes, index: int, mask: int = 1) -> bytes:
    changed = bytearray(data)
    changed[index] ^= mask
    return bytes(changed)
