//! The process's limits, and what it has used.

use std::time::Duration;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

/// More threads than this would only cost memory: one thread writes the archive.
const MAX_THREADS: u64 = 512;
/// A thread's directory handles and the files of the tasks in its share of the window.
const DESCRIPTORS_PER_THREAD: u64 = 16;
const SPARE_DESCRIPTORS: u64 = 12;
/// Its buffers, its stack, and the 64 MiB of address space that glibc reserves for its heap.
const MEMORY_PER_THREAD: u64 = 160 << 20;

/// As many of `wanted` threads as the limits on descriptors and memory leave room for.
pub fn affordable_threads(wanted: usize) -> usize {
    let limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    let by_descriptors = limit(Resource::Nofile).saturating_sub(SPARE_DESCRIPTORS) / DESCRIPTORS_PER_THREAD;
    let by_memory = limit(Resource::As).min(limit(Resource::Data)) / MEMORY_PER_THREAD;
    wanted.min(by_descriptors.min(by_memory).min(MAX_THREADS) as usize).max(1)
}

/// Whether the process runs as the user who may give files away.
pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// The bits that new files are made without.
pub fn umask() -> u32 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let told =
        status.lines().find_map(|line| u32::from_str_radix(line.strip_prefix("Umask:")?.trim(), 8).ok());
    told.unwrap_or_else(|| {
        // The call cannot ask without setting. A file that another thread makes meanwhile is only too
        // private.
        let mask = rustix::process::umask(super::file::mode_of(0o077));
        rustix::process::umask(mask);
        (0..9).map(|bit| 1 << bit).filter(|&bit| mask.contains(super::file::mode_of(bit))).sum()
    })
}

/// Whether an error number speaks of the file system or the process, and not of one file.
pub fn is_general_failure(code: i32) -> bool {
    [Errno::NOSPC, Errno::DQUOT, Errno::ROFS, Errno::IO, Errno::MFILE, Errno::NFILE, Errno::NOMEM]
        .contains(&Errno::from_raw_os_error(code))
}

/// What all the threads of a process have done so far.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// Their time on a core.
    pub running: Duration,
    /// How often one has given up its core to wait for something.
    pub sleeps: u64,
}

impl Usage {
    /// All zeros if the system does not tell.
    #[allow(unsafe_code)]
    pub fn of_process() -> Usage {
        // SAFETY: the struct is all integers, so zeros are valid, and the call writes only to it.
        let raw = unsafe {
            let mut raw: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &raw mut raw);
            raw
        };
        let duration = |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        Usage { running: duration(raw.ru_utime) + duration(raw.ru_stime), sleeps: raw.ru_nvcsw as u64 }
    }
}
