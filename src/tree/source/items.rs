//! The entries to pack, in order, each file with all its names.

use std::collections::{HashMap, HashSet};

use super::item::{Identity, Item};
use super::tree::Tree;
use super::walk::{ScanRunner, Walk};
use crate::format::EntryPath;
use crate::io::sys::NodeId;
use crate::run::{Run, Spawner};
use crate::util::{Error, Growing, Result, cancel, memory};

/// Walks the tree and yields its items. Skipped names are reported to the run. If that stops, the items end
/// early.
pub fn items<'a>(run: &'a Run<'_>, tree: &'a Tree) -> impl Iterator<Item = Item> + 'a {
    items_found_by(Spawner::new(&run.workers), run, tree)
}

/// Like [`items`], but the scans are done by `runner` and not by the run's threads.
pub fn items_found_by<'a>(
    runner: impl ScanRunner + 'a,
    run: &'a Run<'_>,
    tree: &'a Tree,
) -> impl Iterator<Item = Item> + 'a {
    let (mut walk, mut links) = (Walk::new(runner, tree), HardLinks::default());
    let next_items = move || {
        let Some(mut scan) = walk.next() else {
            walk.take_warnings().into_iter().for_each(|warning| run.problems.warn(warning));
            return None;
        };
        for item in &scan.items {
            if let Some(warning) = tree.nested.warning(&item.found.path) {
                run.problems.warn(warning.about(&item.found));
            }
        }
        scan.notes.into_iter().for_each(|note| run.problems.note(note));
        scan.warnings.into_iter().for_each(|warning| run.problems.warn(warning));
        tree.note_unread(scan.unread);
        let joined = report_skipped(run, scan.skipped).and_then(|()| links.join(run, tree, &mut scan.items));
        joined.map_err(|error| run.problems.stop(error)).ok()?;
        Some(scan.items)
    };
    std::iter::from_fn(next_items).flatten()
}

fn report_skipped(run: &Run<'_>, skipped: Vec<Error>) -> Result<()> {
    for warning in skipped {
        if memory::ran_out(&warning) {
            return Err(warning);
        }
        run.problems.skip(warning);
    }
    Ok(())
}

/// Joins the names of hard-linked files.
///
/// Links are stored before their target, so that a reader of a pipe knows them in time. That takes a second
/// walk, which is made only if some file turns out to have several names.
#[derive(Default)]
struct HardLinks {
    /// The hard-linked files, by their first names. `None` until the second walk has been made.
    files: Option<HashMap<EntryPath, LinkedFile>>,
    /// The names that were stored as links, and that the walk has yet to reach.
    stored: HashSet<EntryPath>,
}

/// A file with several names in the tree.
struct LinkedFile {
    identity: Identity,
    later_names: Vec<EntryPath>,
}

impl HardLinks {
    /// Fills in each item's `links`, and drops the items that are already stored as such links.
    fn join(&mut self, run: &Run<'_>, tree: &Tree, items: &mut Vec<Item>) -> Result<()> {
        for item in items.iter_mut().filter(|item| item.has_other_names && tree.joins_hard_links) {
            let files = match &mut self.files {
                Some(known) => known,
                unknown => unknown.insert(linked_files(run, tree)?),
            };
            // The name may belong to another file by now. The other names are then stored as separate files.
            let file = files.remove(&item.found.path).filter(|file| file.identity.is(&item.identity()));
            item.links = file.map(|file| file.later_names).unwrap_or_default();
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

/// Walks the tree to find its hard-linked files. It also records the total size, which saves the
/// `SizeCounter` a walk.
fn linked_files(run: &Run<'_>, tree: &Tree) -> Result<HashMap<EntryPath, LinkedFile>> {
    let (mut first_names, mut files, mut total) = (HashMap::<NodeId, EntryPath>::new(), HashMap::new(), 0u64);
    for scan in Walk::on(&run.workers, tree) {
        // The main walk reports the other errors.
        scan.skipped.into_iter().find(memory::ran_out).map_or(Ok(()), Err)?;
        for item in scan.items {
            let Some(first) = first_names.get(&item.id).filter(|_| item.has_other_names) else {
                total = total.saturating_add(item.size);
                if item.has_other_names {
                    first_names.room_for_copy(&item.found.path)?.insert(item.id, item.found.path);
                }
                continue;
            };
            let new = || LinkedFile { identity: item.identity(), later_names: Vec::new() };
            let file = files.room_for_copy(first)?.entry(first.clone()).or_insert_with(new);
            file.later_names.room_for_copy(&item.found.path)?.push(item.found.path);
        }
    }
    cancel::check()?;
    tree.total.get_or_init(|| total);
    Ok(files)
}
