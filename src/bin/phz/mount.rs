//! `phz mount`

use std::path::PathBuf;

use clap::Args;

use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz mount a.phz mnt/
  phz mount https://example.com/a.phz mnt/ &
  fusermount3 -u mnt/")]
pub struct Mount {
    /// A file or a URL
    archive: PathBuf,
    /// An existing directory
    dir: PathBuf,
    /// Let other users in, as far as the stored modes allow
    #[arg(long)]
    allow_other: bool,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Mount {
    #[cfg(all(feature = "mount", target_os = "linux"))]
    pub fn run(&self, console: &Console) -> Outcome {
        let archive = phz::Archive::new(self.open_args.archive(console, &self.archive)?)?;
        crate::shared::signals::catch();
        console.notice(format_args!(
            "mounting at {}; Ctrl-C or `fusermount3 -u` ends it",
            crate::shared::failure::shown(&self.dir)
        ));
        console.job().mount_with(
            &archive,
            &self.dir,
            &phz::MountOptions::new().allow_other(self.allow_other),
        )?;
        Ok(Status::Done)
    }

    #[cfg(not(all(feature = "mount", target_os = "linux")))]
    pub fn run(&self, _: &Console) -> Outcome {
        let hint = "on Linux, use a phz built with `--features mount`";
        Err(crate::shared::failure::Failure::new(
            Status::Failed,
            "this build of phz lacks the mount feature",
            hint,
        ))
    }
}
