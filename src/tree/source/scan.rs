//! Listing and examining a few hundred names in order. This is the parallel part of the walk.

use std::ops::Range;
use std::sync::Arc;

use super::item::Item;
use super::root::{Found, Navigator, Root};
use super::sources::Start;
use super::tree::Tree;
use crate::format::EntryPath;
use crate::io::sys::{ListBuffer, Listed, Listing, NodeKind};
use crate::read::Sightings;
use crate::util::{Error, ErrorKind, Result, memory};

/// A scan stops after so many names, and leaves the rest to others.
const NAMES_PER_SCAN: usize = 512;
/// The names that a scan is given, with a guess for what lies under them. It is below the above, so
/// that most scans leave nothing.
const SPAN_WEIGHT: usize = 256;
const DIRECTORY_WEIGHT: usize = 16;
const START_WEIGHT: usize = 4;

/// A directory that has been listed.
#[derive(Debug)]
pub struct Directory {
    pub root: Arc<Root>,
    /// The path that it has in the archive. That is empty for the top.
    pub path: Vec<u8>,
    pub listing: Listing,
}

/// Names that follow each other, each with all that lies under it.
#[derive(Clone, Debug)]
pub struct Span {
    /// `None` for the tree's starts.
    pub directory: Option<Arc<Directory>>,
    pub names: Range<usize>,
}

impl Span {
    /// Keeps enough for one scan, and returns the rest.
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

/// What became of a span.
#[derive(Debug, Default)]
pub struct Scan {
    pub items: Vec<Item>,
    /// Why each of the others was skipped.
    pub skipped: Vec<Error>,
    pub sightings: Sightings,
    /// What it did not get to, in order.
    pub rest: Vec<Span>,
}

impl Scan {
    /// Many may be held at once.
    pub fn claim_memory(&self) -> Result<()> {
        memory::claim(
            self.items.iter().map(|item| size_of::<Item>() + item.found.path.as_bytes().len()).sum(),
        )
    }
}

impl Tree {
    /// The scanning of `span`, to be run on any thread. `sightings` are of names before it.
    pub fn scan_later(&self, span: Span, sightings: Sightings) -> impl FnOnce() -> Scan + Send + use<> {
        let tree = self.clone();
        move || {
            let scan = Scan { items: Vec::with_capacity(SPAN_WEIGHT), sightings, ..Scan::default() };
            let (navigator, buffer) = (&mut tree.navigators.take(), ListBuffer::new());
            Scanning { tree: &tree, navigator, buffer, stack: vec![span], scan }.run()
        }
    }
}

/// How a name was come upon.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Listing {
        as_directory: bool,
    },
    Start,
    /// A start whose contents are not wanted.
    Ancestor,
}

/// Depth first, each directory in name order.
struct Scanning<'a> {
    tree: &'a Tree,
    navigator: &'a mut Navigator,
    buffer: ListBuffer,
    /// What is left at each level.
    stack: Vec<Span>,
    scan: Scan,
}

impl Scanning<'_> {
    fn run(mut self) -> Scan {
        for _ in 0..NAMES_PER_SCAN {
            if let Err(skipped) = self.step() {
                self.scan.skipped.push(skipped);
            }
            while self.stack.pop_if(|span| span.names.is_empty()).is_some() {}
            if self.stack.is_empty() {
                break;
            }
        }
        self.scan.skipped.extend(self.scan.claim_memory().err());
        let rest = self.stack.into_iter().rev().filter(|span| !span.names.is_empty()).collect();
        Scan { rest, ..self.scan }
    }

    /// Takes the next name. An error is of something that was skipped.
    fn step(&mut self) -> Result<()> {
        let Some(Span { directory, names }) = self.stack.last_mut() else { return Ok(()) };
        let Some(nth) = names.next() else { return Ok(()) };
        let Some(directory) = directory else {
            return match &self.tree.starts[nth] {
                Start::Contents(root) => self.enter_top(root),
                Start::Whole(found) => self.visit(found.clone(), Origin::Start),
                Start::Ancestor(found) => self.visit(found.clone(), Origin::Ancestor),
            };
        };
        let Listed { name, is_directory } = directory.listing.get(nth);
        let path = EntryPath::join(&directory.path, name).map_err(|error| error.so("skipped"))?;
        let found = Found { root: directory.root.clone(), path };
        if self.excludes(&found, is_directory) {
            return Ok(());
        }
        self.visit(found, Origin::Listing { as_directory: is_directory })
    }

    fn excludes(&mut self, found: &Found, is_directory: bool) -> bool {
        let Some(exclusion) = &self.tree.exclusion else { return false };
        exclusion.applies_to(&found.path, is_directory, &mut self.scan.sightings)
    }

    fn visit(&mut self, found: Found, origin: Origin) -> Result<()> {
        let stat = self.navigator.stat(&found.root, found.path.as_bytes());
        let is_directory = stat.as_ref().is_ok_and(|stat| stat.kind == NodeKind::Directory);
        match origin {
            Origin::Start | Origin::Ancestor if self.excludes(&found, is_directory) => return Ok(()),
            // Exclusions took it for what it was listed as.
            Origin::Listing { as_directory: false } if is_directory => {
                let what = "is a directory, but was listed as something else; skipped with its contents";
                return Err(Error::new(ErrorKind::Changed, what).about(&found));
            }
            _ => {}
        }
        let stat = stat.map_err(|error| found.skipped("read", error))?;
        if self.tree.leaves_out(stat.id, found.path.name()) {
            return Ok(());
        }
        let item = Item::new(self.navigator, found, stat)?;
        let entered = match is_directory && origin != Origin::Ancestor {
            true => self.enter(&item.found.root, item.found.path.as_bytes()),
            false => Ok(()),
        };
        self.scan.items.push(item);
        entered
    }

    fn enter_top(&mut self, root: &Arc<Root>) -> Result<()> {
        let is_left_out =
            self.navigator.stat(root, b"").is_ok_and(|stat| self.tree.leaves_out(stat.id, b"."));
        if is_left_out { Ok(()) } else { self.enter(root, b"") }
    }

    fn enter(&mut self, root: &Arc<Root>, path: &[u8]) -> Result<()> {
        let mut listing = Listing::default();
        let listed = self
            .navigator
            .locate(root, path)
            .and_then(|(dir, name)| dir.list(name, &mut self.buffer, &mut listing));
        let names = listing.places();
        let consequence =
            if names.is_empty() { "its contents are skipped" } else { "a part of its contents is skipped" };
        let directory = Directory { root: root.clone(), path: path.to_vec(), listing };
        self.stack.push(Span { directory: Some(Arc::new(directory)), names });
        listed.map_err(|error| Error::io("list", error).so(consequence).about(root.name_of(path)))
    }
}
