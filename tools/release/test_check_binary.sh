#!/usr/bin/env bash
# Shows that check_binary.sh passes small sound binaries, and refuses one with each fault. It needs gcc and
# gcc-mingw-w64-x86-64, and takes a few seconds.
set -euo pipefail
check=$(cd "$(dirname "$0")" && pwd)/check_binary.sh
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export OLDEST_GLIBC=2.17 CARGO_TARGET_DIR=/some/target

# build FILE SOURCE [OPTION...]
build() {
    case $1 in
        *.so) gcc -w -shared -fPIC -o "$1" -x c - "${@:3}" <<< "$2" ;;
        *.exe) x86_64-w64-mingw32-gcc -w -o "$1" -x c - "${@:3}" <<< "$2" ;;
    esac
}

# refused FILE WORDS: fails unless the check does, with those words.
refused() {
    if "$check" "$1" 2> message; then
        echo "$1 was not refused" >&2
        exit 1
    fi
    grep --fixed-strings "$2" message
}

build sound.so 'int f() { return puts("") + Py_IsInitialized(); }'
"$check" sound.so
build sound.exe 'int main() { return puts(""); }'
"$check" sound.exe

build new.so 'int f() { return gettid(); }'
refused new.so GLIBC_2.30
build needy.so 'int f() { return puts(""); }' -Wl,--no-as-needed -lresolv
refused needy.so libresolv.so.2
build unresolved.so 'int f() { return puts("") + absent(); }'
refused unresolved.so absent
build path.so 'int f() { return puts("/some/target/out.rs"); }'
refused path.so /some/target/out.rs
build needy.exe 'int main() { return pthread_self(); }' -l:libwinpthread.dll.a
refused needy.exe libwinpthread-1.dll
