#!/usr/bin/env bash
# check_binary.sh FILE: fails if a program or library needs anything that a bare system may lack, or if it names
# a directory of this machine. Part of `tools/release.sh`.
set -euo pipefail
file=$1
project=$(cd "$(dirname "$0")/../.." && pwd)

# refuse WHAT LINES: fails unless there are no lines.
refuse() {
    if [ -n "$2" ]; then
        printf '%s %s:\n%s\n' "$file" "$1" "$2" >&2
        exit 1
    fi
}

# except PATTERN...: prints the lines of its input that are none of the patterns.
except() { grep --invert-match --line-regexp --ignore-case "${@/#/--regexp=}" || [ $? -eq 1 ]; }

check_linux() {
    local allowed=(libc.so.6 libdl.so.2 libm.so.6 libpthread.so.0 'ld-linux-.*')
    # Python's module also needs the system's unwinder, as manylinux allows.
    [[ $file != *.so ]] || allowed+=(libgcc_s.so.1)
    local libraries undefined versions others
    libraries=$(readelf --dynamic "$file" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p')
    others=$(except "${allowed[@]}" <<< "$libraries")
    refuse "needs libraries that a system may lack" "$others"

    versions=$(readelf --version-info "$file" | sed -n 's/.* Name: \(GLIBC_[^ ]*\) .*/\1/p')
    others=$(sort --version-sort --unique <<< "$versions"$'\n'"GLIBC_$OLDEST_GLIBC" | sed "1,/^GLIBC_$OLDEST_GLIBC\$/d")
    refuse "needs a glibc newer than $OLDEST_GLIBC" "$others"

    # The linker lets a library use a function that the old glibc lacks, and leaves it without a version.
    undefined=$(nm --dynamic --undefined-only "$file" | sed -n 's/^ *U //p')
    others=$(except '.*@GLIBC_.*' '_Unwind_.*@GCC_[34]\..*' '_\?Py.*' <<< "$undefined")
    refuse "uses symbols that an old system may lack" "$others"
}

check_windows() {
    # Each of these is part of Windows 10.
    local allowed=(
        advapi32 api-ms-win-core-synch-l1-2-0 bcrypt bcryptprimitives combase crypt32 kernel32 msvcrt ntdll ole32
        oleaut32 secur32 shell32 user32 userenv ws2_32
    )
    [[ $file != *.dll ]] || allowed+=(python3)
    local libraries others
    libraries=$(x86_64-w64-mingw32-objdump --private-headers "$file" | sed -n 's/^\tDLL Name: //p')
    others=$(except "${allowed[@]/%/.dll}" <<< "$libraries")
    refuse "needs DLLs that are not known to be part of Windows" "$others"
}

case $file in
    *.exe | *.dll) check_windows ;;
    *) check_linux ;;
esac

for directory in "$project/src" "$project/python" "$CARGO_TARGET_DIR" "${CARGO_HOME:-$HOME/.cargo}"; do
    found=$(strings --all "$file" | awk -v path="$directory/" 'index($0, path) && ++count <= 3')
    refuse "names a directory of this machine, $directory" "$found"
done
