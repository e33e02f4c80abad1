//! File systems that fold case, lack attributes, fail reads or say little about their names.

use phz::{Archive, Metadata, Method, Writer};

use crate::support::model::{Quirks, mount};
use crate::support::*;

#[test]
fn names_that_a_file_system_folds_are_not_merged() {
    let scratch = Scratch::new();
    let names = ["Dir/first", "Name", "dir/second", "name"];
    scratch.write("a.phz", archive_of(Method::Store, names.map(|name| (name, name.as_bytes()))));
    let quirks = Quirks { folds_case: true, ..Quirks::default() };
    let Some(_mounted) = mount(&scratch, "server", "folded", quirks) else { return };
    for (nth, flags) in ["", "--force", "--skip-existing"].into_iter().enumerate() {
        let ran = scratch.sh(&format!("phz unpack {flags} a.phz folded/{nth}")).exits(1);
        ran.says(&format!("{nth}/name: collides")).says(&format!("{nth}/dir: collides"));
        assert_eq!(scratch.sh(&format!("cd folded/{nth}; cat name dir/*")).ok().text(), "NameDir/first");
    }
}

#[test]
fn directories_that_are_made_side_by_side_are_not_merged_either() {
    let scratch = Scratch::new();
    let names: Vec<_> = (0..200).flat_map(|nth| [format!("D{nth}/upper"), format!("d{nth}/lower")]).collect();
    scratch.write("a.phz", archive_of(Method::Store, names.iter().map(|name| (name.as_str(), &b""[..]))));
    let quirks = Quirks { folds_case: true, ..Quirks::default() };
    let Some(_mounted) = mount(&scratch, "server", "folded", quirks) else { return };
    scratch.sh("phz unpack -j9 --force a.phz folded/out").exits(1).says("200 errors");
    for nth in 0..200 {
        assert_eq!(scratch.names(&format!("folded/out/d{nth}")).len(), 1);
    }
}

#[test]
fn a_warning_for_every_file_is_shown_a_few_times_and_then_counted() {
    let (scratch, mut writer) = (Scratch::new(), Writer::new(Vec::new(), Method::Store).unwrap());
    for nth in 0..50 {
        let metadata = Metadata::new(0o644).with_attributes([(format!("user.{nth}"), "x")]).unwrap();
        writer.add_file(path(&nth.to_string()), metadata, &b"x"[..]).unwrap();
    }
    scratch.write("a.phz", writer.finish().unwrap());
    let Some(_mounted) = mount(&scratch, "server", "bare", Quirks::default()) else { return };
    let ran =
        scratch.sh("phz unpack -q a.phz bare/a").ok().says("bare/a/0: cannot set the attribute user.0: ");
    assert_eq!(ran.says("warning: 40 more: cannot set the attribute: ").err.lines().count(), 11);
    assert_eq!(scratch.sh("phz unpack -v a.phz bare/b").ok().err.matches("cannot set").count(), 50);
    scratch.sh("phz unpack a.phz bare/b").exits(1).says("error: 40 more: already exists");
}

#[test]
fn an_unreadable_attribute_costs_only_itself() {
    let scratch = Scratch::new();
    scratch.write("server/dir/file", "x");
    let quirks = Quirks { has_bad_attribute: true, ..Quirks::default() };
    let Some(_mounted) = mount(&scratch, "server", "t", quirks) else { return };
    scratch
        .sh("phz pack t a.phz")
        .exits(4)
        .says("t/dir/file: cannot read an attribute: Input/output error (user.bad)");
    let archive = Archive::open(scratch.path("a.phz")).unwrap();
    for name in ["dir", "dir/file"] {
        let entry = archive.entry(name).unwrap().unwrap();
        let attributes: Vec<_> = entry.metadata().attributes().collect();
        assert_eq!(attributes, [(&b"user.a"[..], &b"kept"[..]), (b"user.z", b"kept")]);
    }
}

#[test]
fn a_file_that_fails_midway_is_said_to_be_as_long_as_it_is() {
    let scratch = Scratch::new();
    scratch.write("server/long", text(9 << 20, 0));
    scratch.write("server/other", "x");
    for (bad_offsets, has_bad_attribute, stored) in [
        (vec![5 << 19, 6 << 20], false, Some(2 << 20)),
        (vec![5 << 19], true, Some(2 << 20)),
        (vec![9000, 6 << 20], false, None),
    ] {
        let quirks = Quirks { bad_offsets, has_bad_attribute, ..Quirks::default() };
        let Some(_mounted) = mount(&scratch, "server", "t", quirks) else { return };
        let ran = scratch.sh("phz pack -f -j3 t a.phz").exits(4);
        let claims =
            ran.err.split("only its first ").skip(1).map(|rest| rest.split(' ').next().unwrap().parse());
        let entry = Archive::open(scratch.path("a.phz")).unwrap().entry("long").unwrap();
        assert_eq!(claims.collect::<Result<Vec<u64>, _>>().unwrap(), Vec::from_iter(stored), "{}", ran.err);
        assert_eq!(entry.map(|entry| entry.size()), stored);
    }
}

#[test]
fn a_directory_that_is_listed_as_a_file_is_not_stored_empty() {
    let scratch = Scratch::new();
    scratch.write("server/dir/file", "x");
    let quirks = Quirks { lists_only_files: true, ..Quirks::default() };
    let Some(_mounted) = mount(&scratch, "server", "t", quirks) else { return };
    scratch.sh("phz pack t a.phz").exits(4).says("t/dir: is a directory, but was listed as something else");
}

/// ext2 without its `filetype` feature gives `DT_UNKNOWN` for every name.
#[test]
fn names_without_types_are_walked_and_a_bad_one_costs_only_itself() {
    if !has_program("mke2fs") || !has_program("debugfs") {
        return;
    }
    let scratch = Scratch::new();
    for file in ["t/d/a", "t/d/bad", "t/d/sub/z"] {
        scratch.write(file, file);
    }
    let mounted =
        |script: &str| scratch.sh(&format!("unshare -m bash -ec 'mount -o loop,ro image mnt; {script}'"));
    scratch.sh("mkdir mnt; mke2fs -q -t ext2 -O ^filetype -d t image 1M").ok();
    if mounted("true").status != 0 {
        return not_tested("a disk image cannot be mounted");
    }
    assert_eq!(mounted("phz pack mnt/d - | phz list -").ok().text(), "a\nbad\nsub/\nsub/z\n");
    scratch.sh("debugfs -w -R 'clri d/bad' image").ok();
    mounted("phz pack mnt/d a.phz").exits(4).says("a part of its contents is skipped");
    assert_eq!(scratch.sh("phz list a.phz").text(), "a\nsub/\nsub/z\n");
}

#[test]
fn a_hard_link_into_a_folded_directory_gets_no_other_files_content() {
    let scratch = Scratch::new();
    scratch.files("t/Dir/file t/dir/file");
    scratch.sh("ln t/Dir/file t/upper; ln t/dir/file t/lower; phz pack t a.phz").ok();
    let quirks = Quirks { folds_case: true, ..Quirks::default() };
    let Some(_mounted) = mount(&scratch, "server", "folded", quirks) else { return };
    scratch.sh("phz unpack -j1 a.phz folded/out").exits(1).says("collides");
    assert_eq!(scratch.words("cat folded/out/lower"), "t/dir/file");
}
