//! The names of an archive or a tree, in order.
//!
//! Each name of a hard-linked file stands for the whole file, since which of them is stored as a link says
//! nothing about the tree.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::format::{EntryKind, EntryPath, Metadata, Piece, Record};
use crate::read::{Archive, Exclusion, PatternMatches, ends_early};
use crate::run::Run;
use crate::tree::{Item, Tree, items};
use crate::util::{Growing, Result};

/// One name of a file.
pub struct Named<T> {
    /// The name, if it is a hard link and so differs from the file's own path.
    pub link: Option<EntryPath>,
    pub file: T,
}

impl Named<Stored> {
    pub fn path(&self) -> &EntryPath {
        self.link.as_ref().unwrap_or(&self.file.first.path)
    }
}

impl Named<Newer> {
    pub fn path(&self) -> &EntryPath {
        self.link.as_ref().unwrap_or(self.file.path())
    }
}

/// An archive entry that is not a hard link, with all its pieces.
#[derive(Clone)]
pub struct Stored {
    pub first: Record,
    pub further: Vec<Piece>,
}

impl Stored {
    /// Returns the file that `path`, the target of a hard link, names in `archive`.
    pub fn linked_at(archive: &Archive, path: &EntryPath) -> Result<Stored> {
        Stored::next_of(&mut archive.index.records_of(&archive.link_target(path)?, false))?
            .ok_or_else(ends_early)
    }

    /// Takes the records of one entry, which may be a hard link.
    pub fn next_of(records: &mut impl Iterator<Item = Result<Record>>) -> Result<Option<Stored>> {
        let Some(first) = records.next().transpose()? else { return Ok(None) };
        let mut stored = Stored { first, further: Vec::new() };
        while stored.further.last().unwrap_or(&stored.first.piece).more {
            stored.further.room()?.push(records.next().ok_or_else(ends_early)??.piece);
        }
        Ok(Some(stored))
    }

    pub fn head(&self) -> &(EntryKind, Metadata) {
        self.first.head.as_ref().expect("the index starts each entry with its head")
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Piece> {
        std::iter::once(&self.first.piece).chain(&self.further)
    }

    /// Returns the path that identifies the file, if it has several names.
    pub fn hard_linked_path(&self) -> Option<&EntryPath> {
        self.first.hard_linked_path()
    }

    /// Returns the piece that has the byte at `position`, or else the last piece.
    pub fn piece_at(&self, position: u64) -> &Piece {
        let started = self.further.partition_point(|piece| piece.position <= position);
        self.further[..started].last().unwrap_or(&self.first.piece)
    }
}

/// What the newer side has under a name.
pub enum Newer {
    Stored(Box<Stored>),
    /// An item of a tree. All the names of a hard-linked file share it.
    Found(Arc<Item>),
}

impl Newer {
    pub fn path(&self) -> &EntryPath {
        match self {
            Newer::Stored(stored) => &stored.first.path,
            Newer::Found(item) => &item.found.path,
        }
    }

    pub fn kind(&self) -> &EntryKind {
        match self {
            Newer::Stored(stored) => &stored.head().0,
            Newer::Found(item) => &item.kind,
        }
    }

    pub fn size(&self) -> u64 {
        match self {
            Newer::Stored(stored) => stored.first.size(),
            Newer::Found(item) => item.size,
        }
    }

    /// Like [`Stored::hard_linked_path`].
    pub fn hard_linked_path(&self) -> Option<&EntryPath> {
        match self {
            Newer::Stored(stored) => stored.hard_linked_path(),
            Newer::Found(item) => (!item.links.is_empty()).then_some(&item.found.path),
        }
    }
}

pub fn of_archive<'a>(
    archive: &'a Archive,
    exclusion: Option<&'a Exclusion>,
) -> impl Iterator<Item = Result<Named<Stored>>> + 'a {
    let (mut records, mut seen) = (archive.index.records(None), PatternMatches::default());
    let mut next = move || {
        while let Some(entry) = Stored::next_of(&mut records)? {
            if exclusion.is_some_and(|exclusion| {
                exclusion.applies_to(&entry.first.path, entry.first.is_directory(), &mut seen)
            }) {
                continue;
            }
            return Ok(Some(match entry.first.link_target() {
                Some(target) => {
                    Named { file: Stored::linked_at(archive, target)?, link: Some(entry.first.path) }
                }
                None => Named { link: None, file: entry },
            }));
        }
        Ok(None)
    };
    std::iter::from_fn(move || next().transpose())
}

pub fn of_tree<'a>(run: &'a Run<'_>, tree: &'a Tree) -> impl Iterator<Item = Result<Named<Newer>>> + 'a {
    of_items(items(run, tree).map(Arc::new))
}

pub fn of_items(items: impl Iterator<Item = Arc<Item>>) -> impl Iterator<Item = Result<Named<Newer>>> {
    // The walk gives all of a file's names with its first, so the later ones wait here for their place in the
    // order.
    let (mut items, mut later) = (items.peekable(), BTreeMap::<EntryPath, Arc<Item>>::new());
    let mut next = move || {
        let is_due =
            |item: &Arc<Item>| later.first_key_value().is_none_or(|(link, _)| item.found.path < *link);
        let Some(item) = items.next_if(is_due) else {
            return Ok(later
                .pop_first()
                .map(|(path, item)| Named { link: Some(path), file: Newer::Found(item) }));
        };
        for link in &item.links {
            later
                .room_for(1, size_of::<Item>() + 3 * link.as_bytes().len())?
                .insert(link.clone(), item.clone());
        }
        Ok(Some(Named { link: None, file: Newer::Found(item) }))
    };
    std::iter::from_fn(move || next().transpose())
}
