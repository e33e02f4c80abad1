//! Whether a directory has a repository, and where its files are, as `gitrepository-layout(5)` defines it.

use std::env;
use std::path::{Path, PathBuf};

use super::files::{self, malformed};
use crate::io::sys::{self, NodeKind, Stat};
use crate::util::{Context, Result};

/// The files that are read here hold one path or one name.
const MAX_FILE_LEN: u64 = 1 << 20;

/// The directories that hold a repository's files.
#[derive(Debug)]
pub struct Location {
    /// The git directory of this working tree, which has its index.
    pub own: PathBuf,
    /// The git directory that all working trees share. It differs from `own` only for a linked working tree.
    pub common: PathBuf,
    /// Whether the environment has named the working tree, which overrides `core.worktree`.
    pub is_from_environment: bool,
    /// The content of `HEAD`.
    head: Vec<u8>,
}

impl Location {
    /// Whether a directory without a `.git` may have a repository.
    pub fn may_be_in_environment() -> bool {
        env::var_os("GIT_WORK_TREE").is_some()
    }

    /// Returns the repository of `directory`, or `None` if it has none, even if something else is called
    /// `.git`. Fails if there are signs of a repository that is unreachable or damaged.
    pub fn of(directory: &Path) -> Result<Option<Location>> {
        if let (Some(own), Some(top)) = (env::var_os("GIT_DIR"), env::var_os("GIT_WORK_TREE"))
            && let (Ok(top), Ok(directory)) = (Stat::of(top.as_ref()), Stat::of(directory))
            && top.id == directory.id
        {
            let own = PathBuf::from(own);
            let found = if own.is_file() { Location::behind(&own)? } else { Location::at(&own)? };
            let found =
                found.ok_or_else(|| malformed("is in GIT_DIR, but is no git repository").about(&own))?;
            return Ok(Some(Location { is_from_environment: true, ..found }));
        }
        let entry = directory.join(".git");
        let stat = match Stat::of(&entry) {
            Err(_) if Stat::of_name(&entry).is_err_and(|error| files::is_absence(&error)) => return Ok(None),
            stat => stat.context("read", &entry)?,
        };
        match stat.kind {
            NodeKind::File if stat.size <= MAX_FILE_LEN => Location::behind(&entry),
            NodeKind::Directory => match Location::at(&entry)? {
                None if entry.join("index").exists() => {
                    Err(malformed("has an index, but is no whole git repository").about(&entry))
                }
                found => Ok(found),
            },
            _ => Ok(None),
        }
    }

    /// Follows a `.git` file, which a submodule or a linked working tree has in place of the directory.
    fn behind(file: &Path) -> Result<Option<Location>> {
        let line = line_of(file)?;
        let Some(elsewhere) = line.strip_prefix(b"gitdir: ") else { return Ok(None) };
        match Location::at(&file.with_file_name("").join(sys::path_from(elsewhere)))? {
            None => Err(malformed("points to a git repository that is not there").about(file)),
            found => Ok(found),
        }
    }

    fn at(own: &Path) -> Result<Option<Location>> {
        let common = match &line_of(&own.join("commondir"))?[..] {
            b"" => own.to_owned(),
            elsewhere => own.join(sys::path_from(elsewhere)),
        };
        if !common.join("objects").is_dir() || !common.join("refs").is_dir() {
            return Ok(None);
        }
        let head = match own.join("HEAD").read_link() {
            Ok(target) => [b"ref:", sys::bytes_of(&target)].concat(),
            Err(_) => line_of(&own.join("HEAD"))?,
        };
        let location = Location { own: own.to_owned(), common, is_from_environment: false, head };
        let is_detached = location.head.iter().take_while(|byte| byte.is_ascii_hexdigit()).count() >= 40;
        Ok((is_detached || location.reference().is_some()).then_some(location))
    }

    /// Returns the name that `HEAD` points to, without its `refs/`.
    fn reference(&self) -> Option<&[u8]> {
        self.head.strip_prefix(b"ref:")?.trim_ascii().strip_prefix(b"refs/")
    }

    /// Returns the current branch. It is unknown with a reftable, where `HEAD` holds only a placeholder.
    pub fn branch(&self) -> Option<&[u8]> {
        self.reference()?.strip_prefix(b"heads/").filter(|name| *name != b".invalid")
    }

    pub fn is_linked(&self) -> bool {
        self.own != self.common
    }
}

/// Reads a one-line file, without the line ending. A missing file gives an empty line.
fn line_of(file: &Path) -> Result<Vec<u8>> {
    let mut line = files::read(file, MAX_FILE_LEN)?.unwrap_or_default();
    while line.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
    Ok(line)
}
