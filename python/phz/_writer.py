"""Writing an archive entry by entry."""

from __future__ import annotations

import errno
import io
import os
import stat
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Literal

from . import _arguments, _native
from ._arguments import Method, Name, StrPath, Time, Writable, byte_view, decode, encode
from ._errors import ArchiveWarning, os_error

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from typing_extensions import Self

# More is handed over in parts, so that copies are small and Ctrl-C is heard between them.
_PART_SIZE = 1 << 20


def _stamp(mode: int, mtime: Time) -> _native.Stamp:
    permissions = stat.S_IMODE(_arguments.count("mode", mode))
    return {"mode": permissions, "uid": 0, "gid": 0, "mtime_ns": _arguments.nanoseconds(mtime)}


class _Names:
    """The library notices a clash only at the end, when it would cost the whole archive."""

    def __init__(self) -> None:
        self._added: set[bytes] = set()
        # Those that were added, and those that lead to something that was.
        self._directories = {b""}

    @contextmanager
    def claim(self, path: bytes, is_directory: bool) -> Iterator[None]:
        """The name is taken only if the body succeeds."""
        if path in self._added or (path in self._directories and not is_directory):
            raise os_error(errno.EEXIST, decode(path), "Is in the archive already")
        directories = [path] if is_directory else []
        parent = path.rpartition(b"/")[0]
        while parent not in self._directories:
            if parent in self._added:
                raise os_error(errno.ENOTDIR, decode(path))
            directories.append(parent)
            parent = parent.rpartition(b"/")[0]
        yield
        self._added.add(path)
        self._directories.update(directories)


class _EntryFile(io.BufferedIOBase):
    """What `Writer.open` returns. Closing it ends the entry, unless an exception is what closes it."""

    mode = "wb"

    def __init__(self, name: str, write: Callable[[bytes], None], finish: Callable[[], None]) -> None:
        self.name, self._write, self._finish, self._position = name, write, finish, 0

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer, /) -> int:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        view = byte_view(data)
        for start in range(0, len(view), _PART_SIZE):
            self._write(bytes(view[start : start + _PART_SIZE]))
        self._position += len(view)
        return len(view)

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._finish()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            super().close()


class Writer:
    """Writes entries, in any order, and compresses them in parallel. Use it in a ``with`` statement.

    A path gets its file only when the writer is closed, so one that is left by an exception leaves none.
    Directories that are not added are made up. A name that cannot be added raises an exception at once,
    and costs nothing else. Threads may share a writer, but processes may not.

    Unless they are given a time, entries have time 0, so that the same calls make the same bytes.

    Args:
        archive: A path, or a binary file, which need not seek and is left open. After an exception, that
            holds an archive cut short.

    The other arguments are as for `pack`.
    """

    def __init__(
        self,
        archive: StrPath | Writable,
        *,
        method: Method = "huffman",
        level: int | None = None,
        block_size: int | None = None,
        overwrite: bool = False,
        threads: int | None = None,
    ) -> None:
        self._closed = True
        writing = _arguments.writing(method, level, block_size, overwrite)
        self._native = _native.Writer(_arguments.target(archive), writing, _arguments.thread_count(threads))
        self._archive, self._names, self._lock = archive, _Names(), threading.RLock()
        self._process, self._closed = os.getpid(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.discard()

    def __del__(self) -> None:
        if not getattr(self, "_closed", True) and self._process == os.getpid():
            warnings.warn(f"{self._archive!r} is not written: its writer was never closed", ArchiveWarning, 2)

    @property
    def closed(self) -> bool:
        """Whether `close` or `discard` has been called."""
        return self._closed

    def close(self) -> None:
        """Ends the archive and gives it its name. If this fails, there is no file."""
        with self._lock:
            if self._closed:
                return
            try:
                self._native.finish()
            finally:
                self.discard()
            _arguments.flush(self._archive)

    def discard(self) -> None:
        """Gives up, and leaves no file. One that was to be replaced stays as it is."""
        with self._lock:
            self._closed, self._names = True, _Names()
            self._native.discard()

    @contextmanager
    def _adding(self, name: Name, is_directory: bool = False) -> Iterator[bytes]:
        if not is_directory and encode(name).endswith(b"/"):
            raise ValueError(f"{name!r} ends in a slash; to add a directory, use mkdir")
        path = _native.tidy(encode(name))
        with self._lock, self._names.claim(path, is_directory):
            yield path

    def _write_part(self, data: bytes) -> None:
        with self._lock:
            self._native.write(data)

    def _finish_file(self) -> None:
        with self._lock:
            if not self._closed:
                self._native.finish_file()

    def _start_file(self, name: Name, stamp: _native.Stamp) -> _EntryFile:
        with self._adding(name) as path:
            self._native.start_file(path, stamp)
        return _EntryFile(decode(path), self._write_part, self._finish_file)

    def writestr(self, name: Name, data: str | ReadableBuffer, *, mode: int = 0o644, mtime: Time = 0) -> None:
        """Adds a file with this content: text, which is stored as UTF-8, or anything like bytes.

        Raises:
            FileExistsError: If the name is taken.
            NotADirectoryError: If it lies under a file or link.
            ValueError: If it is empty or has ``..`` in it.
        """
        view, stamp = byte_view(data.encode() if isinstance(data, str) else data), _stamp(mode, mtime)
        if len(view) <= _PART_SIZE:
            with self._adding(name) as path:
                self._native.add_file(path, stamp, bytes(view))
        else:
            with self._lock, self._start_file(name, stamp) as file:
                file.write(view)

    def write(self, path: Name, arcname: Name | None = None) -> None:
        """Adds a file from disk, with its mode, owner and time, under `arcname` or else under `path`.

        As in zipfile, a symbolic link is followed, and a directory is added without its contents. For a
        whole tree, or for extended attributes, use `pack`.
        """
        name, status = os.fsencode(path) if arcname is None else arcname, os.stat(path)
        stamp: _native.Stamp = {
            "mode": stat.S_IMODE(status.st_mode),
            "uid": status.st_uid,
            "gid": status.st_gid,
            "mtime_ns": status.st_mtime_ns,
        }
        if stat.S_ISDIR(status.st_mode):
            with self._adding(name, is_directory=True) as stored:
                self._native.add_directory(stored, stamp)
            return
        with open(path, "rb") as source:
            # If the first read fails, the archive can go on.
            part = source.read(_PART_SIZE)
            with self._lock, self._start_file(name, stamp) as file:
                while part:
                    file.write(part)
                    part = source.read(_PART_SIZE)

    def open(self, name: Name, mode: Literal["w", "wb"] = "w", *, mtime: Time = 0) -> io.BufferedIOBase:
        """Adds a file whose content is then written to the result. Close that before adding anything else.

        If an exception leaves the result's ``with`` statement, the archive can no longer be finished, since
        it would hold a short file.
        """
        if mode not in ("w", "wb"):
            raise ValueError(f"mode must be 'w' or 'wb', which are both binary, not {mode!r}")
        return self._start_file(name, _stamp(0o644, mtime))

    def mkdir(self, name: Name, mode: int = 0o755, *, mtime: Time = 0) -> None:
        """Adds a directory. That is needed only if it is empty, or for its mode and time."""
        with self._adding(name, is_directory=True) as path:
            self._native.add_directory(path, _stamp(mode, mtime))

    def symlink(self, name: Name, target: Name, *, mtime: Time = 0) -> None:
        """Adds a symbolic link called `name` that points to `target`."""
        with self._adding(name) as path:
            self._native.add_symlink(path, _stamp(0o777, mtime), encode(target))
