//! Descriptors that the process was given: the standard streams, and names such as `/dev/fd/3`.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, RawFd};
use std::path::{Path, PathBuf};

use crate::io::sys::{File, split_path};

/// The most symbolic links that Linux follows in one path.
const MAX_LINKS: usize = 40;

/// Returns a second handle to the stream, which bypasses the standard library's line buffering.
fn duplicate(stream: BorrowedFd<'_>) -> io::Result<File> {
    // A larger pipe means fewer wake-ups. Anything that is not a pipe refuses, which is fine.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(stream, 1 << 20);
    stream.try_clone_to_owned().map(File::from)
}

pub fn stdin() -> io::Result<File> {
    duplicate(io::stdin().as_fd())
}

pub fn stdout() -> io::Result<File> {
    duplicate(io::stdout().as_fd())
}

/// One of this process's descriptors, which a path leads to.
#[derive(Debug)]
pub struct Descriptor {
    number: RawFd,
    /// Its name in the system's list of open descriptors.
    listed_as: PathBuf,
}

impl Descriptor {
    /// Returns the descriptor that `path` leads to, if any. It follows links one at a time, since the last
    /// link would lead past the descriptor to the open file.
    pub fn named_by(path: &Path) -> Option<Descriptor> {
        let mut path = path.to_owned();
        for _ in 0..MAX_LINKS {
            let (parent, name) = split_path(&path)?;
            let number = str::from_utf8(name).ok().and_then(|name| name.parse().ok());
            if let Some(number @ 0..) = number
                && lists_own_descriptors(parent)
            {
                return Some(Descriptor { number, listed_as: path });
            }
            path = parent.join(path.read_link().ok()?);
        }
        None
    }

    /// Duplicates the descriptor. Opening its name instead would lose the position and the append mode, and
    /// fails for a socket.
    #[allow(unsafe_code)]
    pub fn open(self) -> io::Result<File> {
        self.listed_as.symlink_metadata()?;
        // SAFETY: the descriptor was open just now, and the caller, who named it, must not close it
        // on another thread during this call. The borrow goes only to `fcntl`.
        duplicate(unsafe { BorrowedFd::borrow_raw(self.number) })
    }
}

fn lists_own_descriptors(directory: &Path) -> bool {
    let Ok(directory) = directory.canonicalize() else { return false };
    ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"]
        .iter()
        .any(|own| Path::new(own).canonicalize().is_ok_and(|own| own == directory))
}
