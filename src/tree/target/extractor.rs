//! The serial part of unpacking: directories, and the start and end of long files.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet, VecDeque};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::destination::{Destination, Outcome};
use super::directories::Directories;
use super::local_names::LocalNames;
use super::options::UnpackOptions;
use super::top::Top;
use super::worker::{Event, Failure, LongOutput, Step, Worker};
use crate::format::{DirectoryAccess, EntryKind, EntryPath, Metadata, Record};
use crate::io::Source;
use crate::io::sys::{self, Dir, PendingFile, TemporaryName};
use crate::read::{Batch, Picker, batches, ends_early};
use crate::run::{Run, Stage};
use crate::util::{ErrorKind, Growing, Pool, Result};

/// A file that spans several batches. It has been created, but does not have its final name yet.
pub struct UnfinishedFile {
    long: Arc<LongOutput>,
    pending: PendingFile,
    metadata: Metadata,
}

impl UnfinishedFile {
    /// The name by which other processes can [join](Extractor::join_shared) in writing it.
    pub fn temporary_name(&self) -> &[u8] {
        self.pending.temporary_name()
    }
}

/// A long file that another process began. Dropping it removes the temporary name, in case that process
/// cannot.
pub struct JoinedFile {
    long: Arc<LongOutput>,
    _cleaner: TemporaryName,
}

/// What a task has to tell.
struct TaskResult {
    records: Vec<Record>,
    events: Vec<Event>,
    /// The total size of the file data in the batch, whether or not it was written.
    covered: u64,
}

pub(super) struct Link {
    pub path: EntryPath,
    /// This is not a local path, since the target may have yet to claim one.
    pub target: EntryPath,
}

#[derive(Clone)]
pub(super) struct Symlink {
    pub target: Vec<u8>,
    pub metadata: Metadata,
}

/// Unpacks batches into a directory. The pieces of each file must arrive in order, with nothing in between.
///
/// If it is dropped unfinished, it removes the incomplete files and still restores the directories.
pub struct Extractor<'a> {
    pub(super) run: &'a Run<'a>,
    options: &'a UnpackOptions,
    stage: Stage<Result<TaskResult>>,
    pub(super) destination: Arc<Destination>,
    /// Past `submit`, a record's path is a local one.
    pub(super) names: LocalNames,
    top: Top,
    directories: Directories,
    /// The archive path of the last record that `limit_parents` handled.
    last_limited: Option<EntryPath>,
    workers: Pool<Worker>,
    /// The long file whose next piece is expected.
    open: Option<UnfinishedFile>,
    /// The long files whose last piece has been submitted, but not yet written.
    ending: VecDeque<UnfinishedFile>,
    pub(super) links: Vec<Link>,
    /// The hard links that Windows refused, which become copies.
    pub(super) refused_links: Vec<Link>,
    /// The symbolic links that are made last, as they are on Windows.
    pub(super) symlinks: BTreeMap<EntryPath, Symlink>,
    /// The entries that failed. No hard link may be made to one, since another entry may have its name.
    pub(super) failed: RefCell<HashSet<EntryPath>>,
    submitted_bytes: u64,
}

