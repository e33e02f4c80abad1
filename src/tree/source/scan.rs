//! Lists and examines a few hundred names in order. This is the parallel part of the walk.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::ancestry::Ancestry;
use super::git::RuleProblems;
use super::item::Item;
use super::root::{Found, Navigator, Root};
use super::sources::Start;
use super::tree::Tree;
use crate::format::{EntryKind, EntryPath};
use crate::io::sys::{ListBuffer, Listed, Listing, NodeId, NodeKind, Stat};
use crate::read::PatternMatches;
use crate::util::{Error, ErrorKind, Result, memory};

/// A scan stops after this many names, and leaves the rest to further scans.
const NAMES_PER_SCAN: usize = 512;
/// The estimated number of names that a scan is given, counting what may lie under them. It is less than
/// `NAMES_PER_SCAN`, so that most scans finish their span.
const SPAN_WEIGHT: usize = 256;
const DIRECTORY_WEIGHT: usize = 16;
const START_WEIGHT: usize = 4;

/// A directory that has been listed.
#[derive(Debug)]
pub struct Directory {
    pub root: Arc<Root>,
    /// Its path in the archive, which is empty for the top.
    pub path: Vec<u8>,
    pub listing: Listing,
    pub ancestry: Ancestry,
}

/// A range of consecutive names in a directory, each with everything under it.
#[derive(Clone, Debug)]
pub struct Span {
    /// `None` if `names` refers to the tree's starts.
    pub directory: Option<Arc<Directory>>,
    pub names: Range<usize>,
}

impl Span {
    /// Shortens the span to the work of one scan, and returns the rest.
    pub(super) fn split(&mut self) -> Option<Span> {
        let mut weight = 0;
        let cut = self.names.clone().find(|&nth| {
            let is_full = weight >= SPAN_WEIGHT;
            weight += match &self.directory {
                Some(directory) if directory.listing.is_directory(nth) => DIRECTORY_WEIGHT,
                Some(_) => 1,
                None => START_WEIGHT,
            };
            is_full
        })?;
        let end = std::mem::replace(&mut self.names.end, cut);
        Some(Span { directory: self.directory.clone(), names: cut..end })
    }
}

/// The result of scanning a span.
#[derive(Debug, Default)]
pub struct Scan {
    pub items: Vec<Item>,
    /// The reason for each name that was skipped.
    pub skipped: Vec<Error>,
    /// The paths of the skipped names, and of directories that could not be listed. The top's path is empty.
    pub unread: Vec<Vec<u8>>,
    /// Notes about names that hold nothing to pack, such as sockets.
    pub notes: Vec<Error>,
    /// Warnings that did not cause anything to be skipped.
    pub warnings: Vec<Error>,
    pub pattern_matches: PatternMatches,
    /// The spans that the scan did not reach, in order.
    pub rest: Vec<Span>,
}

impl Scan {
    /// Claims the memory that the items take, since many scans may be held at once.
    pub fn claim_memory(&self) -> Result<()> {
        memory::claim(
            self.items.iter().map(|item| size_of::<Item>() + item.found.path.as_bytes().len()).sum(),
        )
    }
}

impl Tree {
    /// Returns a closure that scans `span` on any thread. It starts from what the exclude patterns have
    /// matched so far.
    pub fn scan_later(
        &self,
        span: Span,
        pattern_matches: PatternMatches,
    ) -> impl FnOnce() -> Scan + Send + use<> {
        let tree = self.clone();
        move || {
            let scan = Scan { items: Vec::with_capacity(SPAN_WEIGHT), pattern_matches, ..Scan::default() };
            let (navigator, buffer) = (&mut tree.navigators.take(), ListBuffer::new());
            Scanner { tree: &tree, navigator, buffer, stack: vec![span], scan }.run()
        }
    }
}

/// How the scan reached a name.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Listing {
        as_directory: bool,
    },
    Start,
    /// A start whose contents are not wanted.
    Ancestor,
}

/// A scan in progress. It goes depth first, and through each directory in name order.
struct Scanner<'a> {
    tree: &'a Tree,
    navigator: &'a mut Navigator,
    buffer: ListBuffer,
    /// The names that remain at each level.
    stack: Vec<Span>,
    scan: Scan,
}

