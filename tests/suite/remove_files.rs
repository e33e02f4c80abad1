//! `phz pack --remove-files`

use std::cell::Cell;

use phz::{EntryPath, ErrorKind, Job, Observer, Output, PackOptions, Report, Sources};

use crate::support::*;

#[test]
fn what_the_archive_holds_is_removed() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("find t -type d -exec chmod u+w {} +; phz pack --dry-run --remove-files t > /dev/null").ok();
    let tree = scratch.snapshot("t");
    scratch.sh("phz pack -z --remove-files t; test ! -e t; phz unpack t.phz").ok().has_no_warning();
    assert_same(&tree, &scratch.snapshot("t"));
}

#[test]
#[cfg(feature = "encryption")]
fn the_secret_that_opens_the_archive_is_not_removed_into_it() {
    let scratch = Scratch::new();
    scratch.files("d/a d/secret");
    for command in [
        "phz pack --remove-files --passphrase-file d/secret d a.phz.age",
        "echo d | phz pack --remove-files --passphrase-file d/secret -T - a.phz.age",
        "ln -sf d/secret key; PHZ_IDENTITY=key phz pack --remove-files d a.phz",
    ] {
        scratch.sh(command).exits(2).says("move it out of the sources");
        assert_eq!(scratch.names("d"), ["a", "secret"]);
    }
    scratch.sh("PHZ_IDENTITY=d/secret phz pack --remove-files d/a a.phz").ok();
}

#[test]
fn only_that_is_removed() {
    for (command, left) in [
        ("d d/a.phz", "d d/a.phz"),
        ("d/. a.phz", "d"),
        ("link a.phz", "d"),
        ("--exclude '*.o' --mtime @0 --owner 5 d a.phz", "d d/sub d/sub/c.o"),
        ("d/sub d/twin a.phz", "d d/a d/out"),
        ("--relative d/sub/b d/sub/c.o a.phz", "d d/a d/out d/sub d/twin"),
        ("--no-recursion -T <(printf 'sub\\nsub/b\\n') d a.phz", "d d/a d/out d/sub d/sub/c.o d/twin"),
    ] {
        let scratch = Scratch::new();
        scratch.files("d/a d/sub/b d/sub/c.o outside/file");
        scratch.sh("ln d/sub/b d/twin; ln -s ../outside d/out; ln -s d link").ok();
        scratch
            .sh(&format!("phz pack --remove-files {command}; test -e outside/file -a -L link"))
            .ok()
            .has_no_warning();
        assert_eq!(scratch.words("find d | sort"), left, "{command}");
    }
}

#[test]
fn nothing_is_removed_without_a_file_to_read_back() {
    let scratch = Scratch::new();
    scratch.files("d/a");
    for command in
        ["d - > a.phz", "d /dev/null", "d /dev/stdout > a.phz", "--dereference d b.phz", "- b.phz < d/a"]
    {
        scratch.sh(&format!("phz pack --remove-files {command}")).exits(2);
    }
    scratch.sh("phz pack --remove-files d a.phz").exits(1).says("the only copy");
    scratch.sh("ulimit -f 0; phz pack --remove-files d b.phz").exits(1);
    assert_eq!(scratch.read("d/a"), b"d/a");
}

#[test]
fn what_cannot_be_read_or_removed_stays() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p d/{closed,fixed}; echo | tee d/{a,locked,closed/b,fixed/c}; chmod 0 d/locked d/closed; chmod 555 d/fixed").ok();
    scratch.sh("phz pack --remove-files d").exits(4).says("d/fixed/c: cannot remove");
    assert_eq!(scratch.words("chmod 700 d/closed; find d -type f | sort"), "d/closed/b d/fixed/c d/locked");
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_is_read_back_without_a_secret_key() {
    let Some(scratch) = crate::encryption::with_key(Scratch::new()) else { return };
    scratch.files("d/a");
    let there_and_back = "phz pack --remove-files --recipients-file key.pub d; test ! -e d; phz cat --identity key d.phz.age a";
    assert_eq!(scratch.words(there_and_back), "d/a");
}

/// Runs a script once: when the first entry is packed, or when the archive first has its name.
struct Meddler<'a> {
    scratch: &'a Scratch,
    script: Cell<Option<&'a str>>,
    waits_for_archive: bool,
}

impl Observer for Meddler<'_> {
    fn entry(&self, _: &EntryPath) {
        if !self.waits_for_archive {
            self.script.take().map(|script| self.scratch.sh(script).ok());
        }
    }

    fn is_cancelled(&self) -> bool {
        if self.scratch.path("a.phz").exists() {
            self.script.take().map(|script| self.scratch.sh(script).ok());
        }
        false
    }
}

fn pack_while(scratch: &Scratch, waits_for_archive: bool, script: &str) -> phz::Result<Report> {
    scratch.files("d/a d/b d/c d/e");
    let meddler = Meddler { scratch, script: Cell::new(Some(script)), waits_for_archive };
    let (sources, output) = (Sources::contents_of(scratch.path("d")), Output::file(scratch.path("a.phz")));
    Job::new().observer(&meddler).pack_and_remove(&sources, output, &PackOptions::new())
}

#[test]
fn a_file_that_changes_meanwhile_stays() {
    let edits = "cd d; echo more >> a; touch -r b ../time; printf new > b; touch -r ../time b; cp -p c ../c; mv ../c c; touch f";
    for waits_for_archive in [false, true] {
        let scratch = Scratch::new();
        assert_eq!(pack_while(&scratch, waits_for_archive, edits).unwrap().incomplete(), 3);
        assert_eq!(scratch.names("d"), ["a", "b", "c", "f"]);
    }
}

#[test]
fn damage_in_the_new_archive_keeps_every_file() {
    let scratch = Scratch::new();
    let rot = "printf x | dd of=a.phz conv=notrunc bs=1 seek=$(grep -aob d/c a.phz | cut -d: -f1)";
    let error = pack_while(&scratch, true, rot).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Damaged && error.to_string().contains("no file was removed"),
        "{error}"
    );
    assert_eq!(scratch.names("d"), ["a", "b", "c", "e"]);
}
