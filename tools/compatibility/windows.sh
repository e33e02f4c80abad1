#!/usr/bin/env bash
# windows.sh DIR PROGRAM
#
# Crosses archives between PROGRAM, which is phz.exe, and each release on Linux. DIR is the directory that check.sh
# has filled. The working tree's own command counts as one more release.
set -euo pipefail
wine=$(cd "$(dirname "$0")/.." && pwd)/wine.sh
program=$(realpath "$2")
cd "$1"
windows() { "$wine" "$program" "$@"; }
umask 022
mkdir -p plain/{empty,sub}
seq 400000 > plain/long && ln plain/long plain/sub/twin && cp -r source-1.0.0/spec/vectors plain/é
chmod -R u=rwX,go=rX plain

# cross RELEASE FLAG...: each side reads what the other packs, and both pack the same bytes.
cross() {
    local linux=$1/bin/phz fixed=(--mtime @0 --owner 0 --group 0)
    "$linux" pack -q "${@:2}" plain linux.phz
    windows verify -q "${unlocking[@]}" linux.phz
    windows unpack -q "${unlocking[@]}" linux.phz from-linux
    windows pack -q "${@:2}" from-linux - | "$linux" unpack -q "${unlocking[@]}" - from-windows
    diff -r plain from-linux
    diff -r plain from-windows
    if [ "$1" = now ] && [ "${#unlocking[@]}" = 0 ]; then
        cmp <("$linux" pack -q "${fixed[@]}" "${@:2}" plain -) <(windows pack -q "${fixed[@]}" "${@:2}" plain -)
    fi
    rm -r linux.phz from-linux from-windows
}

for release in 1.0.0 1.1.0 now; do
    unlocking=()
    for method in huffman rle store zstd; do
        cross "$release" --method "$method"
    done
    [ "$release" != 1.0.0 ] || continue
    cross "$release" -z
    cross "$release" -z --level 2 --block-size 64K
    unlocking=(--identity key)
    cross "$release" -z --recipients-file public
done
windows verify -q 'source-*\spec\vectors\valid\*.phz'
echo "archives cross between Windows and Linux"
