//! A job's threads.
//!
//! The calling thread queues tasks and gets a [`TaskHandle`] for each. While it waits for one, it runs queued
//! tasks itself, so `-j N` is N threads in all. The others belong to a rayon pool, and each starts only when
//! a task is left waiting.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread;

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use super::thread_budget::ThreadBudget;
use crate::util::{cancel, lock};

type Queue = Mutex<VecDeque<Box<dyn FnOnce() + Send>>>;

/// The threads that a job's stages share.
pub struct Workers {
    budget: Mutex<ThreadBudget>,
    queue: Arc<Queue>,
    helpers: Mutex<Option<Helpers>>,
    /// Passes a cancellation on to the other threads. Only the calling thread polls the observer for it.
    is_cancelled: Arc<AtomicBool>,
}

/// The threads other than the calling one. They form a rayon pool, but are started one at a time.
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

    /// Starts one more thread. If the system refuses, the job continues with the threads that it has.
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
        Workers::with_budget(ThreadBudget::fixed(threads))
    }

    pub(super) fn with_budget(budget: ThreadBudget) -> Arc<Workers> {
        Arc::new(Workers {
            budget: Mutex::new(budget),
            queue: Arc::default(),
            helpers: Mutex::default(),
            is_cancelled: Arc::default(),
        })
    }

    /// Returns how many threads may run at present. The number never falls.
    pub fn threads(&self) -> usize {
        lock(&self.budget).threads()
    }

    /// Returns the number of threads without those that were added for slow storage.
    pub fn base_threads(&self) -> usize {
        lock(&self.budget).base_threads()
    }

    /// How many tasks a stage keeps in flight: enough that no core idles while the caller writes a result.
    pub fn window(&self) -> usize {
        if self.is_single_threaded() { 0 } else { lock(&self.budget).window() }
    }

    /// Says how much data a task may hold, so that added threads take a bounded amount of memory.
    pub fn expect_tasks_of(&self, len: usize) {
        lock(&self.budget).limit_to_tasks_of(len);
    }

    /// Returns whether the job is limited to the calling thread for good.
    fn is_single_threaded(&self) -> bool {
        lock(&self.budget).max_threads() == 1
    }

    fn submit(&self, task: Box<dyn FnOnce() + Send>) {
        let waiting = {
            let mut queue = lock(&self.queue);
            queue.push_back(task);
            queue.len()
        };
        let (mut budget, mut helpers) = (lock(&self.budget), lock(&self.helpers));
        budget.note_task(waiting > 1);
        let running = 1 + helpers.as_ref().map_or(0, |helpers| helpers.started);
        if waiting > 1 && running < budget.threads() {
            helpers.get_or_insert_with(|| Helpers::new(budget.max_threads() - 1)).start_one();
        }
        if let Some(Helpers { pool: Some(pool), started: 1.., .. }) = &*helpers {
            let queue = self.queue.clone();
            pool.spawn(move || while run_next(&queue) {});
        }
    }

    /// Runs queued tasks until `result` arrives. Returns `None` if its task was abandoned.
    fn wait_for<T>(&self, result: &Receiver<T>) -> Option<T> {
        loop {
            if let Ok(result) = result.try_recv() {
                return Some(result);
            }
            if run_next(&self.queue) {
                continue;
            }
            match result.recv_timeout(cancel::POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) if cancel::is_requested() => {
                    self.is_cancelled.store(true, Ordering::Relaxed);
                }
                Err(RecvTimeoutError::Timeout) => {}
                ended => return ended.ok(),
            }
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

/// Starts tasks. Dropping it abandons those that have not begun, and asks the others to stop.
pub struct Spawner {
    pub workers: Arc<Workers>,
    abandoned: Arc<AtomicBool>,
}

impl Spawner {
    pub fn new(workers: &Arc<Workers>) -> Spawner {
        lock(&workers.budget).reset_sampling();
        Spawner { workers: workers.clone(), abandoned: Arc::default() }
    }

    /// Queues `task`, or runs it at once if there is no other thread.
    pub fn spawn<T: Send + 'static>(&self, task: impl FnOnce() -> T + Send + 'static) -> TaskHandle<T> {
        if self.workers.is_single_threaded() {
            #[cfg(feature = "internals")]
            let task = || timed(task);
            return TaskHandle::ready(task());
        }
        let (sender, result) = sync_channel(1);
        let (abandoned, is_cancelled) = (self.abandoned.clone(), self.workers.is_cancelled.clone());
        self.workers.submit(Box::new(move || {
            if !abandoned.load(Ordering::Relaxed) {
                let should_stop =
                    || abandoned.load(Ordering::Relaxed) || is_cancelled.load(Ordering::Relaxed);
                let result = catch_unwind(AssertUnwindSafe(|| cancel::cancellable(should_stop, task)));
                // A send fails only if nobody wants the result any more.
                let _ = sender.send(result);
            }
        }));
        TaskHandle { ready: None, queued: Some(Queued { workers: self.workers.clone(), result }) }
    }
}

impl Drop for Spawner {
    fn drop(&mut self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }
}

/// A handle to a task's result. Dropping it waits for the task, so drop its [`Spawner`] first. If the task
/// panicked, the panic resumes where the result is taken.
pub struct TaskHandle<T> {
    ready: Option<T>,
    queued: Option<Queued<T>>,
}

struct Queued<T> {
    workers: Arc<Workers>,
    result: Receiver<thread::Result<T>>,
}

impl<T> TaskHandle<T> {
    pub fn ready(result: T) -> TaskHandle<T> {
        TaskHandle { ready: Some(result), queued: None }
    }

    /// Returns the result if the task has finished, without waiting.
    pub fn peek(&mut self) -> Option<&mut T> {
        if let Some(Ok(result)) = self.queued.as_ref().map(|queued| queued.result.try_recv()) {
            self.queued = None;
            self.ready = Some(result.unwrap_or_else(|panic| resume_unwind(panic)));
        }
        self.ready.as_mut()
    }

    pub fn wait(mut self) -> T {
        let result = match self.queued.take() {
            Some(Queued { workers, result }) => workers.wait_for(&result),
            None => self.ready.take().map(Ok),
        };
        result.expect("only a dropped spawner abandons tasks").unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl<T> Drop for TaskHandle<T> {
    fn drop(&mut self) {
        if let Some(Queued { workers, result }) = &self.queued {
            workers.wait_for(result);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_task_starts_no_thread() {
        let workers = Workers::new(8);
        assert_eq!(Spawner::new(&workers).spawn(|| thread::current().id()).wait(), thread::current().id());
        assert!(lock(&workers.helpers).is_none());
    }
}
