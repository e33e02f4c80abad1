//! The operations on an open file.

use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;

use rustix::fs::{Mode, SeekFrom, Timespec, Timestamps};
use rustix::io::Errno;

use super::blocking::when_writable;
use crate::format::Timestamp;
use crate::io::sys::{File, NodeKind, Stat};

impl AsFd for File {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl From<OwnedFd> for File {
    fn from(handle: OwnedFd) -> File {
        File(handle.into())
    }
}

impl File {
    pub fn stat(&self) -> io::Result<Stat> {
        Ok(rustix::fs::fstat(&self.0)?.into())
    }

    /// Drops a synced file from the page cache, where the system allows, so that reads come from storage.
    pub fn drop_cache(&self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&self.0, 0, None, rustix::fs::Advice::DontNeed);
    }

    /// Takes an advisory lock that lasts until the file is closed. Returns `false` if another process holds
    /// it.
    pub fn try_lock(&self) -> io::Result<bool> {
        match self.0.try_lock() {
            Ok(()) => Ok(true),
            Err(std::fs::TryLockError::WouldBlock) => Ok(false),
            Err(std::fs::TryLockError::Error(error)) => Err(error),
        }
    }

    pub fn set_owner(&self, uid: Option<u32>, gid: u32) -> io::Result<()> {
        std::os::unix::fs::fchown(&self.0, uid, Some(gid))
    }

    /// Makes one read, which may be short.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        Ok(rustix::io::retry_on_intr(|| rustix::io::pread(&self.0, &mut *buffer, offset))?)
    }

    pub fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    /// Returns whether [`preallocate`](Self::preallocate) speeds up writes. On ext4 it saves allocating page
    /// by page, which is a third of a write's time. On tmpfs it costs time, and on btrfs it would turn
    /// compression off.
    pub fn benefits_from_preallocation(&self) -> bool {
        #[cfg(target_os = "linux")]
        return rustix::fs::fstatfs(&self.0)
            .is_ok_and(|system| system.f_type == libc::EXT4_SUPER_MAGIC as rustix::fs::FsWord);
        #[cfg(not(target_os = "linux"))]
        return false;
    }

    /// Allocates space for the next `len` bytes of a file that is being written in sequence. Errors are
    /// ignored: if there is no space, the write will report it.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub fn preallocate(&self, len: usize) {
        #[cfg(target_os = "linux")]
        if let Ok(position) = rustix::fs::tell(&self.0) {
            let _ =
                rustix::fs::fallocate(&self.0, rustix::fs::FallocateFlags::KEEP_SIZE, position, len as u64);
        }
    }

    /// Call before leaving a hole. Unix needs no notice.
    pub fn allow_holes(&self) {}

    /// Closes the file and reports the delayed write errors that dropping it would hide.
    #[allow(unsafe_code)]
    pub fn close(self) -> io::Result<()> {
        use std::os::fd::IntoRawFd;
        // SAFETY: the descriptor was owned by `self`, so it is open and is not used again.
        match unsafe { rustix::io::try_close(self.0.into_raw_fd()) } {
            Err(rustix::io::Errno::INTR) => Ok(()),
            closed => Ok(closed?),
        }
    }

    pub fn set_mode(&self, mode: u32) -> io::Result<()> {
        Ok(rustix::fs::fchmod(&self.0, mode_of(mode))?)
    }

    pub fn set_mtime(&self, time: Timestamp) -> io::Result<()> {
        Ok(rustix::fs::futimens(&self.0, &modified_at(time))?)
    }

    /// Returns the length of a file or block device, or `None` for something unseekable, like a pipe.
    pub fn seekable_len(&self) -> io::Result<Option<u64>> {
        let stat = self.stat()?;
        match stat.kind {
            NodeKind::Directory => Err(Errno::ISDIR.into()),
            NodeKind::File => Ok(Some(stat.size)),
            NodeKind::BlockDevice(..) => Ok(Some(rustix::fs::seek(&self.0, SeekFrom::End(0))?)),
            _ => Ok(None),
        }
    }

    /// Returns the first range in `within` that is not a hole, or an empty range at its end if there is none.
    pub fn next_data(&self, within: Range<u64>) -> Range<u64> {
        let start = match rustix::fs::seek(&self.0, SeekFrom::Data(within.start)) {
            Ok(start) => start.clamp(within.start, within.end),
            Err(Errno::NXIO) => within.end,
            // The file system cannot report holes, so everything counts as data.
            Err(_) => return within,
        };
        let end = rustix::fs::seek(&self.0, SeekFrom::Hole(start)).ok().filter(|&end| end > start);
        start..end.unwrap_or(within.end).min(within.end)
    }
}

impl io::Write for &File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        when_writable(&self.0, || (&self.0).write(bytes))
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        when_writable(&self.0, || (&self.0).write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Returns timestamps that set the modification time and leave the access time unchanged.
pub(super) fn modified_at(time: Timestamp) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: rustix::fs::UTIME_OMIT },
        last_modification: Timespec { tv_sec: time.seconds, tv_nsec: time.nanoseconds as _ },
    }
}

pub(super) fn mode_of(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}
