//! A job's settings, and the start of each of its runs.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::Path;

use super::observer::Observer;
use super::problems::Problems;
use super::progress::Progress;
use super::state::Run;
use super::thread_budget::ThreadBudget;
use super::workers::Workers;
use crate::codec::Kernel;
use crate::io::sys;
use crate::util::{Error, ErrorKind, Result, cancel, escape};

/// Waiting for a server uses no core, so remote archives get at least this many threads by default.
const REMOTE_THREADS: usize = 8;

/// The observer of a job that was given none. It ignores everything.
struct Unobserved;

impl Observer for Unobserved {}

/// Runs whole jobs, such as [`pack`](Job::pack) and [`unpack`](Job::unpack), in parallel.
///
/// A job that fails still has a [`Report`](crate::Report): see [`Error::report`].
#[derive(Clone, Copy)]
pub struct Job<'a> {
    threads: Option<NonZeroUsize>,
    observer: &'a dyn Observer,
    temporary_directory: Option<&'a Path>,
    checks_portability: bool,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Job { threads: None, observer: &Unobserved, temporary_directory: None, checks_portability: false }
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Job").field("threads", &self.threads).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// Creates a job that runs on all the cores that the process may use, with no observer. It adds threads
    /// while the existing ones mostly wait for storage.
    pub fn new() -> Job<'a> {
        Job::default()
    }

    /// Uses at most this many threads, the caller's included, or the default if it is 0.
    /// Fewer are used if the process's limits on memory or descriptors call for it.
    #[must_use]
    pub fn threads(self, threads: usize) -> Job<'a> {
        Job { threads: NonZeroUsize::new(threads), ..self }
    }

    /// Reports progress and each problem to `observer`.
    #[must_use]
    pub fn observer(self, observer: &'a dyn Observer) -> Job<'a> {
        Job { observer, ..self }
    }

    /// Sets the directory to which a stream is copied when a job needs random access. The default is
    /// `TMPDIR`.
    ///
    /// ```
    /// let job = phz::Job::new().temporary_directory("/var/tmp".as_ref());
    /// ```
    #[must_use]
    pub fn temporary_directory(self, directory: &'a Path) -> Job<'a> {
        Job { temporary_directory: Some(directory), ..self }
    }

    /// Whether to warn of each name, among the entries that are packed or verified, that will not survive on
    /// Windows or macOS. Such a name is one that they forbid, or take for another.
    #[must_use]
    pub fn check_portability(self, checks_portability: bool) -> Job<'a> {
        Job { checks_portability, ..self }
    }

    pub(crate) fn run<T>(&self, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        self.run_reading(false, work)
    }

    /// Executes `work` as one run. Every wait in it ends when the observer cancels. With `remote`, the
    /// default number of threads is at least `REMOTE_THREADS`.
    pub(crate) fn run_reading<T>(&self, remote: bool, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        let min_threads = if remote { REMOTE_THREADS } else { 1 };
        let budget = match self.threads {
            Some(threads) => ThreadBudget::fixed(sys::affordable_threads(threads.get())),
            None => ThreadBudget::growing(min_threads),
        };
        let run = Run {
            workers: Workers::with_budget(budget),
            kernel: selected_kernel()?,
            progress: Progress::new(self.observer, self.checks_portability),
            problems: Problems::new(self.observer),
            temporary_directory: self.temporary_directory,
        };
        let outcome = cancel::cancellable(|| run.problems.should_stop(), || work(&run));
        outcome.map_err(|error| run.problems.root_cause(error).with_report(run.report()))
    }
}

/// Returns the kernel to use. Fails if `PHZ_KERNEL` names one that this CPU cannot run.
pub fn selected_kernel() -> Result<Kernel> {
    Kernel::selected().map_err(|name| {
        let usable: Vec<_> = Kernel::available().map(|(name, _)| name).collect();
        let what = format_args!("'{}' is not a kernel that this CPU can run", escape(name.as_bytes()));
        Error::new(ErrorKind::InvalidInput, what)
            .about("PHZ_KERNEL")
            .with_hint(format!("unset it, or choose from: {}", usable.join(", ")))
    })
}
