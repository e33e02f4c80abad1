//! `phz verify`

use std::path::{Path, PathBuf};

use clap::Args;

use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status};
use crate::shared::file_list::FileList;
use crate::shared::mistakes;
use crate::shared::options::Common;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz verify a.phz
  phz verify *.phz
  phz pack dir/ - | tee a.phz | phz verify -")]
pub struct Verify {
    /// A file, a URL, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,
    /// Also warn of names that will not survive on Windows or macOS
    #[arg(long)]
    portable: bool,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Verify {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        if let [archive] = &self.archives[..] {
            return self.verify(console, archive, "verified");
        }
        FileList::check_stdin(
            self.archives.iter().map(PathBuf::as_path).chain(self.open_args.secret_files()),
        )?;
        let (mut failed, mut worst) = (0, Status::Done);
        for archive in &self.archives {
            // Each archive has its own progress bar, clock and count of messages.
            let console = Console::new("phz", common);
            let verb = format!("{}: verified", mistakes::archive_quoted(archive));
            if let Err(failure) = self.verify(&console, archive, &verb) {
                failed += 1;
                let status = console.fail(&failure);
                worst = if worst == Status::Damaged { worst } else { status };
            }
        }
        if failed == 0 {
            return Ok(Status::Done);
        }
        Err(Failure::new(
            worst,
            format_args!("{failed} of {} archives did not pass", self.archives.len()),
            "",
        ))
    }

    fn verify(&self, console: &Console, archive: &Path, verb: &str) -> Outcome {
        let job = console.job().check_portability(self.portable);
        Ok(console.conclude(verb, &job.verify(self.open_args.archive(console, archive)?)?))
    }
}
