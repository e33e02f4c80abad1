//! Joining the names of two sides.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::iter::Peekable;

use super::side::{Named, Newer, Stored};
use crate::format::EntryPath;
use crate::util::{Growing, Result, cancel};

/// A name, and what it stands for on each side that has it.
pub struct Pair {
    pub path: EntryPath,
    pub old: Option<Stored>,
    pub new: Option<Newer>,
    /// Whether it shares its file with an earlier name on one side, and not on the other.
    pub is_relinked: bool,
}

pub struct Pairs<Old: Iterator, New: Iterator> {
    old: Peekable<Old>,
    new: Peekable<New>,
    /// For each file with several names, on each side, the first of them that both sides have.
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
            (Some(Ok(old)), Some(Ok(new))) => old.path.cmp(&new.path),
            (Some(Err(error)), _) | (_, Some(Err(error))) => return Err(error.clone()),
            (None, Some(_)) => Ordering::Greater,
            // A walk that was stopped just ends, which must not pass for the rest having gone.
            (_, None) => cancel::check().map(|()| Ordering::Less)?,
        };
        let (old, new) = (
            self.old.next_if(|_| order.is_le()).transpose()?,
            self.new.next_if(|_| order.is_ge()).transpose()?,
        );
        Ok(Some(match (old, new) {
            (Some(Named { path, file: old }), Some(Named { file: new, .. })) => {
                let is_relinked = self.is_relinked(&path, [old.shared_as(), new.shared_as()])?;
                Pair { path, old: Some(old), new: Some(new), is_relinked }
            }
            (Some(Named { path, file }), None) => {
                Pair { path, old: Some(file), new: None, is_relinked: false }
            }
            (None, Some(Named { path, file })) => {
                Pair { path, old: None, new: Some(file), is_relinked: false }
            }
            (None, None) => return Ok(None),
        }))
    }

    fn is_relinked(&mut self, path: &EntryPath, files: [Option<&EntryPath>; 2]) -> Result<bool> {
        let mut firsts = [path; 2];
        for ((first, known), file) in firsts.iter_mut().zip(&mut self.first_names).zip(files) {
            if let Some(file) = file {
                *first = known
                    .room_for(1, 64 + 2 * path.as_bytes().len())?
                    .entry(file.clone())
                    .or_insert_with(|| path.clone());
            }
        }
        Ok(firsts[0] != firsts[1])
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
