"""Packing, unpacking, verifying and converting whole archives."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, cast

from . import _arguments, _keys, _native
from ._archive import Archive
from ._arguments import LocalPath, Method, Name, StrPath, Time, Writable, encode_all, local_path
from ._keys import Identity, Recipients
from ._origins import Location, origin_of
from ._running import Progress, Report, run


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
    return archive._native().as_source()


def pack(
    source: LocalPath | Iterable[LocalPath],
    archive: StrPath | Writable,
    *,
    method: Method = "huffman",
    level: int | None = None,
    block_size: int | None = None,
    dedup: bool = False,
    parity: int = 0,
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
            tar.zst, and smaller at higher levels. ``"zstd"`` is slower, but a little smaller at its highest.
            ``"store"`` suits what is compressed already, and ``"rle"`` long runs of one byte.
        level: 0 to 9 for lz, by default 1. 1 to 22 for zstd, by default 3.
        block_size: For lz, 4 KiB to 4 MiB: 8192 for random reads, and large for size. For zstd, from 64 KiB.
        dedup: Store equal data once, and compress the versions of a file together. It works with any method.
        parity: The percentage of parity to add, with which ``phz repair`` undoes about as much damage.
        keep_root: Store one directory under its name too.
        exclude: Patterns to leave out, as in ``.gitignore``.
        gitignore: Leave out ``.git`` and what git ignores.
        dereference: Store what symbolic links lead to.
        mtime: Give every entry this time: seconds since 1970, or a `datetime`. Without it, no entry gets a
            later time than ``SOURCE_DATE_EPOCH``, if that is set.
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
        "writing": _arguments.writing(method, level, block_size, dedup, parity, overwrite, encryption),
        "exclude": encode_all(exclude),
        "gitignore": bool(gitignore),
        "dereference": bool(dereference),
        "mtime_ns": None if mtime is None else _arguments.nanoseconds(mtime),
        "latest_mtime_ns": _arguments.latest_time() if mtime is None else None,
    }
    report = run(lambda running: _native.pack(chosen, target, packing, running), threads, progress)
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
        "exclude_paths": [],
        "strip_components": _arguments.count("strip_components", strip_components),
        "overwrite": bool(overwrite),
        "skip_existing": bool(skip_existing),
        "same_owner": bool(same_owner),
        "keep_directory_symlink": False,
        "max_size": _arguments.optional_count("max_size", max_size),
    }
    source = _source(archive, storage_options, identity, passphrase)
    return run(lambda running: _native.unpack(source, path, unpacking, running), threads, progress)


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
    return run(lambda running: _native.verify(source, running), threads, progress)


def _status(place: object) -> os.stat_result | None:
    """That of the regular file that a path names or a file object has open, if there is one."""
    try:
        if isinstance(place, Archive):
            place = place.filename
        status = os.stat(place if isinstance(place, str | os.PathLike) else cast(BinaryIO, place).fileno())
    except (AttributeError, OSError, ValueError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def convert(
    source: Archive | Location,
    target: StrPath | Writable,
    *,
    to: str | None = None,
    method: Method | None = None,
    level: int | None = None,
    block_size: int | None = None,
    dedup: bool | None = None,
    parity: int | None = None,
    encoding: str | None = None,
    max_size: int | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    identity: Identity | None = None,
    passphrase: str | None = None,
    recipients: Recipients | None = None,
    no_encrypt: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Converts between phz, zip, tar and compressed tar. What the target cannot hold is an `ArchiveWarning`.

    Args:
        source: Whatever `unpack` takes, in any of those formats. It is known by its content.
        target: A path, which gets a file only once that is whole; or a binary file, which need not seek.
            A new file is open to no more people than a source that is a file.
        to: ``"phz"``, ``"zip"``, ``"tar"``, ``"tar.gz"``, ``"tar.zst"``, ``"tar.xz"`` or ``"tar.bz2"``.
            The default is how the target's name ends, less any ``.age``.
        method: For a target that is phz, as for `pack`. A source that is phz keeps its method, level and
            block size, unless they are given.
        level: For a target that is phz, that of `method`; alone, it means zstd unless the source has lz and
            the level is at most 9. For any other target, the format's own.
        block_size: For a target that is phz, as for `pack`.
        dedup: For a target that is phz, as for `pack`. The default is as the source has it.
        parity: Likewise. If nothing else changes, the data is not compressed again.
        encoding: For a source that is a zip file, that of the names which it does not mark as UTF-8, such as
            ``"cp932"``.
        max_size: As for `unpack`.
        overwrite: Replace the target if it exists.
        storage_options: As for `Archive`.
        identity: As for `Archive`.
        passphrase: That of the source, if it needs one. Without `recipients` or `no_encrypt`, the target is
            encrypted with it too.
        recipients: As for `pack`.
        no_encrypt: Write a plain file though the source is encrypted, which is otherwise refused.
        threads: As for `pack`.
        progress: As for `pack`.

    Raises:
        FileExistsError: If the target exists and is not to be replaced.
        DamagedArchive: If the source is damaged, or in none of those formats.
    """
    if no_encrypt and recipients is not None:
        raise ValueError("recipients and no_encrypt contradict each other")
    new_passphrase = passphrase if recipients is None and not no_encrypt else None
    if new_passphrase is not None and identity is not None:
        raise ValueError(
            "the passphrase could be the key's or the target's; give recipients or no_encrypt=True for the "
            "first, and for the second give the source as Archive(source, identity=...)"
        )
    written, name = _arguments.target(target), _keys.name_of(target)
    old, new = _status(source), _status(target)
    if old is not None and new is not None and os.path.samestat(old, new):
        raise ValueError(f"{name!r} is both the source and the target; choose another name for the target")
    encryption = _keys.encryption(target, recipients, new_passphrase)
    converting: _native.Converting = {
        "writing": _arguments.writing(method, level, block_size, dedup, parity, overwrite, encryption),
        "format_name": name.lower().removesuffix(".age") if to is None else f"name.{to}",
        "mode": 0o666 if old is None else old.st_mode & 0o666 | 0o600,
        "no_encrypt": bool(no_encrypt),
        "encoding": encoding,
        "max_size": _arguments.optional_count("max_size", max_size),
    }
    read = _source(source, storage_options, identity, passphrase)
    report = run(lambda running: _native.convert(read, written, converting, running), threads, progress)
    _arguments.flush(target)
    return report
