//! The process's limits, and what it has used.

use std::time::Duration;

use windows_sys::Win32::Foundation::{
    ERROR_DEV_NOT_EXIST, ERROR_DISK_FULL, ERROR_DISK_QUOTA_EXCEEDED, ERROR_HANDLE_DISK_FULL, ERROR_IO_DEVICE,
    ERROR_NETNAME_DELETED, ERROR_NO_SYSTEM_RESOURCES, ERROR_NOT_ENOUGH_MEMORY, ERROR_NOT_READY,
    ERROR_OUTOFMEMORY, ERROR_TOO_MANY_OPEN_FILES, ERROR_WRITE_PROTECT, FILETIME,
};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetProcessIoCounters, GetProcessTimes, IO_COUNTERS,
};

use crate::io::sys::process::{MAX_THREADS, ProcessUsage};

/// Windows has no limit on handles that a job could reach.
pub fn affordable_threads(wanted: usize) -> usize {
    wanted.clamp(1, MAX_THREADS as usize)
}

/// Nobody on Windows can restore the numeric owners of files.
pub fn is_root() -> bool {
    false
}

pub fn umask() -> u32 {
    0
}

/// Returns whether an error number concerns the whole file system or process, and not just one file.
pub fn is_general_failure(code: i32) -> bool {
    let no_space = [ERROR_DISK_FULL, ERROR_HANDLE_DISK_FULL, ERROR_DISK_QUOTA_EXCEEDED, ERROR_WRITE_PROTECT];
    let no_disk = [ERROR_IO_DEVICE, ERROR_NOT_READY, ERROR_DEV_NOT_EXIST, ERROR_NETNAME_DELETED];
    let no_memory =
        [ERROR_NOT_ENOUGH_MEMORY, ERROR_OUTOFMEMORY, ERROR_NO_SYSTEM_RESOURCES, ERROR_TOO_MANY_OPEN_FILES];
    [no_space, no_disk, no_memory].as_flattened().contains(&(code as u32))
}

impl ProcessUsage {
    /// Returns the current usage, or all zeros if the system does not report it. Windows counts no sleeps, so
    /// each request to a file stands for one.
    #[allow(unsafe_code)]
    pub fn current() -> ProcessUsage {
        let [mut start, mut end, mut system, mut user] = [FILETIME::default(); 4];
        let mut requests = IO_COUNTERS::default();
        // SAFETY: the process's own handle is always valid, and the calls write only to these structs.
        unsafe {
            GetProcessTimes(
                GetCurrentProcess(),
                &raw mut start,
                &raw mut end,
                &raw mut system,
                &raw mut user,
            );
            GetProcessIoCounters(GetCurrentProcess(), &raw mut requests);
        }
        let duration = |time: FILETIME| {
            Duration::from_micros((u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime)) / 10)
        };
        let sleeps =
            requests.ReadOperationCount + requests.WriteOperationCount + requests.OtherOperationCount;
        ProcessUsage { running: duration(system) + duration(user), sleeps }
    }
}
