//! The entries to pack, in order, each file with all its names.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::io;

use super::item::Item;
use super::tree::Tree;
use super::walk::{Scouts, Walk};
use crate::format::EntryPath;
use crate::io::sys::NodeId;
use crate::run::{Run, Spawner};
use crate::util::{Error, Growing, Result, cancel};

/// What is skipped goes to the run, and if that is stopped, they end early.
pub fn items<'a>(run: &'a Run<'_>, tree: &'a Tree) -> impl Iterator<Item = Item> + 'a {
    items_found_by(Spawner::new(&run.workers), run, tree)
}

/// Like [`items`], with other `scouts` than the run's threads.
pub fn items_found_by<'a>(
    scouts: impl Scouts + 'a,
    run: &'a Run<'_>,
    tree: &'a Tree,
) -> impl Iterator<Item = Item> + 'a {
    let (mut walk, mut links) = (Walk::new(scouts, tree), HardLinks::default());
    let next_items = move || {
        let Some(mut scan) = walk.next() else {
            walk.take_warnings().into_iter().for_each(|warning| run.problems.warn(warning));
            return None;
        };
        let joined = report_skipped(run, scan.skipped).and_then(|()| links.join(run, tree, &mut scan.items));
        joined.map_err(|error| run.problems.stop(error)).ok()?;
        Some(scan.items)
    };
    std::iter::from_fn(next_items).flatten()
}

/// Fails if one was skipped for want of memory, which would strike the rest too.
pub fn report_skipped(run: &Run<'_>, skipped: Vec<Error>) -> Result<()> {
    for warning in skipped {
        if warning.io_kind() == Some(io::ErrorKind::OutOfMemory) {
            return Err(warning);
        }
        run.problems.skip(warning);
    }
    Ok(())
}

/// Links are stored before their target, so that a reader of a pipe knows them in time. That takes
/// a second walk, which is made only if some file turns out to have several names.
#[derive(Default)]
struct HardLinks {
    /// For the first name of each file that has several, the others.
    later_names: Option<HashMap<EntryPath, Vec<EntryPath>>>,
    /// The names that were stored as links, and that the walk has yet to reach.
    stored: HashSet<EntryPath>,
}

impl HardLinks {
    /// Gives items their other names, and drops those that are such names themselves.
    fn join(&mut self, run: &Run<'_>, tree: &Tree, items: &mut Vec<Item>) -> Result<()> {
        for item in items.iter_mut().filter(|item| item.has_other_names && tree.joins_hard_links) {
            let later_names = match &mut self.later_names {
                Some(known) => known,
                unknown => unknown.insert(later_names(run, tree)?),
            };
            item.links = later_names.remove(&item.found.path).unwrap_or_default();
            for name in &item.links {
                self.stored.room_for_copy(name)?.insert(name.clone());
            }
        }
        if !self.stored.is_empty() {
            items.retain(|item| !self.stored.remove(&item.found.path));
        }
        Ok(())
    }
}

/// On the way it finds the tree's total, which saves a survey.
fn later_names(run: &Run<'_>, tree: &Tree) -> Result<HashMap<EntryPath, Vec<EntryPath>>> {
    let (mut first_names, mut later_names, mut total) =
        (HashMap::<NodeId, EntryPath>::new(), HashMap::<_, Vec<_>>::new(), 0u64);
    for Item { id, found, size, has_other_names, .. } in
        Walk::on(&run.workers, tree).flat_map(|scan| scan.items)
    {
        if has_other_names {
            match first_names.room_for_copy(&found.path)?.entry(id) {
                Entry::Vacant(first) => drop(first.insert(found.path)),
                Entry::Occupied(first) => {
                    let later =
                        later_names.room_for_copy(first.get())?.entry(first.get().clone()).or_default();
                    later.room_for_copy(&found.path)?.push(found.path);
                    continue;
                }
            }
        }
        total = total.saturating_add(size);
    }
    cancel::check()?;
    tree.total.get_or_init(|| total);
    Ok(later_names)
}
