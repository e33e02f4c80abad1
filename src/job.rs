//! What all whole jobs share: threads, progress, and the account of what went wrong.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashSet;
use std::fmt;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::sync::Arc;

use crate::cancel;
use crate::codec::{Buffer, Kernel};
use crate::error::{Context, Error, ErrorKind, Result};
use crate::format::{EntryPath, Record};
use crate::fs;
use crate::memory::Growing;
use crate::pipeline::Workers;
use crate::pool::Pool;

/// Waiting for a server uses no core, so remote archives get at least this many threads by default.
const REMOTE_THREADS: usize = 8;

/// Hears how a [`Job`] goes. It is called only on the thread that runs the job.
#[allow(unused_variables)]
pub trait Observer {
    /// `done` bytes of files have been handled, of `total` if that is known.
    fn progress(&self, done: u64, total: Option<u64>) {}

    /// Whether the total is worth a second walk over a tree that is being packed.
    fn wants_total(&self) -> bool {
        false
    }

    /// An entry has been handled.
    fn entry(&self, path: &EntryPath) {}

    /// Something was skipped, changed or not restored. The job can still succeed.
    fn warning(&self, warning: &Error) {}

    /// Something was lost. The job does the rest and then returns an error.
    fn failure(&self, failure: &Error) {}

    /// Asked often. If it is true even once, the job cleans up and fails with [`ErrorKind::Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

struct Unobserved;

impl Observer for Unobserved {}

/// Runs whole jobs, such as [`pack`](Job::pack) and [`unpack`](Job::unpack), in parallel.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    threads: Option<NonZeroUsize>,
    observer: &'a dyn Observer,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Job { threads: None, observer: &Unobserved }
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Job").field("threads", &self.threads).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// A job on all the cores that the process may use, with no observer.
    pub fn new() -> Job<'a> {
        Job::default()
    }

    /// Uses at most this many threads, the caller's included, or the default if it is 0.
    /// Fewer are used if the process's limits on memory or descriptors call for it.
    #[must_use]
    pub fn threads(self, threads: usize) -> Job<'a> {
        Job { threads: NonZeroUsize::new(threads), ..self }
    }

    /// Tells `observer` of progress and of each problem.
    #[must_use]
    pub fn observer(self, observer: &'a dyn Observer) -> Job<'a> {
        Job { observer, ..self }
    }

    pub(crate) fn run<T>(&self, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        self.run_reading(false, work)
    }

    /// Does `work` as one run, whose every wait ends when the observer cancels.
    pub(crate) fn run_reading<T>(&self, remote: bool, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        let run = self.start(remote)?;
        cancel::watching(|| run.check_stopped().is_err(), || work(&run))
    }

    fn start(&self, remote: bool) -> Result<Run<'a>> {
        let threads = self.threads.map_or_else(
            || default_threads().max(if remote { REMOTE_THREADS } else { 1 }),
            NonZeroUsize::get,
        );
        let threads = fs::affordable_threads(threads);
        Ok(Run {
            observer: self.observer,
            threads,
            workers: Workers::new(threads),
            kernel: kernel()?,
            buffers: Pool::default(),
            report: RefCell::default(),
            total: Cell::default(),
            passed_over: Cell::default(),
            failures: RefCell::default(),
            stop: OnceCell::new(),
            input_is_empty: Cell::default(),
        })
    }
}

pub(crate) fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

pub(crate) fn kernel() -> Result<Kernel> {
    Kernel::selected().map_err(|name| {
        let usable: Vec<_> = Kernel::available().map(|(name, _)| name).collect();
        let what = format_args!("'{}' is not a kernel that this CPU can run", crate::escape(name.as_bytes()));
        Error::new(ErrorKind::InvalidInput, what)
            .about("PHZ_KERNEL")
            .with_hint(format!("unset it, or choose from: {}", usable.join(", ")))
    })
}

/// What a job did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) entries: u64,
    pub(crate) file_bytes: u64,
    pub(crate) coded_bytes: u64,
    pub(crate) incomplete: u64,
}

impl Report {
    /// The entries that were packed, unpacked or checked.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The sizes of the files among them, added up.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// The size of the compressed output, for a job that writes one.
    pub fn coded_bytes(&self) -> u64 {
        self.coded_bytes
    }

    /// How many things were skipped, or changed while being read. Each was a warning.
    pub fn incomplete(&self) -> u64 {
        self.incomplete
    }

    pub(crate) fn is_of_empty_archive(&self) -> bool {
        self.coded_bytes > 0 && self.entries == 0 && self.file_bytes == 0
    }
}

/// Something that went wrong without stopping the job.
#[derive(Debug)]
pub(crate) enum Problem {
    /// No data is affected.
    Warning(Error),
    /// The job succeeds, but is incomplete.
    Skipped(Error),
    /// The job fails when it has done the rest.
    Failed(Error),
}

#[derive(Default)]
struct Failures {
    /// The one that decides the job's result: damage, or else the first.
    worst: Option<Error>,
    count: u64,
    lost: HashSet<EntryPath>,
}

/// One run of a job. It stays on the calling thread.
pub(crate) struct Run<'a> {
    pub observer: &'a dyn Observer,
    pub threads: usize,
    pub workers: Arc<Workers>,
    pub kernel: Kernel,
    pub buffers: Pool<Buffer>,
    pub report: RefCell<Report>,
    pub total: Cell<Option<u64>>,
    /// File bytes that count towards the total but were not written.
    pub passed_over: Cell<u64>,
    failures: RefCell<Failures>,
    /// Why the run must end. Once set it stays, so that no later step takes a short result for a whole one.
    stop: OnceCell<Error>,
    input_is_empty: Cell<bool>,
}

