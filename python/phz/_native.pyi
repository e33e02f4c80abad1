"""The types of the native part, whose source is in `python/src`."""

from collections.abc import Callable
from typing import TypeAlias, TypedDict, final, type_check_only

from typing_extensions import Self

from ._entry import Entry

__all__ = [
    "VERSION",
    "Archive",
    "File",
    "Problem",
    "Source",
    "Totals",
    "Writer",
    "convert",
    "note_exit",
    "pack",
    "provoke_panic",
    "unpack",
    "verify",
]

VERSION: str

_Target: TypeAlias = str | Callable[[bytes], None]

@type_check_only
class SecretKeys(TypedDict):
    files: list[str]
    contents: list[bytes]
    passphrase: str | None

@type_check_only
class PublicKeys(TypedDict):
    keys: list[str]
    files: list[str]
    passphrase: str | None

@type_check_only
class Writing(TypedDict):
    method: str | None
    level: int | None
    block_size: int | None
    dedup: bool | None
    parity: int | None
    overwrite: bool
    encryption: PublicKeys | None

@type_check_only
class Packing(TypedDict):
    writing: Writing
    exclude: list[bytes]
    gitignore: bool
    dereference: bool
    mtime_ns: int | None
    latest_mtime_ns: int | None

@type_check_only
class Converting(TypedDict):
    writing: Writing
    format_name: str
    mode: int
    no_encrypt: bool
    encoding: str | None
    max_size: int | None

@type_check_only
class Unpacking(TypedDict):
    members: list[bytes] | None
    exclude: list[bytes]
    exclude_paths: list[bytes]
    strip_components: int
    overwrite: bool
    skip_existing: bool
    same_owner: bool
    keep_directory_symlink: bool
    max_size: int | None

@type_check_only
class Running(TypedDict):
    threads: int
    progress: Callable[[int, int | None], object] | None
    entry: Callable[[bytes], None] | None
    failure: Callable[[Problem], None]

@type_check_only
class Stamp(TypedDict):
    mode: int
    uid: int
    gid: int
    mtime_ns: int

@final
class Problem:
    @property
    def kind(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def summary(self) -> str: ...
    @property
    def hint(self) -> str | None: ...
    @property
    def system_code(self) -> int | None: ...
    @property
    def io_kind(self) -> str | None: ...
    @property
    def path(self) -> bytes | None: ...
    @property
    def outcome(self) -> str | None: ...

@final
class Totals:
    @property
    def entries(self) -> int: ...
    @property
    def file_bytes(self) -> int: ...
    @property
    def incomplete(self) -> int: ...
    @property
    def repeated_bytes(self) -> int: ...

@final
class Source:
    @staticmethod
    def path(path: str) -> Source: ...
    @staticmethod
    def url(url: str, headers: list[tuple[str, str]], timeout: float | None) -> Source: ...
    @staticmethod
    def memory(content: bytes, name: bytes | None) -> Source: ...
    @staticmethod
    def ranges(read_at: Callable[[int, int], bytes], size: int, name: bytes, is_remote: bool) -> Source: ...
    @staticmethod
    def stream(read: Callable[[int], bytes], name: bytes) -> Source: ...
    @staticmethod
    def decrypted(source: Source, keys: SecretKeys) -> Source: ...

@final
class Archive:
    def __new__(cls, source: Source, cache_size: int | None) -> Self: ...
    def reopen(self) -> Archive: ...
    @property
    def entry_count(self) -> int: ...
    @property
    def totals(self) -> list[int]: ...
    def fingerprint(self, path: bytes | None) -> int: ...
    def has(self, path: bytes) -> bool: ...
    def entry(self, path: bytes) -> Entry | None: ...
    def names(self) -> list[str]: ...
    def entries(self) -> list[Entry]: ...
    def read_dir(self, path: bytes) -> list[Entry]: ...
    def read_small(self, path: bytes) -> bytes | None: ...
    def read_many(self, paths: list[bytes], threads: int) -> list[bytes] | None: ...
    def open(self, path: bytes) -> File: ...
    def as_source(self) -> Source: ...

@final
class File:
    @property
    def size(self) -> int: ...
    def read_some(self, offset: int, count: int) -> bytes: ...

@final
class Writer:
    def __new__(cls, target: _Target, writing: Writing, threads: int) -> Self: ...
    def add_directory(self, name: bytes, stamp: Stamp) -> None: ...
    def add_symlink(self, name: bytes, stamp: Stamp, target: bytes) -> None: ...
    def add_bytes(self, name: bytes, stamp: Stamp, content: bytes) -> None: ...
    def add_stream(self, name: bytes, stamp: Stamp, read: Callable[[int], bytes]) -> None: ...
    def start_file(self, name: bytes, stamp: Stamp) -> None: ...
    def write(self, bytes: bytes) -> None: ...
    def finish_file(self) -> None: ...
    def finish(self) -> None: ...
    def discard(self) -> None: ...

def pack(chosen: str | list[str], target: _Target, packing: Packing, running: Running) -> Totals: ...
def unpack(source: Source, directory: str, unpacking: Unpacking, running: Running) -> Totals: ...
def convert(source: Source, target: _Target, converting: Converting, running: Running) -> Totals: ...
def verify(source: Source, running: Running) -> Totals: ...
def note_exit() -> None: ...
def provoke_panic() -> None: ...
