//! Finding out, in parallel, what each name is.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use super::root::{Found, Navigator};
use super::walk::{Remark, Tree, Visit};
use crate::format::{EntryKind, EntryPath, Metadata, Timestamp};
use crate::io::sys::{NodeId, NodeKind, Stat};
use crate::run::{Run, Stage, Workers};
use crate::util::{Error, ErrorKind, Growing, Pool, Result, cancel};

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
    pub changed: Timestamp,
    pub has_holes: bool,
    pub has_other_names: bool,
    /// Its other names in the tree, to be stored as hard links.
    pub links: Vec<EntryPath>,
}

impl Item {
    /// Whether `now` is the same file. Device numbers differ between the machines of a cluster, and on
    /// some file systems inode numbers do too. There, a file is known only while it is untouched.
    pub fn is(&self, now: &Stat) -> bool {
        now.id.1 == self.id.1 || (self.looks_like(now) && now.changed == self.changed)
    }

    pub fn looks_like(&self, now: &Stat) -> bool {
        now.size == self.size && now.metadata.mtime() == self.metadata.mtime()
    }
}

fn examine(navigator: &mut Navigator, Visit { found, is_directory, .. }: Visit) -> Result<Item> {
    let (dir, name) =
        navigator.locate(&found.root, found.path.as_bytes()).map_err(|error| found.skipped("read", error))?;
    let stat = dir.stat(name).map_err(|error| found.skipped("read", error))?;
    let kind = match stat.kind {
        NodeKind::File => EntryKind::File,
        NodeKind::Directory if is_directory => EntryKind::Directory,
        // The walk has passed it by, and storing it empty would hide that.
        NodeKind::Directory => {
            let what = "is a directory, but was listed as something else; skipped with its contents";
            return Err(Error::new(ErrorKind::Changed, what).about(&found));
        }
        NodeKind::Symlink => {
            EntryKind::Symlink(dir.read_link(name).map_err(|error| found.skipped("read", error))?)
        }
        NodeKind::Fifo => EntryKind::Fifo,
        NodeKind::CharDevice(major, minor) => EntryKind::CharDevice(major, minor),
        NodeKind::BlockDevice(major, minor) => EntryKind::BlockDevice(major, minor),
        NodeKind::Socket => {
            return Err(Error::new(ErrorKind::Unsupported, "is a socket; skipped").about(&found));
        }
    };
    kind.check().map_err(|fault| Error::new(ErrorKind::LimitExceeded, fault).so("skipped").about(&found))?;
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
        changed: stat.changed,
        has_holes,
        has_other_names,
        links: Vec::new(),
    })
}

/// Every entry of the tree, in order.
pub(super) fn examined(workers: &Arc<Workers>, tree: &Tree) -> impl Iterator<Item = Result<Item, Remark>> {
    let (mut walker, navigators) = (tree.walk(), Pool::<Navigator>::default());
    let tasks = std::iter::from_fn(move || {
        let (names, navigators) =
            (walker.by_ref().take(NAMES_PER_TASK).collect::<Vec<_>>(), navigators.clone());
        (!names.is_empty()).then_some(move || {
            let mut navigator = navigators.take();
            names
                .into_iter()
                .map(|visit| examine(&mut navigator, visit?).map_err(Remark::Skipped))
                .collect::<Vec<_>>()
        })
    });
    let is_left_out = |item: &Result<Item, Remark>| {
        item.as_ref().is_ok_and(|item| tree.leaves_out(item.id, item.found.path.name()))
    };
    Stage::new(workers).results(tasks).flatten().filter(move |item| !is_left_out(item))
}

/// The entries to pack, each file with all its names. Remarks go to the run, and if it is
/// stopped, they end early.
///
/// Links are stored before their target, so that a reader of a pipe knows them in time. That takes
/// a second walk, which is made only if some file turns out to have several names.
pub fn items<'a>(run: &'a Run<'_>, tree: &'a Tree) -> impl Iterator<Item = Item> + 'a {
    let mut links = HardLinks::default();
    let all = || examined(&run.workers, tree).take_while(|_| !cancel::is_requested());
    all().filter_map(move |item| match item {
        Ok(item) if !tree.joins_hard_links => Some(item),
        Ok(item) => links.join(item, || all().flatten()).unwrap_or_else(|error| {
            run.problems.stop(error);
            None
        }),
        Err(Remark::Skipped(error)) if error.io_kind() == Some(io::ErrorKind::OutOfMemory) => {
            run.problems.stop(error);
            None
        }
        Err(Remark::Skipped(warning)) => {
            run.problems.skip(warning);
            None
        }
        Err(Remark::Warning(warning)) => {
            run.problems.warn(warning);
            None
        }
    })
}

#[derive(Default)]
struct HardLinks {
    /// For each file that has several names, all but the first.
    later_names: Option<HashMap<NodeId, Vec<EntryPath>>>,
    /// The names that were stored as links, and that the walk has yet to reach.
    stored: HashSet<EntryPath>,
}

impl HardLinks {
    /// The item with its other names, or `None` if it is such a name itself.
    fn join<I: Iterator<Item = Item>>(
        &mut self,
        mut item: Item,
        walk: impl FnOnce() -> I,
    ) -> Result<Option<Item>> {
        if !self.stored.is_empty() && self.stored.remove(&item.found.path) {
            return Ok(None);
        }
        if item.has_other_names {
            let later_names = match &mut self.later_names {
                Some(known) => known,
                unknown => unknown.insert(later_names(walk())?),
            };
            item.links = later_names.remove(&item.id).unwrap_or_default();
            item.links.retain(|name| *name > item.found.path);
            for name in &item.links {
                self.stored.room_for_copy(name)?.insert(name.clone());
            }
        }
        Ok(Some(item))
    }
}

fn later_names(items: impl Iterator<Item = Item>) -> Result<HashMap<NodeId, Vec<EntryPath>>> {
    let (mut seen, mut later_names) = (HashSet::new(), HashMap::<_, Vec<_>>::new());
    for Item { id, found, .. } in items.filter(|item| item.has_other_names) {
        if !seen.room()?.insert(id) {
            later_names.room()?.entry(id).or_default().room_for_copy(&found.path)?.push(found.path);
        }
    }
    Ok(later_names)
}
