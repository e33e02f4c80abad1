//! The flags that leave out what matches a pattern.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::Selection;
use phz::front_end::with_slashes;

use super::failure::Outcome;
use super::file_list::FileList;
use super::options::in_archive;

pub const HEADING: &str = "Choosing files";

#[derive(Args, Clone, Debug)]
pub struct ExcludeArgs {
    /// Leave out what matches, as in .gitignore
    #[arg(long, value_name = "GLOB", help_heading = HEADING)]
    exclude: Vec<OsString>,
    /// Take such patterns from this file, one a line
    #[arg(short = 'X', long, value_name = "FILE", help_heading = HEADING)]
    exclude_from: Vec<PathBuf>,
}

impl ExcludeArgs {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.exclude_from.iter().map(PathBuf::as_path)
    }

    /// Fails if standard input is used twice among the pattern files and `others`, the command's other
    /// inputs. The second reader would find it empty.
    pub fn check_stdin<'a>(&'a self, others: impl IntoIterator<Item = &'a Path>) -> Outcome<()> {
        FileList::check_stdin(self.files().chain(others))
    }

    /// Returns the patterns to exclude. This reads the pattern files, so call it only once.
    pub fn selection(&self) -> Outcome<Option<Selection>> {
        let lists = self.files().map(FileList::read).collect::<Outcome<Vec<_>>>()?;
        let typed = self.exclude.iter().map(|glob| in_archive(glob));
        let patterns: Vec<_> =
            typed.chain(lists.iter().flat_map(FileList::exclusions).map(with_slashes)).collect();
        Ok((!patterns.is_empty()).then(|| Selection::globs(patterns)).transpose()?)
    }
}
