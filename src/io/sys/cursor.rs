//! Moving about a tree one name at a time, with a few descriptors at any depth.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use super::{Dir, NodeId};
use crate::format::common_prefix;

/// At depths up to this, descending from the root again is cheaper than recording how to climb back.
const SHALLOW: usize = 16;
/// Most moves lead to a parent, a sibling or a cousin, so the handles for those are kept.
const HELD_LEVELS: usize = 3;

/// A current directory under a root directory. It never passes through a symbolic link, and no system call
/// sees more than one component, so it needs neither `openat2` nor paths shorter than `PATH_MAX`.
#[derive(Debug)]
pub struct Cursor {
    root: Arc<Dir>,
    /// The handles of the deepest few levels. It is empty only at the root.
    held: VecDeque<Dir>,
    path: Vec<u8>,
    /// For each level below the root, where its name ends in `path` and, if deeper than `SHALLOW`, its id.
    levels: Vec<(usize, Option<NodeId>)>,
}

impl Cursor {
    pub fn new(root: Arc<Dir>) -> Cursor {
        Cursor { root, held: VecDeque::new(), path: Vec::new(), levels: Vec::new() }
    }

    /// Moves to the directory at `path`, which is a valid entry path or empty for the root.
    pub fn enter(&mut self, path: &[u8]) -> io::Result<&Dir> {
        if path != self.path {
            let shared = common_prefix(path, &self.path);
            let on_the_way =
                |&(end, _): &(usize, _)| end <= shared && path.get(end).is_none_or(|&byte| byte == b'/');
            let keep = self.levels.partition_point(on_the_way);
            if keep < self.levels.len() && self.climb_to(keep).is_none() {
                (self.held, self.path, self.levels) = Default::default();
            }
            for name in path[self.path.len()..].split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
                self.descend(name)?;
            }
        }
        Ok(self.dir())
    }

    fn dir(&self) -> &Dir {
        self.held.back().unwrap_or(&self.root)
    }

    fn descend(&mut self, name: &[u8]) -> io::Result<()> {
        if self.held.len() == HELD_LEVELS {
            self.held.pop_front();
        }
        let child = self.dir().child(name)?;
        let id = if self.levels.len() >= SHALLOW { Some(child.own_stat()?.id) } else { None };
        if !self.path.is_empty() {
            self.path.push(b'/');
        }
        self.path.extend_from_slice(name);
        self.levels.push((self.path.len(), id));
        self.held.push_back(child);
        Ok(())
    }

    /// Moves up to `depth`. Above the held levels it follows `..`, and checks that it arrives at the
    /// directory that it came down through. On `None`, the caller must start again from the root.
    fn climb_to(&mut self, depth: usize) -> Option<()> {
        let (end, id) = self.levels[depth.checked_sub(1)?];
        let first_held = self.levels.len() + 1 - self.held.len();
        self.held.truncate(depth.saturating_sub(first_held) + 1);
        self.levels.truncate(depth);
        self.path.truncate(end);
        if depth >= first_held {
            return Some(());
        }
        let id = id?;
        for _ in depth..first_held {
            self.held[0] = self.dir().child(b"..").ok()?;
        }
        (self.dir().own_stat().ok()?.id == id).then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::sys::Stat;

    #[test]
    fn every_move_leads_where_the_whole_path_does() {
        let (top, mut places) = (tempfile::tempdir().unwrap(), vec![String::new()]);
        for depth in 0..SHALLOW + 2 * HELD_LEVELS {
            let trunk = "t/".repeat(depth);
            places.extend(["t", "ta", "ta/b"].map(|name| format!("{trunk}{name}")));
        }
        places.iter().for_each(|place| std::fs::create_dir_all(top.path().join(place)).unwrap());
        let mut cursor = Cursor::new(Arc::new(Dir::open(top.path()).unwrap()));
        for (from, to) in places.iter().flat_map(|from| places.iter().map(move |to| (from, to))) {
            assert!(cursor.enter(format!("{from}/missing").trim_start_matches('/').as_bytes()).is_err());
            let reached = cursor.enter(to.as_bytes()).unwrap().own_stat().unwrap().id;
            assert_eq!(reached, Stat::of(&top.path().join(to)).unwrap().id, "from {from} to {to}");
            assert!(cursor.held.len() <= HELD_LEVELS);
        }
    }
}
