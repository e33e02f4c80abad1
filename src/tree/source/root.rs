//! From a path in the archive to the file on disk that it stands for.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::format::EntryPath;
use crate::io::sys::{self, Cursor, Dir, Stat};
use crate::util::{Error, Name, Subject};

/// A directory on disk, which stands for the first `prefix_len` bytes of the paths found under it.
#[derive(Debug, PartialEq, Eq)]
pub struct Root {
    pub dir: PathBuf,
    pub prefix_len: usize,
}

/// A name that the walk found.
#[derive(Clone, Debug)]
pub struct Found {
    pub root: Arc<Root>,
    pub path: EntryPath,
}

impl Root {
    fn relative<'a>(&self, path: &'a [u8]) -> &'a [u8] {
        let rest = path.get(self.prefix_len..).unwrap_or_default();
        rest.strip_prefix(b"/").unwrap_or(rest)
    }

    /// `path` as the user would name it on disk.
    pub fn name_of(&self, path: &[u8]) -> Name {
        match self.relative(path) {
            b"" => self.dir.to_name(),
            relative if self.dir == Path::new(".") => Name::of_bytes(relative),
            relative => self.dir.join(sys::path_from(relative)).to_name(),
        }
    }
}

impl Subject for Found {
    fn to_name(&self) -> Name {
        self.root.name_of(self.path.as_bytes())
    }
}

impl Found {
    /// The warning that it was left out because `operation` failed.
    pub fn skipped(&self, operation: &str, error: io::Error) -> Error {
        Error::io(operation, error).so("skipped").about(self)
    }
}

/// Reaches found names through directory handles.
#[derive(Debug, Default)]
pub struct Navigator(Option<(Arc<Root>, Cursor)>);

impl Navigator {
    /// The directory that holds `path`, and its name there.
    pub fn locate<'a>(&mut self, root: &Arc<Root>, path: &'a [u8]) -> io::Result<(&Dir, &'a [u8])> {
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
