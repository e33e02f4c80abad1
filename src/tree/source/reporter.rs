//! Reports the results of packing to the run.

use crate::format::EntryPath;
use crate::run::Run;
use crate::util::{Result, cancel, memory};
use crate::write::{EntryWarning, Packed};

/// Tells a run what has been packed and what went wrong. An entry counts as incomplete once, however many
/// warnings it has.
pub struct PackReporter<'a> {
    run: &'a Run<'a>,
    last_warned: Option<EntryPath>,
    /// Whether that entry has already had a warning of the kind that `recurs`.
    has_recurred: bool,
}

impl<'a> PackReporter<'a> {
    pub fn new(run: &'a Run<'a>) -> PackReporter<'a> {
        PackReporter { run, last_warned: None, has_recurred: false }
    }

    pub fn warnings(&mut self, warnings: Vec<EntryWarning>) -> Result<()> {
        for EntryWarning { path, warning, recurs, .. } in warnings {
            if memory::ran_out(&warning) {
                return Err(warning);
            }
            if self.last_warned.as_ref() != Some(&path) {
                self.run.problems.skip(warning);
                self.last_warned = Some(path);
                self.has_recurred = false;
            } else if !(recurs && self.has_recurred) {
                self.run.problems.warn(warning);
            }
            self.has_recurred |= recurs;
        }
        cancel::check()
    }

    /// Reports the warnings and the progress of a task whose frames have been written.
    pub fn count(&mut self, packed: Packed) -> Result<()> {
        self.warnings(packed.warnings)?;
        packed.frames.iter().try_for_each(|frame| self.run.progress.handled(&frame.table))
    }
}
