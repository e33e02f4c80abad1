#!/usr/bin/env bash
# Makes the files that are shipped, in dist/. It needs Debian 12 on x86-64 and a git checkout, and installs the
# rest. docs/installing.md says what each file is for.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

usage() {
    cat << END
usage: tools/release.sh [--only linux|windows|web] [--unoptimised]

  --only SYSTEM   Make only the files for that system, or only the page.
  --unoptimised   Try these scripts on a quick build of phz. The files go in dist/unoptimised/.
END
}

linux_targets=(x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu)
windows_targets=(x86_64-pc-windows-gnu)
page_target=wasm32-unknown-unknown
targets=("${linux_targets[@]}" "${windows_targets[@]}" "$page_target")
destination=dist
cargo_options=()
while [ $# -gt 0 ]; do
    case "$1 ${2-}" in
        "--only linux") targets=("${linux_targets[@]}") && shift ;;
        "--only windows") targets=("${windows_targets[@]}") && shift ;;
        "--only web") targets=("$page_target") && shift ;;
        "--unoptimised "*)
            destination=dist/unoptimised
            cargo_options=(--config=profile.dist.package.{phz,phz-python}.opt-level=0)
            ;;
        "--help "* | "-h "*) usage && exit ;;
        *) usage >&2 && exit 2 ;;
    esac
    shift
done

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# The scripts in tools/release/ read these.
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")/shipped
SOURCE_DATE_EPOCH=$(git log -1 --format=%ct)
export CARGO_TARGET_DIR SOURCE_DATE_EPOCH
# This is the oldest that Rust supports. It is from 2012.
export OLDEST_GLIBC=2.17
# Debian's toolchain has the standard library's source, from which every target can be built.
export CARGO=/usr/bin/cargo RUSTC=/usr/bin/rustc
export PATH=$CARGO_TARGET_DIR/tools/bin:$PATH

step "Tools"
tools/release/install_tools.sh "$CARGO_TARGET_DIR/tools" "${targets[@]}"
VERSION=$("$CARGO" pkgid | sed 's/.*[#@]//')
export VERSION

# Nothing reaches dist/ until everything has been made and checked.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
made=$scratch/made
mkdir "$made"

make_page() {
    step "The page"
    PAGE=$made/phz.html web/build.sh
    web/cargo.sh "$page_target" build --package phz-web --profile web --message-format json |
        python3 tools/release/licences.py "$page_target" > "$made/phz.html-LICENSES.txt"
}

for target in "${targets[@]}"; do
    if [ "$target" = "$page_target" ]; then
        make_page
        continue
    fi
    built=$CARGO_TARGET_DIR/$target/dist
    architecture=${target%%-*}
    case $target in
        *-linux-gnu) system=linux command=$built/phz module=$built/lib_native.so ;;
        *-windows-gnu) system=windows command=$built/phz.exe module=$built/_native.dll ;;
    esac

    step "Compiling for $target"
    tools/release/compile.sh "$target" "${cargo_options[@]}" > "$scratch/messages.json"

    step "Checking for $target"
    tools/release/check_binary.sh "$command"
    tools/release/check_binary.sh "$module"
    tools/release/try_command.sh "$target" "$command"

    step "Packaging for $target"
    name=phz-$VERSION-$system-$architecture
    folder=$scratch/$name
    mkdir "$folder"
    cp "$command" LICENSE-APACHE LICENSE-MIT "$folder"
    python3 tools/release/licences.py "$target" < "$scratch/messages.json" > "$folder/THIRD-PARTY-LICENSES.txt"
    touch --date "@$SOURCE_DATE_EPOCH" "$folder" "$folder"/*
    case $system in
        linux)
            tar --sort=name --owner=0 --group=0 --numeric-owner -czf "$made/$name.tar.gz" -C "$scratch" "$name"
            tools/release/make_deb.sh "$target" "$folder" "$made"
            ;;
        windows)
            # Windows makes a folder of the zip file's name, so there is none inside.
            TZ=UTC zip --quiet -9 -X --junk-paths "$made/$name.zip" "$folder"/*
            ;;
    esac
    tools/release/make_wheel.sh "$target" "$folder" "$module" "$made"
done

step "Checksums"
mkdir -p "$destination"
mv "$made"/* "$destination"
cd "$destination"
# They also cover what an earlier run made for the other system.
sha256sum phz* | tee SHA256SUMS
