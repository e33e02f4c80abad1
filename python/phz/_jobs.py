"""Packing, unpacking and verifying whole archives."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from . import _arguments, _errors, _keys, _native
from ._archive import Archive
from ._arguments import LocalPath, Method, Name, StrPath, Time, Writable, encode_all, local_path
from ._errors import DamagedArchive
from ._keys import Identity, Recipients
from ._origins import Location, origin_of

Progress: TypeAlias = Callable[[int, int | None], object]

# How many of a job's failures its exception lists.
_MOST_NOTES = 20


@dataclass(frozen=True, slots=True)
class Report:
    """What a job did. Later versions may add fields."""

    entries: int
    """How many were packed, unpacked or checked."""
    file_bytes: int
    """The sizes of the files among them, added up."""
    incomplete: int
    """How many things were skipped, or changed while being read. Each was an `ArchiveWarning`."""


def _warn(problem: _native.Problem) -> None:
    # Above this are the lambda of a public function, _run, and that function.
    warnings.warn(_errors.warning(problem), stacklevel=5)


def _run(
    job: Callable[[_native.Running], _native.Totals], threads: int | None, progress: Progress | None
) -> Report:
    if progress is not None and not callable(progress):
        raise TypeError("progress must be a function of (done, total)")
    messages: list[str] = []
    damaged: list[str] = []

    def fail(problem: _native.Problem) -> None:
        if len(messages) < _MOST_NOTES:
            messages.append(problem.message)
        if problem.kind == "Damaged" and problem.path is not None:
            damaged.append(_arguments.decode(problem.path))

    try:
        totals = job(
            {
                "threads": _arguments.thread_count(threads),
                "progress": progress,
                "warning": _warn,
                "failure": fail,
            }
        )
    except Exception as error:
        if isinstance(error, DamagedArchive):
            error.names = tuple(damaged)
        if len(messages) > 1:
            # Python 3.10 has no add_note.
            error.__notes__ = [*getattr(error, "__notes__", ()), *messages]
        raise
    return Report(totals.entries, totals.file_bytes, totals.incomplete)


def _chosen(source: LocalPath | Iterable[LocalPath], keep_root: bool) -> str | list[str]:
    """A directory whose contents are wanted, or the paths to store under their own names."""
    if not isinstance(source, str | bytes | os.PathLike):
        paths = [local_path(path) for path in source]
        if not paths:
            raise ValueError("the list of paths to pack is empty")
        return paths
    path = local_path(source)
    return path if os.path.isdir(path) and not keep_root else [path]


def _source(
    archive: Archive | Location,
    storage_options: Mapping[str, Any] | None,
    identity: Identity | None,
    passphrase: str | None,
) -> _native.Source:
    if not isinstance(archive, Archive):
        return _keys.with_keys(origin_of(archive, storage_options), identity, passphrase).source()
    if storage_options:
        raise ValueError("storage_options are only for a URL")
    return _native.Source.opened(archive._native())


def pack(
    source: LocalPath | Iterable[LocalPath],
    archive: StrPath | Writable,
    *,
    method: Method = "huffman",
    level: int | None = None,
    block_size: int | None = None,
    keep_root: bool = False,
    exclude: Name | Iterable[Name] = (),
    gitignore: bool = False,
    dereference: bool = False,
    mtime: Time | None = None,
    overwrite: bool = False,
    recipients: Recipients | None = None,
    passphrase: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Packs files and directories. A file that cannot be read, or that changes, is an `ArchiveWarning`.

    Args:
        source: A directory, whose contents are stored. A file, or each of several paths, is stored under
            the last component of its path.
        archive: A path, which gets a file only once that is whole; or a binary file, which need not seek.
        method: ``"huffman"`` is the fastest to pack, and to read at random. ``"lz"`` is about as small as
            tar.zst. ``"zstd"`` is the smallest at high levels. ``"store"`` suits what is compressed already,
            and ``"rle"`` long runs of one byte.
        level: 1 or 2 for lz, and 1 to 22 for zstd.
        block_size: For lz and zstd, 64 KiB to 4 MiB: small for random reads, and large for size.
        keep_root: Store one directory under its name too.
        exclude: Patterns to leave out, as in ``.gitignore``.
        gitignore: Leave out ``.git`` and what git ignores.
        dereference: Store what symbolic links lead to.
        mtime: Give every entry this time: seconds since 1970, or a `datetime`.
        overwrite: Replace the archive if it exists.
        recipients: Encrypt it to these age or SSH public keys. A path object names a file of them.
        passphrase: Encrypt it with this instead. An archive called ``.age`` needs one of the two.
        threads: The most to use. The default is one for each core, or more if they wait.
        progress: Called on this thread, up to ten times a second, with the bytes done and the total, which
            is None until it is known. If it raises, the job stops. A last call follows a job that has
            succeeded.

    Raises:
        FileNotFoundError: If a source is missing.
        FileExistsError: If the archive exists and is not to be replaced.
    """
    chosen, target = _chosen(source, keep_root), _arguments.target(archive)
    encryption = _keys.encryption(archive, recipients, passphrase)
    packing: _native.Packing = {
        "writing": _arguments.writing(method, level, block_size, overwrite, encryption),
        "exclude": encode_all(exclude),
        "gitignore": bool(gitignore),
        "dereference": bool(dereference),
        "mtime_ns": None if mtime is None else _arguments.nanoseconds(mtime),
    }
    report = _run(lambda running: _native.pack(chosen, target, packing, running), threads, progress)
    _arguments.flush(archive)
    return report


