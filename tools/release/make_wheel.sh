#!/usr/bin/env bash
# make_wheel.sh TARGET FOLDER MODULE OUT: makes a wheel in the directory OUT, from the native module and a folder
# that has the command and the licences. Part of `tools/release.sh`.
#
# maturin supplies only the metadata. Left to build the wheel, it would compile the library a second time, and
# could not add the command.
set -euo pipefail
target=$1 folder=$2 module=$3 out=$4
cd "$(dirname "$0")/../.."

case $target in
    *-linux-gnu) platform=manylinux_${OLDEST_GLIBC/./_}_${target%%-*} module_name=_native.abi3.so command=phz ;;
    x86_64-pc-windows-gnu) platform=win_amd64 module_name=_native.pyd command=phz.exe ;;
esac

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root

install -D --mode 644 --target-directory "$root/phz" python/phz/{*.py,*.pyi,py.typed}
install "$module" "$root/phz/$module_name"
# Installers put these on the path as they are, so the command starts without Python.
install -D --target-directory "$root/phz-$VERSION.data/scripts" "$folder/$command"
maturin pep517 write-dist-info --metadata-directory "$root" > /dev/null
cp "$folder/THIRD-PARTY-LICENSES.txt" "$root/phz-$VERSION.dist-info/licenses/"

# The metadata has this machine's platform.
wheel pack --dest-dir "$scratch" "$root" > /dev/null
wheel tags --remove --platform-tag "$platform" "$scratch"/*.whl
mv "$scratch"/*.whl "$out"
