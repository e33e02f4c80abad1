//! Maps paths in the archive to files on disk.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::format::EntryPath;
use crate::io::sys::{self, Cursor, Dir, NodeKind, Stat};
use crate::util::{Error, Name, Subject};

/// A directory on disk that corresponds to the first `prefix_len` bytes of the archive paths found under it.
#[derive(Debug, PartialEq, Eq)]
pub struct Root {
    pub dir: PathBuf,
    pub prefix_len: usize,
    /// If set, the prefix corresponds to this file in `dir`, not to `dir` itself, as when a link to a file is
    /// followed.
    pub file: Option<Box<[u8]>>,
}

/// A name that the walk found.
#[derive(Clone, Debug)]
pub struct Found {
    pub root: Arc<Root>,
    pub path: EntryPath,
}

impl Root {
    pub fn new(dir: &Path, prefix_len: usize) -> Arc<Root> {
        Arc::new(Root { dir: dir.to_owned(), prefix_len, file: None })
    }

    fn relative<'a>(&'a self, path: &'a [u8]) -> &'a [u8] {
        if let Some(name) = &self.file {
            return name;
        }
        let rest = path.get(self.prefix_len..).unwrap_or_default();
        rest.strip_prefix(b"/").unwrap_or(rest)
    }

    /// Returns where `path` is on disk. The result may be too long to pass to a system call.
    pub(super) fn on_disk(&self, path: &[u8]) -> PathBuf {
        sys::join(&self.dir, self.relative(path))
    }

    /// Returns `path` as the user would name it on disk.
    pub fn name_of(&self, path: &[u8]) -> Name {
        match self.relative(path) {
            relative @ [_, ..] if self.dir == Path::new(".") => Name::of_bytes(relative),
            _ => self.on_disk(path).to_name(),
        }
    }
}

impl Subject for Found {
    fn to_name(&self) -> Name {
        self.root.name_of(self.path.as_bytes())
    }
}

impl Found {
    /// Resolves this symbolic link, keeping its archive path. The target gets a root of its own, so that no
    /// other code needs to follow a link.
    pub(super) fn followed(&self) -> io::Result<(Found, Stat)> {
        let target = sys::resolve(&self.root.on_disk(self.path.as_bytes()))?;
        let (stat, prefix_len) = (Stat::of_name(&target)?, self.path.as_bytes().len());
        let root = match sys::split_path(&target).filter(|_| stat.kind != NodeKind::Directory) {
            Some((parent, name)) => {
                Arc::new(Root { dir: parent.to_owned(), prefix_len, file: Some(name.into()) })
            }
            None => Root::new(&target, prefix_len),
        };
        Ok((Found { root, path: self.path.clone() }, stat))
    }

    /// Returns the warning that this name was skipped because `operation` failed.
    pub fn skipped(&self, operation: &str, error: io::Error) -> Error {
        Error::io(operation, error).so("skipped").about(self)
    }
}

/// Opens and examines found names through directory handles, which it keeps for the next call.
#[derive(Debug, Default)]
pub struct Navigator(Option<(Arc<Root>, Cursor)>);

impl Navigator {
    /// Returns the directory that holds `path`, and its name there.
    pub fn locate<'a>(&mut self, root: &'a Arc<Root>, path: &'a [u8]) -> io::Result<(&Dir, &'a [u8])> {
        let cursor = match self.0.take() {
            Some((current, cursor)) if Arc::ptr_eq(&current, root) || current.dir == root.dir => cursor,
            _ => Cursor::new(Arc::new(Dir::open(&root.dir)?)),
        };
        let relative = root.relative(path);
        let (parent, name) = match memchr::memrchr(b'/', relative) {
            Some(slash) => (&relative[..slash], &relative[slash + 1..]),
            None => (&b""[..], if relative.is_empty() { b"." } else { relative }),
        };
        Ok((self.0.insert((root.clone(), cursor)).1.enter(parent)?, name))
    }

    pub fn stat(&mut self, root: &Arc<Root>, path: &[u8]) -> io::Result<Stat> {
        let (dir, name) = self.locate(root, path)?;
        dir.stat(name)
    }

    pub fn open(&mut self, found: &Found) -> io::Result<sys::File> {
        let (dir, name) = self.locate(&found.root, found.path.as_bytes())?;
        dir.open_file(name)
    }
}
