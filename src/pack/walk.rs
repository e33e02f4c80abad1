//! Listing a tree's names in the order of the index.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sources::Start;
use super::{PackOptions, Sources};
use crate::error::{Error, ErrorKind, Result, escape, shown};
use crate::format::EntryPath;
use crate::fs::{self, Cursor, Dir, ListBuffer, Listing, NodeId, NodeKind};
use crate::job::Problem;
use crate::select::{Matcher, Selection};
use crate::write::OwnFile;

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
    pub fn shown(&self, path: &[u8]) -> String {
        match self.relative(path) {
            b"" => shown(&self.dir).to_string(),
            relative if self.dir == Path::new(".") => escape(relative).to_string(),
            relative => shown(&self.dir.join(fs::path_from(relative))).to_string(),
        }
    }
}

impl Found {
    pub fn shown(&self) -> String {
        self.root.shown(self.path.as_bytes())
    }

    /// The warning that it was left out because `operation` failed.
    pub fn skipped(&self, operation: &str, error: io::Error) -> Error {
        Error::io(operation, error).so("skipped").about(self.shown())
    }
}

/// Reaches found names through directory handles.
#[derive(Debug, Default)]
pub struct Navigator(Option<(Arc<Root>, Cursor)>);

impl Navigator {
    /// The directory that holds `path`, and its name there.
    pub fn locate<'a>(&mut self, root: &Arc<Root>, path: &'a [u8]) -> io::Result<(&Dir, &'a [u8])> {
        let cursor = match self
            .0
            .take()
            .filter(|(current, _)| Arc::ptr_eq(current, root) || current.dir == root.dir)
        {
            Some((_, cursor)) => cursor,
            None => Cursor::new(Arc::new(Dir::open(&root.dir)?)),
        };
        let relative = root.relative(path);
        let (parent, name) = match memchr::memrchr(b'/', relative) {
            Some(slash) => (&relative[..slash], &relative[slash + 1..]),
            None => (&b""[..], if relative.is_empty() { b"." } else { relative }),
        };
        Ok((self.0.insert((root.clone(), cursor)).1.enter(parent)?, name))
    }

    pub fn open(&mut self, found: &Found) -> io::Result<fs::File> {
        let (dir, name) = self.locate(&found.root, found.path.as_bytes())?;
        dir.open_file(name)
    }
}

/// What is to be packed. It can be walked more than once.
#[derive(Clone, Debug)]
pub struct Tree {
    starts: Arc<[Start]>,
    exclude: Option<Selection>,
    /// Files that are passed over in silence, because the job is writing them.
    left_out: Arc<[OwnFile]>,
    /// Whether the names of one file are stored as links to it, or each as a file.
    pub joins_hard_links: bool,
}

impl Tree {
    pub fn new(sources: &Sources, options: &PackOptions) -> Result<Tree> {
        Ok(Tree {
            starts: sources.starts()?.into(),
            exclude: options.exclude.clone(),
            left_out: Arc::default(),
            joins_hard_links: true,
        })
    }

    /// Fails if one of them is a source that the user named, unless it looks like the archive that
    /// `*` brings in among others.
    pub fn leave_out(&mut self, files: &[OwnFile]) -> Result<()> {
        self.left_out = files.into();
        let mut navigator = Navigator::default();
        for start in self.starts.iter() {
            if let Start::Entry(found, _) = start
                && (self.starts.len() == 1 || !found.path.name().ends_with(b".phz"))
                && let Ok((dir, name)) = navigator.locate(&found.root, found.path.as_bytes())
                && dir.stat(name).is_ok_and(|stat| stat.size > 0 && self.leaves_out(stat.id, name))
            {
                let error = Error::new(ErrorKind::InvalidInput, "is both an input and the output");
                return Err(error.about(found.shown()).with_hint("choose another name for the output"));
            }
        }
        Ok(())
    }

    pub(super) fn leaves_out(&self, id: NodeId, name: &[u8]) -> bool {
        self.left_out.iter().any(|own| own.0 == id && own.1.as_ref().is_none_or(|only| only == name))
    }

