"""Seeded ways to damage a file, of the sizes that 5% of parity must undo in an archive of 100 MB or more."""

from collections.abc import Callable
from random import Random

SECTOR = 4096
BURST = 4 << 20
END = 64 << 10


def overwrite(data: bytearray, start: int, size: int, draw: Random) -> None:
    data[start : start + size] = draw.choice([bytes(size), b"\xff" * size, draw.randbytes(size)])


def burst(data: bytearray, draw: Random) -> None:
    # The parity and the index lie in the last tenth, so that gets half of the bursts.
    first = draw.choice([0, len(data) * 9 // 10])
    overwrite(data, draw.randint(first, len(data) - BURST), BURST, draw)


def an_end(data: bytearray, draw: Random) -> None:
    size = draw.choice([END, draw.randint(1, END)])
    start = draw.choice([0, len(data) - size])
    if draw.random() < 0.5:
        overwrite(data, start, size, draw)
    else:
        del data[start : start + size]


def bit_flips(data: bytearray, draw: Random) -> None:
    for _ in range(1000):
        data[draw.randrange(len(data))] ^= 1 << draw.randrange(8)


def sectors(data: bytearray, draw: Random) -> None:
    count = len(data) // SECTOR
    for sector in draw.sample(range(count), count // 200):
        overwrite(data, sector * SECTOR, SECTOR, draw)


KINDS: dict[str, Callable[[bytearray, Random], None]] = {
    "a burst of 4 MiB": burst,
    "the first or last 64 KiB": an_end,
    "1,000 bit flips": bit_flips,
    "0.5% of the sectors": sectors,
}
