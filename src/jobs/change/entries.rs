//! The entries of a new archive, as a walk would give them: in order, each file with all its names.

use std::collections::HashMap;

use super::edits::{Edits, Planned};
use super::side::Stored;
use crate::format::{EntryPath, Record};
use crate::read::Archive;
use crate::util::{Growing, Result};

/// Calls `each` with the entries of `old`, with `edits` applied.
pub fn for_each(old: &Archive, edits: Edits, mut each: impl FnMut(Planned) -> Result<()>) -> Result<()> {
    let Edits { dropped, put, put_links, .. } = edits;
    let dropped = dropped.matcher();
    let is_gone = |record: &Record| dropped.chooses(record) || put_links.contains(&record.path);
    let mut linked = linked_files(old, |record| !is_gone(record) && !put.contains_key(&record.path))?;

    let (mut put, mut records) = (put.into_iter().peekable(), old.index.records(None));
    while let Some(entry) = Stored::next_of(&mut records)? {
        let mut is_replaced = false;
        while let Some((path, planned)) = put.next_if(|(path, _)| *path <= entry.first.path) {
            is_replaced = path == entry.first.path;
            each(planned)?;
        }
        if is_replaced || is_gone(&entry.first) {
            continue;
        }
        let Some(stored_name) = entry.first.link_target().or(entry.hard_linked_path()) else {
            each(Planned::Kept { entry, links: Vec::new() })?;
            continue;
        };
        // The first remaining name gets the data, and the others become links to it.
        if let Some(mut links) = linked.remove(stored_name) {
            let mut entry = Stored::linked_at(old, stored_name)?;
            entry.first.path = links.remove(0);
            each(Planned::Kept { entry, links })?;
        }
    }
    put.try_for_each(|(_, planned)| each(planned))
}

/// Returns the remaining names of each hard-linked file, by the name that the file is stored under.
fn linked_files(
    old: &Archive,
    stays: impl Fn(&Record) -> bool,
) -> Result<HashMap<EntryPath, Vec<EntryPath>>> {
    let (mut files, mut records) = (HashMap::<EntryPath, Vec<EntryPath>>::new(), old.index.records(None));
    while let Some(record) = records.advance()? {
        let stored_name = record.link_target().or(record.hard_linked_path());
        if let Some(stored_name) = stored_name.filter(|_| stays(record)) {
            let names = files.room_for_copy(stored_name)?.entry(stored_name.clone()).or_default();
            names.room_for_copy(&record.path)?.push(record.path.clone());
        }
    }
    Ok(files)
}
