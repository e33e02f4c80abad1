//! The flags that leave out what matches a pattern.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::Selection;

use super::failure::Outcome;
use super::file_list::FileList;

pub const HEADING: &str = "Choosing files";

#[derive(Args, Clone, Debug)]
pub struct Excluding {
    /// Leave out what matches, as in .gitignore
    #[arg(long, value_name = "GLOB", help_heading = HEADING)]
    exclude: Vec<OsString>,
    /// Take such patterns from this file, one a line
    #[arg(short = 'X', long, value_name = "FILE", help_heading = HEADING)]
    exclude_from: Vec<PathBuf>,
}

impl Excluding {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.exclude_from.iter().map(PathBuf::as_path)
    }

    /// `others` are the command's other inputs. Whichever came second would find standard input empty.
    pub fn check_stdin<'a>(&'a self, others: impl IntoIterator<Item = &'a Path>) -> Outcome<()> {
        FileList::check_stdin(self.files().chain(others))
    }

    /// This reads the files, so call it once.
    pub fn selection(&self) -> Outcome<Option<Selection>> {
        let lists = self.files().map(FileList::read).collect::<Outcome<Vec<_>>>()?;
        let typed = self.exclude.iter().map(|glob| glob.as_encoded_bytes());
        let patterns: Vec<_> = typed.chain(lists.iter().flat_map(FileList::exclusions)).collect();
        Ok((!patterns.is_empty()).then(|| Selection::globs(patterns)).transpose()?)
    }
}
