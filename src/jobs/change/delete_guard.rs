//! Checks what `update --delete` drops. A source without any file is most likely a disk that is not mounted.

use std::collections::BTreeMap;

use super::pairs::Pair;
use crate::format::EntryKind;
use crate::run::Run;
use crate::tree::{Sources, Tree};
use crate::util::{Error, ErrorKind, Growing, Hint, Name, Result, Subject};

/// A count of files and their bytes. Here a file is any entry but a directory.
#[derive(Clone, Copy, Default)]
struct Files {
    count: u64,
    bytes: u64,
}

impl Files {
    fn add(&mut self, size: u64) {
        self.count += 1;
        self.bytes = self.bytes.saturating_add(size);
    }
}

/// Whether a source has any file, and whether any of its old files is dropped.
#[derive(Clone, Copy, Default)]
struct Outcome {
    has_file: bool,
    drops_file: bool,
}

impl Outcome {
    fn empties(&self) -> bool {
        self.drops_file && !self.has_file
    }
}

/// Counts what an update drops, to refuse or warn about a likely mistake.
pub struct DeleteGuard<'a> {
    tree: &'a Tree,
    /// Whether each source is also checked alone. A list is not, since it is normal for one to name empty
    /// directories.
    checks_each: bool,
    force: bool,
    old: Files,
    dropped: Files,
    has_common_path: bool,
    whole: Outcome,
    /// The outcome for each source, by its path in the archive. That is empty for the contents of a
    /// directory.
    each: BTreeMap<Vec<u8>, (Name, Outcome)>,
}

impl<'a> DeleteGuard<'a> {
    pub fn new(tree: &'a Tree, sources: &Sources, force: bool) -> DeleteGuard<'a> {
        let (old, dropped, whole, each) = Default::default();
        DeleteGuard {
            tree,
            checks_each: !sources.is_list(),
            force,
            old,
            dropped,
            has_common_path: false,
            whole,
            each,
        }
    }

    pub fn see(&mut self, pair: &Pair, is_dropped: bool) -> Result<()> {
        let old_file = pair.old.as_ref().filter(|old| !old.first.is_directory());
        if let Some(old) = old_file {
            self.old.add(old.first.size());
            if is_dropped {
                self.dropped.add(old.first.size());
            }
        }
        self.has_common_path |= pair.old.is_some() && pair.new.is_some();
        let has_file = pair.new.as_ref().is_some_and(|new| *new.kind() != EntryKind::Directory);
        let drops_file = is_dropped && old_file.is_some();
        let note = |outcome: &mut Outcome| {
            outcome.has_file |= has_file;
            outcome.drops_file |= drops_file;
        };
        note(&mut self.whole);
        if let Some(source) = self.tree.source_of(pair.path()).filter(|_| self.checks_each) {
            if !self.each.contains_key(source.path) {
                let name = source.root.name_of(source.path);
                self.each
                    .room_for(1, 2 * source.path.len())?
                    .insert(source.path.into(), (name, Outcome::default()));
            }
            note(&mut self.each.get_mut(source.path).expect("it was put there").1);
        }
        Ok(())
    }

    /// Fails if a source has no file left, unless that is forced. Warns if most of the archive is dropped.
    pub fn check(self, run: &Run<'_>, archive: &Name) -> Result<()> {
        let emptied = self.each.into_values().find(|(_, outcome)| outcome.empties()).map(|(name, _)| name);
        if !self.force && (emptied.is_some() || self.whole.empties()) {
            let what = "has no file to take, so the update would drop all that the archive has of it; nothing was written";
            let error =
                Error::new(ErrorKind::NotFound, what).about(emptied.unwrap_or("the source".to_name()));
            return Err(error.with_hint(Hint::ForceEmptySource));
        }
        let (old, dropped) = (self.old, self.dropped);
        let what = if dropped.count > 0 && self.whole.has_file && !self.has_common_path {
            "has no path in common with the source, so all that it held is dropped".into()
        } else if dropped.count > old.count / 2 || dropped.bytes > old.bytes / 2 {
            format!(
                "the update drops most of it: {} of its {} files, and {} of their {} bytes",
                dropped.count, old.count, dropped.bytes, old.bytes
            )
        } else {
            return Ok(());
        };
        run.problems.warn(Error::new(ErrorKind::NotFound, what).about(archive));
        Ok(())
    }
}
