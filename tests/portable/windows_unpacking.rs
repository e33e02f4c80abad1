//! A tree from Unix arrives on Windows, and stays inside its destination.

use std::collections::BTreeMap;

use crate::common::*;

/// Unpacks `a.phz` from the file and from a pipe, which must give the same files. Returns the first run.
fn unpack_both_ways(scratch: &Scratch, status: i32) -> Ran {
    let ran = scratch.phz("unpack -v a.phz out").exits(status);
    scratch.phz_reading("unpack - piped", &scratch.read("a.phz")).exits(status);
    assert_eq!(scratch.contents("piped"), scratch.contents("out"));
    ran
}

fn files(pairs: &[(&str, &str)]) -> BTreeMap<String, Vec<u8>> {
    pairs.iter().map(|&(name, content)| (name.into(), content.into())).collect()
}

/// Says so if links can be made here, since the copies that stand in for them are then not made.
fn makes_copies(scratch: &Scratch) -> bool {
    let made = std::os::windows::fs::symlink_file("x", scratch.path("probe")).is_ok();
    let can_link = made && std::fs::remove_file(scratch.path("probe")).is_ok();
    if can_link {
        not_tested("this user may make symbolic links");
    }
    !can_link
}

#[test]
fn a_name_that_windows_cannot_hold_is_written_under_a_safe_one() {
    let scratch = Scratch::new();
    let renamed = [
        ("..%5Cescaped", r"..\escaped"),
        ("..%20/up", ".. /up"),
        ("C%3A%5Cescaped", r"C:\escaped"),
        ("COM¹_", "COM¹"),
        ("NUL_.tar.gz", "NUL.tar.gz"),
        ("%5Cescaped", r"\escaped"),
        ("a", "a"),
        ("a%2E", "a."),
        ("a%3Ab", "a:b"),
        ("aux_/con_", "aux/con"),
    ];
    let mut entries: Vec<_> = renamed.iter().map(|pair| pair.1).collect();
    entries.splice(..0, [".. /", "aux/"]);
    scratch.archive("a.phz", &entries);
    let ran = unpack_both_ways(&scratch, 0)
        .says("a:b: has a character that Windows forbids in a name; written as a%3Ab");
    assert_eq!(ran.err.matches("written as").count(), 10);
    assert_eq!(scratch.contents("out"), files(&renamed));
    assert_eq!(scratch.names("."), ["a.phz", "out", "piped"]);
    assert!(scratch.phz("unpack --dry-run a.phz new").ok().text().contains("aux_/con_\n"));
    scratch.archive("b.phz", &[b"caf\xe9"]);
    scratch.phz("unpack b.phz").ok().says(r"caf\xe9: is not Unicode");
    assert_eq!(scratch.read("b/caf%E9"), b"caf\xe9");
}

#[test]
fn the_second_of_two_names_that_collide_gets_a_number_every_time() {
    let scratch = Scratch::new();
    scratch.archive(
        "a.phz",
        &["link => d/x.c", "D/", "D/f", "Program Files", "d/", "d/X.c", "d/x.c", "progra~1"],
    );
    unpack_both_ways(&scratch, 0)
        .says("d/x.c: has a name that Windows takes for another")
        .says("short alias");
    let expected = files(&[
        ("D/f", "D/f"),
        ("Program Files", "Program Files"),
        ("d (2)/X.c", "d/X.c"),
        ("d (2)/x (2).c", "d/x.c"),
        ("link", "d/x.c"),
        ("progra~1 (2)", "progra~1"),
    ]);
    for again in ["--force", "--skip-existing"] {
        assert_eq!(scratch.contents("out"), expected);
        std::fs::remove_file(scratch.path("out/link")).unwrap();
        scratch.phz(&format!("unpack {again} a.phz out")).ok();
    }
    assert_eq!(scratch.contents("out"), expected);
}

#[test]
fn a_short_alias_does_not_reach_a_file_that_was_there() {
    let scratch = Scratch::new();
    scratch.write("out/important notes.text", "mine");
    let mut dir = std::process::Command::new("cmd");
    let listing = dir.args(["/c", "dir", "/x", "out"]).current_dir(scratch.path("")).output().unwrap().stdout;
    let listing = String::from_utf8_lossy(&listing);
    let line = listing.lines().find(|line| line.contains("important")).unwrap();
    let Some(alias) = line.split(' ').find(|word| word.contains('~')) else {
        return not_tested("this volume makes no short names");
    };
    assert_eq!(scratch.read(format!("out/{alias}")), b"mine");
    scratch.archive("a.phz", &[alias]);
    scratch.phz("unpack --force a.phz out").ok().says("short alias");
    assert_eq!((scratch.read("out/important notes.text"), scratch.names("out").len()), (b"mine".into(), 2));
}

