//! The entries of a stream one by one, each with a `Read`.

use std::fmt;
use std::io::{self, BufRead, Read};

use super::feed::ends_early;
use super::forward::ForwardReader;
use super::scan::{Scanned, Scanner};
use crate::format::{EntryKind, EntryPath, HEADER_LEN, Metadata, Piece, Record};
use crate::io::{NamedReader, sys};
use crate::read::indexed::{needs_spool, temporary_copy};
use crate::read::piece::PieceReader;
use crate::run::{Damage, selected_kernel};

use crate::util::{Buffer, Error, ErrorKind, Result, Subject};

static ZEROS: [u8; 32 << 10] = [0; 32 << 10];

/// Reads an archive from any [`Read`] that blocks, entry by entry, on the calling thread.
///
/// Entries come as they were written, so a directory may follow its contents and a hard link may come
/// before its target. Their bytes have passed their checksums, but only the end of the stream shows
/// that the entries are the archive's: trust them once [`next_entry`](Self::next_entry) has returned
/// `None` without an error before it.
///
/// ```
/// use std::io::Read;
/// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
/// # writer.add_file(phz::EntryPath::new("greeting")?, phz::Metadata::new(0o644), &b"hello"[..])?;
/// # let bytes = writer.finish()?;
/// # let socket = &bytes[..];
///
/// let mut reader = phz::StreamReader::new(socket)?;
/// while let Some(mut entry) = reader.next_entry()? {
///     let mut text = String::new();
///     entry.read_to_string(&mut text)?;
///     assert_eq!(format!("{}: {text}", entry.path()), "greeting: hello");
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct StreamReader<R> {
    scanner: Scanner<R>,
    pieces: PieceReader,
    /// The remaining records of the frame that `pieces` has loaded.
    records: std::iter::Peekable<std::vec::IntoIter<Record>>,
    /// The data of the current piece.
    data: Buffer,
    /// Damage to the stream that a file's reader ran into, which `next_entry` must report too.
    unreported_damage: Option<Error>,
    /// The error that ended the stream. It is kept, so that a retry does not look like a normal end.
    failure: Option<Error>,
}

impl<R> fmt::Debug for StreamReader<R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("StreamReader").finish_non_exhaustive()
    }
}

impl<R: Read> StreamReader<R> {
    /// Reads the archive's header.
    ///
    /// An archive with [dedup](crate::PackOptions::dedup) refers back to data that has gone by. So all of it is
    /// first copied to a nameless file in the temporary directory, which is encrypted if this build can do that.
    ///
    /// # Errors
    /// If reading fails, or the stream is not an archive or needs a newer phz.
    pub fn new(stream: R) -> Result<StreamReader<R>> {
        let mut reader = ForwardReader::of_stream(NamedReader { stream, name: "stream".to_name() });
        if needs_spool(reader.peek(HEADER_LEN)?) {
            // The caller may have decrypted the stream.
            let must_encrypt = cfg!(feature = "encryption");
            reader =
                reader.into_copy(|all| temporary_copy(all, &sys::temporary_directory(), must_encrypt))?;
        }
        Ok(StreamReader {
            scanner: Scanner::new(reader)?,
            pieces: PieceReader::new(selected_kernel()?),
            records: Vec::new().into_iter().peekable(),
            data: Buffer::default(),
            unreported_damage: None,
            failure: None,
        })
    }

