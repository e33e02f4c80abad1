//! `phz verify`

use std::path::PathBuf;

use clap::Args;

use crate::opening::Opening;
use crate::shared::console::Console;
use crate::shared::failure::Outcome;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz verify a.phz
  phz pack dir/ - | tee a.phz | phz verify -")]
pub struct Verify {
    /// A file, a URL, or - for standard input
    archive: PathBuf,
    #[command(flatten)]
    opening: Opening,
}

impl Verify {
    pub fn run(&self, console: &Console) -> Outcome {
        Ok(console
            .conclude("verified", &console.job().verify(self.opening.archive(console, &self.archive)?)?))
    }
}
