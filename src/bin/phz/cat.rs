//! `phz cat`

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use phz::{EntryPath, Output, Selection};

use crate::foreign::ForeignArgs;
use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::shared::options::in_archive;
use crate::shared::values;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz cat a.phz README
  phz cat a.phz disk.img --offset 2G --length 4K | xxd")]
pub struct Cat {
    /// A phz, zip or tar file, a URL, or - for standard input
    archive: PathBuf,
    /// The file's path in the archive
    path: OsString,
    /// Start this many bytes in
    #[arg(long, value_name = "N", value_parser = values::size, default_value = "0")]
    offset: u64,
    /// Write at most this many bytes
    #[arg(long, value_name = "N", value_parser = values::size)]
    length: Option<u64>,
    #[command(flatten)]
    foreign: ForeignArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Cat {
    pub fn run(&self, console: &Console) -> Outcome {
        streams::hide_bar_unless_redirected(console);
        let range = self.offset..self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        let (input, path) = (self.open_args.archive(console, &self.archive)?, &*in_archive(&self.path));
        let (input, import) =
            self.foreign.import(console, input, &Selection::paths([EntryPath::new(path)?])?, None)?;
        console.job().cat(input, path, range, Output::stdout())?;
        Ok(import.status(Status::Done))
    }
}
