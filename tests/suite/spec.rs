//! The Python reader, which follows the specification.

use std::path::PathBuf;

use phz::ErrorKind;

use crate::support::*;

#[test]
fn the_python_reader_decodes_what_phz_writes() {
    if !has_program("python3") {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("truncate -s 1100000 t/long; rm t/segment; cp t/a/b t/copy; cp t/a.b t/z; for n in $(seq 400); do : > t/many/$n-$RANDOM$RANDOM$RANDOM$RANDOM; done").ok();
    let has_zstandard = scratch.sh("python3 -c 'import zstandard'").status == 0;
    for method in ["lz --block-size 8K --dedup --parity 3"].iter().chain(METHODS) {
        if *method == "zstd" && !has_zstandard {
            return not_tested("the zstd method needs Python's zstandard");
        }
        let script = format!(
            "phz pack -f --method {method} t a.phz; python3 -B '{}' manifest a.phz",
            project("tools/phz_reader.py").display()
        );
        assert_eq!(json_lines(scratch.sh(&script).ok().text()), manifest(&scratch.path("a.phz")));
    }
}

/// Runs the reader's command on each archive that is named, in one process, and ends each answer with a form feed.
const READ_EACH: &str = "
import contextlib, sys, phz_reader
for archive in sys.argv[1:]:
    sys.argv[1:] = ['manifest', archive]
    with contextlib.redirect_stderr(sys.stdout):
        phz_reader.main()
    print(end='\\f')
";

#[test]
fn the_python_reader_agrees_with_the_vectors_of_the_features() {
    if !has_program("python3") {
        return;
    }
    let answers = |vectors: &[&PathBuf]| {
        let scratch = Scratch::new();
        let mut python = scratch.command("python3");
        python.env("PYTHONPATH", project("tools")).args(["-B", "-c", READ_EACH]).args(vectors);
        let ran = Ran::of(python.output().unwrap()).ok();
        let answers: Vec<_> = ran.text().split_terminator('\x0c').map(String::from).collect();
        assert_eq!(answers.len(), vectors.len());
        answers
    };
    let valid: Vec<_> = valid_vectors().filter(|vector| is_about_a_feature(vector)).collect();
    for (vector, answer) in valid.iter().zip(answers(&Vec::from_iter(&valid))) {
        assert_eq!(json_lines(&answer), manifest(vector), "{vector:?}");
    }
    let invalid: Vec<_> =
        invalid_vectors().into_iter().filter(|(vector, _)| is_about_a_feature(vector)).collect();
    let paths: Vec<_> = invalid.iter().map(|(vector, _)| vector).collect();
    for ((vector, kind), answer) in invalid.iter().zip(answers(&paths)) {
        let class = if *kind == ErrorKind::Damaged { "damaged:" } else { "unsupported:" };
        assert!(answer.contains(class), "{vector:?}: {answer}");
    }
}