impl<'a> Extractor<'a> {
    /// If `directory` is missing, it is made with no more permissions than `source`, the directory that was
    /// packed.
    pub fn new(
        run: &'a Run<'a>,
        directory: &Path,
        source: Option<DirectoryAccess>,
        options: &'a UnpackOptions,
    ) -> Result<Extractor<'a>> {
        let top = Top::make(directory, source)?;
        let destination = Arc::new(Destination::open(directory, options)?);
        Ok(Extractor {
            run,
            options,
            stage: Stage::new(&run.workers),
            workers: Worker::pool(destination.clone(), run.kernel),
            destination,
            directories: Directories::new(options),
            top,
            last_limited: None,
            open: None,
            ending: VecDeque::new(),
            names: LocalNames::default(),
            links: Vec::new(),
            refused_links: Vec::new(),
            symlinks: BTreeMap::new(),
            failed: RefCell::default(),
            submitted_bytes: 0,
        })
    }

    /// Returns the destination, for a job that also makes files itself and [reports](Self::report) them.
    pub fn destination(&self) -> &Arc<Destination> {
        &self.destination
    }

    /// Keeps the destination as private as a directory that it stands for, if this job made it.
    pub fn limit_top(&mut self, access: Option<DirectoryAccess>) {
        if let Some(access) = access {
            self.top.add_source(access);
            self.limit_top_mode(access.mode);
        }
    }

    fn limit_top_mode(&mut self, mode: u32) {
        if let Some(refusal) = self.top.limit(self.destination.root(), mode) {
            self.run.problems.warn(refusal.about("the destination"));
        }
    }

    /// Keeps the ancestors of `record` that were not chosen themselves as private as they were when packed.
    /// `access_of` looks them up. Call this before the record is submitted.
    pub fn limit_parents(
        &mut self,
        picker: &Picker<'_>,
        record: &Record,
        access_of: impl Fn(&EntryPath) -> Result<Option<DirectoryAccess>>,
    ) -> Result<()> {
        if picker.selection.is_all() {
            return Ok(());
        }
        let stored = picker.stored_name(&record.path)?;
        let cut_len = stored.as_bytes().len() - record.path.as_bytes().len();
        for parent in stored.ancestors_past(0) {
            let is_known = self.last_limited.as_ref().is_some_and(|last| last.is_within(parent.as_bytes()));
            if is_known || picker.matcher.matches(&parent, true) {
                continue;
            }
            match access_of(&parent)?.filter(DirectoryAccess::is_private) {
                access if parent.as_bytes().len() < cut_len => self.limit_top(access),
                Some(access) => self.directories.limit_parent(parent.without_start(cut_len), access)?,
                None => {}
            }
        }
        self.last_limited = Some(stored);
        Ok(())
    }

    /// Makes an archive's missing directories in advance, in parallel. The records must be in path order, and
    /// must still be submitted afterwards.
    pub fn prepare_directories(&mut self, records: impl Iterator<Item = Record>) -> Result<()> {
        let (run, destination) = (self.run, Some(&*self.destination));
        let records = records
            .filter_map(|mut record| self.names.rename(run, destination, &mut record).then_some(record));
        self.directories.prepare(&self.destination, &run.workers, records)
    }

    pub fn submit(&mut self, mut batch: Batch) -> Result<()> {
        batch.records.retain_mut(|record| self.names.rename(self.run, Some(&self.destination), record));
        let bytes = Record::total_span(&batch.records);
        self.submitted_bytes = self.submitted_bytes.saturating_add(bytes);
        self.options.max_size.check(self.submitted_bytes)?;
        let (mut steps, mut end) = (Vec::with_capacity(batch.records.len()), 0);
        for records in batch.records.chunk_by(|_, next| next.head.is_none()) {
            let (first, numbers) = (&records[0], end..end + records.len());
            let is_whole = !records[records.len() - 1].piece.more;
            end = numbers.end;
            if let Some((_, metadata)) = &first.head {
                self.lose_open_file();
                if !self.admit(first)? {
                    continue;
                } else if is_whole {
                    steps.push(Step::Entry(numbers));
                    continue;
                } else if end < batch.records.len() {
                    self.run.problems.lose(&first.path, ends_early());
                } else {
                    self.open = self.begin(first.path.clone(), metadata.clone(), PendingFile::create)?;
                }
            }
            if let Some(open) = &self.open {
                if records.iter().any(|record| record.piece.hole > 0) {
                    open.long.file.allow_holes();
                }
                steps.extend(numbers.map(|nth| Step::Piece(open.long.clone(), nth)));
                self.ending.extend(self.open.take_if(|_| is_whole));
            }
        }
        self.dispatch(batch, steps, bytes)
    }

    fn dispatch(&mut self, Batch { records, data }: Batch, steps: Vec<Step>, bytes: u64) -> Result<()> {
        if steps.is_empty() {
            return self.run.progress.pass_over(bytes);
        }
        let workers = self.workers.clone();
        let task = move || {
            let events = workers.take().work(&records, data, steps)?;
            Ok(TaskResult { records, events, covered: bytes })
        };
        match self.stage.push(task) {
            Some(oldest) => self.absorb(oldest?),
            None => Ok(()),
        }
    }

    /// Makes the directories of a file that the caller will make itself, and returns its local path.
    pub fn admit_file(&mut self, mut record: Record) -> Result<Option<EntryPath>> {
        let has_name = self.names.rename(self.run, Some(&self.destination), &mut record);
        Ok((has_name && self.admit(&record)?).then_some(record.path))
    }

    /// Makes an entry's directories, and queues it if it is a link that is made last. Returns whether a
    /// worker should make it.
    fn admit(&mut self, record: &Record) -> Result<bool> {
        let Some((kind, metadata)) = &record.head else { return Ok(true) };
        if let Some(mode) = self.top.mode_implied_by(record) {
            self.limit_top_mode(mode);
        }
        let parents = self.directories.make_parents(&self.destination, &record.path);
        self.pass_on_warnings();
        if self.report_if_failed(&record.path, parents)? != Some(true) {
            return Ok(false);
        }
        match kind {
            EntryKind::Directory => {
                let made = self.directories.add(&self.destination, record, metadata).transpose();
                self.pass_on_warnings();
                if let Some(made) = made {
                    self.report(&record.path, made)?;
                }
            }
            EntryKind::HardLink(target) => {
                self.links
                    .room_for(1, record.max_encoded_len())?
                    .push(Link { path: record.path.clone(), target: target.clone() });
            }
            EntryKind::Symlink(target) if sys::HAS_WINDOWS_RULES => {
                let symlink = Symlink { target: target.clone(), metadata: metadata.clone() };
                self.symlinks.room_for(1, record.max_encoded_len())?.insert(record.path.clone(), symlink);
            }
            _ => return Ok(self.options.admits(self.run, &record.path, kind)),
        }
        Ok(false)
    }

    fn pass_on_warnings(&mut self) {
        for warning in self.directories.take_warnings() {
            self.run.problems.warn(warning);
        }
    }

    /// Creates a long file. Returns `None` if it is skipped or has failed; a failure has then been reported.
    fn begin(
        &self,
        path: EntryPath,
        metadata: Metadata,
        create: fn(&Dir, u32) -> io::Result<PendingFile>,
    ) -> Result<Option<UnfinishedFile>> {
        let (destination, mut cursor) = (&self.destination, self.destination.cursor());
        let mut open = || {
            if !destination.wants(&mut cursor, &path)? {
                return Ok(None);
            }
            let pending = destination.begin(&mut cursor, &path, &metadata, create)?;
            let file = pending.file().try_clone().map_err(destination.failed("create", &path))?;
            Ok(Some((pending, file)))
        };
        let Some((pending, file)) = self.report_if_failed(&path, open())?.flatten() else { return Ok(None) };
        Ok(Some(UnfinishedFile {
            long: Arc::new(LongOutput { path, file, failed: false.into() }),
            pending,
            metadata,
        }))
    }

    /// Gives a long file its size, metadata and final name, unless one of its pieces failed.
    pub fn end(&self, UnfinishedFile { long, pending, metadata }: UnfinishedFile, size: u64) -> Result<()> {
        if long.failed.load(Ordering::Relaxed) {
            return Ok(());
        }
        // The second handle is closed first, since some file systems do not rename an open file.
        let path = long.path.clone();
        drop(long);
        let complete = || {
            pending.file().set_len(size).map_err(self.destination.failed("write", &path))?;
            self.destination.complete(&mut self.destination.cursor(), pending, &path, &metadata)
        };
        self.report(&path, complete())
    }

    fn lose_open_file(&mut self) {
        if let Some(open) = self.open.take() {
            self.run.problems.lose(&open.long.path, ends_early());
        }
    }

    /// Reports an error that affects only the entry at `path`, and returns `None`. Any other error is
    /// returned.
    pub(super) fn report_if_failed<T>(&self, path: &EntryPath, outcome: Result<T>) -> Result<Option<T>> {
        match outcome.map_err(Failure::in_writing) {
            Ok(value) => return Ok(Some(value)),
            Err(Failure::EndsJob(error)) => return Err(error),
            Err(Failure::CostsEntry(error)) if error.kind() == ErrorKind::Damaged => {
                self.run.problems.lose(path, error)
            }
            Err(Failure::CostsEntry(error)) => self.run.problems.fail(error),
        }
        self.failed.borrow_mut().room_for_copy(path)?.insert(path.clone());
        Ok(None)
    }

    pub fn report(&self, path: &EntryPath, outcome: Result<Outcome>) -> Result<()> {
        if let Some(Outcome::Made(warnings)) = self.report_if_failed(path, outcome)? {
            self.run.progress.entry(path);
            warnings.into_iter().for_each(|warning| self.run.problems.warn(warning));
        }
        Ok(())
    }

    fn absorb(&mut self, TaskResult { records, events, covered }: TaskResult) -> Result<()> {
        let mut written = 0u64;
        for event in events {
            match event {
                Event::Done { entry, outcome, size } => {
                    if matches!(outcome, Outcome::Made(_)) {
                        written = written.saturating_add(size);
                    }
                    self.report(&records[entry].path, Ok(outcome))?;
                }
                Event::Advanced(span) => written = written.saturating_add(span),
                Event::Failed(path, error) => self.report(&path, Err(error))?,
                Event::Ended(size) => {
                    if let Some(file) = self.ending.pop_front() {
                        self.end(file, size)?;
                    }
                }
            }
        }
        self.run.progress.advance(written)?;
        if covered > written {
            self.run.progress.pass_over(covered - written)?;
        }
        Ok(())
    }

    /// Submits index records, in which a file's pieces follow each other.
    pub fn submit_all(&mut self, source: &Source, records: impl IntoIterator<Item = Record>) -> Result<()> {
        batches(source, records).try_for_each(|batch| self.submit(batch))
    }

    /// Waits until everything submitted has been written.
    pub fn drain(&mut self) -> Result<()> {
        self.lose_open_file();
        while let Some(worked) = self.stage.pop() {
            self.absorb(worked?)?;
        }
        Ok(())
    }
}

