"""What an archive says about one name."""

import sys
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

# Windows gives local times only from 1970 to this one, which starts the year 3000.
_END_OF_LOCAL_TIME = 32_503_680_000


@dataclass(frozen=True, slots=True)
class Entry:
    """One name in an archive. Each name of a hard-linked file looks like the file itself.

    Only an `Archive` makes these, and later versions may add fields.
    """

    name: str
    """The whole path, with no slash at either end."""
    kind: Literal["file", "directory", "symlink", "other"]
    """FIFOs and devices are ``"other"``."""
    size: int
    """The length of a file, and 0 for any other kind."""
    mode: int
    """The permission, set-id and sticky bits."""
    mtime_ns: int
    """The modification time, in nanoseconds since 1970."""
    uid: int
    gid: int
    target: str | None
    """Where a symbolic link points."""

    @property
    def mtime(self) -> float:
        """The modification time, in seconds since 1970."""
        return self.mtime_ns / 10**9

    @property
    def filename(self) -> str:
        """The name as zipfile gives it: that of a directory ends in a slash."""
        return f"{self.name}/" if self.is_dir() else self.name

    @property
    def file_size(self) -> int:
        """zipfile's name for `size`."""
        return self.size

    @property
    def date_time(self) -> tuple[int, int, int, int, int, int]:
        """The modification time as zipfile gives it: the local year, month, day, hour, minute and second."""
        seconds = self.mtime_ns // 10**9
        if sys.platform == "win32" and not 0 <= seconds < _END_OF_LOCAL_TIME:
            standard_time = datetime(1970, 1, 1) + timedelta(seconds=seconds - time.timezone)
            return standard_time.timetuple()[:6]
        return time.localtime(seconds)[:6]

    def is_file(self) -> bool:
        """Whether it is a regular file."""
        return self.kind == "file"

    def is_dir(self) -> bool:
        """Whether it is a directory."""
        return self.kind == "directory"

    def is_symlink(self) -> bool:
        """Whether it is a symbolic link."""
        return self.kind == "symlink"
