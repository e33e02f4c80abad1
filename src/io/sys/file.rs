//! Open files.

use std::io;
use std::time::Duration;

use super::node::NodeKind;
use crate::format::Timestamp;

/// The least difference between two times of a file.
const FILE_TIME_STEP: Duration = Duration::from_nanos(if cfg!(windows) { 100 } else { 1 });

#[derive(Debug)]
pub struct File(pub(super) std::fs::File);

impl File {
    /// Returns when the file was created, if the system records that.
    pub fn birth_time(&self) -> Option<Timestamp> {
        Some(Timestamp::from(self.0.metadata().ok()?.created().ok()?))
            .filter(|birth_time| birth_time.seconds > 0)
    }

    /// Sets the modification time to just before the birth time, if that is known.
    pub fn set_mtime_before_birth(&self) -> io::Result<()> {
        let Ok(birth_time) = self.0.metadata()?.created() else { return Ok(()) };
        self.0.set_modified(birth_time - FILE_TIME_STEP)
    }

    pub fn try_clone(&self) -> io::Result<File> {
        self.0.try_clone().map(File)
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

    pub fn set_len(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    /// Appends a hole of `len` bytes to a file that is being written in sequence.
    pub fn append_hole(&self, len: u64) -> io::Result<()> {
        self.allow_holes();
        self.set_len(io::Seek::seek(&mut &self.0, io::SeekFrom::Current(len as i64))?)
    }

    /// Syncs what was opened as a stream, if it is a file or a disk.
    pub fn sync_if_stored(&self) -> io::Result<()> {
        if matches!(self.stat()?.kind, NodeKind::File | NodeKind::BlockDevice(..)) {
            self.sync()
        } else {
            Ok(())
        }
    }

    pub fn sync(&self) -> io::Result<()> {
        self.0.sync_all()
    }
}

impl io::Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