    pub(super) fn walk(&self) -> Walker<'_> {
        let exclude = self.exclude.as_ref().map(Selection::matcher);
        Walker {
            tree: self,
            starts: self.starts.iter(),
            exclude,
            stack: Vec::new(),
            entering: None,
            navigator: Navigator::default(),
            buffer: ListBuffer::new(),
        }
    }
}

/// Depth first, each directory in name order. It holds no descriptor for the levels above it.
pub(super) struct Walker<'a> {
    tree: &'a Tree,
    starts: std::slice::Iter<'a, Start>,
    exclude: Option<Matcher<'a>>,
    stack: Vec<(Arc<Root>, Vec<u8>, <Listing as IntoIterator>::IntoIter)>,
    /// The directory that was just yielded.
    entering: Option<(Arc<Root>, Vec<u8>)>,
    navigator: Navigator,
    buffer: ListBuffer,
}

impl Walker<'_> {
    fn enter(&mut self, root: Arc<Root>, path: Vec<u8>) -> Result<(), Problem> {
        let unlisted = |error| {
            Problem::Skipped(Error::io("list", error).so("its contents are skipped").about(root.shown(&path)))
        };
        let (dir, name) = self.navigator.locate(&root, &path).map_err(unlisted)?;
        if !dir.stat(name).is_ok_and(|stat| self.tree.leaves_out(stat.id, name)) {
            let listing = dir.list(name, &mut self.buffer).map_err(unlisted)?;
            self.stack.push((root, path, listing.into_iter()));
        }
        Ok(())
    }

    /// The next name, whether it is a directory, and whether to go into it if so.
    fn advance(&mut self) -> Result<Option<(Found, bool, bool)>, Problem> {
        loop {
            if let Some((root, path)) = self.entering.take() {
                self.enter(root, path)?;
            }
            if let Some((root, parent, names)) = self.stack.last_mut() {
                let Some((name, is_directory)) = names.next() else {
                    self.stack.pop();
                    continue;
                };
                let path =
                    EntryPath::join(parent, &name).map_err(|error| Problem::Skipped(error.so("skipped")))?;
                return Ok(Some((Found { root: root.clone(), path }, is_directory, true)));
            }
            match self.starts.next() {
                None => return Ok(None),
                Some(Start::Contents(root)) => self.entering = Some((root.clone(), Vec::new())),
                Some(Start::Entry(found, deep)) => {
                    let stat = self
                        .navigator
                        .locate(&found.root, found.path.as_bytes())
                        .and_then(|(dir, name)| dir.stat(name));
                    return Ok(Some((
                        found.clone(),
                        stat.is_ok_and(|stat| stat.kind == NodeKind::Directory),
                        *deep,
                    )));
                }
            }
        }
    }

    /// A pattern with a path in it that matched nothing was most likely written from the wrong top,
    /// and then the archive holds what the user meant to keep out.
    fn idle_exclusion(&mut self) -> Option<Problem> {
        let misses = self.exclude.take()?.misses();
        let pattern = misses.iter().find(|pattern| {
            pattern[..pattern.len().saturating_sub(1)].contains(&b'/') && !pattern.starts_with(b"**")
        })?;
        let what = "this exclusion matched nothing; patterns are matched against paths inside the archive";
        Some(Problem::Warning(Error::new(ErrorKind::NotFound, what).about(escape(pattern))))
    }
}

impl Iterator for Walker<'_> {
    type Item = Result<Found, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (found, is_directory, deep) = match self.advance() {
                Ok(Some(next)) => next,
                Ok(None) => return self.idle_exclusion().map(Err),
                Err(problem) => return Some(Err(problem)),
            };
            if !self.exclude.as_ref().is_some_and(|exclude| exclude.matches(&found.path, is_directory)) {
                self.entering =
                    (is_directory && deep).then(|| (found.root.clone(), found.path.as_bytes().to_vec()));
                return Some(Ok(found));
            }
        }
    }
}
