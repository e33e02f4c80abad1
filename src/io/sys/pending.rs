//! Files that get their name only once they are whole.

use std::hash::{BuildHasher, RandomState};
use std::io;

use super::dir::Dir;
use super::file::File;

pub(super) fn random_name() -> Vec<u8> {
    format!(".phz-{:016x}.tmp", RandomState::new().hash_one(0)).into_bytes()
}

/// A name that is removed when this is dropped, unless it was published.
#[derive(Debug)]
pub struct TemporaryName {
    dir: Dir,
    name: Option<Vec<u8>>,
}

impl TemporaryName {
    /// Calls `make`, which must fail if the name is taken, with a random hidden name in `dir`.
    pub fn make<T>(dir: &Dir, make: impl FnOnce(&[u8]) -> io::Result<T>) -> io::Result<(TemporaryName, T)> {
        let dir = dir.try_clone()?;
        let name = random_name();
        let made = make(&name)?;
        Ok((TemporaryName { dir, name: Some(name) }, made))
    }

    /// Takes on a temporary name that another process made, so that this process also removes it on drop.
    pub fn adopt(dir: Dir, name: &[u8]) -> TemporaryName {
        TemporaryName { dir, name: Some(name.to_vec()) }
    }

    pub fn name(&self) -> &[u8] {
        self.name.as_deref().unwrap_or_default()
    }

    /// Renames the file to `name`. Unless `replace` is set, fails if that name is taken.
    pub fn publish(mut self, name: &[u8], replace: bool) -> io::Result<()> {
        self.dir.rename(self.name(), name, replace)?;
        self.name = None;
        Ok(())
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        if let Some(name) = &self.name {
            // Something else has gone wrong already, and that is the error to report.
            let _ = self.dir.remove(name);
        }
    }
}

/// A new file that is not yet under its name. Dropping it leaves nothing behind.
#[derive(Debug)]
pub struct PendingFile {
    file: File,
    /// This is `None` if the file has no name at all. Then not even `kill -9` leaves it behind.
    temporary: Option<TemporaryName>,
}

impl PendingFile {
    /// Creates the file without a name if the system allows that, and otherwise under a temporary name.
    pub fn create(dir: &Dir, mode: u32) -> io::Result<PendingFile> {
        match dir.create_nameless(mode) {
            Some(file) => Ok(PendingFile { file, temporary: None }),
            None => PendingFile::named(dir, mode),
        }
    }

    /// Creates the file under a temporary name, by which other processes can open it.
    pub fn named(dir: &Dir, mode: u32) -> io::Result<PendingFile> {
        let (temporary, file) = TemporaryName::make(dir, |name| dir.create_file(name, mode))?;
        Ok(PendingFile { file, temporary: Some(temporary) })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn temporary_name(&self) -> &[u8] {
        self.temporary.as_ref().map_or(b"", TemporaryName::name)
    }

    /// Names the file in `dir`, where it was created. Unless `replace` is set, fails if the name is taken.
    pub fn publish(self, dir: &Dir, name: &[u8], replace: bool) -> io::Result<()> {
        if let Some(temporary) = self.temporary {
            // A network file system may report a failed write only now, and may not rename an open file.
            self.file.close()?;
            return temporary.publish(name, replace);
        }
        let link = |name: &[u8]| dir.link_nameless(&self.file, name);
        if replace { TemporaryName::make(dir, link)?.0.publish(name, true) } else { link(name) }
    }
}
