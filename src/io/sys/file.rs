//! Open files.

use std::io;
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, SeekFrom, Timespec, Timestamps};
use rustix::io::Errno;

use super::{NodeKind, Stat};
use crate::format::Timestamp;
use crate::util::cancel;

#[derive(Debug)]
pub struct File(pub(super) std::fs::File);

impl From<OwnedFd> for File {
    fn from(handle: OwnedFd) -> File {
        File(handle.into())
    }
}

impl File {
    pub fn stat(&self) -> io::Result<Stat> {
        Ok(rustix::fs::fstat(&self.0)?.into())
    }

    /// When it was made, if the system tells.
    pub fn born(&self) -> Option<Timestamp> {
        Some(Timestamp::from(self.0.metadata().ok()?.created().ok()?)).filter(|born| born.seconds > 0)
    }

    /// Sets its time of modification to just before its birth, if that is known.
    pub fn date_before_birth(&self) -> io::Result<()> {
        let Ok(born) = self.0.metadata()?.created() else { return Ok(()) };
        self.0.set_modified(born - std::time::Duration::from_nanos(1))
    }

    /// Has the next reads of a synced file come from its storage, where the system allows.
    pub fn forget_cache(&self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&self.0, 0, None, rustix::fs::Advice::DontNeed);
    }

    /// Takes an advisory lock that lasts until the file is closed. `false` if another process has it.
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

    /// One read, which may be short.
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

    /// All of a regular file, if that is at most `max_len` bytes.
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

    /// Whether [`reserve_next`](Self::reserve_next) pays. On ext4 it saves finding room page by page, which
    /// is a third of a write. On tmpfs it costs time, and on btrfs it would turn compression off.
    pub fn gains_by_reserving(&self) -> bool {
        #[cfg(target_os = "linux")]
        return rustix::fs::fstatfs(&self.0)
            .is_ok_and(|system| system.f_type == libc::EXT4_SUPER_MAGIC as rustix::fs::FsWord);
        #[cfg(not(target_os = "linux"))]
        return false;
    }

    /// Finds room for the next `len` bytes of a file that is being written in sequence. If there is none,
    /// the write will say so.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub fn reserve_next(&self, len: usize) {
        #[cfg(target_os = "linux")]
        if let Ok(position) = rustix::fs::tell(&self.0) {
            let _ =
                rustix::fs::fallocate(&self.0, rustix::fs::FallocateFlags::KEEP_SIZE, position, len as u64);
        }
    }

    /// Lengthens a file that is being written in sequence.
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

    /// Waits until it is ready in this way, or the job is cancelled.
    pub(super) fn wait_until(&self, ready: PollFlags) -> io::Result<()> {
        let moment = Timespec { tv_sec: 0, tv_nsec: cancel::POLL_INTERVAL.subsec_nanos() as _ };
        loop {
            match poll(&mut [PollFd::new(&self.0, ready)], Some(&moment)) {
                Ok(0) | Err(Errno::INTR) => cancel::check()?,
                Ok(_) => return Ok(()),
                Err(errno) => return Err(errno.into()),
            }
        }
    }

    /// Waits where a pipe that was handed over as non-blocking is full.
    fn write_patiently(&self, write: impl Fn(&std::fs::File) -> io::Result<usize>) -> io::Result<usize> {
        loop {
            match write(&self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.wait_until(PollFlags::OUT)?,
                written => return written,
            }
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

    /// The length of a file or block device. `None` for what can only be read once, like a pipe.
    pub fn seekable_len(&self) -> io::Result<Option<u64>> {
        let stat = self.stat()?;
        match stat.kind {
            NodeKind::Directory => Err(Errno::ISDIR.into()),
            NodeKind::File => Ok(Some(stat.size)),
            NodeKind::BlockDevice(..) => Ok(Some(rustix::fs::seek(&self.0, SeekFrom::End(0))?)),
            _ => Ok(None),
        }
    }

    /// The first stretch of `within` that is not a hole. Empty, at the end, if there is none.
    pub fn next_data(&self, within: Range<u64>) -> Range<u64> {
        let start = match rustix::fs::seek(&self.0, SeekFrom::Data(within.start)) {
            Ok(start) => start.clamp(within.start, within.end),
            Err(Errno::NXIO) => within.end,
            // The file system cannot tell.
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
        self.write_patiently(|mut file| file.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        self.write_patiently(|mut file| file.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Leaves the access time as it is.
pub(super) fn modified_at(time: Timestamp) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: rustix::fs::UTIME_OMIT },
        last_modification: Timespec { tv_sec: time.seconds, tv_nsec: time.nanoseconds as _ },
    }
}

pub(super) fn mode_of(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}
