//! `phz salvage`

use std::path::PathBuf;

use clap::Args;

use crate::encryption::EncryptionArgs;
use crate::shared::compression::CompressionArgs;
use crate::shared::console::Console;
use crate::shared::failure::Outcome;
use crate::shared::mistakes::{self, Format};
use crate::shared::options::Common;
use crate::streams;

#[derive(Args, Debug)]
#[command(mut_arg("method", |method| method.help("How to compress [default: as the archive is]")), after_help = "\
Each loss is named where that is possible. The exit status is 4 if anything was or may have been lost.

Examples:
  phz salvage broken.phz rescued.phz")]
pub struct Salvage {
    /// A file, a URL, or - for standard input
    damaged: PathBuf,
    /// The archive to write, or - for standard output
    new: PathBuf,
    #[command(flatten)]
    compression: CompressionArgs,
    #[command(flatten)]
    encryption: EncryptionArgs,
}

impl Salvage {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        streams::check_open(&self.new)?;
        mistakes::refuse_same_file(&self.damaged, &self.new)?;
        self.encryption.check(&self.new, [self.damaged.as_path()])?;
        self.encryption.check_replacing(console, common, &self.new)?;
        let meant = || format!("phz salvage {} NEW.phz", mistakes::archive_quoted(&self.damaged));
        mistakes::check_output(console, common, &self.new, Format::Phz, meant)?;
        let input = self.encryption.open_args.archive(console, &self.damaged)?;
        let output =
            self.encryption.resolve(console)?.output(streams::output_like(&self.damaged, &self.new, common)?);
        Ok(console.conclude(
            "salvaged",
            &console.job().salvage(input, output, &self.compression.options_for_rewriting()?)?,
        ))
    }
}
