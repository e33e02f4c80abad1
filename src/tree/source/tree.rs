//! What is to be packed: where to start, and what to leave out.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use super::git::{self, Ignores};
use super::nested::NestedPaths;
use super::root::{Navigator, Root};
use super::sources::{Sources, Start, Starts};
use crate::format::{DirectoryAccess, EntryPath, parent_of};
use crate::io::OwnFile;
use crate::io::sys::{Dir, NodeId, Stat};
use crate::read::Exclusion;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Pool, Result, lock};
use crate::write::{PackOptions, WalkOptions};

/// The trees on disk that are to be packed, with the options for walking them. It can be walked more than
/// once.
#[derive(Clone, Debug)]
pub struct Tree {
    pub(super) starts: Arc<Vec<Start>>,
    /// The directory that corresponds to the top of the archive, if there is one.
    pub top: Option<Arc<Stat>>,
    /// The mode and owner of that directory, which the archive may record.
    pub top_directory: Option<DirectoryAccess>,
    /// Whether the starts are only some parts of what an archive holds.
    has_only_parts: bool,
    /// Whether a name that is deleted between being listed and being read is skipped without a warning.
    pub(super) allows_vanishing: bool,
    pub(super) exclusion: Option<Arc<Exclusion>>,
    pub(super) walking: WalkOptions,
    /// For each start, what git ignores inside it. Empty unless that is to be left out.
    pub(super) ignores: Arc<[Ignores]>,
    pub(super) nested: Arc<NestedPaths>,
    /// The files that the job is writing, which are skipped without a message.
    left_out: Arc<[OwnFile]>,
    /// Whether the further names of a file are stored as hard links, and not as separate files.
    pub(super) joins_hard_links: bool,
    /// The total size of the files, once a secondary walk has found it.
    pub(super) total: Arc<OnceLock<u64>>,
    /// The paths at which the main walk has skipped something so far.
    unread: Arc<Mutex<HashSet<Vec<u8>>>>,
    /// Scanning and loading share this pool, which bounds the number of open descriptors.
    pub navigators: Pool<Navigator>,
}

/// A start that is packed with everything under it.
pub struct Source<'a> {
    pub root: &'a Arc<Root>,
    /// Its path in the archive, which is empty for the contents of a directory.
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
            git::filter_starts(run, &mut starts, sources.is_list())?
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

    /// Returns a tree without starts, for scanning directories that another process has found.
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

    /// Whether a directory can be scanned only with the [`Ancestry`](super::Ancestry) that led to it.
    pub fn needs_ancestry(&self) -> bool {
        self.walking.gitignore || self.walking.one_file_system || self.walking.dereference
    }

    /// Treats each name of a hard-linked file as a separate file.
    pub fn without_hard_links(self) -> Tree {
        Tree { joins_hard_links: false, ..self }
    }

    /// Treats a name that is deleted during the walk as if it had never been there.
    pub fn allowing_vanishing(self) -> Tree {
        Tree { allows_vanishing: true, ..self }
    }

    /// Makes the walk skip `files`. Fails if one of them is a source that the user named, unless it looks
    /// like an archive that `*` matched among other sources.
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

    /// Returns the source that is `path` or contains it.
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

    /// Whether an entry counts as deleted from the tree, given that the walk has passed `path` without
    /// yielding it.
    pub fn lacks(&self, path: &EntryPath) -> bool {
        (!self.has_only_parts || self.source_of(path).is_some()) && !self.could_not_read(path)
    }

    /// Whether the walk, which must have passed `path`, may have missed something there because of an error.
    pub fn could_not_read(&self, path: &EntryPath) -> bool {
        let unread = lock(&self.unread);
        let mut places = std::iter::successors(Some(path.as_bytes()), |place| {
            (!place.is_empty()).then(|| parent_of(place))
        });
        !unread.is_empty() && places.any(|place| unread.contains(place))
    }

    /// Whether there may be a file at `path` that the walk has passed without yielding it, as it does one that
    /// is excluded.
    pub fn passes_over(&self, path: &EntryPath) -> bool {
        let Some(Source { root, .. }) = self.source_of(path) else { return true };
        self.could_not_read(path) || self.navigators.take().stat(root, path.as_bytes()).is_ok()
    }

    pub(super) fn leaves_out(&self, id: NodeId, name: &[u8]) -> bool {
        self.left_out.iter().any(|own| own.is(id, name))
    }
}

fn top_directory(path: &Path) -> Option<DirectoryAccess> {
    let mut metadata = Stat::of(path).ok()?.metadata;
    if let Ok(dir) = Dir::open(path) {
        // The top's attributes are not stored, so one that cannot be read is no loss.
        dir.attributes(b".").store_in(&mut metadata).for_each(drop);
    }
    Some(DirectoryAccess::of(&metadata))
}
