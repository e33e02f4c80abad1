"""Running one of the library's jobs: its progress, its warnings and its report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from . import _arguments, _native
from ._errors import DamagedArchive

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
    repeated_bytes: int = 0
    """How many of the files' bytes were not stored again, in an archive that was written with dedup."""


def run(
    job: Callable[[_native.Running], _native.Totals],
    threads: int | None,
    progress: Progress | None,
    each_entry: Callable[[bytes], None] | None = None,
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
                "entry": each_entry,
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
    return Report(totals.entries, totals.file_bytes, totals.incomplete, totals.repeated_bytes)
