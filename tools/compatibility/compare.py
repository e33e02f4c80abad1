"""Compares what the same commands left behind with a release and with the working tree.

    compare.py RELEASE_COMMAND COMMANDS BEFORE AFTER

Files must be equal in kind, mode, links and bytes, but for the differences that `content_agrees` and
`PRIVATE_PARENTS` allow.
"""

import io
import json
import os
import stat
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

PHZ_MAGIC = b"\x89PHZ\r\n\x1a\n"
EXTENSION_MAGIC = b"\xf7PZX"
ZIP_MAGIC = b"PK\x03\x04"
AGE_MAGIC = b"age-encryption.org/v1\n"
# These are made on the way to an extracted file. The releases opened them to all, though they were private.
PRIVATE_PARENTS = {Path("files/some/sub"), Path("files/x-some/sub")}


@dataclass
class Node:
    mode: str
    links: int
    target: str | None


def nodes_under(top: Path) -> dict[Path, Node]:
    nodes = {}
    for path in top.rglob("*"):
        status = path.lstat()
        target = os.readlink(path) if path.is_symlink() else None
        nodes[path.relative_to(top)] = Node(stat.filemode(status.st_mode), status.st_nlink, target)
    return nodes


def as_tar(command: str, archive: bytes) -> bytes | None:
    """All that an archive holds, as the release reads it. None if it cannot."""
    arguments = [command, "unpack", "--to-tar", "-", "-"]
    done = subprocess.run(arguments, input=archive, capture_output=True, check=False)
    return done.stdout if done.returncode == 0 else None


def zip_members(content: bytes) -> list[object]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return [
            [member.filename, member.date_time, member.external_attr, archive.read(member)]
            for member in archive.infolist()
        ]


def keeps_fields(before: object, after: object) -> bool:
    """Whether two JSON values are equal but for fields that were added."""
    if isinstance(before, dict) and isinstance(after, dict):
        return all(key in after and keeps_fields(value, after[key]) for key, value in before.items())
    if isinstance(before, list) and isinstance(after, list):
        return len(before) == len(after) and all(map(keeps_fields, before, after))
    return type(before) is type(after) and before == after


def json_lines(content: bytes) -> list[object]:
    return [json.loads(line) for line in content.splitlines()]


def content_agrees(command: str, before: bytes, after: bytes) -> bool:
    def both_start_with(magic: bytes) -> bool:
        return before.startswith(magic) and after.startswith(magic)

    if before == after:
        return True
    # An archive may record its settings in an extension, which moves all that follows it. The commands
    # print the checksums of archives with default settings, which must keep their bytes.
    if both_start_with(PHZ_MAGIC) and EXTENSION_MAGIC in after:
        tar = as_tar(command, before)
        return tar is not None and tar == as_tar(command, after)
    # No two encryptions are alike, so the commands print what these decrypt to.
    if both_start_with(AGE_MAGIC):
        return True
    if both_start_with(ZIP_MAGIC):
        return zip_members(before) == zip_members(after)
    try:
        return keeps_fields(json_lines(before), json_lines(after))
    except ValueError:
        return False


def main() -> int:
    command, commands, before, after = sys.argv[1], *map(Path, sys.argv[2:])
    lines = commands.read_text().splitlines()
    old, new = nodes_under(before), nodes_under(after)
    for path in PRIVATE_PARENTS & old.keys():
        old[path].mode = "drwxr-x---"
    differences = 0
    for path in sorted(old.keys() | new.keys()):
        if old.get(path) != new.get(path):
            difference = f"was {old.get(path)}, and is {new.get(path)}"
        elif not old[path].mode.startswith("-"):
            continue
        else:
            was, now = (before / path).read_bytes(), (after / path).read_bytes()
            if content_agrees(command, was, now):
                continue
            at = len(os.path.commonprefix([was, now]))
            start = max(0, at - 40)
            difference = f"differs at byte {at}: {was[start : at + 40]!r} became {now[start : at + 40]!r}"
        is_answer = path.parts[0] == "answers"
        subject = f"the {path.suffix[1:]} of `{lines[int(path.stem) - 1]}`" if is_answer else repr(str(path))
        print(f"{subject} {difference}", file=sys.stderr)
        differences += 1
    return 1 if differences else 0


if __name__ == "__main__":
    sys.exit(main())
