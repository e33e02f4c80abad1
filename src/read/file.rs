//! One file of an archive as `Read + Seek`.

use std::io::{self, Read, Seek, SeekFrom};

use super::{Archive, Slot};
use crate::codec::Buffer;

/// Reads start on this boundary, which is that of blocks in most files.
const ALIGNMENT: u64 = 32 << 10;
const MAX_READ_AHEAD: usize = 1 << 20;

/// The content of one file in an [`Archive`]. It yields only bytes that passed their checksum.
///
/// It is buffered, and reads further ahead the longer it is read in sequence.
#[derive(Debug)]
pub struct FileReader {
    archive: Archive,
    file: Slot,
    position: u64,
    buffer: Buffer,
    buffer_start: u64,
}

impl FileReader {
    pub(super) fn new(archive: Archive, file: Slot) -> FileReader {
        FileReader { archive, file, position: 0, buffer: Buffer::default(), buffer_start: 0 }
    }

    /// The length of the file.
    pub fn size(&self) -> u64 {
        self.file.record().size()
    }

    fn buffered(&self) -> &[u8] {
        let skip = self.position.checked_sub(self.buffer_start).and_then(|skip| usize::try_from(skip).ok());
        skip.and_then(|skip| self.buffer.get(skip..)).unwrap_or_default()
    }
}

impl Read for FileReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && self.position < self.size() && !out.is_empty() {
            let in_sequence = self.position == self.buffer_start + self.buffer.len() as u64;
            let ahead = if in_sequence { 2 * self.buffer.len() } else { 0 };
            self.buffer_start = self.position - self.position % ALIGNMENT;
            let len = ((self.position % ALIGNMENT) as usize + out.len()).max(ahead).min(MAX_READ_AHEAD);
            self.buffer.clear();
            let outcome = self.archive.read(
                &self.file,
                self.buffer_start,
                len.next_multiple_of(ALIGNMENT as usize),
                &mut self.buffer,
            );
            // Damage further on is reported by the read that reaches it.
            if self.buffered().is_empty() {
                outcome?;
            }
        }
        let len = self.buffered().read(out)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for FileReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.size().checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| {
            io::Error::new(io::ErrorKind::InvalidInput, "cannot seek before the start of a file")
        })?;
        Ok(self.position)
    }
}