impl<'a> Run<'a> {
    /// Fails once the observer has cancelled or [`stop`](Self::stop) has been called.
    pub fn check_stopped(&self) -> Result<()> {
        if self.stop.get().is_none() && self.observer.is_cancelled() {
            self.stop(Error::cancelled());
        }
        self.stop.get().map_or(Ok(()), |error| Err(error.clone()))
    }

    /// Ends the run from a place that cannot return an error.
    pub fn stop(&self, error: Error) {
        self.stop.get_or_init(|| error);
    }

    /// Notes that a list, tar file or stream held nothing, as when the command that made it failed.
    pub fn input_is_empty(&self) {
        self.input_is_empty.set(true);
    }

    /// Why the run has none of the content that it was sent for, if so. An empty directory is no such
    /// case: all that it holds was read.
    pub fn got_nothing(&self) -> Option<Error> {
        let report = self.report.borrow();
        let (what, hint) = if report.file_bytes > 0 {
            return None;
        } else if report.incomplete > 0 {
            ("nothing could be read", "see the warnings above")
        } else if self.input_is_empty.get() {
            (
                "the input is empty",
                "check the command that made it; to get an empty archive, remove the old one first",
            )
        } else {
            return None;
        };
        Some(Error::new(ErrorKind::Io, what).with_hint(hint))
    }

    /// Counts file bytes as done, and fails if the job should stop.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        let mut report = self.report.borrow_mut();
        report.file_bytes = report.file_bytes.saturating_add(bytes);
        self.observer.progress(report.file_bytes.saturating_add(self.passed_over.get()), self.total.get());
        self.check_stopped()
    }

    pub fn entry(&self, path: &EntryPath) {
        self.report.borrow_mut().entries += 1;
        self.observer.entry(path);
    }

    pub fn note(&self, problem: Problem) {
        match problem {
            Problem::Warning(warning) => self.observer.warning(&warning),
            Problem::Skipped(warning) => {
                self.report.borrow_mut().incomplete += 1;
                self.observer.warning(&warning);
            }
            Problem::Failed(failure) => {
                self.observer.failure(&failure);
                self.count_failures(1, failure);
            }
        }
    }

    /// Reports an entry as lost to damage, once however many of its pieces are hit.
    pub fn lose(&self, path: &EntryPath, cause: Error) {
        let is_new =
            self.failures.borrow_mut().lost.room_for_copy(path).map(|lost| lost.insert(path.clone()));
        match is_new {
            Ok(true) => self.note(Problem::Failed(cause.about(path))),
            Ok(false) => {}
            Err(error) => self.stop(error),
        }
    }

    pub fn has_failed_by_damage(&self) -> bool {
        self.failures.borrow().worst.as_ref().is_some_and(is_damage)
    }

    /// Counts the entries and bytes of records as done, and fails if the job should stop.
    pub fn handled(&self, records: &[Record]) -> Result<()> {
        records.iter().filter(|record| record.head.is_some()).for_each(|record| self.entry(&record.path));
        self.advance(Record::total_span(records))
    }

    /// How many failures there were, and the one that decides the result.
    pub fn failures(&self) -> (u64, Option<Error>) {
        let failures = self.failures.borrow();
        (failures.count, failures.worst.clone())
    }

    /// Counts failures that have been shown to the user already.
    pub fn count_failures(&self, count: u64, failure: Error) {
        let mut failures = self.failures.borrow_mut();
        failures.count += count;
        if failures.worst.as_ref().is_none_or(|worst| !is_damage(worst) && is_damage(&failure)) {
            failures.worst = Some(failure);
        }
    }

    /// Wraps a stream so that its errors name it, and a cancelled job reads no more of it.
    pub fn reader<'r>(&'r self, stream: Box<dyn Read + 'r>, name: Arc<str>) -> impl Read + use<'r, 'a> {
        Watched { run: self, stream, name }
    }

    /// The report, or an error about `subject` that sums up the failures and says what `remains`.
    pub fn finish(&self, subject: impl fmt::Display, remains: &str) -> Result<Report> {
        if let Some(error) = self.stop.get() {
            return Err(error.clone());
        }
        let (count, worst) = self.failures();
        let Some(worst) = worst else { return Ok(self.report.borrow().clone()) };
        let plural = if count == 1 { "" } else { "s" };
        let error = Error::new(worst.kind(), format_args!("{count} error{plural}; {remains}")).about(subject);
        Err(match worst.hint() {
            Some(hint) => error.with_hint(hint.to_owned()),
            None => error,
        })
    }
}

fn is_damage(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive)
}

struct Watched<'r, 'a> {
    run: &'r Run<'a>,
    stream: Box<dyn Read + 'r>,
    name: Arc<str>,
}

impl Read for Watched<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let outcome = self.stream.read(buffer);
            // Ctrl-C ends the other end of a pipe too, which must not pass for the end of the data.
            self.run.check_stopped()?;
            if !outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
                return Ok(outcome.context("read", &self.name)?);
            }
        }
    }
}

/// Appends up to `len` bytes of `stream` to `out`, fewer only at its end. Returns how many.
pub(crate) fn read_up_to(stream: &mut impl Read, len: usize, out: &mut Buffer) -> Result<usize> {
    let (room, mut filled) = (&mut out.room(len)[..len], 0);
    while filled < len {
        match stream.read(&mut room[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(Error::io("read", error)),
        }
    }
    out.advance(filled);
    Ok(filled)
}