/// Methods for several processes that unpack into one directory together.
impl Extractor<'_> {
    /// Whether something else has this directory's name. That has already been reported.
    pub fn is_blocked(&self, directory: &EntryPath) -> bool {
        self.directories.is_blocked(directory)
    }

    /// Skips everything under a directory that another process found blocked.
    pub fn block(&mut self, directory: &[u8]) -> Result<()> {
        self.directories.block(directory)
    }

    /// Begins a file for several processes to write. The caller must [end](Self::end) it.
    pub fn begin_shared(&mut self, first: Record) -> Result<Option<UnfinishedFile>> {
        match (self.admit(&first)?, first.head) {
            (true, Some((_, metadata))) => self.begin(first.path, metadata, PendingFile::named),
            _ => Ok(None),
        }
    }

    pub fn join_shared(&mut self, path: EntryPath, temporary_name: &[u8]) -> Result<JoinedFile> {
        // The parents all exist, but this process must learn which of them are links to follow.
        self.directories.make_parents(&self.destination, &path)?;
        let open = || {
            let dir = self.destination.cursor().enter(path.parent())?.try_clone()?;
            Ok((dir.open_shared_file(temporary_name)?, TemporaryName::adopt(dir, temporary_name)))
        };
        let (file, cleaner) = open().map_err(self.destination.failed("open", &path))?;
        Ok(JoinedFile { long: Arc::new(LongOutput { path, file, failed: false.into() }), _cleaner: cleaner })
    }

    /// Writes some of the file's pieces and flushes them to the file server. Returns whether all were
    /// written.
    pub fn write_shared(
        &mut self,
        joined: &JoinedFile,
        source: &Source,
        pieces: impl Iterator<Item = Record>,
    ) -> Result<bool> {
        let long = &joined.long;
        for mut batch in batches(source, pieces) {
            // The process that began the file ends it, so no piece here may count as the last.
            batch.records.iter_mut().for_each(|record| record.piece.more = true);
            let steps = (0..batch.records.len()).map(|nth| Step::Piece(long.clone(), nth)).collect();
            let bytes = Record::total_span(&batch.records);
            self.dispatch(batch, steps, bytes)?;
        }
        self.drain()?;
        long.file
            .try_clone()
            .and_then(sys::File::close)
            .map_err(self.destination.failed("write", &long.path))?;
        Ok(!long.failed.load(Ordering::Relaxed))
    }
}

impl Drop for Extractor<'_> {
    fn drop(&mut self) {
        // Nothing may touch a directory after its time is set.
        self.stage = Stage::new(&self.run.workers);
        (self.open, self.ending) = Default::default();
        let warn = |warning| self.run.problems.warn(warning);
        if let Err(error) = self.directories.restore(&self.destination, &self.run.workers, warn) {
            self.run.problems.stop(error);
        }
        if self.options.same_owner
            && let Err(refusal) = self.top.restore_owner(self.destination.root())
        {
            self.run.problems.warn(refusal.about("the destination"));
        }
    }
}
