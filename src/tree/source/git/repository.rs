//! The settings and tracked paths that apply to a repository's whole working tree.

use std::path::PathBuf;

use super::glob::Case;
use super::index;
use super::location::Location;
use super::settings::{Format, Settings};
use super::tracked::Tracked;
use crate::io::sys;
use crate::util::Result;

#[derive(Debug)]
pub struct Repository {
    /// The top of the working tree, without symbolic links, if the settings name it.
    pub top: Option<PathBuf>,
    /// The user's global ignore file, and then `info/exclude`, which takes precedence. A relative path starts
    /// at the top.
    pub pattern_files: Vec<PathBuf>,
    pub tracked: Tracked,
    pub case: Case,
}

impl Repository {
    pub fn read(location: &Location) -> Result<Repository> {
        let format = Format::of(location)?;
        let Settings { excludes_file, case } = Settings::of(location, &format)?;
        let top = format.working_tree.filter(|_| !location.is_from_environment);
        let exclude = sys::resolve(&location.common).map(|common| common.join("info/exclude"));
        Ok(Repository {
            top: top.and_then(|top| sys::resolve(&top).ok()),
            pattern_files: excludes_file.into_iter().chain(exclude.ok()).collect(),
            tracked: Tracked::new(index::paths(&location.own, format.hash)?, case),
            case,
        })
    }

    /// Returns a stand-in for a repository that cannot be read. Any file may be tracked in it, so none is
    /// left out.
    pub fn unknown() -> Repository {
        Repository {
            top: None,
            pattern_files: Vec::new(),
            tracked: Tracked::unknown(),
            case: Case::Sensitive,
        }
    }
}
