//! The jobs that read every byte. The page cancels them by ending their worker.

use std::cell::Cell;

use phz::{Error, ErrorKind, Input, Job, Observer};
use serde::Serialize;
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::host::{self, Deadline};

/// Passes a job's progress and problems on to the page.
struct Reporter {
    next_progress: Cell<Deadline>,
}

impl Reporter {
    fn new() -> Reporter {
        Reporter { next_progress: Cell::new(Deadline::of_step()) }
    }

    fn job(&self) -> Job<'_> {
        Job::new().observer(self)
    }
}

impl Observer for Reporter {
    fn progress(&self, done: u64, total: Option<u64>) {
        if self.next_progress.get().has_passed() {
            self.next_progress.set(Deadline::of_step());
            host::notify(&json!({ "progress": { "done": done, "total": total } }));
        }
    }

    fn wants_total(&self) -> bool {
        true
    }

    fn warning(&self, warning: &Error) {
        Failure::from(warning).report();
    }

    fn failure(&self, failure: &Error) {
        Failure::from(failure).report();
    }
}

#[derive(Serialize)]
pub struct Verdict {
    /// The library's summing-up, unless the archive is sound.
    damage: Option<Failure>,
}

pub fn verify(input: Input<'_>) -> Result<Verdict> {
    match Reporter::new().job().verify(input) {
        Ok(_) => Ok(Verdict { damage: None }),
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(Verdict { damage: Some(error.into()) }),
        Err(error) => Err(error.into()),
    }
}

pub fn make_patch(input: Input<'_>) -> Result<Vec<u8>> {
    Ok(phz::front_end::make_patch(&Reporter::new().job(), input)?)
}
