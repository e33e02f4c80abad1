"""Where an archive is read from, in forms that another process can open too."""

from __future__ import annotations

import io
import os
import pickle
import re
import stat
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

from ._arguments import StrPath, encode, is_url, local_path, require_binary
from ._native import Source
from ._seeking import Readable, Seekable, SeekingReader, content_in_memory

ReadAt: TypeAlias = Callable[[int, int], bytes]
T = TypeVar("T")

Location: TypeAlias = StrPath | bytes | bytearray | memoryview | Readable
Version: TypeAlias = tuple[object, ...]

IRREPLACEABLE: Version = ()
"""The version of what has no name that another archive could take."""

# Some file systems keep times only to two seconds, so a file this young can change and keep its times.
_TIME_RESOLUTION_NS = 2 * 10**9
# What stores call a value that changes with an object's content.
_CONTENT_TAGS = ("ETag", "etag", "generation", "CRC")


class Origin(ABC):
    @abstractmethod
    def source(self) -> Source: ...

    @property
    @abstractmethod
    def label(self) -> str:
        """What to call it. It holds no secret."""

    def version(self) -> Version | None:
        """A value that changes if the archive is replaced, or None if only opening it would tell."""
        return IRREPLACEABLE


def absolute(path: str) -> str:
    if sys.platform == "win32":
        return os.path.abspath(path)
    # abspath takes `link/..` for `.`, as only Windows does.
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


class PathOrigin(Origin):
    def __init__(self, path: str) -> None:
        self._typed = path
        self._absolute = absolute(path)

    def __reduce__(self) -> tuple[Any, ...]:
        return PathOrigin, (self._absolute,)

    def source(self) -> Source:
        # Errors have the name that was typed, unless the working directory has changed since.
        return Source.path(self._typed if absolute(self._typed) == self._absolute else self._absolute)

    def version(self) -> Version | None:
        now, status = time.time_ns(), os.stat(self._absolute)
        # On Windows, st_ctime is when the file was made, so a file can be rewritten and keep all of these.
        if sys.platform == "win32" or now - status.st_ctime_ns < _TIME_RESOLUTION_NS:
            return None
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    @property
    def label(self) -> str:
        return self._typed


def _without_secrets(url: str) -> str:
    return re.sub(r"://[^/]*@", "://", re.split("[?#]", url)[0])


@dataclass(repr=False)
class HttpOrigin(Origin):
    url: str
    headers: dict[str, str]
    timeout: float | None

    def source(self) -> Source:
        return Source.url(self.url, list(self.headers.items()), self.timeout)

    def version(self) -> Version | None:
        return None

    @property
    def label(self) -> str:
        return _without_secrets(self.url)


@dataclass(repr=False)
class MemoryOrigin(Origin):
    content: bytes

    def source(self) -> Source:
        return Source.memory(self.content, None)

    @property
    def label(self) -> str:
        return "<bytes>"


class _PerProcess:
    """A forked child must not share its parent's position in a file, lock or connection."""

    def __init__(self, first: ReadAt, make_another: Callable[[], ReadAt]) -> None:
        self._read_at, self._make_another, self._process = first, make_another, os.getpid()
        self._inherited: list[ReadAt] = []

    def __call__(self, offset: int, count: int) -> bytes:
        if self._process != os.getpid():
            # Dropping the old one would end a connection that the parent is using.
            self._inherited.append(self._read_at)
            self._read_at = self._make_another()
            self._process = os.getpid()
        return self._read_at(offset, count)


def _in_turn(read_at: ReadAt) -> ReadAt:
    lock = threading.Lock()

    def locked(offset: int, count: int) -> bytes:
        with lock:
            return read_at(offset, count)

    return locked


def _own_copy(inherited: T) -> T:
    """fsspec's files and file systems connect anew when they are unpickled."""
    try:
        return cast(T, pickle.loads(pickle.dumps(inherited)))
    except Exception as error:
        raise OSError(
            f"an archive in a {type(inherited).__name__} cannot be read after a fork, since that does not "
            "pickle; open it by its path or URL, or in the child"
        ) from error


def _descriptor(file: Readable) -> io.FileIO | None:
    """Only of what `open` returns. A wrapper, such as gzip's, has a descriptor with other bytes behind it."""
    raw = file.raw if type(file) is io.BufferedReader or type(file) is io.BufferedRandom else file
    return raw if type(raw) is io.FileIO else None


def _can_seek(file: Readable) -> bool:
    # On Windows, a pipe claims that it can.
    if (raw := _descriptor(file)) is not None and stat.S_ISFIFO(os.fstat(raw.fileno()).st_mode):
        return False
    return bool(file.seekable()) if hasattr(file, "seekable") else hasattr(file, "seek")


@dataclass(repr=False)
class FileOrigin(Origin):
    file: Readable

    def __reduce__(self) -> tuple[Any, ...]:
        raw = _descriptor(self.file)
        if raw is None:
            return FileOrigin, (self.file,)
        has_name = not isinstance(raw.name, int) and os.path.exists(raw.name)
        if not has_name or not os.path.samestat(os.stat(raw.name), os.fstat(raw.fileno())):
            raise TypeError("cannot pickle an archive whose file has no name, or no longer has it")
        return PathOrigin(os.fsdecode(raw.name)).__reduce__()

    def source(self) -> Source:
        name, raw = encode(self.label), _descriptor(self.file)
        if not _can_seek(self.file):
            return Source.stream(self.file.read, name)
        file = cast(Seekable, self.file)
        reader = SeekingReader(file)
        read_at: ReadAt
        if sys.platform == "win32":
            # Windows has no pread, and no fork to share the position with.
            read_at = reader
        elif raw is None:
            read_at = _PerProcess(reader, lambda: SeekingReader(_own_copy(file)))
        else:
            # This has no position to share.
            def read_at(offset: int, count: int) -> bytes:
                return os.pread(raw.fileno(), count, offset)

        return Source.ranges(read_at, reader.size(), name, is_remote=False)

    @property
    def label(self) -> str:
        name = getattr(self.file, "name", None)
        return name if isinstance(name, str) and name else f"<{type(self.file).__name__}>"


