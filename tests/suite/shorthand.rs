//! Default names, aliases and short flags.

use crate::support::*;

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.files("top/dir/a top/dir/sub/b top/z");
    scratch
}

#[test]
fn an_archive_is_named_after_its_source_and_found_by_it() {
    let scratch = with_tree();
    scratch.sh("phz pack top/dir/").ok().says("the archive is top/dir.phz");
    assert_eq!(scratch.sh("phz ls top/dir/").ok().says("reading top/dir.phz").text(), "a\nsub/\nsub/b\n");
    scratch.sh("phz pack top/dir").exits(1).says("top/dir.phz: already exists");
    assert_eq!(scratch.words("cd top; phz c z; phz l z; rm z; phz list z"), "z z");
    assert_eq!(scratch.words("cd top/dir; phz create .; phz ls dir.phz"), "a sub/ sub/b");
    assert_eq!(scratch.words("phz pack -C top dir/sub; phz ls sub"), "b");
    // An archive is never passed over for another.
    assert_eq!(scratch.words("cp sub.phz top/dir.phz.phz; phz ls top/dir.phz"), "a sub/ sub/b");
    for source in ["sub.phz", "-", "/dev/stdin", "/"] {
        scratch.sh(&format!("phz pack {source}")).exits(2).says("both a source and an archive");
    }
}

#[test]
fn with_an_output_flag_every_argument_is_a_source() {
    let scratch = with_tree();
    for _ in 0..2 {
        assert_eq!(
            scratch.words("cd top; phz pack -f -o a.phz *; phz ls a.phz"),
            "dir/ dir/a dir/sub/ dir/sub/b z"
        );
    }
    assert_eq!(scratch.words("phz pack -C top -o - z dir/a | phz ls -"), "a z");
    assert_eq!(scratch.words("echo dir/a > list; phz pack -C top -T list -o - | phz ls -"), "dir/ dir/a");
    scratch.sh("phz pack -C top z -C top/dir a b.phz").exits(2).says("-C may be given once");
}

#[test]
fn x_extracts_paths_or_else_unpacks() {
    let scratch = with_tree();
    scratch.sh("phz pack top a.phz; phz x a.phz; phz x a.phz -d b; phz unpack -d c a.phz").ok();
    ["a", "b", "c"].into_iter().for_each(|copy| scratch.assert_same("top", copy));
    assert_eq!(scratch.words("phz x a.phz z; phz extract -d d a.phz dir/a; cat z d/dir/a"), "top/ztop/dir/a");
    scratch.sh("phz x a.phz b").exits(1).says("phz unpack a.phz b");
    scratch.sh("phz extract a.phz").exits(2);
    // An empty list asks for nothing.
    assert_eq!(scratch.words("phz x -T /dev/null -d e a.phz; ls e"), "");
}

#[test]
fn digits_set_the_level() {
    let scratch = Scratch::new();
    scratch.write("t/text", include_str!("../../spec/format.md"));
    scratch.sh("cmp <(phz pack -z -2 t -) <(phz pack -z --level 2 t -)").ok();
    scratch.sh("cmp <(phz pack -z2 t -) <(phz pack -z t -)").exits(1);
    if cfg!(feature = "zstd") {
        scratch.sh("phz pack -9 t a.phz; phz pack --level 9 t - | cmp - a.phz").ok();
    }
    for (flags, words) in [
        ("-19", "--level N"),
        ("-11", "--level N"),
        ("-0", "--method store"),
        ("-1 --level 2", "cannot be used"),
    ] {
        scratch.sh(&format!("phz pack {flags} t b.phz")).exits(2).says(words);
    }
    assert!(scratch.words("phz pack --mtime -5 t - | phz ls --json -").contains("\"mtime\":-5,"));
}

#[test]
fn a_tar_command_line_is_answered_with_one_that_works() {
    let scratch = with_tree();
    let answer = |typed: &str| {
        let ran = scratch.sh(&format!("phz {typed}")).exits(2);
        ran.err.split('`').nth(1).unwrap_or_else(|| panic!("{}", ran.err)).to_owned()
    };
    scratch.sh(&answer("-czf a.phz -C top dir")).ok();
    assert_eq!(scratch.words(&answer("tf a.phz")), "dir/ dir/a dir/sub/ dir/sub/b");
    scratch.sh(&answer("-xvf a.phz")).ok();
    scratch.assert_same("top/dir", "dir");
    assert_eq!(answer("-x -f a.phz -C out dir/a"), "phz x a.phz -C out dir/a");
    assert_eq!(answer("-t a.phz"), "phz list a.phz");
    assert_eq!(answer("xzf a.tgz"), "phz x a.tgz -C .");
    assert_eq!(
        answer("-chf b.phz --exclude '*.o' top"),
        "phz pack --dereference --exclude '*.o' --keep-root top b.phz"
    );
    assert_eq!(answer("-xf a.phz --wildcards '*.c'"), "phz x --glob a.phz -C . '*.c'");
    let lines = ["-cf b.phz top/dir/a", "-rf b.phz top/z", "-xOf b.phz top/z"].map(answer).join("; ");
    assert_eq!(scratch.words(&format!("{lines}; echo; phz ls b.phz")), "top/z top/ top/dir/ top/dir/a top/z");
    scratch.sh("phz pack --exlude x top c.phz").exits(2).says("similar argument");
    scratch.sh("phz pakc top c.phz").exits(2).says("similar");
    scratch.sh("phz x - < a.phz").exits(2).says("-d DIR");
    scratch.sh("phz unpack -z a.phz").exits(2).says("an archive says how it is compressed");
    scratch.sh("phz lst a.phz").exits(2).says("similar");
}
