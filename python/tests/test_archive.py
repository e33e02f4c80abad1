"""Reading: names, contents, open files and sources."""

import errno
import gzip
import io
import json
import os
import random
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path, PurePosixPath

import pytest
from support import BIG, FILES, MANY, PROJECT, archive_of, flipped, needs_fifos, unix_only

import phz

VECTORS = PROJECT / "spec/vectors"


def test_names_are_as_in_a_container(packed):
    with phz.Archive(packed) as archive:
        assert list(archive) == archive.namelist() == sorted([*FILES, "cats", "cats/old", "hollow"])
        assert len(archive) == 10
        for name in ["cats/1.jpg", b"cats/1.jpg", PurePosixPath("cats/1.jpg"), "./cats//1.jpg", "cats/"]:
            assert name in archive
        for name in ["cats/9.jpg", "", "..", "a\0b", "x" * 70_000, 7, None]:
            assert name not in archive
        assert [entry.name for entry in archive.iterdir("cats")] == ["cats/1.jpg", "cats/2.jpg", "cats/old"]
        assert [entry.name for entry in archive.iterdir() if entry.is_dir()] == ["cats", "hollow"]
        assert archive.read_many(archive.iterdir("cats/old")) == [FILES["cats/old/3.jpg"]]
        assert archive.read_text("caf\u00e9 [1].txt") == "th\u00e9\r\nvert\n"
    with pytest.raises(ValueError, match="closed"):
        archive.read("empty")


@pytest.mark.parametrize(
    ("name", "error"),
    [("absent", KeyError), ("t.csv/x", KeyError), ("../t.csv", KeyError), ("cats", IsADirectoryError)],
)
def test_each_way_to_read_refuses_alike(packed, name, error):
    archive = phz.Archive(packed)
    for read in [archive.read, archive.open, lambda name: archive.read_many(["empty", name])]:
        with pytest.raises(error, match=name):
            read(name)


def test_the_valid_vectors_give_their_manifests():
    paths = sorted(VECTORS.glob("valid/*.phz"))
    assert len(paths) > 50
    for path in paths:
        archive = phz.Archive(path)
        lines = [json.loads(line) for line in path.with_suffix(".jsonl").read_text().splitlines()]
        by_name = {line["path_hex"]: line for line in lines}
        sums = {}
        for entry, line in zip(archive.infolist(), lines, strict=True):
            assert entry.name.encode("utf-8", "surrogateescape").hex() == line["path_hex"]
            node = by_name[line["target_hex"]] if line["type"] == "hardlink" else line
            assert entry.mtime_ns == node["mtime"] * 10**9 + node["mtime_nsec"]
            assert [entry.size, entry.mode, entry.uid, entry.gid] == [
                node[key] for key in ("size", "mode", "uid", "gid")
            ]
            assert entry.kind == (
                node["type"] if node["type"] in ("file", "directory", "symlink") else "other"
            )
            if entry.is_file():
                sums[entry.name] = node["crc32"]
        assert [zlib.crc32(archive.read(name)) for name in sums] == list(sums.values()), path
        assert [zlib.crc32(content) for content in archive.read_many(sums)] == list(sums.values()), path


def test_the_invalid_vectors_raise_only_their_errors():
    lines = (VECTORS / "invalid/expected.tsv").read_text().splitlines()
    assert len(lines) > 200
    for name, kind, _ in (line.split("\t") for line in lines):
        path = VECTORS / "invalid" / name
        expected = NotImplementedError if kind == "unsupported" else phz.DamagedArchive
        with pytest.raises(expected):
            phz.verify(path)
        # A reader meets only some of the faults, and in an index out of order may miss a name.
        with suppress(expected, KeyError):
            archive = phz.Archive(path)
            archive.read_many(
                entry.name for entry in archive.infolist() if entry.is_file() and entry.size < 10**7
            )


