//! What the process has used.

use std::time::Duration;

/// More threads than this would only cost memory: one thread writes the archive.
pub const MAX_THREADS: u64 = 512;

/// The resources that all the threads of the process have used so far.
#[derive(Clone, Copy, Debug)]
pub struct ProcessUsage {
    /// The CPU time, user and system.
    pub running: Duration,
    /// The number of voluntary context switches: how often a thread gave up its core to wait.
    pub sleeps: u64,
}
