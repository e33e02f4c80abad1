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
pub struct Detours(Mutex<HashMap<Vec<u8>, Vec<u8>>>);

/// Where a symbolic link leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lead {
    Inside,
    Outside,
    ToNoDirectory,
}

impl Detours {
    /// Resolves the link at `path` under `top`, and records it if it leads to a directory inside `top`.
    pub fn add(&self, top: &Path, path: &EntryPath) -> Lead {
        let target =
            sys::resolve(&top.join(sys::path_from(path.as_bytes()))).ok().filter(|target| target.is_dir());
        let (Some(target), Ok(top)) = (target, sys::resolve(top)) else { return Lead::ToNoDirectory };
        let Ok(inside) = target.strip_prefix(top) else { return Lead::Outside };
        lock(&self.0).insert(path.as_bytes().into(), sys::bytes_of(inside).into());
        Lead::Inside
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    /// Returns `path` with its followed links resolved, or `None` if it passes through none.
    fn real_path(&self, path: &[u8]) -> Option<Vec<u8>> {
        let (detours, mut start) = (lock(&self.0), path);
        while !start.is_empty() && !detours.is_empty() {
            if let Some(real) = detours.get(start) {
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
pub struct Guide {
    cursor: Cursor,
    detours: Option<Arc<Detours>>,
}

impl Guide {
    pub(super) fn new(root: Arc<Dir>, detours: Option<Arc<Detours>>) -> Guide {
        Guide { cursor: Cursor::new(root), detours }
    }

    /// Like [`Cursor::enter`].
    pub fn enter(&mut self, path: &[u8]) -> io::Result<&Dir> {
        let real = self.detours.as_ref().and_then(|detours| detours.real_path(path));
        self.cursor.enter(real.as_deref().unwrap_or(path))
    }
}
