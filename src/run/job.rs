//! A job's settings, and the start of each of its runs.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::Path;

use super::observer::Observer;
use super::problems::Problems;
use super::progress::Progress;
use super::staffing::Staffing;
use super::state::Run;
use super::workers::Workers;
use crate::codec::Kernel;
use crate::io::sys;
use crate::util::{Error, ErrorKind, Result, cancel, escape};

/// Waiting for a server uses no core, so remote archives get at least this many threads by default.
const REMOTE_THREADS: usize = 8;

struct Unobserved;

impl Observer for Unobserved {}

/// Runs whole jobs, such as [`pack`](Job::pack) and [`unpack`](Job::unpack), in parallel.
///
/// One that fails still has its [`Report`](crate::Report): see [`Error::report`].
#[derive(Clone, Copy)]
pub struct Job<'a> {
    threads: Option<NonZeroUsize>,
    observer: &'a dyn Observer,
    temporary_directory: Option<&'a Path>,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Job { threads: None, observer: &Unobserved, temporary_directory: None }
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Job").field("threads", &self.threads).finish_non_exhaustive()
    }
}

impl<'a> Job<'a> {
    /// A job on all the cores that the process may use, with no observer. It adds threads while its
    /// threads mostly wait for storage.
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

    /// Where a job that needs random access to a stream keeps its copy, in place of `TMPDIR`.
    ///
    /// ```
    /// let job = phz::Job::new().temporary_directory("/var/tmp".as_ref());
    /// ```
    #[must_use]
    pub fn temporary_directory(self, directory: &'a Path) -> Job<'a> {
        Job { temporary_directory: Some(directory), ..self }
    }

    pub(crate) fn run<T>(&self, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        self.run_reading(false, work)
    }

    /// Does `work` as one run, whose every wait ends when the observer cancels.
    pub(crate) fn run_reading<T>(&self, remote: bool, work: impl FnOnce(&Run<'a>) -> Result<T>) -> Result<T> {
        let least = if remote { REMOTE_THREADS } else { 1 };
        let staffing = match self.threads {
            Some(threads) => Staffing::fixed(sys::affordable_threads(threads.get())),
            None => Staffing::growing(least),
        };
        let run = Run {
            workers: Workers::with_staffing(staffing),
            kernel: selected_kernel()?,
            progress: Progress::new(self.observer),
            problems: Problems::new(self.observer),
            temporary_directory: self.temporary_directory,
        };
        let outcome = cancel::cancellable(|| run.problems.should_stop(), || work(&run));
        outcome.map_err(|error| run.problems.true_cause(error).with_report(run.report()))
    }
}

pub fn selected_kernel() -> Result<Kernel> {
    Kernel::selected().map_err(|name| {
        let usable: Vec<_> = Kernel::available().map(|(name, _)| name).collect();
        let what = format_args!("'{}' is not a kernel that this CPU can run", escape(name.as_bytes()));
        Error::new(ErrorKind::InvalidInput, what)
            .about("PHZ_KERNEL")
            .with_hint(format!("unset it, or choose from: {}", usable.join(", ")))
    })
}
