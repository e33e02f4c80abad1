#!/usr/bin/env python3
"""Adds the missing test vectors to spec/vectors. It never changes one that exists."""

import argparse
from pathlib import Path

from vectors.archive import manifest, serialize
from vectors.invalid import invalid_vectors
from vectors.valid import valid_vectors

DEFAULT_DIRECTORY = Path(__file__).resolve().parent.parent / "spec" / "vectors"


def add_file(path: Path, content: bytes) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        print(f"added {path}")


def add_valid(directory: Path) -> None:
    for name, archive in valid_vectors():
        add_file(directory / f"{name}.phz", serialize(archive))
        add_file(directory / f"{name}.jsonl", manifest(archive).encode())


def add_invalid(directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / "expected.tsv").open("a+", encoding="utf-8", newline="\n") as expected:
        expected.seek(0)
        listed = {line.split("\t")[0] for line in expected.readlines()}
        for vector in invalid_vectors():
            file_name = f"{vector.name}.phz"
            add_file(directory / file_name, vector.content)
            if file_name not in listed:
                expected.write(f"{file_name}\t{vector.error_class}\t{vector.rule}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path, nargs="?", default=DEFAULT_DIRECTORY)
    directory = parser.parse_args().directory
    add_valid(directory / "valid")
    add_invalid(directory / "invalid")


if __name__ == "__main__":
    main()
