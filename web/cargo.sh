#!/usr/bin/env bash
# Runs cargo for a WebAssembly target: web/cargo.sh TARGET COMMAND [ARGUMENT...]
#
# It uses your own toolchain if that has the target (`rustup target add TARGET`). Otherwise it uses Debian's, and
# builds the standard library from its source.
set -euo pipefail
target=$1 command=$2
shift 2
cd "$(dirname "$0")/.."

# zstd is C, which only clang compiles to WebAssembly.
export TARGET_CC=${TARGET_CC:-clang} TARGET_AR=${TARGET_AR:-llvm-ar}
export CFLAGS_wasm32_unknown_unknown="-msimd128 -mbulk-memory" CFLAGS_wasm32_wasip1="-ffreestanding -O0"

# Panic messages name source files, and should not tell where those lay.
flags=(-Ctarget-feature=+simd128 "--remap-path-prefix=${CARGO_HOME:-$HOME/.cargo}=cargo")
[ "$target" != wasm32-unknown-unknown ] || flags+=('--cfg=getrandom_backend="custom"')

if [ -d "$(rustc --print target-libdir --target "$target" 2> /dev/null)" ]; then
    cargo=(cargo "$command")
elif [ -x /usr/bin/cargo ] && [ -d "$(/usr/bin/rustc --print sysroot)/lib/rustlib/src/rust/library" ]; then
    export PATH=/usr/bin:$PATH RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
    cargo=(/usr/bin/cargo "$command" "-Zbuild-std=std,panic_abort")
    flags+=(-Clinker=wasm-ld)
    if [ "$target" = wasm32-wasip1 ]; then
        wasi_libc=/usr/lib/wasm32-wasi
        flags+=(-Clink-self-contained=no "-L$wasi_libc" "-Clink-arg=$wasi_libc/crt1-command.o")
        # Debian's wasi-libc lacks the functions for threads, which no test calls. They become traps.
        flags+=(-Clink-arg=--unresolved-symbols=ignore-all)
    fi
else
    echo "Rust's $target target is missing. Run \`rustup target add $target\`, or see docs/browser.md." >&2
    exit 1
fi

CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f'; echo "${flags[*]}") exec "${cargo[@]}" --locked --target "$target" "$@"
