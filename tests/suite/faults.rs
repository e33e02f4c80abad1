//! Packing while files change, disks fill and signals arrive.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::process::Stdio;

use phz::{EntryPath, Error, Job, Observer, Output, PackOptions, Sources};
use rustix::process::Signal;

use crate::support::*;

/// Runs a script at the moment when an entry has been written.
struct Meddler<'a> {
    scratch: &'a Scratch,
    after: &'a str,
    script: &'a str,
    warnings: RefCell<Vec<String>>,
}

impl Observer for Meddler<'_> {
    fn entry(&self, path: &EntryPath) {
        if path.as_bytes() == self.after.as_bytes() {
            self.scratch.sh(self.script).ok();
        }
    }

    fn warning(&self, warning: &Error) {
        self.warnings.borrow_mut().push(warning.to_string());
    }
}

/// Packs `t`, running `script` in the middle, and returns the warnings. The result is unpacked to `a`.
fn pack_meddling(scratch: &Scratch, after: &str, script: &str) -> Vec<String> {
    pack_meddling_with(&PackOptions::new(), scratch, after, script)
}

fn pack_meddling_with(options: &PackOptions, scratch: &Scratch, after: &str, script: &str) -> Vec<String> {
    let meddler = Meddler { scratch, after, script, warnings: RefCell::default() };
    let job = Job::new().threads(1).observer(&meddler);
    let report = job
        .pack(&Sources::contents_of(scratch.path("t")), Output::file(scratch.path("a.phz")), options)
        .unwrap();
    scratch.sh("phz verify a.phz; phz unpack a.phz").ok();
    assert_eq!(report.incomplete() == 0, meddler.warnings.borrow().is_empty());
    meddler.warnings.take()
}

#[test]
fn files_that_change_after_being_seen_are_named() {
    let scratch = Scratch::new();
    scratch.write("t/a", text(2 << 20, 0));
    for name in ["becomes-fifo", "becomes-link", "grows", "grows-a-lot", "shrinks", "stays", "vanishes"] {
        scratch.write(format!("t/{name}"), "12345");
    }
    scratch.write("t/vanishes-long", text(3 << 20, 1));
    let script = "cd t; rm vanishes* becomes-*; mkfifo becomes-fifo; ln -s stays becomes-link; echo 6 >> grows; cat a >> grows-a-lot; truncate -s 2 shrinks";
    let warnings = pack_meddling(&scratch, "a", script);
    let named: Vec<_> = warnings
        .iter()
        .map(|warning| warning.split(": ").next().unwrap().rsplit('/').next().unwrap())
        .collect();
    assert_eq!(
        named,
        ["becomes-fifo", "becomes-link", "grows", "grows-a-lot", "shrinks", "vanishes", "vanishes-long"]
    );
    assert_eq!(scratch.names("a"), ["a", "grows", "grows-a-lot", "shrinks", "stays"]);
    scratch.sh("for name in a/*; do cmp $name t/${name#a/}; done").ok();
}

#[test]
fn a_long_file_that_changes_midway_is_stored_as_read() {
    let original = text(5 << 20, 0);
    for (script, stored, warning) in [
        ("truncate -s 2500000 t/long", 2_500_000, Some("shrank")),
        ("truncate -s 2M t/long", 2 << 20, Some("shrank")),
        ("truncate -s 0 t/long", 1 << 20, Some("shrank")),
        ("echo more >> t/long", 5 << 20, Some("changed")),
        ("mv t/long rotated; echo new > t/long", 5 << 20, None),
    ] {
        for dedup in [false, true] {
            let scratch = Scratch::new();
            scratch.write("t/long", &original);
            scratch.write("t/next", "next");
            let warnings = pack_meddling_with(&PackOptions::new().dedup(dedup), &scratch, "long", script);
            assert!(
                warnings.len() <= 2
                    && warnings.last().map(|said| said.contains(warning.unwrap())) == warning.map(|_| true),
                "{warnings:?}"
            );
            assert!(
                scratch.read("a/long") == original[..stored] && scratch.read("a/next") == b"next",
                "{script}"
            );
        }
    }
}

