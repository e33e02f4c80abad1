"""Writing an archive entry by entry."""

from __future__ import annotations

import io
import os
import stat
import sys
import threading
import warnings
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING, BinaryIO, Literal, cast

from . import _arguments, _keys, _native
from ._arguments import LocalPath, Method, Name, StrPath, Time, Writable, byte_view, decode, encode_new
from ._errors import ArchiveWarning
from ._keys import Recipients

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from typing_extensions import Self

# More is handed over in parts, so that copies are small and Ctrl-C is heard between them.
_PART_SIZE = 1 << 20


def _stamp(mode: int, mtime: Time) -> _native.Stamp:
    permissions = stat.S_IMODE(_arguments.count("mode", mode))
    return {"mode": permissions, "uid": 0, "gid": 0, "mtime_ns": _arguments.nanoseconds(mtime)}


def _permissions(status: os.stat_result) -> int:
    """Those that `pack` stores. Windows has none, and the ones that Python makes up let everyone write."""
    if sys.platform != "win32":
        return stat.S_IMODE(status.st_mode)
    if stat.S_ISDIR(status.st_mode):
        return 0o755
    return 0o644 if status.st_mode & stat.S_IWUSR else 0o444


class _EntryFile(io.BufferedIOBase):
    """What `Writer.open` returns. Closing it ends the entry."""

    mode = "wb"

    def __init__(self, writer: Writer, name: str) -> None:
        self.name, self._writer, self._position = name, writer, 0
        self._exception_at_start = sys.exc_info()[1]

    @property
    def closed(self) -> bool:
        return super().closed or self._writer.closed

    def _require_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def readable(self) -> bool:
        self._require_open()
        return False

    def seekable(self) -> bool:
        self._require_open()
        return False

    def writable(self) -> bool:
        self._require_open()
        return True

    def fileno(self) -> int:
        self._require_open()
        return super().fileno()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._require_open()
        return super().seek(offset, whence)

    def truncate(self, size: int | None = None, /) -> int:
        self._require_open()
        return super().truncate(size)

    def flush(self) -> None:
        self._require_open()

    def write(self, data: ReadableBuffer, /) -> int:
        self._require_open()
        view = byte_view(data)
        for start in range(0, len(view), _PART_SIZE):
            self._writer._write_part(bytes(view[start : start + _PART_SIZE]))
        self._position += len(view)
        return len(view)

    def tell(self) -> int:
        self._require_open()
        return self._position

    def _end(self, doubt: str | None) -> None:
        if not self.closed:
            super().close()
            self._writer._finish_file(doubt and f"{self.name!r} may be cut short: {doubt}")

    def close(self) -> None:
        # A wrapper that is left by an exception calls this, but so may a handler that has written all.
        is_handling = sys.exc_info()[1] not in (None, self._exception_at_start)
        self._end("it was closed during an exception" if is_handling else None)

    def __del__(self) -> None:
        self._end("it was never closed")

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self._end(None)
        elif not self.closed:
            # The entry is never ended, so neither can the archive be.
            super().close()


def _reader_of(view: memoryview) -> Callable[[int], bytes]:
    def read(count: int) -> bytes:
        nonlocal view
        part, view = view[:count], view[count:]
        return bytes(part)

    return read


