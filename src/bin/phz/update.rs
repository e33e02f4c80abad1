//! `phz update` and `phz remove`

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::front_end::{Hint, hint_of};
use phz::{Change, Report, Revision, UpdateOptions};

use crate::changes::{self, Counts};
use crate::encryption::EncryptionArgs;
use crate::extract;
use crate::shared::compression::CompressionArgs;
use crate::shared::console::{Console, DryRun, totals};
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::metadata_args::MetadataArgs;
use crate::shared::mistakes::{self, Format};
use crate::shared::options::Common;
use crate::shared::source_args::SourceArgs;
use crate::shared::{packing, signals};
use crate::streams;
use crate::typed_flags::typed_flags;

#[derive(Args, Debug)]
#[command(
    override_usage = "phz update [OPTIONS] <SOURCE>... [ARCHIVE]",
    mut_arg("method", |method| method.help("How to compress [default: as the archive is]")),
    after_help = "\
Give the sources that the archive was packed from. With --relative, give only some of its paths.

Examples:
  phz update dir a.phz
  phz update --delete dir a.phz
  phz update -C dir --relative docs/README.md a.phz
  phz update dir a.phz -o new.phz"
)]
pub struct Update {
    /// As for pack, then the archive [default: SOURCE.phz]
    #[arg(value_name = "SOURCE... ARCHIVE", required = true)]
    paths: Vec<PathBuf>,
    /// Drop what is no longer among the sources
    #[arg(long)]
    delete: bool,
    /// Compare the bytes of every file, though it seems unchanged
    #[arg(long)]
    checksum: bool,
    #[command(flatten)]
    revision_args: RevisionArgs,
    #[command(flatten)]
    compression: CompressionArgs,
    #[command(flatten)]
    source_args: SourceArgs,
    #[command(flatten)]
    metadata_args: MetadataArgs,
    /// As for pack; an update is always synced
    #[arg(long, hide = true)]
    sync: bool,
}

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz remove a.phz path/file docs
  phz remove --glob a.phz '*.o'")]
pub struct Remove {
    /// The archive
    archive: PathBuf,
    /// Paths in the archive, taken literally
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// Take each PATH as a pattern, as in .gitignore
    #[arg(long)]
    glob: bool,
    #[command(flatten)]
    revision_args: RevisionArgs,
}

// The flags that `update` and `remove` share.
#[derive(Args, Debug)]
struct RevisionArgs {
    /// Write this archive, and leave the old one as it is
    #[arg(short, long, value_name = "NEW")]
    output: Option<PathBuf>,
    /// List the changes, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    encryption: EncryptionArgs,
}

impl Update {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let (typed, archive) = match &self.paths[..] {
            [source] if self.source_args.files_from.is_none() => (
                &self.paths[..],
                self.revision_args.archive_called(packing::archive_for(source, &self.source_args)?)?,
            ),
            paths => (&paths[..paths.len() - 1], paths[paths.len() - 1].clone()),
        };
        packing::check_order(typed, &archive, "phz update dir a.phz")?;
        let located = self.source_args.located(typed)?;
        if located.iter().any(|source| streams::is_pipe(source)) {
            return Err(Failure::usage(
                "a stream cannot be compared with an archive",
                "save it to a file, and name that",
            ));
        }

        self.revision_args.check(&archive, self.source_args.lists())?;
        self.metadata_args.check_for_mistakes(console);
        let packing =
            self.metadata_args.apply(self.source_args.apply(self.compression.options_for_rewriting()?)?)?;
        let options = UpdateOptions::new().packing(packing).checksum(self.checksum).delete(self.delete);
        let sources = self.source_args.sources(&located, true)?;
        self.revision_args.run(console, common, &archive, |revision, each| {
            console.job().update(&sources, revision, &options, each).map_err(with_typed_flags)
        })
    }
}

