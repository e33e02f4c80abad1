//! Tar and zip files as the input of a command.

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{ConvertOptions, Error, Input, Job, Observer, Report, Selection};

use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::shared::options::{without_age, without_query};

// The flags for reading tar and zip files. A doc comment here would replace the command's own help.
#[derive(Args, Clone, Debug)]
pub struct ForeignArgs {
    /// How a zip file's names are encoded where it does not say, such as cp932, gbk or cp866
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

/// The result of importing the input, before the command's own job runs.
#[derive(Clone, Copy)]
pub struct Import {
    pub was_converted: bool,
    is_incomplete: bool,
}

impl ForeignArgs {
    pub fn options(&self, max_size: Option<u64>) -> ConvertOptions {
        let options = ConvertOptions::new().max_size(max_size.unwrap_or(u64::MAX));
        match &self.encoding {
            Some(name) => options.encoding(name),
            None => options,
        }
    }

    /// Gives an archive with the `wanted` entries of `input`, whatever its format.
    pub fn import(
        &self,
        console: &Console,
        input: Input<'static>,
        wanted: &Selection,
        max_size: Option<u64>,
    ) -> Outcome<(Input<'static>, Import)> {
        let imported = WithoutEntryNames(console).job().import(input, wanted, &self.options(max_size))?;
        let import = Import::of(imported.report());
        Ok((imported.into_input(), import))
    }
}

impl Import {
    pub fn of(report: Option<&Report>) -> Import {
        Import {
            was_converted: report.is_some(),
            is_incomplete: report.is_some_and(|report| report.incomplete() > 0),
        }
    }

    /// Returns the status of the whole command, whose own job ended with `status`.
    pub fn status(self, status: Status) -> Status {
        if self.is_incomplete && status == Status::Done { Status::Incomplete } else { status }
    }
}

/// An observer that forwards everything to the console except entry names, which the command's own job
/// prints.
pub struct WithoutEntryNames<'a>(pub &'a Console);

impl WithoutEntryNames<'_> {
    pub fn job(&self) -> Job<'_> {
        self.0.job().observer(self)
    }
}

impl Observer for WithoutEntryNames<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        self.0.progress(done, total);
    }

    fn note(&self, note: &Error) {
        Observer::note(self.0, note);
    }

    fn warning(&self, warning: &Error) {
        self.0.warning(warning);
    }

    fn failure(&self, failure: &Error) {
        self.0.failure(failure);
    }

    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

/// Returns the name of a tar or zip file without its extensions, as the default output name.
pub fn stem_of(file: &Path) -> Option<PathBuf> {
    let plain = without_age(without_query(file));
    let mut stem = Path::new(plain.extension().and(plain.file_stem())?);
    if stem.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tar")) {
        stem = Path::new(stem.file_stem()?);
    }
    stem.file_name().map(PathBuf::from)
}
