"""What callers give, checked and put in the forms that the native part takes."""

from __future__ import annotations

import io
import math
import operator
import os
import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

from ._entry import Entry

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    from ._native import PublicKeys, Writing

StrPath: TypeAlias = str | os.PathLike[str] | os.PathLike[bytes]
LocalPath: TypeAlias = StrPath | bytes
Name: TypeAlias = LocalPath | Entry
Method: TypeAlias = Literal["huffman", "lz", "zstd", "rle", "store"]
Time: TypeAlias = float | datetime

_URL = re.compile(r"(?:[a-z][a-z0-9+.-]*::)*[a-z][a-z0-9+.-]*://", re.IGNORECASE)
_SEPARATOR = os.sep.encode()


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


def is_url(text: str) -> bool:
    """On Windows, `C://a.phz` is a path."""
    return _URL.match(text) is not None and not os.path.splitdrive(text)[0]


def encode(name: Name) -> bytes:
    """Names in an archive are UTF-8 whatever the locale, and have slashes whatever the system.

    A backslash in a string is kept, since a name that was packed on Unix may have one.
    """
    # The usual case comes first, since the test for an abstract class takes a tenth of a small read.
    if type(name) is str:
        return name.encode("utf-8", "surrogateescape")
    if isinstance(name, Entry):
        return encode(name.name)
    if isinstance(name, os.PathLike):
        return encode(os.fspath(name)).replace(_SEPARATOR, b"/")
    text = os.fspath(name)
    return text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")


def encode_new(name: Name) -> bytes:
    """A name to be stored. As in zipfile, a string may have the system's separator."""
    return encode(name).replace(_SEPARATOR, b"/") if isinstance(name, str) else encode(name)


def name_for_path(path: LocalPath) -> bytes:
    """The name under which a file is stored if it is given no other."""
    return os.path.splitdrive(os.fsencode(path))[1].replace(_SEPARATOR, b"/")


def decode(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def encode_all(names: Name | Iterable[Name]) -> list[bytes]:
    """One name is not taken for a list of its letters."""
    if isinstance(names, str | bytes | os.PathLike | Entry):
        return [encode(names)]
    return [encode(name) for name in names]


def local_path(path: LocalPath) -> str:
    text = os.fsdecode(path)
    if "\0" in text:
        raise ValueError(f"{text!r}: a path cannot have a NUL in it")
    if isinstance(path, str) and is_url(path):
        raise ValueError("this must be a local path, not a URL")
    return text


def count(parameter: str, value: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{parameter} must be an integer, not {type(value).__name__}") from None
    if not 0 <= number < 2**63:
        raise ValueError(f"{parameter} is out of range: {number}")
    return number


def optional_count(parameter: str, value: int | None) -> int | None:
    return None if value is None else count(parameter, value)


def thread_count(threads: int | None) -> int:
    """To the library, 0 is the default."""
    return optional_count("threads", threads) or 0


def nanoseconds(time: Time) -> int:
    if isinstance(time, datetime):
        since_1970 = time.astimezone(timezone.utc) - datetime.fromtimestamp(0, timezone.utc)
        return since_1970 // timedelta(microseconds=1) * 1000
    seconds = math.floor(time)
    if abs(seconds) >= 2**63:
        raise ValueError(f"mtime is out of range: {time}")
    return seconds * 10**9 + round((time - seconds) * 10**9)


def latest_time() -> int | None:
    """What ``SOURCE_DATE_EPOCH`` says, in nanoseconds: no time that is taken from a file may be later."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH")
    if not epoch:
        return None
    if not re.fullmatch(r"[+-]?[0-9]+", epoch.strip()) or not -(2**63) <= int(epoch) < 2**63:
        raise ValueError(
            f"SOURCE_DATE_EPOCH: {epoch!r} is not a whole number; set it to seconds since 1970, or unset it"
        )
    return int(epoch) * 10**9


def writing(
    method: Method | None,
    level: int | None,
    block_size: int | None,
    dedup: bool | None,
    parity: int | None,
    overwrite: bool,
    encryption: PublicKeys | None,
) -> Writing:
    return {
        "method": None if method is None else str(method),
        "level": optional_count("level", level),
        "block_size": optional_count("block_size", block_size),
        "dedup": None if dedup is None else bool(dedup),
        "parity": optional_count("parity", parity),
        "overwrite": bool(overwrite),
        "encryption": encryption,
    }


def byte_view(data: ReadableBuffer) -> memoryview:
    """The bytes of an array of any shape, in C order."""
    view = memoryview(data)
    if view.format.endswith("O"):
        raise TypeError("an array of Python objects holds only their addresses")
    return view.cast("B") if view.c_contiguous and view.nbytes > 0 else memoryview(view.tobytes())


def require_binary(file: object) -> None:
    if isinstance(file, io.TextIOBase):
        raise TypeError("an archive's file must be opened in binary mode")


def target(archive: StrPath | Writable) -> str | Callable[[bytes], None]:
    # Some open files are path-like too.
    if hasattr(archive, "write") and (isinstance(archive, io.IOBase) or not hasattr(archive, "__fspath__")):
        require_binary(archive)
        return lambda data: _write_all(archive, data)
    if isinstance(archive, str | os.PathLike):
        if isinstance(archive, str) and is_url(archive):
            raise ValueError("an archive is written to a local path, or to an open file such as fsspec's")
        return local_path(archive)
    raise TypeError(f"the archive must be a path or a binary file, not {type(archive).__name__}")


def flush(archive: StrPath | Writable) -> None:
    if hasattr(archive, "flush"):
        archive.flush()


def _write_all(file: Writable, data: bytes) -> None:
    """Only a raw file may take a part. What others return is not always a count."""
    if not isinstance(file, io.RawIOBase):
        file.write(data)
        return
    rest = memoryview(data)
    while rest:
        written = file.write(rest)
        if not written:
            raise BlockingIOError("the archive's file takes no more; it must be in blocking mode")
        rest = rest[written:]
