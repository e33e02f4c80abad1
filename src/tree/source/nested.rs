//! File lists that name both a directory and things in it, as `find` writes them.
//!
//! The directory is packed whole, so whatever the list was meant to leave out is packed after all. That
//! deserves a warning.

use crate::format::EntryPath;
use crate::util::{Error, ErrorKind, Growing, Hint, Result};

/// The listed paths that lie under another listed path, together with those outer paths.
#[derive(Debug, Default)]
pub(super) struct NestedPaths {
    /// All of those paths, sorted.
    paths: Vec<EntryPath>,
    /// The outermost of the paths. `None` if the top of the archive is itself listed.
    tops: Option<Vec<EntryPath>>,
}

impl NestedPaths {
    /// Finds the nested paths in `listed`, which must be sorted.
    pub fn among<'a>(listed: impl Iterator<Item = &'a EntryPath>, has_top: bool) -> Result<NestedPaths> {
        let (mut paths, mut tops, mut listed) = (Vec::new(), Vec::<EntryPath>::new(), listed.peekable());
        while let Some(path) = listed.next() {
            if !has_top && !tops.last().is_some_and(|top| path.is_within(top.as_bytes())) {
                if !listed.peek().is_some_and(|next| next.is_within(path.as_bytes())) {
                    continue;
                }
                tops.room_for_copy(path)?.push(path.clone());
            }
            paths.room_for_copy(path)?.push(path.clone());
        }
        Ok(NestedPaths { paths, tops: (!has_top).then_some(tops) })
    }

    /// Whether `path`, or something under it, is among the nested paths.
    pub fn leads_to(&self, path: &EntryPath) -> bool {
        let next = self.paths.get(self.paths.partition_point(|listed| listed < path));
        next.is_some_and(|next| next.is_within(path.as_bytes()))
    }

    /// Returns a warning if the list omits `path`, but names a directory above it and other things in that
    /// directory.
    pub fn warning(&self, path: &EntryPath) -> Option<Error> {
        let is_covered = self.tops.as_ref().is_none_or(|tops| {
            tops[..tops.partition_point(|top| top <= path)]
                .last()
                .is_some_and(|top| path.is_within(top.as_bytes()))
        });
        let what = "is not in the list, but is packed with a directory that is";
        (!self.paths.is_empty() && is_covered && !self.leads_to(path))
            .then(|| Error::new(ErrorKind::InvalidInput, what).with_hint(Hint::NoRecursion))
    }
}
