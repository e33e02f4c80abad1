//! What an unpacking job hands its batches to. It is an extractor, or a dry run in place of one.

use std::path::Path;

use super::dry_run::DryRun;
use super::extractor::Extractor;
use super::options::UnpackOptions;
use crate::format::DirectoryAccess;
use crate::io::Output;
use crate::read::Batch;
use crate::run::Run;
use crate::util::Result;

/// The end of the error message of a dry run that found failures.
pub const NOTHING_IS_WRITTEN: &str = "nothing was written";
/// The end of the error message of a real run that had failures.
pub const THE_REST_IS_UNPACKED: &str = "any other entry that could be read was unpacked";

pub enum Unpacker<'a> {
    Real(Box<Extractor<'a>>),
    Dry(Box<DryRun<'a>>),
}

impl<'a> Unpacker<'a> {
    /// `top` is the directory that was packed, if the archive records it.
    pub fn new(
        run: &'a Run<'a>,
        directory: &Path,
        top: Option<DirectoryAccess>,
        options: &'a UnpackOptions,
    ) -> Result<Unpacker<'a>> {
        Ok(match options.dry_run {
            true => Unpacker::Dry(Box::new(DryRun::new(run, directory, options)?)),
            false => Unpacker::Real(Box::new(Extractor::new(run, directory, top, options)?)),
        })
    }

    /// Takes a step that only a real run needs.
    pub fn if_real(&mut self, step: impl FnOnce(&mut Extractor<'a>) -> Result<()>) -> Result<()> {
        match self {
            Unpacker::Real(extractor) => step(extractor),
            Unpacker::Dry(_) => Ok(()),
        }
    }

    pub fn submit(&mut self, batch: Batch) -> Result<()> {
        match self {
            Unpacker::Real(extractor) => extractor.submit(batch),
            Unpacker::Dry(dry_run) => dry_run.submit_all(batch.records),
        }
    }
}

impl UnpackOptions {
    /// Returns the end of the error message of a job with these options that had failures.
    pub(crate) fn failure_ending(&self) -> &'static str {
        if self.dry_run { NOTHING_IS_WRITTEN } else { THE_REST_IS_UNPACKED }
    }

    /// Returns `output`, made a dry run if these options ask for one.
    pub(crate) fn pass_dry_run_to<'a>(&self, output: Output<'a>) -> Output<'a> {
        if self.dry_run { output.dry_run(true) } else { output }
    }
}
