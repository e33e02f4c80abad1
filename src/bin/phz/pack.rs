//! `phz pack`

use std::path::{Path, PathBuf};

use clap::Args;
use phz::Output;

use crate::encryption::EncryptionArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::mistakes;
use crate::shared::options::{Common, is_called_phz, without_age};
use crate::shared::packing::{Naming, PackArgs};
use crate::{compress, streams};

#[derive(Args, Debug)]
#[command(
    override_usage = "phz pack [OPTIONS] <SOURCE>... [ARCHIVE]",
    after_help = "\
Examples:
  phz pack -z dir
  phz pack -z dir a.phz
  phz pack -z --recipient age1... dir a.phz.age
  phz pack -o a.phz *
  phz pack --gitignore . ../a.phz
  phz pack -z --remove-files old-logs
  git ls-files -z | phz pack -T - a.phz"
)]
pub struct Pack {
    #[command(flatten)]
    packing: PackArgs,
    /// SOURCE is an uncompressed tar file, or - for one on standard input
    #[arg(long, help_heading = "Other")]
    #[arg(conflicts_with_all = ["keep_root", "relative", "files_from", "gitignore", "no_recursion", "one_file_system", "dereference"])]
    from_tar: bool,
    /// Then delete what was packed, once it has been read back from the archive
    #[arg(long, conflicts_with_all = ["from_tar", "dereference"], help_heading = "Other")]
    remove_files: bool,
    /// Warn of names that will not survive on Windows or macOS
    #[arg(long, help_heading = "Other")]
    portable: bool,
    #[command(flatten)]
    encryption: EncryptionArgs,
}

/// Whether `path` names a file descriptor, as `<(command)` does. Stored as the link that it is, it would hold
/// none of the data.
fn names_a_descriptor(path: &Path) -> bool {
    ["/dev/stdin", "/dev/fd", "/proc/self/fd"].iter().any(|prefix| path.starts_with(prefix)) && !path.is_dir()
}

impl Pack {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let (mut paths, options) = (self.packing.paths()?, self.packing.options(console)?);
        if paths.naming == Naming::Source {
            let tar = without_age(&paths.archive.with_extension(""));
            if self.from_tar && tar.extension().is_some_and(|extension| extension == "tar") {
                paths.archive = tar.with_extension("phz");
            }
            paths.archive = self.encryption.default_name(paths.archive);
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
        let lists = self.packing.source_args.lists();
        self.encryption.check(archive, sources.iter().map(PathBuf::as_path).chain(lists))?;
        self.encryption.check_replacing(console, common, archive)?;
        if !self.from_tar {
            self.encryption.refuse_identity()?;
        }
        if let ([tar], true) = (sources, self.from_tar) {
            mistakes::refuse_same_file(tar, archive)?;
        }
        self.packing.check_for_mistakes(console, common, &paths, |typed| match sources {
            [tar] if self.from_tar => {
                format!("phz pack --from-tar {} NEW.phz", mistakes::archive_quoted(tar))
            }
            _ => format!("phz pack {} NEW.phz", mistakes::all_quoted(typed)),
        })?;
        if self.remove_files {
            self.check_removal(console, common, sources, archive)?;
        }
        let output = || -> Outcome<Output<'static>> {
            let resolved = self.encryption.resolve(console)?;
            let is_listing = console.is_listing() && streams::is_pipe(archive);
            let output =
                if is_listing { Output::stdout() } else { streams::archive_output(archive, common)? };
            Ok(resolved.output(self.packing.prepare(output)))
        };
        let job = console.job().check_portability(self.portable);
        let report = match sources {
            [tar] if self.from_tar => {
                job.pack_tar(self.encryption.open_args.archive(console, tar)?, output()?, &options)?
            }
            _ if self.from_tar => {
                return Err(Failure::usage(
                    "--from-tar takes one tar file",
                    "for example: phz pack --from-tar x.tar x.phz",
                ));
            }
            [source] if streams::is_pipe(source) || names_a_descriptor(source) => {
                compress::stream(console, source, &self.encryption.open_args.http, output, &options)?
            }
            _ if self.remove_files => job.pack_and_remove(
                &self
                    .packing
                    .source_args
                    .sources_to_remove(sources, &self.encryption.open_args.secrets_in_use())?,
                output()?,
                &options,
            )?,
            _ => job.pack(&self.packing.source_args.sources(sources, true)?, output()?, &options)?,
        };
        paths.announce(console);
        Ok(console.conclude(if self.remove_files { "packed and removed" } else { "packed" }, &report))
    }

    fn check_removal(
        &self,
        console: &Console,
        common: &Common,
        sources: &[PathBuf],
        archive: &Path,
    ) -> Outcome<()> {
        if sources.iter().any(|source| streams::is_pipe(source) || names_a_descriptor(source)) {
            return Err(Failure::usage("a stream is no file to remove", "drop --remove-files"));
        }
        if common.force && archive.is_file() && !streams::is_stream(archive) {
            let what = format_args!(
                "{}: --force replaces it, with any files that were removed for it",
                shown(archive)
            );
            return console.confirm(what, "to finish an earlier run, pack what is left under another name");
        }
        Ok(())
    }
}
