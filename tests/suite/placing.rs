//! Choosing how to unpack.

use crate::support::*;

/// An archive is read by its index, and from a pipe.
const WAYS: [&str; 2] = ["a.phz", "- < a.phz"];

fn contents(scratch: &Scratch, directory: &str) -> String {
    scratch.words(&format!("cd {directory}; grep -r '' | sort"))
}

#[test]
fn stripping_gives_the_subtree_with_its_links() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("mkdir -p w/x; cp -a t w/x; echo top > w/z; ln w/z w/x/t/1; ln w/z w/x/t/2; phz pack w a.phz; mv w/x/t expected").ok();
    for (nth, way) in WAYS.iter().enumerate() {
        scratch.sh(&format!("phz unpack --strip-components 2 -d {nth} {way}")).ok();
        scratch.assert_same("expected", &nth.to_string());
    }
    scratch.sh("mkdir tar; phz unpack --strip-components 2 --to-tar a.phz - | phz pack --from-tar - - | phz unpack - tar").ok();
    scratch.assert_same("expected", "tar");
    scratch.sh("phz unpack --strip-components 9 a.phz none").exits(4).says("no file is left");
    scratch
        .sh("phz x --strip-components 1 -d some a.phz x/t/empty z")
        .exits(4)
        .says("z: has no components left");
    // The target is there already, so the other names get its content from the archive.
    scratch.sh("mkdir kept; echo mine > kept/1; phz x --strip-components 2 --skip-existing -d kept a.phz x/t/1 x/t/2").ok();
    assert_eq!(contents(&scratch, "kept"), "1:mine 2:top");
}

#[test]
fn names_that_collide_are_reported_and_never_merged() {
    let scratch = Scratch::new();
    scratch.files("t/a/f t/a/dir/one t/b/f t/b/dir/two t/b/own");
    scratch.sh("mkdir t/c; ln t/b/f t/c/link; ln t/b/f t/c/more; phz pack t a.phz").ok();
    for (way, flag) in WAYS.iter().flat_map(|way| ["", "-f", "--skip-existing"].map(|flag| (way, flag))) {
        let unpack = |how| scratch.sh(&format!("rm -rf out; phz unpack {how} {flag} -d out {way}")).exits(1);
        unpack("--strip-components 1")
            .says("b/f: collides with a/f")
            .says("b/dir: collides with a/dir")
            .says("2 errors");
        assert_eq!(
            contents(&scratch, "out"),
            "dir/one:t/a/dir/one f:t/a/f link:t/b/f more:t/b/f own:t/b/own"
        );
        assert_eq!(scratch.words("stat -c %h out/{f,link}"), "1 2");
        unpack("--flat").says("b/f: collides with a/f").says("1 error");
        assert_eq!(
            contents(&scratch, "out"),
            "f:t/a/f link:t/b/f more:t/b/f one:t/a/dir/one own:t/b/own two:t/b/dir/two"
        );
    }
    scratch.sh("phz unpack --flat --to-tar a.phz a.tar").exits(1).says("collides");
    assert!(!scratch.path("a.tar").exists());
    assert_eq!(scratch.words("phz x --flat a.phz b/dir a/f -d some; ls some"), "f two");
}

#[test]
fn exclusions_go_by_stored_paths_and_leave_other_names_whole() {
    let scratch = Scratch::new();
    scratch.files("t/top/a.o t/top/b t/top/skip/c");
    scratch.sh("ln t/top/a.o t/top/link; phz pack t a.phz; echo /top/skip > patterns").ok();
    for way in WAYS {
        let unpack =
            format!("rm -rf out; phz unpack --exclude '*.o' -X patterns --strip-components 1 -d out {way}");
        scratch.sh(&unpack).ok().has_no_warning();
        assert_eq!(contents(&scratch, "out"), "b:t/top/b link:t/top/a.o");
        scratch.sh(&format!("phz x -f --exclude SKIP {way} top")).ok().says("top/skip nearly matches");
    }
    scratch.sh("phz unpack -X - - out < a.phz").exits(2).says("standard input");
}

#[test]
fn the_umask_applies_when_asked() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -m 1777 -p t/dir; cd t; mkfifo -m 666 fifo; echo > small; head -c 3M /dev/urandom > long; chmod 777 small long; phz pack . ../a.phz").ok();
    for flags in ["", "-f"] {
        let unpack =
            format!("umask 027; phz unpack --no-same-permissions {flags} a.phz; stat -c %a a/*; rm -r a");
        assert_eq!(scratch.words(&unpack), "750 640 750 750");
    }
    assert_eq!(scratch.words("umask 027; phz unpack a.phz; stat -c %a a/*"), "1777 666 777 777");
}