#[test]
fn a_sparse_file_that_shrinks_is_not_padded() {
    let scratch = Scratch::new();
    scratch.write("t/long", text(3 << 20, 0));
    scratch.sh("truncate -s 50M t/long").ok();
    let warnings = pack_meddling(&scratch, "long", "truncate -s 5M t/long");
    assert!(warnings.last().unwrap().contains("only its first 5242880 bytes"), "{warnings:?}");
    assert!(scratch.read("a/long") == scratch.read("t/long"));
}

/// Says "stop" only the one time that it is asked after this many others.
struct Once(Cell<i64>);

impl Observer for Once {
    fn is_cancelled(&self) -> bool {
        self.0.replace(self.0.get() - 1) == 0
    }
}

#[test]
fn a_cancellation_that_is_heard_once_ends_every_job() {
    let scratch = Scratch::new();
    (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), "x"));
    scratch.sh("ln t/0 t/link; phz pack t a.phz; phz unpack --to-tar a.phz").ok();
    let (options, input) = (PackOptions::new(), |name| phz::Input::open(scratch.path(name)).unwrap());
    let output = || Output::file(scratch.path("new"));
    type Work<'a> = &'a dyn Fn(Job<'_>) -> phz::Result<phz::Report>;
    let jobs: [Work<'_>; 6] = [
        &|job| job.pack(&Sources::contents_of(scratch.path("t")), output(), &options),
        &|job| job.pack_tar(input("a.tar"), output(), &options),
        &|job| job.salvage(input("a.phz"), output(), &options),
        &|job| job.unpack_tar(input("a.phz"), output(), &phz::UnpackOptions::new()),
        &|job| job.cat(input("a.phz"), "0", .., output()),
        &|job| job.compress_tree(scratch.path("t"), scratch.path("z"), &options, phz::Existing::Replace),
    ];
    for (nth, job) in jobs.iter().enumerate() {
        for patience in 0.. {
            let observer = Once(patience.into());
            let outcome = job(Job::new().threads(1).observer(&observer));
            if observer.0.get() >= 0 {
                assert!(outcome.is_ok() && patience > 0);
                break;
            }
            assert_eq!(
                outcome.map_err(|error| error.kind()),
                Err(phz::ErrorKind::Cancelled),
                "job {nth}, {patience}"
            );
            assert!(!scratch.path("new").exists());
        }
        scratch.sh("rm -f new").ok();
    }
}

#[test]
fn a_run_that_got_nothing_keeps_the_old_archive() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/d empty; echo x > t/d/f; phz pack t good.phz; cp good.phz old.phz; ln -s f t/d/link; chmod 0 t/d/f").ok();
    scratch.sh("head -c 10240 /dev/zero > empty.tar; cp good.phz bad.phz").ok();
    scratch.damage("bad.phz", scratch.block_offset("bad.phz", "d/f", 0));
    for command in [
        ": | phz pack -f --files-from -",
        "printf '\\r\\n \\n' | phz pack -f --files-from -",
        "echo t/d/gone | phz pack -f --files-from -",
        "phz pack -f t",
        "phz pack -f --keep-root t",
        "phz pack -f --from-tar empty.tar",
        "false | phz pack -f -",
        ": | phz compress -f -",
        "phz salvage -f bad.phz",
    ] {
        scratch.sh(&format!("{command} good.phz")).exits(1).says("the old file is kept as it was");
        assert_eq!(scratch.read("good.phz"), scratch.read("old.phz"), "{command}");
    }
    // With nothing to lose there is only a warning, and an empty directory was read whole.
    scratch.sh(": | phz pack --files-from - new.phz").ok().says("the list of paths to pack is empty");
    scratch.sh("phz pack -f empty good.phz").ok().says("is replaced by an archive with nothing in it");
}

