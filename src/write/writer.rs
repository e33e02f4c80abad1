//! Writes an archive entry by entry.

use std::fmt;
use std::io::{self, Read, Write};
use std::sync::Arc;

use super::assemble::Totals;
use super::frame::{Coders, Overrides};
use super::options::WriterOptions;
use super::ordered::{FrameWriter, Packed};
use super::pieces::Extent;
use super::planner::{Cost, Planner};
use crate::codec::{Method, Scheme};
use crate::format::{
    DirectoryAccess, EntryKind, EntryPath, Metadata, ParityPercent, Piece, Record, RecordLog,
};
use crate::io::{read_up_to, sys};
use crate::run::{Workers, default_threads, selected_kernel};
use crate::util::{Buffer, Error, ErrorKind, Pooled, Result};

/// Writes entries, in any order, to any [`Write`]. It never seeks, and encodes in parallel.
///
/// Parent directories that are not added are created at the end. Without [`finish`](Self::finish), the output
/// is a truncated archive.
///
/// ```
/// use phz::{Archive, EntryKind, EntryPath, Input, Metadata, Method, Writer};
///
/// let mut writer = Writer::new(Vec::new(), Method::Huffman)?;
/// writer.add_file(EntryPath::new("docs/hello.txt")?, Metadata::new(0o644), &b"hello"[..])?;
/// writer.add(EntryPath::new("latest")?, EntryKind::Symlink("docs".into()), Metadata::new(0o777))?;
/// let bytes = writer.finish()?;
///
/// let archive = Archive::new(Input::random_access(bytes)?)?;
/// assert_eq!(archive.entry_count(), 3);
/// # Ok::<(), phz::Error>(())
/// ```
pub struct Writer<W> {
    frames: FrameWriter<W>,
    coders: Coders,
    /// The frame being gathered: its records, and their data end to end.
    planner: Planner<Record>,
    data: Pooled<Buffer>,
    /// Set while a failure would leave the output beyond repair.
    broken: bool,
    /// Set from the start of a file until its end, so it stays set if the file is abandoned.
    is_in_file: bool,
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Writer").field("method", &self.coders.scheme.method()).finish_non_exhaustive()
    }
}

impl<W: Write> Writer<W> {
    /// Returns a writer that uses all the cores that the process may use.
    ///
    /// # Errors
    /// If this build lacks the method, or its level is out of range.
    pub fn new(out: W, method: Method) -> Result<Writer<W>> {
        Writer::with_threads(out, method, 0)
    }

