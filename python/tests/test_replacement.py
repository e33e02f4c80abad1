"""An archive that another takes the place of, with the same sizes and times."""

import gc
import os
import pickle
import uuid
from pathlib import Path

import fsspec
import pytest
from support import MANY, WINDOWS, archive_of, needs_symlinks

import phz
from phz import _origins


@pytest.fixture(params=["renamed", "rewritten", "aged", "memory", "http", "nested"])
def place(request, server, monkeypatch):
    """A URL, with a function that puts an archive there."""
    kind = request.param
    if kind == "aged":
        monkeypatch.setattr(_origins, "_TIME_RESOLUTION_NS", 0)

    def put(files):
        content = server.content = archive_of(files, method="store")
        fsspec.filesystem("memory").pipe("/a.phz", content)
        written = "a.phz" if kind == "rewritten" else "new"
        Path(written).write_bytes(
            archive_of({"a.phz": content}, method="store") if kind == "nested" else content
        )
        os.utime(written, (5, 5))
        if WINDOWS and written != "a.phz" and os.path.exists("a.phz"):
            # There a file that is open can be moved, but os.replace cannot replace it.
            os.rename("a.phz", f"{uuid.uuid4()}.old")
        os.replace(written, "a.phz")

    local = os.path.abspath("a.phz")
    urls = {"memory": "memory://a.phz", "http": server.url, "nested": f"phz://a.phz::{local}"}
    return urls.get(kind, local), put


@pytest.mark.parametrize("ask", ["ukey", "checksum"])
def test_a_key_changes_with_the_content_and_only_then(place, ask):
    url, put = place

    def keys(fs):
        return [getattr(fs, ask)(name) for name in ("d/f", "d", "same")]

    put({"d/f": b"one", "same": b"kept"})
    fs = fsspec.filesystem("phz", fo=url)
    before = keys(fs)
    put({"d/f": b"one", "same": b"kept"})
    assert keys(fs) == before
    put({"d/f": b"two", "same": b"kept"})
    after = keys(fs)
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, False, True]
    assert after == keys(fsspec.filesystem("phz", fo=url)) and fs.cat("d/f") == b"two"


@pytest.mark.parametrize("method", ["huffman", "lz"])
def test_a_key_covers_every_piece_and_a_files_place_in_a_shared_block(method):
    def key(files, name="f"):
        return fsspec.filesystem("phz", fo=archive_of(files, method=method)).ukey(name)

    assert key({"f": bytes(3_000_000) + b"a"}) != key({"f": bytes(3_000_000) + b"b"})
    assert key({"e": b"ab", "f": b"cd", "g": b"e"}) != key({"e": b"a", "f": b"bc", "g": b"de"})


@needs_symlinks
def test_the_key_of_a_link_changes_with_its_target():
    keys = []
    for content in (b"one", b"two"):
        Path("tree").mkdir(exist_ok=True)
        Path("tree/f").write_bytes(content)
        if not keys:
            os.symlink("f", "tree/soft")
            os.link("tree/f", "tree/hard")
        phz.pack("tree", "a.phz", mtime=0, overwrite=True)
        keys += map(fsspec.filesystem("phz", fo="a.phz").ukey, ["f", "hard", "soft"])
    assert len(set(keys)) == 6


# fsspec's block cache leaves its own files to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")
@pytest.mark.parametrize("cache", ["filecache", "blockcache"])
def test_a_cache_that_checks_files_sees_the_change(place, cache):
    url, put = place
    options = {cache: {"check_files": True, "cache_storage": os.path.abspath("cache")}}

    def read(name):
        with fsspec.open(f"{cache}::phz://{name}::{url}", **options) as file:
            return file.read()

    put({"f": b"one"})
    assert read("f") == read("f") == b"one"
    put({"f": b"two"})
    assert read("f") == read("f") == b"two"
    put({"f": b"two", "g": b"new"})
    assert read("g") == b"new"
    put({"f": b"two", "g": b"new", "h": b"old"})
    assert read("f") == b"two"
    put({"f": b"two", "g": b"new", "h": b"now"})
    with fsspec.open_files([f"{cache}::phz://h::{url}"], **options) as [file]:
        assert file.read() == read("h") == b"now"
    gc.collect()


def test_a_file_system_keeps_its_archive_until_it_is_told_and_if_that_is_gone():
    Path("a.phz").write_bytes(archive_of({"f": b"one"}))
    fs = fsspec.filesystem("phz", fo=Path("a.phz"))
    file = fs.open("f")
    phz.Writer("a.phz", overwrite=True).close()
    assert not fs.exists("absent") and fs.cat("f") == b"one"
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    fs.invalidate_cache()
    assert (fs.ls(""), file.read()) == ([], b"one")
    key = fs.ukey("")
    os.remove("../a.phz")
    assert fs.ukey("") == key


@pytest.mark.parametrize("name", [min(MANY), max(MANY)])
def test_a_pickle_refuses_a_change_of_one_byte_and_accepts_a_copy(place, name):
    url, put = place
    put(MANY)
    pickles = [pickle.dumps(each) for each in (phz.Archive(url), fsspec.filesystem("phz", fo=url))]
    # A copy that has never been opened passes on what it knows.
    pickles += [pickle.dumps(pickle.loads(pickles[0]))]
    put(MANY)
    assert pickle.loads(pickles[0]).read(name) == MANY[name]
    put(MANY | {name: b"?" + MANY[name][1:]})
    archive, fs, again = map(pickle.loads, pickles)
    for use in [
        archive.namelist,
        archive.namelist,
        again.namelist,
        lambda: fs.cat(name),
        lambda: fs.ukey(name),
    ]:
        with pytest.raises(OSError, match="replaced since it was pickled"):
            use()


def test_a_pickle_refuses_another_name_of_the_same_length():
    Path("a.phz").write_bytes(archive_of({"f": b"one"}))
    pickled = pickle.dumps(phz.Archive("a.phz"))
    Path("a.phz").write_bytes(archive_of({"g": b"one"}))
    with pytest.raises(OSError, match="replaced"):
        len(pickle.loads(pickled))


PICKLE_OF_1_1_0 = (
    b"ccopy_reg\n_reconstructor\n(cphz\nArchive\nc__builtin__\nobject\nNtR(dV_label\nVa.phz\np0\n"
    b"sV_open_handle\ncphz._handle\nHandle\n(cphz._origins\nPathOrigin\n(g0\ntRN(lI206\naI122\naI1\n"
    b"aI3\natRsb."
)


def test_a_pickle_of_phz_1_1_0_loads():
    Path("a.phz").write_bytes(archive_of({"f": b"one"}))
    archive = pickle.loads(PICKLE_OF_1_1_0)
    assert (archive.read("f"), archive.filename, archive.mode) == (b"one", "a.phz", "r")
    Path("a.phz").write_bytes(archive_of({"f": b"three"}))
    with pytest.raises(OSError, match="replaced"):
        len(pickle.loads(PICKLE_OF_1_1_0))
