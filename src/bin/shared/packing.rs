//! The arguments of `pack`.

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{Output, PackOptions};

use super::compression::CompressionArgs;
use super::console::{Console, DryRun};
use super::failure::{Failure, Outcome, shown};
use super::metadata_args::MetadataArgs;
use super::mistakes::{self, Format};
use super::options::{Common, has_scheme, is_called_age, is_called_phz, is_pipe};
use super::source_args::SourceArgs;

#[derive(Args, Debug)]
pub struct PackArgs {
    /// What to pack, then the archive [default: SOURCE.phz]. One directory is stored as its contents
    #[arg(value_name = "SOURCE... ARCHIVE", required_unless_present = "files_from")]
    paths: Vec<PathBuf>,
    /// The archive; every other argument is then a source
    #[arg(short, long, value_name = "ARCHIVE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    compression: CompressionArgs,
    #[command(flatten)]
    pub source_args: SourceArgs,
    #[command(flatten)]
    metadata_args: MetadataArgs,
    /// List what would be packed, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Sync the archive to storage before finishing
    #[arg(long, help_heading = "Other")]
    sync: bool,
}

pub struct Paths {
    pub sources: Vec<PathBuf>,
    pub archive: PathBuf,
    pub naming: Naming,
}

/// Where the archive's name comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    LastArgument,
    Flag,
    Source,
}

impl PackArgs {
    pub fn paths(&self) -> Outcome<Paths> {
        let has_list = self.source_args.files_from.is_some();
        let (typed, archive, naming) = match (&self.paths[..], &self.output) {
            (sources, Some(archive)) => (sources, archive.clone(), Naming::Flag),
            ([source], None) if !has_list => {
                (&self.paths[..], archive_for(source, &self.source_args)?, Naming::Source)
            }
            ([sources @ .., archive], None) => (sources, archive.clone(), Naming::LastArgument),
            ([], None) => {
                return Err(Failure::usage("the archive needs a name", "add it as the last argument"));
            }
        };
        if naming == Naming::LastArgument {
            check_order(typed, &archive, "phz pack dir a.phz, or phz pack -o a.phz dir")?;
        }
        Ok(Paths { sources: self.source_args.located(typed)?, archive, naming })
    }

    /// Warns of likely mistakes. `meant` gives the command to suggest if the last path is not an archive.
    pub fn check_for_mistakes(
        &self,
        console: &Console,
        common: &Common,
        paths: &Paths,
        meant: impl FnOnce(&[PathBuf]) -> String,
    ) -> Outcome<()> {
        self.metadata_args.check_for_mistakes(console);
        for list in self.source_args.lists() {
            mistakes::refuse_same_file(list, &paths.archive)?;
        }
        if paths.naming == Naming::LastArgument {
            return mistakes::check_output(console, common, &paths.archive, Format::Phz, || {
                meant(&self.paths)
            });
        }
        mistakes::check_ending(console, common, &paths.archive, Format::Phz);
        Ok(())
    }

    /// Returns the options for the job. This reads any pattern files, so call it only once.
    pub fn options(&self, console: &Console) -> Outcome<PackOptions> {
        console.set_dry_run(self.dry_run.then_some(DryRun::ListEntries));
        self.metadata_args.apply(self.source_args.apply(self.compression.options()?)?)
    }

    pub fn prepare<'a>(&self, output: Output<'a>) -> Output<'a> {
        output.sync(self.sync).dry_run(self.dry_run)
    }
}

impl Paths {
    /// Names the archive, if the user has not.
    pub fn announce(&self, console: &Console) {
        if self.naming == Naming::Source {
            console.note(format_args!("the archive is {}", shown(&self.archive)));
        }
    }
}

/// Returns the default archive for a source. It lies beside the source, or in the current directory for `.`
/// and `..` and with `-C`.
pub fn archive_for(source: &Path, source_args: &SourceArgs) -> Outcome<PathBuf> {
    let unnamed = || {
        Failure::usage(
            format_args!("{}: both a source and an archive are needed", mistakes::archive_quoted(source)),
            "add the archive's name as the last argument",
        )
    };
    let is_no_file = is_pipe(source) || source.starts_with("/dev") && !source.is_dir() || has_scheme(source);
    if is_no_file || is_called_phz(source) && !source.is_dir() {
        return Err(unnamed());
    }
    let stem = match (source.file_name(), source_args.directory.first()) {
        (Some(name), None) => source.with_file_name(name),
        (Some(name), Some(_)) => name.into(),
        (None, directory) => {
            let whole = directory.map_or(source.to_owned(), |directory| directory.join(source));
            whole.canonicalize().map_err(|_| unnamed())?.file_name().ok_or_else(unnamed)?.into()
        }
    };
    Ok(stem.with_added_extension("phz"))
}

/// Fails if the archive seems to have been named first, as it is for tar and zip.
pub fn check_order(sources: &[PathBuf], last: &Path, example: &str) -> Outcome<()> {
    match sources.first() {
        Some(first)
            if is_called_phz(first)
                && !is_called_phz(last)
                && !is_pipe(last)
                && (last.is_dir() || last.is_file() && !is_called_age(first)) =>
        {
            Err(Failure::usage(
                format_args!("{}: the archive's name comes last", shown(first)),
                &format!("for example: {example}"),
            ))
        }
        _ => Ok(()),
    }
}
