//! Builds that lack a cargo feature.

use crate::common::*;

#[test]
#[cfg(not(feature = "zstd"))]
fn a_build_without_zstd_says_so() {
    let scratch = Scratch::new();
    let vectors = project("spec/vectors/valid").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_zstd = |vector: &std::path::PathBuf| {
        vector.file_name().unwrap().to_string_lossy().starts_with("zstd")
            && vector.extension().unwrap() == "phz"
    };
    std::fs::copy(vectors.filter(is_zstd).min().unwrap(), scratch.path("a.phz")).unwrap();
    scratch.phz("list a.phz").ok();
    for command in ["verify a.phz", "unpack a.phz", "salvage a.phz b.phz", "pack --level 1 a.phz b.phz"] {
        assert!(!scratch.phz(command).exits(1).says("lacks the zstd feature").err.contains("damaged"));
    }
}

#[test]
#[cfg(not(feature = "encryption"))]
fn a_build_without_encryption_says_so() {
    let scratch = Scratch::new();
    scratch.write("t/f", "f");
    scratch.write("a.age", "age-encryption.org/v1\n");
    for command in ["list a.age", "pack --recipient age1x t b.phz"] {
        scratch.phz(command).exits(1).says("lacks the encryption feature");
    }
    assert!(!scratch.path("b.phz").exists());
}
