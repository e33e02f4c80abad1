#!/usr/bin/env bash
# install_tools.sh DIR TARGET...: installs the Debian packages that those Rust targets need, and a Python
# environment in DIR. Part of `tools/release.sh`.
set -euo pipefail
environment=$1
shift

packages=(binutils ca-certificates cargo-web gcc libc6-dev python3-venv rust-web-src rustc-web xz-utils)
for target in "$@"; do
    case $target in
        aarch64-*) packages+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user) ;;
        *-windows-gnu) packages+=(gcc-mingw-w64-x86-64 nasm wine wine64 wine64-preloader zip) ;;
        wasm32-*)
            packages+=(clang lld llvm)
            command -v npm > /dev/null || { echo "The page needs Node 20 or later, with npm." >&2 && exit 1; }
            ;;
    esac
done

missing=()
for package in "${packages[@]}"; do
    status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2> /dev/null || true)
    [ "$status" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    if [ "$EUID" -ne 0 ]; then
        echo "Some packages are missing. As root, run: apt-get install ${missing[*]}" >&2
        exit 1
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" > /dev/null
fi

[ -x "$environment/bin/pip" ] || /usr/bin/python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --requirement "$(dirname "$0")/requirements.txt"
