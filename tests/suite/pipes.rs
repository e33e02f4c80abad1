//! Every reading command takes a pipe, and a cut one is never a success.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use crate::support::*;

#[test]
fn a_tree_crosses_a_pipe() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    for method in METHODS {
        scratch
            .sh(&format!("phz pack --method {method} t - | tee {method}.phz | phz unpack -j3 - {method}"))
            .ok();
        scratch.assert_same("t", method);
        for command in [
            "list -l SOURCE",
            "list --json SOURCE many/3",
            "cat SOURCE long",
            "cat SOURCE sparse --offset 262000 --length 1M",
            "cat SOURCE z-link",
        ] {
            let run = |source: &str| {
                scratch
                    .sh(&format!(
                        "cat {method}.phz | {{ phz {}; cat > /dev/null; }}",
                        command.replace("SOURCE", source)
                    ))
                    .ok()
                    .out
            };
            assert!(run("-") == run(&format!("{method}.phz")), "{command}");
        }
        scratch
            .sh(&format!("phz verify <(cat {method}.phz); phz cat - sparse < {method}.phz | cmp - t/sparse"))
            .ok();
    }
    scratch.sh("phz cat - a < store.phz").exits(1).says("is a directory");
    scratch.sh("phz extract - lung < store.phz").exits(1).says("did you mean long?");
    scratch.sh("phz list - lung < store.phz").exits(1).says("did you mean long?");
}

#[test]
fn a_cut_stream_is_status_3_and_leaves_only_whole_files() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("phz pack t a.phz").ok();
    let (len, index) = (
        scratch.read("a.phz").len() as u64,
        phz::Archive::open(scratch.path("a.phz")).unwrap().index_bytes(),
    );
    for kept in [0, 10, 24, 40, len / 3, len / 2, len - index, len - 72, len - 1] {
        scratch.sh(&format!("head -c {kept} a.phz > cut")).ok();
        for command in [
            "verify -",
            "list -",
            "cat - a.b",
            "extract -C some - a.b --force",
            &format!("unpack - out{kept}"),
        ] {
            scratch.sh(&format!("phz {command} < cut")).exits(3);
        }
        scratch.sh(&format!("mkdir -p out{kept}; cd out{kept}; find . -type f -exec sh -ec 'for f; do cmp \"$f\" \"../t/$f\"; done' sh {{}} +")).ok();
    }
    scratch.sh("{ cat a.phz; echo; } | phz unpack - extra").exits(3).says("other bytes follow");
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let scratch = Scratch::new();
    scratch.write("a.phz", big_archive());
    for command in [
        "list a.phz",
        "list --json a.phz",
        "cat a.phz long",
        "inspect a.phz long",
        "rle encode --format pzip a.phz",
    ] {
        let ran = scratch.sh(&format!("phz {command} | head -c 1")).ok();
        assert_eq!((ran.out.len(), &ran.err[..]), (1, ""));
    }
}

#[test]
fn a_terminal_gets_progress_and_colour_but_no_archive() {
    if !has_program("script") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/file", text(5 << 20, 0));
    let on_terminal = |command: &str| scratch.on_terminal(command, "");
    for command in [
        "phz pack t -",
        "phz pack t /dev/stdout",
        "phz list /dev/stdin",
        "phz compress t/file -",
        "phz unpack - out",
    ] {
        assert!(on_terminal(command).exits(2).text().contains("terminal"), "{command}");
    }
    assert!(on_terminal("phz list gone").text().contains("\x1b[1;31merror:"));
    for command in ["phz list gone", "phz --help", "phz --wrong"] {
        assert!(!on_terminal(&format!("NO_COLOR=1 {command}")).text().contains('\x1b'), "{command}");
    }
    let slow = "{ cat t/file; sleep 0.5; cat t/file; } | phz pack -f - a.phz";
    assert!(on_terminal(slow).ok().text().contains("B/s"));
    assert_eq!(on_terminal(&format!("{slow} -q")).ok().text(), "");
    assert_eq!(scratch.sh(slow).ok().err.lines().count(), 1);
}

#[test]
fn names_of_descriptors_are_streams() {
    let scratch = Scratch::new();
    scratch.write("t/file", "content\n");
    scratch
        .sh("phz pack t a.phz; phz unpack --to-tar a.phz; phz compress t/file f.phz; ln -s /dev/stdout alias")
        .ok();
    for (command, expected) in [
        ("pack t OUT", "a.phz"),
        ("salvage a.phz OUT", "a.phz"),
        ("unpack --to-tar a.phz OUT", "a.tar"),
        ("compress --skip-existing t/file OUT", "f.phz"),
        ("decompress f.phz OUT", "t/file"),
    ] {
        let force = if command.contains("--skip") { "" } else { "-f" };
        for out in ["/dev/stdout", "/dev/fd/7", "/proc/self/fd/1", "alias", &format!("/dev/stdout {force}")] {
            let phz = format!("phz {} 7>&1", command.replace("OUT", out));
            scratch.sh(&format!("{{ echo before; {phz}; echo after; }} > log; {{ {phz}; }} >> log")).ok();
            let expected = scratch.read(expected);
            assert!(
                scratch.read("log") == [b"before\n", &expected[..], b"after\n", &expected].concat(),
                "{phz}"
            );
        }
    }
    scratch.sh("phz unpack -f --to-tar a.phz /dev/fd/3 3>&-").exits(1).says("not open");
    scratch.sh("phz unpack a.phz /dev/stdout").exits(2).says("--to-tar");
}

/// As Node hands them to its children.
fn non_blocking_socket() -> (UnixStream, OwnedFd) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    (ours, theirs.into())
}

#[test]
fn non_blocking_streams_are_waited_for() {
    let scratch = Scratch::new();
    scratch.write("a.phz", big_archive());
    for command in [
        "cat a.phz long",
        "list a.phz",
        "inspect --json a.phz long",
        "unpack -q --to-tar a.phz /dev/stdout",
        "verify -v a.phz 2>&1",
        "man",
    ] {
        let (mut ours, theirs) = non_blocking_socket();
        // Full from the start, so that the first write already has to wait.
        let filler = std::iter::from_fn(|| rustix::io::write(&theirs, &[0; 4096]).ok()).sum::<usize>();
        let child =
            scratch.command("bash").args(["-c", &format!("phz {command}")]).stdout(theirs).spawn().unwrap();
        let expected = scratch.sh(&format!("phz {command}")).ok().out;
        let mut got = Vec::new();
        ours.read_to_end(&mut got).unwrap();
        Ran::of(child.wait_with_output().unwrap()).ok();
        // The summary gives the time.
        let compared = expected.len() - if command.contains("-v") { 20 } else { 0 };
        assert!(got[filler..].starts_with(&expected[..compared]), "{command}");
    }
    scratch.write("one", "1");
    for (command, input) in [("pack --files-from - -", &b"one\n"[..]), ("pack /dev/stdin -", b"one\n")] {
        let (mut ours, theirs) = non_blocking_socket();
        let child = scratch.command("phz").args(command.split(' ')).stdin(theirs).spawn().unwrap();
        let expected = scratch.sh(&format!("sleep 0.2; echo one | phz {command}")).ok().out;
        ours.write_all(input).unwrap();
        drop(ours);
        assert_eq!(Ran::of(child.wait_with_output().unwrap()).ok().out, expected);
    }
}
