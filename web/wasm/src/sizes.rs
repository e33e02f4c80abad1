//! The size of each folder, from one pass over the index.

use std::collections::BTreeMap;

use phz::{Archive, Entries, Entry, EntryKind};
use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::host::Deadline;
use crate::key::parent_of;

/// The most memory that the folders' paths and sizes may take.
const MAX_MEMORY: usize = 512 << 20;
const MEMORY_PER_FOLDER: usize = 64;
/// Reading the clock takes about as long as reading an entry.
const ENTRIES_BETWEEN_CLOCK_READS: usize = 64;

struct OpenFolder {
    path: Box<[u8]>,
    size: u64,
}

pub struct FolderSizes {
    entries: Entries,
    counted: u64,
    /// The folders that hold the last entry, outermost first.
    open: Vec<OpenFolder>,
    finished: BTreeMap<Box<[u8]>, u64>,
    memory: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SizesState {
    counted: u64,
    is_complete: bool,
}

impl FolderSizes {
    pub fn new(archive: &Archive) -> FolderSizes {
        let entries = archive.entries();
        FolderSizes { entries, counted: 0, open: Vec::new(), finished: BTreeMap::new(), memory: 0 }
    }

    /// Returns the size of the files under `folder`, once they have all been counted.
    pub fn of(&self, folder: &[u8]) -> Option<u64> {
        self.finished.get(folder).copied()
    }

    pub fn extend(&mut self, deadline: Deadline) -> Result<SizesState> {
        while !deadline.has_passed() {
            for _ in 0..ENTRIES_BETWEEN_CLOCK_READS {
                // After an error the entries end early, so the open folders must never be finished.
                let next = self.entries.next().transpose().inspect_err(|_| self.open.clear())?;
                let Some(entry) = next else {
                    self.finish_folders_below(b"");
                    return Ok(SizesState { counted: self.counted, is_complete: true });
                };
                self.count(&entry)?;
            }
        }
        Ok(SizesState { counted: self.counted, is_complete: false })
    }

    fn count(&mut self, entry: &Entry) -> Result<()> {
        let path = entry.path().as_bytes();
        self.counted += 1;
        self.finish_folders_below(parent_of(path));
        self.add(entry.size());
        if *entry.kind() == EntryKind::Directory {
            self.open.push(OpenFolder { path: path.into(), size: 0 });
            self.memory += path.len() + MEMORY_PER_FOLDER;
        }
        if self.memory > MAX_MEMORY {
            return Err(Failure::new("the archive has too many folders for a page to show all their sizes"));
        }
        Ok(())
    }

    fn add(&mut self, size: u64) {
        if let Some(folder) = self.open.last_mut() {
            folder.size = folder.size.saturating_add(size);
        }
    }

    /// `ancestor` is the top or one of the open folders, so its length identifies it.
    fn finish_folders_below(&mut self, ancestor: &[u8]) {
        while let Some(folder) = self.open.pop_if(|folder| folder.path.len() > ancestor.len()) {
            self.add(folder.size);
            self.finished.insert(folder.path, folder.size);
        }
    }
}