#[test]
fn what_cannot_be_read_is_skipped_with_status_4() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/closed; cd t; touch closed/x; echo 1 > fine; echo 2 > secret; ln secret twin; truncate -s 3M long; chmod 0 secret closed long").ok();
    let _socket = std::os::unix::net::UnixListener::bind(scratch.path("t/socket")).unwrap();
    let ran = scratch
        .sh("phz pack t a.phz")
        .exits(4)
        .says("t/closed: cannot list")
        .says("t/secret: cannot read: Permission denied");
    ran.says("twin: cannot read").says("t/long: cannot read").says("t/socket: is a socket");
    assert_eq!(
        scratch.sh("phz verify a.phz; phz unpack a.phz; phz list a.phz").ok().text(),
        "closed/\nfine\n"
    );
    scratch.sh("phz pack -f t/secret a.phz").exits(1).says("nothing could be read");
    assert_eq!(scratch.sh("phz cat a.phz fine").text(), "1\n");
}

#[test]
#[cfg(target_os = "linux")]
fn files_that_hide_their_size_are_stored_whole() {
    let scratch = Scratch::new();
    for file in ["/proc/version", "/proc/kallsyms", "/sys/devices/system/cpu/online"] {
        if std::fs::File::open(file).is_err() {
            not_tested(&format!("{file} cannot be read"));
            continue;
        }
        scratch.sh(&format!("phz pack -f {file} a.phz; phz verify a.phz; phz cat a.phz $(basename {file}) | cmp - <(cat {file})")).ok();
    }
}

#[test]
fn an_archive_is_left_out_of_itself_and_sources_must_differ() {
    let scratch = Scratch::new();
    scratch.write("t/file", text(3 << 20, 0));
    for command in ["phz pack t t/a.phz", "phz pack -f t t/a.phz", "cd t; phz pack . - > a.phz"] {
        scratch.sh(command).ok();
        assert_eq!(scratch.sh("phz list t/a.phz").text(), "file\n");
    }
    scratch
        .sh("mkdir u; touch u/file; phz pack t/file u/file b.phz")
        .exits(2)
        .says("would both be stored as file");
    scratch.sh("phz pack -f t/file t/file").exits(2).says("both an input and the output");
    scratch
        .sh("cd t; echo x > other; phz pack -f file other other")
        .exits(2)
        .says("both an input and the output");
    let relisted = scratch.sh("cd t; rm other; ln a.phz monday.phz; chmod 640 a.phz; phz pack -f ./file *.phz a.phz; phz list a.phz; stat -c %a a.phz");
    assert_eq!(relisted.ok().text(), "file\nmonday.phz\n640\n");
    scratch.sh("phz pack u/file t/file").exits(1).says("already exists");
    assert_eq!((scratch.names("."), scratch.read("t/file").len()), (vec!["t".into(), "u".into()], 3 << 20));
}

#[test]
fn a_write_error_keeps_the_old_archive_and_leaves_nothing() {
    let scratch = Scratch::new();
    scratch.write("t/file", noise(8 << 20, 0));
    scratch.write("out/a.phz", "old");
    scratch
        .sh("ulimit -f 2000; phz pack -f t out/a.phz")
        .exits(1)
        .says("out/a.phz: cannot write: File too large");
    assert_eq!((scratch.names("out"), scratch.read("out/a.phz")), (vec!["a.phz".into()], b"old".to_vec()));
    scratch.sh("phz pack t /dev/full").exits(1).says("No space left");
    scratch.sh("phz pack t - | head -c 1").exits(1).says("Broken pipe");
    scratch.sh("phz pack t a.phz; ulimit -f 2000; phz unpack a.phz").exits(1).says("a/file: cannot write");
    assert!(scratch.names("a").is_empty());
}

