//! What only a tree on Windows has.

use std::ffi::OsString;
use std::fs::File;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use phz::Archive;

use crate::common::*;

const SHARE_READ_AND_WRITE: u32 = 3;
const SPARSE: u32 = 0x200;

fn set_read_only(path: &Path) {
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(path, permissions).unwrap();
}

#[test]
fn a_path_past_260_characters_round_trips() {
    let (scratch, long) = (Scratch::new(), vec!["long name".repeat(10); 6].join("/"));
    scratch.write(format!("t/{long}"), "deep");
    scratch.phz("pack t a.phz").ok();
    scratch.run(&["unpack", "a.phz", &long]).ok();
    assert_eq!(scratch.read(format!("{long}/{long}")), b"deep");
    scratch.run(&["pack", &long, &format!("{long}.phz")]).ok();
}

#[test]
fn a_name_with_an_unpaired_surrogate_round_trips() {
    let (scratch, name) = (Scratch::new(), OsString::from_wide(&[0x61, 0xd83d]));
    scratch.files("t/😀");
    let has_such_names = std::fs::write(scratch.path("t").join(&name), "lone").is_ok()
        && scratch.path("t").read_dir().unwrap().any(|entry| entry.unwrap().file_name() == name);
    if !has_such_names {
        return not_tested("this file system has no unpaired surrogates");
    }
    scratch.phz("pack t a.phz").ok();
    assert_eq!(Archive::open(scratch.path("a.phz")).unwrap().read(b"a\xed\xa0\xbd").unwrap(), b"lone");
    scratch.phz("unpack a.phz out").ok().has_no_warning();
    assert_eq!(scratch.read(Path::new("out").join(name)), b"lone");
}

#[test]
fn a_read_only_file_stays_so_and_can_be_replaced_and_removed() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    set_read_only(&scratch.path("t/f"));
    scratch.phz("pack --remove-files t a.phz").ok();
    assert!(scratch.phz("list -l a.phz").ok().text().starts_with("-r--r--r--"));
    for _ in 0..2 {
        scratch.phz("unpack -f a.phz out").ok().has_no_warning();
        assert!(scratch.path("out/f").metadata().unwrap().permissions().readonly());
    }
    assert_eq!(
        (scratch.names("."), scratch.names("out")),
        (vec!["a.phz".into(), "out".into()], vec!["f".into()])
    );
    set_read_only(&scratch.path("a.phz"));
    scratch.phz("remove a.phz f").exits(1).says("write-protected");
}

#[test]
fn a_sparse_file_keeps_its_holes() {
    let (scratch, vector) = (Scratch::new(), project("spec/vectors/valid/holes.phz"));
    scratch.run(&["unpack", vector.to_str().unwrap(), "out"]).ok();
    scratch.phz("pack --method store out a.phz").ok();
    scratch.run(&["diff", "--checksum", vector.to_str().unwrap(), "out"]).ok();
    scratch.phz("diff --checksum a.phz out").ok();
    let attributes = |name: &String| scratch.path("out").join(name).metadata().unwrap().file_attributes();
    if !scratch.names("out").iter().any(|name| attributes(name) & SPARSE != 0) {
        return not_tested("this file system does not report holes");
    }
    let packed = Archive::open(scratch.path("a.phz")).unwrap();
    assert!(packed.archive_bytes() < packed.file_bytes() / 2);
}

#[test]
fn a_locked_file_is_skipped_with_a_warning() {
    let scratch = Scratch::new();
    scratch.files("t/free t/locked");
    let _holder = File::options().read(true).share_mode(0).open(scratch.path("t/locked")).unwrap();
    scratch.phz("pack t a.phz").exits(4).says(r"warning: t\locked: cannot read");
    assert_eq!(scratch.phz("list a.phz").ok().text(), "free\n");
}

#[test]
fn replacing_waits_for_a_program_that_holds_the_file_for_a_moment() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["f"]);
    scratch.write("out/f", "old");
    let hold =
        || File::options().read(true).share_mode(SHARE_READ_AND_WRITE).open(scratch.path("out/f")).unwrap();
    let scanner = hold();
    scratch.phz("unpack -f a.phz out").exits(1).says(r"out\f: cannot create");
    assert_eq!((scratch.names("out"), scratch.read("out/f")), (vec!["f".into()], b"old".into()));
    let mut child = scratch.command(&["unpack", "-f", "a.phz", "out"]).spawn().unwrap();
    // Once the new file has its content, the rename is the next step.
    let is_written = |name: &String| {
        name != "f" && scratch.path("out").join(name).metadata().is_ok_and(|it| it.len() == 1)
    };
    while !scratch.names("out").iter().any(is_written) && child.try_wait().unwrap().is_none() {}
    std::thread::sleep(std::time::Duration::from_millis(50));
    drop(scanner);
    Ran::of(child.wait_with_output().unwrap()).ok();
    assert_eq!((scratch.names("out"), scratch.read("out/f")), (vec!["f".into()], b"f".into()));
}

#[test]
fn the_mark_of_the_web_passes_to_what_is_unpacked() {
    let scratch = Scratch::new();
    scratch.archive("a.phz", &["d/", "d/run.exe"]);
    let mark_of = |file: &str| std::fs::read_to_string(scratch.path(format!("{file}:Zone.Identifier"))).ok();
    scratch.phz("unpack a.phz plain").ok();
    assert_eq!(mark_of("plain/d/run.exe"), None);
    scratch.phz("unpack --to-tar a.phz a.tar").ok();
    for archive in ["a.phz", "a.tar"] {
        let mark = "[ZoneTransfer]\r\nZoneId=3\r\nHostUrl=https://example.org/?token\r\n";
        std::fs::write(scratch.path(format!("{archive}:Zone.Identifier")), mark).unwrap();
        scratch.phz(&format!("unpack {archive} {archive}.out")).ok().has_no_warning();
        let file = format!("{archive}.out/d/run.exe");
        assert_eq!(mark_of(&file).unwrap(), "[ZoneTransfer]\r\nZoneId=3\r\n");
        let time = scratch.path(file).metadata().unwrap().modified().unwrap();
        assert_eq!(phz::Timestamp::from(time).seconds(), 1 << 30);
    }
}

#[test]
fn a_junction_in_the_way_is_not_followed() {
    let scratch = Scratch::new();
    scratch.files("outside/f out/g");
    let mut mklink = std::process::Command::new("cmd");
    mklink.args(["/c", "mklink", "/j", r"out\d", "outside"]).current_dir(scratch.path("")).output().unwrap();
    if !scratch.path("out/d").is_symlink() {
        return not_tested("there are no junctions here");
    }
    scratch.archive("a.phz", &["d/", "d/f"]);
    scratch.phz("unpack a.phz out").exits(1).says("is not a directory");
    scratch.phz("unpack -f a.phz out").ok().says("was a symbolic link");
    assert_eq!([scratch.read("outside/f"), scratch.read("out/d/f")], [&b"outside/f"[..], b"d/f"]);
}