class Writer:
    """Writes entries, in any order, and compresses them in parallel. Use it in a ``with`` statement.

    A path gets its file only when the writer is closed, so one that is left by an exception leaves none.
    Directories that are not added are made up. A name that cannot be added raises an exception at once,
    and costs nothing else. Threads may share a writer, but processes may not.

    Unless they are given a time, entries have time 0, so that the same calls make the same bytes.

    Args:
        archive: A path, or a binary file, which need not seek and is left open. After an exception, that
            holds an archive cut short.
        dedup: As for `pack`, but the entries keep their order. So add a file's versions one after another.
        parity: As for `pack`.

    The other arguments are as for `pack`.
    """

    def __init__(
        self,
        archive: StrPath | Writable,
        *,
        method: Method = "huffman",
        level: int | None = None,
        block_size: int | None = None,
        dedup: bool = False,
        parity: int = 0,
        overwrite: bool = False,
        recipients: Recipients | None = None,
        passphrase: str | None = None,
        threads: int | None = None,
    ) -> None:
        self._closed = True
        encryption = _keys.encryption(archive, recipients, passphrase)
        writing = _arguments.writing(method, level, block_size, dedup, parity, overwrite, encryption)
        self._native = _native.Writer(_arguments.target(archive), writing, _arguments.thread_count(threads))
        self._archive, self._lock = archive, threading.RLock()
        self._doubts: list[str] = []
        self._process, self._closed = os.getpid(), False

    def __enter__(self) -> Self:
        self._require_open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.discard()

    def __del__(self) -> None:
        if not getattr(self, "_closed", True) and not self._is_inherited():
            warnings.warn(f"{self._archive!r} is not written: its writer was never closed", ArchiveWarning, 2)

    @property
    def closed(self) -> bool:
        """Whether `close` or `discard` has been called."""
        return self._closed

    def _require_open(self) -> None:
        if self._closed:
            raise ValueError("the writer is closed")

    def _is_inherited(self) -> bool:
        return self._process != os.getpid()

    def _turn(self) -> threading.RLock:
        # After a fork, the lock may be held by a thread that is gone.
        if self._is_inherited():
            raise ValueError("a writer works only in the process that made it")
        return self._lock

    def close(self) -> None:
        """Ends the archive and gives it its name. If this fails, there is no file."""
        with self._turn():
            if self._closed:
                return
            try:
                for doubt in self._doubts:
                    warnings.warn(doubt, ArchiveWarning, 2)
                self._native.finish()
            finally:
                self.discard()
            _arguments.flush(self._archive)

    def discard(self) -> None:
        """Gives up, and leaves no file. One that was to be replaced stays as it is."""
        if not self._is_inherited():
            with self._turn():
                self._closed = True
                self._native.discard()

    def _write_part(self, data: bytes) -> None:
        with self._turn():
            self._native.write(data)

    def _finish_file(self, doubt: str | None) -> None:
        if self._closed or self._is_inherited():
            return
        with self._turn():
            if doubt:
                self._doubts.append(doubt)
            self._native.finish_file()

    def writestr(self, name: Name, data: str | ReadableBuffer, *, mode: int = 0o644, mtime: Time = 0) -> None:
        """Adds a file with this content: text, which is stored as UTF-8, or anything like bytes.

        Raises:
            FileExistsError: If the name is taken.
            NotADirectoryError: If it lies under a file or link.
            ValueError: If it is empty or has ``..`` in it.
        """
        self._require_open()
        view, stamp = byte_view(data.encode() if isinstance(data, str) else data), _stamp(mode, mtime)
        with self._turn():
            if len(view) <= _PART_SIZE:
                self._native.add_bytes(encode_new(name), stamp, bytes(view))
            else:
                self._native.add_stream(encode_new(name), stamp, _reader_of(view))

    def write(self, path: LocalPath, arcname: Name | None = None) -> None:
        """Adds a file from disk, with its mode, owner and time, under `arcname` or else under `path`.

        As in zipfile, a symbolic link is followed, and a directory is added without its contents. For a
        whole tree, or for extended attributes, use `pack`. As there, the time is no later than
        ``SOURCE_DATE_EPOCH``, if that is set.
        """
        self._require_open()
        latest = _arguments.latest_time()
        name = _arguments.name_for_path(path) if arcname is None else encode_new(arcname)
        status = os.stat(path)
        stamp: _native.Stamp = {
            "mode": _permissions(status),
            "uid": status.st_uid,
            "gid": status.st_gid,
            "mtime_ns": status.st_mtime_ns if latest is None else min(status.st_mtime_ns, latest),
        }
        if stat.S_ISDIR(status.st_mode):
            with self._turn():
                self._native.add_directory(name, stamp)
        else:
            with open(path, "rb", buffering=0) as source, self._turn():
                self._native.add_stream(name, stamp, source.read)

    def open(self, name: Name, mode: Literal["w", "wb"] = "w", *, mtime: Time = 0) -> BinaryIO:
        """Adds a file whose content is then written to the result, which cannot seek.

        Close the result before adding anything else.

        If an exception leaves the result's ``with`` statement, the archive can no longer be finished, since
        it would hold a short file. If it is closed in another way during an exception, as by a wrapper, or is
        never closed, closing the writer gives an `ArchiveWarning`.
        """
        self._require_open()
        if mode not in ("w", "wb"):
            raise ValueError(f"mode must be 'w' or 'wb', which are both binary, not {mode!r}")
        with self._turn():
            self._native.start_file(encode_new(name), _stamp(0o644, mtime))
        return cast(BinaryIO, _EntryFile(self, decode(encode_new(name))))

    def mkdir(self, name: Name, mode: int = 0o755, *, mtime: Time = 0) -> None:
        """Adds a directory. That is needed only if it is empty, or for its mode and time."""
        self._require_open()
        with self._turn():
            self._native.add_directory(encode_new(name), _stamp(mode, mtime))

    def symlink(self, name: Name, target: Name, *, mtime: Time = 0) -> None:
        """Adds a symbolic link called `name` that points to `target`."""
        self._require_open()
        with self._turn():
            self._native.add_symlink(encode_new(name), _stamp(0o777, mtime), encode_new(target))
