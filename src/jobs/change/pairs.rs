//! Joins the names of the two sides into pairs.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::iter::Peekable;

use super::side::{Named, Newer, Stored};
use crate::format::EntryPath;
use crate::util::{Growing, Result, cancel};

/// A name, and the file that it refers to on each side that has it.
pub struct Pair {
    /// The name, if it differs from the file's own path. That is the older file's, or the newer's if there is
    /// no older.
    link: Option<EntryPath>,
    pub old: Option<Stored>,
    pub new: Option<Newer>,
    pub sharing: Sharing,
}

/// How a name is hard-linked to the earlier names that both sides have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// It shares its file with no earlier name.
    First,
    /// It shares its file with the same earlier name on both sides.
    Repeat,
    /// It has been linked to an earlier name, or unlinked from one.
    Relinked,
}

impl Pair {
    pub fn path(&self) -> &EntryPath {
        let own = || self.old.as_ref().map(|old| &old.first.path).or(self.new.as_ref().map(Newer::path));
        self.link.as_ref().or_else(own).expect("a pair has a side")
    }

    /// Returns the pair as if the newer side lacked the name, or `None` if the older side lacks it.
    pub fn without_new(&self) -> Option<Pair> {
        Some(Pair {
            link: self.link.clone(),
            old: Some(self.old.clone()?),
            new: None,
            sharing: Sharing::First,
        })
    }
}

/// Merges two sorted sequences of names into pairs.
pub struct Pairs<Old: Iterator, New: Iterator> {
    old: Peekable<Old>,
    new: Peekable<New>,
    /// For each side, maps each hard-linked file to the first of its names that both sides have.
    first_names: [HashMap<EntryPath, EntryPath>; 2],
}

impl<Old, New> Pairs<Old, New>
where
    Old: Iterator<Item = Result<Named<Stored>>>,
    New: Iterator<Item = Result<Named<Newer>>>,
{
    pub fn new(old: Old, new: New) -> Self {
        Pairs { old: old.peekable(), new: new.peekable(), first_names: Default::default() }
    }

    fn next_pair(&mut self) -> Result<Option<Pair>> {
        let order = match (self.old.peek(), self.new.peek()) {
            (Some(Ok(old)), Some(Ok(new))) => old.path().cmp(new.path()),
            (Some(Err(error)), _) | (_, Some(Err(error))) => return Err(error.clone()),
            (None, Some(_)) => Ordering::Greater,
            // A cancelled walk simply ends, which must not be mistaken for the remaining names having been
            // deleted.
            (_, None) => cancel::check().map(|()| Ordering::Less)?,
        };
        let (old, new) = (
            self.old.next_if(|_| order.is_le()).transpose()?,
            self.new.next_if(|_| order.is_ge()).transpose()?,
        );
        Ok(Some(match (old, new) {
            (Some(old), Some(new)) => {
                let sharing =
                    self.sharing(old.path(), [old.file.hard_linked_path(), new.file.hard_linked_path()])?;
                Pair { link: old.link, old: Some(old.file), new: Some(new.file), sharing }
            }
            (Some(Named { link, file }), None) => {
                Pair { link, old: Some(file), new: None, sharing: Sharing::First }
            }
            (None, Some(Named { link, file })) => {
                Pair { link, old: None, new: Some(file), sharing: Sharing::First }
            }
            (None, None) => return Ok(None),
        }))
    }

    fn sharing(&mut self, path: &EntryPath, files: [Option<&EntryPath>; 2]) -> Result<Sharing> {
        if files == [None; 2] {
            return Ok(Sharing::First);
        }
        let mut firsts = [path; 2];
        for ((first, known), file) in firsts.iter_mut().zip(&mut self.first_names).zip(files) {
            if let Some(file) = file {
                *first = known
                    .room_for(1, 64 + 2 * path.as_bytes().len())?
                    .entry(file.clone())
                    .or_insert_with(|| path.clone());
            }
        }
        Ok(match firsts {
            [old, new] if old != new => Sharing::Relinked,
            [first, _] if first != path => Sharing::Repeat,
            _ => Sharing::First,
        })
    }
}

impl<Old, New> Iterator for Pairs<Old, New>
where
    Old: Iterator<Item = Result<Named<Stored>>>,
    New: Iterator<Item = Result<Named<Newer>>>,
{
    type Item = Result<Pair>;

    fn next(&mut self) -> Option<Result<Pair>> {
        self.next_pair().transpose()
    }
}
