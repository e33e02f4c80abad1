//! The specification's test vectors.

use std::io::Read;
use std::path::{Path, PathBuf};

use phz::{Archive, EntryKind, ErrorKind};
use serde_json::{Value, json};

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn is_readable_here(vector: &Path) -> bool {
    cfg!(feature = "zstd") || !vector.file_name().unwrap().to_string_lossy().starts_with("zstd")
}

/// Whether it is about a required feature or parity, and not about names or metadata.
pub fn is_about_a_feature(vector: &Path) -> bool {
    let name = vector.file_name().unwrap().to_string_lossy();
    ["lz-", "dictionary-", "dedup-", "parity-"].iter().any(|feature| name.starts_with(feature))
}

/// Whether an invalid vector's fault shows only when its parity is computed again, which takes random access.
pub fn has_wrong_parity(vector: &Path) -> bool {
    vector.file_name().unwrap().to_string_lossy().starts_with("parity-")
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
pub fn manifest(archive: &Path) -> Vec<Value> {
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

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