@unix_only("names that are not Unicode")
def test_names_that_are_not_utf_8_come_and_go():
    Path("tree").mkdir()
    with open(b"tree/caf\xe9", "wb") as file:
        file.write(b"one")
    phz.pack("tree", "a.phz")
    archive = phz.Archive("a.phz")
    assert archive.namelist() == ["caf\udce9"]
    assert archive.read("caf\udce9") == archive.read(b"caf\xe9") == b"one"
    phz.unpack(archive, "out", members=archive.namelist())
    assert os.listdir(b"out") == [b"caf\xe9"]


@needs_fifos
def test_links_are_followed_within_the_archive_only(tree):
    links = {"near": "t.csv", "cats/up": "../near", "pets": "cats/old/..", "loop": "loop"}
    leaving = {"dangling": "absent", "out": "../tree/t.csv", "root": "/t.csv"}
    for name, target in (links | leaving).items():
        (tree / name).symlink_to(target)
    os.link(tree / "big.bin", tree / "same")
    os.mkfifo(tree / "fifo")
    phz.pack(tree, "a.phz")
    archive = phz.Archive("a.phz")

    names = ["near", "pets/up", "pets/1.jpg", "same"]
    assert (
        [archive.read(name) for name in names]
        == archive.read_many(names)
        == [(tree / name).read_bytes() for name in names]
    )
    assert (archive.getinfo("near").target, archive.resolve("pets/up").name) == ("t.csv", "t.csv")
    assert archive.getinfo("same").size == len(BIG)
    for name, number in (
        dict.fromkeys(leaving, errno.ENOENT) | {"loop": errno.ELOOP, "fifo": errno.EINVAL}
    ).items():
        with pytest.raises(OSError) as caught:
            archive.read(name)
        assert (caught.value.errno, caught.value.filename) == (number, name)
    with pytest.raises(NotADirectoryError):
        archive.iterdir("near")


@pytest.mark.parametrize("method", ["huffman", "lz"])
def test_an_open_file_does_what_one_in_memory_does(method):
    with phz.Archive(archive_of({"f": BIG}, method=method)) as archive:
        file, model = archive.open("f"), io.BytesIO(BIG)
    chance = random.Random(1)
    for _ in range(300):
        size, place = chance.choice([0, 1, 100, 40_000, 1_500_000]), chance.randrange(len(BIG))
        method, *arguments = chance.choice(
            [
                ("read", size),
                ("read", -1),
                ("readline",),
                ("readinto", bytearray(size)),
                ("seek", place + size),
                ("seek", size, os.SEEK_CUR),
                ("seek", -place, os.SEEK_END),
                ("tell",),
            ]
        )
        assert getattr(file, method)(*arguments) == getattr(model, method)(*arguments)
    assert (file.name, file.mode, file.size, file.writable()) == ("f", "rb", len(BIG), False)
    with pytest.raises(OSError):
        file.seek(-1)
    with io.TextIOWrapper(file, encoding="ascii") as lines:
        lines.seek(0)
        assert "".join(lines) == BIG.decode()
    with pytest.raises(ValueError):
        file.read()


@unix_only("files that are sparse unasked")
def test_a_huge_file_can_be_entered_anywhere_but_not_read_whole():
    with open("sparse", "wb") as file:
        file.seek(2**42)
        file.write(b"end")
    phz.pack("sparse", "a.phz")
    archive = phz.Archive("a.phz")
    with archive.open("sparse") as file:
        file.seek(2**42 - 2)
        assert file.read() == b"\0\0end"
    for read in [archive.read, lambda name: archive.read_many([name])]:
        with pytest.raises(MemoryError):
            read("sparse")


