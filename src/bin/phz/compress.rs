//! `phz compress` and `phz decompress`

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{EntryPath, Metadata, Output, PackOptions, Report, Sources};

use crate::encryption::EncryptionArgs;
use crate::headers::HttpArgs;
use crate::open_args::OpenArgs;
use crate::shared::compression::CompressionArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::mistakes::{self, Format};
use crate::shared::options::Common;
use crate::shared::signals;
use crate::shared::unpacking::ExistingArgs;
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
    compression: CompressionArgs,
    #[command(flatten)]
    existing_args: ExistingArgs,
    #[command(flatten)]
    encryption: EncryptionArgs,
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
    existing_args: ExistingArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

/// Returns the output directory if `input` is a directory, and otherwise `None`.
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

/// Returns the output path for a single file. That is OUT, or else the `derived` name, placed in OUT if that
/// is a directory and otherwise beside IN. Returns `None` if the output exists and is to be kept.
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
    mistakes::refuse_same_file(input, &path)?;
    Ok((existing != phz::Existing::Skip || streams::is_stream(&path) || !path.exists()).then_some(path))
}

/// Returns the commands to suggest when the user gave two inputs, and the second was taken as the output.
fn one_by_one(command: &str, first: &Path, second: &Path) -> String {
    format!("phz {command} {}; phz {command} {}", mistakes::archive_quoted(first), mistakes::quoted(second))
}

/// Prints the summary, unless the output is a stream and all went well: a filter should be silent.
fn conclude(console: &Console, verb: &str, report: &Report, output: &Path) -> Status {
    if streams::is_stream(output) && report.incomplete() == 0 {
        Status::Done
    } else {
        console.conclude(verb, report)
    }
}

/// Packs an input that can be read only once. The entry gets no time, so that the same input gives the same
/// bytes.
pub fn stream(
    console: &Console,
    input: &Path,
    http: &HttpArgs,
    output: impl FnOnce() -> Outcome<Output<'static>>,
    options: &PackOptions,
) -> Outcome<Report> {
    let name = input
        .file_name()
        .filter(|_| !streams::is_pipe(input) && input.exists())
        .map_or(&b"stdin"[..], |name| name.as_encoded_bytes());
    Ok(console.job().compress_stream(
        streams::data_input(input, &http.url_options()?)?,
        EntryPath::new(name)?,
        Metadata::new(0o644),
        output()?,
        options,
    )?)
}

impl Compress {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let (options, existing) = (self.compression.options()?, self.existing_args.existing(common)?);
        self.encryption.refuse_identity()?;
        if let Some(directory) = mirror(&self.input, self.output.as_deref())? {
            if self.encryption.encrypts() {
                let hint = "a mirror shows every name; `phz pack` makes one encrypted archive";
                return Err(Failure::usage("a directory is not encrypted file by file", hint));
            }
            if self.compression.dedup {
                console.warn(
                    "--dedup finds repeats only within each file here",
                    "`phz pack --dedup` finds those between files",
                );
            }
            return Ok(console.conclude(
                "compressed",
                &console.job().compress_tree(&self.input, directory, &options, existing)?,
            ));
        }
        let derived = || {
            let plain = PathBuf::from(self.input.file_name().unwrap_or_default()).with_added_extension("phz");
            Ok(self.encryption.default_name(plain))
        };
        let Some(path) = single_output(&self.input, self.output.as_deref(), existing, derived)? else {
            return Ok(Status::Done);
        };
        streams::check_open(&path)?;
        self.encryption.check(&path, [self.input.as_path()])?;
        mistakes::check_output(console, common, &path, Format::Phz, || {
            one_by_one("compress", &self.input, &path)
        })?;
        let output = || Ok(self.encryption.resolve(console)?.output(streams::archive_output(&path, common)?));
        let report = match self.input.canonicalize().and_then(|file| Ok((file.metadata()?, file))) {
            Ok((metadata, file)) if metadata.is_file() && !streams::is_pipe(&self.input) => {
                // Packing would skip an unreadable file and leave an empty archive.
                phz::Input::open(&self.input)?;
                let file = if self.input.is_symlink() { &file } else { &self.input };
                let mode = phz::front_end::accounts::mode_like(file).unwrap_or(0o600);
                console.job().pack(&Sources::named([file]), output()?.mode(mode), &options)?
            }
            _ => stream(console, &self.input, &self.encryption.open_args.http, output, &options)?,
        };
        Ok(conclude(console, "compressed", &report, &path))
    }
}

impl Decompress {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let existing = self.existing_args.existing(common)?;
        if let Some(directory) = mirror(&self.input, self.output.as_deref())? {
            if self.open_args.secret_files().next().is_some() {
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
        let mut input = self.open_args.archive(console, &self.input)?;
        let Some(path) = single_output(&self.input, self.output.as_deref(), existing, || {
            streams::default_output(&self.input)
        })?
        else {
            return Ok(Status::Done);
        };
        if self.output.as_ref() == Some(&path) {
            if input.is_encrypted()? {
                mistakes::refuse_age_name(
                    &path,
                    "the last argument is the file to write; name one input at a time",
                )?;
            }
            mistakes::check_output(console, common, &path, Format::Plain, || {
                one_by_one("decompress", &self.input, &path)
            })?;
        }
        if streams::is_stream(&path) {
            streams::hide_bar_unless_redirected(console);
        }
        // The output stays private until it gets the mode that the archive stores.
        let report =
            console.job().decompress_stream(input, streams::data_output(&path, common)?.mode(0o600))?;
        Ok(conclude(console, "decompressed", &report, &path))
    }
}
