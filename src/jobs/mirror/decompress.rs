//! Decompressing one-entry archives back to files, or to one stream.

use std::path::Path;

use super::trees::{Direction, Mirror, Routed};
use crate::format::{EntryKind, Record};
use crate::io::sys::Restore;
use crate::io::{Input, Output, Source};
use crate::read::{Archive, Picking, StreamFeed, several_entries, write_one_file};
use crate::run::{Job, Run, Stage};
use crate::tree::{Existing, Extractor, Navigator, UnpackOptions, items};
use crate::util::Subject;
use crate::util::{Context, Error, ErrorKind, Growing, Report, Result};
use crate::write::PackOptions;

impl Job<'_> {
    /// Undoes [`compress_tree`](Self::compress_tree): each `NAME.phz` under `input` becomes the file
    /// `NAME` under `output`. Any other file is skipped with a warning.
    ///
    /// # Errors
    /// At once if a directory cannot be opened or the disk fails; after the rest if a file is
    /// damaged or cannot be written.
    pub fn decompress_tree(
        &self,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
        existing: Existing,
    ) -> Result<Report> {
        self.run(|run| {
            let (options, placing) = (PackOptions::new(), UnpackOptions::new().existing(existing));
            let trees = [input.as_ref(), output.as_ref()];
            let (mut mirror, tree) = Mirror::new(run, Direction::Decompress, trees, &options, &placing)?;
            let mut stage = Stage::new(&run.workers);
            for item in items(run, &tree) {
                let Some(routed) = mirror.route(item)? else { continue };
                let navigators = tree.navigators.clone();
                if let Some(oldest) = stage.push(move || OnlyFile::open(&mut navigators.take(), &routed)) {
                    submit(run, &mut mirror.extractor, oldest)?;
                }
            }
            while let Some(opened) = stage.pop() {
                submit(run, &mut mirror.extractor, opened)?;
            }
            mirror.finish(input.as_ref(), "everything else was decompressed")
        })
    }

    /// Writes the content of an archive that holds one file. An [`Output::file`] gets its mode and time.
    ///
    /// # Errors
    /// If the archive is damaged or holds anything else, or the output exists or cannot be written.
    pub fn decompress_stream(&self, input: Input<'_>, output: Output<'_>) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, everything) = (input.name.clone(), Picking::default());
            let restore = Restore { mark: input.mark(), ..Restore::default() };
            let feed = StreamFeed::new(run, input, &everything)?;
            let (mut out, metadata) = (output.open()?, std::cell::OnceCell::new());
            let check = |record: &Record| match &record.head {
                Some((EntryKind::File, own)) if record.path.parent().is_empty() => {
                    metadata.get_or_init(|| own.clone());
                    run.progress.entry(&record.path);
                    Ok(())
                }
                _ => Err(several_entries()),
            };
            write_one_file(run, feed, 0..u64::MAX, &mut out, check).map_err(|error| error.about(&name))?;
            let report = run.finish(&name, "the output is incomplete")?;
            let metadata = metadata.get().ok_or_else(|| no_file().about(&name))?;
            if let Some((pending, _)) = out.pending() {
                let now = pending.file().stat().context("write", &out.name)?;
                for refusal in restore.file(pending.file(), &now, metadata) {
                    run.problems.warn(refusal.about(&out.name));
                }
            }
            run.commit(out)?;
            Ok(report)
        })
    }
}

/// The records of an archive's one file, under the path that it is to get.
struct OnlyFile {
    source: Source,
    records: Vec<Record>,
}

impl OnlyFile {
    fn open(navigator: &mut Navigator, Routed { item, path }: &Routed) -> Result<OnlyFile> {
        let source =
            Source::new(navigator.open(&item.found).context("open", &item.found)?, item.found.to_name())?;
        let mut records = Vec::new();
        for record in Archive::on(source.clone())?.index.records(None) {
            let record = record?;
            if record.kind().is_some_and(|kind| *kind != EntryKind::File || !records.is_empty()) {
                return Err(several_entries().about(&source.name));
            }
            let owned = record.max_encoded_len() + path.as_bytes().len();
            records.room_for(1, owned)?.push(Record { path: path.clone(), ..record });
        }
        if records.is_empty() { Err(no_file().about(&source.name)) } else { Ok(OnlyFile { source, records }) }
    }
}

/// Submits a file to the extractor. An archive that could not be opened is reported, and the job goes on.
fn submit(run: &Run<'_>, extractor: &mut Extractor<'_>, opened: Result<OnlyFile>) -> Result<()> {
    match opened {
        Ok(OnlyFile { source, records }) => extractor.submit_all(&source, records)?,
        Err(error) => run.problems.fail(error),
    }
    Ok(())
}

fn no_file() -> Error {
    Error::new(ErrorKind::WrongKind, "holds no file")
}
