//! Compressing each file, or one stream, to an archive of its own.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::trees::{Direction, Mirror, Routed};
use crate::format::{EntryPath, FrameTable, Metadata, Record};
use crate::io::sys::PendingFile;
use crate::io::{Input, Output};
use crate::run::{Job, Run, Stage, Workers};
use crate::tree::{
    Destination, DestinationCursor, Existing, Extractor, Item, Loader, Outcome, PackReporter, Task, Tasks,
    Tree, UnpackOptions, items,
};
use crate::util::{Report, Result, cancel};
use crate::write::{EntryWarning, FrameWriter, PackOptions, Packed, Totals, Writer};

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
            let trees = [input.as_ref(), output.as_ref()];
            let (mut mirror, tree) = Mirror::new(run, Direction::Compress, trees, options, &placing)?;
            compress_all(run, &mut mirror, &tree)?;
            mirror.finish(input.as_ref(), "everything else was compressed")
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
            run.progress.set_total(input.len());
            let mut writer = Writer::on(&mut out, coders, &run.workers);
            run.progress.entry(&name);
            writer.add_file(name, metadata, Counted(run, input.into_stream()))?;
            writer.finish_with_totals()?.add_to(&run.progress);
            if run.report().file_bytes == 0 {
                run.problems.input_is_empty();
            }
            run.commit(out)?;
            run.finish(input_name, "")
        })
    }
}

/// A reader that reports what it reads as progress.
struct Counted<'r, 'a, R>(&'r Run<'a>, R);

impl<R: std::io::Read> std::io::Read for Counted<'_, '_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let len = self.1.read(buffer)?;
        self.0.progress.advance(len as u64)?;
        Ok(len)
    }
}

/// Compresses every file of the tree. Short files go many to a task. A long one is written by this thread,
/// and encoded by tasks of its own.
fn compress_all(run: &Run<'_>, mirror: &mut Mirror<'_>, tree: &Tree) -> Result<()> {
    let compressor =
        Compressor { destination: mirror.extractor.destination().clone(), loader: mirror.loader.clone() };
    let mut stage = Stage::<Vec<Compressed>>::new(&run.workers);
    let mut tasks = Tasks::new(items(run, tree), mirror.loader.coders.scheme).peekable();
    while let Some(task) = tasks.next() {
        let done = match task {
            Task::Entries(items) => {
                let (mut files, compressor) = (Vec::new(), compressor.clone());
                for item in items {
                    files.extend(mirror.route(item)?);
                }
                stage.push(move || files.into_iter().map(|file| compressor.short_file(file)).collect())
            }
            Task::Pieces(ref file, _) => {
                let file = file.clone();
                let is_same_file =
                    |task: &Task| matches!(task, Task::Pieces(next, _) if Arc::ptr_eq(next, &file));
                let mut own_tasks =
                    std::iter::once(task).chain(std::iter::from_fn(|| tasks.next_if(is_same_file)));
                let routed = mirror.route(file.item.clone())?;
                let done =
                    routed.map(|routed| vec![compressor.long_file(routed, &mut own_tasks, &run.workers)]);
                own_tasks.for_each(drop);
                done
            }
        };
        report_all(run, &mirror.extractor, done.unwrap_or_default())?;
    }
    while let Some(done) = stage.pop() {
        report_all(run, &mirror.extractor, done)?;
    }
    Ok(())
}

/// The result of compressing one file.
struct Compressed {
    path: EntryPath,
    /// The outcome, or `None` if the file could not be read. The next field then has the reason.
    outcome: Option<Result<Outcome>>,
    warnings: Vec<EntryWarning>,
    totals: Totals,
}

fn report_all(run: &Run<'_>, extractor: &Extractor<'_>, files: Vec<Compressed>) -> Result<()> {
    for Compressed { path, outcome, warnings, totals } in files {
        PackReporter::new(run).warnings(warnings)?;
        let Some(outcome) = outcome else { continue };
        let is_made = matches!(outcome, Ok(Outcome::Made(_)));
        extractor.report(&path, outcome)?;
        if is_made {
            totals.add_to(&run.progress);
            run.progress.advance(totals.file_bytes)?;
        }
    }
    Ok(())
}

#[derive(Clone)]
struct Compressor {
    destination: Arc<Destination>,
    loader: Loader,
}

/// Returns the metadata for a file's archive, which is as private as the file.
fn metadata_of_archive(file: &Item) -> Metadata {
    Metadata::new(file.metadata.mode() & 0o666).with_mtime(file.metadata.mtime())
}

impl Compressor {
    /// Compresses a short file. Its archive is made in memory and written in one call.
    fn short_file(&self, Routed { item, path }: Routed) -> Compressed {
        let metadata = metadata_of_archive(&item);
        self.if_wanted(path, |cursor, file| {
            let mut bytes = Vec::new();
            if !self.encode(file, [Task::Entries(vec![item])], &mut bytes, &Workers::new(1))? {
                return Ok(None);
            }
            self.destination.file(cursor, &file.path, &metadata, |out| out.write_all_at(&bytes, 0)).map(Some)
        })
    }

    fn long_file(
        &self,
        Routed { item, path }: Routed,
        tasks: impl Iterator<Item = Task>,
        workers: &Arc<Workers>,
    ) -> Compressed {
        let metadata = metadata_of_archive(&item);
        self.if_wanted(path, |cursor, file| {
            let pending = self.destination.begin(cursor, &file.path, &metadata, PendingFile::create)?;
            let was_read = self.encode(file, tasks, pending.file(), workers);
            if !was_read.map_err(|error| error.about(self.destination.name_of(&file.path)))? {
                return Ok(None);
            }
            self.destination.complete(cursor, pending, &file.path, &metadata).map(Some)
        })
    }

    fn if_wanted(
        &self,
        path: EntryPath,
        make: impl FnOnce(&mut DestinationCursor, &mut Compressed) -> Result<Option<Outcome>>,
    ) -> Compressed {
        let mut cursor = self.destination.cursor();
        let mut file = Compressed { path, outcome: None, warnings: Vec::new(), totals: Totals::default() };
        file.outcome = match self.destination.wants(&mut cursor, &file.path) {
            Ok(true) => make(&mut cursor, &mut file).transpose(),
            Ok(false) => Some(Ok(Outcome::Kept)),
            Err(error) => Some(Err(error)),
        };
        file
    }

    /// Writes an archive with the file at its top. Returns whether the file could be read.
    fn encode(
        &self,
        file: &mut Compressed,
        tasks: impl IntoIterator<Item = Task>,
        out: impl Write,
        workers: &Arc<Workers>,
    ) -> Result<bool> {
        let mut writer = FrameWriter::new(out, &self.loader.coders, workers);
        let mut keep_problems = |packed: Packed| {
            file.warnings.extend(packed.warnings);
            cancel::check()
        };
        for task in tasks {
            let load = self.loader.later(task);
            writer.submit(|| at_top(load()), &mut keep_problems)?;
        }
        file.totals = writer.finish(keep_problems)?.totals;
        Ok(file.totals.entries > 0)
    }
}

fn at_top(mut packed: Packed) -> Packed {
    for frame in &mut packed.frames {
        let renamed =
            frame.table.records(0).map(|record| Record { path: record.path.last_component(), ..record });
        frame.table = FrameTable::of(&renamed.collect::<Vec<_>>());
    }
    packed
}
