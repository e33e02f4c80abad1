#!/usr/bin/env bash
# make_deb.sh TARGET FOLDER OUT: makes a Debian package in the directory OUT, from a folder that has the command
# and the licences. Part of `tools/release.sh`.
set -euo pipefail
target=$1 folder=$2 out=$3
project=$(cd "$(dirname "$0")/../.." && pwd)
phz() { "$project/tools/release/run.sh" "$target" "$folder/phz" "$@"; }

case $target in
    x86_64-*) architecture=amd64 ;;
    aarch64-*) architecture=arm64 ;;
esac

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
cd "$root"
# write FILE: saves standard input, and makes the directories.
write() { install -D --mode 644 /dev/stdin "$1"; }

install -D "$folder/phz" usr/bin/phz
phz man | gzip -9 --no-name | write usr/share/man/man1/phz.1.gz
phz completions bash | write usr/share/bash-completion/completions/phz
phz completions fish | write usr/share/fish/vendor_completions.d/phz.fish
phz completions zsh | write usr/share/zsh/vendor-completions/_phz
gzip -9 --no-name < "$project/CHANGELOG.md" | write usr/share/doc/phz/changelog.gz
{
    printf 'You may use phz under either of the first two licences below.\n\n'
    cat "$folder"/{LICENSE-MIT,LICENSE-APACHE,THIRD-PARTY-LICENSES.txt}
} | write usr/share/doc/phz/copyright

find usr -type f | sort | xargs md5sum | write DEBIAN/md5sums
write DEBIAN/control << END
Package: phz
Version: $VERSION
Architecture: $architecture
Maintainer: The phz authors
Installed-Size: $(du --summarize --apparent-size --block-size 1K usr | cut -f 1)
Depends: libc6 (>= $OLDEST_GLIBC)
Suggests: ca-certificates, fuse3
Section: utils
Priority: optional
Description: parallel archiver with random access, pipes and salvage
 A .phz file streams through pipes like tar, lets you read any one file
 directly like zip, and can be salvaged when cut short.
END
# An older dpkg cannot read zstd.
dpkg-deb --root-owner-group -Zxz --build "$root" "$out"
