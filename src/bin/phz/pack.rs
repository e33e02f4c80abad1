//! `phz pack`

use std::path::Path;

use clap::Args;
use phz::Output;

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::{Common, is_called_phz};
use crate::shared::packing::{Naming, Packing};
use crate::shared::slips;
use crate::streams::Opening;
use crate::{compress, streams};

#[derive(Args, Debug)]
#[command(
    override_usage = "phz pack [OPTIONS] <SOURCE>... [ARCHIVE]",
    after_help = "\
Examples:
  phz pack -z dir
  phz pack -z dir a.phz
  phz pack -o a.phz *
  phz pack --gitignore . ../a.phz
  git ls-files -z | phz pack -T - a.phz"
)]
pub struct Pack {
    #[command(flatten)]
    packing: Packing,
    /// SOURCE is an uncompressed tar file, or - for one on standard input
    #[arg(long, help_heading = "Other")]
    #[arg(conflicts_with_all = ["keep_root", "files_from", "gitignore", "no_recursion", "one_file_system", "dereference"])]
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
        let (mut paths, options) = (self.packing.paths()?, self.packing.options(console)?);
        if self.from_tar
            && paths.naming == Naming::Source
            && paths.archive.to_string_lossy().ends_with(".tar.phz")
        {
            paths.archive = paths.archive.with_extension("").with_extension("phz");
        }
        let (sources, archive) = (&paths.sources[..], &paths.archive);
        let is_another_file = !streams::is_stream(archive) && archive.is_file() && !is_called_phz(archive);
        if is_another_file && !common.force && paths.naming == Naming::LastArgument {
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
        self.packing.check_for_slips(console, common, &paths, |typed| match sources {
            [tar] if self.from_tar => format!("phz pack --from-tar {} NEW.phz", slips::archive_typed(tar)),
            _ => format!("phz pack {} NEW.phz", slips::all_typed(typed)),
        })?;
        let output = || match self.packing.is_dry_run() && streams::is_pipe(archive) {
            true => Ok(self.packing.prepare(Output::stdout())),
            false => streams::archive_output(archive, common).map(|output| self.packing.prepare(output)),
        };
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
            _ => console.job().pack(&self.packing.choosing.sources(sources, true)?, output()?, &options)?,
        };
        paths.announce(console);
        Ok(console.conclude("packed", &report))
    }
}
