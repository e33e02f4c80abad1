//! The Python reader, which follows the specification, and builds that lack a feature.

use std::path::Path;

use phz::ErrorKind;

use crate::support::*;

#[test]
fn the_python_reader_decodes_what_phz_writes() {
    if !has_program("python3") {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("truncate -s 1100000 t/long; rm t/segment; for n in $(seq 400); do : > t/many/$n-$RANDOM$RANDOM$RANDOM$RANDOM; done").ok();
    let has_zstandard = scratch.sh("python3 -c 'import zstandard'").status == 0;
    for method in METHODS {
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

#[test]
fn the_python_reader_agrees_with_the_lz_vectors() {
    if !has_program("python3") {
        return;
    }
    let (scratch, reader) = (Scratch::new(), project("tools/phz_reader.py"));
    let read = |vector: &Path| {
        scratch.sh(&format!("python3 -B '{}' manifest '{}'", reader.display(), vector.display()))
    };
    let is_lz = |vector: &Path| vector.file_name().unwrap().to_string_lossy().starts_with("lz-");
    for vector in valid_vectors().filter(|vector| is_lz(vector)) {
        assert_eq!(json_lines(read(&vector).ok().text()), manifest(&vector), "{vector:?}");
    }
    for (vector, kind) in invalid_vectors().into_iter().filter(|(vector, _)| is_lz(vector)) {
        read(&vector).says(if kind == ErrorKind::Damaged { "damaged:" } else { "unsupported:" });
    }
}

#[test]
#[cfg(not(feature = "zstd"))]
fn a_build_without_zstd_says_so() {
    let scratch = Scratch::new();
    let vectors = project("spec/vectors/valid").display().to_string();
    scratch.sh(&format!("set -- '{vectors}'/zstd*.phz; cp \"$1\" a.phz; phz list a.phz")).ok();
    for command in ["verify a.phz", "unpack a.phz", "salvage a.phz b.phz", "pack --level 1 a.phz b.phz"] {
        assert!(
            !scratch
                .sh(&format!("phz {command}"))
                .exits(1)
                .says("lacks the zstd feature")
                .err
                .contains("damaged")
        );
    }
}

#[test]
#[cfg(not(feature = "encryption"))]
fn a_build_without_encryption_says_so() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    scratch.write("a.age", "age-encryption.org/v1\n");
    for command in ["list a.age", "pack --recipient age1x t b.phz"] {
        scratch.sh(&format!("phz {command}")).exits(1).says("lacks the encryption feature");
    }
    assert!(!scratch.path("b.phz").exists());
}
