"""What differs on Windows: separators, names, error codes, times and pipes."""

import errno
import os
import stat
import threading
from datetime import datetime, timezone
from pathlib import Path

import fsspec
import pytest
from support import BIG, FILES, WINDOWS, archive_of, files_under, press_ctrl_c

import phz

pytestmark = pytest.mark.skipif(not WINDOWS, reason="NOT TESTED: this is not Windows")


def test_new_names_get_slashes_and_no_drive(tree):
    with phz.Writer("a.phz") as writer:
        writer.write("tree\\cats\\1.jpg")
        writer.write(tree / "t.csv", "tables\\t.csv")
        writer.write(tree.resolve() / "empty")
        writer.writestr(Path("d/f"), b"")
        writer.symlink("d\\link", "..\\tables\\t.csv")
    archive = phz.Archive("a.phz")
    whole_path = "/".join([*tree.resolve().parts[1:], "empty"])
    files = {entry.name for entry in archive.infolist() if entry.is_file()}
    assert files == {"tree/cats/1.jpg", "tables/t.csv", whole_path, "d/f"}
    assert archive.read(Path("d/link")) == FILES["t.csv"]


def test_a_name_with_a_backslash_can_still_be_read():
    archive = phz.Archive(archive_of({b"a\\b": b"one name", "a/b": b"two names"}))
    assert archive.namelist() == ["a", "a/b", "a\\b"]
    assert archive.read_many(["a\\b", Path("a\\b")]) == [b"one name", b"two names"]


def test_a_writer_stores_the_modes_that_pack_does(tree):
    (tree / "t.csv").chmod(stat.S_IREAD)
    (tree / "run.exe").touch()
    names = ["cats", "empty", "run.exe", "t.csv"]
    phz.pack(tree, "a.phz")
    with phz.Writer("b.phz") as writer:
        for name in names:
            writer.write(tree / name, name)
    for path in ["a.phz", "b.phz"]:
        assert [phz.Archive(path).getinfo(name).mode for name in names] == [0o755, 0o644, 0o644, 0o444]


@pytest.mark.parametrize("name", [b"nul/a:b", b"..\\up", b"C:\\top", b"caf\xe9", b"dot."])
def test_extract_returns_the_safe_name_that_it_wrote(name):
    archive = phz.Archive(archive_of({name: b"text"}))
    with pytest.warns(phz.ArchiveWarning, match="written as"):
        made = archive.extract(name, "out")
    assert files_under(Path()) == {Path(made).as_posix(): b"text"} and made.startswith("out\\")


def test_extract_returns_the_safe_name_of_a_directory_that_exists():
    archive = phz.Archive(archive_of({b"a:b/f": b"text"}))
    with pytest.warns(phz.ArchiveWarning, match="written as"):
        assert [archive.extract("a:b", "out") for _ in range(2)] == ["out\\a%3Ab"] * 2


def test_names_that_differ_only_in_case_both_arrive():
    with pytest.warns(phz.ArchiveWarning, match="takes for another"):
        phz.unpack(archive_of({"F": b"upper", "f": b"lower"}), "out")
    assert files_under(Path("out")) == {"F": b"upper", "f (2)": b"lower"}


def test_an_error_has_the_class_and_numbers_of_pythons_own():
    # Read as an errno, Windows' code for a missing directory would be ESRCH.
    with pytest.raises(FileNotFoundError) as caught:
        phz.Archive("absent\\a.phz")
    assert (caught.value.errno, caught.value.winerror) == (errno.ENOENT, 3)


def test_a_drive_is_no_scheme(packed):
    drive, path = os.path.splitdrive(packed.resolve().as_posix())
    assert phz.Archive(f"{drive}/{path}").read("t.csv") == FILES["t.csv"]


@pytest.mark.parametrize("year", [1900, 1969, 4000])
def test_a_time_that_windows_cannot_convert_is_still_given(year):
    moment = datetime(year, 6, 15, 12, tzinfo=timezone.utc)
    with phz.Writer("a.phz") as writer:
        writer.writestr("f", b"", mtime=moment)
    assert phz.Archive("a.phz").getinfo("f").date_time[:2] == (year, 6)
    assert fsspec.filesystem("phz", fo="a.phz").modified("f") == moment


def test_two_jobs_on_one_pipe_run_at_once(tree):
    reading, writing = os.pipe()

    def pack():
        with open(writing, "wb") as pipe:
            phz.pack(tree, pipe)

    packing = threading.Thread(target=pack)
    packing.start()
    with open(reading, "rb") as pipe:
        phz.unpack(pipe, "out")
    packing.join()
    assert files_under(Path("out")) == FILES


def test_ctrl_c_stops_a_job_and_leaves_no_partial_file():
    reading, writing = os.pipe()

    def send_half_and_interrupt():
        with open(writing, "wb") as pipe:
            pipe.write(archive_of({"f": BIG}, method="store")[:2_500_000])
            pipe.flush()
            press_ctrl_c()

    threading.Thread(target=send_half_and_interrupt, daemon=True).start()
    with open(reading, "rb") as pipe, pytest.raises(KeyboardInterrupt):
        phz.unpack(pipe, "out")
    assert files_under(Path("out")) == {}
