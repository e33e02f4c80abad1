//! `phz pack`

use std::path::Path;

use clap::Args;

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::{Common, Packing};
use crate::shared::slips;
use crate::streams::Opening;
use crate::{compress, streams};

#[derive(Args, Debug)]
#[command(
    override_usage = "phz pack [OPTIONS] <SOURCE>... <ARCHIVE>",
    after_help = "\
Examples:
  phz pack -z dir/ a.phz
  phz pack --exclude '*.o' src/ docs/ a.phz
  git ls-files -z | phz pack --files-from - a.phz
  xz -dc x.tar.xz | phz pack --from-tar - x.phz"
)]
pub struct Pack {
    #[command(flatten)]
    packing: Packing,
    /// SOURCE is an uncompressed tar file, or - for one on standard input
    #[arg(long, conflicts_with_all = ["keep_root", "files_from"])]
    from_tar: bool,
    #[command(flatten)]
    opening: Opening,
}

/// As `<(command)` does. Stored as the link that it is, it would hold none of the data.
fn names_a_descriptor(path: &Path) -> bool {
    ["/dev/stdin", "/dev/fd", "/proc/self/fd"].iter().any(|prefix| path.starts_with(prefix)) && !path.is_dir()
}

impl Pack {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let ((sources, archive), options) = (self.packing.paths()?, self.packing.options()?);
        if !common.force
            && !streams::is_stream(archive)
            && archive.is_file()
            && archive.extension().is_none_or(|extension| extension != "phz")
        {
            let hint =
                "the last argument is the archive to write: add one, or use --force to replace this file";
            return Err(Failure::new(
                Status::Failed,
                format_args!("{}: already exists", shown(archive)),
                hint,
            ));
        }
        streams::check_open(archive)?;
        if let ([tar], true) = (sources, self.from_tar) {
            slips::keep_input(tar, archive)?;
        }
        self.packing.check_for_slips(console, common, |paths| match sources {
            [tar] if self.from_tar => format!("phz pack --from-tar {} NEW.phz", slips::archive_typed(tar)),
            _ => format!("phz pack {} NEW.phz", slips::all_typed(paths)),
        })?;
        let output = || Outcome::Ok(streams::archive_output(archive, common)?.sync(self.packing.sync));
        let report = match sources {
            [tar] if self.from_tar => {
                console.job().pack_tar(self.opening.archive(tar)?, output()?, &options)?
            }
            _ if self.from_tar => {
                return Err(Failure::usage(
                    "--from-tar takes one tar file",
                    "for example: phz pack --from-tar x.tar x.phz",
                ));
            }
            [source] if streams::is_pipe(source) || names_a_descriptor(source) => {
                compress::stream(console, source, &self.opening, output, &options)?
            }
            _ => console.job().pack(&self.packing.sources(true)?, output()?, &options)?,
        };
        Ok(console.conclude("packed", &report))
    }
}
