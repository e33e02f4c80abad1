"""Where an archive is read from, in forms that another process can open too."""

from __future__ import annotations

import io
import os
import pickle
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from ._arguments import StrPath, encode, is_url, local_path, require_binary
from ._native import Source

ReadAt: TypeAlias = Callable[[int, int], bytes]
T = TypeVar("T")


class Readable(Protocol):
    def read(self, count: int, /) -> bytes: ...


class Seekable(Readable, Protocol):
    def seek(self, offset: int, whence: int = ..., /) -> object: ...
    def tell(self) -> int: ...


Location: TypeAlias = StrPath | bytes | bytearray | memoryview | Readable


class Origin(ABC):
    @abstractmethod
    def source(self) -> Source: ...

    @property
    @abstractmethod
    def label(self) -> str:
        """What to call it. It holds no secret."""


def absolute(path: str) -> str:
    """Not abspath, which takes `link/..` for `.`."""
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


class PathOrigin(Origin):
    def __init__(self, path: str) -> None:
        self._typed = path
        self._absolute = absolute(path)

    def __reduce__(self) -> tuple[Any, ...]:
        return PathOrigin, (self._absolute,)

    def source(self) -> Source:
        return Source.path(self._typed)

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

    @property
    def label(self) -> str:
        return _without_secrets(self.url)


@dataclass(repr=False)
class MemoryOrigin(Origin):
    content: bytes

    def source(self) -> Source:
        return Source.memory(self.content)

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


def _by_seeking(file: Seekable) -> ReadAt:
    def read_at(offset: int, count: int) -> bytes:
        file.seek(offset)
        return file.read(count)

    return _in_turn(read_at)


def _size(file: Seekable) -> int:
    file.seek(0, os.SEEK_END)
    return file.tell()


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
        if not getattr(self.file, "seekable", lambda: hasattr(self.file, "seek"))():
            return Source.stream(self.file.read, name)
        file = cast(Seekable, self.file)
        if raw is None:
            read_at: ReadAt = _PerProcess(_by_seeking(file), lambda: _by_seeking(_own_copy(file)))
        else:
            # This has no position to share.
            def read_at(offset: int, count: int) -> bytes:
                return os.pread(raw.fileno(), count, offset)

        return Source.ranges(read_at, _size(file), name, is_remote=False)

    @property
    def label(self) -> str:
        name = getattr(self.file, "name", None)
        return name if isinstance(name, str) and name else f"<{type(self.file).__name__}>"


def _version_of(system: Any, file: Any) -> dict[str, object]:
    """What a store says of an object that changes with its content. Each has its own word for that."""

    def among(details: Mapping[str, object]) -> dict[str, object]:
        return {key: details[key] for key in ("ETag", "etag", "generation", "mtime") if key in details}

    return among(file.details) or among(system.info(file.path))


class _FsspecFile:
    """A `ReadAt` that owns its file."""

    def __init__(self, system: Any, path: str) -> None:
        from fsspec.implementations.cached import CachingFileSystem
        from fsspec.spec import AbstractBufferedFile

        # Some systems close their files when they are dropped.
        self._system, self._path, self._process = system, path, os.getpid()
        # A listing from before may have the size of an older archive.
        system.invalidate_cache(path)
        self._file = file = system.open(path, "rb")
        self.size = _size(file)
        self.is_remote = isinstance(file, AbstractBufferedFile) and not isinstance(system, CachingFileSystem)

        # The file's own `read` would fetch megabytes ahead of every small file, and serve one thread. The
        # system's `cat_file` would not notice, as the file can, that the object has been replaced.
        def fetch(offset: int, count: int) -> bytes:
            return cast(bytes, file._fetch_range(offset, offset + count))

        if not self.is_remote:
            self._read_at = _by_seeking(file)
        else:
            self._read_at = fetch if system.async_impl else _in_turn(fetch)
        self._version = {"size": self.size} | (_version_of(system, file) if self.is_remote else {})

    def another(self) -> _FsspecFile:
        """The same file, with connections of its own."""
        from fsspec import asyn

        # Without that, the child would wait for ever on its parent's event loop.
        if self._system.async_impl and not hasattr(asyn, "reset_after_fork"):
            raise OSError("reading this archive after a fork needs fsspec 2025.3.2 or later")
        other = _FsspecFile(_own_copy(self._system), self._path)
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
        opened = _FsspecFile(self.system, self.path)
        read_at = _PerProcess(opened, opened.another)
        return Source.ranges(read_at, opened.size, encode(self.label), opened.is_remote)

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
    if type(location) is io.BytesIO:
        return MemoryOrigin(location.getvalue())
    # Some open files are path-like too.
    if isinstance(location, str | os.PathLike) and not isinstance(location, io.IOBase):
        return PathOrigin(local_path(location))
    if hasattr(location, "read"):
        require_binary(location)
        return FileOrigin(cast(Readable, location))
    raise TypeError(
        f"the archive must be a path, a URL, bytes or a binary file, not {type(location).__name__}"
    )