/// Puts the user's other flags into the command that a hint suggests. Without `--dry-run`, `--exclude` and the
/// like, that command would do more than was asked.
fn with_typed_flags(error: phz::Error) -> Failure {
    const SUGGESTED: [&str; 6] = ["directory", "keep_root", "relative", "files_from", "delete", "output"];
    let Some(Hint::RunOtherUpdate(update)) = hint_of(&error) else { return error.into() };
    Failure { hint: Some(update.for_command(&typed_flags(&SUGGESTED))), ..error.into() }
}

impl Remove {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        self.revision_args.check(&self.archive, [])?;
        let selection = extract::selection(&self.paths, self.glob)?;
        self.revision_args.run(console, common, &self.archive, |revision, each| {
            Ok(console.job().remove(revision, &selection, each)?)
        })
    }
}

impl RevisionArgs {
    /// Returns the default archive: `plain`, or `plain` with `.age` added.
    fn archive_called(&self, plain: PathBuf) -> Outcome<PathBuf> {
        let encrypted = plain.with_added_extension("age");
        match (plain.exists(), encrypted.exists(), &self.output) {
            (false, true, _) => Ok(encrypted),
            (true, true, Some(_)) => Err(Failure::usage(
                format_args!("both {} and {} exist", shown(&plain), shown(&encrypted)),
                "name the one to update, after the source",
            )),
            // The flags are about the output, and say nothing of the input.
            (.., Some(_)) => Ok(plain),
            (.., None) => Ok(self.encryption.default_name(plain)),
        }
    }

    fn check<'a>(&'a self, archive: &'a Path, lists: impl IntoIterator<Item = &'a Path>) -> Outcome<()> {
        self.encryption.check(self.output.as_deref().unwrap_or(archive), lists.into_iter().chain([archive]))
    }

    fn run(
        &self,
        console: &Console,
        common: &Common,
        archive: &Path,
        job: impl FnOnce(Revision<'_>, &mut dyn FnMut(&Change) -> io::Result<()>) -> Outcome<Report>,
    ) -> Outcome {
        let revision = self.revision(console, common, archive)?.dry_run(self.dry_run).force(common.force);
        console.set_dry_run(self.dry_run.then_some(DryRun::ListChanges));
        let mut counts = Counts::default();
        let report = job(revision, &mut |change| {
            counts.add(change);
            console.list(|out| changes::write_line(out, change));
            Ok(())
        })?;
        Ok(match report.coded_bytes() {
            0 => console.conclude_with(format_args!("{counts}; compared"), &report),
            _ => console.conclude_with(format_args!("{counts}; wrote {}", totals(&report)), &report),
        })
    }

    fn revision(&self, console: &Console, common: &Common, archive: &Path) -> Outcome<Revision<'static>> {
        let Some(new) = &self.output else {
            if streams::is_pipe(archive) || streams::as_url(archive).is_some() {
                return Err(Failure::usage(
                    "only a file can be changed in place",
                    "name a new archive with -o",
                ));
            }
            // The job opens the archive under a lock. Opening it here first gets any prompt done before that.
            if archive.is_file() {
                self.encryption.open_args.archive(console, archive)?;
            }
            let mut revision =
                self.encryption.resolve_in_place(console, archive)?.revision(Revision::in_place(archive));
            if let Some(identities) = self.encryption.open_args.identities() {
                revision = revision.decrypt(identities);
            }
            signals::catch();
            return Ok(revision);
        };
        streams::check_open(new)?;
        mistakes::refuse_same_file(archive, new)
            .map_err(|failure| Failure { hint: Some("drop -o to change it in place".into()), ..failure })?;
        mistakes::check_ending(console, common, new, Format::Phz);
        self.encryption.check_replacing(console, common, new)?;
        let input = self.encryption.open_args.archive(console, archive)?;
        let output =
            self.encryption.resolve(console)?.output(streams::output_like(archive, new, common)?.sync(true));
        Ok(Revision::copy(input, output))
    }
}