#[test]
fn links_to_directories_are_kept_only_inside_the_destination() {
    let scratch = Scratch::new();
    scratch.files("t/lib/sub/a t/usr/lib/sub/b t/here/c t/etc/d");
    scratch.write("t/lib/long", text(3 << 20, 0));
    scratch.sh("ln t/lib/sub/a t/link; phz pack t a.phz; mkdir outside").ok();
    let prepare = "rm -rf out; mkdir -p out/usr/lib; chmod 700 out/usr/lib; ln -s usr/lib out/lib; ln -s \"$PWD/out\" out/here";
    for (way, flag) in WAYS.iter().flat_map(|way| ["", "-f"].map(|flag| (way, flag))) {
        let unpack = format!("phz unpack --keep-directory-symlink {flag} -d out {way}");
        scratch
            .sh(&format!("{prepare}; {unpack}; cmp t/lib/long out/usr/lib/long; test -L out/lib"))
            .ok()
            .has_no_warning();
        assert_eq!(
            scratch.words("cd out; find * -type f | sort; stat -c %h link"),
            "c etc/d link usr/lib/long usr/lib/sub/a usr/lib/sub/b 2"
        );
        scratch
            .sh(&format!("{prepare}; ln -s ../outside out/etc; {unpack}"))
            .exits(1)
            .says("etc: is a symbolic link that leads out");
        assert!(scratch.names("outside").is_empty() && scratch.path("out/etc").is_symlink());
    }
    scratch
        .sh(&format!(
            "{prepare}; phz x --keep-directory-symlink -d out a.phz lib/sub/a; test -f out/usr/lib/sub/a"
        ))
        .ok();
    scratch.sh(&format!("{prepare}; phz unpack a.phz out")).exits(1).says("--keep-directory-symlink");
    let twice = "cp t/here/c t/c; phz pack t - | phz unpack -f --keep-directory-symlink - out";
    scratch.sh(&format!("{prepare}; {twice}")).exits(1).says("collides");
    // Whichever of the two gets the name, a link to the other must not get its content.
    scratch.sh("ln t/here/c t/y; ln t/c t/z; echo other > t/c; phz pack -f t a.phz").ok();
    for way in WAYS {
        scratch.sh(&format!("{prepare}; phz unpack --keep-directory-symlink -d out {way}")).exits(1);
        scratch.sh("for link in y z; do test ! -e out/$link || cmp t/$link out/$link; done").ok();
    }
}

#[test]
fn a_link_that_the_archive_makes_is_never_followed() {
    use phz::{EntryKind, Metadata, Method, Writer};

    // No index allows this, so the stream ends without one.
    let (scratch, mut bytes) = (Scratch::new(), Vec::new());
    let mut writer = Writer::with_threads(&mut bytes, Method::Store, 1).unwrap();
    writer.add(path("link"), EntryKind::Symlink("inside".into()), Metadata::new(0o777)).unwrap();
    writer.add_file(path("padding"), Metadata::new(0o644), &noise(9 << 20, 0)[..]).unwrap();
    writer.add_file(path("link/file"), Metadata::new(0o644), &b"x"[..]).unwrap();
    assert!(writer.finish().is_err());
    scratch.write("a.phz", bytes);
    scratch
        .sh("mkdir -p out/inside; phz unpack -j1 --keep-directory-symlink - out < a.phz")
        .exits(3)
        .says("link: collides");
    assert!(scratch.names("out/inside").is_empty());
}

#[test]
fn a_dry_run_tells_what_the_real_one_then_does() {
    let scratch = Scratch::new();
    scratch.files("t/dir/new t/dir/old t/blocked/a t/in-the-way t/linked/b t/fresh/c");
    scratch.sh("ln t/dir/new t/twin; phz pack t a.phz").ok();
    let prepare =
        "rm -rf out; mkdir -p out/{dir,in-the-way/x}; touch out/{dir/old,blocked}; ln -s dir out/linked";
    let flags = [
        "",
        "-f",
        "--skip-existing",
        "--keep-directory-symlink",
        "--flat",
        "--exclude '[bil]*' -f",
        "--max-size 1",
        "fresh blocked/a -f",
    ];
    for (way, flags) in WAYS.iter().flat_map(|way| flags.map(|flags| (way, flags))) {
        scratch.sh(prepare).ok();
        let before = scratch.snapshot("out");
        let rehearsed = scratch.sh(&format!("phz x --dry-run -d out {way} {flags} | sort"));
        assert_same(&before, &scratch.snapshot("out"));
        let done = scratch.sh(&format!("phz x -v -d out {way} {flags} 2>&1 | sed '/ /d' | sort"));
        assert_eq!((rehearsed.text(), rehearsed.status), (done.text(), done.status), "{way} {flags}");
    }
    assert_eq!(
        scratch.words("phz unpack --dry-run a.phz | wc -l; phz unpack --dry-run --to-tar a.phz | wc -l; ls"),
        "11 11 a.phz out t"
    );
}

#[test]
fn a_dry_run_agrees_about_a_dangling_link_and_a_closed_top() {
    let scratch = Scratch::unprivileged();
    scratch
        .sh("mkdir -p t/sub ro/sub; echo > t/sub/f; phz pack t a.phz; ln -s nowhere link; chmod 555 ro")
        .ok();
    for (job, status) in [("a.phz -d link", 1), ("a.phz -d link/new", 1), ("a.phz sub/f -d ro", 0)] {
        scratch.sh(&format!("phz x --dry-run {job}")).exits(status);
        scratch.sh(&format!("phz x {job}")).exits(status);
    }
}

#[test]
fn a_dry_run_knows_a_destination_that_cannot_be_written() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/dir out; mkdir -m 555 closed; phz pack t a.phz; ln -s . out/dir").ok();
    for directory in ["closed", "closed/new/deep"] {
        scratch.sh(&format!("phz unpack --dry-run a.phz {directory}")).exits(1).says("Permission denied");
    }
    scratch.sh("phz unpack -f --dry-run a.phz out").ok().says("was a symbolic link");
}
