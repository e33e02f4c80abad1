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

LICENCE_FILE = re.compile(
    r"(licen[cs]e|unlicense|copying|copyright|notice)(?!.*\.(rs|c|h|py)$)", re.IGNORECASE
)

INTRODUCTION = """\
phz for {target} contains the software below. Where a part offers a choice of
licences, phz takes one that is not the GPL. Some crates bundle a C library, whose licence files are here
too. Those may also speak of tools that are not in phz.
"""


@dataclass(frozen=True, order=True)
class Component:
    name: str
    licence: str
    directory: Path
    files: list[Path]


def compiled_manifests(messages: Iterable[str], target: str) -> set[Path]:
    """Leaves out build scripts and macros, which are compiled outside the target's directory."""
    return {
        Path(message["manifest_path"])
        for message in map(json.loads, messages)
        if message["reason"] == "compiler-artifact" and target in Path(message["filenames"][0]).parts
    }


def crate(manifest: Path) -> Component:
    package = tomllib.loads(manifest.read_text(encoding="utf-8"))["package"]
    name, licence = f"{package['name']} {package['version']}", package.get("license", "see its files")
    files = [path for path in manifest.parent.rglob("*") if LICENCE_FILE.match(path.name) and path.is_file()]
    if files:
        return Component(name, licence, manifest.parent, sorted(files))
    # The Apache licence names no holder, so one copy serves every crate that offers it.
    if "Apache-2.0" in re.split(r" OR |/", licence):
        return Component(name, licence, PROJECT, [PROJECT / "LICENSE-APACHE"])
    sys.exit(f"{name} comes without the text of its licence, {licence}")


def from_debian(name: str, package: str) -> Component:
    return Component(name, "as Debian lists them", DEBIAN_DOCS, [DEBIAN_DOCS / package / "copyright"])


def runtimes(target: str) -> list[Component]:
    """What the compiler and the linker add."""
    rust = from_debian("Rust's standard library and its dependencies", "rust-web-src")
    if "windows" in target:
        return [
            rust,
            from_debian("The MinGW-w64 runtime", "mingw-w64-common"),
            from_debian("libgcc, under the GCC Runtime Library Exception", "gcc-mingw-w64-base"),
        ]
    return [
        rust,
        Component("Zig's compiler_rt", "MIT", ZIG, [ZIG / "LICENSE"]),
        Component("libunwind", "Apache-2.0 WITH LLVM-exception", ZIG, [ZIG / "lib/libunwind/LICENSE.TXT"]),
        Component(
            "glibc's start-up code",
            "LGPL-2.1-or-later, with unlimited permission to link it into programs",
            ZIG,
            [ZIG / "lib/libc/glibc/LICENSES"],
        ),
    ]


def print_licences(components: list[Component]) -> None:
    """Prints a text that several components share only once."""
    users: dict[str, list[str]] = {}
    for component in components:
        print(f"- {component.name}: {component.licence}")
        for file in component.files:
            text = file.read_text(encoding="utf-8", errors="replace").strip("\n")
            users.setdefault(text, []).append(f"{component.name}: {file.relative_to(component.directory)}")
    for text, names in users.items():
        print("", "=" * 80, *names, "=" * 80, "", text, sep="\n")


def main() -> None:
    [target] = sys.argv[1:]
    own = {PROJECT / "Cargo.toml", PROJECT / "python/Cargo.toml"}
    manifests = compiled_manifests(sys.stdin, target) - own
    crates = sorted(crate(path) for path in manifests if not path.is_relative_to(STANDARD_LIBRARY))
    if not crates:
        sys.exit(f"cargo's messages name no crate that was compiled for {target}")
    print(INTRODUCTION.format(target=target))
    print_licences(crates + runtimes(target))


if __name__ == "__main__":
    main()
