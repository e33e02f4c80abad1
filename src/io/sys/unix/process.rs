//! The process's limits, and what it has used.

use std::time::Duration;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use crate::io::sys::process::{MAX_THREADS, ProcessUsage};

/// This covers a thread's directory handles, and the files of its share of the tasks in flight.
const DESCRIPTORS_PER_THREAD: u64 = 16;
const SPARE_DESCRIPTORS: u64 = 12;
/// This covers a thread's buffers, its stack, and the 64 MiB of address space that glibc reserves for its
/// heap.
const MEMORY_PER_THREAD: u64 = 160 << 20;

/// Returns how many of `wanted` threads the limits on descriptors and memory leave room for.
pub fn affordable_threads(wanted: usize) -> usize {
    let limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    let by_descriptors = limit(Resource::Nofile).saturating_sub(SPARE_DESCRIPTORS) / DESCRIPTORS_PER_THREAD;
    let by_memory = limit(Resource::As).min(limit(Resource::Data)) / MEMORY_PER_THREAD;
    wanted.min(by_descriptors.min(by_memory).min(MAX_THREADS) as usize).max(1)
}

/// Returns whether the process runs as root, and so may change the owners of files.
pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Returns the permission bits that are cleared from new files.
pub fn umask() -> u32 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let told =
        status.lines().find_map(|line| u32::from_str_radix(line.strip_prefix("Umask:")?.trim(), 8).ok());
    told.unwrap_or_else(|| {
        // The call cannot read the mask without setting it. At worst, a file that another thread creates
        // meanwhile is too private.
        let mask = rustix::process::umask(super::file::mode_of(0o077));
        rustix::process::umask(mask);
        (0..9).map(|bit| 1 << bit).filter(|&bit| mask.contains(super::file::mode_of(bit))).sum()
    })
}

/// Returns whether an error number concerns the whole file system or process, and not just one file.
pub fn is_general_failure(code: i32) -> bool {
    [Errno::NOSPC, Errno::DQUOT, Errno::ROFS, Errno::IO, Errno::MFILE, Errno::NFILE, Errno::NOMEM]
        .contains(&Errno::from_raw_os_error(code))
}

impl ProcessUsage {
    /// Returns the current usage, or all zeros if the system does not report it.
    #[allow(unsafe_code)]
    pub fn current() -> ProcessUsage {
        // SAFETY: the struct is all integers, so zeros are valid, and the call writes only to it.
        let raw = unsafe {
            let mut raw: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &raw mut raw);
            raw
        };
        let duration = |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        ProcessUsage { running: duration(raw.ru_utime) + duration(raw.ru_stime), sleeps: raw.ru_nvcsw as u64 }
    }
}
