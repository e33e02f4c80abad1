"""What an archive says about one name."""

from dataclasses import dataclass
from typing import Literal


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

    def is_file(self) -> bool:
        """Whether it is a regular file."""
        return self.kind == "file"

    def is_dir(self) -> bool:
        """Whether it is a directory."""
        return self.kind == "directory"

    def is_symlink(self) -> bool:
        """Whether it is a symbolic link."""
        return self.kind == "symlink"
