"""The library's problems as Python's exceptions and warnings."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING

from ._arguments import decode

if TYPE_CHECKING:
    from ._native import Problem


class DamagedArchive(Exception):
    """The input is damaged, cut short, or no phz archive. No wrong byte has been handed out."""

    names: tuple[str, ...] = ()
    """From `unpack` and `verify`: the entries known to be lost. Damage that hides names may cost more."""


class LockedArchive(PermissionError):
    """The archive is encrypted, and no key or passphrase that was given opens it."""


class ArchiveWarning(UserWarning):
    """Something was skipped, changed or not restored, and the job went on."""

    path: str | None = None
    """The file or entry concerned, if there is one."""


_CLASSES: dict[str, type[Exception]] = {
    "Cancelled": InterruptedError,
    "Damaged": DamagedArchive,
    "InvalidInput": ValueError,
    "LimitExceeded": ValueError,
    "NoKey": LockedArchive,
    "NotAnArchive": DamagedArchive,
    "Unsupported": NotImplementedError,
}
_NUMBERS_OF_IO_KINDS = {"IsADirectory": errno.EISDIR, "NotADirectory": errno.ENOTDIR}


def _description(problem: Problem, message: str) -> str:
    text = f"{message} ({problem.outcome})" if problem.outcome else message
    if problem.kind == "NoKey":
        return text + "; check the arguments identity and passphrase"
    # To a program, an error number says all that its hint would.
    return f"{text}; {problem.hint}" if problem.hint and not problem.system_code else text


def _error_number(problem: Problem) -> int | None:
    if problem.system_code and sys.platform == "win32":
        return OSError(None, None, None, problem.system_code).errno
    if problem.system_code:
        return problem.system_code
    if problem.kind == "WrongKind" and problem.summary.startswith("is a directory"):
        return errno.EISDIR
    if problem.io_kind in _NUMBERS_OF_IO_KINDS:
        return _NUMBERS_OF_IO_KINDS[problem.io_kind]
    return {"AlreadyExists": errno.EEXIST, "NotFound": errno.ENOENT}.get(problem.kind)


def exception(problem: Problem) -> Exception:
    """The native part calls this for each error that it raises."""
    number, text = _error_number(problem), _description(problem, problem.message)
    if number == errno.ENOMEM:
        return MemoryError(text)
    if number is None:
        return _CLASSES.get(problem.kind, OSError)(text)
    if problem.path is None:
        error = OSError(number, text)
    elif problem.kind == "NotFound" and not problem.system_code:
        return KeyError(decode(problem.path))
    else:
        error = OSError(number, _description(problem, problem.summary), os.fsdecode(problem.path))
    if problem.system_code and sys.platform == "win32":
        error.winerror = problem.system_code
    return error


def warn(problem: Problem) -> None:
    """The native part calls this for each warning, which points at the line that called the package."""
    warning = ArchiveWarning(_description(problem, problem.message))
    warning.path = None if problem.path is None else os.fsdecode(problem.path)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def os_error(number: int, name: str, what: str | None = None) -> OSError:
    """Python picks the class by the number."""
    return OSError(number, what or os.strerror(number), name)
