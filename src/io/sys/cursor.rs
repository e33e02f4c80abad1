//! Moving about a tree one name at a time, with two descriptors at any depth.

use std::io;
use std::sync::Arc;

use super::{Dir, NodeId};
use crate::format::common_prefix;

/// Above this depth it is cheaper to come down from the root again than to remember the way up.
const SHALLOW: usize = 16;

/// A place under a root directory. It never passes through a symbolic link, and no system call sees
/// more than one component, so it needs neither `openat2` nor paths shorter than `PATH_MAX`.
#[derive(Debug)]
pub struct Cursor {
    root: Arc<Dir>,
    /// `None` at the root.
    here: Option<Dir>,
    path: Vec<u8>,
    /// For each level below the root: where its name ends in `path`, and its identity if deep.
    levels: Vec<(usize, Option<NodeId>)>,
}

impl Cursor {
    pub fn new(root: Arc<Dir>) -> Cursor {
        Cursor { root, here: None, path: Vec::new(), levels: Vec::new() }
    }

    /// Moves to the directory at `path`, which is a valid entry path or empty for the root.
    pub fn enter(&mut self, path: &[u8]) -> io::Result<&Dir> {
        if path != self.path {
            let shared = common_prefix(path, &self.path);
            let on_the_way =
                |&(end, _): &(usize, _)| end <= shared && path.get(end).is_none_or(|&byte| byte == b'/');
            let keep = self.levels.partition_point(on_the_way);
            if keep < self.levels.len() && self.climb_to(keep).is_none() {
                (self.here, self.path, self.levels) = Default::default();
            }
            for name in path[self.path.len()..].split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
                self.descend(name)?;
            }
        }
        Ok(self.dir())
    }

    fn dir(&self) -> &Dir {
        self.here.as_ref().unwrap_or(&self.root)
    }

    fn descend(&mut self, name: &[u8]) -> io::Result<()> {
        let child = self.dir().child(name)?;
        let id = if self.levels.len() >= SHALLOW { Some(child.own_stat()?.id) } else { None };
        if !self.path.is_empty() {
            self.path.push(b'/');
        }
        self.path.extend_from_slice(name);
        self.levels.push((self.path.len(), id));
        self.here = Some(child);
        Ok(())
    }

    /// Goes up through `..`, and checks that this leads to the directory that it came down through.
    fn climb_to(&mut self, depth: usize) -> Option<()> {
        let (end, id) = self.levels[depth.checked_sub(1)?];
        let id = id?;
        for _ in depth..self.levels.len() {
            self.here = Some(self.dir().child(b"..").ok()?);
        }
        self.levels.truncate(depth);
        self.path.truncate(end);
        (self.dir().own_stat().ok()?.id == id).then_some(())
    }
}