def unpack(
    archive: Archive | Location,
    directory: LocalPath,
    *,
    members: Name | Iterable[Name] | None = None,
    exclude: Name | Iterable[Name] = (),
    strip_components: int = 0,
    overwrite: bool = False,
    skip_existing: bool = False,
    same_owner: bool = False,
    max_size: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    identity: Identity | None = None,
    passphrase: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Unpacks into a directory, which is made if it is missing. Nothing is written outside it.

    Where an entry is damaged or cannot be made, the rest is unpacked first. No wrong or partial file is left.
    An archive that is cut short, or whose index is damaged, gives nothing unless it is read as a stream.

    Args:
        archive: An `Archive`, whatever that opens, or a binary file that cannot seek, such as a pipe.
        members: Take only these names, with all that lies under them.
        exclude: Patterns to leave out, as in ``.gitignore``.
        strip_components: Cut this many components from the start of each path.
        overwrite: Replace files that exist.
        skip_existing: Keep files that exist, and go on.
        same_owner: Restore owners, set-id bits, devices and privileged attributes. Only for archives that
            you trust.
        max_size: Raise `ValueError` rather than write files that add up to more bytes than this.
        storage_options: As for `Archive`.
        identity: As for `Archive`.
        passphrase: As for `Archive`.
        threads: As for `pack`.
        progress: As for `pack`.

    Raises:
        KeyError: If one of `members` is not in the archive.
        FileExistsError: If a name is taken, and is to be neither replaced nor skipped.
        DamagedArchive: If the archive is damaged. Its ``names`` are the entries known to be lost.
    """
    path = local_path(directory)
    unpacking: _native.Unpacking = {
        "members": None if members is None else encode_all(members),
        "exclude": encode_all(exclude),
        "strip_components": _arguments.count("strip_components", strip_components),
        "overwrite": bool(overwrite),
        "skip_existing": bool(skip_existing),
        "same_owner": bool(same_owner),
        "max_size": _arguments.optional_count("max_size", max_size),
    }
    source = _source(archive, storage_options, identity, passphrase)
    return _run(lambda running: _native.unpack(source, path, unpacking, running), threads, progress)


def verify(
    archive: Archive | Location,
    *,
    storage_options: Mapping[str, Any] | None = None,
    identity: Identity | None = None,
    passphrase: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Checks every byte of an archive, and writes nothing. The arguments are as for `unpack`.

    Raises:
        DamagedArchive: If any byte is changed, missing or added. Its ``names`` are the entries known to be
            affected.
    """
    source = _source(archive, storage_options, identity, passphrase)
    return _run(lambda running: _native.verify(source, running), threads, progress)
