//! The differences between the old archive and the new one. Unchanged entries take no memory here.

use std::collections::{BTreeMap, HashSet};

use super::side::Stored;
use crate::format::{EntryPath, Metadata, Record};
use crate::io::sys;
use crate::read::Selection;
use crate::tree::Item;
use crate::util::{Growing, Result};
use crate::write::Likeness;

/// An entry of the new archive, with its other names.
pub enum Planned {
    /// A file to be read from disk.
    Fresh(Item),
    /// An entry whose record is complete, and whose data, if any, is in the old archive.
    Kept { entry: Stored, links: Vec<EntryPath> },
}

impl Planned {
    pub fn likeness(&self) -> Likeness {
        match self {
            Planned::Fresh(item) => item.likeness(),
            Planned::Kept { entry, .. } => {
                Likeness::of(&entry.first.path, &entry.head().0, entry.first.size())
            }
        }
    }
}

/// Where an item's content is to come from.
pub enum ContentPlan<'a> {
    /// The file is read, with its metadata. This is what the comparison found that to be.
    Read(Metadata),
    /// The item has no content, or keeps that of an old entry.
    Keep { metadata: Metadata, content: Option<&'a Stored> },
}

pub struct Edits {
    /// The entries that are dropped.
    pub dropped: Selection,
    /// The entries that are added or replaced, by their first names.
    pub put: BTreeMap<EntryPath, Planned>,
    /// The other names of the entries in `put`.
    pub put_links: HashSet<EntryPath>,
    /// Whether nothing is dropped or put.
    pub is_empty: bool,
    /// Whether an entry is dropped if the file that was to replace it vanishes.
    pub drops_what_vanishes: bool,
    /// Whether any entry is kept without having been compared with its source.
    pub keeps_uncompared: bool,
}

impl Edits {
    pub fn none() -> Edits {
        Edits {
            dropped: Selection::nothing(),
            put: BTreeMap::new(),
            put_links: HashSet::new(),
            is_empty: true,
            drops_what_vanishes: false,
            keeps_uncompared: false,
        }
    }

    /// Stores `item` under all its names. This may be called for each name; if any call asks to read the
    /// file, it is read.
    pub fn put(&mut self, item: &Item, plan: ContentPlan<'_>) -> Result<()> {
        match (self.put.get(&item.found.path), &plan) {
            (Some(Planned::Kept { .. }), ContentPlan::Read(_)) => {}
            (Some(_), _) => return Ok(()),
            (None, _) => {
                for link in &item.links {
                    self.put_links.room_for(1, 64 + 2 * link.as_bytes().len())?.insert(link.clone());
                }
            }
        }
        let planned = match plan {
            // The comparison has filled in what Windows does not record. The real time shows later changes.
            ContentPlan::Read(compared) if sys::HAS_WINDOWS_RULES => {
                Planned::Fresh(Item { metadata: compared.with_mtime(item.metadata.mtime()), ..item.clone() })
            }
            ContentPlan::Read(_) => Planned::Fresh(item.clone()),
            ContentPlan::Keep { metadata, content } => {
                let mut first = Record::entry(item.found.path.clone(), item.kind.clone(), metadata);
                first.piece = content.map(|old| old.first.piece).unwrap_or_default();
                let further = content.map(|old| old.further.clone()).unwrap_or_default();
                Planned::Kept { entry: Stored { first, further }, links: item.links.clone() }
            }
        };
        let owned = match &planned {
            Planned::Fresh(_) => 0,
            Planned::Kept { entry, .. } => entry.first.max_encoded_len() + size_of_val(&entry.further[..]),
        };
        self.put
            .room_for(1, 64 + 2 * item.found.path.as_bytes().len() + owned)?
            .insert(item.found.path.clone(), planned);
        self.is_empty = false;
        Ok(())
    }
}
