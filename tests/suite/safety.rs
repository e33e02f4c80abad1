//! Unpacking archives from strangers, into directories that have things in them.

use phz::{EntryKind, Metadata, Method, Writer};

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
            scratch.sh("test out/twin -ef outside/dir/file").exits(1);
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
fn force_says_what_changes_its_kind_and_is_not_stopped_by_an_empty_directory() {
    let scratch = Scratch::new();
    scratch.sh("mkdir -p t/lib t/was-file; cd t; echo 1 | tee lib/x was-link was-dir same; ln -s x link; ln same twin").ok();
    scratch.sh("phz pack t a.phz; mkdir -p out/{usr,was-dir,link,twin}; cd out; ln -s usr lib; ln -s usr was-link; touch was-file same").ok();
    let ran = scratch.sh("phz unpack -f a.phz out; rmdir out/usr").ok();
    let ran = ran.says("out/lib: was a symbolic link, and is replaced by a directory (it pointed to usr)");
    assert_eq!(
        ran.says("out/was-dir: was a directory, and is replaced by a file").err.matches("warning").count(),
        6
    );
    scratch.assert_same("t", "out");
    scratch.sh("phz unpack -f a.phz out").ok().has_no_warning();
}

#[test]
fn skip_existing_finishes_what_was_interrupted_in_closed_directories() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/a/b; cd t; for name in a/1 a/b/2 a/b/3 a/z; do seq 150000 > $name; done; chmod 555 a/b a").ok();
    scratch.sh("phz pack t a.phz; head -c 600000 a.phz > cut").ok();
    for (out, source) in [("file", "a.phz"), ("pipe", "- < a.phz")] {
        scratch.sh(&format!("phz unpack - {out} < cut")).exits(3);
        assert_eq!(scratch.sh(&format!("stat -c %a {out}/a/b; ls {out}/a/b")).text(), "555\n");
        scratch.sh(&format!("phz unpack --skip-existing {source} {out}")).ok().has_no_warning();
        scratch.assert_same("t", out);
    }
    let relink = "cd t; echo x > x; ln x y; cd ..; phz pack -f t a.phz; cp t/x file; phz unpack --skip-existing a.phz file";
    scratch.sh(relink).ok().says("file/y: is a copy and not a hard link");
}

#[test]
fn directories_keep_the_set_group_id_bit_that_they_inherit() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/a/b out; touch t/a/f; chmod 770 t/a/b; chmod 2775 out; phz pack t a.phz").ok();
    for flags in ["", "--force"] {
        let modes =
            scratch.sh(&format!("phz unpack {flags} a.phz out; stat -c %a out/a out/a/b out/a/f")).ok();
        assert_eq!(modes.text(), "2755\n2770\n644\n");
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
        let method = METHODS[nth % METHODS.len()];
        scratch.sh(&format!("ulimit {limits}; phz pack -j500 --method {method} t {nth}.phz; phz unpack -j500 {nth}.phz; phz unpack -fj500 - {nth} < {nth}.phz")).ok();
        scratch.assert_same("t", &nth.to_string());
    }
}

#[test]
fn invalid_archives_are_refused_within_small_caps() {
    let scratch = Scratch::new();
    for (vector, kind) in invalid_vectors() {
        // The first two check everything. The others read only what they need, and so may succeed.
        let commands = r#"verify "$a"|verify -|unpack - o2|list "$a"|unpack "$a" o1|unpack --to-tar "$a" -|salvage "$a" -|inspect "$a""#;
        let each: Vec<_> = commands
            .split('|')
            .map(|command| format!(r#"phz -j1 {command} < "$a" > /dev/null && echo 0 || echo $?"#))
            .collect();
        let script = format!(
            "ulimit -v 100000 -t 10; a='{}'; {}; chmod -R u+rwx .; rm -rf o1 o2",
            vector.display(),
            each.join(";")
        );
        let ran = scratch.sh(&script).ok();
        let statuses: Vec<_> = ran.text().lines().collect();
        let refusal = if kind == phz::ErrorKind::Unsupported { "1" } else { "3" };
        // A stream's verifier must say that it has not computed the parity again.
        let is_of_parity = has_wrong_parity(&vector);
        assert!(!is_of_parity || ran.err.contains("checked only by its checksums"), "{vector:?}");
        assert_eq!(
            (statuses.len(), &statuses[..2]),
            (each.len(), &[refusal, if is_of_parity { "0" } else { refusal }][..]),
            "{vector:?}: {}",
            ran.err
        );
        assert!(
            statuses.iter().all(|status| ["0", "1", "3", "4"].contains(status)),
            "{vector:?}: {statuses:?}"
        );
        assert!(
            !ran.err.contains("panicked") && !ran.err.contains("memory") && scratch.names(".").is_empty(),
            "{vector:?}: {}",
            ran.err
        );
    }
}
