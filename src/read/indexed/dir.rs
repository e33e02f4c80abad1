//! The entries of one directory.

use std::fmt;

use super::archive::Archive;
use super::index::Slot;
use crate::format::{Entry, EntryKind, EntryPath};
use crate::read::select::Miss;
use crate::util::{Error, ErrorKind, Result};

impl Archive {
    /// The entries directly in the directory at `path`, in order. `""`, `"."` and `"/"` are the top of
    /// the archive. It reads none of what lies deeper, and follows no link.
    ///
    /// ```
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
    /// # for name in ["docs/a", "docs/old/b", "src/c"] {
    /// #     writer.add_file(phz::EntryPath::new(name)?, phz::Metadata::new(0o644), &b""[..])?;
    /// # }
    /// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
    /// let mut names = Vec::new();
    /// for entry in archive.read_dir("docs")? {
    ///     names.push(entry?.path().to_string());
    /// }
    /// assert_eq!(names, ["docs/a", "docs/old"]);
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`entry`](Self::entry), or if nothing, or something other than a directory, is there.
    pub fn read_dir(&self, path: impl AsRef<[u8]>) -> Result<ReadDir> {
        let path = EntryPath::new_or_root(path.as_ref())?;
        if let Some(path) = &path {
            let slot = self.index.find(path.as_bytes())?.ok_or_else(|| self.not_found(Miss::of(path)))?;
            if let Some(kind) = slot.record().kind().filter(|kind| **kind != EntryKind::Directory) {
                let what = format_args!("is {}, not a directory", kind.noun());
                return Err(Error::new(ErrorKind::WrongKind, what).about(path));
            }
        }
        Ok(ReadDir { archive: self.clone(), path, last: None, has_ended: false })
    }
}

/// The entries directly in one directory of an [`Archive`]. It ends after an error.
pub struct ReadDir {
    archive: Archive,
    /// The directory's path, or `None` for the top of the archive.
    path: Option<EntryPath>,
    last: Option<Slot>,
    has_ended: bool,
}

impl fmt::Debug for ReadDir {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ReadDir").field("path", &self.path).finish_non_exhaustive()
    }
}

impl Iterator for ReadDir {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Result<Entry>> {
        if self.has_ended {
            return None;
        }
        let directory = self.path.as_ref().map_or(&b""[..], EntryPath::as_bytes);
        match self.archive.index.next_child(directory, self.last.as_ref()) {
            Ok(Some(slot)) => self.last.insert(slot).record().to_entry().map(Ok),
            end => {
                self.has_ended = true;
                end.err().map(Err)
            }
        }
    }
}
