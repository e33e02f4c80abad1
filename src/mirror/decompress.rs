//! One-entry archives back to files, or to one stream.

use std::path::Path;

use super::{finish, mirror, route};
use crate::cat::{cat_stream, several_entries};
use crate::error::{Context, Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Record};
use crate::fs::{self};
use crate::job::{Job, Problem, Report};
use crate::memory::Growing;
use crate::pack::{Loader, Navigator, PackOptions, items};
use crate::pipeline::Stage;
use crate::pool::Pool;
use crate::read::{Archive, StreamFeed, batches};
use crate::select::Selection;
use crate::source::{Input, Source};
use crate::unpack::{Existing, UnpackOptions};
use crate::write::Output;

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
            let loader = Loader::new(options.coders(run)?);
            let (tree, extractor) = mirror(run, input.as_ref(), output.as_ref(), &options, &placing)?;
            let (extractor, navigators) = (std::cell::RefCell::new(extractor), Pool::default());
            let opening = items(run, &tree).filter_map(|item| {
                let (routed, navigators) = (
                    route(run, &mut extractor.borrow_mut(), &loader, item, false).transpose()?,
                    navigators.clone(),
                );
                Some(move || {
                    let (item, name) = routed?;
                    let file = navigators
                        .take_or(Navigator::default)
                        .open(&item.found)
                        .context("open", item.found.shown());
                    Ok(file.and_then(|file| {
                        only_file(Archive::on(Source::new(file, item.found.shown().into())?)?, &name)
                    }))
                })
            });
            for opened in Stage::<Result<_>>::new(&run.workers).results(opening) {
                match opened? {
                    Ok((source, records)) => batches(&source, records.into_iter().map(Ok))
                        .try_for_each(|batch| extractor.borrow_mut().submit(batch?))?,
                    Err(error) => run.note(Problem::Failed(error)),
                }
            }
            finish(run, extractor.into_inner(), input.as_ref(), "everything else was decompressed")
        })
    }

    /// Writes the content of an archive that holds one file. An [`Output::file`] gets its mode and time.
    ///
    /// # Errors
    /// If the archive is damaged or holds anything else, or the output exists or cannot be written.
    pub fn decompress_stream(&self, input: Input<'_>, output: Output<'_>) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, everything) = (input.name.clone(), Selection::all());
            let feed = StreamFeed::new(run, input, &everything)?;
            let (mut out, metadata) = (output.open()?, std::cell::OnceCell::new());
            let check = |record: &Record| match &record.head {
                Some((EntryKind::File, own)) if record.path.parent().is_empty() => {
                    metadata.get_or_init(|| own.clone());
                    run.entry(&record.path);
                    Ok(())
                }
                _ => Err(several_entries()),
            };
            cat_stream(run, feed, 0..u64::MAX, &mut out, check).map_err(|error| error.about(&name))?;
            let report = run.finish(&name, "the output is incomplete")?;
            let metadata = metadata.get().ok_or_else(|| no_file().about(&name))?;
            if let Some((pending, _)) = out.pending() {
                let now = pending.file().stat().context("write", &out.name)?;
                for refusal in (fs::Restore { privileged: false }).file(pending.file(), &now, metadata) {
                    run.note(Problem::Warning(refusal.about(&out.name)));
                }
            }
            out.commit(run).map(|()| report)
        })
    }
}

/// The records of an archive's one file, renamed to `path`.
fn only_file(archive: Archive, path: &EntryPath) -> Result<(Source, Vec<Record>)> {
    let source = archive.source().clone();
    let mut records = Vec::new();
    for record in archive.index.records(None) {
        let record = record?;
        if record.kind().is_some_and(|kind| *kind != EntryKind::File || !records.is_empty()) {
            return Err(several_entries().about(&source.name));
        }
        records
            .room_for(1, record.max_encoded_len() + path.as_bytes().len())?
            .push(Record { path: path.clone(), ..record });
    }
    if records.is_empty() { Err(no_file().about(&source.name)) } else { Ok((source, records)) }
}

fn no_file() -> Error {
    Error::new(ErrorKind::WrongKind, "holds no file")
}
