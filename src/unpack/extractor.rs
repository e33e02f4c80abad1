//! The serial part of unpacking: directories, the start and end of long files, and links.

use std::collections::VecDeque;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::directories::Directories;
use super::worker::{self, Event, Step, is_fatal};
use super::{Destination, LongFile, Outcome, UnpackOptions};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Metadata, Record};
use crate::fs::{Dir, PendingFile};
use crate::job::{Problem, Run};
use crate::memory::{self, Growing};
use crate::pipeline::Stage;
use crate::read::{Archive, Batch, Data, Plan, Readers, batches, ends_early};
use crate::select::Selection;

/// A long file that has been begun.
pub struct Unfinished {
    pub long: Arc<LongFile>,
    pub pending: PendingFile,
    metadata: Metadata,
}

/// Takes batches in which a file's pieces follow each other. If dropped unfinished, it removes the
/// files that are not whole and still restores the directories.
pub struct Extractor<'a> {
    run: &'a Run<'a>,
    options: &'a UnpackOptions,
    /// Each batch's events, and the file bytes that it covered.
    stage: Stage<(Result<Vec<Event>>, u64)>,
    pub destination: Arc<Destination>,
    pub directories: Directories,
    readers: Readers,
    /// The long file whose next piece is due.
    open: Option<Unfinished>,
    /// Long files whose last piece is with the workers.
    ending: VecDeque<Unfinished>,
    links: Vec<(EntryPath, EntryPath)>,
    submitted_bytes: u64,
}

impl<'a> Extractor<'a> {
    pub fn new(run: &'a Run<'a>, directory: &Path, options: &'a UnpackOptions) -> Result<Extractor<'a>> {
        Ok(Extractor {
            run,
            options,
            stage: Stage::new(&run.workers),
            destination: Arc::new(Destination::open(directory, options)?),
            directories: Directories::new(options.selection.is_all()),
            readers: Readers::new(run.kernel),
            open: None,
            ending: VecDeque::new(),
            links: Vec::new(),
            submitted_bytes: 0,
        })
    }

    pub fn submit(&mut self, batch: Batch) -> Result<()> {
        let bytes = Record::total_span(&batch.records);
        self.submitted_bytes = self.submitted_bytes.saturating_add(bytes);
        self.options.check_size(self.submitted_bytes)?;
        let (mut steps, mut records) =
            (Vec::with_capacity(batch.records.len()), batch.records.into_iter().peekable());
        while let Some(record) = records.next() {
            let mut pieces = vec![record.piece];
            pieces.extend(
                std::iter::from_fn(|| records.next_if(|next| next.head.is_none())).map(|next| next.piece),
            );
            let is_whole = pieces.last().is_some_and(|last| !last.more);
            if record.head.is_some() {
                self.lose_open_file();
                if !self.admit(&record)? {
                    continue;
                }
            }
            match record.head {
                Some((kind, metadata)) if is_whole => {
                    steps.push(Step::Entry { path: record.path, kind, metadata, pieces });
                    continue;
                }
                Some(_) if records.peek().is_some() => self.run.lose(&record.path, ends_early()),
                Some((_, metadata)) => self.open = self.begin(record.path, metadata, PendingFile::create)?,
                None => {}
            }
            if let Some(open) = &self.open {
                steps.extend(pieces.into_iter().map(|piece| Step::Piece(open.long.clone(), piece)));
                self.ending.extend(self.open.take_if(|_| is_whole));
            }
        }
        self.dispatch(batch.data, steps, bytes)
    }

    fn dispatch(&mut self, data: Data, steps: Vec<Step>, bytes: u64) -> Result<()> {
        if steps.is_empty() {
            return self.advance(0, bytes);
        }
        let (destination, readers) = (self.destination.clone(), self.readers.clone());
        let oldest = self.stage.push(move || (worker::run(&destination, &readers, data, steps), bytes));
        oldest.map_or(Ok(()), |oldest| self.absorb(oldest))
    }

    /// Writes a batch of pieces into a file that the caller begins and ends.
    pub fn submit_into(&mut self, long: &Arc<LongFile>, batch: Batch) -> Result<()> {
        let pieces = batch.records.iter().map(|record| crate::format::Piece { more: true, ..record.piece });
        let bytes = Record::total_span(&batch.records);
        self.dispatch(batch.data, pieces.map(|piece| Step::Piece(long.clone(), piece)).collect(), bytes)
    }

    /// Makes an entry's directories. Returns whether the entry is one for a worker to make.
    pub fn admit(&mut self, record: &Record) -> Result<bool> {
        let Some((kind, metadata)) = &record.head else { return Ok(true) };
        let parents = self.directories.make_parents(&self.destination, &record.path);
        self.pass_on_warnings();
        if self.survive(&record.path, parents)? != Some(true) {
            return Ok(false);
        }
        match kind {
            EntryKind::Directory => {
                let made = self.directories.add(&self.destination, record, metadata).transpose();
                self.pass_on_warnings();
                made.map_or(Ok(()), |made| self.report(&record.path, made))?;
            }
            EntryKind::HardLink(target) => {
                self.links.room_for(1, record.max_encoded_len())?.push((record.path.clone(), target.clone()));
            }
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) if !self.options.same_owner => {
                let warning = Error::new(
                    ErrorKind::Unsupported,
                    "is a device, which only --same-owner restores; skipped",
                );
                self.run.note(Problem::Skipped(warning.about(&record.path)));
            }
            _ => return Ok(true),
        }
        Ok(false)
    }

    fn pass_on_warnings(&mut self) {
        for warning in self.directories.warnings.drain(..) {
            self.run.note(Problem::Warning(warning));
        }
    }

