//! `phz extract`

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use phz::Selection;

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome};
use crate::shared::options::{Common, Unpacking};
use crate::shared::{file_list, signals};
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz extract a.phz path/file
  phz extract a.phz -C out/ docs src/main.rs
  phz extract --glob https://example.com/a.phz '*.h'")]
pub struct Extract {
    /// A file, a URL, or - for standard input
    archive: PathBuf,
    /// Paths in the archive, taken literally
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<OsString>,
    /// Extract under this directory
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Take each PATH as a pattern, as in .gitignore
    #[arg(long)]
    glob: bool,
    /// Take more paths from this file, one a line or NUL-separated
    #[arg(long, value_name = "LIST")]
    files_from: Option<PathBuf>,
    #[command(flatten)]
    unpacking: Unpacking,
}

pub fn selection(paths: &[OsString], glob: bool) -> phz::Result<Selection> {
    let paths = paths.iter().map(|path| path.as_encoded_bytes());
    if glob { Selection::globs(paths) } else { Selection::paths(paths) }
}

impl Extract {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        if streams::is_pipe(&self.archive) && self.files_from.as_deref().is_some_and(streams::is_pipe) {
            return Err(Failure::usage(
                "the archive and the list cannot both come from standard input",
                "put one in a file",
            ));
        }
        let listed = self.files_from.as_deref().map(file_list::read).transpose()?.unwrap_or_default();
        let options = self
            .unpacking
            .options(common)?
            .select(selection(&[&self.paths[..], &listed].concat(), self.glob)?);
        let input = streams::archive_input(&self.archive)?;
        signals::catch();
        Ok(console.conclude("extracted", &console.job().unpack(input, &self.directory, &options)?))
    }
}
