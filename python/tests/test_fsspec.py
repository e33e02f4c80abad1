"""The file system, beside fsspec's own for zip files."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fsspec
import pandas
import pytest
from support import BIG, FILES, MANY, archive_of, files_under, flipped

import phz

PATHS = ["", "cats", "cats/", "/cats/old", "hollow", "t.csv", "cats/1.jpg", "cat", "absent/x"]
PATTERNS = ["*", "**", "**/*.jpg", "cats/?.jpg", "c*/*", "cats/**", "*/", "[bt]*", "t.csv", "absent/*"]


@pytest.fixture
def fs(packed):
    return fsspec.filesystem("phz", fo=str(packed))


def essence(answer):
    """Without the details that each file system adds."""
    if isinstance(answer, dict) and "type" in answer:
        return answer["name"], answer["type"], answer["size"]
    if isinstance(answer, dict):
        return {key: essence(value) for key, value in answer.items()}
    return [essence(each) for each in answer] if isinstance(answer, list) else answer


def test_it_answers_as_the_zip_file_system_does(fs, tree):
    peer = fsspec.filesystem("zip", fo=shutil.make_archive("a", "zip", tree))
    questions = [
        (name, path, {}) for name in ["info", "exists", "isdir", "isfile", "size", "du"] for path in PATHS
    ]
    # The zip one lists nothing for a path that starts with a slash.
    questions += [("ls", path.lstrip("/"), {"detail": way}) for path in PATHS for way in (True, False)]
    for options in [
        {},
        {"withdirs": True},
        {"maxdepth": 1},
        {"maxdepth": 2, "withdirs": True, "detail": True},
    ]:
        questions += [("find", path, options) for path in PATHS]
    questions += [("glob", pattern, options) for pattern in PATTERNS for options in [{}, {"maxdepth": 1}]]
    questions += [("cat", path, {}) for path in ["t.csv", "cats/*.jpg", ["empty"], "absent"]]
    questions += [("cat", ["t.csv", "absent"], {"on_error": way}) for way in ("raise", "omit")]

    def ask(system, name, path, options):
        try:
            return essence(getattr(system, name)(path, **options))
        except FileNotFoundError:
            return FileNotFoundError

    for question in questions:
        assert ask(fs, *question) == ask(peer, *question), question
    assert list(fs.walk("")) == list(peer.walk(""))


def test_ranges_are_slices(fs):
    edges = [None, 0, 5, 40_000, len(BIG), len(BIG) + 9, -7, -(10**9)]
    for start in edges:
        for end in edges:
            assert fs.cat_file("big.bin", start, end) == BIG[start:end]
    assert fs.cat_ranges(["big.bin", "t.csv"], [9, 0], [12, 1]) == [BIG[9:12], b"n"]
    assert (fs.head("big.bin", 3), fs.tail("big.bin", 3)) == (BIG[:3], BIG[-3:])


def test_the_conveniences_of_fsspec_work(fs):
    fs.get("", "out", recursive=True)
    assert files_under(Path("out")) == FILES
    assert dict(fs.get_mapper("cats/old")) == {"3.jpg": FILES["cats/old/3.jpg"]}
    assert list(fs.cat("cats", recursive=True)) == ["cats/1.jpg", "cats/2.jpg", "cats/old/3.jpg"]
    with fsspec.open_files("phz://cats/*.jpg::a.phz") as files:
        assert [file.read() for file in files] == [FILES["cats/1.jpg"], FILES["cats/2.jpg"]]
    assert fs.modified("t.csv").timestamp() == pytest.approx(Path("tree/t.csv").stat().st_mtime, abs=1e-5)
    assert fs.ukey("t.csv") != fs.ukey("empty")
    pickled = pickle.dumps(fs)
    os.chdir("out")
    assert pickle.loads(pickled).read_text("t.csv") == FILES["t.csv"].decode()


def test_it_chains_onto_others(packed, server):
    server.content = packed.read_bytes()
    fsspec.filesystem("memory").pipe("/a.phz", server.content)
    with zipfile.ZipFile("outer.zip", "w") as outer:
        outer.write(packed)
    phz.pack(packed, "outer.phz")
    below = ["a.phz", "memory://a.phz", "zip://a.phz::outer.zip", "phz://a.phz::outer.phz"]
    for url in [*below, server.url, f"simplecache::{server.url}"]:
        assert pandas.read_csv(f"phz://t.csv::{url}")["square"].tolist() == [1, 4, 9]
        with fsspec.open(f"phz://big.bin::{url}") as file:
            assert file.read() == BIG


def test_a_remote_archive_is_fetched_only_where_it_is_read(server):
    server.content = archive_of({"big": BIG * 3} | MANY, method="store")
    with fsspec.open(f"phz://d1/00700::{server.url}", http={"headers": {"X-Token": "7"}}) as file:
        assert file.read() == MANY["d1/00700"]
    assert server.sent < 100_000
    assert all(request["X-Token"] == "7" for request in server.requests)


def test_links_to_files_are_files_and_no_walk_goes_in_a_circle():
    with phz.Writer("a.phz") as writer:
        writer.writestr("d/f", b"text")
        for name, target in {"d/file": "f", "d/up": "..", "d/nowhere": "/absent", "d/loop": "loop"}.items():
            writer.symlink(name, target)
    fs = fsspec.filesystem("phz", fo="a.phz")
    types = {name: info["type"] for name, info in fs.find("", detail=True).items()}
    assert types == {"d/f": "file", "d/file": "file", "d/loop": "link", "d/nowhere": "link", "d/up": "link"}
    assert (fs.cat("d/up/d/file"), fs.size("d/up/d/file"), fs.ls("d/up", detail=False)) == (
        b"text",
        4,
        ["d/up/d"],
    )
    assert len(list(fs.walk(""))) == 2


def test_damage_is_never_taken_for_a_missing_file():
    content = archive_of(MANY)
    fs = fsspec.filesystem("phz", fo=flipped(content, content.rindex(b"/00000")))
    for ask in [
        fs.exists,
        fs.isfile,
        fs.isdir,
        fs.find,
        fs.glob,
        fs.ls,
        fs.cat,
        lambda path: list(fs.walk(path)),
    ]:
        with pytest.raises(phz.DamagedArchive):
            ask("d0/00001")


def test_nothing_can_be_written(fs):
    for change in [
        lambda: fs.open("new", "wb"),
        lambda: fs.pipe("new", b""),
        lambda: fs.put("a.phz", "new"),
        lambda: fs.mkdir("new"),
        lambda: fs.touch("new"),
        lambda: fs.rm("t.csv"),
        lambda: fs.cp("t.csv", "new"),
        lambda: fsspec.open("phz://new::a.phz", "wb").open(),
        lambda: fsspec.filesystem("phz", fo="a.phz", mode="w"),
    ]:
        with pytest.raises(OSError) as caught:
            change()
        assert caught.value.errno == errno.EROFS


@pytest.mark.parametrize(
    "program",
    [
        "import fsspec; print(fsspec.open('phz://t.csv::a.phz').open().readline())",
        "import sys; sys.modules['fsspec'] = None; import phz; print(phz.Archive('a.phz').open('t.csv').readline())",
    ],
)
def test_neither_package_needs_the_other_imported(packed, program):
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "b'n,square\\n'\n"
