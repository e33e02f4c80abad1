"""Reading ranges of a file object, whose one position other archives and threads may share."""

from __future__ import annotations

import io
import os
import sys
import threading
from typing import Protocol
from weakref import WeakValueDictionary

# A member of a tar file is two wrappers away from the file that it moves.
_MOST_WRAPPERS = 8


class Readable(Protocol):
    def read(self, count: int, /) -> bytes: ...


class Seekable(Readable, Protocol):
    def seek(self, offset: int, whence: int = ..., /) -> object: ...
    def tell(self) -> int: ...


class _Position:
    """The right to move a file's position. It keeps the file alive, so no other object gets its id."""

    def __init__(self, file: object) -> None:
        self.file, self.lock = file, threading.RLock()


class _Positions:
    """One `_Position` for each file that is being read."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._by_id: WeakValueDictionary[int, _Position] = WeakValueDictionary()
        self._lock = threading.RLock()

    def of(self, file: object) -> _Position:
        for _ in range(_MOST_WRAPPERS):
            inner = getattr(file, "raw", getattr(file, "fileobj", None))
            if not hasattr(inner, "seek"):
                break
            file = inner
        with self._lock:
            return self._by_id.setdefault(id(file), _Position(file))


_POSITIONS = _Positions()
if sys.platform != "win32":
    # After a fork, a lock may be held by a thread that is gone.
    os.register_at_fork(after_in_child=_POSITIONS.forget)


class SeekingReader:
    """A function of an offset and a count, which takes turns with every other on the same file."""

    def __init__(self, file: Seekable) -> None:
        self._file, self._position = file, _POSITIONS.of(file)

    def size(self) -> int:
        with self._position.lock:
            self._file.seek(0, os.SEEK_END)
            return self._file.tell()

    def __call__(self, offset: int, count: int) -> bytes:
        with self._position.lock:
            self._file.seek(offset)
            return self._file.read(count)


def content_in_memory(file: object) -> bytes | None:
    """That of a `BytesIO`, or of a subclass that reads as one does. CPython shares it, and makes no copy.

    fsspec's ``memory://`` gives everyone the same such object, and rewinds it for each, so no lock would do.
    """
    if not isinstance(file, io.BytesIO):
        return None
    inherited = (
        getattr(type(file), name) is getattr(io.BytesIO, name) for name in ("read", "seek", "seekable")
    )
    return file.getvalue() if all(inherited) else None
