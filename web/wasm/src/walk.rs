//! The entries under a folder.

use phz::{Archive, Entry, EntryKind, ReadDir};

/// Yields a folder's entries in the order of the index, each subfolder just before its contents.
pub struct Walk {
    archive: Archive,
    enters_folders: bool,
    /// The folders that are being read, outermost first.
    open: Vec<ReadDir>,
}

impl Walk {
    pub fn shallow(archive: &Archive, folder: &[u8]) -> phz::Result<Walk> {
        Ok(Walk { archive: archive.clone(), enters_folders: false, open: vec![archive.read_dir(folder)?] })
    }

    pub fn deep(archive: &Archive, folder: &[u8]) -> phz::Result<Walk> {
        Ok(Walk { enters_folders: true, ..Walk::shallow(archive, folder)? })
    }

    pub fn next(&mut self) -> phz::Result<Option<Entry>> {
        while let Some(folder) = self.open.last_mut() {
            let Some(entry) = folder.next().transpose()? else {
                self.open.pop();
                continue;
            };
            if self.enters_folders && *entry.kind() == EntryKind::Directory {
                self.open.push(self.archive.read_dir(entry.path().as_bytes())?);
            }
            return Ok(Some(entry));
        }
        Ok(None)
    }
}
