//! `phz compress` and `phz decompress`

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{EntryPath, Metadata, Output, PackOptions, Report, Sources};

use crate::headers::Fetching;
use crate::opening::Opening;
use crate::sealing::Sealing;
use crate::shared::coding::Coding;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::Common;
use crate::shared::signals;
use crate::shared::slips::{self, Format};
use crate::shared::unpacking::Keeping;
use crate::streams;

#[derive(Args, Debug)]
#[command(mut_arg("identity", |it| it.hide(true)), mut_arg("no_encrypt", |it| it.hide(true)), after_help = "\
The input is never deleted.

Examples:
  phz compress logs/ logs-compressed/
  phz compress big.csv
  pg_dump db | phz compress - > db.phz")]
pub struct Compress {
    /// A directory, a file, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A directory, a file, or - for standard output [default: IN.phz, or - if IN is]
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    keeping: Keeping,
    #[command(flatten)]
    sealing: Sealing,
}

#[derive(Args, Debug)]
#[command(after_help = "\
The input is never deleted.

Examples:
  phz decompress logs-compressed/ logs/
  phz decompress big.csv.phz
  phz decompress - < db.phz | psql db")]
pub struct Decompress {
    /// A directory, a file, a URL, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A directory, a file, or - for standard output [default: IN less .phz, or - if IN is]
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    keeping: Keeping,
    #[command(flatten)]
    opening: Opening,
}

/// The directory that mirrors `input`, if that is one.
fn mirror<'a>(input: &Path, output: Option<&'a Path>) -> Outcome<Option<&'a Path>> {
    if streams::is_pipe(input) || !input.is_dir() {
        return Ok(None);
    }
    signals::catch();
    let unnamed = || {
        Failure::usage(
            format_args!("{}: a directory needs an output directory", shown(input)),
            "name one, or use `phz pack` for a single archive",
        )
    };
    output.filter(|output| !streams::is_pipe(output)).map(Some).ok_or_else(unnamed)
}

/// Where one file's result goes: OUT, or else the `derived` name, in OUT if that is a directory or
/// else beside IN. `None` if it exists and is to be kept.
fn single_output(
    input: &Path,
    output: Option<&Path>,
    existing: phz::Existing,
    derived: impl FnOnce() -> Outcome<PathBuf>,
) -> Outcome<Option<PathBuf>> {
    let path = match output {
        None if streams::is_pipe(input) => "-".into(),
        None if input.exists() => input.with_file_name(derived()?),
        None => derived()?,
        Some(directory) if directory.is_dir() && !streams::is_pipe(input) && !streams::is_pipe(directory) => {
            directory.join(derived()?)
        }
        Some(output) => output.to_owned(),
    };
    slips::keep_input(input, &path)?;
    Ok((existing != phz::Existing::Skip || streams::is_stream(&path) || !path.exists()).then_some(path))
}

/// What is meant by a command with two inputs, of which the second is taken for the output.
fn one_by_one(command: &str, first: &Path, second: &Path) -> String {
    format!("phz {command} {}; phz {command} {}", slips::archive_typed(first), slips::typed(second))
}

/// A filter says nothing when all is well.
fn conclude(console: &Console, verb: &str, report: &Report, output: &Path) -> Status {
    if streams::is_stream(output) && report.incomplete() == 0 {
        Status::Done
    } else {
        console.conclude(verb, report)
    }
}

/// Packs what can be read only once. It has no time, so that the same input gives the same bytes.
pub fn stream(
    console: &Console,
    input: &Path,
    fetching: &Fetching,
    output: impl FnOnce() -> Outcome<Output<'static>>,
    options: &PackOptions,
) -> Outcome<Report> {
    let name = input
        .file_name()
        .filter(|_| !streams::is_pipe(input) && input.exists())
        .map_or(&b"stdin"[..], |name| name.as_encoded_bytes());
    Ok(console.job().compress_stream(
        streams::data_input(input, &fetching.url_options()?)?,
        EntryPath::new(name)?,
        Metadata::new(0o644),
        output()?,
        options,
    )?)
}

impl Compress {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let (options, existing) = (self.coding.options()?, self.keeping.existing(common)?);
        self.sealing.refuse_identity()?;
        if let Some(directory) = mirror(&self.input, self.output.as_deref())? {
            if self.sealing.encrypts() {
                let hint = "a mirror shows every name; `phz pack` makes one encrypted archive";
                return Err(Failure::usage("a directory is not encrypted file by file", hint));
            }
            return Ok(console.conclude(
                "compressed",
                &console.job().compress_tree(&self.input, directory, &options, existing)?,
            ));
        }
        let derived = || {
            let plain = PathBuf::from(self.input.file_name().unwrap_or_default()).with_added_extension("phz");
            Ok(self.sealing.default_name(plain))
        };
        let Some(path) = single_output(&self.input, self.output.as_deref(), existing, derived)? else {
            return Ok(Status::Done);
        };
        streams::check_open(&path)?;
        self.sealing.check(&path, [self.input.as_path()])?;
        slips::check_output(console, common, &path, Format::Phz, || {
            one_by_one("compress", &self.input, &path)
        })?;
        let output = || Ok(self.sealing.settle(console)?.output(streams::archive_output(&path, common)?));
        let report = match self.input.canonicalize().and_then(|file| Ok((file.metadata()?, file))) {
            Ok((metadata, file)) if metadata.is_file() && !streams::is_pipe(&self.input) => {
                // Packing would skip an unreadable file and leave an empty archive.
                phz::Input::open(&self.input)?;
                let file = if self.input.is_symlink() { &file } else { &self.input };
                let mode = std::os::unix::fs::MetadataExt::mode(&metadata);
                console.job().pack(&Sources::named([file]), output()?.mode(mode & 0o666), &options)?
            }
            _ => stream(console, &self.input, &self.sealing.opening.fetching, output, &options)?,
        };
        Ok(conclude(console, "compressed", &report, &path))
    }
}

impl Decompress {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let existing = self.keeping.existing(common)?;
        if let Some(directory) = mirror(&self.input, self.output.as_deref())? {
            if self.opening.secret_files().next().is_some() {
                return Err(Failure::usage(
                    "a directory is not decrypted file by file",
                    "name one file at a time",
                ));
            }
            return Ok(console.conclude(
                "decompressed",
                &console.job().decompress_tree(&self.input, directory, existing)?,
            ));
        }
        self.output.as_deref().map_or(Ok(()), streams::check_open)?;
        let mut input = self.opening.archive(console, &self.input)?;
        let Some(path) = single_output(&self.input, self.output.as_deref(), existing, || {
            streams::default_output(&self.input)
        })?
        else {
            return Ok(Status::Done);
        };
        if self.output.as_ref() == Some(&path) {
            if input.is_encrypted()? {
                slips::refuse_age_name(
                    &path,
                    "the last argument is the file to write; name one input at a time",
                )?;
            }
            slips::check_output(console, common, &path, Format::Plain, || {
                one_by_one("decompress", &self.input, &path)
            })?;
        }
        if streams::is_stream(&path) {
            streams::hide_bar_unless_redirected(console);
        }
        // It stays private until it gets its own mode.
        let report =
            console.job().decompress_stream(input, streams::data_output(&path, common)?.mode(0o600))?;
        Ok(conclude(console, "decompressed", &report, &path))
    }
}
