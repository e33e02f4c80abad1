"""What closed objects do, and that objects in a cycle are collected."""

import gc
import io
import os
import warnings
import weakref
from pathlib import Path

import pytest
from support import FILES, Seeking, archive_of

import phz

FILE_CALLS = {
    "__enter__": (),
    "__iter__": (),
    "__next__": (),
    "close": (),
    "fileno": (),
    "flush": (),
    "isatty": (),
    "peek": (),
    "read": (0,),
    "read1": (0,),
    "readable": (),
    "readall": (),
    "readinto": (bytearray(),),
    "readinto1": (bytearray(),),
    "readline": (),
    "readlines": (),
    "seek": (0,),
    "seekable": (),
    "tell": (),
    "truncate": (),
    "writable": (),
    "write": (b"",),
    "writelines": ([],),
}


def outcomes(file):
    """What each method of a file returns, or the class of what it raises."""
    found = {}
    for name, arguments in FILE_CALLS.items():
        try:
            found[name] = getattr(file, name)(*arguments)
        except (AttributeError, OSError, ValueError) as error:
            found[name] = type(error)
    return found


def test_a_closed_file_raises_as_one_from_open_does(packed):
    with phz.Archive(packed).open("t.csv") as file, open(packed, "rb") as model:
        assert file.read(1) and model.read(1)
    assert outcomes(file) == outcomes(model)
    assert outcomes(file.raw) == outcomes(model.raw)


@pytest.mark.parametrize("by_the_writer", [False, True])
def test_a_closed_file_of_a_writer_raises_wherever_one_from_open_does(by_the_writer):
    with phz.Writer("a.phz") as writer, open("model", "wb") as model:
        file = writer.open("f")
        writer.discard() if by_the_writer else file.close()
    own = outcomes(file)
    for name, outcome in outcomes(model).items():
        if outcome in (ValueError, None):
            assert (name, own[name]) == (name, outcome)
    assert file.closed


@pytest.mark.parametrize("end", [phz.Writer.close, phz.Writer.discard])
def test_a_closed_writer_says_so_before_all_else(end):
    writer = phz.Writer("a.phz")
    end(writer)
    for name, *arguments in [
        ("__enter__",),
        ("writestr", "..", b""),
        ("write", "absent"),
        ("open", ""),
        ("mkdir", ""),
        ("symlink", "", ""),
    ]:
        with pytest.raises(ValueError, match="closed"):
            getattr(writer, name)(*arguments)
    writer.close()
    assert Path("a.phz").exists() == (end is phz.Writer.close)


def test_a_closed_archive_says_so_before_all_else(packed):
    archive = phz.Archive(packed)
    archive.close()
    calls = [
        (name,)
        for name in [
            "__enter__",
            "__iter__",
            "__len__",
            "namelist",
            "infolist",
            "iterdir",
            "testzip",
            "printdir",
        ]
    ]
    calls += [
        (name, "t.csv")
        for name in ["getinfo", "resolve", "read", "read_text", "open", "extract", "extractall"]
    ]
    for name, *arguments in [*calls, ("__contains__", 7), ("read_many", [])]:
        with pytest.raises(ValueError, match="closed"):
            getattr(archive, name)(*arguments)
    assert sorted(os.listdir()) == ["a.phz", "tree"]


def unclosed_writer(file):
    writer = phz.Writer(file)
    writer.writestr("f", b"")
    return writer


def closed_writer(file):
    with phz.Writer(file) as writer:
        return writer


@pytest.mark.parametrize(
    "user_of",
    [
        phz.Archive,
        lambda file: phz.Archive(file, identity="unused"),
        lambda file: phz.Archive(file).open("t.csv"),
        unclosed_writer,
        closed_writer,
        lambda file: phz.Writer(file).open("f"),
    ],
)
def test_a_file_object_that_holds_its_user_is_collected(user_of):
    file = Seeking(archive_of(FILES))
    file.user = user_of(file)
    alive = weakref.ref(file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phz.ArchiveWarning)
        del file
        gc.collect()
    assert alive() is None


def test_a_cycle_that_is_still_in_use_is_left_alone():
    source = Seeking(archive_of(FILES))
    source.archive = phz.Archive(source)
    file = source.archive.open("big.bin")
    source.archive.close()
    out = Seeking()
    out.writer = writer = phz.Writer(out)
    del source
    gc.collect()
    with writer:
        writer.writestr("copy", file.read())
    assert phz.Archive(io.BytesIO(out.getvalue())).read("copy") == FILES["big.bin"]