    /// Returns a writer that uses at most `threads` threads, or the default if it is 0.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_threads(out: W, method: Method, threads: usize) -> Result<Writer<W>> {
        Writer::with_options(out, &WriterOptions::new().method(method).threads(threads))
    }

    /// Returns a writer with these options.
    ///
    /// # Errors
    /// As for [`new`](Self::new), or if the parity or the block size is out of range or does not suit the method.
    pub fn with_options(out: W, options: &WriterOptions) -> Result<Writer<W>> {
        let overrides = Overrides { times: options.times, ..Overrides::default() };
        let threads = if options.threads == 0 { default_threads() } else { options.threads };
        let scheme = Scheme::new(options.method, options.block_size)?.with_dedup(options.dedup);
        let coders = Coders::new(selected_kernel()?, scheme, overrides)
            .with_parity(ParityPercent::new(options.parity)?);
        Ok(Writer::on(out, coders, &Workers::new(sys::affordable_threads(threads))))
    }

    pub(crate) fn on(out: W, coders: Coders, workers: &Arc<Workers>) -> Writer<W> {
        let (planner, data) = (Planner::new(coders.scheme), coders.buffers.buffer());
        Writer {
            frames: FrameWriter::new(out, &coders, workers),
            coders,
            planner,
            data,
            broken: false,
            is_in_file: false,
        }
    }

    /// Adds an entry that has no content. A [`EntryKind::File`] is an empty file.
    ///
    /// # Errors
    /// If a symbolic link's target is invalid, or writing fails.
    pub fn add(&mut self, path: EntryPath, kind: EntryKind, metadata: Metadata) -> Result<()> {
        self.check_between_files()?;
        kind.check().map_err(|fault| Error::new(ErrorKind::InvalidInput, fault).about(&path))?;
        let metadata = if matches!(kind, EntryKind::HardLink(_)) { metadata.for_link() } else { metadata };
        self.push(Record::entry(path, kind, metadata), |_| Ok(()))
    }

    /// Adds a file with all that `content` yields. Its length need not be known.
    ///
    /// # Errors
    /// If reading or writing fails. Later calls then fail too, unless reading failed within the first
    /// megabyte.
    pub fn add_file(&mut self, path: EntryPath, metadata: Metadata, mut content: impl Read) -> Result<()> {
        let mut file = self.start_file(path, metadata)?;
        loop {
            let room = file.room();
            match read_up_to(&mut content, room, &mut file.chunk) {
                Ok(len) if len == room => file.add_piece(true)?,
                Ok(_) => return file.finish(),
                Err(error) => {
                    // If nothing of the file has been added yet, the archive can still be continued.
                    file.writer.is_in_file = file.next.head.is_none();
                    return Err(error.about(&file.next.path));
                }
            }
        }
    }

    /// Begins a file whose content is then written to the result, which must be
    /// [finished](FileWriter::finish). It gives the same bytes as [`add_file`](Self::add_file).
    ///
    /// ```
    /// use std::io::Write;
    /// use phz::{EntryPath, Metadata, Method, Writer};
    ///
    /// let mut writer = Writer::new(Vec::new(), Method::Huffman)?;
    /// let mut file = writer.start_file(EntryPath::new("squares.csv")?, Metadata::new(0o644))?;
    /// for n in 1..=3 {
    ///     writeln!(file, "{n},{}", n * n)?;
    /// }
    /// file.finish()?;
    /// let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
    /// assert_eq!(archive.read("squares.csv")?, b"1,1\n2,4\n3,9\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If an earlier call has failed.
    pub fn start_file(&mut self, path: EntryPath, metadata: Metadata) -> Result<FileWriter<'_, W>> {
        self.check_between_files()?;
        self.is_in_file = true;
        let (next, chunk) = (Record::entry(path, EntryKind::File, metadata), self.coders.buffers.buffer());
        Ok(FileWriter { writer: self, next, chunk })
    }

    /// Adds `extent` of the file that `first` starts or continues. Its data is the next bytes of `content`, and
    /// `each` hears of every piece that has been added.
    pub(crate) fn add_extent(
        &mut self,
        first: Record,
        extent: Extent,
        content: &mut impl Read,
        mut each: impl FnMut(&Piece) -> Result<()>,
    ) -> Result<()> {
        for record in extent.records(self.coders.scheme, first) {
            let (piece, len) = (record.piece, record.piece.len as usize);
            self.push(record, |data| match read_up_to(content, len, data)? == len {
                true => Ok(()),
                false => Err(Error::new(ErrorKind::Damaged, "the input is cut short")
                    .with_hint("check the command or download that made it")),
            })?;
            each(&piece)?;
        }
        Ok(())
    }

    /// Adds a record whose data `fill` appends: as much as its piece says, and at most a segment.
    fn push(&mut self, record: Record, fill: impl FnOnce(&mut Buffer) -> Result<()>) -> Result<()> {
        self.check_unbroken()?;
        self.broken = true;
        let cost = Cost::of(&record);
        if let Some(full) = self.planner.push(record, cost) {
            self.dispatch(full)?;
        }
        fill(&mut self.data)?;
        self.broken = false;
        Ok(())
    }

    pub(crate) fn coders(&self) -> &Coders {
        &self.coders
    }

    /// Records the top directory. Call it before any entry is added.
    pub(crate) fn set_top(&mut self, top: DirectoryAccess) {
        self.coders = self.coders.clone().with_top(Some(top));
        self.frames.start_again(&self.coders);
    }

    fn check_between_files(&self) -> Result<()> {
        if self.is_in_file {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "an earlier file was not finished, so the archive cannot be",
            ));
        }
        self.check_unbroken()
    }

    fn check_unbroken(&self) -> Result<()> {
        if self.broken {
            let what = "the archive cannot be continued after an earlier error";
            return Err(Error::new(ErrorKind::InvalidInput, what));
        }
        Ok(())
    }

    fn dispatch(&mut self, records: Vec<Record>) -> Result<()> {
        let coders = self.coders.clone();
        let data = std::mem::replace(&mut self.data, coders.buffers.buffer());
        let encode = move || {
            let (mut builder, mut rest) = (coders.builder(), &data[..]);
            for record in records {
                let own = rest.split_off(..record.piece.len as usize).expect("it was filled");
                builder.add(record, own);
            }
            Packed { frames: builder.finish(), warnings: Vec::new() }
        };
        self.frames.submit(encode, |_| Ok(()))
    }

    /// Submits the last frame.
    fn close(mut self) -> Result<FrameWriter<W>> {
        self.check_between_files()?;
        if let Some(last) = self.planner.flush() {
            self.dispatch(last)?;
        }
        Ok(self.frames)
    }

    /// Writes the index and the footer, flushes, and returns the output.
    ///
    /// # Errors
    /// If writing fails, a name was used twice, an entry lies under one that is not a directory, or
    /// a hard link's target is missing.
    pub fn finish(self) -> Result<W> {
        Ok(self.close()?.finish(|_| Ok(()))?.out)
    }

    pub(crate) fn finish_with_totals(self) -> Result<Totals> {
        Ok(self.close()?.finish(|_| Ok(()))?.totals)
    }

    /// Writes the frames but no index, and returns their records in order.
    pub(crate) fn finish_as_draft(self) -> Result<RecordLog> {
        self.close()?.finish_as_draft(|_| Ok(()))
    }
}

