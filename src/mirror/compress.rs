//! Each file, or one stream, to an archive of its own.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::{finish, mirror, route};
use crate::error::{Error, Result};
use crate::format::{EntryPath, Metadata};
use crate::fs::PendingFile;
use crate::job::{Job, Report, Run};
use crate::pack::{Item, Loader, PackOptions, Packed, Tally, Task, Trouble, items, tasks};
use crate::pipeline::Stage;
use crate::source::Input;
use crate::unpack::{Destination, Existing, Extractor, Outcome, UnpackOptions};
use crate::write::{ArchiveSink, Frame, Output, Writer};

impl Job<'_> {
    /// Mirrors the directory `input` as `output`, each file becoming a one-entry archive `NAME.phz`.
    /// Directories, symbolic links, modes and times are mirrored as they are.
    ///
    /// # Errors
    /// At once if a directory cannot be opened or the disk fails; after the rest if a file cannot
    /// be written. A file that cannot be read is a warning: see [`Report::incomplete`].
    pub fn compress_tree(
        &self,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &PackOptions,
        existing: Existing,
    ) -> Result<Report> {
        self.run(|run| {
            let placing = UnpackOptions::new().existing(existing);
            let loader = Loader::new(options.coders(run)?);
            let (tree, mut extractor) = mirror(run, input.as_ref(), output.as_ref(), options, &placing)?;
            let mut stage = Stage::new(&run.workers);
            let absorb = |extractor: &Extractor<'_>, done: Vec<Compressed>| {
                done.into_iter().try_for_each(|file| file.report(run, extractor))
            };
            let mut work = tasks(items(run, &tree), loader.coders.clone()).peekable();
            while let Some(task) = work.next() {
                match task {
                    Task::Entries(entries) => {
                        let mut files = Vec::new();
                        for item in entries {
                            files.extend(route(run, &mut extractor, &loader, item, true)?);
                        }
                        let (loader, destination) = (loader.clone(), extractor.destination.clone());
                        let compress = move |(item, name): (Item, _)| {
                            let metadata = item.metadata.clone();
                            write_archive(
                                &destination,
                                name,
                                &metadata,
                                std::iter::once_with(|| Ok(loader.load(Task::Entries(vec![item])))),
                            )
                        };
                        absorb(
                            &extractor,
                            stage.push(move || files.into_iter().map(compress).collect()).unwrap_or_default(),
                        )?;
                    }
                    Task::Pieces(ref file, _) => {
                        let file = file.clone();
                        let is_same_file =
                            |task: &Task| matches!(task, Task::Pieces(next, _) if Arc::ptr_eq(next, &file));
                        let mut own_tasks =
                            std::iter::once(task).chain(std::iter::from_fn(|| work.next_if(is_same_file)));
                        if let Some((item, name)) =
                            route(run, &mut extractor, &loader, file.item.clone(), true)?
                        {
                            let loaded = loader
                                .load_all(run, own_tasks.by_ref())
                                .map(|packed| run.check_stopped().map(|()| packed));
                            write_archive(&extractor.destination, name, &item.metadata, loaded)
                                .report(run, &extractor)?;
                        }
                        own_tasks.for_each(drop);
                    }
                }
            }
            while let Some(done) = stage.pop() {
                absorb(&extractor, done)?;
            }
            finish(run, extractor, input.as_ref(), "everything else was compressed")
        })
    }

    /// Writes all of `input`, however long, as an archive of one file called `name`.
    ///
    /// # Errors
    /// If reading or writing fails, or the output exists.
    pub fn compress_stream(
        &self,
        input: Input<'_>,
        name: EntryPath,
        metadata: Metadata,
        output: Output<'_>,
        options: &PackOptions,
    ) -> Result<Report> {
        self.run(|run| {
            let input_name = input.name.clone();
            let (coders, mut out) = (options.coders(run)?, output.open()?);
            run.total.set(input.len());
            let mut writer = Writer::on(&mut out, coders, &run.workers);
            run.entry(&name);
            writer.add_file(
                name,
                metadata,
                Counted(run, run.reader(input.into_stream(), input_name.clone())),
            )?;
            run.report.borrow_mut().coded_bytes = writer.finish_with_totals()?.2;
            if run.report.borrow().file_bytes == 0 {
                run.input_is_empty();
            }
            out.commit(run)?;
            run.finish(input_name, "")
        })
    }
}

/// Reports what it reads as progress.
struct Counted<'r, 'a, R>(&'r Run<'a>, R);

impl<R: std::io::Read> std::io::Read for Counted<'_, '_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let len = self.1.read(buffer)?;
        Ok(self.0.advance(len as u64).map(|()| len)?)
    }
}

/// What became of one file.
struct Compressed {
    path: EntryPath,
    /// `None` if the file could not be read, which is among the troubles.
    outcome: Option<Result<Outcome>>,
    troubles: Vec<Trouble>,
    file_bytes: u64,
    coded_bytes: u64,
}

impl Compressed {
    fn report(self, run: &Run<'_>, extractor: &Extractor<'_>) -> Result<()> {
        Tally::new(run).troubles(self.troubles)?;
        self.outcome.map_or(Ok(()), |outcome| extractor.report(&self.path, outcome))?;
        run.report.borrow_mut().coded_bytes += self.coded_bytes;
        run.advance(self.file_bytes)
    }
}

/// Writes one file's frames as the archive at `path`, which is as private as the file was.
fn write_archive(
    destination: &Destination,
    path: EntryPath,
    metadata: &Metadata,
    loaded: impl IntoIterator<Item = Result<Packed>>,
) -> Compressed {
    let (mut troubles, mut totals, mut cursor) = (Vec::new(), (0, 0), destination.cursor());
    let metadata = Metadata::new(metadata.mode() & 0o666).with_mtime(metadata.mtime());
    let mut write = |out: &mut dyn Write, loaded: &mut dyn Iterator<Item = Result<Packed>>| {
        let mut sink = ArchiveSink::new(out);
        for packed in loaded {
            let mut packed = packed?;
            packed.frames.iter_mut().for_each(move_to_top);
            packed.write_to(&mut sink)?;
            troubles.extend(packed.troubles);
        }
        let (_, footer, len) = sink.finish()?;
        totals = (footer.file_bytes, len);
        Ok::<_, Error>(footer.entries > 0)
    };
    let mut loaded = loaded.into_iter();
    let outcome = (|| {
        if !destination.wants(&mut cursor, &path)? {
            return Ok(Some(Outcome::Kept));
        }
        // A short file's archive is made in memory and written in one call.
        if loaded.size_hint().1 == Some(1) {
            let mut bytes = Vec::new();
            let was_read = write(&mut bytes, &mut loaded)?;
            return was_read
                .then(|| destination.file(&mut cursor, &path, &metadata, |file| file.write_all_at(&bytes, 0)))
                .transpose();
        }

        let pending = destination.begin(&mut cursor, &path, &metadata, PendingFile::create)?;
        let was_read =
            write(&mut pending.file(), &mut loaded).map_err(|error| error.about(destination.shown(&path)))?;
        was_read.then(|| destination.complete(&mut cursor, pending, &path, &metadata)).transpose()
    })()
    .transpose();
    let (file_bytes, coded_bytes) =
        if matches!(outcome, Some(Ok(Outcome::Made(_)))) { totals } else { (0, 0) };
    Compressed { path, outcome, troubles, file_bytes, coded_bytes }
}

/// Puts the frame's file at the top of the archive, under its own name.
fn move_to_top(frame: &mut Frame) {
    for record in &mut frame.records {
        record.path = record.path.last_component();
    }
}
