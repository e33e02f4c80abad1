#!/usr/bin/env bash
# Runs a Windows program under Wine: tools/wine.sh PROGRAM [ARGUMENT...]
# The first run sets Wine up in WINEPREFIX, which is target/wine unless you set it.
# Install wine64-preloader too. Without it, Linux now and then puts the heap where Wine must map a page, and the
# program fails to start.
set -euo pipefail
top=$(cd "$(dirname "$0")/.." && pwd)
export WINEPREFIX=${WINEPREFIX:-$top/target/wine} WINEDEBUG=${WINEDEBUG:--all}
# Wine takes file names to be in the locale's encoding.
export LC_ALL=C.UTF-8

random_numbers=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$random_numbers" ]; then
    mkdir -p "$WINEPREFIX"
    WINEDLLOVERRIDES='mscoree,mshtml=' wine winecfg -v win10 < /dev/null > /dev/null 2>&1
    [ -e "$random_numbers" ] ||
        x86_64-w64-mingw32-gcc -shared -o "$random_numbers" "$top/tools/wine/bcryptprimitives.c" -ladvapi32
fi
exec wine "$@"
