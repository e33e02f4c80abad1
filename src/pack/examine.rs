//! Finding out, in parallel, what each name is.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::walk::{Found, Navigator, Tree};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Metadata};
use crate::fs::{NodeId, NodeKind, Stat};
use crate::job::{Problem, Run};
use crate::pipeline::{Stage, Workers};
use crate::pool::Pool;

const NAMES_PER_TASK: usize = 256;

/// An entry to be packed.
#[derive(Clone, Debug)]
pub struct Item {
    pub found: Found,
    pub kind: EntryKind,
    /// Without attributes, which are read with the content.
    pub metadata: Metadata,
    pub size: u64,
    pub id: NodeId,
    pub has_holes: bool,
    pub has_other_names: bool,
    /// Its other names in the tree, to be stored as hard links.
    pub links: Vec<EntryPath>,
}

impl Item {
    /// Whether `now` is the same file. Device numbers differ between the machines of a cluster.
    pub fn is(&self, now: &Stat) -> bool {
        now.id.1 == self.id.1
    }
}

fn examine(navigator: &mut Navigator, found: Found) -> Result<Item> {
    let (dir, name) =
        navigator.locate(&found.root, found.path.as_bytes()).map_err(|error| found.skipped("read", error))?;
    let stat = dir.stat(name).map_err(|error| found.skipped("read", error))?;
    let kind = match stat.kind {
        NodeKind::File => EntryKind::File,
        NodeKind::Directory => EntryKind::Directory,
        NodeKind::Symlink => {
            EntryKind::Symlink(dir.read_link(name).map_err(|error| found.skipped("read", error))?)
        }
        NodeKind::Fifo => EntryKind::Fifo,
        NodeKind::CharDevice(major, minor) => EntryKind::CharDevice(major, minor),
        NodeKind::BlockDevice(major, minor) => EntryKind::BlockDevice(major, minor),
        NodeKind::Socket => {
            return Err(Error::new(ErrorKind::Unsupported, "is a socket; skipped").about(found.shown()));
        }
    };
    kind.check()
        .map_err(|fault| Error::new(ErrorKind::LimitExceeded, fault).so("skipped").about(found.shown()))?;
    let size = if kind == EntryKind::File { stat.size } else { 0 };
    // A file may also be thin because its file system compresses.
    let has_holes = size > 0
        && stat.is_thin
        && dir.open_file(name).is_ok_and(|file| file.next_data(0..size) != (0..size));
    let has_other_names = stat.names > 1 && kind != EntryKind::Directory;
    Ok(Item {
        found,
        kind,
        metadata: stat.metadata,
        size,
        id: stat.id,
        has_holes,
        has_other_names,
        links: Vec::new(),
    })
}

/// Every entry of the tree, in order.
pub(super) fn examined(workers: &Arc<Workers>, tree: &Tree) -> impl Iterator<Item = Result<Item, Problem>> {
    let (mut walker, navigators) = (tree.walk(), Pool::default());
    let tasks = std::iter::from_fn(move || {
        let (names, navigators) =
            (walker.by_ref().take(NAMES_PER_TASK).collect::<Vec<_>>(), navigators.clone());
        (!names.is_empty()).then_some(move || {
            let mut navigator = navigators.take_or(Navigator::default);
            names
                .into_iter()
                .map(|found| examine(&mut navigator, found?).map_err(Problem::Skipped))
                .collect::<Vec<_>>()
        })
    });
    let is_left_out = |item: &Result<Item, Problem>| {
        item.as_ref().is_ok_and(|item| tree.leaves_out(item.id, item.found.path.name()))
    };
    Stage::new(workers).results(tasks).flatten().filter(move |item| !is_left_out(item))
}

/// The entries to pack, each file with all its names. Problems go to the run.
///
/// Links are stored before their target, so that a reader of a pipe knows them in time. That takes
/// a second walk, which is made only if some file turns out to have several names.
pub fn items<'a>(run: &'a Run<'_>, tree: &'a Tree) -> impl Iterator<Item = Item> + 'a {
    let (mut names, mut linked) = (None, HashSet::new());
    let all = || examined(&run.workers, tree).take_while(|_| !run.observer.is_cancelled());
    all().filter_map(move |item| {
        let mut item = item.map_err(|problem| run.note(problem)).ok()?;
        if !linked.is_empty() && linked.remove(&item.found.path) {
            return None;
        }
        if item.has_other_names && tree.joins_hard_links {
            let names = names.get_or_insert_with(|| names_by_file(all().flatten()));
            item.links = names.remove(&item.id).unwrap_or_default();
            item.links.retain(|name| *name > item.found.path);
            linked.extend(item.links.iter().cloned());
        }
        Some(item)
    })
}

fn names_by_file(items: impl Iterator<Item = Item>) -> HashMap<NodeId, Vec<EntryPath>> {
    let (mut seen, mut later_names) = (HashSet::new(), HashMap::<_, Vec<_>>::new());
    for item in items.filter(|item| item.has_other_names && !seen.insert(item.id)) {
        later_names.entry(item.id).or_default().push(item.found.path);
    }
    later_names
}
