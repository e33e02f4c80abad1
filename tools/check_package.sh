#!/usr/bin/env bash
# Uses phz as an outsider would, in the new directory DIR: installs the command from the output of
# `cargo package`, runs the README's examples and the tutorial with it, and builds the README's program and those in
# examples/ on the library with default features off.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
mkdir "$1"
cd "$1"
# Sharing the project's build directory saves compiling the dependencies again.
export CARGO_TARGET_DIR=$project/target

cargo package --manifest-path "$project/Cargo.toml" --locked --allow-dirty --no-verify
version=$(cargo pkgid --manifest-path "$project/Cargo.toml" | sed 's/.*[#@]//')
tar -xzmf "$CARGO_TARGET_DIR/package/phz-$version.crate"
cargo install --debug --locked --path "phz-$version" --root installed
export PATH=$PWD/installed/bin:$PATH

# The body of the README's code blocks in one language.
blocks() { sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`/!p}" "$project/README.md"; }

cd "phz-$version"
blocks sh | grep -v '^cargo ' > ../examples.sh
[ -s ../examples.sh ]
bash -exo pipefail ../examples.sh
diff -r src restored
python3 "$project/tools/check_tutorial.py"

cargo new --quiet --vcs none ../outside
blocks rust > ../outside/src/main.rs
echo "phz = { path = \"../phz-$version\", default-features = false }" >> ../outside/Cargo.toml
cp Cargo.lock ../outside/
cargo run --quiet --manifest-path ../outside/Cargo.toml | cmp - src/lib.rs
cp -r examples ../outside/
example() { cargo run --quiet --manifest-path ../outside/Cargo.toml --example "$@"; }
example write_archive > report.phz
example browse report.phz data | grep ' data/squares.csv$'
example browse report.phz data/squares.csv | cmp - <(phz cat report.phz data/squares.csv)
example count_lines < report.phz | grep '100000 data/squares.csv$'
if cargo tree --manifest-path ../outside/Cargo.toml --prefix none | grep -E '^(age|cc|clap|flate2|fuser|ureq|zstd) '; then
    echo "the bare library pulls in the crates above" >&2
    exit 1
fi
