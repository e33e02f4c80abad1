//! The record of what went wrong in a run. These are the kinds of problem, mildest first:
//!
//! | Call | Meaning | The job |
//! |---|---|---|
//! | `note` | Nothing is wrong | succeeds |
//! | `warn` | No data is affected | succeeds |
//! | `skip` | Something is left out | succeeds, but is incomplete |
//! | `fail`, `lose` | Something is lost | does the rest, and then fails |
//! | `stop`, or an `Err` | Nothing more can be done | cleans up and fails |

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashSet;

use super::observer::Observer;
use crate::format::EntryPath;
use crate::util::{Error, ErrorKind, Growing, Result};

/// Damage to an archive, with the entry that is lost to it, if that is known.
#[derive(Debug)]
pub struct Damage {
    pub entry: Option<EntryPath>,
    pub error: Error,
}

/// A summary of the failures in a run.
#[derive(Clone, Default)]
pub struct Failures {
    pub count: u64,
    /// The failure that decides the job's result: the first that is damage, or else the first of all.
    pub worst: Option<Error>,
}

impl Failures {
    pub fn include_damage(&self) -> bool {
        self.worst.as_ref().is_some_and(is_damage)
    }

    fn add(&mut self, other: Failures) {
        self.count += other.count;
        if self.worst.is_none() || (other.include_damage() && !self.include_damage()) {
            self.worst = other.worst;
        }
    }
}

fn is_damage(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive)
}

/// Passes the problems of a run to the observer, and keeps what is needed to decide the run's result.
pub struct Problems<'a> {
    observer: &'a dyn Observer,
    /// How many things were skipped.
    incomplete: Cell<u64>,
    failures: RefCell<Failures>,
    /// The entries that have been reported as lost, so that each is reported only once.
    lost: RefCell<HashSet<EntryPath>>,
    /// The reason why the run must end. It is never cleared, so that no later step mistakes a truncated
    /// result for a complete one.
    stop: OnceCell<Error>,
    input_is_empty: Cell<bool>,
}

impl<'a> Problems<'a> {
    pub(super) fn new(observer: &'a dyn Observer) -> Problems<'a> {
        let (incomplete, failures, lost, stop, input_is_empty) = Default::default();
        Problems { observer, incomplete, failures, lost, stop, input_is_empty }
    }

    pub fn note(&self, note: Error) {
        self.observer.note(&note);
    }

    pub fn warn(&self, warning: Error) {
        self.observer.warning(&warning);
    }

    pub fn skip(&self, warning: Error) {
        self.incomplete.set(self.incomplete.get() + 1);
        self.warn(warning);
    }

    pub fn fail(&self, failure: Error) {
        self.observer.failure(&failure);
        self.failures.borrow_mut().add(Failures { count: 1, worst: Some(failure) });
    }

    /// Reports an entry as lost to damage, once however many of its pieces are hit.
    pub fn lose(&self, path: &EntryPath, cause: Error) {
        let is_new = self.lost.borrow_mut().room_for_copy(path).map(|lost| lost.insert(path.clone()));
        match is_new {
            Ok(true) => self.fail(cause.about(path)),
            Ok(false) => {}
            Err(error) => self.stop(error),
        }
    }

    pub fn damage(&self, damage: Damage) {
        match damage.entry {
            Some(path) => self.lose(&path, damage.error),
            None => self.fail(damage.error),
        }
    }

    /// Ends the run from a place that cannot return an error, as if it had been cancelled.
    pub fn stop(&self, error: Error) {
        self.stop.get_or_init(|| error);
    }

    /// Notes that a list, tar file or stream held nothing, as when the command that made it failed.
    pub fn input_is_empty(&self) {
        self.input_is_empty.set(true);
    }

    /// Adds the problems of another process of the same job, which has already shown them to the user.
    pub fn absorb(&self, incomplete: u64, failures: Failures) {
        self.incomplete.set(self.incomplete.get() + incomplete);
        self.failures.borrow_mut().add(failures);
    }

    pub fn failures(&self) -> Failures {
        self.failures.borrow().clone()
    }

    pub(super) fn incomplete(&self) -> u64 {
        self.incomplete.get()
    }

    pub(super) fn should_stop(&self) -> bool {
        if self.stop.get().is_none() && self.observer.is_cancelled() {
            self.stop(Error::cancelled());
        }
        self.stop.get().is_some()
    }

    /// Replaces a cancellation error with the reason for stopping, which the stopped code does not know.
    pub(super) fn root_cause(&self, error: Error) -> Error {
        match self.stop.get() {
            Some(cause) if error.kind() == ErrorKind::Cancelled => cause.clone(),
            _ => error,
        }
    }

    /// Explains why a run produced no content, if that was not intended. Packing an empty directory is not
    /// such a case, since everything in it was read.
    pub(super) fn missing_content_error(&self) -> Option<Error> {
        let (what, hint) = if self.incomplete() > 0 {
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

    /// Returns the reason why the run was stopped, or else an error that sums up its failures, if it had any.
    pub(super) fn final_result(&self, remains: &str) -> Result<()> {
        if let Some(error) = self.stop.get() {
            return Err(error.clone());
        }
        let Failures { count, worst: Some(worst) } = self.failures() else { return Ok(()) };
        let plural = if count == 1 { "" } else { "s" };
        Err(Error::summing_up(worst, format_args!("{count} error{plural}; {remains}")))
    }
}
