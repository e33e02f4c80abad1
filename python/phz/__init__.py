"""Parallel archives with random access.

`pack`, `unpack`, `verify` and `convert` do whole jobs. An `Archive` reads single files, and a `Writer` adds
them one by one. With fsspec installed, ``phz://inner/path::archive.phz`` is a URL.
"""

import atexit

from . import _native
from ._archive import Archive
from ._entry import Entry
from ._errors import ArchiveWarning, DamagedArchive, LockedArchive
from ._file import ArchiveFile
from ._jobs import convert, pack, unpack, verify
from ._running import Report
from ._writer import Writer

__all__ = [
    "Archive",
    "ArchiveFile",
    "ArchiveWarning",
    "DamagedArchive",
    "Entry",
    "LockedArchive",
    "Report",
    "Writer",
    "convert",
    "pack",
    "unpack",
    "verify",
]
__version__ = _native.VERSION

atexit.register(_native.note_exit)

# Tracebacks and pickles then have the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
