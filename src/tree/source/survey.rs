//! Measuring a tree on the side, so that a progress bar can tell the time left.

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

/// It starts only once the job has run for a while, so a tiny job starts no thread.
pub struct Survey {
    tree: Option<Tree>,
    total: Arc<OnceLock<u64>>,
    started: Instant,
    /// Dropping it stops the thread.
    stop: Option<Sender<()>>,
}

impl Survey {
    pub fn of(tree: &Tree) -> Survey {
        Survey { tree: Some(tree.clone()), total: tree.total.clone(), started: Instant::now(), stop: None }
    }

    pub fn total(&mut self) -> Option<u64> {
        if let Some(tree) =
            self.tree.take_if(|_| self.total.get().is_none() && self.started.elapsed() > DELAY)
        {
            let (stop, stopped) = channel();
            self.stop = Some(stop);
            // Without a thread to spare, the bar just has no total.
            let _ = std::thread::Builder::new().spawn(move || {
                let (workers, mut seen) = (Workers::new(1), HashSet::new());
                let items = Walk::on(&workers, &tree)
                    .take_while(|_| {
                        tree.total.get().is_none() && stopped.try_recv() == Err(TryRecvError::Empty)
                    })
                    .flat_map(|scan| scan.items);
                // Short of memory, the total counts a file under each of its names.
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
