//! Symbolic links in the destination that are followed as directories (`--keep-directory-symlink`).
//!
//! Each link is resolved once, to a link-free path inside the destination. From then on that path is walked
//! instead, so the system never follows a link on the way to a write.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::format::{EntryPath, parent_of};
use crate::io::sys::{self, Cursor, Dir};
use crate::util::lock;

/// Maps the path of each followed link to the path that it resolves to.
#[derive(Debug, Default)]
pub struct FollowedSymlinks(Mutex<HashMap<Vec<u8>, Vec<u8>>>);

/// Where a symbolic link leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SymlinkTarget {
    Inside,
    Outside,
    NotADirectory,
}

impl FollowedSymlinks {
    /// Resolves the link at `path` under `top`, and records it if it leads to a directory inside `top`.
    pub fn add(&self, top: &Path, path: &EntryPath) -> SymlinkTarget {
        let target =
            sys::resolve(&top.join(sys::path_from(path.as_bytes()))).ok().filter(|target| target.is_dir());
        let (Some(target), Ok(top)) = (target, sys::resolve(top)) else {
            return SymlinkTarget::NotADirectory;
        };
        let Ok(inside) = target.strip_prefix(top) else { return SymlinkTarget::Outside };
        lock(&self.0).insert(path.as_bytes().into(), sys::with_slashes(sys::bytes_of(inside)).into());
        SymlinkTarget::Inside
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    /// Returns `path` with its followed links resolved, or `None` if it passes through none.
    fn real_path(&self, path: &[u8]) -> Option<Vec<u8>> {
        let (symlinks, mut start) = (lock(&self.0), path);
        while !start.is_empty() && !symlinks.is_empty() {
            if let Some(real) = symlinks.get(start) {
                let joined = [real, &path[start.len()..]].concat();
                return Some(joined.strip_prefix(b"/").unwrap_or(&joined).to_vec());
            }
            start = parent_of(start);
        }
        None
    }
}

/// A [`Cursor`] in the destination that takes archive paths, and resolves the followed links in them.
#[derive(Debug)]
pub struct DestinationCursor {
    cursor: Cursor,
    symlinks: Option<Arc<FollowedSymlinks>>,
}

impl DestinationCursor {
    pub(super) fn new(root: Arc<Dir>, symlinks: Option<Arc<FollowedSymlinks>>) -> DestinationCursor {
        DestinationCursor { cursor: Cursor::new(root), symlinks }
    }

    /// Like [`Cursor::enter`].
    pub fn enter(&mut self, path: &[u8]) -> io::Result<&Dir> {
        let real = self.symlinks.as_ref().and_then(|symlinks| symlinks.real_path(path));
        self.cursor.enter(real.as_deref().unwrap_or(path))
    }
}