def _version_of(system: Any, file: Any) -> dict[str, object]:
    """What a store says of an object that changes with its content."""

    def among(details: Mapping[str, object]) -> dict[str, object]:
        return {key: details[key] for key in (*_CONTENT_TAGS, "mtime") if key in details}

    return among(file.details) or among(system.info(file.path))


def _open_afresh(system: Any, path: str) -> Any:
    # A listing from before may have the size of an older archive.
    system.invalidate_cache(path)
    return system.open(path, "rb")


class _FsspecFile:
    """A `ReadAt` that owns its file."""

    def __init__(self, system: Any, path: str, file: Any) -> None:
        from fsspec.implementations.cached import CachingFileSystem
        from fsspec.spec import AbstractBufferedFile

        # Some systems close their files when they are dropped.
        self._system, self._path, self._process = system, path, os.getpid()
        self._file, reader = file, SeekingReader(file)
        self.size = reader.size()
        self.is_remote = isinstance(file, AbstractBufferedFile) and not isinstance(system, CachingFileSystem)

        # The file's own `read` would fetch megabytes ahead of every small file, and serve one thread. The
        # system's `cat_file` would not notice, as the file can, that the object has been replaced.
        def fetch(offset: int, count: int) -> bytes:
            return cast(bytes, file._fetch_range(offset, offset + count))

        if not self.is_remote:
            self._read_at: ReadAt = reader
        else:
            self._read_at = fetch if system.async_impl else _in_turn(fetch)
        self._version = {"size": self.size} | (_version_of(system, file) if self.is_remote else {})

    def another(self) -> _FsspecFile:
        """The same file, with connections of its own."""
        from fsspec import asyn

        # Without that, the child would wait for ever on its parent's event loop.
        if self._system.async_impl and not hasattr(asyn, "reset_after_fork"):
            raise OSError("reading this archive after a fork needs fsspec 2025.3.2 or later")
        system = _own_copy(self._system)
        other = _FsspecFile(system, self._path, _open_afresh(system, self._path))
        if any(other._version.get(key, value) != value for key, value in self._version.items()):
            raise OSError(f"{_without_secrets(self._path)!r} has been replaced since it was opened")
        return other

    def __call__(self, offset: int, count: int) -> bytes:
        return self._read_at(offset, count)

    def __del__(self) -> None:
        if hasattr(self, "_file") and self._process == os.getpid():
            self._file.close()


@dataclass(repr=False)
class FsspecOrigin(Origin):
    system: Any
    path: str

    def source(self) -> Source:
        file, name = _open_afresh(self.system, self.path), encode(self.label)
        if (content := content_in_memory(file)) is not None:
            return Source.memory(content, name)
        opened = _FsspecFile(self.system, self.path, file)
        return Source.ranges(_PerProcess(opened, opened.another), opened.size, name, opened.is_remote)

    def version(self) -> Version | None:
        self.system.invalidate_cache(self.path)
        details = self.system.info(self.path)
        tags = [details[key] for key in _CONTENT_TAGS if details.get(key)]
        return (details.get("size"), *tags) if tags else None

    @property
    def label(self) -> str:
        return _without_secrets(self.system.unstrip_protocol(self.path))


def on_file_system(system: Any, path: str) -> Origin:
    from fsspec.implementations.local import LocalFileSystem

    return PathOrigin(path) if type(system) is LocalFileSystem else FsspecOrigin(system, path)


def _url_origin(url: str, options: Mapping[str, Any]) -> Origin:
    if url.lower().startswith(("http://", "https://")):
        if unknown := options.keys() - {"headers", "timeout"}:
            raise TypeError(f"the options for HTTP are 'headers' and 'timeout', not {min(unknown)!r}")
        return HttpOrigin(url, dict(options.get("headers", {})), options.get("timeout"))
    try:
        from fsspec.core import url_to_fs
    except ImportError as error:
        raise ImportError("a URL that is not http or https needs fsspec: pip install fsspec") from error
    return on_file_system(*url_to_fs(url, **options))


def origin_of(location: Location | Origin, storage_options: Mapping[str, Any] | None = None) -> Origin:
    if isinstance(location, str) and is_url(location):
        return _url_origin(location, storage_options or {})
    if storage_options:
        raise ValueError("storage_options are only for a URL")
    if isinstance(location, Origin):
        return location
    if isinstance(location, bytes | bytearray | memoryview):
        return MemoryOrigin(bytes(location))
    if (content := content_in_memory(location)) is not None:
        return MemoryOrigin(content)
    # Some open files are path-like too.
    if isinstance(location, str | os.PathLike) and not isinstance(location, io.IOBase):
        return PathOrigin(local_path(location))
    if hasattr(location, "read"):
        require_binary(location)
        return FileOrigin(cast(Readable, location))
    raise TypeError(
        f"the archive must be a path, a URL, bytes or a binary file, not {type(location).__name__}"
    )