#[test]
fn a_link_that_may_not_be_made_becomes_a_copy_of_its_target() {
    let scratch = Scratch::new();
    if !makes_copies(&scratch) {
        return;
    }
    let entries = [
        "d/",
        "d/twin => d/x:y",
        "again => l",
        "d/up -> ../f",
        "d/x:y",
        "f",
        "l -> m/x:y",
        "m -> ./d/",
        "z/",
        "z/d -> ../d",
    ];
    scratch.archive("a.phz", &entries);
    unpack_both_ways(&scratch, 0)
        .says("l: is a symbolic link, which could not be made (m/x:y); written as a copy");
    let mut expected = files(&[("again", "d/x:y"), ("f", "f"), ("l", "d/x:y")]);
    for directory in ["d", "m", "z/d"] {
        for (name, content) in [("twin", "d/x:y"), ("up", "f"), ("x%3Ay", "d/x:y")] {
            expected.insert(format!("{directory}/{name}"), content.into());
        }
    }
    assert_eq!(scratch.contents("out"), expected);
    for again in ["--force a.phz", "--skip-existing a.phz", "--skip-existing -"] {
        scratch.phz_reading(&format!("unpack {again} out"), &scratch.read("a.phz")).ok();
        assert_eq!(scratch.contents("out"), expected);
    }
    scratch.phz("extract a.phz l z --strip-components 0 -d alone").ok();
    assert_eq!(
        (scratch.names("alone"), scratch.read("alone/z/d/up")),
        (vec!["l".into(), "z".into()], b"f".into())
    );
    scratch.phz("extract a.phz d/up --flat -d flat").ok();
    assert_eq!(scratch.contents("flat"), files(&[("up", "f")]));
    scratch.phz("unpack a.phz without --exclude /f").exits(4).says("is left out");
    assert!(!scratch.contents("without").values().any(|content| content == b"f"));
    scratch.phz("unpack a.phz small --max-size 20").exits(1).says("past the limit");
}

#[test]
fn what_cannot_be_made_or_copied_is_reported() {
    let scratch = Scratch::new();
    if !makes_copies(&scratch) {
        return;
    }
    scratch.write("secret", "secret");
    let links = [
        "a -> ../secret",
        r"b -> ..\secret",
        "c -> /etc/passwd",
        "d/",
        "d/e -> ..",
        "f -> f",
        "g -> gone",
        "h|",
        "i",
    ];
    scratch.archive("a.phz", &links);
    let ran = unpack_both_ways(&scratch, 4).says("would hold itself").says("h: is a FIFO");
    assert_eq!((ran.err.matches("; skipped").count(), scratch.contents("out")), (7, files(&[("i", "i")])));
}

#[test]
fn links_that_multiply_are_cut_off() {
    let scratch = Scratch::new();
    if !makes_copies(&scratch) {
        return;
    }
    let level =
        |nth| [format!("{nth}/"), format!("{nth}/a -> ../{}", nth + 1), format!("{nth}/b -> ../{}", nth + 1)];
    scratch.archive("a.phz", &(10..50).flat_map(level).chain(["50/".into()]).collect::<Vec<_>>());
    scratch.phz("unpack a.phz out").exits(4).says("too many copies");
}

#[test]
fn an_unpacked_tree_does_not_differ_by_what_windows_cannot_record() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["d/", "d/f"]);
    scratch.phz("unpack a.phz out").ok().has_no_warning();
    assert_eq!(scratch.phz("diff a.phz out").ok().text(), "");
    scratch.phz("update out a.phz").ok().says("no change");
    scratch.write("out/d/f", "edited");
    scratch.phz("update out a.phz").ok().has_no_warning();
    assert!(scratch.phz("list -l a.phz d/f").ok().text().starts_with("-rwxr-xr-x 7/8"));
}

#[test]
fn an_update_warns_of_what_unpacking_had_to_change() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["F", "a:b", "f", "l -> F"]);
    scratch.phz("unpack a.phz out").ok();
    let ran = scratch.phz("update out a.phz").ok().says("a renamed copy").says("the archive keeps both");
    if makes_copies(&scratch) {
        ran.says("l: was a symbolic link");
    }
}
