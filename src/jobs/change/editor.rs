//! Turning the verdicts of an update into edits.

use super::compare::Verdict;
use super::difference::Change;
use super::edits::{Edits, Plan};
use super::losses::Losses;
use super::pairs::Pair;
use super::side::Newer;
use crate::format::{EntryKind, EntryPath};
use crate::read::{Archive, Exclusion, Selection, Sightings};
use crate::run::Run;
use crate::tree::Tree;
use crate::util::{Error, ErrorKind, Growing, Result};

/// A directory of the archive that is something else in the source. Its contents go just when it does.
struct FormerDirectory {
    path: EntryPath,
    /// Not if what has its name cannot be read.
    is_replaced: bool,
}

pub struct Editor<'a> {
    run: &'a Run<'a>,
    old: &'a Archive,
    tree: &'a Tree,
    /// Unless nothing is to be dropped.
    losses: Option<Losses<'a>>,
    exclusion: Option<Exclusion>,
    edits: Edits,
    /// The outermost of the entries that go.
    dropped: Vec<EntryPath>,
    /// The last one that was met.
    former_directory: Option<FormerDirectory>,
    /// How many old entries were compared, and how many are kept though their source lacks them.
    compared: u64,
    outlived: u64,
    /// Whether any file of the source that has content could be opened.
    has_content: bool,
}

impl<'a> Editor<'a> {
    /// With `losses`, what has gone from the tree is dropped.
    pub fn new(
        run: &'a Run<'a>,
        old: &'a Archive,
        tree: &'a Tree,
        losses: Option<Losses<'a>>,
        exclusion: Option<Exclusion>,
    ) -> Editor<'a> {
        Editor {
            run,
            old,
            tree,
            edits: Edits { drops_what_vanishes: losses.is_some(), ..Edits::none() },
            losses,
            exclusion,
            dropped: Vec::new(),
            former_directory: None,
            compared: 0,
            outlived: 0,
            has_content: false,
        }
    }

    /// Returns the change, if one is to be made.
    pub fn consider(&mut self, pair: &Pair, mut verdict: Verdict) -> Result<Option<Change>> {
        let is_dropped = pair.new.is_none() && self.losses.is_some() && self.is_surely_gone(pair.path());
        if let Some(losses) = &mut self.losses {
            losses.see(pair, is_dropped)?;
        }
        let Some(Newer::Found(item)) = &pair.new else {
            if is_dropped {
                return verdict.change(pair).map(|change| self.drop(change)).transpose();
            }
            self.outlived += 1;
            self.edits.keeps_uncompared |=
                self.tree.source_of(pair.path()).is_none() || self.tree.could_not_read(pair.path());
            return Ok(None);
        };
        self.compared += u64::from(pair.old.is_some());
        self.edits.keeps_uncompared |= pair.old.is_some() && verdict.metadata.is_none();
        if item.kind != EntryKind::Directory && pair.old.as_ref().is_some_and(|old| old.first.is_directory())
        {
            self.former_directory =
                Some(FormerDirectory { path: pair.path().clone(), is_replaced: verdict.metadata.is_some() });
        }
        let Some(metadata) = verdict.metadata.take() else { return Ok(None) };
        self.has_content |= item.size > 0;
        if let Some(damage) = verdict.damage.take() {
            self.run.problems.warn(damage.so("taken from the source again"));
            verdict.differences.content = true;
        }
        let Some(change) = verdict.change(pair) else { return Ok(None) };
        if change.in_kind() && self.old.index.next_child(pair.path().as_bytes(), None)?.is_some() {
            self.check_lost_directory(pair.path(), &item.kind)?;
        }
        let plan = match pair.old.as_ref().filter(|_| !change.in_kind() && !change.in_content()) {
            None if item.kind == EntryKind::File => Plan::Read,
            content => Plan::Keep { metadata, content },
        };
        self.edits.put(item, plan)?;
        Ok(Some(change))
    }

    /// A directory that was moved to another disk often leaves a link behind, and is still meant to be kept.
    fn check_lost_directory(&self, path: &EntryPath, now: &EntryKind) -> Result<()> {
        let what = format_args!("is now {}, so what the archive has under it cannot be kept", now.noun());
        let error = Error::new(ErrorKind::WrongKind, what).about(path);
        let is_link = matches!(now, EntryKind::Symlink(_));
        if self.losses.is_none() {
            let follow = if is_link { "; --dereference follows the link" } else { "" };
            let hint = format!("add --delete, or take the directory out with `phz remove`{follow}");
            return Err(error.so("nothing was written").with_hint(hint));
        }
        if is_link {
            self.run.problems.warn(error.so("--dereference would follow the link"));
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
            exclusion.applies_to(path, change.is_directory(), &mut Sightings::default())
        };
        if self.exclusion.as_ref().is_some_and(is_excluded) {
            self.run
                .problems
                .warn(Error::new(ErrorKind::NotFound, "is excluded, so --delete drops it").about(path));
        }
        self.dropped.room_for_copy(path)?.push(path.clone());
        Ok(change)
    }

    pub fn finish(mut self) -> Result<Edits> {
        let name = &self.old.source().name;
        if !self.dropped.is_empty() {
            if !self.has_content {
                self.run.check_for_nothing(name)?;
            }
            (self.edits.dropped, self.edits.is_empty) = (Selection::exactly(self.dropped)?, false);
        }
        if let Some(losses) = self.losses {
            losses.judge(self.run, name)?;
        }
        // A source that lacks most of the archive is some other tree than the one that was packed.
        self.edits.keeps_uncompared |= self.outlived > self.compared;
        Ok(self.edits)
    }
}
