//! Measuring a tree on the side, so that a progress bar can tell the time left.

use std::collections::HashSet;
use std::sync::mpsc::{Sender, TryRecvError, channel};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::examine::examined;
use super::walk::Tree;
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
        Survey { tree: Some(tree.clone()), total: Arc::default(), started: Instant::now(), stop: None }
    }

    pub fn total(&mut self) -> Option<u64> {
        if let Some(tree) = self.tree.take_if(|_| self.started.elapsed() > DELAY) {
            let ((stop, stopped), total) = (channel(), self.total.clone());
            self.stop = Some(stop);
            // Without a thread to spare, the bar just has no total.
            let _ = std::thread::Builder::new().spawn(move || {
                let (workers, mut seen) = (Workers::new(1), HashSet::new());
                let items = examined(&workers, &tree)
                    .take_while(|_| stopped.try_recv() == Err(TryRecvError::Empty))
                    .flatten();
                // Short of memory, the total counts a file under each of its names.
                let files = items.filter(|item| {
                    !item.has_other_names || seen.room().map_or(true, |seen| seen.insert(item.id))
                });
                total.get_or_init(|| files.fold(0, |sum, item| sum.saturating_add(item.size)));
            });
        }
        self.total.get().copied()
    }
}
