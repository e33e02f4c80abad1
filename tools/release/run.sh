#!/usr/bin/env bash
# run.sh TARGET PROGRAM [ARGUMENT...]: runs a program that was built for a Rust target, under emulation if need be.
# Part of `tools/release.sh`.
set -euo pipefail
target=$1
shift
case $target in
    aarch64-*) exec qemu-aarch64 -L /usr/aarch64-linux-gnu "$@" ;;
    *-windows-gnu) exec "$(dirname "$0")/../wine.sh" "$@" ;;
    *) exec "$@" ;;
esac
