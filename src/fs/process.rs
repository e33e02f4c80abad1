//! The process's standard streams and limits.

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use super::File;

/// More threads than this would only cost memory: one thread writes the archive.
const MAX_THREADS: u64 = 512;
/// A thread's directory handles and the files of the tasks in its share of the window.
const DESCRIPTORS_PER_THREAD: u64 = 14;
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

/// Whether an error number speaks of the file system or the process, and not of one file.
pub fn is_general_failure(code: i32) -> bool {
    [Errno::NOSPC, Errno::DQUOT, Errno::ROFS, Errno::IO, Errno::MFILE, Errno::NFILE, Errno::NOMEM]
        .contains(&Errno::from_raw_os_error(code))
}

/// A handle that bypasses the standard library's line buffering.
fn standard_stream(stream: BorrowedFd<'_>) -> io::Result<File> {
    // A larger pipe means fewer wake-ups. Anything that is not a pipe refuses, which is fine.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(stream, 1 << 20);
    stream.try_clone_to_owned().map(File::from)
}

pub fn stdin() -> io::Result<File> {
    standard_stream(io::stdin().as_fd())
}

pub fn stdout() -> io::Result<File> {
    standard_stream(io::stdout().as_fd())
}

/// Reads a pipe, but gives up with [`io::ErrorKind::Interrupted`] after a moment without data, so
/// that the caller can notice a request to stop.
#[derive(Debug)]
pub struct PatientReader(pub File);

impl Read for PatientReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let moment = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
        match poll(&mut [PollFd::new(&self.0.0, PollFlags::IN)], Some(&moment))? {
            0 => Err(io::ErrorKind::Interrupted.into()),
            _ => self.0.read(buffer),
        }
    }
}
