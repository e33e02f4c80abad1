//! One run of a job, and how it ends.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::problems::Problems;
use super::progress::Progress;
use super::workers::Workers;
use crate::codec::Kernel;
use crate::io::{Sink, Source, sys};
use crate::util::{Error, ErrorKind, Report, Result, Subject, cancel};

/// The state of one run of a job. It never leaves the calling thread, so tasks cannot use it.
pub struct Run<'a> {
    pub workers: Arc<Workers>,
    pub kernel: Kernel,
    pub progress: Progress<'a>,
    pub problems: Problems<'a>,
    pub(super) temporary_directory: Option<&'a Path>,
}

impl Run<'_> {
    pub fn report(&self) -> Report {
        Report { incomplete: self.problems.incomplete(), ..self.progress.done() }
    }

    pub fn temporary_directory(&self) -> PathBuf {
        self.temporary_directory.map_or_else(sys::temporary_directory, Into::into)
    }

    /// Gives an output its final name. Every job with an output commits through here, so that none can
    /// accidentally replace a file with an empty result.
    pub fn commit(&self, out: Sink<'_>) -> Result<()> {
        self.check_replacing(&out)?;
        out.commit()
    }

    /// Like [`commit`](Self::commit), for a new file. Returns the file, reopened to be read from storage.
    pub fn commit_and_reopen(&self, out: Sink<'_>) -> Result<Option<Source>> {
        self.check_replacing(&out)?;
        out.commit_and_reopen()
    }

    fn check_replacing(&self, out: &Sink<'_>) -> Result<()> {
        cancel::check()?;
        let report = self.report();
        if out.replaced_name().is_some() && report.file_bytes == 0 {
            self.check_empty_replacement(&out.name)?;
            if report.entries == 0 && report.coded_bytes > 0 {
                let warning = Error::new(ErrorKind::NotFound, "is replaced by an archive with nothing in it");
                self.problems.warn(warning.about(&out.name));
            }
        }
        Ok(())
    }

    /// Call when a run that produced no content is about to replace `old`. Fails if content was expected.
    pub fn check_empty_replacement(&self, old: impl Subject) -> Result<()> {
        self.problems
            .missing_content_error()
            .map_or(Ok(()), |error| Err(error.so("the old file is kept as it was").about(old)))
    }

    /// Returns the report or, if the run had failures, an error about `subject` that sums them up. `remains`
    /// tells the user what state the result is in.
    pub fn finish(&self, subject: impl Subject, remains: &str) -> Result<Report> {
        self.problems.final_result(remains).map_err(|error| error.about(subject))?;
        Ok(self.report())
    }
}
