//! How many threads a job has: one for each core, and more while storage keeps them waiting.
//!
//! On a cold disk or a network file system, each thread sleeps through most of its task, and more
//! threads mean more requests in flight. With warm caches they would only cost memory and time. So
//! their number doubles whenever three things have held for a while: tasks were left waiting, cores
//! were idle, and the tasks slept. Other programs that take the cores cause only the first two.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use crate::io::sys::{self, Usage};

const REVIEW_INTERVAL: Duration = Duration::from_millis(20);
/// Below this share of the cores' time, they count as idle.
const BUSY_SHARE: f64 = 0.8;
/// The most threads that are added to those for the cores.
const EXTRA_THREADS: usize = 14;
/// The most data in one task of each added thread, all together.
const EXTRA_TASKS_LEN: usize = 14 << 20;

pub fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

pub struct Staffing {
    /// Counting the cores takes a dozen system calls, which a job of one task does without.
    is_counted: bool,
    cores: usize,
    threads: usize,
    most: usize,
    /// The tasks queued since the last review.
    tasks: u64,
    last_review: Option<Review>,
}

#[derive(Clone, Copy)]
struct Review {
    time: Instant,
    usage: Usage,
}

impl Staffing {
    pub fn fixed(threads: usize) -> Staffing {
        let threads = threads.max(1);
        Staffing { is_counted: true, cores: threads, threads, most: threads, tasks: 0, last_review: None }
    }

    /// Starts with a thread for each core, or with `least`. The process's limits may allow fewer.
    pub fn growing(least: usize) -> Staffing {
        let most = sys::affordable_threads(usize::MAX);
        Staffing { is_counted: false, most, ..Staffing::fixed(least.min(most)) }
    }

    fn count_cores(&mut self) {
        if !std::mem::replace(&mut self.is_counted, true) {
            self.cores = default_threads();
            self.most = self.most.min(self.cores + EXTRA_THREADS);
            self.threads = self.threads.max(self.cores).min(self.most);
        }
    }

    pub fn threads(&mut self) -> usize {
        self.count_cores();
        self.threads
    }

    pub fn steady_threads(&mut self) -> usize {
        self.threads().min(self.cores)
    }

    /// Call when new work begins. Any waiting before it, as for other ranks, says nothing of its tasks.
    pub fn begin_anew(&mut self) {
        self.last_review = None;
    }

    pub fn most(&self) -> usize {
        self.most
    }

    /// Two tasks for each thread, and one more for each that has a core.
    pub fn window(&self) -> usize {
        2 * self.threads + self.cores.min(self.threads)
    }

    pub fn limit_to_tasks_of(&mut self, len: usize) {
        self.count_cores();
        self.most = (self.cores + EXTRA_TASKS_LEN / len).clamp(self.threads, self.most);
    }

    /// Call for each task that is queued, saying whether others are still there.
    pub fn note_task(&mut self, has_backlog: bool) {
        self.tasks += 1;
        if !has_backlog {
            return;
        }
        self.count_cores();
        let is_due = |last: Review| last.time.elapsed() >= REVIEW_INTERVAL;
        if self.threads < self.most && self.last_review.is_none_or(is_due) {
            self.review(Review { time: Instant::now(), usage: Usage::of_process() });
        }
    }

    fn review(&mut self, now: Review) {
        let tasks = std::mem::take(&mut self.tasks);
        let Some(last) = self.last_review.replace(now) else { return };
        let available = (now.time - last.time).mul_f64(self.cores as f64);
        let were_idle = now.usage.running.saturating_sub(last.usage.running) < available.mul_f64(BUSY_SHARE);
        let tasks_slept = now.usage.sleeps.saturating_sub(last.usage.sleeps) > 2 * tasks;
        if were_idle && tasks_slept {
            self.threads = (2 * self.threads).min(self.most);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::{Spawner, Workers};

    /// The threads on two cores, after some seconds that each had 100 tasks and this usage.
    fn threads_after(seconds: u32, running_ms: u64, sleeps: u64) -> usize {
        let (mut staffing, start) = (Staffing { most: 12, ..Staffing::fixed(2) }, Instant::now());
        for second in 0..=seconds {
            let running = Duration::from_millis(running_ms) * second;
            let usage = Usage { running, sleeps: sleeps * u64::from(second) };
            staffing.tasks = 100;
            staffing.review(Review { time: start + Duration::from_secs(second.into()), usage });
        }
        staffing.threads()
    }

    #[test]
    fn threads_are_added_only_when_they_sleep_and_cores_are_idle() {
        assert_eq!([1, 2, 3, 9].map(|seconds| threads_after(seconds, 500, 5000)), [4, 8, 12, 12]);
        assert_eq!(threads_after(9, 1900, 5000), 2, "the cores are busy");
        assert_eq!(threads_after(9, 500, 20), 2, "another program has the cores");
    }

    /// One thread, in a process that has done nothing but sleep since the last review.
    fn after_a_wait() -> Staffing {
        (0..20).for_each(|_| std::thread::sleep(Duration::from_millis(1)));
        let usage = Usage { running: Duration::MAX, sleeps: 0 };
        let last_review = Some(Review { time: Instant::now() - REVIEW_INTERVAL, usage });
        Staffing { most: 12, last_review, ..Staffing::fixed(1) }
    }

    #[test]
    fn waiting_before_the_work_began_does_not_count_as_slow_storage() {
        let mut within_work = after_a_wait();
        within_work.note_task(true);
        assert_eq!(within_work.threads(), 2);

        let workers = Workers::with_staffing(after_a_wait());
        let spawner = Spawner::new(&workers);
        let _backlog = [spawner.spawn(|| ()), spawner.spawn(|| ())];
        assert_eq!(workers.threads(), 1);
    }
}
