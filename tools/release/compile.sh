#!/usr/bin/env bash
# compile.sh TARGET [CARGO_OPTION...]: compiles the command and Python's native module for a Rust target, and
# prints cargo's JSON messages. Part of `tools/release.sh`.
set -euo pipefail
target=$1
shift

# This allows -Zbuild-std.
export RUSTC_BOOTSTRAP=1
# Nothing that is compiled has a date in it, but the C would be compiled again for each new value.
unset SOURCE_DATE_EPOCH
# The module is for Python's stable ABI, so building it needs no interpreter.
export PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1

# Panic messages and C's assertions name their source files. These flags also replace the caller's, which might
# ask for a newer processor.
rust_flags=() c_flags=()
for renaming in "${CARGO_HOME:-$HOME/.cargo}=/cargo" "$CARGO_TARGET_DIR=/target" /usr/lib/rustlib/src/rust=/rust; do
    rust_flags+=("--remap-path-prefix=$renaming")
    c_flags+=("-ffile-prefix-map=$renaming")
done
CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${rust_flags[*]}")
export CARGO_ENCODED_RUSTFLAGS CFLAGS=${c_flags[*]@Q} CC_SHELL_ESCAPED_FLAGS=1

# Built together, the two packages share one build of the library and its dependencies.
options=(
    --locked --profile dist --package phz --package phz-python -Zbuild-std
    --message-format json-render-diagnostics "$@"
)
case $target in
    *-windows-gnu) "$CARGO" build --target "$target" "${options[@]}" ;;
    *-linux-gnu)
        # Zig only links, as it has the symbols of every glibc. gcc compiles the C, so that zstd and xz are the
        # same code as in any other build.
        gcc=${target/-unknown/}-gcc
        export "CC_${target//-/_}=$gcc"
        # Zig links in an unwinder of its own. But Python ends a daemon thread by unwinding it with libgcc's, and
        # the module crashes unless it uses that one too. Every manylinux system has it.
        unwinder=$("$gcc" -print-file-name=libgcc_s.so.1)
        options+=(-Zprofile-rustflags "--config=profile.dist.package.phz-python.rustflags=['-Clink-arg=$unwinder']")
        cargo-zigbuild zigbuild --target "$target.$OLDEST_GLIBC" "${options[@]}"
        ;;
esac
