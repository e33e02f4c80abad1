//! Lists of paths, as other programs print them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::*;

fn with_odd_names() -> Scratch {
    let scratch = Scratch::new();
    let more: [&[u8]; 6] = [b"Icon\r", b"Icon", br"back\\slash", b"\"quoted\"", b"tab\there", b"\x07bell"];
    for name in ODD_NAMES.into_iter().chain(more) {
        scratch.write(scratch.path("t").join(OsStr::from_bytes(name)), name);
    }
    scratch.sh("phz pack t a.phz").ok();
    scratch
}

#[test]
fn what_list_prints_can_be_extracted() {
    let scratch = with_odd_names();
    scratch.sh("phz list a.phz | tee list | phz extract -C file a.phz --files-from -").ok();
    scratch.sh("phz extract -C pipe - --files-from list < a.phz").ok();
    scratch.sh("sed 's/$/\\r/' list | phz extract -C crlf a.phz --files-from -").ok();
    for out in ["file", "pipe", "crlf"] {
        scratch.assert_same("t", out);
    }
    for source in ["a.phz", "- < a.phz"] {
        let ran =
            scratch.sh(&format!("echo 'gone\\n' > list; phz extract --files-from list {source}")).exits(1);
        assert!(!ran.says("is not in the archive").err.contains("nor are"));
    }
    scratch.sh(": | phz extract a.phz --files-from -").ok().says("the list is empty");
}

#[test]
fn what_git_tar_and_find_print_can_be_packed() {
    if !has_program("git") || !has_program("tar") {
        return;
    }
    let scratch = with_odd_names();
    let git = "git --git-dir=../git --work-tree=.";
    for lister in [
        &format!("{git} init -q; {git} add -A; {git} ls-files")[..],
        "tar --no-unquote -cf - -- * | LC_ALL=C tar -tf -",
        "phz list ../a.phz",
    ] {
        scratch
            .sh(&format!("cd t; {lister} | phz pack --files-from - - | cmp - ../a.phz"))
            .ok()
            .has_no_warning();
    }
    let raw =
        scratch.sh("cd t; find . -name 'Icon?' -o -name ' *' | phz pack --files-from - - | phz list -").ok();
    assert_eq!(raw.text(), " space \nIcon\\r\n");
}

#[test]
fn stray_spaces_are_dropped_aloud_unless_they_are_in_a_name() {
    let scratch = Scratch::new();
    for name in ["a", "b", "b ", "dir/c", "é", "unlisted"] {
        scratch.write(format!("t/{name}"), name);
    }
    scratch.sh("phz pack t a.phz").ok();
    scratch.write("list", "a \r\nb \r\n  dir/\t\r\n\"\\303\\251\"\u{a0}\r\n");
    let ran =
        scratch.sh("phz pack -T list t - | phz list -").ok().says("list: '").says("so are 2 more lines");
    assert_eq!(ran.text(), "a\nb \ndir/\ndir/c\né\n");
    scratch.sh("phz extract a.phz -T list -C out").ok().says("without its stray spaces");
    assert_eq!(scratch.names("out"), ["a", "b ", "dir", "é"]);

    scratch
        .sh("printf 'un* \\n[b] \\n' | phz extract --glob a.phz -T - -C globbed")
        .ok()
        .says("'un* ' matches nothing");
    assert_eq!(scratch.names("globbed"), ["b ", "unlisted"]);
    let ran = scratch
        .sh("printf '[au]* \\nb\\\\ \\n' | phz pack -X - t - | phz list -")
        .ok()
        .says("'[au]* ' is taken");
    assert_eq!(ran.text(), "b\ndir/\ndir/c\né\n");

    scratch.sh("phz extract - -T list -C piped < a.phz").exits(1).says("remove any stray ones");
    assert_eq!(scratch.names("piped"), ["b "]);
    scratch.sh("echo 'b ' | phz extract a.phz -T - -C exact").ok().has_no_warning();
    // Neither a name between NULs nor the whole tree is reached by dropping a space.
    for list in ["a \\0", ". \\n"] {
        scratch.sh(&format!("printf '{list}' | phz extract a.phz -T - -C none")).exits(1);
    }
}
