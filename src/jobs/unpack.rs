//! Unpacking an archive into a directory.

use std::path::Path;

use crate::format::EntryPath;
use crate::io::Input;
use crate::read::{Archive, StreamFeed, UnpackOrder};
use crate::run::{Job, Run};
use crate::tree::{DryRun, Extractor, NOTHING_IS_WRITTEN, Owners, THE_REST_IS_UNPACKED, UnpackOptions};
use crate::util::{ErrorKind, Report, Result};

impl Job<'_> {
    /// Unpacks an archive into `directory`, which is made if it is missing. It is then no more open than the
    /// directory that was packed.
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
            let unpacked = match input.source() {
                Some(_) => unpack_indexed(run, &Archive::new(input)?, directory.as_ref(), options),
                None => unpack_stream(run, input, directory.as_ref(), options),
            };
            unpacked.map_err(|error| error.about(&name))?;
            run.finish(name, if options.dry_run { NOTHING_IS_WRITTEN } else { THE_REST_IS_UNPACKED })
        })
    }
}

fn unpack_indexed(run: &Run<'_>, archive: &Archive, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let picker = options.picking.picker(Some(run));
    let order = UnpackOrder::new(archive, &picker)?;
    options.max_size.check(order.file_bytes())?;
    run.progress.set_total(Some(order.file_bytes()));
    let mut owners = Owners::default();
    if options.dry_run {
        let mut dry_run = DryRun::new(run, directory, options)?;
        order.with_records(|records| dry_run.submit_all(records.inspect(|record| owners.see(record))))?;
    } else {
        let mut extractor = Extractor::new(run, directory, archive.index.settings.top, options)?;
        extractor.limit_top(picker.stripped_mode());
        if !picker.selection.is_all() {
            order.with_records(|records| {
                for record in records {
                    extractor.limit_parents(&picker, &record, |parent| mode_in(archive, parent))?;
                }
                Ok(())
            })?;
        }
        extractor.prepare_directories(order.directories())?;
        order.with_records(|records| {
            extractor.submit_all(archive.source(), records.inspect(|record| owners.see(record)))
        })?;
        extractor.finish(Some((archive, &picker)))?;
    }
    owners.report(run, options, &archive.source().name);
    Ok(())
}

/// Returns the stored mode of `directory`. Damage to a page without a chosen entry must not stop the job, so
/// it gives a private mode.
fn mode_in(archive: &Archive, directory: &EntryPath) -> Result<Option<u32>> {
    match archive.index.find(directory.as_bytes()) {
        Ok(slot) => Ok(slot.and_then(|slot| Some(slot.record().head.as_ref()?.1.mode()))),
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(Some(0o700)),
        Err(error) => Err(error),
    }
}

fn unpack_stream(run: &Run<'_>, input: Input<'_>, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let name = input.name.clone();
    let (mut feed, mut owners) = (StreamFeed::new(run, input, &options.picking)?, Owners::default());
    if options.dry_run {
        let mut dry_run = DryRun::new(run, directory, options)?;
        for batch in &mut feed {
            dry_run.submit_all(batch?.records.into_iter().inspect(|record| owners.see(record)))?;
        }
    } else {
        let mut extractor = Extractor::new(run, directory, feed.settings.top, options)?;
        while let Some(batch) = feed.next().transpose()? {
            for record in &batch.records {
                owners.see(record);
                extractor.limit_parents(&feed.picker, record, |parent| Ok(feed.private_mode(parent)))?;
            }
            extractor.limit_top(feed.picker.stripped_mode());
            extractor.submit(batch)?;
        }
        extractor.limit_top(feed.picker.stripped_mode());
        extractor.finish(None)?;
    }
    owners.report(run, options, name);
    feed.finish()
}
