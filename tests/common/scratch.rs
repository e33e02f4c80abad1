//! Scratch directories.

use std::path::{Path, PathBuf};

/// A directory that commands run in.
pub struct Scratch {
    pub dir: tempfile::TempDir,
    /// Whether they run as an ordinary user.
    pub unprivileged: bool,
}

impl Scratch {
    pub fn new() -> Scratch {
        Scratch { dir: tempfile::tempdir().unwrap(), unprivileged: false }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        #[cfg(unix)]
        std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o644)).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Flips the bits of one byte of a file.
    pub fn damage(&self, name: &str, offset: u64) {
        let mut bytes = self.read(name);
        bytes[offset as usize] ^= 0xff;
        self.write(name, bytes);
    }

    /// Where the `nth` block of `file` starts in `archive`.
    pub fn block_offset(&self, archive: &str, file: &str, nth: usize) -> u64 {
        let archive = phz::Archive::open(self.path(archive)).unwrap();
        let mut blocks = archive.layout(file).unwrap().flat_map(|segment| segment.unwrap().blocks().to_vec());
        blocks.nth(nth).unwrap().archive_offset()
    }

    /// The names in a directory, hidden ones too.
    pub fn names(&self, directory: &str) -> Vec<String> {
        let mut names: Vec<_> = self
            .path(directory)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().display().to_string())
            .collect();
        names.sort();
        names
    }

    /// Makes each of these files, with its own path as its content.
    pub fn files(&self, paths: &str) {
        paths.split_whitespace().for_each(|path| self.write(path, path));
    }
}
