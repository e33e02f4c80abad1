"""Keys and passphrases as callers give them. Nothing here quotes one."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from ._arguments import StrPath, Writable
from ._native import Source
from ._origins import Origin, Version, absolute

if TYPE_CHECKING:
    from ._native import PublicKeys, SecretKeys

Identity: TypeAlias = StrPath | bytes | Iterable[StrPath | bytes]
Recipients: TypeAlias = StrPath | Iterable[StrPath]


def _each(keys: Identity) -> list[StrPath | bytes]:
    return [keys] if isinstance(keys, str | bytes | os.PathLike) else list(keys)


def _checked(passphrase: str | None) -> str | None:
    if passphrase is not None and not isinstance(passphrase, str):
        raise TypeError(f"passphrase must be a str, not {type(passphrase).__name__}")
    return passphrase


@dataclass(repr=False)
class _Decrypted(Origin):
    origin: Origin
    keys: SecretKeys

    def source(self) -> Source:
        return Source.decrypted(self.origin.source(), self.keys)

    def version(self) -> Version | None:
        return self.origin.version()

    @property
    def label(self) -> str:
        return self.origin.label


def with_keys(origin: Origin, identity: Identity | None, passphrase: str | None) -> Origin:
    if identity is None:
        identity = os.environ.get("PHZ_IDENTITY") or ()
    given = _each(identity)
    if not given and passphrase is None:
        return origin
    keys: SecretKeys = {
        # Another process may read them, from another directory.
        "files": [absolute(os.fsdecode(each)) for each in given if not isinstance(each, bytes)],
        "contents": [each for each in given if isinstance(each, bytes)],
        "passphrase": _checked(passphrase),
    }
    return _Decrypted(origin, keys)


def name_of(archive: StrPath | Writable) -> str:
    """A file from `open` has a `name`, and one of fsspec's a `path`."""
    names = (archive, getattr(archive, "name", None), getattr(archive, "path", None))
    return next((os.fsdecode(name) for name in names if isinstance(name, str | bytes | os.PathLike)), "")


def encryption(
    archive: StrPath | Writable, recipients: Recipients | None, passphrase: str | None
) -> PublicKeys | None:
    """An empty list of recipients is an error later, and never means a plain archive."""
    if recipients is None and passphrase is None:
        name = name_of(archive)
        if name.lower().endswith(".age"):
            raise ValueError(f"{name!r} would not be encrypted; give recipients or a passphrase")
        return None
    given = _each(() if recipients is None else recipients)
    if any(not isinstance(each, str | os.PathLike) for each in given):
        raise TypeError("a recipient must be a public key as a str, or a path object for a file of them")
    return {
        "keys": [each for each in given if isinstance(each, str)],
        "files": [os.fsdecode(each) for each in given if not isinstance(each, str)],
        "passphrase": _checked(passphrase),
    }
