//! Running `phz` without a shell, and comparing trees by their names and content.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::{Command, Stdio};

use phz::{EntryKind, EntryPath, Metadata, Method, Timestamp, Writer};

use crate::common::*;

impl Scratch {
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(PHZ);
        command.args(arguments).current_dir(self.dir.path()).env_remove("SOURCE_DATE_EPOCH");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(self.command(arguments).output().unwrap())
    }

    /// Runs `phz` with the words of `line` as its arguments.
    pub fn phz(&self, line: &str) -> Ran {
        self.run(&line.split(' ').collect::<Vec<_>>())
    }

    /// Like [`phz`](Self::phz), with `input` in a pipe.
    pub fn phz_reading(&self, line: &str, input: &[u8]) -> Ran {
        let mut command = self.command(&line.split(' ').collect::<Vec<_>>());
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || pipe.write_all(input));
            Ran::of(child.wait_with_output().unwrap())
        })
    }

    /// Maps the path of each file under `directory` to its content.
    pub fn contents(&self, directory: &str) -> BTreeMap<String, Vec<u8>> {
        let (top, mut contents) = (self.path(directory), BTreeMap::new());
        for file in walkdir::WalkDir::new(&top).into_iter().map(|entry| entry.unwrap().into_path()) {
            if file.is_file() {
                let name = file.strip_prefix(&top).unwrap().to_string_lossy().replace('\\', "/");
                contents.insert(name, std::fs::read(&file).unwrap());
            }
        }
        contents
    }

    /// Writes an archive that no tree of this system need be able to give. An entry is `directory/`,
    /// `link -> target`, `link => target` for a hard link, `fifo|`, or a file, which holds its own path.
    pub fn archive(&self, name: &str, entries: &[impl AsRef<[u8]>]) {
        let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
        let metadata =
            Metadata::new(0o755).with_owner(7, 8).with_mtime(Timestamp::new(1 << 30, 123_456_789).unwrap());
        for entry in entries.iter().map(AsRef::as_ref) {
            let (path, text) =
                (|path: &[u8]| EntryPath::new(path).unwrap(), str::from_utf8(entry).unwrap_or_default());
            let (own, kind) = if let Some((link, target)) = text.split_once(" -> ") {
                (link, EntryKind::Symlink(target.into()))
            } else if let Some((link, target)) = text.split_once(" => ") {
                (link, EntryKind::HardLink(path(target.as_bytes())))
            } else if let Some(fifo) = text.strip_suffix('|') {
                (fifo, EntryKind::Fifo)
            } else if text.ends_with('/') {
                (text, EntryKind::Directory)
            } else {
                writer.add_file(path(entry), metadata.clone(), entry).unwrap();
                continue;
            };
            writer.add(path(own.as_bytes()), kind, metadata.clone()).unwrap();
        }
        self.write(name, writer.finish().unwrap());
    }
}
