"""Content for the vectors."""

import hashlib
from collections.abc import Mapping

from .records import FIFO, Record, file, hardlink

TEXT = b"abracadabra abracadabra abracadabra\n"


def noise(length: int) -> bytes:
    # A hash, because the random module's shuffles may change between Python versions.
    return hashlib.shake_128(b"phz").digest(length)


def shuffled(counts: Mapping[int, int]) -> bytes:
    """Bytes with exactly these counts, in no pattern."""
    ordered = b"".join(bytes([value]) * count for value, count in counts.items())
    ranks = noise(4 * len(ordered))
    return bytes(ordered[i] for i in sorted(range(len(ordered)), key=lambda i: ranks[4 * i : 4 * i + 4]))


def skewed(length: int) -> bytes:
    """Bytes in which each letter is half as likely as the one before."""
    return bytes(ord("i") - value.bit_length() for value in noise(length))


def runs(length: int) -> bytes:
    return b"".join(bytes([ord("a") + number % 5]) * 5000 for number in range(length // 5000 + 1))[:length]


def files(count: int) -> list[Record]:
    return [file(bytes([ord("a") + number]), b"file %d\n" % number) for number in range(count)]


def linked_pair() -> list[Record]:
    return [hardlink(b"b", b"a"), file(b"a", b"linked\n")]


def front_coded_to_the_bound(excess: int) -> list[Record]:
    """Records whose paths add up to 32 times the table so far, plus `excess`, at the last path."""
    # With zero metadata, a FIFO's record is its path and a one-byte tag.
    paths = [b"p" * 254 + bytes([0x80 + number]) for number in range(85)]
    # The first record takes 259 bytes, each later one 5, and the last path field 4.
    allowed = 32 * (259 + 5 * (len(paths) - 1) + 4)
    last_length = allowed + excess - 255 * len(paths)
    paths.append(b"p" * (last_length - 1) + b"q")
    return [Record(path, FIFO, mode=0, seconds=0) for path in paths]
