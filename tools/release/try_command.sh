#!/usr/bin/env bash
# try_command.sh TARGET COMMAND: fails unless the command gets a tree back through each compressor that is linked
# in. The test suite runs on another build, so this looks for faults of compiling and linking. Part of
# `tools/release.sh`.
set -euo pipefail
target=$1 command=$2
project=$(cd "$(dirname "$0")/../.." && pwd)
phz() { "$project/tools/release/run.sh" "$target" "$command" "$@"; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp -r "$project/docs" tree

phz --version | grep --fixed-strings "phz $VERSION"
for method in huffman lz zstd; do
    phz pack --quiet --method "$method" tree/ "$method.phz"
    phz unpack --quiet "$method.phz" "from-$method"
    diff --recursive tree "from-$method"
done
for format in zip tar.xz tar.bz2; do
    phz convert --quiet lz.phz "a.$format"
    phz convert --quiet "a.$format" "$format.phz"
    phz unpack --quiet "$format.phz" "from-$format"
    diff --recursive tree "from-$format"
done
