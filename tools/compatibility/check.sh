#!/usr/bin/env bash
# Holds the working tree to the two promises, against each release, in the new directory DIR:
# its archives open, a client of its API builds and runs, and its command lines answer alike.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
project=$here/../..
releases=(d182826)
mkdir "$1"
cd "$1"
work=$PWD
# Sharing the project's build directory saves compiling the dependencies again.
export CARGO_TARGET_DIR=$project/target

# install NAME SOURCE: builds the command and the client on that source, into NAME/bin.
install() {
    cargo install --quiet --debug --locked --path "$2" --root "$work/$1"
    cargo new --quiet --vcs none "$work/$1/client"
    cp "$here/client.rs" "$work/$1/client/src/main.rs"
    cp "$2/Cargo.lock" "$work/$1/client/"
    echo "phz = { path = \"$2\" }" >> "$work/$1/client/Cargo.toml"
    cargo build --quiet --manifest-path "$work/$1/client/Cargo.toml"
    cp "$CARGO_TARGET_DIR/debug/client" "$work/$1/bin/"
}

# answers NAME RELEASE: runs the release's README and commands.txt with NAME's programs, and prints
# each command's output and status, then all the files that they made.
answers() (
    export PATH=$work/$1/bin:$PATH TZ=UTC
    mkdir "$work/$1/$2"
    cd "$work/$1/$2"
    cp -a "$work/source-$2/src" "$work/source-$2/spec/vectors" "$work/odd" .
    # shellcheck disable=SC2016 # The backquotes are Markdown's.
    sed -n '/^```sh$/,/^```$/{/^phz /p}' "$work/source-$2/README.md" > ../readme
    [ -s ../readme ]
    cat ../readme "$here/commands.txt" | while read -r command; do
        echo "\$ $command"
        bash -o pipefail -c "$command" < /dev/null 2> /dev/null | cksum && echo 0 || echo $?
    done
    find . -type f -printf '%p %m %n ' -exec cksum {} \; -o -printf '%p %y %m %l\n' | sort
)

mkdir -p odd/{empty,sub}
(
    cd odd
    seq 700000 > long && ln long sub/twin && ln -s long link && mkfifo fifo
    echo x > $'caf\xe9\n' && truncate -s 9M sparse && chmod 750 sub
)
install now "$project"
for release in "${releases[@]}"; do
    mkdir "source-$release"
    git -C "$project" archive "$release" | tar -xC "source-$release"
    install "$release" "$work/source-$release"

    # The release's archives open here, and those of today that use nothing new open there.
    for method in huffman rle store zstd; do
        for pair in "$release now" "now $release"; do
            read -r writer reader <<< "$pair"
            "$writer/bin/phz" pack -qf --method "$method" odd a.phz
            "$reader/bin/phz" verify -q a.phz
            "$reader/bin/phz" unpack -q a.phz "$method-$writer"
            diff -r --no-dereference -x fifo odd "$method-$writer"
        done
        rm -r "$method-$release" "$method-now"
    done
    # Those that use something new are refused by name.
    now/bin/phz pack -qfz odd a.phz
    status=0
    "$release/bin/phz" verify a.phz 2> refusal || status=$?
    [ "$status" = 1 ]
    grep -q "needs format feature 1" refusal
    for vector in "source-$release"/spec/vectors/valid/*; do
        cmp "$vector" "$project/${vector#*/}"
    done

    answers "$release" "$release" > before
    answers now "$release" > after
    diff -u before after
    [ -e "now/$release/client-finished" ]
    echo "$(grep -c '^\$' after) commands answer as in $release"
done
