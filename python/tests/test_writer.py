"""Writing entry by entry."""

import array
import ctypes
import io
import itertools
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from support import BIG, FILES, MANY, WINDOWS, archive_of, in_children, needs_fork

import phz


def test_every_kind_of_entry_and_content_is_stored(tree):
    numbers = array.array("I", range(6))
    os.chmod("tree/big.bin", 0o640)
    with phz.Writer("a.phz") as writer:
        writer.writestr("deep/text", "\u00e9", mode=0o100600, mtime=1.25)
        writer.writestr(Path("numbers"), numbers)
        writer.writestr(b"odd\xff", memoryview(numbers)[::2])
        writer.mkdir("deep/", 0o700)
        writer.symlink("link", "deep/text")
        writer.write("tree/big.bin")
        writer.write(tree / "cats", "pets")
        with writer.open("streamed", "w") as file:
            assert (file.write(BIG), file.write(b""), file.tell()) == (len(BIG), 0, len(BIG))
        assert not Path("a.phz").exists()
    assert writer.closed and phz.verify("a.phz").entries == 9

    archive = phz.Archive("a.phz")
    names = ["link", "numbers", "odd\udcff", "tree/big.bin", "streamed"]
    assert archive.read_many(names) == [b"\xc3\xa9", bytes(numbers), bytes(numbers[::2]), BIG, BIG]
    assert [archive.getinfo(name).mode for name in ("deep", "deep/text", "tree/big.bin")] == [
        0o700,
        0o600,
        0o644 if WINDOWS else 0o640,
    ]
    assert archive.getinfo("deep/text").mtime == 1.25
    assert archive.getinfo("tree/big.bin").mtime_ns == os.stat("tree/big.bin").st_mtime_ns
    assert list(archive.iterdir("pets")) == []
    with pytest.raises(ValueError, match="closed"):
        writer.writestr("late", b"")


def test_the_same_calls_make_the_same_bytes():
    assert archive_of(FILES, threads=1) == archive_of(FILES, threads=3)


def test_an_exception_leaves_no_file_or_the_old_one():
    Path("old.phz").write_bytes(b"old")
    with pytest.raises(FileExistsError):
        phz.Writer("old.phz")
    for name in ["old.phz", "new.phz"]:
        with pytest.raises(KeyboardInterrupt), phz.Writer(name, overwrite=True) as writer:
            writer.writestr("f", BIG * 3)
            writer.open("g").write(BIG)
            raise KeyboardInterrupt
    assert (os.listdir(), Path("old.phz").read_bytes()) == (["old.phz"], b"old")
    phz.Writer("old.phz", overwrite=True).close()
    assert len(phz.Archive("old.phz")) == 0


def test_a_file_that_is_cut_short_never_passes_for_a_whole_one():
    with pytest.raises(ValueError, match="left by an exception"), phz.Writer("a.phz") as writer:
        with pytest.raises(LookupError), writer.open("f") as file:
            file.write(b"the first half")
            raise LookupError
        del file
    assert os.listdir() == []


def test_a_writer_that_is_never_closed_says_so():
    with pytest.warns(phz.ArchiveWarning, match="a.phz.*never closed"):
        phz.Writer("a.phz").writestr("f", b"")
    assert os.listdir() == []


def test_a_bad_entry_costs_only_itself():
    with phz.Writer("a.phz") as writer:
        writer.writestr("d/f", b"first")
        for name, error in [
            ("./d//f", FileExistsError),
            ("d", FileExistsError),
            ("d/f/x/y", NotADirectoryError),
            ("../g", ValueError),
            ("g/", ValueError),
            ("", ValueError),
        ]:
            with pytest.raises(error):
                writer.writestr(name, b"second")
        with pytest.raises(FileNotFoundError):
            writer.write("g")
        with pytest.raises(ValueError):
            writer.symlink("g", "")
        for content in [7, (ctypes.py_object * 1)("an object")]:
            with pytest.raises(TypeError):
                writer.writestr("g", content)
        with writer.open("g"), pytest.raises(ValueError, match="still open"):
            writer.writestr("h", b"")
        writer.writestr("h", b"")
    assert phz.Archive("a.phz").namelist() == ["d", "d/f", "g", "h"]
    assert phz.Archive("a.phz").read("d/f") == b"first"


class Narrow(io.RawIOBase):
    """Takes a little at a time, up to a limit."""

    def __init__(self, limit):
        self.taken, self.limit = bytearray(), limit

    def write(self, data):
        if len(self.taken) > self.limit:
            raise BrokenPipeError("enough")
        self.taken += data[:5000]
        return min(len(data), 5000)


def test_a_stream_gets_every_byte_and_its_failure_is_raised():
    out = Narrow(10**9)
    with phz.Writer(out) as writer:
        writer.writestr("f", BIG)
    assert out.taken == archive_of({"f": BIG})
    with pytest.raises(BrokenPipeError, match="enough"), phz.Writer(Narrow(100_000)) as writer:
        writer.writestr("f", BIG)


def test_threads_share_a_writer():
    files = FILES | MANY
    with phz.Writer("a.phz") as writer, ThreadPoolExecutor(4) as pool:
        list(pool.map(writer.writestr, files, files.values()))
    assert phz.Archive("a.phz").read_many(files) == list(files.values())


@needs_fork
def test_a_child_can_neither_use_nor_harm_a_writer():
    def use_and_drop():
        with writer:
            writer.writestr("child", b"")

    with phz.Writer("a.phz", method="zstd") as writer:
        writer.writestr("f", BIG * 3)
        [error] = in_children(use_and_drop)
    assert "only in the process that made it" in str(error)
    assert phz.Archive("a.phz").read_many(["f"]) == [BIG * 3]


def test_a_file_that_may_be_cut_short_is_a_warning():
    with phz.Writer("a.phz") as writer:
        with pytest.raises(LookupError), io.TextIOWrapper(writer.open("wrapped"), "utf-8") as text:
            text.write("the first half")
            raise LookupError
        writer.open("dropped").write(b"the first half")
        try:
            raise LookupError
        except LookupError:
            with io.TextIOWrapper(writer.open("in a handler"), "utf-8") as text:
                text.write("all")
        with pytest.warns(phz.ArchiveWarning) as caught:
            writer.close()
    assert [str(each.message).split(" may be cut short")[0] for each in caught] == ["'wrapped'", "'dropped'"]


def test_ctrl_c_at_any_step_adds_a_whole_file_or_none(tree):
    def interrupted(step, work):
        def trace(frame, event, argument):
            nonlocal step
            if event in ("call", "return") and (step := step - 1) == 0:
                raise KeyboardInterrupt
            return trace

        sys.settrace(trace)
        try:
            work()
        except KeyboardInterrupt:
            return True
        finally:
            sys.settrace(None)
        return False

    for add in [lambda writer: writer.writestr("f", BIG), lambda writer: writer.write("tree/big.bin", "f")]:
        for step in itertools.count(1):
            writer = phz.Writer("a.phz", method="store", overwrite=True)
            if not interrupted(step, partial(add, writer)):
                break
            try:
                with writer, suppress(FileExistsError):
                    add(writer)
            except ValueError as error:
                assert "an earlier file was not finished" in str(error)
            else:
                assert phz.Archive("a.phz").read("f") == BIG
        writer.close()
        assert step > 5
