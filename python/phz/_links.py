"""Following symbolic links within an archive, as a file system would."""

import errno

from . import _native
from ._arguments import decode, encode
from ._entry import Entry
from ._errors import os_error

TOP = Entry(name="", kind="directory", size=0, mode=0o755, mtime_ns=0, uid=0, gid=0, target=None)
_MOST_LINKS = 40  # as in Linux


def follow(archive: _native.Archive, name: bytes) -> Entry:
    """The entry that `name` leads to, which is no symbolic link."""
    entry = archive.entry(name)
    if entry is not None and not entry.is_symlink():
        return entry

    trail, pending, links = [TOP], name.split(b"/")[::-1], 0

    def dead_end() -> Exception:
        if links == 0:
            return KeyError(decode(name))
        return os_error(
            errno.ENOENT, decode(name), "By way of a symbolic link, leads to nothing in the archive"
        )

    while pending:
        component = pending.pop()
        if component in (b"", b"."):
            continue
        if not trail[-1].is_dir():
            raise dead_end()
        if component == b"..":
            if trail.pop() is TOP:
                raise dead_end()
            continue
        entry = archive.entry(encode(trail[-1].name) + b"/" + component)
        if entry is None:
            raise dead_end()
        if entry.target is None:
            trail.append(entry)
            continue
        links += 1
        if links > _MOST_LINKS:
            raise os_error(errno.ELOOP, decode(name), "Too many levels of symbolic links")
        if entry.target.startswith("/"):
            raise dead_end()
        pending += encode(entry.target).split(b"/")[::-1]
    return trail[-1]


def file_at(archive: _native.Archive, name: bytes) -> bytes:
    """The name under which the content that `name` leads to is stored."""
    entry = follow(archive, name)
    if entry.is_dir():
        raise os_error(errno.EISDIR, decode(name))
    if not entry.is_file():
        raise os_error(errno.EINVAL, decode(name), "Is a FIFO or device, which has no content")
    return encode(entry.name)
