//! Turns the comparisons of an update into edits.

use super::compare::Comparison;
use super::delete_guard::DeleteGuard;
use super::difference::Change;
use super::edits::{ContentPlan, Edits};
use super::pairs::Pair;
use super::side::Newer;
use super::windows_hazards::WindowsHazards;
use crate::format::{EntryKind, EntryPath};
use crate::read::{Archive, Exclusion, PatternMatches, Selection};
use crate::run::Run;
use crate::tree::Tree;
use crate::util::{Error, ErrorKind, Growing, Hint, Result};

/// A directory of the archive that is something else in the source. Its contents are dropped only if it is
/// replaced.
struct FormerDirectory {
    path: EntryPath,
    /// False if the file that now has its name cannot be read.
    is_replaced: bool,
}

/// Takes each pair with its comparison, in order, and collects the edits to make.
pub struct Editor<'a> {
    run: &'a Run<'a>,
    old: &'a Archive,
    tree: &'a Tree,
    /// Set only with `--delete`. Without it, nothing is dropped.
    delete_guard: Option<DeleteGuard<'a>>,
    exclusion: Option<Exclusion>,
    edits: Edits,
    /// The outermost of the entries that are dropped.
    dropped: Vec<EntryPath>,
    /// The most recent directory that turned out to be something else in the source.
    former_directory: Option<FormerDirectory>,
    /// The number of old entries that the source has too.
    compared: u64,
    /// The number of old entries that are kept although the source lacks them.
    kept_without_source: u64,
    /// Whether at least one non-empty file of the source could be opened.
    has_content: bool,
    hazards: WindowsHazards,
}

impl<'a> Editor<'a> {
    /// If `delete_guard` is given, entries that have been deleted from the tree are dropped.
    pub fn new(
        run: &'a Run<'a>,
        old: &'a Archive,
        tree: &'a Tree,
        delete_guard: Option<DeleteGuard<'a>>,
        exclusion: Option<Exclusion>,
    ) -> Editor<'a> {
        Editor {
            run,
            old,
            tree,
            edits: Edits { drops_what_vanishes: delete_guard.is_some(), ..Edits::none() },
            delete_guard,
            exclusion,
            dropped: Vec::new(),
            former_directory: None,
            compared: 0,
            kept_without_source: 0,
            has_content: false,
            hazards: WindowsHazards::default(),
        }
    }

    /// Records the edit that a pair needs, if any, and returns it as a change.
    pub fn consider(&mut self, pair: &Pair, mut comparison: Comparison) -> Result<Option<Change>> {
        let is_dropped =
            pair.new.is_none() && self.delete_guard.is_some() && self.is_surely_gone(pair.path());
        if let Some(delete_guard) = &mut self.delete_guard {
            delete_guard.see(pair, is_dropped)?;
        }
        self.hazards.see(self.run, pair, is_dropped)?;
        let Some(Newer::Found(item)) = &pair.new else {
            if is_dropped {
                return comparison.change(pair).map(|change| self.drop(change)).transpose();
            }
            self.kept_without_source += 1;
            self.edits.keeps_uncompared = self.edits.keeps_uncompared || self.tree.passes_over(pair.path());
            return Ok(None);
        };
        self.compared += u64::from(pair.old.is_some());
        self.edits.keeps_uncompared |= pair.old.is_some() && comparison.metadata.is_none();
        if item.kind != EntryKind::Directory && pair.old.as_ref().is_some_and(|old| old.first.is_directory())
        {
            self.former_directory = Some(FormerDirectory {
                path: pair.path().clone(),
                is_replaced: comparison.metadata.is_some(),
            });
        }
        let Some(metadata) = comparison.metadata.take() else { return Ok(None) };
        self.has_content |= item.size > 0;
        if let Some(damage) = comparison.damage.take() {
            self.run.problems.warn(damage.so("taken from the source again"));
            comparison.differences.content = true;
        }
        let Some(change) = comparison.change(pair) else { return Ok(None) };
        if change.in_kind() && self.old.index.next_child(pair.path().as_bytes(), None)?.is_some() {
            self.check_lost_directory(pair.path(), &item.kind)?;
        }
        let had_data = pair.old.as_ref().is_some_and(|old| old.first.size() > 0);
        if had_data && matches!(item.kind, EntryKind::Symlink(_)) {
            let what = "is now a symbolic link, so its data leaves the archive";
            let warning = Error::new(ErrorKind::WrongKind, what).with_hint(Hint::Dereference);
            self.run.problems.warn(warning.about(pair.path()));
        }
        let plan = match pair.old.as_ref().filter(|_| !change.in_kind() && !change.in_content()) {
            None if item.kind == EntryKind::File => ContentPlan::Read(metadata),
            content => ContentPlan::Keep { metadata, content },
        };
        self.edits.put(item, plan)?;
        Ok(Some(change))
    }

    /// Handles a non-empty directory that has become something else: fails without `--delete`, and warns
    /// about a link. A directory that was moved to another disk often leaves a link behind, and is still
    /// meant to be kept.
    fn check_lost_directory(&self, path: &EntryPath, now: &EntryKind) -> Result<()> {
        let what = format_args!("is now {}, so what the archive has under it cannot be kept", now.noun());
        let error = Error::new(ErrorKind::WrongKind, what).about(path);
        let is_link = matches!(now, EntryKind::Symlink(_));
        if self.delete_guard.is_none() {
            return Err(error.so("nothing was written").with_hint(Hint::DropDirectory { is_link }));
        }
        if is_link {
            self.run.problems.warn(error.with_hint(Hint::Dereference));
        }
        Ok(())
    }

    fn is_surely_gone(&self, path: &EntryPath) -> bool {
        match self.former_directory.as_ref().filter(|former| path.is_within(former.path.as_bytes())) {
            Some(former) => former.is_replaced,
            None => self.tree.lacks(path),
        }
    }

    fn drop(&mut self, change: Change) -> Result<Change> {
        let path = change.path();
        if self.dropped.last().is_some_and(|top| path.is_within(top.as_bytes())) {
            return Ok(change);
        }
        let is_excluded = |exclusion: &Exclusion| {
            exclusion.applies_to(path, change.is_directory(), &mut PatternMatches::default())
        };
        if self.exclusion.as_ref().is_some_and(is_excluded) {
            self.run
                .problems
                .warn(Error::new(ErrorKind::NotFound, "is excluded, so it is dropped").about(path));
        }
        self.dropped.room_for_copy(path)?.push(path.clone());
        Ok(change)
    }

    pub fn finish(mut self) -> Result<Edits> {
        let name = &self.old.source().name;
        if !self.dropped.is_empty() {
            if !self.has_content {
                self.run.check_empty_replacement(name)?;
            }
            (self.edits.dropped, self.edits.is_empty) = (Selection::exactly(self.dropped)?, false);
        }
        if let Some(delete_guard) = self.delete_guard {
            delete_guard.check(self.run, name)?;
        }
        // If the source lacks most of the archive, it is probably not the tree that was packed.
        self.edits.keeps_uncompared |= self.kept_without_source > self.compared;
        Ok(self.edits)
    }
}
