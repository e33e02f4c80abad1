//! Unpacking into a directory, and never outside it.

mod destination;
mod directories;
mod extractor;
mod worker;

use std::path::Path;

pub(crate) use destination::{Destination, Outcome};
pub(crate) use extractor::Extractor;
pub(crate) use worker::LongFile;

use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Report, Run};
use crate::read::{Archive, Plan, StreamFeed, batches};
use crate::select::Selection;
use crate::source::{Input, Supply};

/// What to do about a name that is taken already. A directory is always merged into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Existing {
    /// Keep what is there, and fail once the rest is done.
    #[default]
    Refuse,
    /// Keep what is there, in silence.
    Skip,
    /// Replace it, once its successor is whole. A directory is removed only if it is empty.
    Replace,
}

/// Which entries come out of an archive, and how.
#[derive(Clone, Debug, Default)]
pub struct UnpackOptions {
    pub(crate) selection: Selection,
    pub(crate) existing: Existing,
    pub(crate) same_owner: bool,
    max_size: Option<u64>,
}

impl UnpackOptions {
    /// Everything, replacing nothing, owned by the caller.
    pub fn new() -> UnpackOptions {
        UnpackOptions::default()
    }

    /// Takes only these entries.
    #[must_use]
    pub fn select(self, selection: Selection) -> UnpackOptions {
        UnpackOptions { selection, ..self }
    }

    /// Sets what to do about names that are taken.
    #[must_use]
    pub fn existing(self, existing: Existing) -> UnpackOptions {
        UnpackOptions { existing, ..self }
    }

    /// Whether to restore owners, set-id bits, devices and privileged attributes.
    /// Only for archives that you trust.
    #[must_use]
    pub fn same_owner(self, same_owner: bool) -> UnpackOptions {
        UnpackOptions { same_owner, ..self }
    }

    /// Fails rather than write files whose sizes, holes included, add up to more than this.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> UnpackOptions {
        UnpackOptions { max_size: Some(bytes), ..self }
    }

    pub(crate) fn check_size(&self, bytes: u64) -> Result<()> {
        let Some(limit) = self.max_size.filter(|&limit| bytes > limit) else { return Ok(()) };
        let what = format_args!("its files hold {bytes} bytes or more, which is past the limit of {limit}");
        Err(Error::new(ErrorKind::LimitExceeded, what).with_hint("raise --max-size if you trust the archive"))
    }
}

pub(crate) const THE_REST: &str = "any other entry that could be read was unpacked";

impl Job<'_> {
    /// Unpacks an archive into `directory`, which is made if it is missing.
    ///
    /// ```
    /// use phz::{Input, Job, UnpackOptions};
    /// # let temporary = tempfile::tempdir()?;
    /// # let (out, archive) = (temporary.path().join("out"), temporary.path().join("a.phz"));
    /// # let mut writer = phz::Writer::new(std::fs::File::create(&archive)?, phz::Method::Huffman)?;
    /// # writer.add_file(phz::EntryPath::new("hello")?, phz::Metadata::new(0o644), &b"hi"[..])?;
    /// # writer.finish()?;
    ///
    /// Job::new().unpack(Input::open(archive)?, &out, &UnpackOptions::new())?;
    /// assert_eq!(std::fs::read(out.join("hello"))?, b"hi");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// At once, if the archive cannot be read, a chosen path is not in it, or the disk fails.
    /// After everything else is unpacked, if an entry is damaged or cannot be made.
    /// No wrong or partial file is left.
    pub fn unpack(
        &self,
        input: Input<'_>,
        directory: impl AsRef<Path>,
        options: &UnpackOptions,
    ) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let name = input.name.clone();
            match input.supply {
                Supply::Random(source) => {
                    unpack_indexed(run, &Archive::on(source)?, directory.as_ref(), options)
                }
                Supply::Stream(_) => unpack_stream(run, input, directory.as_ref(), options),
            }
            .map_err(|error| error.about(&name))?;
            run.finish(name, THE_REST)
        })
    }
}

fn unpack_indexed(run: &Run<'_>, archive: &Archive, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let plan = Plan::select(archive, &options.selection)?;
    options.check_size(plan.file_bytes)?;
    run.total.set(Some(plan.file_bytes));
    let mut extractor = Extractor::new(run, directory, options)?;
    batches(archive.source(), plan.records()).try_for_each(|batch| extractor.submit(batch?))?;
    extractor.finish(Some(archive))
}

fn unpack_stream(run: &Run<'_>, input: Input<'_>, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let mut feed = StreamFeed::new(run, input, &options.selection)?;
    let mut extractor = Extractor::new(run, directory, options)?;
    feed.try_for_each(|batch| extractor.submit(batch?))?;
    extractor.finish(None)?;
    feed.finish()
}