    /// `None` if the file is not to be written, which has been reported if need be.
    pub fn begin(
        &self,
        path: EntryPath,
        metadata: Metadata,
        create: fn(&Dir, u32) -> io::Result<PendingFile>,
    ) -> Result<Option<Unfinished>> {
        let (destination, mut cursor) = (&self.destination, self.destination.cursor());
        let begun = destination.wants(&mut cursor, &path).and_then(|wanted| {
            let pending =
                wanted.then(|| destination.begin(&mut cursor, &path, &metadata, create)).transpose()?;
            pending
                .map(|pending| {
                    Ok((pending.file().try_clone().map_err(destination.failed("create", &path))?, pending))
                })
                .transpose()
        });
        let begun = self.survive(&path, begun)?.flatten();
        Ok(begun.map(|(file, pending)| Unfinished {
            long: Arc::new(LongFile { path, file, failed: false.into() }),
            pending,
            metadata,
        }))
    }

    /// Names a long file, unless one of its pieces failed.
    pub fn end(&self, Unfinished { long, pending, metadata }: Unfinished, size: u64) -> Result<()> {
        if long.failed.load(Ordering::Relaxed) {
            return Ok(());
        }
        let sized = pending.file().set_len(size).map_err(self.destination.failed("write", &long.path));
        self.report(
            &long.path,
            sized.and_then(|()| {
                self.destination.complete(&mut self.destination.cursor(), pending, &long.path, &metadata)
            }),
        )
    }

    fn lose_open_file(&mut self) {
        if let Some(open) = self.open.take() {
            self.run.lose(&open.long.path, ends_early());
        }
    }

    /// Reports an error that costs only the entry at `path`, and passes on any other.
    fn survive<T>(&self, path: &EntryPath, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Ok(value) => return Ok(Some(value)),
            Err(error) if is_fatal(&error) => return Err(error),
            Err(error) if error.kind() == ErrorKind::Damaged => self.run.lose(path, error),
            Err(error) => self.run.note(Problem::Failed(error)),
        }
        Ok(None)
    }

    pub fn report(&self, path: &EntryPath, outcome: Result<Outcome>) -> Result<()> {
        if let Some(Outcome::Made(warnings)) = self.survive(path, outcome)? {
            self.run.entry(path);
            warnings.into_iter().for_each(|warning| self.run.note(Problem::Warning(warning)));
        }
        Ok(())
    }

    fn absorb(&mut self, (events, bytes): (Result<Vec<Event>>, u64)) -> Result<()> {
        let mut written = 0u64;
        for event in events? {
            match event {
                Event::Done(path, outcome, size) => {
                    written =
                        written.saturating_add(if matches!(outcome, Outcome::Made(_)) { size } else { 0 });
                    self.report(&path, Ok(outcome))?;
                }
                Event::Advanced(span) => written = written.saturating_add(span),
                Event::Failed(path, error) => self.report(&path, Err(error))?,
                Event::Ended(size) => self.ending.pop_front().map_or(Ok(()), |file| self.end(file, size))?,
            }
        }
        self.advance(written, bytes)
    }

    fn advance(&self, written: u64, covered: u64) -> Result<()> {
        self.run.passed_over.update(|passed| passed.saturating_add(covered - written));
        self.run.advance(written)
    }

    /// Waits until all that was submitted is written.
    pub fn drain(&mut self) -> Result<()> {
        self.lose_open_file();
        while let Some(result) = self.stage.pop() {
            self.absorb(result)?;
        }
        Ok(())
    }

    /// Makes the hard links, and returns those whose target this job did not make.
    fn link(&mut self) -> Result<Vec<(EntryPath, EntryPath)>> {
        self.drain()?;
        let mut stranded = Vec::new();
        for (path, target) in std::mem::take(&mut self.links) {
            self.run.check_stopped()?;
            match self.destination.link(&path, &target).transpose() {
                Some(outcome) => self.report(&path, outcome)?,
                None if self
                    .survive(&path, self.destination.wants(&mut self.destination.cursor(), &path))?
                    == Some(true) =>
                {
                    stranded.room()?.push((path, target))
                }
                None => {}
            }
        }
        Ok(stranded)
    }

    /// Ends all but the directories' metadata, which is restored when the extractor is dropped.
    /// With the `archive`, a link whose target was not made gets the target's content instead.
    pub fn finish(&mut self, archive: Option<&Archive>) -> Result<()> {
        let mut stranded = self.link()?;
        if let (Some(archive), false) = (archive, stranded.is_empty()) {
            for (path, target) in &stranded {
                let what = "is a copy and not a hard link, since this run did not make the other name";
                let warning = Error::new(ErrorKind::WrongKind, what).with_detail(target);
                self.run.note(Problem::Warning(warning.about(self.destination.shown(path))));
            }
            let links = memory::collect(stranded.into_iter().map(|(path, _)| path))?;
            let plan = Plan::select(archive, &Selection::exactly(links)?)?;
            batches(archive.source(), plan.records()).try_for_each(|batch| self.submit(batch?))?;
            stranded = self.link()?;
        }
        for (path, target) in stranded {
            let warning = Error::new(
                ErrorKind::NotFound,
                format_args!("is a hard link to {target}, which was not unpacked; skipped"),
            )
            .with_summary("is a hard link to a file that was not unpacked; skipped");
            self.run.note(Problem::Skipped(warning.about(path)));
        }
        Ok(())
    }
}

impl Drop for Extractor<'_> {
    fn drop(&mut self) {
        // Nothing may touch a directory after its time is set.
        self.stage = Stage::new(&self.run.workers);
        (self.open, self.ending) = Default::default();
        let warn = |warning| self.run.note(Problem::Warning(warning));
        if let Err(error) = self.directories.restore(&self.destination, warn) {
            self.run.stop(error);
        }
    }
}
