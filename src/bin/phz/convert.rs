//! `phz convert`

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::Args;
use phz::ArchiveFormat;

use crate::encryption::EncryptionArgs;
use crate::foreign::ForeignArgs;
use crate::shared::compression::CompressionArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::options::{Common, without_age};
use crate::shared::{mistakes, values};
use crate::streams;

const FORMATS: &str = "phz, zip, tar, tar.gz, tar.zst, tar.xz or tar.bz2";

#[derive(Args, Debug)]
#[command(mut_arg("method", |method| method.help("How to compress [default: as the input is if that is phz, or else huffman]")), after_help = "\
For zip and compressed tar, the level is that format's own.

Examples:
  phz convert -z a.tar.gz a.phz
  phz convert a.phz a.zip
  phz convert a.phz - --to tar | tar -t")]
pub struct Convert {
    /// A file, a URL, or - for standard input; known by its content
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A file, known by its name, or - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[arg(long, value_name = "FORMAT", value_parser = format, help = format!("{FORMATS} [default: by OUT's name]"))]
    to: Option<ArchiveFormat>,
    /// Refuse to write files that add up to more than this, such as 10G
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_size: Option<u64>,
    #[command(flatten)]
    foreign: ForeignArgs,
    #[command(flatten)]
    compression: CompressionArgs,
    #[command(flatten)]
    encryption: EncryptionArgs,
}

fn format(text: &str) -> Result<ArchiveFormat, String> {
    ArchiveFormat::of_name(format!("name.{}", text.trim_start_matches('.')))
        .ok_or_else(|| format!("expected {FORMATS}"))
}

/// The levels from `--fast` to `--best` for a format other than phz.
fn usual_levels(format: ArchiveFormat) -> RangeInclusive<u8> {
    if format == ArchiveFormat::TarZst { 1..=19 } else { 1..=9 }
}

impl Convert {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let to = self.target(console)?;
        let mut options = self.foreign.options(self.max_size);
        if to == ArchiveFormat::Phz {
            options = options.packing(self.compression.options_for_rewriting()?);
        } else if self.compression.is_for_phz() {
            let hint = "the output's name chooses its compression, and --level how much";
            return Err(Failure::usage(
                "-z, --method, --block-size, --dedup and --parity are for an output that is phz",
                hint,
            ));
        } else if let Some(level) = self.compression.level_among(usual_levels(to))? {
            options = options.level(level);
        }
        if self.input.is_dir() && !streams::is_pipe(&self.input) {
            let hint = format!(
                "pack it on the way: `phz pack {} - | phz convert - {}`",
                mistakes::quoted(&self.input),
                mistakes::quoted(&self.output)
            );
            return Err(Failure::usage(format_args!("{}: is a directory", shown(&self.input)), &hint));
        }
        streams::check_open(&self.output)?;
        mistakes::refuse_same_file(&self.input, &self.output)?;
        self.encryption.check(&self.output, [self.input.as_path()])?;
        self.encryption.check_replacing(console, common, &self.output)?;
        let input = self.encryption.open_args.archive(console, &self.input)?;
        let output = self.encryption.resolve(console)?.output(streams::output_like(
            &self.input,
            &self.output,
            common,
        )?);
        if self.encryption.encrypts() {
            let hint = "end its name in .age, or use --no-encrypt for a plain file";
            mistakes::warn_of_plain_name(console, &self.output, hint);
        }
        Ok(console.conclude("converted", &console.job().convert(input, output, to, &options)?))
    }

    fn target(&self, console: &Console) -> Outcome<ArchiveFormat> {
        let name = shown(&self.output);
        match (self.to, ArchiveFormat::of_name(without_age(&self.output))) {
            (Some(to), Some(named)) if to != named => {
                console.warn(
                    format_args!("{name}: will be what --to says, whatever its name says"),
                    "drop --to, or change the name",
                );
                Ok(to)
            }
            (Some(format), _) | (None, Some(format)) => Ok(format),
            (None, None) => Err(Failure::usage(
                format_args!("{name}: the name does not say which format to write"),
                &format!("end it in {FORMATS}, or give one of those to --to"),
            )),
        }
    }
}
