//! What is to be packed: where to start, and what to leave out.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};

use super::git::{self, Ignores};
use super::nested::Nested;
use super::root::Navigator;
use super::sources::{Sources, Start, Starts};
use crate::format::{EntryPath, parent_of};
use crate::io::OwnFile;
use crate::io::sys::NodeId;
use crate::read::Exclusion;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Pool, Result, lock};
use crate::write::{PackOptions, Walking};

/// It can be walked more than once.
#[derive(Clone, Debug)]
pub struct Tree {
    pub(super) starts: Arc<Vec<Start>>,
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
            ignores: ignores.into(),
            nested: nested.into(),
            ..Tree::without_starts(options)
        })
    }

    /// For scanning directories that another process has come upon.
    pub fn without_starts(options: &PackOptions) -> Tree {
        Tree {
            starts: Arc::default(),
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
