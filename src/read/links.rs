//! Which of a hard-linked file's names carries its data.
//!
//! An archive stores a file under one name and makes the others links to that. But the stored name
//! may not be chosen, may have been replaced, or may come too late for tar. So wherever names are put
//! in a new order, one rule applies: the first to come is the *carrier*, and the rest link to it.

use std::collections::BTreeMap;

use crate::format::EntryPath;
use crate::util::{Growing, Result};

/// Maps each hard-linked file to its carrier. `File` identifies a file: by default, by its stored name.
#[derive(Debug)]
pub struct Carriers<File = EntryPath>(BTreeMap<File, EntryPath>);

impl<File> Default for Carriers<File> {
    fn default() -> Self {
        Carriers(BTreeMap::new())
    }
}

impl<File: Ord + Clone> Carriers<File> {
    /// Returns the carrier of `file`. `name` becomes the carrier if the file has none yet.
    pub fn offer(&mut self, file: &File, name: &EntryPath) -> Result<&EntryPath> {
        if !self.0.contains_key(file) {
            // The memory estimate assumes that the key is a path of about the same length.
            self.0.room_for(1, 64 + 2 * name.as_bytes().len())?.insert(file.clone(), name.clone());
        }
        Ok(&self.0[file])
    }

    pub fn of(&self, file: &File) -> Option<&EntryPath> {
        self.0.get(file)
    }

    /// Iterates over the files, each with its carrier.
    pub fn iter(&self) -> impl Iterator<Item = (&File, &EntryPath)> {
        self.0.iter()
    }
}
