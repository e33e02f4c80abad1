//! Unpacking an archive into a directory.

use std::path::Path;

use crate::format::{DirectoryAccess, EntryPath};
use crate::io::Input;
use crate::read::{Archive, StreamFeed, UnpackOrder, batches};
use crate::run::{Job, Run};
use crate::tree::{Owners, UnpackOptions, Unpacker};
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
            let (name, options) = (input.name.clone(), &options.clone().marked(input.mark()));
            let unpacked = match input.source() {
                Some(_) => unpack_indexed(run, &Archive::new(input)?, directory.as_ref(), options),
                None => unpack_stream(run, input, directory.as_ref(), options),
            };
            unpacked.map_err(|error| error.about(&name))?;
            run.finish(name, options.failure_ending())
        })
    }
}

fn unpack_indexed(run: &Run<'_>, archive: &Archive, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let picker = options.picking.picker(Some(run));
    let order = UnpackOrder::new(archive, &picker)?;
    options.max_size.check(order.file_bytes())?;
    run.progress.set_total(Some(order.file_bytes()));
    let mut unpacker = Unpacker::new(run, directory, archive.index.settings.top, options)?;
    unpacker.if_real(|extractor| {
        extractor.limit_top(picker.stripped_access());
        if !picker.selection.is_all() {
            order.with_records(|records| {
                for record in records {
                    extractor.limit_parents(&picker, &record, |parent| access_in(archive, parent))?;
                }
                Ok(())
            })?;
        }
        extractor.prepare_directories(order.directories())
    })?;
    let mut owners = Owners::default();
    order.with_records(|records| {
        let records = records.inspect(|record| owners.see(record));
        batches(archive.source(), records).try_for_each(|batch| unpacker.submit(batch))
    })?;
    unpacker.if_real(|extractor| extractor.finish(Some((archive, &picker))))?;
    drop(unpacker);
    owners.report(run, options, &archive.source().name);
    Ok(())
}

/// Returns the stored mode and owner of `directory`. Damage to a page without a chosen entry must not stop the
/// job, so that makes the directory private to whoever unpacks it.
fn access_in(archive: &Archive, directory: &EntryPath) -> Result<Option<DirectoryAccess>> {
    match archive.index.find(directory.as_bytes()) {
        Ok(slot) => Ok(slot.and_then(|slot| Some(DirectoryAccess::of(&slot.record().head.as_ref()?.1)))),
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(Some(DirectoryAccess::ROOT_ONLY)),
        Err(error) => Err(error),
    }
}

fn unpack_stream(run: &Run<'_>, input: Input<'_>, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let name = input.name.clone();
    let (mut feed, mut owners) = (StreamFeed::new(run, input, &options.picking)?, Owners::default());
    let mut unpacker = Unpacker::new(run, directory, feed.settings.top, options)?;
    while let Some(batch) = feed.next().transpose()? {
        batch.records.iter().for_each(|record| owners.see(record));
        unpacker.if_real(|extractor| {
            extractor.limit_top(feed.picker.stripped_access());
            batch.records.iter().try_for_each(|record| {
                extractor.limit_parents(&feed.picker, record, |parent| Ok(feed.private_access(parent)))
            })
        })?;
        unpacker.submit(batch)?;
    }
    unpacker.if_real(|extractor| {
        extractor.limit_top(feed.picker.stripped_access());
        extractor.finish(None)
    })?;
    drop(unpacker);
    owners.report(run, options, name);
    feed.finish()
}
