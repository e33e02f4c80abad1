//! Checking every byte of an archive.

use crate::io::Input;
use crate::read::{CheckScope, THE_REST_IS_SOUND, check_archive};
use crate::run::Job;
use crate::util::{Report, Result};

impl Job<'_> {
    /// Decodes and checks the whole archive, and writes nothing. Any one changed byte, any
    /// truncation and any trailing byte is noticed.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged. The observer hears of each damaged file.
    pub fn verify(&self, input: Input<'_>) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let name = input.name.clone();
            check_archive(run, input, CheckScope { checks_structure: true, takes_frame: |_: &_| true })?;
            run.finish(name, THE_REST_IS_SOUND)
        })
    }
}
