//! `phz diff`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use phz::{Change, DiffOptions, PackOptions};

use crate::changes::{self, Counts};
use crate::open_args::OpenArgs;
use crate::shared::console::{Console, totals};
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::metadata_args::MetadataArgs;
use crate::shared::source_args::SourceArgs;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
The exit status is 5 if there is a difference.

Examples:
  phz diff a.phz dir
  phz diff old.phz new.phz
  phz diff --checksum a.phz dir")]
pub struct Diff {
    /// A file, a URL, or - for standard input
    archive: PathBuf,
    /// A directory, or a newer archive
    #[arg(value_name = "DIR|ARCHIVE", required_unless_present = "files_from")]
    newer: Option<PathBuf>,
    /// Compare the bytes, and not only sizes and times
    #[arg(long)]
    checksum: bool,
    /// One JSON object a line
    #[arg(long, group = "style")]
    json: bool,
    /// Raw paths, each ended by a NUL
    #[arg(short = '0', long, group = "style")]
    null: bool,
    #[command(flatten)]
    source_args: SourceArgs,
    #[command(flatten)]
    metadata_args: MetadataArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Diff {
    pub fn run(&self, console: &Console) -> Outcome {
        let newer = self.source_args.located(self.newer.as_slice())?;
        let others = [&self.archive, &newer[0]].into_iter().chain(&self.source_args.files_from);
        self.source_args
            .exclude_args
            .check_stdin(others.map(PathBuf::as_path).chain(self.open_args.secret_files()))?;
        self.metadata_args.check_for_mistakes(console);
        let packing = self.metadata_args.apply(self.source_args.apply(PackOptions::new())?)?;
        let options = DiffOptions::new().packing(packing).checksum(self.checksum);
        let archive = self.open_args.archive(console, &self.archive)?;

        if let (true, Ok(file), Ok(tree)) =
            (self.checksum, self.archive.canonicalize(), newer[0].canonicalize())
            && file != tree
            && file.starts_with(&tree)
        {
            let what =
                format_args!("{}: lies inside the tree that it is compared with", shown(&self.archive));
            console.warn(
                what,
                "deleting the tree would delete it too; `phz pack --remove-files` is the safe way",
            );
        }
        streams::hide_bar_unless_redirected(console);
        let (mut out, mut counts) = (streams::stdout(), Counts::default());
        let each = |change: &Change| {
            counts.add(change);
            match (self.json, self.null) {
                (true, _) => changes::write_json(&mut out, change),
                (_, true) => changes::write_raw(&mut out, change),
                _ => changes::write_line(&mut out, change),
            }
        };
        let compared = if newer[0].is_dir() || self.source_args.relative {
            console.job().diff(archive, &self.source_args.sources(&newer, true)?, &options, each)
        } else if self.source_args.needs_a_tree() && newer[0].exists() {
            let hint = "between two archives, only --exclude and its like choose files";
            return Err(Failure::usage("a flag that was given needs a directory to compare with", hint));
        } else {
            console.job().diff_archives(archive, self.open_args.archive(console, &newer[0])?, &options, each)
        };
        let flushed = out.flush().map_err(Failure::from);
        let report = match compared.map_err(Failure::from).and_then(|report| flushed.map(|()| report)) {
            // Only differences are written, so a broken pipe means that there was one.
            Err(failure) if failure.is_broken_pipe => return Ok(Status::Different),
            report => report?,
        };
        let status = console.conclude_with(format_args!("{counts}; compared {}", totals(&report)), &report);
        Ok(if counts.is_empty() { status } else { Status::Different })
    }
}
