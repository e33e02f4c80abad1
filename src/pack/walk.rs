//! Listing a tree's names in the order of the index.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sources::Start;
use super::{PackOptions, Sources};
use crate::error::{Error, ErrorKind, Result, escape, shown};
use crate::format::EntryPath;
use crate::fs::{self, Cursor, Dir, ListBuffer, NodeId, NodeKind};
use crate::job::{Problem, Run};
use crate::select::{Exclusion, Selection};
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
    starts: Arc<Vec<Start>>,
    exclude: Option<Selection>,
    /// Files that are passed over in silence, because the job is writing them.
    left_out: Arc<[OwnFile]>,
    /// Whether the names of one file are stored as links to it, or each as a file.
    pub joins_hard_links: bool,
}

impl Tree {
    pub fn new(run: &Run<'_>, sources: &Sources, options: &PackOptions) -> Result<Tree> {
        let starts = sources.starts()?;
        if starts.is_empty() {
            run.input_is_empty();
        }
        for warning in sources.warnings() {
            run.note(Problem::Warning(warning));
        }
        Ok(Tree {
            starts: starts.into(),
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
        let exclude = self.exclude.as_ref().map(Exclusion::new);
        Walker {
            tree: self,
            starts: self.starts.iter(),
            exclude,
            stack: Vec::new(),
            entering: None,
            last_warnings: Vec::new().into_iter(),
            navigator: Navigator::default(),
            buffer: ListBuffer::new(),
        }
    }
}

/// A name, and what the walk took it for.
pub(super) struct Visit {
    pub found: Found,
    pub is_directory: bool,
}

/// A directory that the walk is in.
struct Level {
    root: Arc<Root>,
    path: Vec<u8>,
    rest: std::vec::IntoIter<(Box<[u8]>, bool)>,
}

/// Depth first, each directory in name order. It holds no descriptor for the levels above it.
pub(super) struct Walker<'a> {
    tree: &'a Tree,
    starts: std::slice::Iter<'a, Start>,
    exclude: Option<Exclusion<'a>>,
    stack: Vec<Level>,
    /// What is left to say once every name has been seen.
    last_warnings: std::vec::IntoIter<Error>,
    /// The directory that was just yielded.
    entering: Option<(Arc<Root>, Vec<u8>)>,
    navigator: Navigator,
    buffer: ListBuffer,
}

impl Walker<'_> {
    fn enter(&mut self, root: Arc<Root>, path: Vec<u8>) -> Result<(), Problem> {
        let shown = |root: &Root, path: &[u8], error, consequence| {
            Problem::Skipped(Error::io("list", error).so(consequence).about(root.shown(path)))
        };
        let unlisted = |error| shown(&root, &path, error, "its contents are skipped");
        let (dir, name) = self.navigator.locate(&root, &path).map_err(unlisted)?;
        if dir.stat(name).is_ok_and(|stat| self.tree.leaves_out(stat.id, name)) {
            return Ok(());
        }
        let listing = dir.list(name, &mut self.buffer).map_err(unlisted)?;
        let problem =
            listing.fault.map(|error| shown(&root, &path, error, "a part of its contents is skipped"));
        self.stack.push(Level { root, path, rest: listing.names.into_iter() });
        problem.map_or(Ok(()), Err)
    }

    /// The next name, whether it is a directory, and whether to go into it if so.
    fn advance(&mut self) -> Result<Option<(Found, bool, bool)>, Problem> {
        loop {
            if let Some((root, path)) = self.entering.take() {
                self.enter(root, path)?;
            }
            if let Some(Level { root, path: parent, rest }) = self.stack.last_mut() {
                let Some((name, is_directory)) = rest.next() else {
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

    fn next_warning(&mut self) -> Option<Problem> {
        if let Some(exclusion) = self.exclude.take() {
            self.last_warnings = exclusion.warnings().into_iter();
        }
        self.last_warnings.next().map(Problem::Warning)
    }
}

impl Iterator for Walker<'_> {
    type Item = Result<Visit, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (found, is_directory, deep) = match self.advance() {
                Ok(Some(next)) => next,
                Ok(None) => return self.next_warning().map(Err),
                Err(problem) => return Some(Err(problem)),
            };
            if !self.exclude.as_mut().is_some_and(|exclude| exclude.applies_to(&found.path, is_directory)) {
                self.entering =
                    (is_directory && deep).then(|| (found.root.clone(), found.path.as_bytes().to_vec()));
                return Some(Ok(Visit { found, is_directory }));
            }
        }
    }
}
