"""An archive as a read-only fsspec file system. fsspec finds this by itself for ``phz://`` URLs."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, timezone
from typing import Any, NoReturn, TypeAlias

import fsspec
from fsspec.core import OpenFile
from fsspec.spec import AbstractBufferedFile
from fsspec.utils import tokenize

from ._archive import Archive
from ._arguments import encode
from ._entry import Entry
from ._errors import DamagedArchive, os_error
from ._file import ArchiveFile
from ._keys import Identity
from ._origins import Location, Origin, on_file_system, origin_of

__all__ = ["PhzFileSystem"]

_Info: TypeAlias = dict[str, Any]

_TYPES = {"file": "file", "directory": "directory", "symlink": "link", "other": "other"}


def _origin(fo: Location | OpenFile, protocol: str | None, options: Mapping[str, Any]) -> Origin:
    if isinstance(fo, OpenFile):
        return origin_of(fo.open()) if fo.compression else on_file_system(fo.fs, fo.path)
    if isinstance(fo, str):
        chain = {"protocol": protocol} if protocol else {}
        return on_file_system(*fsspec.core.url_to_fs(fo, **chain, **options))
    return origin_of(fo)


@contextmanager
def _missing_as_not_found(path: str) -> Iterator[None]:
    try:
        yield
    except KeyError:
        raise os_error(errno.ENOENT, path) from None


def _joined(directory: str, entry: Entry) -> str:
    """By way of a link, a directory has another name than the one in its entries."""
    name = entry.name.rpartition("/")[2]
    return f"{directory}/{name}" if directory else name


class _BlockFile(AbstractBufferedFile):  # type: ignore[misc]
    """A file in fsspec's own form, which is the only one that its block cache can wrap."""

    def __init__(self, system: PhzFileSystem, file: ArchiveFile, block_size: int | None) -> None:
        self._file = file
        super().__init__(system, file.name, block_size=block_size, cache_type="none", size=file.size)

    def _fetch_range(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(max(0, min(end, self._file.size) - start))

    def close(self) -> None:
        self._file.close()
        super().close()


class PhzFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """The entries of a phz archive, which may itself lie on any other file system.

    A symbolic link to a file in the archive has the type ``"file"``, and any other has ``"link"``, so that
    no walk goes in a circle.

    It goes on reading the archive that it opened, even if another takes its name, until `ukey`, `checksum`,
    `get` or `invalidate_cache` is called. That is how fsspec's caches notice a change.

    Args:
        fo: The archive: a path or URL, an ``OpenFile``, a `phz.Archive`, or whatever that takes.
        mode: Only ``"r"``.
        target_protocol: The protocol of `fo`, if that does not say.
        target_options: The options of the file system that `fo` is on.
        cache_size: As for `phz.Archive`.
        identity: Likewise.
        passphrase: Likewise.
    """

    protocol = "phz"
    root_marker = ""
    # A cached one would go on showing an archive that has been replaced.
    cachable = False

    def __init__(
        self,
        fo: Location | OpenFile | Archive = "",
        mode: str = "r",
        target_protocol: str | None = None,
        target_options: Mapping[str, Any] | None = None,
        cache_size: int | None = None,
        identity: Identity | None = None,
        passphrase: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if mode not in ("r", "rb"):
            self._refuse()
        if isinstance(fo, str) and not fo:
            raise ValueError("no archive is named: use phz://PATH::ARCHIVE, or give it as fo")
        if not isinstance(fo, Archive):
            origin = _origin(fo, target_protocol, target_options or {})
            fo = Archive(origin, cache_size=cache_size, identity=identity, passphrase=passphrase)
        self.archive = fo
        """The `phz.Archive` behind it."""
        self._may_be_under_a_cache = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.archive,)

    def to_dict(self, *, include_password: bool = True) -> dict[str, Any]:
        """As in fsspec, for which the passphrase and a key's content count as passwords."""
        options: dict[str, Any] = super().to_dict(include_password=include_password)
        if not include_password:
            options.pop("passphrase", None)
            if not isinstance(self.storage_options.get("identity"), str | os.PathLike):
                options.pop("identity", None)
        return options

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        components = super()._strip_protocol(path).split("/")
        return "/".join(component for component in components if component not in ("", "."))

    def close(self) -> None:
        """Lets go of the archive. Files that are open in it can still be read."""
        self.archive.close()

    def _describe(self, name: str, entry: Entry) -> _Info:
        node = entry
        if entry.is_symlink():
            target = self._target(entry.name)
            node = target if target is not None and target.is_file() else entry
        info = {"name": name, "size": node.size, "type": _TYPES[node.kind], "islink": entry.is_symlink()}
        info |= {"mode": node.mode, "mtime": node.mtime, "uid": node.uid, "gid": node.gid}
        return info | {"destination": entry.target} if entry.is_symlink() else info

    def _target(self, path: str) -> Entry | None:
        """What the path leads to, if anything. Damage and failures of the network are still raised."""
        try:
            return self.archive.resolve(path)
        except KeyError:
            return None
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ELOOP) and error.filename == path:
                return None
            raise

    def _entry(self, path: str) -> Entry | None:
        """Follows links on the way to the last component, but not that one."""
        with suppress(KeyError):
            return self.archive.getinfo(path)
        parent, _, name = path.rpartition("/")
        directory = self._target(parent)
        if directory is None or not name:
            return directory
        try:
            return self.archive.getinfo(f"{directory.name}/{name}")
        except KeyError:
            return None

    def _info(self, path: str) -> _Info | None:
        entry = self._entry(path := self._strip_protocol(path))
        return None if entry is None else self._describe(path, entry)

    def info(self, path: str, **kwargs: Any) -> _Info:
        """Besides name, size and type: mode, mtime, uid, gid, islink, and a link's destination."""
        info = self._info(path)
        if info is None:
            raise os_error(errno.ENOENT, self._strip_protocol(path))
        return info

    # fsspec's own of these would take damage, or a failure of the network, for a missing file.

    def exists(self, path: str, **kwargs: Any) -> bool:
        """Whether anything has this name."""
        # A cache outlives the archive that it was made on, and asks this before it asks for a new file's key.
        if self._may_be_under_a_cache and self._info(path) is None:
            self.invalidate_cache()
        return self._info(path) is not None

    def isfile(self, path: str) -> bool:
        """Whether it is a file, or a link to one."""
        return (self._info(path) or {}).get("type") == "file"

    def isdir(self, path: str) -> bool:
        """Whether it is a directory, or a link to one."""
        target = self._target(self._strip_protocol(path))
        return target is not None and target.is_dir()

    def _children(self, directory: str) -> list[_Info]:
        return [self._describe(_joined(directory, entry), entry) for entry in self.archive.iterdir(directory)]

    def ls(self, path: str, detail: bool = True, **kwargs: Any) -> list[_Info] | list[str]:
        """What is directly in a directory, sorted by name. Anything else lists as itself."""
        path = self._strip_protocol(path)
        infos = self._children(path) if self.isdir(path) else [self.info(path)]
        infos.sort(key=lambda info: info["name"])
        return infos if detail else [info["name"] for info in infos]

    def find(
        self,
        path: str,
        maxdepth: int | None = None,
        withdirs: bool = False,
        detail: bool = False,
        **kwargs: Any,
    ) -> list[str] | dict[str, _Info]:
        """All that lies under a path, sorted by name."""
        if maxdepth is not None and maxdepth < 1:
            raise ValueError("maxdepth must be at least 1")
        path = self._strip_protocol(path)
        top = self._info(path)
        directories = [path] if self.isdir(path) else []
        found = {path: top} if top and path and (withdirs or not directories) else {}
        depth = 0
        while directories and depth != maxdepth:
            infos = [info for directory in directories for info in self._children(directory)]
            directories = [info["name"] for info in infos if info["type"] == "directory"]
            found.update((info["name"], info) for info in infos if withdirs or info["type"] != "directory")
            depth += 1
        return dict(sorted(found.items())) if detail else sorted(found)

    def modified(self, path: str) -> datetime:
        """The modification time, in UTC."""
        # On Windows, fromtimestamp refuses a time before 1970.
        return datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(seconds=self.info(path)["mtime"])

    def invalidate_cache(self, path: str | None = None) -> None:
        """Opens the archive again if another may have taken its name. Files that are open keep the old one."""
        if not self.archive.closed:
            self.archive = self.archive._current()

    def ukey(self, path: str) -> str:
        """A token that changes with a file's content or details. A directory's changes with the archive."""
        self._may_be_under_a_cache = True
        self.invalidate_cache()
        info = self.info(path)
        if info["type"] == "file":
            stored_name = encode(self.archive.resolve(info["name"]))
            return str(tokenize(info, self.archive._native().fingerprint(stored_name)))
        return str(tokenize(info, self.archive._handle().fingerprint()))

    def checksum(self, path: str) -> int:
        """`ukey` as a number."""
        return int(self.ukey(path), 16)

    def get(self, *args: Any, **kwargs: Any) -> Any:
        """As fsspec's own, from the archive as it is now."""
        # A cache may ask for the keys only after it has copied the files, and both must be of one archive.
        self.invalidate_cache()
        return super().get(*args, **kwargs)

    def _open(self, path: str, mode: str = "rb", **kwargs: Any) -> ArchiveFile | _BlockFile:
        if mode != "rb":
            self._refuse()
        with _missing_as_not_found(path := self._strip_protocol(path)):
            file = self.archive.open(path)
        is_for_block_cache = kwargs.get("cache_type") == "none" and "size" in kwargs
        return _BlockFile(self, file, kwargs.get("block_size")) if is_for_block_cache else file

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **kwargs: Any) -> bytes:
        """A file's content, or the part of it that ``content[start:end]`` would be."""
        if start is None and end is None:
            with _missing_as_not_found(path := self._strip_protocol(path)):
                return self.archive.read(path)
        with self._open(path) as file:
            first, last, _ = slice(start, end).indices(file.size)
            file.seek(first)
            return file.read(max(0, last - first))

    def cat(self, path: Any, recursive: bool = False, on_error: str = "raise", **kwargs: Any) -> Any:
        """As fsspec's own, but several files are read in parallel."""
        paths = self.expand_path(path, recursive=recursive, **kwargs)
        if not isinstance(path, list) and paths == [self._strip_protocol(path)]:
            return self.cat_file(paths[0], **kwargs)
        if recursive:
            paths = [each for each in paths if not self.isdir(each)]
        if not kwargs:
            with suppress(KeyError, OSError, DamagedArchive):
                return dict(zip(paths, self.archive.read_many(paths), strict=True))
        # One by one, each error goes with its file.
        contents: dict[str, bytes | Exception] = {}
        for each in paths:
            try:
                contents[each] = self.cat_file(each, **kwargs)
            except (OSError, DamagedArchive) as error:
                if on_error == "raise":
                    raise
                if on_error == "return":
                    contents[each] = error
        return contents

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raises `OSError`: the file system is read-only."""
        raise OSError(errno.EROFS, f"{os.strerror(errno.EROFS)}; phz.Writer and phz.pack make archives")

    # fsspec's own of some of these do nothing, in silence.
    mkdir = makedirs = rmdir = rm = rm_file = cp_file = mv = touch = put_file = pipe_file = _refuse
