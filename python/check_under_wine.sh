#!/usr/bin/env bash
# check_under_wine.sh WHEEL NEW_DIR: installs the Windows wheel that `tools/release.sh` made in a Windows Python,
# and runs the tests under Wine. It needs micromamba.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
wheel=$(realpath "$1")
mkdir "$2"
cd "$2"
export WINEPREFIX=$PWD/wine PYTHONDONTWRITEBYTECODE=1
# Wine 8 lacks functions that Python 3.12 calls, and its own C library lacks some that NumPy calls.
export WINEDLLOVERRIDES=ucrtbase=n,b
version=3.11
windows() { "$project/tools/wine.sh" "$@" 2>&1 | cat; }

micromamba create --quiet --yes --prefix "$PWD/python" --platform win-64 --channel conda-forge "python=$version"
# micromamba puts pip where Unix has it. Wine ignores case, and would confuse that with Lib.
rm -r python/lib
# pip judges the conditions on dependencies by this system, so those that only Windows has are named.
python3 -m pip install --quiet --platform win_amd64 --python-version "$version" --only-binary :all: \
    --target python/Lib/site-packages --requirement "$project/python/requirements.txt" colorama pip tzdata

windows python/python.exe -m pip install --no-index --no-warn-script-location "$wheel"
windows python/Scripts/phz.exe --version
windows python/python.exe -m pytest -p no:cacheprovider --basetemp temporary "$project/python/tests"
