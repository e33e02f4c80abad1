"""One file of an archive, as a binary file."""

from __future__ import annotations

import errno
import io
import operator
import os
import sys
from typing import TYPE_CHECKING

from . import _native
from ._handle import Handle

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

# That of a Huffman block, which is the least that can be decoded.
_BUFFER_SIZE = 32 << 10


class _Content:
    """The native file, as this process may use it."""

    def __init__(self, handle: Handle, path: bytes) -> None:
        self._handle, self._path = handle, path
        self._archive = handle.native()
        self._file = self._archive.open(path)

    def native(self) -> _native.File:
        archive = self._handle.native()
        if archive is not self._archive:
            self._file = archive.open(self._path)
            self._archive = archive
        return self._file


class RawFile(io.RawIOBase):
    mode = "rb"

    def __init__(self, handle: Handle, path: bytes, name: str) -> None:
        self._content: _Content | None = _Content(handle, path)
        self._position = 0
        self.name = name
        self.size = self._native().size

    def _require_open(self) -> _Content:
        if self._content is None:
            raise ValueError("I/O operation on closed file")
        return self._content

    def _native(self) -> _native.File:
        return self._require_open().native()

    def readable(self) -> bool:
        self._require_open()
        return True

    def seekable(self) -> bool:
        self._require_open()
        return True

    def writable(self) -> bool:
        self._require_open()
        return False

    def fileno(self) -> int:
        self._require_open()
        return super().fileno()

    def write(self, data: ReadableBuffer, /) -> int:
        self._require_open()
        raise io.UnsupportedOperation("not writable")

    def truncate(self, size: int | None = None, /) -> int:
        self._require_open()
        return super().truncate(size)

    def readinto(self, buffer: WriteableBuffer, /) -> int:
        room = memoryview(buffer).cast("B")
        data = self._native().read_some(self._position, len(room))
        room[: len(data)] = data
        self._position += len(data)
        return len(data)

    def readall(self) -> bytes:
        size = max(0, self.size - self._position)
        if size > sys.maxsize // 2:
            raise MemoryError
        # These zeros take no time or memory until they are written over, and getvalue does not copy them.
        content = io.BytesIO(bytes(size))
        while part := self._native().read_some(self._position + content.tell(), size - content.tell()):
            content.write(part)
        self._position += size
        return content.getvalue()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._require_open()
        starts = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        if whence not in starts:
            raise ValueError(f"whence value {whence} unsupported")
        position = starts[whence] + operator.index(offset)
        if not 0 <= position < 2**63:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def tell(self) -> int:
        self._require_open()
        return self._position

    def close(self) -> None:
        self._content = None
        super().close()


class ArchiveFile(io.BufferedReader):
    """What `Archive.open` returns: a binary file that can seek, for `io.TextIOWrapper` or any library.

    It stays open when its archive is closed. A read that reaches damage raises `DamagedArchive`.
    """

    def __init__(self, raw: RawFile) -> None:
        super().__init__(raw, _BUFFER_SIZE)
        self.size = raw.size
        """The length of the file."""
