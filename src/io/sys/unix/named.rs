//! Paths that the user named, which may lead to anything.

use std::io;
use std::path::{Path, PathBuf};

use super::descriptor::Descriptor;
use crate::io::sys::{File, NodeKind, OutputKind, Stat};

/// Returns `path` as an absolute path without symbolic links.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
}

/// Opens a path that the user named.
pub fn open_for_reading(path: &Path) -> io::Result<File> {
    // Look for a descriptor only if opening fails, as it does for a socket.
    std::fs::File::open(path).map(File).or_else(|error| Descriptor::named_by(path).ok_or(error)?.open())
}

/// Opens a regular file that the user named, so that it can be locked. For that, NFS wants it open for
/// writing.
pub fn open_for_locking(path: &Path) -> io::Result<File> {
    let file = open_for_reading(path)?;
    match file.try_lock() {
        Err(_) => Ok(std::fs::File::options().read(true).write(true).open(path).map_or(file, File)),
        Ok(_) => Ok(file),
    }
}

/// Whether the permissions of a file forbid the process to write to it.
pub fn is_write_protected(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::WRITE_OK) == Err(rustix::io::Errno::ACCESS)
}

impl OutputKind {
    pub fn at(path: &Path) -> io::Result<OutputKind> {
        match Stat::of(path) {
            _ if Descriptor::named_by(path).is_some() => Ok(OutputKind::Stream),
            Ok(stat) => Ok(match stat.kind {
                NodeKind::File => OutputKind::File(resolve(path)?, stat),
                NodeKind::Directory => OutputKind::Directory,
                NodeKind::BlockDevice(..) => OutputKind::Disk,
                _ => OutputKind::Stream,
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(OutputKind::Absent),
            Err(error) => Err(error),
        }
    }

    /// Opens a [`Stream`](Self::Stream) or [`Disk`](Self::Disk).
    pub fn open(path: &Path) -> io::Result<File> {
        match Descriptor::named_by(path) {
            Some(descriptor) => descriptor.open(),
            None => std::fs::File::options().write(true).open(path).map(File),
        }
    }
}
