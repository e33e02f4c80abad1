//! Reading the status of a file.

use std::io;
use std::path::Path;

use rustix::fs::FileType;

use crate::format::{Metadata, Timestamp};
use crate::io::sys::{NodeId, NodeKind, Stat};

impl Stat {
    /// Returns the status of `path`, following symbolic links.
    pub fn of(path: &Path) -> io::Result<Stat> {
        Ok(rustix::fs::stat(path)?.into())
    }

    /// Like [`of`](Self::of), but does not follow a symbolic link that the path ends in.
    pub fn of_name(path: &Path) -> io::Result<Stat> {
        Ok(rustix::fs::lstat(path)?.into())
    }
}

// The fields have different types on different systems.
#[allow(clippy::unnecessary_cast)]
impl From<rustix::fs::Stat> for Stat {
    fn from(raw: rustix::fs::Stat) -> Stat {
        let device = || (rustix::fs::major(raw.st_rdev as _), rustix::fs::minor(raw.st_rdev as _));
        let kind = match FileType::from_raw_mode(raw.st_mode as _) {
            FileType::RegularFile => NodeKind::File,
            FileType::Directory => NodeKind::Directory,
            FileType::Symlink => NodeKind::Symlink,
            FileType::Fifo => NodeKind::Fifo,
            FileType::CharacterDevice => NodeKind::CharDevice(device().0, device().1),
            FileType::BlockDevice => NodeKind::BlockDevice(device().0, device().1),
            FileType::Socket | FileType::Unknown => NodeKind::Socket,
        };
        let time =
            |seconds, nanoseconds: u32| Timestamp { seconds, nanoseconds: nanoseconds.min(999_999_999) };
        let mtime = time(raw.st_mtime as i64, raw.st_mtime_nsec as u32);
        Stat {
            id: NodeId(raw.st_dev as u64, raw.st_ino as u64),
            kind,
            size: raw.st_size as u64,
            link_count: raw.st_nlink as u64,
            changed: time(raw.st_ctime as i64, raw.st_ctime_nsec as u32),
            is_sparse: (raw.st_blocks as u64).saturating_mul(512) < raw.st_size as u64,
            metadata: Metadata::new(raw.st_mode as u32).with_owner(raw.st_uid, raw.st_gid).with_mtime(mtime),
        }
    }
}
