//! How many threads a job has: one for each core, and more while storage keeps them waiting.
//!
//! On a cold disk or a network file system, each thread sleeps through most of its task, and more
//! threads mean more requests in flight. With warm caches they would only cost memory and time. So
//! their number doubles whenever three things have held for a while: tasks were left waiting, cores
//! were idle, and the tasks slept. Other programs that take the cores cause only the first two.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use crate::io::sys::{self, ProcessUsage};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(20);
/// The cores count as idle when the process uses less than this fraction of their time.
const BUSY_SHARE: f64 = 0.8;
/// The most threads that are added beyond one for each core.
const EXTRA_THREADS: usize = 14;
/// The limit on the total data that the added threads hold, at one task each.
const EXTRA_TASKS_LEN: usize = 14 << 20;

pub fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// Decides how many threads a job may use at present.
pub struct ThreadBudget {
    /// The cores are counted lazily: that takes a dozen system calls, which a job of one task can avoid.
    has_counted_cores: bool,
    cores: usize,
    threads: usize,
    max_threads: usize,
    /// The number of tasks queued since the last sample.
    tasks: u64,
    last_sample: Option<Sample>,
}

/// The process's resource usage at one moment.
#[derive(Clone, Copy)]
struct Sample {
    time: Instant,
    usage: ProcessUsage,
}

impl ThreadBudget {
    pub fn fixed(threads: usize) -> ThreadBudget {
        let threads = threads.max(1);
        ThreadBudget {
            has_counted_cores: true,
            cores: threads,
            threads,
            max_threads: threads,
            tasks: 0,
            last_sample: None,
        }
    }

    /// Starts with a thread for each core, and at least `min_threads`. The process's limits may allow fewer.
    pub fn growing(min_threads: usize) -> ThreadBudget {
        let max_threads = sys::affordable_threads(usize::MAX);
        ThreadBudget {
            has_counted_cores: false,
            max_threads,
            ..ThreadBudget::fixed(min_threads.min(max_threads))
        }
    }

    fn count_cores(&mut self) {
        if !std::mem::replace(&mut self.has_counted_cores, true) {
            self.cores = default_threads();
            self.max_threads = self.max_threads.min(self.cores + EXTRA_THREADS);
            self.threads = self.threads.max(self.cores).min(self.max_threads);
        }
    }

    pub fn threads(&mut self) -> usize {
        self.count_cores();
        self.threads
    }

    pub fn base_threads(&mut self) -> usize {
        self.threads().min(self.cores)
    }

    /// Call when new work begins. Earlier waits, such as for other ranks, say nothing about the new tasks.
    pub fn reset_sampling(&mut self) {
        self.last_sample = None;
    }

    pub fn max_threads(&self) -> usize {
        self.max_threads
    }

    /// Returns how many tasks to keep in flight: two for each thread, and one more for each that has a core.
    pub fn window(&self) -> usize {
        2 * self.threads + self.cores.min(self.threads)
    }

    /// Lowers the maximum so that the added threads hold at most `EXTRA_TASKS_LEN` in tasks of `len` bytes.
    pub fn limit_to_tasks_of(&mut self, len: usize) {
        self.count_cores();
        self.max_threads = (self.cores + EXTRA_TASKS_LEN / len).clamp(self.threads, self.max_threads);
    }

    /// Call for each task that is queued. `has_backlog` says whether earlier tasks are still in the queue.
    pub fn note_task(&mut self, has_backlog: bool) {
        self.tasks += 1;
        if !has_backlog {
            return;
        }
        self.count_cores();
        let is_due = |last: Sample| last.time.elapsed() >= SAMPLE_INTERVAL;
        if self.threads < self.max_threads && self.last_sample.is_none_or(is_due) {
            self.adjust(Sample { time: Instant::now(), usage: ProcessUsage::current() });
        }
    }

    /// Doubles the number of threads if, since the last sample, the cores were idle and the tasks slept.
    fn adjust(&mut self, now: Sample) {
        let tasks = std::mem::take(&mut self.tasks);
        let Some(last) = self.last_sample.replace(now) else { return };
        let available = (now.time - last.time).mul_f64(self.cores as f64);
        let were_idle = now.usage.running.saturating_sub(last.usage.running) < available.mul_f64(BUSY_SHARE);
        let tasks_slept = now.usage.sleeps.saturating_sub(last.usage.sleeps) > 2 * tasks;
        if were_idle && tasks_slept {
            self.threads = (2 * self.threads).min(self.max_threads);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the thread count on two cores after `seconds` seconds, each with 100 tasks and this usage.
    fn threads_after(seconds: u32, running_ms: u64, sleeps: u64) -> usize {
        let (mut budget, start) =
            (ThreadBudget { max_threads: 12, ..ThreadBudget::fixed(2) }, Instant::now());
        for second in 0..=seconds {
            let running = Duration::from_millis(running_ms) * second;
            let usage = ProcessUsage { running, sleeps: sleeps * u64::from(second) };
            budget.tasks = 100;
            budget.adjust(Sample { time: start + Duration::from_secs(second.into()), usage });
        }
        budget.threads()
    }

    #[test]
    fn threads_are_added_only_when_they_sleep_and_cores_are_idle() {
        assert_eq!([1, 2, 3, 9].map(|seconds| threads_after(seconds, 500, 5000)), [4, 8, 12, 12]);
        assert_eq!(threads_after(9, 1900, 5000), 2, "the cores are busy");
        assert_eq!(threads_after(9, 500, 20), 2, "another program has the cores");
    }

    /// Returns a budget of one thread, in a process that has only slept since the last sample.
    #[cfg(unix)]
    fn after_a_wait() -> ThreadBudget {
        (0..20).for_each(|_| std::thread::sleep(Duration::from_millis(1)));
        let usage = ProcessUsage { running: Duration::MAX, sleeps: 0 };
        let last_sample = Some(Sample { time: Instant::now() - SAMPLE_INTERVAL, usage });
        ThreadBudget { max_threads: 12, last_sample, ..ThreadBudget::fixed(1) }
    }

    /// Windows counts no sleeps.
    #[test]
    #[cfg(unix)]
    fn waiting_before_the_work_began_does_not_count_as_slow_storage() {
        use crate::run::{Spawner, Workers};
        let mut within_work = after_a_wait();
        within_work.note_task(true);
        assert_eq!(within_work.threads(), 2);

        let workers = Workers::with_budget(after_a_wait());
        let spawner = Spawner::new(&workers);
        let _backlog = [spawner.spawn(|| ()), spawner.spawn(|| ())];
        assert_eq!(workers.threads(), 1);
    }
}
