//! Making an archive follow a tree.

use std::io;

use super::compare::{Comparer, Verdict};
use super::diff::DiffOptions;
use super::difference::Change;
use super::edits::{Edits, Plan};
use super::pairs::{Pair, Pairs};
use super::revision::Revision;
use super::side::{self, Newer};
use crate::format::{EntryKind, EntryPath};
use crate::read::{Archive, Exclusion, Selection, Sightings};
use crate::run::{Job, Run};
use crate::tree::{Sources, Tree};
use crate::util::{Error, ErrorKind, Growing, Report, Result};
use crate::write::PackOptions;

/// How an archive is made to follow a tree.
#[derive(Clone, Debug, Default)]
pub struct UpdateOptions {
    comparing: DiffOptions,
    delete: bool,
}

impl UpdateOptions {
    /// By size and time, with the archive's own method, and keeping what has gone from the tree.
    pub fn new() -> UpdateOptions {
        UpdateOptions::default()
    }

    /// Sets which files are taken, and how. If these name another method than the archive has, all of it is
    /// coded again. A level or block size applies to what is coded.
    #[must_use]
    pub fn packing(self, packing: PackOptions) -> UpdateOptions {
        UpdateOptions { comparing: self.comparing.packing(packing), ..self }
    }

    /// As [`DiffOptions::checksum`]. A file that is damaged in the archive is then taken from the tree again.
    #[must_use]
    pub fn checksum(self, checksum: bool) -> UpdateOptions {
        UpdateOptions { comparing: self.comparing.checksum(checksum), ..self }
    }

    /// Whether to drop every entry that a fresh pack would lack, but for those at or under something that
    /// could not be read.
    #[must_use]
    pub fn delete(self, delete: bool) -> UpdateOptions {
        UpdateOptions { delete, ..self }
    }
}

impl Job<'_> {
    /// Adds to an archive what is new in `sources`, and replaces what has changed, as [`diff`](Self::diff)
    /// finds it. It calls `each` with every change before it writes any. The report is of the new archive,
    /// and is empty if none was written.
    ///
    /// A file that cannot be read keeps its old version, with a warning: see [`Report::incomplete`].
    ///
    /// ```
    /// use phz::{Archive, Job, Output, PackOptions, Revision, Sources, UpdateOptions};
    /// # let temporary = tempfile::tempdir()?;
    /// # let (tree, archive) = (temporary.path().join("tree"), temporary.path().join("a.phz"));
    /// # std::fs::create_dir(&tree)?;
    ///
    /// let sources = Sources::contents_of(&tree);
    /// Job::new().pack(&sources, Output::file(&archive), &PackOptions::new())?;
    /// std::fs::write(tree.join("new"), "hello")?;
    /// Job::new().update(&sources, Revision::in_place(&archive), &UpdateOptions::new(), |_| Ok(()))?;
    /// assert_eq!(Archive::open(&archive)?.read("new")?, b"hello");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As for [`pack`](Self::pack), or if an entry that stays is damaged, another program has replaced the
    /// archive meanwhile, or `each` fails. The old archive is then as it was.
    pub fn update(
        &self,
        sources: &Sources,
        revision: Revision<'_>,
        options: &UpdateOptions,
        mut each: impl FnMut(&Change) -> io::Result<()>,
    ) -> Result<Report> {
        self.run_reading(revision.is_remote(), |run| {
            let packing = &options.comparing.packing;
            let draft = revision.open(run)?;
            let (coding, mut tree) = (draft.coding(run, packing)?, Tree::new(run, sources, packing)?);
            tree.leave_out(&draft.own_files())?;

            let comparer = Comparer {
                navigators: tree.navigators.clone(),
                ..options.comparing.comparer(run, &draft.old)
            };
            let pairs = Pairs::new(side::of_archive(&draft.old, None), side::of_tree(run, &tree));
            let mut editor = Editor::new(run, &draft.old, &tree, options);
            run.progress.set_total(Some(draft.old.file_bytes()));
            comparer.run(run, pairs, |pair, verdict| {
                let Some(change) = editor.consider(pair, verdict)? else { return Ok(()) };
                run.progress.entry(pair.path());
                each(&change).map_err(|error| Error::io("write", error))
            })?;
            let edits = editor.finish()?;
            draft.write(run, edits, coding, tree.navigators.clone())
        })
    }
}

/// A directory of the archive that is something else in the source. Its contents go just when it does.
struct FormerDirectory {
    path: EntryPath,
    /// Not if what has its name cannot be read.
    is_replaced: bool,
}

/// Turns verdicts into edits.
struct Editor<'a> {
    run: &'a Run<'a>,
    old: &'a Archive,
    tree: &'a Tree,
    delete: bool,
    exclusion: Option<Exclusion>,
    edits: Edits,
    /// The outermost of the entries that go.
    dropped: Vec<EntryPath>,
    /// The last one that was met.
    former_directory: Option<FormerDirectory>,
    has_source: bool,
    has_common_path: bool,
    /// Whether any file of the source that has content could be opened.
    has_content: bool,
}

impl<'a> Editor<'a> {
    fn new(run: &'a Run<'a>, old: &'a Archive, tree: &'a Tree, options: &UpdateOptions) -> Editor<'a> {
        Editor {
            run,
            old,
            tree,
            delete: options.delete,
            exclusion: options.comparing.packing.exclusion(),
            edits: Edits::none(),
            dropped: Vec::new(),
            former_directory: None,
            has_source: false,
            has_common_path: false,
            has_content: false,
        }
    }

    /// Returns the change, if one is to be made.
    fn consider(&mut self, pair: &Pair, mut verdict: Verdict) -> Result<Option<Change>> {
        let Some(Newer::Found(item)) = &pair.new else {
            let gone = verdict.change(pair).filter(|_| self.delete && self.is_surely_gone(pair.path()));
            return gone.map(|change| self.drop(change)).transpose();
        };
        self.has_source = true;
        self.has_common_path |= pair.old.is_some();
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
        if change.in_kind()
            && !self.delete
            && self.old.index.next_child(pair.path().as_bytes(), None)?.is_some()
        {
            let what = format_args!(
                "is now {}, so what the archive has under it cannot be kept; nothing was written",
                item.kind.noun()
            );
            let error = Error::new(ErrorKind::WrongKind, what).about(pair.path());
            return Err(error.with_hint("add --delete, or take the directory out with `phz remove`"));
        }
        let plan = match pair.old.as_ref().filter(|_| !change.in_kind() && !change.in_content()) {
            None if item.kind == EntryKind::File => Plan::Read,
            content => Plan::Keep { metadata, content },
        };
        self.edits.put(item, plan)?;
        Ok(Some(change))
    }

    fn is_surely_gone(&self, path: &EntryPath) -> bool {
        match self.former_directory.as_ref().filter(|former| path.is_within(former.path.as_bytes())) {
            Some(former) => former.is_replaced,
            None => !self.tree.could_not_read(path),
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

    fn finish(mut self) -> Result<Edits> {
        let name = &self.old.source().name;
        if !self.dropped.is_empty() {
            if !self.has_content {
                self.run.check_for_nothing(name)?;
            }
            (self.edits.dropped, self.edits.is_empty) = (Selection::exactly(self.dropped)?, false);
        }
        if self.has_source && !self.has_common_path && self.delete && self.old.entry_count() > 0 {
            let what = "has no path in common with the source, so all that it held is dropped";
            self.run.problems.warn(Error::new(ErrorKind::NotFound, what).about(name));
        }
        Ok(self.edits)
    }
}
