"""An open archive that follows its user into other processes."""

from __future__ import annotations

import os
from typing import Any

from . import _native
from ._origins import IRREPLACEABLE, Origin, Version


class Handle:
    """Shared by an `Archive` and its open files, so that they outlive it.

    `totals` and `fingerprint` are those of the archive that was pickled. Pickles of phz 1.1.0 have no
    fingerprint.
    """

    def __init__(
        self,
        origin: Origin,
        cache_size: int | None,
        totals: list[int] | None = None,
        fingerprint: int | None = None,
    ) -> None:
        self.origin, self._cache_size = origin, cache_size
        self._totals, self._fingerprint = totals, fingerprint
        self._archive: _native.Archive | None = None
        self._process: int | None = None
        self._version: Version | None = IRREPLACEABLE

    def __reduce__(self) -> tuple[Any, ...]:
        # The copy opens at its first use. A worker that fails while unpickling leaves its pool hanging.
        fingerprint = self._fingerprint if self._archive is None else self.fingerprint()
        return Handle, (self.origin, self._cache_size, self._totals, fingerprint)

    def native(self) -> _native.Archive:
        """The archive as this process may use it."""
        if self._process != os.getpid() or self._archive is None:
            self._archive = self._open() if self._archive is None else self._archive.reopen()
            self._process = os.getpid()
        return self._archive

    def fingerprint(self) -> int:
        """A number that changes with any entry. It takes the whole index, so it is found only when asked for."""
        archive = self.native()
        if self._fingerprint is None:
            self._fingerprint = archive.fingerprint(None)
        return self._fingerprint

    def current(self) -> Handle:
        """This one, or a new one if another archive may have taken its name."""
        # A copy that has not been used yet must still refuse a replacement.
        self.native()
        try:
            version = self.origin.version()
        except FileNotFoundError:
            return self
        if version is not None and version == self._version:
            return self
        other = Handle(self.origin, self._cache_size)
        other._version = version
        other.native()
        return other

    def _open(self) -> _native.Archive:
        archive = _native.Archive(self.origin.source(), self._cache_size)
        if not self._is_as_pickled(archive):
            raise OSError(f"{self.origin.label!r} has been replaced since it was pickled; open it again")
        self._totals = archive.totals
        return archive

    def _is_as_pickled(self, archive: _native.Archive) -> bool:
        if self._totals not in (None, archive.totals):
            return False
        return self._fingerprint is None or self._fingerprint == archive.fingerprint(None)
