#!/usr/bin/env bash
# check.sh DIR [ENVIRONMENT]
#
# Holds the working tree to the two promises, against each release, in the new directory DIR: archives
# cross both ways, and the programs, command lines and Python scripts of that release answer alike.
# ENVIRONMENT is the one in which python/check.sh has installed the working tree's wheel.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
project=$(cd "$here/../.." && pwd)
environment=${2:+$(cd "$2" && pwd)}
releases=(1.0.0 1.1.0)
declare -A commits=([1.0.0]=d182826 [1.1.0]=a598d5c)
mkdir "$1"
cd "$1"
work=$PWD
umask 022
unset PHZ_IDENTITY SOURCE_DATE_EPOCH
# Sharing the project's build directory saves compiling the dependencies again.
export CARGO_TARGET_DIR=$project/target

# install NAME SOURCE RELEASE...: builds the command, and those releases' clients, into NAME/bin.
# SOURCE is a dependency and not the workspace, since cargo would take two workspaces of one name and
# version for the same, and reuse the build of one for the other.
install() {
    local name=$1 source=$2 release
    shift 2
    mkdir -p "$name/bin" "$name/clients/src/bin"
    for release; do
        cp "$here/$release/client.rs" "$name/clients/src/bin/client-${release//./-}.rs"
    done
    cp "$source/Cargo.lock" "$name/clients/"
    {
        printf '[package]\nname = "clients-%s"\nedition = "2024"\n' "${name//./-}"
        printf '[workspace]\n[dependencies]\nphz = { path = "%s" }\n' "$source"
        # With the project's profile, the dependencies that it has built are fit for use.
        sed -n '/^\[profile\.dev\]$/,$p' "$project/Cargo.toml"
    } > "$name/clients/Cargo.toml"
    cargo build --quiet --manifest-path "$name/clients/Cargo.toml" --bins -p phz -p "clients-${name//./-}"
    cp "$CARGO_TARGET_DIR/debug/phz" "$name/bin/"
    for release; do
        cp "$CARGO_TARGET_DIR/debug/client-${release//./-}" "$name/bin/"
    done
}

# cross RELEASE SOURCE [FLAG...]: each side reads what the other packs, from a file and from a pipe.
cross() {
    local release=$1 source=$2 pair writer reader
    shift 2
    for pair in "$release now" "now $release"; do
        read -r writer reader <<< "$pair"
        "$writer/bin/phz" pack -q "$@" "$source" crossing
        "$reader/bin/phz" verify -q "${unlocking[@]}" crossing
        "$reader/bin/phz" unpack -q "${unlocking[@]}" crossing from-file
        "$reader/bin/phz" unpack -q "${unlocking[@]}" - from-pipe < <(cat crossing)
        diff -r --no-dereference -x fifo "$source" from-file
        diff -r --no-dereference -x fifo "$source" from-pipe
        rm -r crossing from-file from-pipe
    done
}

# answer NAME RELEASE: runs the commands with NAME's programs, and keeps their output, status and files.
answer() (
    export PATH=$work/$1/bin:$PATH TZ=UTC
    mkdir -p "$1/$2/files" "$1/$2/answers"
    cd "$1/$2/files"
    cp -a "$work/source-$2/src" "$work/source-$2/spec/vectors" "$work"/{odd,key,public} .
    line=0
    while read -r command; do
        line=$((line + 1)) status=0
        bash -o pipefail -c "$command" < /dev/null 2> /dev/null | cat > "../answers/$line.output" || status=$?
        echo "$status" > "../answers/$line.status"
    done < "$work/commands-$2"
    [ -e client-finished ]
)

# Runs the release's own Python tests on the working tree's wheel.
python_tests() (
    cd "source-$1"
    mapfile -t exceptions < <(sed -n 's|^test_|--deselect=python/tests/&|p' "$here/$1/python-exceptions.txt")
    PYTHONDONTWRITEBYTECODE=1 exec "$environment/bin/pytest" -q -p no:cacheprovider \
        --basetemp "$work/temporary" "${exceptions[@]}" python/tests
)

