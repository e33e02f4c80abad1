//! The specification's example and vectors, and the Python reader that follows it.

use std::io::Read;
use std::path::{Path, PathBuf};

use phz::{Archive, EntryKind, ErrorKind, Input, Job};
use serde_json::{Value, json};

use crate::support::*;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn is_readable_here(vector: &Path) -> bool {
    cfg!(feature = "zstd") || !vector.file_name().unwrap().to_string_lossy().starts_with("zstd")
}

pub fn valid_vectors() -> impl Iterator<Item = PathBuf> {
    let mut paths: Vec<_> =
        project("spec/vectors/valid").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    assert!(paths.len() > 40);
    paths.into_iter().filter(|path| path.extension().unwrap() == "phz" && is_readable_here(path))
}

pub fn invalid_vectors() -> Vec<(PathBuf, ErrorKind)> {
    let parse = |line: &str| {
        let fields: Vec<_> = line.split('\t').collect();
        let kind = match fields[1] {
            "damaged" => ErrorKind::Damaged,
            "not-an-archive" => ErrorKind::NotAnArchive,
            _ => ErrorKind::Unsupported,
        };
        (project("spec/vectors/invalid").join(fields[0]), kind)
    };
    let vectors: Vec<_> = std::fs::read_to_string(project("spec/vectors/invalid/expected.tsv"))
        .unwrap()
        .lines()
        .map(parse)
        .collect();
    assert_eq!(vectors.len() + 1, project("spec/vectors/invalid").read_dir().unwrap().count());
    vectors.into_iter().filter(|(path, _)| is_readable_here(path)).collect()
}

/// What `spec/vectors/README.md` calls the manifest.
fn manifest(archive: &Path) -> Vec<Value> {
    let archive = Archive::open(archive).unwrap();
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let describe = |entry: phz::Entry| {
        let metadata = entry.metadata();
        let mut line = match entry.kind() {
            EntryKind::File => {
                let mut content = Vec::new();
                archive.open_file(entry.path()).unwrap().read_to_end(&mut content).unwrap();
                json!({"type": "file", "crc32": crc32fast::hash(&content)})
            }
            EntryKind::Directory => json!({"type": "directory"}),
            EntryKind::Symlink(target) => json!({"type": "symlink", "target_hex": hex(target)}),
            EntryKind::HardLink(target) => json!({"type": "hardlink", "target_hex": hex(target.as_bytes())}),
            EntryKind::CharDevice(major, minor) => {
                json!({"type": "char_device", "major": major, "minor": minor})
            }
            EntryKind::BlockDevice(major, minor) => {
                json!({"type": "block_device", "major": major, "minor": minor})
            }
            _ => json!({"type": "fifo"}),
        };
        let common = json!({
            "path_hex": hex(entry.path().as_bytes()), "size": entry.size(), "mode": metadata.mode(), "uid": metadata.uid(), "gid": metadata.gid(),
            "mtime": metadata.mtime().seconds(), "mtime_nsec": metadata.mtime().nanoseconds(),
            "xattrs": metadata.attributes().map(|(name, value)| [hex(name), hex(value)]).collect::<Vec<_>>(),
        });
        line.as_object_mut().unwrap().extend(common.as_object().unwrap().clone());
        line
    };
    archive.entries().map(Result::unwrap).map(describe).collect()
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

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
        for input in [Input::open(&vector).unwrap(), Input::stream(std::fs::File::open(&vector).unwrap())] {
            assert_eq!(Job::new().verify(input).map_err(|error| error.kind()), Err(kind), "{vector:?}");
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
    writer.add(crate::library::path("d"), EntryKind::Directory, metadata(0o755)).unwrap();
    writer
        .add_file(crate::library::path("d/a"), metadata(0o644), &b"abracadabra abracadabra abracadabra\n"[..])
        .unwrap();
    assert_eq!(writer.finish().unwrap(), expected);
}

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