#[test]
fn a_full_disk_stops_packing_and_unpacking() {
    let scratch = Scratch::new();
    (0..40).for_each(|nth| scratch.write(format!("t/{nth}"), noise(200_000, nth)));
    let on_small_disk = |script: &str| {
        scratch.sh(&format!("unshare -rm bash -ec 'mount -t tmpfs -o size=2m none small; {script}'"))
    };
    scratch.sh("mkdir small; phz pack t a.phz").ok();
    if on_small_disk("true").status != 0 {
        return not_tested("a small file system cannot be mounted");
    }
    let packed = on_small_disk(
        "echo old > small/a.phz; phz pack -f t small/a.phz || echo $?; ls -A small; cat small/a.phz",
    )
    .says("No space left");
    assert_eq!(packed.text(), "1\na.phz\nold\n");
    let unpacked = on_small_disk(
        "phz unpack a.phz small || echo $?; for name in $(ls -A small); do cmp small/$name t/$name; done",
    )
    .ok();
    assert_eq!((unpacked.text(), unpacked.err.matches("No space left").count()), ("1\n", 1));
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_leaves_the_old_archive_or_nothing() {
    let archive = archive_of(phz::Method::Store, [("long", &vec![1; 16 << 20][..])]);
    // Where a file cannot be made without a name, `kill -9` does leave one behind.
    let flags = rustix::fs::OFlags::TMPFILE | rustix::fs::OFlags::RDWR;
    let mut kinds = vec![Signal::INT, Signal::TERM];
    match rustix::fs::open(std::env::temp_dir(), flags, rustix::fs::Mode::RUSR) {
        Ok(_) => kinds.push(Signal::KILL),
        Err(_) => not_tested("the temporary directory has no nameless files"),
    }
    for kind in kinds {
        for arguments in
            [&["pack", "-f", "-", "out/old"][..], &["pack", "-", "out/new"], &["unpack", "-", "out"]]
        {
            let scratch = Scratch::new();
            scratch.write("out/old", "old");
            let mut child = scratch.command("phz").args(arguments).stdin(Stdio::piped()).spawn().unwrap();
            // Once the pipe has taken this much, the job is under way, and it then waits for more.
            let mut pipe = child.stdin.take().unwrap();
            pipe.write_all(&archive[..12 << 20]).unwrap();
            signal(&child, kind);
            Ran::of(child.wait_with_output().unwrap()).exits(-kind.as_raw());
            let left = scratch.names("out");
            assert_eq!((left, scratch.read("out/old")), (vec!["old".into()], b"old".to_vec()));
        }
    }
}

#[test]
fn replacing_syncs_first_and_a_tiny_job_starts_no_thread() {
    if !has_program("strace") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/file", "x");
    let calls = |command: &str| {
        let traced = scratch.sh(&format!("strace -qq -f -o trace -e trace=fsync,rename,renameat,renameat2,clone,clone3 {command} >&2; cat trace")).ok();
        traced
            .text()
            .lines()
            .map(|line| line.split_whitespace().nth(1).unwrap()[..5].to_owned())
            .filter(|call| call != "renam" || command.contains("-f"))
            .collect::<Vec<_>>()
    };
    for quiet in
        ["phz pack -j8 t a.phz", "phz unpack -j8 a.phz", "phz verify -j8 a.phz", "phz cat -j8 a.phz file"]
    {
        assert!(calls(quiet).is_empty(), "{quiet}");
    }
    assert_eq!(calls("phz pack -f t a.phz"), ["fsync", "renam", "fsync"]);
    assert_eq!(calls("phz pack --sync t b.phz"), ["fsync", "fsync"]);
}

#[test]
fn a_socket_is_only_a_note() {
    let scratch = Scratch::new();
    scratch.files("t/a");
    let _socket = std::os::unix::net::UnixListener::bind(scratch.path("t/socket")).unwrap();
    for command in
        ["pack t a.phz", "diff a.phz t", "update --delete t a.phz", "compress t z", "pack --remove-files t"]
    {
        scratch.sh(&format!("phz {command}")).ok().says("t/socket: is a socket").has_no_warning();
    }
    assert_eq!(scratch.words("phz ls a.phz; ls t"), "a socket");
}
