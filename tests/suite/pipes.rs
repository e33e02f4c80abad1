//! Every reading command takes a pipe, and a cut one is never a success.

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
    scratch.write("a.phz", crate::library::big_archive());
    for command in [
        "list a.phz",
        "list --json a.phz",
        "cat a.phz long",
        "inspect a.phz long",
        "rle encode --format pzip a.phz",
    ] {
        assert_eq!(scratch.sh(&format!("phz {command} | head -c 1")).ok().err, "");
    }
}

#[test]
fn a_terminal_gets_progress_and_colour_but_no_archive() {
    if !has_program("script") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/file", text(5 << 20, 0));
    let on_terminal = |command: &str| {
        scratch.sh(&format!(
            "unset NO_COLOR; TERM=xterm SHELL=/bin/sh script -qec 'stty cols 80 rows 24; {command}' /dev/null"
        ))
    };
    for command in ["phz pack t -", "phz compress t/file -", "phz unpack - out"] {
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