def test_damage_costs_only_the_reads_that_reach_it():
    archive = phz.Archive(flipped(archive_of({"f": BIG, "g": b"sound"}, method="store"), 2_000_000))
    for read in [
        archive.read,
        lambda name: archive.read_many([name]),
        lambda name: archive.open(name).read(),
    ]:
        with pytest.raises(phz.DamagedArchive, match="^f: damaged"):
            read("f")
    file = archive.open("f")
    assert file.read(1_900_000) == BIG[:1_900_000]
    file.seek(2_100_000)
    assert (file.read(), archive.read("g")) == (BIG[2_100_000:], b"sound")


@pytest.mark.parametrize("method", ["huffman", "lz", "zstd"])
def test_batches_and_threads_give_each_file(method):
    files = MANY | FILES
    archive = phz.Archive(archive_of(files, method=method), cache_size=2_000_000)
    names = random.Random(2).choices(list(files), k=3000) + list(FILES)
    expected = [files[name] for name in names]
    assert archive.read_many(iter(names)) == archive.read_many(names, threads=1) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(archive.read, names)) == expected
    assert archive.read_many([]) == []
    with pytest.raises(TypeError):
        archive.read_many("empty")


class Grudging(io.BytesIO):
    """Gives short reads, and fails when it is told to."""

    error = None

    def read(self, count):
        if self.error:
            raise self.error
        return super().read(min(count, 5000))


def test_every_kind_of_source_is_read(packed, server):
    server.content = content = packed.read_bytes()
    Path("a.gz").write_bytes(gzip.compress(content, 1))
    with open(packed, "rb") as file, gzip.open("a.gz") as wrapped:
        in_memory = [content, bytearray(content), memoryview(content), io.BytesIO(content), Grudging(content)]
        for source in ["a.phz", packed, packed.resolve().as_uri(), server.url, file, wrapped, *in_memory]:
            with phz.Archive(source) as archive:
                assert archive.read_many(FILES) == list(FILES.values())
        assert not file.closed


@pytest.mark.parametrize("error", [KeyboardInterrupt(), InterruptedError(), LookupError("mine")])
def test_an_exception_from_a_source_comes_back_as_it_is(error):
    source = Grudging(archive_of({"a": BIG, "b": BIG}))
    archive = phz.Archive(source)
    source.error = error
    for work in [
        lambda: archive.read("a"),
        lambda: archive.read_many(["a", "b"]),
        lambda: phz.verify(archive),
    ]:
        with pytest.raises(type(error)) as caught:
            work()
        assert caught.value is error
    source.error = None
    assert archive.read("a") == BIG


def test_a_bad_source_is_named(packed, server):
    Path("cut.phz").write_bytes(packed.read_bytes()[:-1])
    reading, writing = os.pipe()
    os.write(writing, b"x")
    with open(packed, encoding="utf-8") as as_text, open(reading, "rb", 0) as pipe, open(writing, "wb"):
        for source, error, words in [
            ("absent.phz", FileNotFoundError, "absent.phz"),
            ("tree", IsADirectoryError, "tree"),
            ("tree/t.csv", phz.DamagedArchive, "t.csv: not a phz archive"),
            ("cut.phz", phz.DamagedArchive, "cut.phz: .*cut short"),
            (server.url.replace("a.phz", "b.phz"), FileNotFoundError, "b.phz.*404"),
            (as_text, TypeError, "binary"),
            (pipe, ValueError, "random access"),
            (phz.Archive(packed), TypeError, "Archive already"),
            (7, TypeError, "not int"),
        ]:
            with pytest.raises(error, match=words):
                phz.Archive(source)


def test_a_server_gets_headers_and_few_requests(server):
    server.content = archive_of(MANY)
    archive = phz.Archive(server.url + "?key=SECRET", storage_options={"headers": {"X-Token": "SECRET"}})
    names = [name for name in MANY if name.startswith("d3/")]
    assert archive.read_many(names[::-1]) == [MANY[name] for name in names[::-1]]
    assert len(server.requests) < 20
    assert all(request["X-Token"] == "SECRET" for request in server.requests)
    assert "SECRET" not in repr(archive)