/// The content of one file of a [`Writer`]. It is buffered, and flushing it does nothing.
///
/// If it is dropped without [`finish`](Self::finish), the writer fails from then on, so that an early
/// return cannot leave a short file in a sound archive.
#[must_use = "a file must be finished"]
pub struct FileWriter<'a, W> {
    writer: &'a mut Writer<W>,
    /// The record of the piece that is being collected in `chunk`.
    next: Record,
    chunk: Pooled<Buffer>,
}

impl<W> fmt::Debug for FileWriter<'_, W> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("FileWriter").field("path", &self.next.path).finish_non_exhaustive()
    }
}

impl<W: Write> FileWriter<'_, W> {
    fn room(&self) -> usize {
        self.writer.coders.scheme.segment_len() - self.chunk.len()
    }

    fn add_piece(&mut self, more: bool) -> Result<()> {
        let position = self.next.piece.position;
        let end = position + self.chunk.len() as u64;
        let following =
            Record::continuation(self.next.path.clone(), Piece { position: end, ..Piece::default() });
        let record = std::mem::replace(&mut self.next, following);
        let extent = Extent { position, data: position..end, more };
        self.writer.add_extent(record, extent, &mut &self.chunk[..], |_| Ok(()))?;
        self.chunk.clear();
        Ok(())
    }

    /// Ends the file.
    ///
    /// # Errors
    /// If writing fails, or has failed.
    pub fn finish(mut self) -> Result<()> {
        if self.room() == 0 {
            self.add_piece(true)?;
        }
        self.add_piece(false)?;
        self.writer.is_in_file = false;
        Ok(())
    }
}

impl<W: Write> Write for FileWriter<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.room() == 0 {
            self.add_piece(true)?;
        }
        let len = bytes.len().min(self.room());
        self.chunk.append(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
