//! Open files.

use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;

use rustix::fs::{Mode, SeekFrom, Timespec, Timestamps};
use rustix::io::Errno;

use super::blocking::when_writable;
use super::{NodeKind, Stat};
use crate::format::Timestamp;

#[derive(Debug)]
pub struct File(pub(super) std::fs::File);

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

    /// Returns when the file was created, if the system records that.
    pub fn birth_time(&self) -> Option<Timestamp> {
        Some(Timestamp::from(self.0.metadata().ok()?.created().ok()?))
            .filter(|birth_time| birth_time.seconds > 0)
    }

    /// Sets the modification time to just before the birth time, if that is known.
    pub fn set_mtime_before_birth(&self) -> io::Result<()> {
        let Ok(birth_time) = self.0.metadata()?.created() else { return Ok(()) };
        self.0.set_modified(birth_time - std::time::Duration::from_nanos(1))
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

    pub fn try_clone(&self) -> io::Result<File> {
        self.0.try_clone().map(File)
    }

    /// Makes one read, which may be short.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        Ok(rustix::io::retry_on_intr(|| rustix::io::pread(&self.0, &mut *buffer, offset))?)
    }

    /// Reads until the buffer is full or the file ends.
    pub fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_at(&mut buffer[filled..], offset + filled as u64)? {
                0 => break,
                len => filled += len,
            }
        }
        Ok(filled)
    }

    /// Reads all of a regular file. Fails if it is longer than `max_len` bytes.
    pub fn read_whole(&self, max_len: u64) -> io::Result<Vec<u8>> {
        let stat = self.stat()?;
        if stat.kind != NodeKind::File {
            return Err(io::Error::other(format!("it is {}", stat.kind.noun())));
        } else if stat.size > max_len {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let mut bytes = Vec::new();
        io::Read::read_to_end(&mut io::Read::take(&self.0, max_len), &mut bytes)?;
        Ok(bytes)
    }

    pub fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    pub fn set_len(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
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

    /// Appends a hole of `len` bytes to a file that is being written in sequence.
    pub fn append_hole(&self, len: u64) -> io::Result<()> {
        self.set_len(rustix::fs::seek(&self.0, SeekFrom::Current(len as i64))?)
    }

    /// Syncs what was opened as a stream, if it is a file or a disk.
    pub fn sync_if_stored(&self) -> io::Result<()> {
        if matches!(self.stat()?.kind, NodeKind::File | NodeKind::BlockDevice(..)) {
            self.sync()
        } else {
            Ok(())
        }
    }

    pub fn set_mode(&self, mode: u32) -> io::Result<()> {
        Ok(rustix::fs::fchmod(&self.0, mode_of(mode))?)
    }

    pub fn set_mtime(&self, time: Timestamp) -> io::Result<()> {
        Ok(rustix::fs::futimens(&self.0, &modified_at(time))?)
    }

    pub fn sync(&self) -> io::Result<()> {
        self.0.sync_all()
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

impl io::Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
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
