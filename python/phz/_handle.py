"""An open archive that follows its user into other processes."""

import os
from typing import Any

from . import _native
from ._origins import Origin


class Handle:
    """Shared by an `Archive` and its open files, so that they outlive it."""

    def __init__(self, origin: Origin, cache_size: int | None, totals: list[int] | None = None) -> None:
        self.origin, self._cache_size = origin, cache_size
        self.totals = totals
        """Those of the archive as it was first opened, in whichever process."""
        self._archive: _native.Archive | None = None
        self._process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # The copy opens at its first use. A worker that fails while unpickling leaves its pool hanging.
        return Handle, (self.origin, self._cache_size, self.totals)

    def native(self) -> _native.Archive:
        """The archive as this process may use it."""
        if self._process != os.getpid() or self._archive is None:
            self._archive = self._open() if self._archive is None else self._archive.reopen()
            self._process = os.getpid()
        return self._archive

    def _open(self) -> _native.Archive:
        archive = _native.Archive(self.origin.source(), self._cache_size)
        if self.totals not in (None, archive.totals):
            raise OSError(f"{self.origin.label!r} has been replaced since it was pickled; open it again")
        self.totals = archive.totals
        return archive
