//! Removes entries from an archive.

use std::io;

use super::difference::{Change, ChangeKind};
use super::edits::Edits;
use super::revision::Revision;
use crate::read::Selection;
use crate::run::Job;
use crate::util::{Error, ErrorKind, Hint, Pool, Report, Result};
use crate::write::PackOptions;

impl Job<'_> {
    /// Writes an archive without the chosen entries, and calls `each` with every one of them first. No byte
    /// of their data is left in it, unless a file that stays has the same. The report describes the new
    /// archive.
    ///
    /// ```
    /// use phz::{Archive, Input, Job, Output, Revision, Selection};
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Lz(1))?;
    /// # for name in ["kept", "secret"] {
    /// #     writer.add_file(phz::EntryPath::new(name)?, phz::Metadata::new(0o644), name.as_bytes())?;
    /// # }
    /// # let old = writer.finish()?;
    ///
    /// let mut new = Vec::new();
    /// let revision = Revision::copy(Input::random_access(old)?, Output::stream(&mut new));
    /// Job::new().remove(revision, &Selection::paths(["secret"])?, |_| Ok(()))?;
    /// assert_eq!(Archive::new(Input::random_access(new)?)?.entry_count(), 1);
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a path or pattern finds nothing, an entry that stays is damaged, writing fails, `each` does, or the
    /// removal looks like a mistake: see [`Revision::force`]. The old archive is then as it was.
    pub fn remove(
        &self,
        revision: Revision<'_>,
        selection: &Selection,
        mut each: impl FnMut(&Change) -> io::Result<()>,
    ) -> Result<Report> {
        self.run_reading(revision.is_remote(), |run| {
            let (revision, mut edits) = (revision.open(run)?, Edits::none());
            let coding = revision.coding(run, &PackOptions::new())?;
            // A path that finds nothing fails here, before `each` is told of any removal.
            let mut count = 0;
            revision.old.select(selection, &selection.matcher(), |record| {
                count += u64::from(record.head.is_some());
                Ok(())
            })?;
            if count > 0
                && count == revision.old.entry_count()
                && selection.is_all_or_only_wildcards()
                && !revision.force
            {
                let what = "that path or pattern stands for all of the archive; nothing was removed";
                let error = Error::new(ErrorKind::InvalidInput, what).about(&revision.old.source().name);
                return Err(error.with_hint(Hint::ForceEmptying));
            }
            revision.old.select(selection, &selection.matcher(), |record| {
                if record.head.is_none() {
                    return Ok(());
                }
                edits.is_empty = false;
                run.progress.entry(&record.path);
                let (path, is_directory) = (record.path.clone(), record.is_directory());
                let change =
                    Change { path, kind: ChangeKind::Removed, is_directory, differences: Default::default() };
                each(&change).map_err(|error| Error::io("write", error))
            })?;
            (edits.dropped, edits.keeps_uncompared) = (selection.clone(), true);
            revision.write(run, edits, coding, Pool::default(), || Ok(()))
        })
    }
}