impl Scanner<'_> {
    fn run(mut self) -> Scan {
        for _ in 0..NAMES_PER_SCAN {
            let Some(Span { directory, names }) = self.stack.last_mut() else { break };
            if let (directory, Some(nth)) = (directory.clone(), names.next())
                && let Err(skipped) = self.step(directory.as_deref(), nth)
                && !directory.as_deref().is_some_and(|directory| self.has_vanished(directory, nth, &skipped))
            {
                self.scan.skipped.push(skipped);
                self.scan.unread.push(self.path_of(directory.as_deref(), nth));
            }
            while self.stack.pop_if(|span| span.names.is_empty()).is_some() {}
        }
        self.scan.skipped.extend(self.scan.claim_memory().err());
        let rest = self.stack.into_iter().rev().filter(|span| !span.names.is_empty()).collect();
        Scan { rest, ..self.scan }
    }

    /// Whether a listed name was skipped only because it has since been deleted, and the tree allows that.
    fn has_vanished(&mut self, directory: &Directory, nth: usize, skipped: &Error) -> bool {
        if !self.tree.allows_vanishing || skipped.io_kind() != Some(io::ErrorKind::NotFound) {
            return false;
        }
        // A link that leads nowhere fails in the same way, but is still there.
        let path = self.path_of(Some(directory), nth);
        !self.navigator.stat(&directory.root, &path).is_ok_and(|stat| stat.kind == NodeKind::Symlink)
    }

    fn path_of(&self, directory: Option<&Directory>, nth: usize) -> Vec<u8> {
        match directory {
            Some(Directory { path, listing, .. }) if path.is_empty() => listing.get(nth).name.into(),
            Some(Directory { path, listing, .. }) => [path, &b"/"[..], listing.get(nth).name].concat(),
            None => match &self.tree.starts[nth] {
                Start::Contents(_) => Vec::new(),
                Start::Whole(found) | Start::Ancestor(found) => found.path.as_bytes().into(),
            },
        }
    }

    /// Handles the `nth` name of `directory`, or the `nth` start. An error means that something was skipped.
    fn step(&mut self, directory: Option<&Directory>, nth: usize) -> Result<()> {
        let Some(directory) = directory else {
            let ancestry = Ancestry::with_ignores(self.tree.ignores.get(nth).cloned());
            return match &self.tree.starts[nth] {
                Start::Contents(root) => self.enter_top(root, ancestry),
                Start::Whole(found) => self.visit(found.clone(), Origin::Start, &ancestry),
                Start::Ancestor(found) => self.visit(found.clone(), Origin::Ancestor, &ancestry),
            };
        };
        let Listed { name, is_directory } = directory.listing.get(nth);
        let path = EntryPath::join(&directory.path, name).map_err(|error| error.so("skipped"))?;
        let found = Found { root: directory.root.clone(), path };
        let is_ignored =
            directory.ancestry.ignores.as_ref().is_some_and(|ignores| ignores.leaves_out(name, is_directory));
        if self.excludes(&found, is_directory) || is_ignored {
            return Ok(());
        }
        self.visit(found, Origin::Listing { as_directory: is_directory }, &directory.ancestry)
    }

    fn excludes(&mut self, found: &Found, is_directory: bool) -> bool {
        let Some(exclusion) = &self.tree.exclusion else { return false };
        exclusion.applies_to(&found.path, is_directory, &mut self.scan.pattern_matches)
    }

    /// Examines one name. `ancestry` is that of its parent directory or, for a start, has the git rules
    /// inside it.
    fn visit(&mut self, mut found: Found, origin: Origin, ancestry: &Ancestry) -> Result<()> {
        let stat = self.navigator.stat(&found.root, found.path.as_bytes());
        let is_directory = stat.as_ref().is_ok_and(|stat| stat.kind == NodeKind::Directory);
        match origin {
            Origin::Start | Origin::Ancestor if self.excludes(&found, is_directory) => return Ok(()),
            // The exclusions were applied to it as a non-directory, so they may have missed it.
            Origin::Listing { as_directory: false } if is_directory => {
                let what = "is a directory, but was listed as something else; skipped with its contents";
                return Err(Error::new(ErrorKind::Changed, what).about(&found));
            }
            _ => {}
        }
        let mut stat = stat.map_err(|error| found.skipped("read", error))?;
        if self.tree.walking.dereference {
            let Some(target) = self.follow(found, stat, origin, ancestry)? else { return Ok(()) };
            (found, stat) = target;
        }
        if self.tree.leaves_out(stat.id, found.path.name()) {
            return Ok(());
        }
        let Some(kind) = Item::kind_of(self.navigator, &found, &stat)? else {
            let note = Error::new(ErrorKind::Unsupported, "is a socket, which holds no data; left out");
            self.scan.notes.push(note.about(&found));
            return Ok(());
        };
        let item = Item::new(self.navigator, found, kind, stat);
        let mut entered = Ok(());
        if item.kind == EntryKind::Directory
            && origin != Origin::Ancestor
            && self.wants_contents(&item, ancestry)
        {
            let ancestry = self.ancestry_of(&item, origin, ancestry);
            entered = self.enter(&item.found.root, item.found.path.as_bytes(), ancestry);
        }
        self.scan.items.push(item);
        entered
    }

    /// Returns what to store for a name when links are followed, or `None` if that is excluded.
    fn follow(
        &mut self,
        found: Found,
        stat: Stat,
        origin: Origin,
        ancestry: &Ancestry,
    ) -> Result<Option<(Found, Stat)>> {
        let link_changed = stat.changed;
        let (target, mut stat) = match stat.kind {
            NodeKind::Symlink => found.followed().map_err(|error| found.skipped("follow the link", error))?,
            _ => (found.clone(), stat),
        };
        // Pointing the link elsewhere changes what the name refers to, so the link's change time counts too.
        stat.changed = stat.changed.max(link_changed);
        let ignores = ancestry.ignores.as_ref().filter(|_| matches!(origin, Origin::Listing { .. }));
        let is_ignored = || ignores.is_some_and(|ignores| ignores.leaves_out(found.path.name(), true));
        if stat.kind == NodeKind::Directory && (self.excludes(&target, true) || is_ignored()) {
            return Ok(None);
        }
        if ancestry.has_passed(stat.id) {
            let what = "leads back to a directory above it, which makes a loop; skipped";
            return Err(Error::new(ErrorKind::LimitExceeded, what).about(&found));
        }
        Ok(Some((target, stat)))
    }

    fn wants_contents(&self, directory: &Item, ancestry: &Ancestry) -> bool {
        let is_on_other_device = self.tree.walking.one_file_system
            && ancestry.ends_on_other_device_than(directory.id)
            && !self.tree.nested.leads_to(&directory.found.path);
        !self.tree.walking.no_recursion && !is_on_other_device
    }

    fn ancestry_of(&mut self, directory: &Item, origin: Origin, outside: &Ancestry) -> Ancestry {
        let (Found { root, path }, mut ancestry) =
            (&directory.found, self.descend(outside.clone(), directory.id));
        // A directory that cannot be opened cannot be listed either, which is reported.
        if let (Some(ignores), Origin::Listing { .. }) = (&mut ancestry.ignores, origin)
            && let Ok(dir) =
                self.navigator.locate(root, path.as_bytes()).and_then(|(dir, name)| dir.child(name))
        {
            let mut problems = RuleProblems::default();
            *ignores = ignores.enter(path.name(), &dir, &root.on_disk(path.as_bytes()), &mut problems);
            self.scan.skipped.extend(problems.skipped);
            self.scan.warnings.extend(problems.warnings);
        }
        if ancestry.ignores.as_ref().is_some_and(|ignores| ignores.may_miss_tracked_files) {
            self.scan.unread.push(path.as_bytes().into());
        }
        ancestry
    }

    fn descend(&self, mut ancestry: Ancestry, id: NodeId) -> Ancestry {
        if self.tree.needs_ancestry() {
            ancestry.descend(id);
        }
        ancestry
    }

    fn enter_top(&mut self, root: &Arc<Root>, ancestry: Ancestry) -> Result<()> {
        match self.navigator.stat(root, b"") {
            Ok(stat) if self.tree.leaves_out(stat.id, b".") => Ok(()),
            Ok(stat) => self.enter(root, b"", self.descend(ancestry, stat.id)),
            Err(_) => self.enter(root, b"", ancestry),
        }
    }

    fn enter(&mut self, root: &Arc<Root>, path: &[u8], ancestry: Ancestry) -> Result<()> {
        let mut listing = Listing::default();
        let listed = self
            .navigator
            .locate(root, path)
            .and_then(|(dir, name)| dir.list(name, &mut self.buffer, &mut listing));
        let names = listing.indices();
        let consequence =
            if names.is_empty() { "its contents are skipped" } else { "a part of its contents is skipped" };
        let directory = Directory { root: root.clone(), path: path.to_vec(), listing, ancestry };
        self.stack.push(Span { directory: Some(Arc::new(directory)), names });
        listed.map_err(|error| Error::io("list", error).so(consequence).about(root.name_of(path)))
    }
}
