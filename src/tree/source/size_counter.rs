//! Adds up a tree's file sizes in the background, so that a progress bar can show the time left.

use std::collections::HashSet;
use std::sync::mpsc::{Sender, TryRecvError, channel};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::tree::Tree;
use super::walk::Walk;
use crate::run::Workers;
use crate::util::Growing;

/// A job that is over sooner needs no estimate, and should not pay for one.
const DELAY: Duration = Duration::from_millis(300);

/// Walks the tree on a thread of its own. It starts only after `DELAY`, so a tiny job starts no thread.
pub struct SizeCounter {
    tree: Option<Tree>,
    total: Arc<OnceLock<u64>>,
    started: Instant,
    /// Dropping it stops the thread.
    stop: Option<Sender<()>>,
}

impl SizeCounter {
    pub fn of(tree: &Tree) -> SizeCounter {
        SizeCounter {
            tree: Some(tree.clone()),
            total: tree.total.clone(),
            started: Instant::now(),
            stop: None,
        }
    }

    /// Returns the total if it is known yet, and starts the thread when that is due.
    pub fn total(&mut self) -> Option<u64> {
        if let Some(tree) =
            self.tree.take_if(|_| self.total.get().is_none() && self.started.elapsed() > DELAY)
        {
            let (stop, stopped) = channel();
            self.stop = Some(stop);
            // If the thread cannot be started, the bar just has no total.
            let _ = std::thread::Builder::new().spawn(move || {
                let (workers, mut seen) = (Workers::new(1), HashSet::new());
                let items = Walk::on(&workers, &tree)
                    .take_while(|_| {
                        tree.total.get().is_none() && stopped.try_recv() == Err(TryRecvError::Empty)
                    })
                    .flat_map(|scan| scan.items);
                // If memory runs short, the total counts a hard-linked file once for each name.
                let files = items.filter(|item| {
                    !item.has_other_names || seen.room().map_or(true, |seen| seen.insert(item.id))
                });
                let total = files.fold(0u64, |sum, item| sum.saturating_add(item.size));
                tree.total.get_or_init(|| total);
            });
        }
        self.total.get().copied()
    }
}
