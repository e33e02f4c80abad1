//! One file of an archive as `BufRead + Seek`.

use std::io::{self, BufRead, Read, Seek, SeekFrom};

use super::archive::Archive;
use super::index::Slot;
use crate::format::EntryPath;
use crate::util::{Buffer, Result};

/// Reads start at multiples of this or of a smaller block size, which are block boundaries in most files.
const ALIGNMENT: usize = 32 << 10;
const MAX_READ_AHEAD: usize = 1 << 20;

impl Archive {
    /// The content of the file at `path`, or of the one that a hard link there names.
    ///
    /// # Errors
    /// As for [`entry`](Self::entry), or if nothing, or something other than a file, is there.
    pub fn open_file(&self, path: impl AsRef<[u8]>) -> Result<FileReader> {
        Ok(FileReader::new(self, self.file(&EntryPath::new(path)?)?))
    }

    /// Like [`open_file`](Self::open_file), but returns `None` if nothing is there. That is faster than the
    /// error, which first searches for a similar path.
    ///
    /// # Errors
    /// As for [`entry`](Self::entry), or if something other than a file is there.
    pub fn find_file(&self, path: impl AsRef<[u8]>) -> Result<Option<FileReader>> {
        Ok(self.file_if_any(&EntryPath::new(path)?)?.map(|file| FileReader::new(self, file)))
    }

    /// All the content of the file at `path`. If the archive is not trusted, look at the entry's
    /// [`size`](crate::Entry::size) first: a few bytes can describe a huge file.
    ///
    /// ```
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
    /// # writer.add_file(phz::EntryPath::new("greeting")?, phz::Metadata::new(0o644), &b"hello"[..])?;
    /// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
    /// assert_eq!(archive.read("greeting")?, b"hello");
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`open_file`](Self::open_file), or if the file is damaged or does not fit in memory.
    pub fn read(&self, path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let file = self.file(&EntryPath::new(path)?)?;
        self.read_whole(&mut self.readers.take(), &file)
    }
}

/// The content of one file in an [`Archive`]. It yields only bytes that passed their checksum.
///
/// It is buffered, and reads further ahead the longer it is read in sequence.
///
/// ```
/// use std::io::BufRead;
/// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
/// # writer.add_file(phz::EntryPath::new("log")?, phz::Metadata::new(0o644), &b"one\ntwo\n"[..])?;
/// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
///
/// let lines: Vec<String> = archive.open_file("log")?.lines().collect::<Result<_, _>>()?;
/// assert_eq!(lines, ["one", "two"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct FileReader {
    archive: Archive,
    file: Slot,
    position: u64,
    buffer: Buffer,
    buffer_start: u64,
}

impl FileReader {
    fn new(archive: &Archive, file: Slot) -> FileReader {
        FileReader { archive: archive.clone(), file, position: 0, buffer: Buffer::default(), buffer_start: 0 }
    }

    /// The length of the file.
    pub fn size(&self) -> u64 {
        self.file.record().size()
    }

    fn buffered(&self) -> &[u8] {
        let skip = self.position.checked_sub(self.buffer_start).and_then(|skip| usize::try_from(skip).ok());
        skip.and_then(|skip| self.buffer.get(skip..)).unwrap_or_default()
    }

    /// Returns the buffered bytes. If there are none, it first reads about `wanted` bytes.
    fn fill(&mut self, wanted: usize) -> Result<&[u8]> {
        if self.buffered().is_empty() && self.position < self.size() && wanted > 0 {
            let in_sequence = self.position == self.buffer_start + self.buffer.len() as u64;
            let ahead = if in_sequence { 2 * self.buffer.len() } else { 0 };
            let alignment = self.archive.block_size().map_or(ALIGNMENT, |size| size.min(ALIGNMENT));
            let skipped = self.position % alignment as u64;
            self.buffer_start = self.position - skipped;
            let len = (skipped as usize + wanted).max(ahead).min(MAX_READ_AHEAD);
            self.buffer.clear();
            let len = len.next_multiple_of(alignment);
            let outcome = self.archive.read_range(&self.file, self.buffer_start, len, &mut self.buffer);
            // Damage further on is reported by the read that reaches it.
            if self.buffered().is_empty() {
                outcome?;
            }
        }
        Ok(self.buffered())
    }
}

impl Read for FileReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill(out.len())?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for FileReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.fill(1)?)
    }

    fn consume(&mut self, len: usize) {
        self.position += len.min(self.buffered().len()) as u64;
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
