"""What users of zipfile type, beside zipfile itself."""

import inspect
import io
import os
import shutil
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import BIG, FILES, MANY, archive_of, files_under, flipped, needs_modes, needs_symlinks

import phz


@pytest.fixture
def both(tree):
    # A zip file has only even seconds.
    for path in tree.rglob("*"):
        os.utime(path, (1_700_000_000, 1_700_000_000))
    phz.pack(tree, "a.phz")
    with (
        zipfile.ZipFile(shutil.make_archive("a", "zip", tree), "r") as peer,
        phz.Archive("a.phz", "r") as own,
    ):
        yield own, peer


def names_under(directory):
    return sorted(str(path.relative_to(directory)) for path in Path(directory).rglob("*"))


@pytest.mark.parametrize("method", ["extract", "extractall", "read", "testzip", "printdir"])
def test_the_signatures_are_zipfiles(method):
    def parameters(owner):
        return [
            (each.name, each.default)
            for each in inspect.signature(getattr(owner, method)).parameters.values()
        ]

    assert parameters(phz.Archive) == parameters(zipfile.ZipFile)


def test_entries_answer_as_zipfiles_do(both):
    own, peer = both

    def facts(archive):
        return sorted(
            (each.filename, each.file_size, each.date_time, each.is_dir()) for each in archive.infolist()
        )

    assert facts(own) == facts(peer)
    assert [own.getinfo(each.filename) for each in own.infolist()] == own.infolist()
    assert (own.filename, own.mode, own.testzip()) == ("a.phz", peer.mode, peer.testzip())
    assert phz.Archive(archive_of({})).filename is None
    listing = io.StringIO()
    own.printdir(listing)
    rows = [line.split() for line in listing.getvalue().splitlines()]
    assert len(rows) == 1 + len(own) and (rows[1][0], rows[1][-1]) == ("big.bin", str(len(BIG)))


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        ("w", "phz.Writer"),
        ("x", "phz.Writer"),
        ("wb", "phz.Writer"),
        ("a", "phz update"),
        ("r+", "must be 'r'"),
    ],
)
def test_a_mode_that_writes_says_what_does(packed, mode, words):
    before = packed.read_bytes()
    for path in (packed, "new.phz"):
        with pytest.raises(ValueError, match=words):
            phz.Archive(path, mode)
    assert packed.read_bytes() == before and not Path("new.phz").exists()


@pytest.mark.parametrize(
    "members",
    [
        None,
        [],
        ["t.csv"],
        ["cats/"],
        ["hollow/", "cats/1.jpg"],
        ["cats/", "cats/old/3.jpg"],
        ["cats/old/", "cats/"],
    ],
)
def test_extractall_writes_what_zipfile_does(both, members):
    for archive, directory in zip(both, ["own", "peer"], strict=True):
        assert archive.extractall(Path(directory), None if members is None else iter(members)) is None
    assert names_under("own") == names_under("peer")
    assert files_under(Path("own")) == files_under(Path("peer"))


@pytest.mark.parametrize("path", [None, "", ".", "out/", Path("out/deep"), "tree/../out"])
def test_extract_returns_the_path_that_zipfile_does(both, path):
    own, peer = both
    for name in ["cats/old/3.jpg", "hollow/", "caf\u00e9 [1].txt"]:
        made = own.extract(own.getinfo(name), path)
        assert os.path.isdir(made) if name.endswith("/") else Path(made).read_bytes() == FILES[name]
        assert made == own.extract(name, path) == peer.extract(name, path)


def test_extracting_replaces_files_and_checks_names_first(packed):
    archive = phz.Archive(packed)
    Path("tree/t.csv").write_bytes(b"changed")
    archive.extractall("tree")
    assert files_under(Path("tree")) == FILES
    for name in ["absent", "", ".", "../t.csv"]:
        with pytest.raises(KeyError):
            archive.extractall("out", ["t.csv", name])
        with pytest.raises(KeyError):
            archive.extract(name, "out")
    assert not Path("out").exists()


def test_entries_can_be_extracted_one_by_one_from_many_threads():
    files = dict(list(MANY.items())[400:600])
    archive = phz.Archive(archive_of(files))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda entry: archive.extract(entry, "out"), archive.infolist()))
    assert files_under(Path("out")) == files


def test_one_name_of_a_hard_linked_file_is_extracted_alone(tree):
    os.link(tree / "t.csv", tree / "cats/same")
    phz.pack(tree, "a.phz")
    for nth, members in enumerate([["t.csv", "cats"], ["cats", "cats/same"]]):
        phz.Archive("a.phz").extractall(str(nth), members)
        assert list(files_under(Path(str(nth))).values()) == [FILES["t.csv"]]


def test_testzip_names_the_first_damaged_entry():
    content = archive_of(FILES)
    assert phz.Archive(flipped(content, 100_000)).testzip() == "big.bin"


def test_a_warning_points_at_the_line_that_extracts():
    tar = io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w") as writer:
        device = tarfile.TarInfo("f")
        device.type = tarfile.CHRTYPE
        writer.addfile(device)
    phz.convert(tar, "a.phz")
    with pytest.warns(phz.ArchiveWarning) as caught:
        phz.Archive("a.phz").extract("f", "out")
    assert [each.filename for each in caught] == [__file__]


@needs_modes
def test_a_read_only_directory_that_is_extracted_alone_can_get_its_contents():
    with phz.Writer("a.phz") as writer:
        writer.mkdir("d", 0o555)
    archive = phz.Archive("a.phz")
    archive.extractall("whole")
    assert [os.stat(path).st_mode & 0o777 for path in (archive.extract("d"), "whole/d")] == [0o755, 0o555]


@needs_symlinks
def test_a_link_to_a_directory_is_followed_only_within_the_destination():
    archive = phz.Archive(archive_of({"d/f": b"text"}))
    for directory, target in {"in": "real", "out": "../elsewhere"}.items():
        os.mkdir(directory)
        os.mkdir(os.path.join(directory, target))
        os.symlink(target, f"{directory}/d")
    archive.extractall("in")
    with pytest.raises(FileExistsError, match="leads out"):
        archive.extractall("out")
    assert (os.listdir("in/real"), os.listdir("elsewhere"), os.path.islink("out/d")) == (["f"], [], True)
