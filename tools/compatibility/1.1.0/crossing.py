"""Passes archives between the installed Python package and a release's command.

crossing.py RELEASE_COMMAND SECRET_KEY_FILE PUBLIC_KEY_FILE
"""

import io
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import phz

CONTENT = b"".join(b"%d\n" % number for number in range(50_000))


@dataclass
class Settings:
    arguments: dict[str, Any]
    flags: list[str]


def main() -> None:
    command, key, public = sys.argv[1:]
    for settings in [
        Settings({}, []),
        Settings({"method": "store"}, ["--method=store"]),
        Settings({"method": "lz", "level": 2, "block_size": 65536}, ["-z", "--level=2", "--block-size=64K"]),
        Settings(
            {"method": "zstd", "recipients": Path(public)}, ["--method=zstd", "--recipients-file", public]
        ),
    ]:
        packed = subprocess.check_output([command, "pack", "-q", *settings.flags, "-", "-"], input=CONTENT)
        if phz.Archive(packed, identity=key).read("stdin") != CONTENT:
            sys.exit(f"Python misreads what the release packs with {settings.flags}")

        written = io.BytesIO()
        with phz.Writer(written, **settings.arguments) as writer:
            writer.writestr("f", CONTENT)
        unlocking = ["--identity", key] if "recipients" in settings.arguments else []
        read = subprocess.check_output([command, "cat", *unlocking, "-", "f"], input=written.getvalue())
        if read != CONTENT:
            sys.exit(f"the release misreads what Python writes with {settings.arguments}")


if __name__ == "__main__":
    main()
