"""An archive opened for random access."""

from __future__ import annotations

import copy
import errno
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TextIO

from . import _extract, _links, _native
from ._arguments import LocalPath, Name, decode, encode, encode_all, optional_count, thread_count
from ._entry import Entry
from ._errors import DamagedArchive, os_error
from ._file import ArchiveFile, RawFile
from ._handle import Handle
from ._keys import Identity, with_keys
from ._origins import Location, Origin, origin_of
from ._running import run

if TYPE_CHECKING:
    from typing_extensions import Self


def _check_mode(mode: str) -> None:
    if not isinstance(mode, str):
        raise TypeError(f"mode must be 'r', not a {type(mode).__name__}; the options are keywords")
    if mode.startswith(("w", "x")):
        raise ValueError(
            f"an Archive only reads, so mode cannot be {mode!r}; use phz.Writer(path) or phz.pack to make one"
        )
    if mode.startswith("a"):
        raise ValueError(
            f"an Archive only reads, so mode cannot be {mode!r}; add to one with the command `phz update`, "
            "or make a new one with phz.Writer(path)"
        )
    if mode not in ("r", "rb"):
        raise ValueError(f"mode must be 'r', not {mode!r}")


class Archive:
    """An archive opened for reading. Opening takes the same short time whatever its size.

    Any number of threads may use it at once. It survives ``fork`` and can be pickled, so a data loader's
    workers can each be given it.

    ``len``, ``in`` and iteration speak of the names of all entries, directories included. A name may be
    ``str``, ``bytes``, path-like or an `Entry`; bytes that are not UTF-8 come and go by ``surrogateescape``.

    Where zipfile's methods take ``pwd``, so do these. They have no use for it: an encrypted archive is
    unlocked as a whole, when it is opened.

    Args:
        source: A path, a URL, the archive's bytes, or a binary file that can seek. phz itself reads
            ``http`` and ``https``, and asks fsspec for any other scheme. A file is left open.
            Other archives may read it meanwhile, but nothing else may.
        mode: Only ``"r"``. `Writer` and `pack` write.
        storage_options: For HTTP, ``headers`` (a mapping) and ``timeout`` (seconds). For another URL,
            whatever its fsspec file system takes.
        cache_size: About how many bytes each process may keep, half for the index and half for decoded
            blocks and dictionaries. The default is 64 MiB.
        identity: If it is encrypted: the path of a file of age or SSH secret keys, that file's content as
            ``bytes``, or a list of those. The default is the path in ``PHZ_IDENTITY``.
        passphrase: That of the archive, or of a locked key.

    Raises:
        FileNotFoundError: If there is no such file or URL.
        DamagedArchive: If it is no phz archive, or is cut short.
        LockedArchive: If it is encrypted, and nothing that was given opens it.
    """

    mode = "r"

    def __init__(
        self,
        source: Location | Origin,
        mode: Literal["r", "rb"] = "r",
        *,
        storage_options: Mapping[str, Any] | None = None,
        cache_size: int | None = None,
        identity: Identity | None = None,
        passphrase: str | None = None,
    ) -> None:
        _check_mode(mode)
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

    def _current(self) -> Archive:
        """The archive that has this one's path or URL now."""
        handle = self._handle().current()
        if handle is self._open_handle:
            return self
        other = copy.copy(self)
        other._open_handle = handle
        return other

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

    @property
    def filename(self) -> str | None:
        """Its path, or its URL without credentials. None if it has neither."""
        return None if self._label.startswith("<") and self._label.endswith(">") else self._label

    def __len__(self) -> int:
        return self._native().entry_count

    def __contains__(self, name: object) -> bool:
        archive = self._native()
        return isinstance(name, str | bytes | os.PathLike | Entry) and archive.has(encode(name))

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

    def read(self, name: Name, pwd: bytes | None = None) -> bytes:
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

    def open(self, name: Name, mode: Literal["r", "rb"] = "r", pwd: bytes | None = None) -> ArchiveFile:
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

    def extract(self, member: Name, path: LocalPath | None = None, pwd: bytes | None = None) -> str:
        """Writes one entry under a directory, by default the working one, and returns the path that it gets.

        The rules are those of `extractall`, but a directory's owner may always write to it, so that its
        contents can follow.
        """
        entry, directory = self.getinfo(member), os.getcwd() if path is None else os.fsdecode(path)
        return _extract.extract_one(self._native(), directory or os.curdir, entry)

    def extractall(
        self,
        path: LocalPath | None = None,
        members: Name | Iterable[Name] | None = None,
        pwd: bytes | None = None,
    ) -> None:
        """Writes all entries, or just `members`, under a directory, by default the working one.

        As in zipfile, files that exist are replaced, and a directory among `members` does not bring its
        contents. As with `unpack`, which has more options, modes, times and links are restored, and nothing is
        written outside the directory.

        Raises:
            KeyError: If one of `members` is not in the archive. Nothing has then been written.
            DamagedArchive: As for `unpack`.
        """
        entries = None if members is None else [self.getinfo(name) for name in encode_all(members)]
        _extract.extract(self._native(), path or os.curdir, entries)

    def testzip(self) -> str | None:
        """Checks every byte, and returns the name of the first damaged entry, or None if all is sound.

        Raises:
            DamagedArchive: If there is damage that belongs to no entry.
        """
        source = self._native().as_source()
        try:
            run(lambda running: _native.verify(source, running), threads=None, progress=None)
        except DamagedArchive as damage:
            if not damage.names:
                raise
            return damage.names[0]
        return None

    def printdir(self, file: TextIO | None = None) -> None:
        """Prints each entry's name, local time and size, by default on standard output."""
        entries = self.infolist()
        print(f"{'File Name':46} {'Modified':19} {'Size':>12}", file=file)
        for entry in entries:
            # A name must neither fail to encode nor send controls to a terminal.
            name = entry.filename if entry.filename.isprintable() else repr(entry.filename)
            modified = "{}-{:02}-{:02} {:02}:{:02}:{:02}".format(*entry.date_time)
            print(f"{name:46} {modified} {entry.size:12}", file=file)
