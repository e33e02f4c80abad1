//! File-by-file compression: each file to a one-entry archive and back.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Context, Error, ErrorKind, Result, shown};
use crate::format::{EntryKind, EntryPath, Metadata, Record};
use crate::fs::{self, PendingFile, Stat};
use crate::job::{Job, Problem, Report, Run};
use crate::pack::{Item, Loader, Navigator, PackOptions, Packed, Sources, Tally, Task, Tree, items, tasks};
use crate::pipeline::Stage;
use crate::pool::Pool;
use crate::query::{cat_stream, several_entries};
use crate::read::{Archive, Batch, Data, StreamFeed, batches};
use crate::select::Selection;
use crate::source::{Input, Source};
use crate::unpack::{Destination, Existing, Extractor, Outcome, UnpackOptions};
use crate::write::{ArchiveSink, Frame, Output, Writer};

const SUFFIX: &[u8] = b".phz";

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
        let (run, placing) = (self.start()?, UnpackOptions::new().existing(existing));
        let loader = Loader::new(options.coders(&run)?);
        let (tree, mut extractor) = mirror(&run, input.as_ref(), output.as_ref(), options, &placing)?;
        let mut stage = Stage::new(&run.workers);
        let absorb = |extractor: &Extractor<'_>, done: Vec<Compressed>| {
            done.into_iter().try_for_each(|file| file.report(&run, extractor))
        };
        let mut work = tasks(items(&run, &tree), loader.coders.clone()).peekable();
        while let Some(task) = work.next() {
            match task {
                Task::Entries(entries) => {
                    let mut files = Vec::new();
                    for item in entries {
                        files.extend(route(&run, &mut extractor, &loader, item, true)?);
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
                    if let Some((item, name)) = route(&run, &mut extractor, &loader, file.item.clone(), true)?
                    {
                        let loaded = loader
                            .load_all(&run, own_tasks.by_ref())
                            .map(|packed| run.check_cancelled().map(|()| packed));
                        write_archive(&extractor.destination, name, &item.metadata, loaded)
                            .report(&run, &extractor)?;
                    }
                    own_tasks.for_each(drop);
                }
            }
        }
        while let Some(done) = stage.pop() {
            absorb(&extractor, done)?;
        }
        finish(&run, extractor, input.as_ref(), "everything else was compressed")
    }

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
        let (run, options, placing) =
            (self.start()?, PackOptions::new(), UnpackOptions::new().existing(existing));
        let loader = Loader::new(options.coders(&run)?);
        let (tree, extractor) = mirror(&run, input.as_ref(), output.as_ref(), &options, &placing)?;
        let (extractor, navigators) = (std::cell::RefCell::new(extractor), Pool::default());
        let opening = items(&run, &tree).filter_map(|item| {
            let (routed, navigators) = (
                route(&run, &mut extractor.borrow_mut(), &loader, item, false).transpose()?,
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
        finish(&run, extractor.into_inner(), input.as_ref(), "everything else was decompressed")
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
        let (run, input_name) = (self.start()?, input.name.clone());
        let (coders, mut out) = (options.coders(&run)?, output.open()?);
        run.total.set(input.len());
        let mut writer = Writer::on(&mut out, coders, &run.workers);
        run.entry(&name);
        writer.add_file(
            name,
            metadata,
            Counted(&run, run.reader(input.into_stream(), input_name.clone())),
        )?;
        run.report.borrow_mut().coded_bytes = writer.finish_with_totals()?.2;
        out.commit()?;
        run.finish(input_name, "")
    }

    /// Writes the content of an archive that holds one file. An [`Output::file`] gets its mode and time.
    ///
    /// # Errors
    /// If the archive is damaged or holds anything else, or the output exists or cannot be written.
    pub fn decompress_stream(&self, input: Input<'_>, output: Output<'_>) -> Result<Report> {
        let (run, name, everything) =
            (self.start_reading(input.is_remote())?, input.name.clone(), Selection::all());
        let feed = StreamFeed::new(&run, input, &everything)?;
        let (mut out, metadata) = (output.open()?, std::cell::OnceCell::new());
        let check = |record: &Record| match &record.head {
            Some((EntryKind::File, own)) if record.path.parent().is_empty() => {
                metadata.get_or_init(|| own.clone());
                run.entry(&record.path);
                Ok(())
            }
            _ => Err(several_entries()),
        };
        cat_stream(&run, feed, 0..u64::MAX, &mut out, check).map_err(|error| error.about(&name))?;
        let report = run.finish(&name, "the output is incomplete")?;
        let metadata = metadata.get().ok_or_else(|| no_file().about(&name))?;
        if let Some((pending, _)) = out.pending() {
            for (operation, error) in
                (fs::Restore { privileged: false }).file(pending.file(), u32::MAX, metadata)
            {
                run.note(Problem::Warning(Error::io(&operation, error).about(&out.name)));
            }
        }
        out.commit().map(|()| report)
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

/// The tree to read, which leaves out the output if that lies inside it, and the place to write.
fn mirror<'a>(
    run: &'a Run<'a>,
    input: &Path,
    output: &Path,
    options: &PackOptions,
    placing: &'a UnpackOptions,
) -> Result<(Tree, Extractor<'a>)> {
    let mut tree = Tree::new(&Sources::contents_of(input), options)?;
    let extractor = Extractor::new(run, output, placing)?;
    let own = extractor.destination.root().own_stat().context("open", shown(output))?;
    if Stat::of(input).is_ok_and(|stat| stat.id == own.id) {
        return Err(Error::new(ErrorKind::InvalidInput, "is both the input and the output")
            .about(shown(output))
            .with_hint("name another directory for the output"));
    }
    tree.leave_out(&[(own.id, None)])?;
    tree.joins_hard_links = false;
    Ok((tree, extractor))
}

fn finish(run: &Run<'_>, mut extractor: Extractor<'_>, input: &Path, remains: &str) -> Result<Report> {
    run.check_cancelled()?;
    extractor.finish(None)?;
    drop(extractor);
    run.finish(shown(input), remains)
}

/// Mirrors what is not a file. Returns a file with its new path, once its directory is there.
fn route(
    run: &Run<'_>,
    extractor: &mut Extractor<'_>,
    loader: &Loader,
    item: Item,
    add_suffix: bool,
) -> Result<Option<(Item, EntryPath)>> {
    if item.kind != EntryKind::File {
        let Packed { frames, problems } = loader.load(Task::Entries(vec![item]));
        Tally::new(run).problems(problems)?;
        let mut mirrored =
            frames.into_iter().map(|frame| Batch { records: frame.records, data: Data::Read(0, frame.data) });
        return mirrored.try_for_each(|batch| extractor.submit(batch)).map(|()| None);
    }
    let (path, name) = (&item.found.path, item.found.path.name());
    let renamed = if add_suffix {
        Some([name, SUFFIX].concat())
    } else {
        name.strip_suffix(SUFFIX).map(<[u8]>::to_vec)
    };
    let Some(renamed) = renamed.and_then(|name| EntryPath::join(path.parent(), &name).ok()) else {
        let why = if add_suffix { "its path is too long to take .phz" } else { "its name is not NAME.phz" };
        run.note(Problem::Skipped(
            Error::new(ErrorKind::WrongKind, why).so("skipped").about(item.found.shown()),
        ));
        return Ok(None);
    };
    let admitted =
        extractor.admit(&Record::entry(renamed.clone(), EntryKind::File, item.metadata.clone()))?;
    Ok(admitted.then_some((item, renamed)))
}

/// What became of one file.
struct Compressed {
    path: EntryPath,
    /// `None` if the file could not be read, which is among the problems.
    outcome: Option<Result<Outcome>>,
    problems: Vec<(EntryPath, Error)>,
    file_bytes: u64,
    coded_bytes: u64,
}

impl Compressed {
    fn report(self, run: &Run<'_>, extractor: &Extractor<'_>) -> Result<()> {
        Tally::new(run).problems(self.problems)?;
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
    let (mut problems, mut totals, mut cursor) = (Vec::new(), (0, 0), destination.cursor());
    let metadata = Metadata::new(metadata.mode() & 0o666).with_mtime(metadata.mtime());
    let mut write = |out: &mut dyn Write, loaded: &mut dyn Iterator<Item = Result<Packed>>| {
        let mut sink = ArchiveSink::new(out);
        for packed in loaded {
            let packed = packed?;
            problems.extend(packed.problems);
            packed
                .frames
                .into_iter()
                .try_for_each(|frame| sink.frame(&mut under_own_name(frame)).map(drop))?;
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
    Compressed { path, outcome, problems, file_bytes, coded_bytes }
}

/// The frame with its file at the top of the archive.
fn under_own_name(mut frame: Frame) -> Frame {
    for record in &mut frame.records {
        record.path = record.path.last_component();
    }
    frame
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
        records.push(Record { path: path.clone(), ..record });
    }
    if records.is_empty() { Err(no_file().about(&source.name)) } else { Ok((source, records)) }
}

fn no_file() -> Error {
    Error::new(ErrorKind::WrongKind, "holds no file")
}