for release in "${releases[@]}"; do
    mkdir "source-$release"
    git -C "$project" archive "${commits[$release]}" | tar -xC "source-$release"
done

if [ -n "$environment" ]; then
    # These run beside the compiler, which often leaves a core idle. Their own process group lets the trap end them.
    set -m
    python_tests 1.1.0 < /dev/null > python.log 2>&1 &
    python_tests=$!
    set +m
    trap 'kill -- "-$python_tests"' EXIT
else
    echo "NOT TESTED: the Python package, since no environment is named" >&2
    [ -z "${PHZ_TEST_STRICT:-}" ]
fi

mkdir -p odd/{empty,sub} private
(
    cd odd
    seq 250000 > long && ln long sub/twin && ln -s long link && mkfifo fifo
    echo x > $'caf\xe9\n' && truncate -s 9M sparse && chmod 750 sub
)
seq 50000 > private/numbers && chmod 700 private
age-keygen -o key 2> /dev/null && age-keygen -y key > public
ssh-keygen -qt ed25519 -N '' -f ssh-key
echo "correct horse" > words

install now "$project" "${releases[@]}"
for release in "${releases[@]}"; do
    install "$release" "$work/source-$release" "$release"

    unlocking=()
    for method in huffman rle store zstd; do
        cross "$release" odd --method "$method"
    done
    cross "$release" private
    cross "$release" private --level 7
    now/bin/phz pack -qf --parity 5 odd parity.phz
    "$release/bin/phz" verify -q parity.phz
    "$release/bin/phz" cat parity.phz long | cmp - odd/long
    "$release/bin/phz" cat - long < parity.phz | cmp - odd/long
    for vector in "source-$release"/spec/vectors/valid/*; do
        cmp "$vector" "$project/${vector#*/}"
    done

    # shellcheck disable=SC2016 # The backquotes are Markdown's.
    sed -n '/^```sh$/,/^```$/{/^phz /p}' "source-$release/README.md" > "commands-$release"
    [ -s "commands-$release" ]
    cat "$here/$release/commands.txt" >> "commands-$release"
    answer "$release" "$release" &
    answering=$!
    answer now "$release"
    wait "$answering"
    python3 "$here/compare.py" "$release/bin/phz" "commands-$release" "$release/$release" "now/$release"
    echo "$(wc -l < "commands-$release") commands answer as in $release"
done

# refuses RELEASE FEATURE FLAG...: the release names the feature that it lacks.
refuses() {
    local status=0
    now/bin/phz pack -qf "${@:3}" private newer.phz
    "$1/bin/phz" verify newer.phz 2> refusal || status=$?
    [ "$status" = 1 ]
    grep -q "needs format feature $2" refusal
}
refuses 1.0.0 1 -z
refuses 1.1.0 2 -z --block-size 8K
refuses 1.1.0 3 --dedup

cross 1.1.0 odd -z
cross 1.1.0 private -z --level 2
for level in 0 3 4 5 6 7 8 9; do
    now/bin/phz pack -z --level "$level" private - | 1.1.0/bin/phz cat - numbers | cmp - private/numbers
done
cross 1.1.0 private -z --block-size 64K
cross 1.1.0 odd --method zstd --block-size 4M
unlocking=(--identity key)
cross 1.1.0 private -z --recipients-file public
unlocking=(--identity ssh-key)
cross 1.1.0 private --recipients-file ssh-key.pub
unlocking=(--passphrase-file words)
cross 1.1.0 private --passphrase-file words

# Each side updates what the other has written.
cp -a private growing
now/bin/phz pack -qz --level 2 --block-size 64K growing updated.phz
for updater in 1.1.0 now; do
    echo "$updater" > "growing/$updater"
    "$updater/bin/phz" update -q growing updated.phz
done
1.1.0/bin/phz diff -q --checksum updated.phz growing
echo "archives cross both ways"

if [ -n "$environment" ]; then
    "$environment/bin/python" "$here/1.1.0/crossing.py" 1.1.0/bin/phz key public
    status=0
    wait "$python_tests" || status=$?
    trap - EXIT
    cat python.log
    [ "$status" = 0 ]
fi
