//! The specification's example and vectors.

use phz::{EntryKind, Input, Job};

use crate::common::*;

#[test]
fn valid_vectors_give_their_manifests() {
    for vector in valid_vectors() {
        Job::new().verify(Input::open(&vector).unwrap()).unwrap_or_else(|error| panic!("{error}"));
        Job::new().verify(Input::stream(std::fs::File::open(&vector).unwrap())).unwrap();
        assert_eq!(
            manifest(&vector),
            json_lines(&std::fs::read_to_string(vector.with_extension("jsonl")).unwrap()),
            "{vector:?}"
        );
    }
}

#[test]
fn invalid_vectors_give_their_errors() {
    for (vector, kind) in invalid_vectors() {
        let verify = |input| Job::new().verify(input).map_err(|error| error.kind());
        assert_eq!(verify(Input::open(&vector).unwrap()), Err(kind), "{vector:?}");
        if !has_wrong_parity(&vector) {
            assert_eq!(verify(Input::stream(std::fs::File::open(&vector).unwrap())), Err(kind), "{vector:?}");
        }
    }
}

#[test]
fn the_worked_example_is_what_phz_writes() {
    let spec = std::fs::read_to_string(project("spec/format.md")).unwrap();
    let lines = spec.split("```hex\n").nth(1).unwrap().split("```").next().unwrap().lines();
    let expected: Vec<u8> = lines
        .flat_map(|line| line.split("  ").next().unwrap().split(' '))
        .map(|byte| u8::from_str_radix(byte, 16).unwrap())
        .collect();
    let (mut writer, time) = (
        phz::Writer::new(Vec::new(), phz::Method::Huffman).unwrap(),
        phz::Timestamp::new(1_700_000_000, 0).unwrap(),
    );
    let metadata = |mode| phz::Metadata::new(mode).with_mtime(time);
    writer.add(path("d"), EntryKind::Directory, metadata(0o755)).unwrap();
    writer.add_file(path("d/a"), metadata(0o644), &b"abracadabra abracadabra abracadabra\n"[..]).unwrap();
    assert_eq!(writer.finish().unwrap(), expected);
}

/// Many have names, kinds or times that only some systems can hold. Those about features have none.
#[test]
fn every_file_of_a_valid_vector_is_unpacked_or_reported() {
    for vector in valid_vectors().filter(|vector| !is_about_a_feature(vector)) {
        let (scratch, entries) = (Scratch::new(), manifest(&vector));
        let ran = scratch.run(&["unpack", vector.to_str().unwrap(), "out"]);
        assert!(ran.status == 0 || ran.err.contains("phz: "), "{vector:?}");
        assert!([0, 1, 4].contains(&ran.status), "{vector:?}: {}", ran.err);
        assert_eq!(scratch.names("."), ["out"]);
        if ran.status == 1 {
            ran.says("too long");
            continue;
        }
        // Some trees are too deep for the standard library, so phz reads them back.
        scratch.run(&["pack", "--method", "store", "out", "again.phz"]).ok();
        let again = manifest(&scratch.path("again.phz"));
        for file in entries.iter().filter(|entry| entry["type"] == "file") {
            assert!(again.iter().any(|entry| entry["crc32"] == file["crc32"]), "{vector:?}: {file}");
        }
    }
}
