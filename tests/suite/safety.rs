//! Unpacking archives from strangers, into directories that have things in them.

use phz::{EntryKind, Metadata, Method, Writer};

use crate::library::{archive_of, path};
use crate::support::*;

/// The frames of an archive that the writer would refuse to finish, as a pipe would deliver them.
fn frames_of(entries: &[(&str, EntryKind)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::new(&mut bytes, Method::Store).unwrap();
    for (name, kind) in entries {
        match kind {
            EntryKind::File => writer.add_file(path(name), Metadata::new(0o666), &b"planted"[..]).unwrap(),
            _ => writer.add(path(name), kind.clone(), Metadata::new(0o777)).unwrap(),
        }
    }
    writer.finish().unwrap_err();
    bytes
}

fn with_bystander() -> (Scratch, Snapshot) {
    let scratch = Scratch::new();
    scratch.write("outside/dir/file", "precious");
    let before = scratch.snapshot("outside");
    (scratch, before)
}

#[test]
fn an_archives_own_links_lead_nowhere_outside() {
    let (scratch, before) = with_bystander();
    let link = |target: &str| EntryKind::Symlink(scratch.path(target).into_os_string().into_encoded_bytes());
    let hostile = [
        vec![("a", link("outside/dir")), ("a/new", EntryKind::File)],
        vec![("a", link("outside/dir")), ("a/file", EntryKind::File), ("a/sub", EntryKind::Directory)],
        vec![("a", link("outside/dir/file")), ("a", EntryKind::File)],
        vec![("a", link("outside/dir")), ("a", EntryKind::Directory)],
        vec![("a", EntryKind::Directory), ("a", link("outside/dir")), ("a/new", EntryKind::File)],
        vec![("a", EntryKind::Fifo), ("a", link("outside/dir/file"))],
        vec![("a", link("outside/dir")), ("b", EntryKind::HardLink(path("a/file")))],
    ];
    for (nth, entries) in hostile.iter().enumerate() {
        scratch.write("a.phz", frames_of(entries));
        for flags in ["-j1", "-j4", "-j1 --force", "-j4 --force", "--skip-existing"] {
            scratch.sh(&format!("rm -rf out; phz unpack {flags} - out < a.phz")).exits(3);
            assert_same(&before, &scratch.snapshot("outside"));
            assert_eq!(scratch.sh("stat -c %h outside/dir/file").text(), "1\n", "case {nth}");
        }
    }
}

#[test]
fn links_in_the_destination_are_never_followed_or_written_through() {
    let (scratch, before) = with_bystander();
    scratch.sh("mkdir -p t/dir; cd t; echo new | tee dir/file soft hard; yes | head -c 3M > long || :; ln hard twin; cd ..; phz pack t a.phz").ok();
    let plant = "rm -rf out; mkdir out; ln -s ../outside/dir out/dir; ln -s ../outside/dir/file out/soft; ln outside/dir/file out/hard; ln outside/dir/file out/long";
    for source in ["a.phz", "- < a.phz"] {
        for (command, status) in [
            ("unpack SOURCE out", 1),
            ("unpack --skip-existing SOURCE out", 1),
            ("extract -f -C out SOURCE dir/file", 1),
            ("unpack -f SOURCE out", 0),
        ] {
            scratch.sh(&format!("{plant}; phz {}", command.replace("SOURCE", source))).exits(status);
            assert_same(&before, &scratch.snapshot("outside"));
            scratch.sh("! test out/twin -ef outside/dir/file").ok();
        }
        scratch.assert_same("t", "out");
    }
}

#[test]
fn what_exists_is_kept_unless_forced() {
    let scratch = Scratch::new();
    scratch.write(
        "a.phz",
        archive_of(Method::Huffman, ["d/one", "d/two", "file"].map(|name| (name, &b"new"[..]))),
    );
    scratch.sh("mkdir -p a/d a/file; echo -n old | tee a/d/one a/d/other a/file/inside; chmod 750 a/d").ok();
    let state = || scratch.sh("cat a/d/* a/file/*; stat -c ' %a' a/d").text().to_owned();
    scratch.sh("phz unpack a.phz").exits(1).says("a/d/one: already exists").says("--force");
    assert_eq!(state(), "oldoldnewold 750\n");
    scratch.sh("phz unpack --skip-existing a.phz").ok().says("0 entries, 0 B");
    assert_eq!(state(), "oldoldnewold 750\n");
    scratch.sh("phz unpack --force a.phz").exits(1).says("a/file: a directory is in the way");
    assert_eq!(state(), "newoldnewold 755\n");
}

#[test]
fn two_entries_that_land_on_one_name_are_reported_in_every_mode() {
    let scratch = Scratch::new();
    scratch.write("a.phz", frames_of(&[("a", EntryKind::File), ("a", EntryKind::Fifo)]));
    for flags in ["", "--force", "--skip-existing"] {
        scratch
            .sh(&format!("rm -rf out; phz unpack {flags} - out < a.phz"))
            .exits(3)
            .says("out/a: collides with another name");
        assert_eq!((scratch.names("out"), scratch.read("out/a")), (vec!["a".into()], b"planted".to_vec()));
    }
}

#[test]
#[cfg(all(feature = "mount", target_os = "linux"))]
fn names_that_a_file_system_folds_are_not_merged() {
    let scratch = Scratch::new();
    scratch.write(
        "a.phz",
        archive_of(
            Method::Store,
            ["Dir/first", "Name", "dir/second", "name"].map(|name| (name, name.as_bytes())),
        ),
    );
    let Some(_mounted) = crate::folding::mount(&scratch, "folded") else { return };
    for (nth, flags) in ["", "--force", "--skip-existing"].into_iter().enumerate() {
        let ran = scratch.sh(&format!("phz unpack {flags} a.phz folded/{nth}")).exits(1);
        ran.says(&format!("{nth}/name: collides")).says(&format!("{nth}/dir: collides"));
        assert_eq!(
            scratch.sh(&format!("cd folded/{nth}; cat name; ! cat dir/second; cat dir/first")).ok().text(),
            "NameDir/first"
        );
    }
}

#[test]
fn max_size_bounds_what_is_written() {
    let scratch = Scratch::new();
    scratch.write(
        "a.phz",
        archive_of(Method::Rle, [("a", &vec![0; 1 << 20][..]), ("bomb", &vec![0; 40 << 20][..])]),
    );
    for command in ["phz unpack --max-size 5M a.phz out", "phz unpack --max-size 5M --to-tar a.phz out"] {
        scratch.sh(command).exits(1).says("past the limit of 5242880");
        assert!(!scratch.path("out").exists());
    }
    scratch.sh("ulimit -f 5120; phz unpack --max-size 5M - out < a.phz").exits(1).says("past the limit");
    assert!(!scratch.names("out").iter().any(|name| name != "a"));
    scratch.sh("phz unpack --max-size 41M a.phz").ok();
}

#[test]
fn tight_limits_are_met_at_any_thread_count() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    (0..30).for_each(|nth| scratch.write(format!("t/longs/{nth}"), vec![nth; 1_100_000]));
    for (nth, limits) in ["-n 20", "-n 64", "-v 150000", "-v 600000", "-d 100000"].into_iter().enumerate() {
        let method = METHODS[nth * 3 % METHODS.len()];
        scratch.sh(&format!("ulimit {limits}; phz pack -j500 --method {method} t {nth}.phz; phz unpack -j500 {nth}.phz; phz unpack -fj500 - {nth} < {nth}.phz")).ok();
        scratch.assert_same("t", &nth.to_string());
    }
}

#[test]
fn invalid_archives_are_refused_within_small_caps() {
    let scratch = Scratch::new();
    for (vector, ..) in crate::spec::invalid_vectors() {
        let commands =
            r#"list "$a"|unpack "$a" o1|unpack - o2|unpack --to-tar "$a" -|salvage "$a" -|inspect "$a""#;
        let each = commands
            .split('|')
            .map(|command| format!(r#"phz -j1 {command} < "$a" > /dev/null || echo $?"#))
            .collect::<Vec<_>>()
            .join(";");
        let ran = scratch
            .sh(&format!(
                "ulimit -v 100000 -t 10; a='{}'; {each}; chmod -R u+rwx .; rm -rf o1 o2; ls",
                vector.display()
            ))
            .ok();
        assert!(
            ran.text().lines().all(|status| ["1", "3", "4"].contains(&status))
                && !ran.err.contains("panicked"),
            "{vector:?}: {}{}",
            ran.text(),
            ran.err
        );
    }
}
