"""Unpacking by zipfile's rules: just the entries that are named, over what exists."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable

from . import _native
from ._arguments import LocalPath, encode, encode_all, local_path
from ._entry import Entry
from ._running import run


def _brought_along(archive: _native.Archive, entries: list[Entry]) -> list[bytes]:
    """What the directories among `entries` would bring, but for what is among them or leads to one."""
    needed: set[str] = set()
    for entry in entries:
        name = entry.name
        while name and name not in needed:
            needed.add(name)
            name = name.rpartition("/")[0]

    unwanted: list[bytes] = []
    pending = [entry.name for entry in entries if entry.is_dir()]
    listed: set[str] = set()
    while pending:
        directory = pending.pop()
        if directory in listed:
            continue
        listed.add(directory)
        for child in archive.read_dir(encode(directory)):
            if child.name not in needed:
                unwanted.append(encode(child))
            elif child.is_dir():
                pending.append(child.name)
    return unwanted


def extract(
    archive: _native.Archive,
    directory: LocalPath,
    entries: list[Entry] | None,
    each_entry: Callable[[bytes], None] | None = None,
) -> None:
    """None stands for all entries."""
    source, path = archive.as_source(), local_path(directory)
    unpacking: _native.Unpacking = {
        "members": None if entries is None else encode_all(entries),
        "exclude": [],
        "exclude_paths": _brought_along(archive, entries or []),
        "strip_components": 0,
        "overwrite": True,
        "skip_existing": False,
        "same_owner": False,
        "keep_directory_symlink": True,
        "max_size": None,
    }
    run(
        lambda running: _native.unpack(source, path, unpacking, running),
        threads=None,
        progress=None,
        each_entry=each_entry,
    )


def extract_one(archive: _native.Archive, directory: str, entry: Entry) -> str:
    """Returns the path that the entry gets. On Windows, that may have another name than the entry's own."""
    name = encode(entry)
    written: list[bytes] = []
    extract(archive, directory, [entry], written.append)
    # The others are the directories that lead to it, or lie in a copy that stands for a link.
    local_name = next((each for each in written if each.count(b"/") == name.count(b"/")), name)
    path = os.path.join(directory, os.fsdecode(local_name))
    if entry.is_dir() and entry.mode & stat.S_IRWXU != stat.S_IRWXU:
        os.chmod(path, os.stat(path).st_mode | stat.S_IRWXU)
    return os.path.normpath(path)
