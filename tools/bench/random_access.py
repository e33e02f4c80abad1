"""phz's Python package beside zipfile: opening an archive, and reading its files in random order.

    pip install .
    python3 tools/bench/random_access.py DIR [--files 100000] [--size 2048] [--exact] [--only lz-8K] [--json]

The files are cut from those under DIR. The readers take turns in one process, each on a newly opened
archive, and each figure is a median. Every reader must give the same bytes.
"""

import argparse
import json
import random
import statistics
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle
from pathlib import Path

import phz
from scenarios import Row, print_table

BATCH = 256
MOST_READS = 50_000
MOST_SECONDS = 3


@dataclass
class Contender:
    path: Path
    open_ms: list[float] = field(default_factory=list)
    read_us: list[float] = field(default_factory=list)
    batch_us: list[float] = field(default_factory=list)

    def open(self) -> zipfile.ZipFile | phz.Archive:
        return zipfile.ZipFile(self.path) if self.path.suffix == ".zip" else phz.Archive(self.path)

    def take_turn(self, batches: list[list[str]], sample: dict[str, bytes]) -> None:
        start = time.perf_counter()
        with self.open() as archive:
            self.open_ms.append(1e3 * (time.perf_counter() - start))
            self.read_us.append(time_each(batches, lambda names: [archive.read(name) for name in names]))
            if any(archive.read(name) != content for name, content in sample.items()):
                raise SystemExit(f"{self.path} gave other bytes")
        if self.path.suffix == ".phz":
            with phz.Archive(self.path) as fresh:
                self.batch_us.append(time_each(batches, fresh.read_many))
                if fresh.read_many(sample) != list(sample.values()):
                    raise SystemExit(f"{self.path} gave other bytes in a batch")


def time_each(batches: list[list[str]], read: Callable[[list[str]], object]) -> float:
    """Microseconds for each file. A slow reader is stopped early."""
    start, count = time.perf_counter(), 0
    for names in batches:
        read(names)
        count += len(names)
        if time.perf_counter() - start > MOST_SECONDS:
            break
    return 1e6 * (time.perf_counter() - start) / count


def contents(source: Path, sizes: list[int]) -> Iterator[bytes]:
    paths = cycle(sorted(path for path in source.rglob("*") if path.is_file() and not path.is_symlink()))
    pending = bytearray()
    for size in sizes:
        while len(pending) < size:
            pending += next(paths).read_bytes()
        yield bytes(pending[:size])
        del pending[:size]


def write_archives(
    source: Path, sizes: dict[str, int], work: Path, only: list[str] | None
) -> dict[str, bytes]:
    """Returns some of the files. The zips are always written, and of the others those in `only`."""
    makers: dict[str, Callable[[Path], zipfile.ZipFile | phz.Writer]] = {
        "deflated.zip": lambda path: zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED),
        "stored.zip": lambda path: zipfile.ZipFile(path, "w"),
        "huffman.phz": phz.Writer,
        "store.phz": partial(phz.Writer, method="store"),
        "lz-8K.phz": partial(phz.Writer, method="lz", block_size=8 << 10),
        "lz-64K.phz": partial(phz.Writer, method="lz", block_size=64 << 10),
        "lz.phz": partial(phz.Writer, method="lz"),
    }

    def is_wanted(name: str) -> bool:
        return only is None or name.endswith(".zip") or name.removesuffix(".phz") in only

    sample = {}
    with ExitStack() as stack:
        writers = [make(work / name) for name, make in makers.items() if is_wanted(name)]
        for writer in writers:
            stack.callback(writer.close)
        for nth, (name, content) in enumerate(
            zip(sizes, contents(source, list(sizes.values())), strict=True)
        ):
            for writer in writers:
                writer.writestr(name, content)
            if nth % (1 + len(sizes) // 100) == 0:
                sample[name] = content
    return sample


def rows(contenders: dict[str, Contender]) -> Iterator[Row]:
    median = statistics.median
    deflated, stored = contenders["deflated.zip"], contenders["stored.zip"]
    fastest_open = min(median(deflated.open_ms), median(stored.open_ms))
    for name, own in contenders.items():
        row: Row = {
            "archive": name,
            "MB": own.path.stat().st_size / 1e6,
            "open ms": median(own.open_ms),
            "against zip": fastest_open / median(own.open_ms),
            "read µs": median(own.read_us),
            "against deflated": median(deflated.read_us) / median(own.read_us),
            "against stored": median(stored.read_us) / median(own.read_us),
        }
        yield row | ({"read_many µs": median(own.batch_us)} if own.batch_us else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dir", type=Path)
    parser.add_argument("--files", type=int, default=100_000)
    parser.add_argument("--size", type=int, default=2048, help="the most bytes in a file")
    parser.add_argument("--exact", action="store_true", help="give every file that size")
    parser.add_argument("--only", nargs="+", metavar="ARCHIVE", help="such as lz-8K or huffman")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--work", default="/dev/shm")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()

    chance = random.Random(0)
    least = arguments.size if arguments.exact else 1
    names = [f"class{nth // 1000:04}/sample{nth:07}.txt" for nth in range(arguments.files)]
    sizes = {name: chance.randint(least, arguments.size) for name in names}
    with tempfile.TemporaryDirectory(dir=arguments.work) as work:
        sample = write_archives(arguments.dir, sizes, Path(work), arguments.only)
        paths = sorted(Path(work).iterdir(), key=lambda path: (path.suffix == ".phz", path.name))
        contenders = {path.name: Contender(path) for path in paths}
        for _ in range(arguments.runs):
            order = chance.sample(names, min(len(names), MOST_READS))
            batches = [order[start : start + BATCH] for start in range(0, len(order), BATCH)]
            for contender in contenders.values():
                contender.take_turn(batches, sample)
        table = list(rows(contenders))
    if arguments.json:
        print(json.dumps(table))
    else:
        print_table(table)


if __name__ == "__main__":
    main()
