//! Listing a tree's names in the order of the index.

use std::sync::Arc;

use super::root::{Found, Navigator, Root};
use super::sources::{Sources, Start};
use crate::format::EntryPath;
use crate::io::OwnFile;
use crate::io::sys::{ListBuffer, Listed, NodeId, NodeKind};
use crate::read::{Exclusion, Selection};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result};
use crate::write::PackOptions;

/// What is to be packed. It can be walked more than once.
#[derive(Clone, Debug)]
pub struct Tree {
    starts: Arc<Vec<Start>>,
    exclude: Option<Selection>,
    /// Files that are passed over in silence, because the job is writing them.
    left_out: Arc<[OwnFile]>,
    /// Whether the names of one file are stored as links to it, or each as a file.
    pub(super) joins_hard_links: bool,
}

impl Tree {
    pub fn new(run: &Run<'_>, sources: &Sources, options: &PackOptions) -> Result<Tree> {
        let starts = sources.starts()?;
        if starts.is_empty() {
            run.problems.input_is_empty();
        }
        for warning in sources.warnings() {
            run.problems.warn(warning);
        }
        Ok(Tree {
            starts: starts.into(),
            exclude: options.excluded().cloned(),
            left_out: Arc::default(),
            joins_hard_links: true,
        })
    }

    /// Takes each name of a hard-linked file as a file of its own.
    pub fn without_hard_links(self) -> Tree {
        Tree { joins_hard_links: false, ..self }
    }

    /// Fails if one of them is a source that the user named, unless it looks like the archive that
    /// `*` brings in among others.
    pub fn leave_out(&mut self, files: &[OwnFile]) -> Result<()> {
        self.left_out = files.into();
        let mut navigator = Navigator::default();
        for start in self.starts.iter() {
            if let Start::Whole(found) = start
                && (self.starts.len() == 1 || !found.path.name().ends_with(b".phz"))
                && let Ok((dir, name)) = navigator.locate(&found.root, found.path.as_bytes())
                && dir.stat(name).is_ok_and(|stat| stat.size > 0 && self.leaves_out(stat.id, name))
            {
                let error = Error::new(ErrorKind::InvalidInput, "is both an input and the output");
                return Err(error.about(found).with_hint("choose another name for the output"));
            }
        }
        Ok(())
    }

    pub(super) fn leaves_out(&self, id: NodeId, name: &[u8]) -> bool {
        self.left_out.iter().any(|own| own.is(id, name))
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

/// What the walk, or a look at a name, has to say instead of giving an entry.
pub(super) enum Remark {
    Warning(Error),
    Skipped(Error),
}

/// A name, and what the walk took it for.
pub(super) struct Visit {
    pub found: Found,
    pub is_directory: bool,
    /// Whether what lies under it is wanted too.
    is_whole: bool,
}

/// A directory, by the path that it has in the archive. That is empty for the top.
struct Place {
    root: Arc<Root>,
    path: Vec<u8>,
}

/// A directory that the walk is in.
struct Level {
    place: Place,
    rest: std::vec::IntoIter<Listed>,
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
    entering: Option<Place>,
    navigator: Navigator,
    buffer: ListBuffer,
}

impl Walker<'_> {
    fn enter(&mut self, place: Place) -> Result<()> {
        let failed = |error, consequence| {
            Error::io("list", error).so(consequence).about(place.root.name_of(&place.path))
        };
        let unlisted = |error| failed(error, "its contents are skipped");
        let (dir, name) = self.navigator.locate(&place.root, &place.path).map_err(unlisted)?;
        if dir.stat(name).is_ok_and(|stat| self.tree.leaves_out(stat.id, name)) {
            return Ok(());
        }
        let listing = dir.list(name, &mut self.buffer).map_err(unlisted)?;
        let fault = listing.fault.map(|error| failed(error, "a part of its contents is skipped"));
        self.stack.push(Level { place, rest: listing.names.into_iter() });
        fault.map_or(Ok(()), Err)
    }

    /// The next name, excluded or not. An error is of something that was skipped.
    fn advance(&mut self) -> Result<Option<Visit>> {
        loop {
            if let Some(place) = self.entering.take() {
                self.enter(place)?;
            }
            if let Some(Level { place, rest }) = self.stack.last_mut() {
                let Some(Listed { name, is_directory }) = rest.next() else {
                    self.stack.pop();
                    continue;
                };
                let path = EntryPath::join(&place.path, &name).map_err(|error| error.so("skipped"))?;
                return Ok(Some(Visit {
                    found: Found { root: place.root.clone(), path },
                    is_directory,
                    is_whole: true,
                }));
            }
            match self.starts.next() {
                None => return Ok(None),
                Some(Start::Contents(root)) => {
                    self.entering = Some(Place { root: root.clone(), path: Vec::new() })
                }
                Some(start @ (Start::Whole(found) | Start::Ancestor(found))) => {
                    let located = self.navigator.locate(&found.root, found.path.as_bytes());
                    let stat = located.and_then(|(dir, name)| dir.stat(name));
                    let is_directory = stat.is_ok_and(|stat| stat.kind == NodeKind::Directory);
                    return Ok(Some(Visit {
                        found: found.clone(),
                        is_directory,
                        is_whole: matches!(start, Start::Whole(_)),
                    }));
                }
            }
        }
    }

    fn next_warning(&mut self) -> Option<Error> {
        if let Some(exclusion) = self.exclude.take() {
            self.last_warnings = exclusion.warnings().into_iter();
        }
        self.last_warnings.next()
    }
}

impl Iterator for Walker<'_> {
    type Item = Result<Visit, Remark>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let visit = match self.advance() {
                Ok(Some(visit)) => visit,
                Ok(None) => return Some(Err(Remark::Warning(self.next_warning()?))),
                Err(error) => return Some(Err(Remark::Skipped(error))),
            };
            let Found { root, path } = &visit.found;
            if self.exclude.as_mut().is_some_and(|exclude| exclude.applies_to(path, visit.is_directory)) {
                continue;
            }
            if visit.is_directory && visit.is_whole {
                self.entering = Some(Place { root: root.clone(), path: path.as_bytes().to_vec() });
            }
            return Some(Ok(visit));
        }
    }
}
