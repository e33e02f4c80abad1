//! What is to be packed: where to start, and what to leave out.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use super::git::{self, Ignores};
use super::nested::Nested;
use super::root::{Navigator, Root};
use super::sources::{Sources, Start, Starts};
use crate::format::{EntryPath, TopDirectory, parent_of};
use crate::io::OwnFile;
use crate::io::sys::{Dir, NodeId, Stat};
use crate::read::Exclusion;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Pool, Result, lock};
use crate::write::{PackOptions, Walking};

/// It can be walked more than once.
#[derive(Clone, Debug)]
pub struct Tree {
    pub(super) starts: Arc<Vec<Start>>,
    /// The directory that the top of the archive stands for, if there is one.
    pub top: Option<Arc<Stat>>,
    /// What an archive may record of it.
    pub top_directory: Option<TopDirectory>,
    /// Whether the starts are only some parts of what an archive holds.
    has_only_parts: bool,
    /// Whether a name that goes between being listed and being read is passed over, and is not a warning.
    pub(super) allows_vanishing: bool,
    pub(super) exclusion: Option<Arc<Exclusion>>,
    pub(super) walking: Walking,
    /// For each start, what git ignores inside it. Empty unless that is to be left out.
    pub(super) ignores: Arc<[Ignores]>,
    pub(super) nested: Arc<Nested>,
    /// Files that are passed over in silence, because the job is writing them.
    left_out: Arc<[OwnFile]>,
    /// Whether the names of one file are stored as links to it, or each as a file.
    pub(super) joins_hard_links: bool,
    /// The sizes of its files added up, once a walk on the side has found that.
    pub(super) total: Arc<OnceLock<u64>>,
    /// The paths at which the main walk has skipped something so far.
    unread: Arc<Mutex<HashSet<Vec<u8>>>>,
    /// Scanning and loading share them, which bounds the descriptors that they hold.
    pub navigators: Pool<Navigator>,
}

/// A start that brings all that lies under it.
pub struct Source<'a> {
    pub root: &'a Arc<Root>,
    /// In the archive. It is empty for the contents of a directory.
    pub path: &'a [u8],
}

impl Tree {
    pub fn new(run: &Run<'_>, sources: &Sources, options: &PackOptions) -> Result<Tree> {
        let Starts { all: mut starts, nested } = sources.starts(options.walking)?;
        if starts.is_empty() {
            run.problems.input_is_empty();
        }
        for warning in sources.warnings(options.walking) {
            run.problems.warn(warning);
        }
        let ignores = if options.walking.gitignore {
            git::sift(run, &mut starts, sources.is_list())?
        } else {
            Vec::new()
        };
        Ok(Tree {
            starts: starts.into(),
            top: sources.top().and_then(|top| Stat::of(top).ok()).map(Arc::new),
            top_directory: sources.top().and_then(top_directory),
            has_only_parts: sources.are_parts(),
            ignores: ignores.into(),
            nested: nested.into(),
            ..Tree::without_starts(options)
        })
    }

    /// For scanning directories that another process has come upon.
    pub fn without_starts(options: &PackOptions) -> Tree {
        Tree {
            starts: Arc::default(),
            top: None,
            top_directory: None,
            has_only_parts: false,
            allows_vanishing: false,
            exclusion: options.exclusion().map(Arc::new),
            walking: options.walking,
            ignores: Arc::default(),
            nested: Arc::default(),
            left_out: Arc::default(),
            joins_hard_links: true,
            total: Arc::default(),
            unread: Arc::default(),
            navigators: Pool::default(),
        }
    }

    /// Whether a directory can be scanned only with the [`Trail`](super::Trail) that led to it.
    pub fn needs_trails(&self) -> bool {
        self.walking.gitignore || self.walking.one_file_system || self.walking.dereference
    }

    /// Takes each name of a hard-linked file as a file of its own.
    pub fn without_hard_links(self) -> Tree {
        Tree { joins_hard_links: false, ..self }
    }

    /// Takes a name that goes while the walk is under way as one that was not there.
    pub fn allowing_vanishing(self) -> Tree {
        Tree { allows_vanishing: true, ..self }
    }

    /// Fails if one of them is a source that the user named, unless it looks like the archive that
    /// `*` brings in among others.
    pub fn leave_out(&mut self, files: &[OwnFile]) -> Result<()> {
        self.left_out = files.into();
        let mut navigator = Navigator::default();
        for start in self.starts.iter() {
            if let Start::Whole(found) = start
                && (self.starts.len() == 1 || !found.path.name().ends_with(b".phz"))
                && let Ok(stat) = navigator.stat(&found.root, found.path.as_bytes())
                && stat.size > 0
                && self.leaves_out(stat.id, found.path.name())
            {
                let error = Error::new(ErrorKind::InvalidInput, "is both an input and the output");
                return Err(error.about(found).with_hint("choose another name for the output"));
            }
        }
        Ok(())
    }

    pub(super) fn note_unread(&self, paths: Vec<Vec<u8>>) {
        lock(&self.unread).extend(paths);
    }

    /// The source that `path` is or lies under.
    pub fn source_of(&self, path: &EntryPath) -> Option<Source<'_>> {
        let passed = self.starts.partition_point(|start| match start {
            Start::Contents(_) => true,
            Start::Whole(found) | Start::Ancestor(found) => found.path <= *path,
        });
        match self.starts[..passed].last()? {
            Start::Contents(root) => Some(Source { root, path: b"" }),
            Start::Whole(found) if path.is_within(found.path.as_bytes()) => {
                Some(Source { root: &found.root, path: found.path.as_bytes() })
            }
            Start::Whole(_) | Start::Ancestor(_) => None,
        }
    }

    /// Whether an entry that the walk has passed without giving it counts as gone from the tree.
    pub fn lacks(&self, path: &EntryPath) -> bool {
        (!self.has_only_parts || self.source_of(path).is_some()) && !self.could_not_read(path)
    }

    /// Whether something may be at `path` that the walk, which has passed that place, did not give.
    pub fn could_not_read(&self, path: &EntryPath) -> bool {
        let unread = lock(&self.unread);
        let mut places = std::iter::successors(Some(path.as_bytes()), |place| {
            (!place.is_empty()).then(|| parent_of(place))
        });
        !unread.is_empty() && places.any(|place| unread.contains(place))
    }

    pub(super) fn leaves_out(&self, id: NodeId, name: &[u8]) -> bool {
        self.left_out.iter().any(|own| own.is(id, name))
    }
}

fn top_directory(path: &Path) -> Option<TopDirectory> {
    let mut top = TopDirectory::of(&Stat::of(path).ok()?.metadata);
    // With an access list, the group's bits are the most that anyone on the list has, and not the group's own.
    if top.is_private() && Dir::open(path).is_ok_and(|dir| dir.attributes(b".").has_access_list()) {
        top.mode &= !0o070;
    }
    Some(top)
}
