//! The operations on an open file.

use std::io::{self, IsTerminal};
use std::ops::Range;
use std::os::windows::fs::FileExt;
use std::os::windows::io::{AsHandle, AsRawHandle, BorrowedHandle, OwnedHandle};

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_LOCK_VIOLATION, ERROR_MORE_DATA};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_NORMAL, FILE_ATTRIBUTE_READONLY, FILE_BASIC_INFO,
    FILE_TYPE_DISK, FILE_TYPE_PIPE, FILE_WRITE_ATTRIBUTES, GetFileType, LOCKFILE_EXCLUSIVE_LOCK,
    LOCKFILE_FAIL_IMMEDIATELY, LockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};

use super::handle::{check, control, is_code, query, reopen, set};
use super::node::ticks_of;
use crate::format::Timestamp;
use crate::io::sys::{File, NodeKind, Stat};

/// Windows' locks keep others from reading. So the lock is on one byte far past the end of any file, as
/// SQLite's is on bytes that it does not use. This is the upper half of its offset.
const LOCKED_OFFSET_HIGH: u32 = 0x7fff_ffff;

impl AsHandle for File {
    fn as_handle(&self) -> BorrowedHandle<'_> {
        self.0.as_handle()
    }
}

impl From<OwnedHandle> for File {
    fn from(handle: OwnedHandle) -> File {
        File(handle.into())
    }
}

impl File {
    #[allow(unsafe_code)]
    pub fn stat(&self) -> io::Result<Stat> {
        // SAFETY: the handle is open.
        match unsafe { GetFileType(self.0.as_raw_handle()) } {
            FILE_TYPE_DISK => Stat::of_handle(self.as_handle()),
            FILE_TYPE_PIPE => Ok(Stat::of_stream(NodeKind::Fifo)),
            _ => Ok(Stat::of_stream(NodeKind::CharDevice(0, 0))),
        }
    }

    /// Windows has no call for this, so later reads may come from its cache.
    pub fn drop_cache(&self) {}

    /// Takes an advisory lock that lasts until the file is closed. Returns `false` if another process holds
    /// it.
    #[allow(unsafe_code)]
    pub fn try_lock(&self) -> io::Result<bool> {
        let (mut place, flags) = (OVERLAPPED::default(), LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY);
        place.Anonymous.Anonymous.OffsetHigh = LOCKED_OFFSET_HIGH;
        // SAFETY: the handle is open and synchronous, so `place` is not used after the call.
        match check(unsafe { LockFileEx(self.0.as_raw_handle(), flags, 0, 1, 0, &raw mut place) }) {
            Err(error) if is_code(&error, &[ERROR_LOCK_VIOLATION]) => Ok(false),
            locked => locked.map(|()| true),
        }
    }

    /// Windows has no numeric owners. Its files all count as 0's.
    pub fn set_owner(&self, _uid: Option<u32>, _gid: u32) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Makes one read, which may be short.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.0.seek_read(buffer, offset)
    }

    pub fn write_all_at(&self, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
        while !bytes.is_empty() {
            match self.0.seek_write(bytes, offset)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                len => (bytes, offset) = (&bytes[len..], offset + len as u64),
            }
        }
        Ok(())
    }

    pub fn benefits_from_preallocation(&self) -> bool {
        false
    }

    pub fn preallocate(&self, _len: usize) {}

    /// Call before leaving a hole. A file system without holes refuses, and then fills them with zeros.
    pub fn allow_holes(&self) {
        let _ = control(self.as_handle(), FSCTL_SET_SPARSE, &[], &mut []);
    }

    /// Closes the file. Windows reports no delayed write errors then.
    pub fn close(self) -> io::Result<()> {
        Ok(())
    }

    /// Of a mode, Windows keeps only whether the owner may write to a file.
    pub fn set_mode(&self, mode: u32) -> io::Result<()> {
        self.set_read_only(mode & 0o200 == 0).map(drop)
    }

    /// Returns whether it was read-only before. A directory is never made so.
    pub(super) fn set_read_only(&self, is_read_only: bool) -> io::Result<bool> {
        let old = query::<FILE_BASIC_INFO>(self.as_handle())?.FileAttributes;
        let is_set = is_read_only && old & FILE_ATTRIBUTE_DIRECTORY == 0;
        let new = old & !FILE_ATTRIBUTE_READONLY | if is_set { FILE_ATTRIBUTE_READONLY } else { 0 };
        if new != old {
            // With no attribute at all, nothing would be changed.
            self.set_basic(FILE_BASIC_INFO {
                FileAttributes: new | FILE_ATTRIBUTE_NORMAL,
                ..Default::default()
            })?;
        }
        Ok(old & FILE_ATTRIBUTE_READONLY != 0)
    }

    pub fn set_mtime(&self, time: Timestamp) -> io::Result<()> {
        let ticks = ticks_of(time).ok_or_else(|| io::Error::other("Windows has no such time"))?;
        self.set_basic(FILE_BASIC_INFO { LastWriteTime: ticks, ..Default::default() })
    }

    /// Sets the fields that are not zero.
    fn set_basic(&self, basic: FILE_BASIC_INFO) -> io::Result<()> {
        match set(self.as_handle(), basic) {
            // Unlike on Unix, it takes more than a handle that was opened for reading.
            Err(error) if is_code(&error, &[ERROR_ACCESS_DENIED]) => {
                set(reopen(self.as_handle(), FILE_WRITE_ATTRIBUTES)?.as_handle(), basic)
            }
            done => done,
        }
    }

    /// Returns the length of a file, or `None` for something unseekable, like a pipe.
    pub fn seekable_len(&self) -> io::Result<Option<u64>> {
        let stat = self.stat()?;
        match stat.kind {
            NodeKind::Directory => Err(io::ErrorKind::IsADirectory.into()),
            NodeKind::File => Ok(Some(stat.size)),
            _ => Ok(None),
        }
    }

    /// Returns the first range in `within` that is not a hole, or an empty range at its end if there is none.
    pub fn next_data(&self, within: Range<u64>) -> Range<u64> {
        // Each is a `FILE_ALLOCATED_RANGE_BUFFER`: an offset and a length.
        let (asked, mut first) = ([within.start, within.end - within.start].map(|it| it as i64), [0; 2]);
        match control(self.as_handle(), FSCTL_QUERY_ALLOCATED_RANGES, &asked, &mut first) {
            Ok(0) => return within.end..within.end,
            // The file system cannot report holes, so everything counts as data.
            Err(error) if !is_code(&error, &[ERROR_MORE_DATA]) => return within,
            _ => {}
        }
        let [offset, len] = first.map(|it| it as u64);
        let data = offset.max(within.start)..offset.saturating_add(len).min(within.end);
        if data.is_empty() { within } else { data }
    }
}

impl io::Write for &File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.0.is_terminal() {
            return (&self.0).write(bytes);
        }
        // A console takes bytes to be in its code page. The standard stream converts UTF-8 for it.
        let mut console = io::stdout().lock();
        console.write_all(bytes).and_then(|()| console.flush()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
