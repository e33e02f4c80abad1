//! A tree with something of everything, and a complete comparison of trees.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{XattrFlags, lgetxattr, llistxattr, lsetxattr};

use super::{Scratch, noise, not_tested, text};

pub const ODD_NAMES: [&[u8]; 10] = [
    b"caf\xe9",
    b"new\nline",
    b"-rf",
    "caf\u{e9}".as_bytes(),
    "cafe\u{301}".as_bytes(),
    b"*[a]?",
    b"back\\slash",
    b" space ",
    b"\x1b[31mred",
    &[b'n'; 255],
];

/// Makes the tree `name` in `scratch`, as the user that its commands run as.
pub fn odd_tree(scratch: &Scratch, name: &str) {
    let staged = Path::new("staged");
    for (nth, odd) in ODD_NAMES.iter().enumerate() {
        scratch.write(staged.join("names").join(OsStr::from_bytes(odd)), text(100 + nth, nth as u64));
    }
    for nth in 0..700 {
        scratch.write(staged.join(format!("many/{}/{nth}.txt", nth % 7)), text(nth * 7, nth as u64));
    }
    for (file, bytes) in [
        ("empty", Vec::new()),
        ("a/b", text(40_000, 1)),
        ("a.b", noise(70_000, 2)),
        ("runs", [vec![0; 50_000], vec![7; 50_000]].concat()),
        ("segment", text(1 << 20, 3)),
        ("long", [text(3 << 20, 4), noise(300_001, 5)].concat()),
        ("sealed/inside", text(10, 6)),
    ] {
        scratch.write(staged.join(file), bytes);
    }
    scratch.sh(&format!("cp -r staged {name} && cd {name} && touch sparse && truncate -s 5M hole")).ok();
    let sparse = std::fs::File::options().write(true).open(scratch.path(name).join("sparse")).unwrap();
    (1..=30).for_each(|nth| sparse.write_all_at(&text(5000, nth), nth << 18).unwrap());
    sparse.set_len(9 << 20).unwrap();
    for (path, value) in [
        ("a/b", &b"line\n\0\xff"[..]),
        ("a", b"on a directory"),
        ("long", &[b'x'; 3000]),
        ("sealed/inside", b"read-only"),
    ] {
        if lsetxattr(scratch.path(name).join(path), "user.a=b", value, XattrFlags::empty()).is_err() {
            not_tested("the temporary directory has no extended attributes");
        }
    }
    let rest = "mkdir vacant; mkfifo fifo; ln -s a to-dir; ln -s nowhere dangling; ln -s /etc/passwd absolute
        ln a/b z-link; ln a/b many/link; ln long a/long; ln -P dangling dangling-too
        chmod 755 runs; chmod 600 a.b; chmod 1777 vacant; chmod 444 sealed/inside
        touch -d '1960-02-03 04:05:06' empty; touch -d '2200-01-01 00:00:00.000000001' runs
        touch -h -d '2001-01-01 00:00:00.123456789' dangling sealed a; chmod 555 sealed";
    scratch.sh(&format!("cd {name}; {rest}")).ok();
}

/// For each path, a line with all that an archive must keep.
pub type Snapshot = BTreeMap<PathBuf, String>;

pub fn snapshot(root: &Path) -> Snapshot {
    let (mut lines, mut first_names) = (Snapshot::new(), HashMap::new());
    for entry in walkdir::WalkDir::new(root).min_depth(1).sort_by_file_name() {
        let path = entry.unwrap().into_path();
        let (stat, relative) =
            (path.symlink_metadata().unwrap(), path.strip_prefix(root).unwrap().to_owned());
        let content = if stat.is_file() {
            format!("{} bytes {:08x}", stat.len(), crc32fast::hash(&std::fs::read(&path).unwrap()))
        } else {
            format!("{:?} {}", path.read_link().ok(), stat.rdev())
        };
        let first_name = first_names.entry(stat.ino()).or_insert(relative.clone());
        let line = format!(
            "{:o} {}.{:09} {content} = {first_name:?} {:?}",
            stat.mode(),
            stat.mtime(),
            stat.mtime_nsec(),
            attributes(&path)
        );
        lines.insert(relative, line);
    }
    lines
}

fn attributes(path: &Path) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let mut names = vec![0; 4096];
    let len = llistxattr(path, &mut names[..]).unwrap_or(0);
    let get = |name: &[u8]| {
        let mut value = vec![0; 65_536];
        let len = lgetxattr(path, name, &mut value[..]).unwrap();
        (name.to_vec(), value[..len].to_vec())
    };
    // A security module labels files by where they are.
    names[..len]
        .split(|&byte| byte == 0)
        .filter(|name| !name.is_empty() && *name != b"security.selinux")
        .map(get)
        .collect()
}

#[track_caller]
pub fn assert_same(expected: &Snapshot, actual: &Snapshot) {
    assert!(!expected.is_empty(), "there is nothing to compare");
    for path in expected.keys().chain(actual.keys()) {
        assert_eq!(actual.get(path), expected.get(path), "{path:?}");
    }
}

/// Some thousands of entries, in shapes that take many tasks to walk or make: a long chain, a large
/// directory, a bush, and hard links from one end to the other.
pub fn wide_tree(scratch: &Scratch, name: &str) {
    for depth in 0..150 {
        for file in ["a", "z"] {
            scratch.write(format!("{name}/chain/{}{file}", "m/".repeat(depth)), file);
        }
    }
    for nth in 0..1500 {
        scratch.write(format!("{name}/flat/{nth}"), nth.to_string());
        scratch.write(format!("{name}/bush/{}/{}/{nth}.o", nth % 3, nth % 400), "");
    }
    scratch.sh(&format!("cd {name}; ln flat/7 bush/0/link; ln chain/a flat/link; mkdir bush.empty")).ok();
}