    /// The next entry. What was not read of the last one is skipped, and is not checked.
    ///
    /// # Errors
    /// If reading fails, or the stream is damaged or cut short. After damage, it may be called again
    /// for the entries that follow. Any other error is final, and every later call repeats it.
    pub fn next_entry(&mut self) -> Result<Option<StreamEntry<'_, R>>> {
        if let Some(error) = self.unreported_damage.take() {
            return Err(error);
        }
        while self.has_record()? {
            if let Some(Record { path, head: Some((kind, metadata)), piece, .. }) = self.records.next() {
                self.data.clear();
                let (size, hole) = ((!piece.more).then(|| piece.data().end), piece.hole);
                let entry = StreamEntry {
                    reader: self,
                    path,
                    kind,
                    metadata,
                    size,
                    piece,
                    hole,
                    is_decoded: false,
                    consumed: 0,
                    failure: None,
                };
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    /// Returns whether there is another record, and moves to the next frame if this one is used up.
    fn has_record(&mut self) -> Result<bool> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let found = self.find_record();
        self.failure = found.clone().err().filter(|error| error.kind() != ErrorKind::Damaged);
        found
    }

    fn find_record(&mut self) -> Result<bool> {
        while self.records.peek().is_none() {
            match self.scanner.next().transpose()? {
                None => return Ok(false),
                Some(Scanned::Frame { batch, .. }) => {
                    self.pieces.load(batch.data)?;
                    self.records = batch.records.into_iter().peekable();
                }
                Some(Scanned::Leaf(_)) => {}
                Some(Scanned::Damage(Damage { entry: Some(path), error })) => return Err(error.about(path)),
                Some(Scanned::Damage(damage)) => return Err(damage.error),
            }
        }
        Ok(true)
    }
}

/// One entry of a [`StreamReader`]. Reading it gives a file's content, with zeros for its holes, and
/// nothing for any other kind.
pub struct StreamEntry<'a, R> {
    reader: &'a mut StreamReader<R>,
    path: EntryPath,
    kind: EntryKind,
    metadata: Metadata,
    size: Option<u64>,
    /// The current piece. `hole` counts its zeros still to be read, and `consumed` its data read so far.
    piece: Piece,
    hole: u64,
    is_decoded: bool,
    consumed: usize,
    /// The first error. It is kept, so that a retry cannot skip the bytes that are missing.
    failure: Option<Error>,
}

impl<R> fmt::Debug for StreamEntry<'_, R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("StreamEntry").field("path", &self.path).finish_non_exhaustive()
    }
}

impl<R: Read> StreamEntry<'_, R> {
    /// The entry's path in the archive.
    pub fn path(&self) -> &EntryPath {
        &self.path
    }

    /// The entry's kind.
    pub fn kind(&self) -> &EntryKind {
        &self.kind
    }

    /// The entry's mode, owner, time and attributes.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The length of a file, and zero for any other kind. A stream does not say it in advance for a
    /// file that is in several pieces, as one of a megabyte or more may be.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// Advances until there are bytes to read, or the file has ended.
    fn advance(&mut self) -> Result<()> {
        while self.hole == 0 && self.consumed == self.reader.data.len() {
            let reader = &mut *self.reader;
            if !self.is_decoded {
                reader.data.clear();
                self.consumed = 0;
                self.is_decoded = true;
                reader.pieces.read(&self.piece, &mut reader.data)?;
            } else if self.piece.more {
                if let Err(error) = reader.has_record() {
                    return Err(reader.unreported_damage.insert(error).clone());
                }
                let previous = (self.path.clone(), self.piece);
                self.piece =
                    reader.records.next_if(|next| next.continues(&previous)).ok_or_else(ends_early)?.piece;
                self.hole = self.piece.hole;
                self.is_decoded = false;
            } else {
                break;
            }
        }
        Ok(())
    }
}

impl<R: Read> BufRead for StreamEntry<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.failure.is_none() {
            self.failure = self.advance().err().map(|error| error.about(&self.path));
        }
        match &self.failure {
            // `WouldBlock` would invite the caller to retry, but the failure is permanent.
            Some(failure) if failure.io_kind() == Some(io::ErrorKind::WouldBlock) => {
                Err(io::Error::other(failure.clone()))
            }
            Some(failure) => Err(failure.clone().into()),
            None if self.hole > 0 => Ok(&ZEROS[..self.hole.min(ZEROS.len() as u64) as usize]),
            None => Ok(&self.reader.data[self.consumed..]),
        }
    }

    fn consume(&mut self, len: usize) {
        if self.hole > 0 {
            self.hole = self.hole.saturating_sub(len as u64);
        } else {
            self.consumed = self.reader.data.len().min(self.consumed.saturating_add(len));
        }
    }
}

impl<R: Read> Read for StreamEntry<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}
