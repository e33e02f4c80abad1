//! Compares an archive with a tree or with another archive.

use std::io;

use super::compare::Comparer;
use super::difference::Change;
use super::pairs::{Pair, Pairs};
use super::side::{self, Named, Newer};
use crate::io::{Input, OwnFile, Source};
use crate::read::{Archive, ArchiveOptions, CheckScope, PieceReader, check_archive, spool};
use crate::run::{Job, Run};
use crate::tree::{Sources, Tree};
use crate::util::{Error, Report, Result};
use crate::write::PackOptions;

const REMAINS: &str = "the rest was compared";

/// How two sides are compared.
#[derive(Clone, Debug, Default)]
pub struct DiffOptions {
    pub(super) packing: PackOptions,
    pub(super) checksum: bool,
}

impl DiffOptions {
    /// Returns the defaults: compare every entry, by size and time.
    pub fn new() -> DiffOptions {
        DiffOptions::default()
    }

    /// Takes the newer side as it would be packed with these options. What they exclude by name or pattern is
    /// ignored on the older side too.
    #[must_use]
    pub fn packing(self, packing: PackOptions) -> DiffOptions {
        DiffOptions { packing, ..self }
    }

    /// Whether the bytes of all files are compared, and not only of those whose time leaves a doubt.
    #[must_use]
    pub fn checksum(self, checksum: bool) -> DiffOptions {
        DiffOptions { checksum, ..self }
    }

    /// With `checksum`, also checks the archive's frames. Comparing the bytes verifies the index and the
    /// data, but not the frames' tables, which a reader of a pipe depends on.
    pub(super) fn check_structure(&self, run: &Run<'_>, archive: &Archive) -> Result<()> {
        if !self.checksum {
            return Ok(());
        }
        check_archive(run, archive.into(), CheckScope { checks_structure: true, takes_frame: |_: &_| false })
            .map(drop)
    }

    pub(super) fn comparer(&self, run: &Run<'_>, old: &Archive) -> Comparer {
        let (overrides, checksum) = (self.packing.overrides, self.checksum);
        Comparer {
            old: old.clone(),
            old_readers: PieceReader::pool_attached(old.source(), run.kernel),
            new_readers: None,
            tree: None,
            overrides,
            checksum,
        }
    }
}

/// Opens an archive with a small page cache, since its index is read in order.
pub fn open_archive(source: Source) -> Result<Archive> {
    Archive::with_options(Input::from_source(source), &ArchiveOptions::new().cache_size(8 << 20))
}

impl Job<'_> {
    /// Calls `each`, in the order of paths, with every entry in which `sources` differ from the archive.
    ///
    /// Whatever cannot be read of the sources gives a warning, and is never taken as equal or as deleted: see
    /// [`Report::incomplete`]. A stream is first copied to a temporary file.
    ///
    /// ```
    /// use phz::{ChangeKind, DiffOptions, Input, Job, Output, PackOptions, Sources};
    /// # let temporary = tempfile::tempdir()?;
    /// # let (tree, archive) = (temporary.path().join("tree"), temporary.path().join("a.phz"));
    /// # std::fs::create_dir(&tree)?;
    ///
    /// let sources = Sources::contents_of(&tree);
    /// Job::new().pack(&sources, Output::file(&archive), &PackOptions::new())?;
    /// std::fs::write(tree.join("new"), "hello")?;
    /// let mut changes = Vec::new();
    /// Job::new().diff(Input::open(&archive)?, &sources, &DiffOptions::new(), |change| {
    ///     changes.push((change.kind(), change.path().to_string()));
    ///     Ok(())
    /// })?;
    /// assert_eq!(changes, [(ChangeKind::Added, "new".to_owned())]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a source is missing, the archive is unreadable, or `each` fails. If bytes that had to be compared
    /// are damaged, it fails after comparing the rest.
    pub fn diff(
        &self,
        archive: Input<'_>,
        sources: &Sources,
        options: &DiffOptions,
        each: impl FnMut(&Change) -> io::Result<()>,
    ) -> Result<Report> {
        self.run_reading(archive.is_remote(), |run| {
            let (archive, exclusion) =
                (open_archive(spool(run, archive, None)?)?, options.packing.exclusion());
            options.check_structure(run, &archive)?;
            let mut tree = Tree::new(run, sources, &options.packing)?.allowing_vanishing();
            tree.leave_out(archive.source().file.map(|file| OwnFile::of(file.id)).as_slice())?;
            let comparer = Comparer { tree: Some(tree.clone()), ..options.comparer(run, &archive) };
            let pairs = Pairs::new(side::of_archive(&archive, exclusion.as_ref()), side::of_tree(run, &tree));
            let is_known = |pair: &Result<Pair>| {
                !pair.as_ref().is_ok_and(|pair| pair.new.is_none() && !tree.lacks(pair.path()))
            };
            report(run, &comparer, pairs.filter(is_known), each)
        })
    }

    /// Like [`diff`](Self::diff), for two archives. Times are not used to judge content here: files are taken
    /// to be equal if their checksums are, and otherwise their bytes are compared. A time or owner that the
    /// options give every entry is given to both sides.
    ///
    /// # Errors
    /// As for [`diff`](Self::diff).
    pub fn diff_archives(
        &self,
        old: Input<'_>,
        new: Input<'_>,
        options: &DiffOptions,
        each: impl FnMut(&Change) -> io::Result<()>,
    ) -> Result<Report> {
        self.run_reading(old.is_remote() || new.is_remote(), |run| {
            let (old, new) = (open_archive(spool(run, old, None)?)?, open_archive(spool(run, new, None)?)?);
            options.check_structure(run, &old).and_then(|()| options.check_structure(run, &new))?;
            let new_readers = Some(PieceReader::pool_attached(new.source(), run.kernel));
            let (comparer, exclusion) =
                (Comparer { new_readers, ..options.comparer(run, &old) }, options.packing.exclusion());
            let as_newer = |Named { link, file }| Named { link, file: Newer::Stored(Box::new(file)) };
            let newer = side::of_archive(&new, exclusion.as_ref()).map(|named| named.map(as_newer));
            report(run, &comparer, Pairs::new(side::of_archive(&old, exclusion.as_ref()), newer), each)
        })
    }
}

fn report(
    run: &Run<'_>,
    comparer: &Comparer,
    pairs: impl Iterator<Item = Result<Pair>>,
    mut each: impl FnMut(&Change) -> io::Result<()>,
) -> Result<Report> {
    run.progress.start_pass(comparer.old.file_bytes());
    comparer.run(run, pairs, |pair, mut comparison| {
        run.progress.entry(pair.path());
        if let Some(damage) = comparison.damage.take() {
            run.problems.lose(pair.path(), damage);
        }
        comparison
            .change(pair)
            .map_or(Ok(()), |change| each(&change))
            .map_err(|error| Error::io("write", error))
    })?;
    run.finish(&comparer.old.source().name, REMAINS)
}
