//! Updates an archive to match a tree.

use std::io;

use super::compare::Comparer;
use super::delete_guard::DeleteGuard;
use super::diff::DiffOptions;
use super::difference::Change;
use super::editor::Editor;
use super::pairs::Pairs;
use super::placement::Placement;
use super::revision::Revision;
use super::side;
use crate::run::Job;
use crate::tree::{Sources, Tree};
use crate::util::{Error, Report, Result};
use crate::write::PackOptions;

/// How an archive is updated.
#[derive(Clone, Debug, Default)]
pub struct UpdateOptions {
    comparing: DiffOptions,
    delete: bool,
}

impl UpdateOptions {
    /// Returns the defaults: compare by size and time, keep the archive's method, and keep entries that the
    /// tree lacks.
    pub fn new() -> UpdateOptions {
        UpdateOptions::default()
    }

    /// Sets which files are taken, and how. If these options set another method, level or block size than the
    /// archive has, the whole archive is coded again.
    #[must_use]
    pub fn packing(self, packing: PackOptions) -> UpdateOptions {
        UpdateOptions { comparing: self.comparing.packing(packing), ..self }
    }

    /// Like [`DiffOptions::checksum`]. A file that is damaged in the archive is then taken from the tree
    /// again.
    #[must_use]
    pub fn checksum(self, checksum: bool) -> UpdateOptions {
        UpdateOptions { comparing: self.comparing.checksum(checksum), ..self }
    }

    /// Whether to drop every entry that a fresh pack would lack, except those at or under something that
    /// could not be read. With [`Sources::relative`], this applies only to the paths that it names.
    #[must_use]
    pub fn delete(self, delete: bool) -> UpdateOptions {
        UpdateOptions { delete, ..self }
    }
}

impl Job<'_> {
    /// Adds to an archive what is new in `sources`, and replaces what has changed, as [`diff`](Self::diff)
    /// finds it. It calls `each` with every change before it writes any. The report describes the new
    /// archive, and is empty if none was written.
    ///
    /// A file that cannot be read keeps its old version, with a warning: see [`Report::incomplete`]. One that
    /// vanishes meanwhile is taken as gone.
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
    /// archive meanwhile, `each` fails, or the update looks like a mistake: see [`Revision::force`]. The old
    /// archive is then as it was.
    pub fn update(
        &self,
        sources: &Sources,
        revision: Revision<'_>,
        options: &UpdateOptions,
        mut each: impl FnMut(&Change) -> io::Result<()>,
    ) -> Result<Report> {
        self.run_reading(revision.is_remote(), |run| {
            let packing = &options.comparing.packing;
            let revision = revision.open(run)?;
            let mut coding = revision.coding(run, packing)?;
            let mut tree = Tree::new(run, sources, packing)?.allowing_vanishing();
            tree.leave_out(&revision.own_files())?;
            let placement = Placement::of(sources, options.delete)?;
            placement.check(run, &revision)?;
            coding.follow_top(tree.top_directory, options.delete && !sources.are_parts());

            let comparer =
                Comparer { tree: Some(tree.clone()), ..options.comparing.comparer(run, &revision.old) };
            let pairs = Pairs::new(side::of_archive(&revision.old, None), side::of_tree(run, &tree));
            let delete_guard = options.delete.then(|| DeleteGuard::new(&tree, sources, revision.force));
            let mut editor = Editor::new(run, &revision.old, &tree, delete_guard, packing.exclusion());
            run.progress.set_total(Some(revision.old.file_bytes()));
            comparer.run(run, pairs, |pair, comparison| {
                let Some(change) = editor.consider(pair, comparison)? else { return Ok(()) };
                run.progress.entry(pair.path());
                each(&change).map_err(|error| Error::io("write", error))
            })?;
            let edits = editor.finish()?;
            revision.write(run, edits, coding, tree.navigators.clone(), || placement.check_still_there())
        })
    }
}
