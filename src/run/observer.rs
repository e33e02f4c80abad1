//! The callbacks through which a caller follows a job.

use crate::format::EntryPath;
use crate::util::Error;

/// Receives the progress and problems of a [`Job`](crate::Job). It is called only on the thread that runs the
/// job.
#[allow(unused_variables)]
pub trait Observer {
    /// `done` bytes of files have been handled, of `total` if that is known.
    fn progress(&self, done: u64, total: Option<u64>) {}

    /// Returns whether to walk a tree a second time while packing it, in order to learn the total.
    fn wants_total(&self) -> bool {
        false
    }

    /// An entry has been handled.
    fn entry(&self, path: &EntryPath) {}

    /// Something was skipped, changed or not restored. The job can still succeed.
    fn warning(&self, warning: &Error) {}

    /// Something is worth knowing, though nothing is wrong, such as a socket that was left out. By default it
    /// is passed on as a [`warning`](Self::warning).
    fn note(&self, note: &Error) {
        self.warning(note);
    }

    /// Something was lost. The job does the rest and then returns an error.
    fn failure(&self, failure: &Error) {}

    /// Polled often. If it returns true even once, the job cleans up and fails with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}
