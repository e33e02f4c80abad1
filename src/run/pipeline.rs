//! The bounded, ordered pipeline that every job runs on.
//!
//! The calling thread plans tasks, pushes them into a [`Stage`] and takes their results in the same
//! order. While the oldest result is not ready it runs queued tasks itself, so `-j N` is N threads
//! in all. The others belong to a rayon pool, and each starts only when a task is left waiting.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread;

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::util::{cancel, lock};

/// Tasks in flight for each thread: enough that none idles while the caller writes a result.
pub const WINDOW_PER_THREAD: usize = 3;

type Queue = Mutex<VecDeque<Box<dyn FnOnce() + Send>>>;

/// The threads that a job's stages share.
pub struct Workers {
    threads: usize,
    queue: Arc<Queue>,
    helpers: Mutex<Option<Helpers>>,
    /// How the calling thread, which alone hears of a cancellation, passes it on to the others.
    is_cancelled: Arc<AtomicBool>,
}

struct Helpers {
    pool: Option<ThreadPool>,
    unstarted: Vec<ThreadBuilder>,
    started: usize,
}

impl Helpers {
    fn new(count: usize) -> Helpers {
        let mut unstarted = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|thread| {
            unstarted.push(thread);
            Ok(())
        });
        Helpers { pool: builder.build().ok(), unstarted, started: 0 }
    }

    /// If the system refuses a thread, the job goes on with those that it has.
    fn start_one(&mut self) {
        let Some(worker) = self.unstarted.pop() else { return };
        match thread::Builder::new().name("phz".into()).spawn(|| worker.run()) {
            Ok(_) => self.started += 1,
            Err(_) => self.unstarted.clear(),
        }
    }
}

impl Workers {
    pub fn new(threads: usize) -> Arc<Workers> {
        Arc::new(Workers {
            threads: threads.max(1),
            queue: Arc::default(),
            helpers: Mutex::default(),
            is_cancelled: Arc::default(),
        })
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    fn submit(&self, task: Box<dyn FnOnce() + Send>) {
        let waiting = {
            let mut queue = lock(&self.queue);
            queue.push_back(task);
            queue.len()
        };
        let mut helpers = lock(&self.helpers);
        if waiting > 1 && self.threads > 1 {
            helpers.get_or_insert_with(|| Helpers::new(self.threads - 1)).start_one();
        }
        if let Some(Helpers { pool: Some(pool), started: 1.., .. }) = &*helpers {
            let queue = self.queue.clone();
            pool.spawn(move || while run_next(&queue) {});
        }
    }
}

#[cfg(feature = "internals")]
thread_local! {
    /// How long this thread has spent in the tasks of one-thread jobs. The rest of a job is serial.
    pub static TASK_TIME: std::cell::Cell<std::time::Duration> = const { std::cell::Cell::new(std::time::Duration::ZERO) };
}

#[cfg(feature = "internals")]
fn timed<T>(task: impl FnOnce() -> T) -> T {
    let (start, result) = (std::time::Instant::now(), task());
    TASK_TIME.set(TASK_TIME.get() + start.elapsed());
    result
}

/// Runs the oldest queued task, if there is one.
fn run_next(queue: &Queue) -> bool {
    let task = lock(queue).pop_front();
    let Some(task) = task else { return false };
    task();
    true
}

/// Runs tasks in parallel and yields their results in order. Dropping it abandons the tasks that
/// have not started and waits for the rest.
pub struct Stage<T> {
    workers: Arc<Workers>,
    window: usize,
    results: VecDeque<Receiver<thread::Result<T>>>,
    abandoned: Arc<AtomicBool>,
}

impl<T: Send + 'static> Stage<T> {
    pub fn new(workers: &Arc<Workers>) -> Stage<T> {
        let window = if workers.threads == 1 { 0 } else { WINDOW_PER_THREAD * workers.threads };
        Stage { workers: workers.clone(), window, results: VecDeque::new(), abandoned: Arc::default() }
    }

    /// Queues `task`. Once the window is full, waits for the oldest result and returns it.
    #[must_use]
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        if self.window == 0 {
            #[cfg(feature = "internals")]
            let task = || timed(task);
            return Some(task());
        }
        let (sender, receiver) = sync_channel(1);
        let (abandoned, is_cancelled) = (self.abandoned.clone(), self.workers.is_cancelled.clone());
        self.results.push_back(receiver);
        self.workers.submit(Box::new(move || {
            if !abandoned.load(Ordering::Relaxed) {
                let should_stop =
                    || abandoned.load(Ordering::Relaxed) || is_cancelled.load(Ordering::Relaxed);
                let result = catch_unwind(AssertUnwindSafe(|| cancel::watching(should_stop, task)));
                // A send fails only if nobody wants the result any more.
                let _ = sender.send(result);
            }
        }));
        if self.results.len() > self.window { self.pop() } else { None }
    }

    /// Waits for the oldest result, if any task is in flight. A task's panic resumes here.
    pub fn pop(&mut self) -> Option<T> {
        let oldest = self.results.pop_front()?;
        let result = self.wait(&oldest).expect("only a dropped stage abandons tasks");
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// The results of `tasks`, which are taken only as far ahead as the window.
    pub fn results<F: FnOnce() -> T + Send + 'static>(
        mut self,
        tasks: impl IntoIterator<Item = F>,
    ) -> impl Iterator<Item = T> {
        let mut tasks = tasks.into_iter().fuse();
        std::iter::from_fn(move || tasks.find_map(|task| self.push(task)).or_else(|| self.pop()))
    }
}

impl<T> Stage<T> {
    fn wait(&self, result: &Receiver<thread::Result<T>>) -> Option<thread::Result<T>> {
        loop {
            if let Ok(result) = result.try_recv() {
                return Some(result);
            }
            if run_next(&self.workers.queue) {
                continue;
            }
            match result.recv_timeout(cancel::POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) if cancel::is_requested() => {
                    self.workers.is_cancelled.store(true, Ordering::Relaxed);
                }
                Err(RecvTimeoutError::Timeout) => {}
                ended => return ended.ok(),
            }
        }
    }
}

impl<T> Drop for Stage<T> {
    fn drop(&mut self) {
        self.abandoned.store(true, Ordering::Relaxed);
        for result in std::mem::take(&mut self.results) {
            self.wait(&result);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::AtomicUsize;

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
                assert!(started.load(Ordering::SeqCst) <= taken + WINDOW_PER_THREAD * threads);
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
    fn one_task_starts_no_thread() {
        let workers = Workers::new(8);
        let ran_on = Stage::new(&workers).results([|| thread::current().id()]).next();
        assert_eq!(ran_on, Some(thread::current().id()));
        assert!(lock(&workers.helpers).is_none());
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
        assert!(ran.load(Ordering::SeqCst) <= 21 + 3 * WINDOW_PER_THREAD);
    }
}
