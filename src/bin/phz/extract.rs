//! `phz extract`

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::{Archive, ErrorKind, Input, Selection};

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::file_list::FileList;
use crate::shared::options::{Common, Unpacking};
use crate::shared::{signals, slips};
use crate::streams::{self, Opening};

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz extract a.phz path/file
  phz extract a.phz -C out/ docs src/main.rs
  phz extract --glob https://example.com/a.phz '*.h'")]
pub struct Extract {
    /// A file, a URL, or - for standard input
    archive: PathBuf,
    /// Paths in the archive, taken literally
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<OsString>,
    /// Extract under this directory
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Take each PATH as a pattern, as in .gitignore
    #[arg(long)]
    glob: bool,
    /// Take more paths from this file, one a line or NUL-separated
    #[arg(long, value_name = "LIST")]
    files_from: Option<PathBuf>,
    #[command(flatten)]
    unpacking: Unpacking,
    #[command(flatten)]
    opening: Opening,
}

pub fn selection(paths: &[OsString], glob: bool) -> phz::Result<Selection> {
    let paths = paths.iter().map(|path| path.as_encoded_bytes());
    if glob { Selection::globs(paths) } else { Selection::paths(paths) }
}

impl Extract {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        if streams::is_pipe(&self.archive) && self.files_from.as_deref().is_some_and(streams::is_pipe) {
            return Err(Failure::usage(
                "the archive and the list cannot both come from standard input",
                "put one in a file",
            ));
        }
        let options = self.unpacking.options(common)?;
        self.check_for_dot(console)?;
        let list = self.files_from.as_deref().map(|list| self.read_list(console, list)).transpose()?;
        let mut input = self.opening.archive(&self.archive)?;
        let named = self.paths.iter().map(|path| path.as_encoded_bytes());
        let selection = match list {
            None => selection(&self.paths, self.glob)?,
            Some(list) if self.glob => Selection::globs(named.chain(list.patterns()))?,
            Some(list) if streams::has_random_access(&self.archive) => {
                let archive = Archive::new(input)?;
                input = Input::from(&archive);
                let listed = list.paths(|path| archive.entry(path).is_ok_and(|entry| entry.is_some()));
                Selection::paths(named.chain(listed.iter().map(Vec::as_slice)))?
            }
            Some(list) => {
                Selection::any_spelling(named.map(|path| vec![path.to_vec()]).chain(list.spellings()))?
            }
        };
        signals::catch();
        let report = console.job().unpack(input, &self.directory, &options.select(selection));
        Ok(console.conclude("extracted", &report.map_err(|error| self.explain(error))?))
    }

    fn read_list(&self, console: &Console, path: &Path) -> Outcome<FileList> {
        let list = FileList::read(path)?;
        if list.patterns().next().is_none() {
            console
                .warn(format_args!("{}: the list is empty", shown(path)), "check the command that made it");
        }
        Ok(list)
    }

    /// The command with its last PATH as the directory to write under, which is where `cp` has that.
    fn with_last_as_directory(&self) -> Option<(&Path, String)> {
        let (last, others) = self.paths.split_last().filter(|(_, others)| !others.is_empty())?;
        let glob = if self.glob { " --glob" } else { "" };
        let (archive, others) = (slips::archive_typed(&self.archive), slips::all_typed(others));
        let directory = if self.directory == Path::new(".") { last } else { self.directory.as_os_str() };
        let hint =
            format!("did you mean `phz extract{glob} {archive} {others} -C {}`?", slips::typed(directory));
        Some((Path::new(last), hint))
    }

    fn check_for_dot(&self, console: &Console) -> Outcome<()> {
        let is_top = |path: &Path| !self.glob && [".", "/"].iter().any(|top| path == Path::new(top));
        match self.with_last_as_directory() {
            Some((last, hint)) if is_top(last) => console
                .doubt(format_args!("{}: as a PATH, this extracts the whole archive", shown(last)), &hint),
            _ => Ok(()),
        }
    }

    fn explain(&self, error: phz::Error) -> Failure {
        let is_about_paths = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput);
        let mut failure = Failure::from(error);
        if let Some((last, hint)) = self.with_last_as_directory()
            && is_about_paths
            && last.is_dir()
        {
            failure.hint = Some(failure.hint.map_or(hint.clone(), |own| format!("{own}\n        or {hint}")));
        }
        failure
    }
}
