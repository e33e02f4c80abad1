"""Prints the licences of all that is linked into phz for a Rust target. Part of `tools/release.sh`.

usage: licences.py TARGET < CARGO_MESSAGES

The crates are those that cargo says it compiled for the target, so the list cannot fall behind the build.
"""

import json
import re
import sys
import sysconfig
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import tomllib

PROJECT = Path(__file__).resolve().parents[2]
STANDARD_LIBRARY = Path("/usr/lib/rustlib/src/rust")
DEBIAN_DOCS = Path("/usr/share/doc")
ZIG = Path(sysconfig.get_path("purelib"), "ziglang")

LICENCE_FILE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
SOURCE_SUFFIXES = {".c", ".h", ".py", ".rs", ".sh"}

INTRODUCTION = """\
phz for {target} contains the software below. Where a part offers a choice of
licences, phz takes one that is not the GPL. Some crates bundle a C library, whose licence files are here
too. Those may also speak of tools that are not in phz.
"""


@dataclass
class Component:
    name: str
    licence: str
    texts: dict[str, str]
    """The licence's texts, by the names of their files."""


def read_all(directory: Path, files: Iterable[Path | str]) -> dict[str, str]:
    return {str(file): (directory / file).read_text(encoding="utf-8", errors="replace") for file in files}


def compiled_manifests(messages: Iterable[str], target: str) -> set[Path]:
    """Leaves out build scripts and macros, which are compiled outside the target's directory."""
    return {
        Path(message["manifest_path"])
        for message in map(json.loads, messages)
        if message["reason"] == "compiler-artifact" and target in Path(message["filenames"][0]).parts
    }


def licence_files(directory: Path) -> list[Path]:
    return sorted(
        path.relative_to(directory)
        for path in directory.rglob("*")
        if LICENCE_FILE.match(path.name) and path.suffix not in SOURCE_SUFFIXES and path.is_file()
    )


def standard_text(name: str, licence: str, authors: list[str]) -> dict[str, str]:
    """For a crate that names its licence and comes without the text."""
    choices = re.split(r" OR |/", licence)
    if "Apache-2.0" in choices:
        return read_all(PROJECT, ["LICENSE-APACHE"])
    if "MIT" in choices:
        holders = ", ".join(author.partition(" <")[0] for author in authors) or f"The authors of {name}"
        own = (PROJECT / "LICENSE-MIT").read_text(encoding="utf-8")
        return {"MIT": f"Copyright (c) {holders}\n\n{own[own.index('Permission') :]}"}
    sys.exit(f"{name} comes without the text of its licence, {licence}")


def crate(manifest: Path) -> Component:
    package = tomllib.loads(manifest.read_text(encoding="utf-8"))["package"]
    name, licence = f"{package['name']} {package['version']}", package.get("license", "see its files")
    texts = read_all(manifest.parent, licence_files(manifest.parent))
    return Component(name, licence, texts or standard_text(name, licence, package.get("authors", [])))


def from_debian(name: str, package: str) -> Component:
    return Component(name, "see Debian's copyright file", read_all(DEBIAN_DOCS, [f"{package}/copyright"]))


def runtimes(target: str) -> list[Component]:
    """What the compiler and the linker add."""
    rust = from_debian("Rust's standard library and its dependencies", "rust-web-src")
    if "wasm" in target:
        return [rust]
    if "windows" in target:
        return [
            rust,
            from_debian("The MinGW-w64 runtime", "mingw-w64-common"),
            from_debian("libgcc, under the GCC Runtime Library Exception", "gcc-mingw-w64-base"),
        ]
    return [
        rust,
        Component("Zig's compiler_rt", "MIT", read_all(ZIG, ["LICENSE"])),
        Component(
            "libunwind", "Apache-2.0 WITH LLVM-exception", read_all(ZIG, ["lib/libunwind/LICENSE.TXT"])
        ),
        Component(
            "glibc's start-up code",
            "LGPL-2.1-or-later, with unlimited permission to link it into programs",
            read_all(ZIG, ["lib/libc/glibc/LICENSES"]),
        ),
    ]


def print_licences(components: list[Component]) -> None:
    """Prints a text that several components share only once."""
    users: dict[str, list[str]] = {}
    for component in components:
        print(f"- {component.name}: {component.licence}")
        for file, text in component.texts.items():
            users.setdefault(text.strip("\n"), []).append(f"{component.name}: {file}")
    for text, names in users.items():
        print("", "=" * 80, *names, "=" * 80, "", text, sep="\n")


def main() -> None:
    [target] = sys.argv[1:]
    own = {PROJECT / "Cargo.toml", PROJECT / "python/Cargo.toml", PROJECT / "web/wasm/Cargo.toml"}
    manifests = compiled_manifests(sys.stdin, target) - own
    crates = [crate(path) for path in sorted(manifests) if not path.is_relative_to(STANDARD_LIBRARY)]
    if not crates:
        sys.exit(f"cargo's messages name no crate that was compiled for {target}")
    print(INTRODUCTION.format(target=target))
    print_licences(crates + runtimes(target))


if __name__ == "__main__":
    main()
