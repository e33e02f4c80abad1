"""An archive opened for random access."""

from __future__ import annotations

import errno
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from . import _links, _native
from ._arguments import Name, decode, encode, optional_count, thread_count
from ._entry import Entry
from ._errors import os_error
from ._file import ArchiveFile, RawFile
from ._handle import Handle
from ._keys import Identity, with_keys
from ._origins import Location, Origin, origin_of

if TYPE_CHECKING:
    from typing_extensions import Self


class Archive:
    """An archive opened for reading. Opening takes the same short time whatever its size.

    Any number of threads may use it at once. It survives ``fork`` and can be pickled, so a data loader's
    workers can each be given it.

    ``len``, ``in`` and iteration speak of the names of all entries, directories included. A name may be
    ``str``, ``bytes``, path-like or an `Entry`; bytes that are not UTF-8 come and go by ``surrogateescape``.

    Args:
        source: A path, a URL, the archive's bytes, or a binary file that can seek. phz itself reads
            ``http`` and ``https``, and asks fsspec for any other scheme. A file is left open, and
            nothing else may use it meanwhile.
        storage_options: For HTTP, ``headers`` (a mapping) and ``timeout`` (seconds). For another URL,
            whatever its fsspec file system takes.
        cache_size: About how many bytes each process may keep, half for the index and half for decoded
            blocks. The default is 64 MiB.
        identity: If it is encrypted: the path of a file of age or SSH secret keys, that file's content as
            ``bytes``, or a list of those. The default is the path in ``PHZ_IDENTITY``.
        passphrase: That of the archive, or of a locked key.

    Raises:
        FileNotFoundError: If there is no such file or URL.
        DamagedArchive: If it is no phz archive, or is cut short.
        LockedArchive: If it is encrypted, and nothing that was given opens it.
    """

    def __init__(
        self,
        source: Location | Origin,
        *,
        storage_options: Mapping[str, Any] | None = None,
        cache_size: int | None = None,
        identity: Identity | None = None,
        passphrase: str | None = None,
    ) -> None:
        if isinstance(source, Archive):
            raise TypeError("the source is an Archive already")
        origin = with_keys(origin_of(source, storage_options), identity, passphrase)
        handle = Handle(origin, optional_count("cache_size", cache_size))
        handle.native()
        self._label = handle.origin.label
        self._open_handle: Handle | None = handle

    def _handle(self) -> Handle:
        if (handle := self._open_handle) is None:
            raise ValueError("the archive is closed")
        return handle

    def _native(self) -> _native.Archive:
        return self._handle().native()

    def __repr__(self) -> str:
        return f"<{'closed ' if self.closed else ''}phz.Archive {self._label!r}>"

    def __enter__(self) -> Self:
        self._handle()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Lets go of the archive. Files that are open in it can still be read."""
        self._open_handle = None

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._open_handle is None

    def __len__(self) -> int:
        return self._native().entry_count

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str | bytes | PathLike | Entry) and self._native().has(encode(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self.namelist())

    def namelist(self) -> list[str]:
        """The names of all entries, sorted, each directory just before its contents. None ends in a slash."""
        return self._native().names()

    def infolist(self) -> list[Entry]:
        """All entries, in the order of `namelist`."""
        return self._native().entries()

    def getinfo(self, name: Name) -> Entry:
        """The entry that has this name. No symbolic link is followed.

        Raises:
            KeyError: If there is none.
        """
        entry = self._native().entry(encode(name))
        if entry is None:
            raise KeyError(decode(encode(name)))
        return entry

    def resolve(self, name: Name) -> Entry:
        """The entry that this name leads to, by way of any symbolic links within the archive.

        Raises:
            KeyError: If the name is not in the archive.
            FileNotFoundError: If a link leads to nothing, or out of the archive.
        """
        return _links.follow(self._native(), encode(name))

    def iterdir(self, directory: Name = "") -> Iterator[Entry]:
        """The entries directly in a directory, by default the top one. What lies deeper is not read.

        Raises:
            NotADirectoryError: If it is something else. Otherwise as for `resolve`.
        """
        entry = self.resolve(directory)
        if not entry.is_dir():
            raise os_error(errno.ENOTDIR, entry.name)
        return iter(self._native().read_dir(encode(entry.name)))

    def read(self, name: Name) -> bytes:
        """The content of a file. Symbolic links within the archive are followed.

        If the archive is not trusted, look at the entry's size first: a few bytes can describe a huge file.

        Raises:
            IsADirectoryError: If it is a directory. Otherwise as for `resolve`.
            DamagedArchive: If the content fails its checksum.
        """
        content = self._native().read_small(encode(name))
        return self._open_raw(name).readall() if content is None else content

    def read_text(self, name: Name, encoding: str = "utf-8", errors: str | None = None) -> str:
        """What `read` gives, decoded. Line ends are left as they are."""
        return self.read(name).decode(encoding, errors or "strict")

    def read_many(self, names: Iterable[Name], *, threads: int | None = None) -> list[bytes]:
        """What `read` gives for each name, in their order.

        It decodes in parallel, decodes a block once for all the files that share it, and asks a server for
        neighbours together.

        Args:
            threads: The most to use. The default is one for each core, or more if they wait.
        """
        if isinstance(names, str | bytes):
            raise TypeError("read_many takes several names; for one, use read")
        archive, paths, most = self._native(), [encode(name) for name in names], thread_count(threads)
        contents = archive.read_many(paths, most)
        if contents is None:
            contents = archive.read_many([_links.file_at(archive, path) for path in paths], most)
        if contents is None:
            raise OSError(f"{self._label!r} has changed while it was being read")
        return contents

    def open(self, name: Name, mode: Literal["r", "rb"] = "r") -> ArchiveFile:
        """A file's content as a binary file that can seek. For text, wrap it in `io.TextIOWrapper`.

        Raises:
            KeyError: If the name is not in the archive. Otherwise as for `read`.
        """
        if mode not in ("r", "rb"):
            raise ValueError(f"mode must be 'r' or 'rb', which are both binary, not {mode!r}")
        return ArchiveFile(self._open_raw(name))

    def _open_raw(self, name: Name) -> RawFile:
        path = encode(name)
        return RawFile(self._handle(), _links.file_at(self._native(), path), decode(path))
