//! `phz cat`

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use phz::Output;

use crate::opening::Opening;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::shared::values;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz cat a.phz README
  phz cat a.phz disk.img --offset 2G --length 4K | xxd")]
pub struct Cat {
    /// A file, a URL, or - for standard input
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
    opening: Opening,
}

impl Cat {
    pub fn run(&self, console: &Console) -> Outcome {
        streams::hide_bar_unless_redirected(console);
        let range = self.offset..self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        console.job().cat(
            self.opening.archive(console, &self.archive)?,
            self.path.as_encoded_bytes(),
            range,
            Output::stdout(),
        )?;
        Ok(Status::Done)
    }
}
