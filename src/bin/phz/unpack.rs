//! `phz unpack`

use std::path::PathBuf;

use clap::Args;

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome};
use crate::shared::options::{Common, Unpacking};
use crate::shared::signals;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz unpack a.phz                    into a/
  phz unpack --max-size 10G a.phz out/
  ssh host cat a.phz | phz unpack - out/
  phz unpack --to-tar a.phz - | tar -tv")]
pub struct Unpack {
    /// A file, a URL, or - for standard input
    archive: PathBuf,
    /// Where to unpack [default: the archive's name less .phz]
    dir: Option<PathBuf>,
    /// The same as DIR, for those used to tar
    #[arg(short = 'C', long, value_name = "DIR", conflicts_with = "dir")]
    directory: Option<PathBuf>,
    #[command(flatten)]
    unpacking: Unpacking,
    /// Write a tar file; DIR is its name, or - for standard output
    #[arg(long, conflicts_with_all = ["skip_existing", "same_owner"])]
    to_tar: bool,
}

impl Unpack {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let (options, input) = (self.unpacking.options(common)?, streams::archive_input(&self.archive)?);
        let named = self.dir.as_deref().or(self.directory.as_deref());
        let target = match named {
            Some(named) => named.to_owned(),
            None => {
                let mut name = streams::default_output(&self.archive)?.into_os_string();
                name.push(if self.to_tar { ".tar" } else { "" });
                name.into()
            }
        };
        if self.to_tar {
            let report =
                console.job().unpack_tar(input, streams::archive_output(&target, common)?, &options)?;
            return Ok(console.conclude("converted", &report));
        }
        if named.is_some_and(streams::is_pipe) {
            return Err(Failure::usage(
                "a tree cannot be written to standard output",
                "add --to-tar, or use `phz cat` for one file",
            ));
        }
        signals::catch();
        Ok(console.conclude("unpacked", &console.job().unpack(input, target, &options)?))
    }
}
