"""Benchmarks of particular jobs, on the release binaries.

    cargo build --profile dist --features mpi
    python3 tools/bench/scenarios.py SCENARIO DIR [--json] [--runs 3] [--work /dev/shm]

The commands of a comparison take turns, and each figure is a median. Large inputs are made by
repeating the files under DIR.
"""

import argparse
import json
import mmap
import os
import random
import shlex
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle, repeat
from pathlib import Path

import damage

HERE = Path(__file__).resolve().parent
BINARIES = HERE.parent.parent / "target" / "dist"
MIB = 1 << 20
GIB = 1 << 30

Row = dict[str, str | float]


@dataclass
class Bench:
    source: Path
    runs: int

    def medians(self, commands: list[str], before: str = ":", writes: int = 0) -> list[tuple[float, float]]:
        """The seconds and peak MiB of each command, which writes about `writes` bytes.

        `before` runs, untimed, before each.
        """
        samples: list[list[tuple[float, float]]] = [[] for _ in commands]
        shell(f"{before}; {commands[0]} > /dev/null")
        for _ in range(self.runs):
            for command, own in zip(commands, samples, strict=True):
                shell(before)
                touch_memory(writes * 3 // 2)
                own.append(measure(command))
        return [
            (statistics.median(s for s, _ in own), statistics.median(m for _, m in own)) for own in samples
        ]

    def files(self) -> list[Path]:
        return sorted(path for path in self.source.rglob("*") if path.is_file() and not path.is_symlink())

    def concatenate(self, name: str, size: int) -> None:
        """Makes a file of the source's files end to end, over and over."""
        with open(name, "wb") as out:
            for path in cycle(self.files()):
                size -= out.write(path.read_bytes()[:size])
                if size == 0:
                    return


def shell(command: str) -> str:
    return subprocess.run(
        ["bash", "-eo", "pipefail", "-c", command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def touch_memory(size: int) -> None:
    """A virtual machine hands idle memory back to its host, and taking it again is slow."""
    with mmap.mmap(-1, size + 1, flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        pass


def disk_usage(path: str) -> int:
    return int(shell(f"du -s --block-size=1 {path}").split()[0])


def measure(command: str) -> tuple[float, float]:
    """A child's own peak would include this process's memory, so GNU time measures it."""
    start = time.perf_counter()
    shell(f"command time -f %M -o memory {command} > /dev/null")
    return time.perf_counter() - start, int(Path("memory").read_text()) / 1024


def pack_and_unpack(bench: Bench, name: str, source: str) -> Row:
    size = disk_usage(source)
    [(pack, pack_mib)] = bench.medians([f"phz pack -q {source} a.phz"], "rm -f a.phz", size)
    [(unpack, unpack_mib)] = bench.medians(["phz unpack -q a.phz out"], "rm -rf out", size)
    shell(f"diff -rq {source} out; rm -r out a.phz {source}")
    return {"input": name, "pack s": pack, "unpack s": unpack, "pack MiB": pack_mib, "unpack MiB": unpack_mib}


def scale(bench: Bench) -> Iterator[Row]:
    """Two threads against one, ten times the files, and ten times the file size."""
    bench.concatenate("file", GIB)
    shell("phz pack -q file a.phz")
    (one, _), (two, _) = Bench(bench.source, 3 * bench.runs).medians(
        [f"phz verify -q -j{n} a.phz" for n in (1, 2)]
    )
    yield {"input": "verify 1 GiB", "-j1 s": one, "-j2 s": two, "speed-up": one / two}
    shell("rm file a.phz")
    heads = [(path.name, path.read_bytes()[:4096]) for path in bench.files()[:80_000]]
    for count in (100_000, 1_000_000):
        for nth, (name, content) in zip(range(count), cycle(heads), strict=False):
            directory = Path(f"many/group-{nth // 4000:03}/directory-{nth // 20:05}")
            if nth % 20 == 0:
                directory.mkdir(parents=True)
            (directory / f"{nth % 20}-{name}").write_bytes(content)
        yield pack_and_unpack(bench, f"{count:,} files of up to 4 KiB", "many")
    for size in (GIB // 2, 5 * GIB):
        os.mkdir("one")
        bench.concatenate("one/file", size)
        yield pack_and_unpack(bench, f"one file of {size / GIB} GiB", "one")


def writes(bench: Bench) -> Iterator[Row]:
    """Ways to write one large file in the work directory, on one thread and on all."""
    shell(f"cc -O2 -pthread -o writes {shlex.quote(str(HERE / 'parallel_writes.c'))}")
    for way in ("write", "mmap", "direct"):
        commands = [f"./writes {way} {threads} file" for threads in (1, os.cpu_count())]
        (one, _), (every, _) = bench.medians(commands, "rm -f file; sync", GIB)
        yield {"way": way, "one thread s": one, "all threads s": every, "speed-up": one / every}


def rle(bench: Bench) -> Iterator[Row]:
    """`phz rle encode` beside a plain encoder, on 1 GiB, to /dev/null."""
    shell(f"cc -O2 -o plain {shlex.quote(str(HERE / 'plain_rle.c'))}")
    draw = random.Random(1)
    for name, lengths in (("long runs", (1000, 100_000)), ("short runs", (1, 8)), ("text", None)):
        if lengths is None:
            bench.concatenate("input", GIB)
        else:
            block = bytearray()
            while len(block) < 8 * MIB:
                block += draw.randbytes(1) * draw.randint(*lengths)
            with open("input", "wb") as out:
                out.writelines([block[: 8 * MIB]] * 128)
        for layout in ("nyuenc", "pzip"):
            commands = [f"./plain {layout} input"] + [
                f"phz rle encode -j{n} --format {layout} input" for n in (1, 2)
            ]
            shell(f"cmp <({commands[0]}) <({commands[2]})")
            (plain, _), (one, _), (two, mib) = bench.medians(commands)
            yield {
                "input": name,
                "format": layout,
                "plain s": plain,
                "-j1 s": one,
                "-j1 against plain": plain / one,
                "-j2 against -j1": one / two,
                "MiB": mib,
            }


@contextmanager
def mounted(command: str) -> Iterator[None]:
    with subprocess.Popen(shlex.split(command)) as server:
        while not os.path.ismount("mnt"):
            if server.poll() is not None:
                raise RuntimeError(f"{command} failed")
            time.sleep(0.001)
        try:
            yield
        finally:
            shell("fusermount3 -u mnt")


def mount(bench: Bench) -> Iterator[Row]:
    """`phz mount` beside squashfuse with zstd 3. Each task gets a fresh mount."""
    source = shlex.quote(str(bench.source))
    shell(f"mkdir mnt; phz pack -q {source} huffman.phz; phz pack -q --level 3 {source} zstd.phz")
    shell(f"phz pack -qz --block-size 8K {source} lz-8K.phz")
    servers = {f"phz {name}": f"phz mount {name}.phz mnt" for name in ("lz-8K", "zstd", "huffman")}
    for block in ("128K", "1M"):
        shell(
            f"mksquashfs {source} {block}.img -quiet -no-progress -comp zstd -Xcompression-level 3 -b {block}"
        )
        servers[f"squashfuse {block}"] = (
            f"{'squashfuse_ll' if shutil.which('squashfuse_ll') else 'squashfuse'} -f {block}.img mnt"
        )
    draw = random.Random(1)
    picks = [
        ("mnt" / path.relative_to(bench.source), draw.randrange(path.stat().st_size + 1) & ~4095)
        for path in draw.choices(bench.files(), k=1000)
    ]

    def random_reads() -> None:
        for path, offset in picks:
            with open(path, "rb", buffering=0) as file:
                os.pread(file.fileno(), 4096, offset)

    tasks: dict[str, Callable[[], object]] = {
        "find": lambda: shell("find mnt > /dev/null"),
        "read the tree": lambda: shell("find mnt -type f -exec cat {} + > /dev/null"),
        "1,000 random 4 KiB reads": random_reads,
    }
    for name, task in tasks.items():
        samples: dict[str, list[float]] = {server: [] for server in servers}
        for _ in range(bench.runs):
            for server, command in servers.items():
                with mounted(command):
                    start = time.perf_counter()
                    task()
                    samples[server].append(time.perf_counter() - start)
        yield {"task": name} | {f"{server} s": statistics.median(own) for server, own in samples.items()}


def cluster(bench: Bench) -> Iterator[Row]:
    """Two ranks of one thread against one, less the launcher's time, and how evenly sixteen share the bytes."""
    as_root = "--allow-run-as-root" if os.geteuid() == 0 else ""
    mpirun = (
        f"mpirun {as_root} --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
    )
    [(start_up, _)] = bench.medians([f"{mpirun} -n 2 phz-mpi --version"])
    yield {"input": "none", "job": "start and end", "2 ranks s": start_up}
    bench.concatenate("file", 5 * GIB)
    for name, source in (("tree", shlex.quote(str(bench.source))), ("5 GiB file", "file")):
        for job, before in (
            (f"pack {source} a.phz", "rm -f a.phz"),
            ("verify a.phz", ":"),
            ("unpack a.phz out", "rm -rf out"),
        ):
            (one, _), (two, _) = bench.medians(
                [f"{mpirun} -n {n} phz-mpi -q -j1 {job}" for n in (1, 2)],
                before,
                0 if before == ":" else disk_usage(source),
            )
            line = shell(f"{before}; {mpirun} -n 16 phz-mpi -v -j1 {job} 2>&1 | grep '^bytes by rank'")
            loads = [int(word) for word in line.split(":")[1].split()]
            imbalance = 100 * (max(loads) / statistics.mean(loads) - 1)
            yield {
                "input": name,
                "job": job.split()[0],
                "1 rank s": one,
                "2 ranks s": two,
                "efficiency": (one - start_up) / (two - start_up) / 2,
                "imbalance at 16, %": imbalance,
            }
        shell("rm -r out")


def edit_a_few(files: list[Path], draw: random.Random, round_number: int) -> None:
    """Lengthens three files, shortens one, adds one and deletes one."""
    for path in draw.sample(files, 3):
        with open(path, "ab") as file:
            file.write(draw.choice(files).read_bytes()[:2000] + b"\n")
    shortened, copied, deleted = draw.sample(files, 3)
    os.truncate(shortened, shortened.stat().st_size * 9 // 10)
    files.append(draw.choice(files).with_name(f"new-{round_number}"))
    shutil.copy(copied, files[-1])
    files.remove(deleted)
    deleted.unlink()


def update(bench: Bench) -> Iterator[Row]:
    """`diff` beside find, `update` beside a fresh pack, and the size after a hundred updates."""
    shell(
        f"cp -a {shlex.quote(str(bench.source))} tree; phz pack -q tree old.phz; phz pack -qz tree old-z.phz"
    )
    files, draw = Bench(Path("tree"), 0).files(), random.Random(1)

    def row(job: str, peer: str, commands: list[str], before: str = ":", writes: int = 0) -> Row:
        (own, own_mib), (other, other_mib) = bench.medians(commands, before, writes)
        figures: Row = {
            "s": own,
            "peer s": other,
            "ratio": own / other,
            "MiB": own_mib,
            "peer MiB": other_mib,
        }
        return {"job": job, "peer": peer, **figures}

    diff, find = "phz diff -q old-z.phz tree", "find tree -printf '%s %T@\\n'"
    yield row("diff", "find", [diff, find])
    yield row("diff --checksum, -z", "pack -z", [f"{diff} --checksum", "phz pack -qz tree /dev/null"])
    edit_a_few(files, draw, 0)
    for flag in ("", "-z"):
        commands = ["phz update -q --delete tree a.phz", f"phz pack -q --sync {flag} tree b.phz"]
        before = f"rm -f b.phz; cp old{flag}.phz a.phz"
        yield row(f"update {flag}", f"pack {flag}", commands, before, disk_usage(f"old{flag}.phz"))
        shell(f"{commands[0]}; phz diff -q --checksum a.phz tree" + ("" if flag else "; cmp a.phz b.phz"))
    for round_number in range(1, 100):
        edit_a_few(files, draw, round_number)
        shell("phz update -q --delete tree a.phz")
    shell("phz verify -q a.phz; phz diff -q --checksum a.phz tree; phz pack -qfz tree b.phz")
    growth = 100 * (Path("a.phz").stat().st_size / Path("b.phz").stat().st_size - 1)
    yield {"job": "100 updates, -z", "peer": "pack -z", "% larger": growth}


def repeats(bench: Bench) -> Iterator[Row]:
    """`-z --dedup` on the source as it is, beside `-z` and the tools that store repeats once."""
    shell(f"ln -s {shlex.quote(str(bench.source))} tree")
    size = disk_usage("tree/")
    os.environ |= {"BORG_BASE_DIR": os.getcwd(), "BORG_UNKNOWN_UNENCRYPTED_REPO_ACCESS_IS_OK": "yes"}
    packers = {
        "phz -z": "phz pack -qz tree/ {0}",
        "phz -z --dedup": "phz pack -qz --dedup tree/ {0}",
        "phz -z --dedup --block-size 4M": "phz pack -qz --dedup --block-size 4M tree/ {0}",
        "tar, zstd --long=31": "tar -b 512 -I 'zstd -3 --long=31 -T2' -cf {0} -C tree .",
        "mksquashfs": "mksquashfs tree/ {0} -comp zstd -Xcompression-level 3 -b 1M -quiet -no-progress",
        "borg": "sh -c 'borg init -e none {0} && cd tree && borg create -C zstd,3 \"$OLDPWD/{0}::a\" .'",
    }
    unpackers = ["phz unpack -q {0} out"] * 3 + [
        "sh -c 'mkdir out && tar -b 512 -I \"zstd --long=31\" -xf {0} -C out'",
        "unsquashfs -quiet -no-progress -d out {0}",
        "sh -c 'mkdir out && cd out && borg extract ../{0}::a'",
    ]
    packs = bench.medians([pack.format("new") for pack in packers.values()], "rm -rf new", size // 4)
    for nth, pack in enumerate(packers.values()):
        shell(pack.format(nth))
    shell("phz diff -q --checksum 1 tree/")
    unpacks = bench.medians([unpack.format(nth) for nth, unpack in enumerate(unpackers)], "rm -rf out", size)
    for nth, tool in enumerate(packers):
        yield {
            "tool": tool,
            "MB": int(shell(f"du -sb {nth}").split()[0]) / 1e6,
            "pack s": packs[nth][0],
            "unpack s": unpacks[nth][0],
            "pack MiB": packs[nth][1],
            "unpack MiB": unpacks[nth][1],
        }


def edited_copies(bench: Bench) -> Iterator[Row]:
    """What edited copies of the source, and of a tar file of it, add to an archive with `-z --dedup`."""

    def megabytes(arguments: str) -> float:
        return int(shell(f"phz pack -qz {arguments} - | wc -c")) / 1e6

    def row(name: str, one: str, both: str) -> Row:
        first, together = megabytes(f"--dedup {one}"), megabytes(f"--dedup {both}")
        return {"input": name, "one MB": first, "all MB": together, "ratio": f"{together / first:.3f}"}

    draw = random.Random(1)
    for nth in range(3):
        shell(f"mkdir -p trees; cp -a {shlex.quote(str(bench.source))} trees/{nth}")
        edit_a_few(Bench(Path(f"trees/{nth}"), 0).files(), draw, nth)
    yield row("three edited copies", "trees/0", "trees")
    shell("mkdir tars; tar -cf tars/old -C trees 0; truncate -s '<1G' tars/old; rm -r trees")
    with open("tars/old", "rb") as old, open("tars/new", "wb") as new:
        places = sorted(draw.sample(range(os.path.getsize("tars/old")), 10))
        new.writelines(
            old.read(place - old.tell()) + draw.randbytes(draw.randint(1, 2000)) for place in places
        )
        shutil.copyfileobj(old, new)
    yield row("a tar file, and a copy with ten insertions", "tars/old", "tars")


def parity(bench: Bench) -> Iterator[Row]:
    """`-z --parity 5` beside `-z` and par2, and then the repair of each kind of damage.

    par2 repairs soonest with about 100 blocks, but needs a block of parity for each damaged one. So scattered
    damage has about the fewest blocks that undo it.
    """
    source = shlex.quote(str(bench.source))
    packs = [f"phz pack -qz {source} new.phz", f"phz pack -qz --parity 5 {source} new.phz"]
    (plain_s, plain_mib), (parity_s, parity_mib) = Bench(bench.source, 3 * bench.runs).medians(
        packs, "rm -f new.phz", 256 * MIB
    )
    shell(f"mv new.phz parity.phz; {packs[0]}; mv new.phz plain.phz")
    size = os.path.getsize("plain.phz")
    yield {
        "job": "pack",
        "% larger": 100 * (os.path.getsize("parity.phz") / size - 1),
        "s": parity_s,
        "of -z": parity_s / plain_s,
        "MiB more": parity_mib - plain_mib,
    }
    for (kind, harm), blocks in zip(damage.KINDS.items(), (100, 100, 20_000, 5500), strict=True):
        shell("rm -f *.par2; cp plain.phz b.phz")
        create_s, _ = measure(f"par2 create -qq -r5 -n1 -b{blocks} b.phz")
        larger = 100 * sum(file.stat().st_size for file in Path().glob("*.par2")) / size
        for name in ("parity", "plain"):
            data = bytearray(Path(f"{name}.phz").read_bytes())
            harm(data, random.Random(1))
            Path(f"damaged-{name}.phz").write_bytes(data)
        repairs = ["phz repair -q a.phz", "par2 repair -qq b.phz.par2"]
        before = "rm -f b.phz.1; cp damaged-parity.phz a.phz; cp damaged-plain.phz b.phz"
        # With thousands of blocks par2 takes minutes, and the ratio is in no doubt.
        runs = bench.runs if blocks <= 100 else 1
        (own_s, own_mib), (par2_s, _) = Bench(bench.source, runs).medians(repairs, before, size)
        shell(f"cmp b.phz plain.phz; {repairs[0]}; cmp a.phz parity.phz")
        yield {
            "job": f"repair {kind}",
            "s": own_s,
            "MiB": own_mib,
            "par2 s": par2_s,
            "of par2": own_s / par2_s,
            "par2 blocks": blocks,
            "par2 % larger": larger,
            "par2 create s": create_s,
        }


def repair_trials(bench: Bench) -> Iterator[Row]:
    """Repairs the `-z --parity 5` archive after each kind of damage, with a new seed for each run."""
    shell(f"phz pack -qz --parity 5 {shlex.quote(str(bench.source))} sound.phz")
    sound = Path("sound.phz").read_bytes()

    def is_restored(kind: str, seed: int) -> bool:
        data, file = bytearray(sound), Path(f"{seed}.phz")
        damage.KINDS[kind](data, random.Random(seed))
        file.write_bytes(data)
        status = subprocess.run(["phz", "repair", "-q", file], check=False).returncode
        is_equal = file.read_bytes() == sound
        file.unlink()
        return status == 0 and is_equal

    for kind in damage.KINDS:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            restored = sum(pool.map(is_restored, repeat(kind), range(bench.runs)))
        yield {"damage": kind, "trials": bench.runs, "restored": restored}


def convert(bench: Bench) -> Iterator[Row]:
    """`phz convert` beside the pipe that does the same."""
    shell(f"phz pack -qz {shlex.quote(str(bench.source))} a.phz")
    as_tar, from_tar = "phz unpack -q --to-tar a.phz -", "phz pack -qz --from-tar - out.phz"
    for ending, writer, reader in (
        ("tar.gz", "pigz", "pigz -dc in"),
        ("tar.zst", "zstd -T0", "zstd -dc in"),
        ("zip", "bsdtar --format zip -cf - @-", "bsdtar -cf - @in"),
    ):
        shell(f"phz convert -qf a.phz in --to {ending} 2> /dev/null")
        for job, own, peer, pipe in (
            (f"to {ending}", f"a.phz out --to {ending}", writer, f"{as_tar} | {writer} > out"),
            (f"from {ending}", "-z in out.phz", reader, f"{reader} | {from_tar}"),
        ):
            commands = [f"phz convert -q {own}", f"bash -c {shlex.quote(pipe)}"]
            (seconds, mib), (other, _) = bench.medians(commands, "rm -f out out.phz", disk_usage("in"))
            figures: Row = {"s": seconds, "pipe s": other, "ratio": seconds / other, "MiB": mib}
            yield {"job": job, "pipe with": peer, **figures}


@contextmanager
def served(requests: list[int]) -> Iterator[str]:
    """Serves the current directory by ranges, at the URL given, and notes the length of each answer."""

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *_: object) -> None:
            pass

        def do_GET(self) -> None:
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            with open(Path(self.path).name, "rb") as file:
                size, body = file.seek(0, os.SEEK_END), os.pread(file.fileno(), last + 1 - first, first)
            requests.append(len(body))
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{size}")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def encrypt(bench: Bench) -> Iterator[Row]:
    """Each job with a key beside the same without, and beside a pipe through `age`."""
    source = shlex.quote(str(bench.source))
    shell("age-keygen -o key 2> /dev/null; age-keygen -y key > key.pub")
    os.environ |= {"PHZ_IDENTITY": "key", "no_proxy": "127.0.0.1"}
    for flag in ("", "-z"):
        pack = f"phz pack -q {flag} {source}"
        shell(f"{pack} -f a.phz; {pack} -f a.phz.age --recipients-file key.pub")
        shell("age -d -i key a.phz.age | cmp - a.phz")
        for job, plain, encrypted, pipe, writes in (
            (
                "pack",
                f"{pack} out",
                f"{pack} out --recipients-file key.pub",
                f"{pack} - | age -R key.pub -o out",
                "a.phz",
            ),
            (
                "unpack",
                "phz unpack -q a.phz out",
                "phz unpack -q a.phz.age out",
                "age -d -i key a.phz.age | phz unpack -q - out",
                source,
            ),
        ):
            commands = [plain, encrypted, f"bash -c {shlex.quote(pipe)}"]
            (without, _), (own, mib), (piped, _) = bench.medians(commands, "rm -rf out", disk_usage(writes))
            figures: Row = {
                "plain": without,
                "encrypted": own,
                "ratio": own / without,
                "pipe": piped / without,
                "MiB": mib,
            }
            yield {"job": f"{job} {flag}".strip() + ", s", **figures}
    shell("rm -r out")
    yield from one_file_encrypted(bench)


def one_file_encrypted(bench: Bench) -> Iterator[Row]:
    """`cat` of files drawn at random, from `a.phz` and `a.phz.age`, on disk and over HTTP."""
    names = [str(path.relative_to(bench.source)) for path in random.Random(1).sample(bench.files(), 100)]

    def cat(archive: str, name: str) -> float:
        start = time.perf_counter()
        subprocess.run([BINARIES / "phz", "cat", archive, name], check=True, stdout=subprocess.DEVNULL)
        return 1000 * (time.perf_counter() - start)

    def row(job: str, pairs: list[tuple[float, float]]) -> Row:
        plain, encrypted = (statistics.median(side) for side in zip(*pairs, strict=True))
        return {"job": job, "plain": plain, "encrypted": encrypted, "ratio": encrypted / plain}

    yield row("cat -z, ms", [(cat("a.phz", name), cat("a.phz.age", name)) for name in names * bench.runs])
    requests: list[int] = []
    with served(requests) as url:

        def traffic(archive: str, name: str) -> list[int]:
            requests.clear()
            cat(f"{url}/{archive}", name)
            return requests.copy()

        both = [(traffic("a.phz", name), traffic("a.phz.age", name)) for name in names]
    most_added = max(len(encrypted) - len(plain) for plain, encrypted in both)
    yield row("cat -z, requests", [(len(plain), len(encrypted)) for plain, encrypted in both]) | {
        "most added": most_added
    }
    yield row("cat -z, KB fetched", [(sum(plain) / 1000, sum(encrypted) / 1000) for plain, encrypted in both])


def windows(bench: Bench) -> Iterator[Row]:
    """Needs PHZ_EXE and BSDTAR_EXE, the paths of those programs for Windows."""
    wine = HERE.parent / "wine.sh"
    own, bsdtar = (f"{wine} {shlex.quote(os.environ[name])}" for name in ("PHZ_EXE", "BSDTAR_EXE"))
    # All pack the tree as Windows holds it. Some names and links need a warning.
    shell(
        f"phz pack -qz {shlex.quote(str(bench.source))} unix.phz; {own} unpack -q unix.phz tree 2> warnings"
    )
    commands = {
        "bsdtar's zip, under Wine": f"{bsdtar} --format zip -cf out -C tree .",
        "phz pack -z, under Wine": f"{own} pack -qz tree out",
        "phz pack, under Wine": f"{own} pack -q tree out",
        "phz pack -z, on Linux": "phz pack -qz tree out",
    }
    medians = bench.medians(list(commands.values()), "rm -f out")
    for name, (seconds, _) in zip(commands, medians, strict=True):
        yield {"tool": name, "pack s": seconds, "of bsdtar": seconds / medians[0][0]}


def print_table(rows: list[Row]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for row in rows:
        cells = (row.get(column, "") for column in columns)
        print("| " + " | ".join(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in cells) + " |")


def main() -> None:
    scenarios = {
        scenario.__name__: scenario
        for scenario in (
            scale,
            writes,
            rle,
            mount,
            cluster,
            update,
            repeats,
            edited_copies,
            parity,
            repair_trials,
            convert,
            encrypt,
            windows,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", choices=scenarios)
    parser.add_argument("dir", type=Path)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--work", default="/dev/shm")
    arguments = parser.parse_args()
    os.environ["PATH"] = f"{BINARIES}:{os.environ['PATH']}"
    bench = Bench(arguments.dir.resolve(strict=True), arguments.runs)
    with tempfile.TemporaryDirectory(dir=arguments.work) as work:
        os.chdir(work)
        rows = list(scenarios[arguments.scenario](bench))
    if arguments.json:
        print(json.dumps(rows))
    else:
        print_table(rows)


if __name__ == "__main__":
    main()
