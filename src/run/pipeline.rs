//! The bounded, ordered pipeline that every job runs on.
//!
//! The calling thread plans tasks, pushes them into a [`Stage`] and takes their results in the same order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::workers::{Spawner, TaskHandle, Workers};

/// Runs tasks in parallel and yields their results in order. Dropping it abandons the tasks that
/// have not started and waits for the rest.
pub struct Stage<T> {
    spawner: Spawner,
    handles: VecDeque<TaskHandle<T>>,
}

impl<T: Send + 'static> Stage<T> {
    pub fn new(workers: &Arc<Workers>) -> Stage<T> {
        Stage { spawner: Spawner::new(workers), handles: VecDeque::new() }
    }

    /// Queues `task`. Once the window is full, waits for the oldest result and returns it.
    #[must_use]
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        self.handles.push_back(self.spawner.spawn(task));

        if self.handles.len() > self.spawner.workers.window() { self.pop() } else { None }
    }

    /// Waits for the oldest result, if any task is in flight. A task's panic resumes here.
    pub fn pop(&mut self) -> Option<T> {
        self.handles.pop_front().map(TaskHandle::wait)
    }

    /// Runs `tasks` and yields their results in order. It takes tasks only one window ahead of the results.
    pub fn results<F: FnOnce() -> T + Send + 'static>(
        mut self,
        tasks: impl IntoIterator<Item = F>,
    ) -> impl Iterator<Item = T> {
        let mut tasks = tasks.into_iter().fuse();
        std::iter::from_fn(move || tasks.find_map(|task| self.push(task)).or_else(|| self.pop()))
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn results_keep_their_order_and_the_window_bounds_the_lead() {
        for threads in [1, 2, 7] {
            let started = Arc::new(AtomicUsize::new(0));
            let tasks = (0..500).map(|nth| {
                let started = started.clone();
                move || (started.fetch_add(1, Ordering::SeqCst), nth).1
            });
            let mut taken = 0;
            for result in Stage::new(&Workers::new(threads)).results(tasks) {
                assert_eq!(result, taken);
                taken += 1;
                assert!(started.load(Ordering::SeqCst) <= taken + Workers::new(threads).window());
            }
            assert_eq!(taken, 500);
        }
    }

    #[test]
    fn every_thread_is_used() {
        let barrier = Arc::new(Barrier::new(5));
        let tasks = (0..5).map(|_| {
            let barrier = barrier.clone();
            move || barrier.wait().is_leader()
        });
        assert_eq!(Stage::new(&Workers::new(5)).results(tasks).filter(|&leader| leader).count(), 1);
    }

    #[test]
    fn a_panic_reaches_the_caller_and_stops_the_rest() {
        let ran = Arc::new(AtomicUsize::new(0));
        let tasks = (0..10_000).map(|nth| {
            let ran = ran.clone();
            move || {
                ran.fetch_add(1, Ordering::SeqCst);
                assert!(nth != 20, "planted");
            }
        });
        assert!(
            catch_unwind(AssertUnwindSafe(|| Stage::new(&Workers::new(3)).results(tasks).count())).is_err()
        );
        assert!(ran.load(Ordering::SeqCst) <= 21 + Workers::new(3).window());
    }
}
