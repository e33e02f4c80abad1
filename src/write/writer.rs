//! Writing an archive entry by entry.

use std::fmt;
use std::io::{Read, Write};
use std::sync::Arc;

use super::{ArchiveSink, Budget, Coders, Frame, Times};
use crate::codec::{Buffer, Method};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Footer, Metadata, Piece, Record, RecordLog};
use crate::job::{default_threads, kernel, read_up_to};
use crate::pipeline::{Stage, Workers};
use crate::pool::Pooled;

/// Writes entries, in any order, to any [`Write`]. It never seeks, and encodes in parallel.
///
/// Directories that are not added are made up at the end. Without [`finish`](Self::finish), the
/// output is an archive cut short.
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
    sink: ArchiveSink<W>,
    coders: Coders,
    stage: Stage<Vec<Frame>>,
    budget: Budget,
    /// The frame being gathered: its records, and their data end to end.
    records: Vec<Record>,
    data: Pooled<Buffer>,
    /// Set while a failure would leave the output beyond repair.
    broken: bool,
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Writer").field("method", &self.coders.method).finish_non_exhaustive()
    }
}

impl<W: Write> Writer<W> {
    /// A writer that uses all the cores that the process may.
    ///
    /// # Errors
    /// If this build lacks the method, or its level is out of range.
    pub fn new(out: W, method: Method) -> Result<Writer<W>> {
        Writer::with_threads(out, method, 0)
    }

    /// A writer that uses at most `threads` threads, or the default if it is 0.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_threads(out: W, method: Method, threads: usize) -> Result<Writer<W>> {
        let threads = crate::fs::affordable_threads(if threads == 0 { default_threads() } else { threads });
        Ok(Writer::on(out, Coders::new(kernel()?, method, Times::Real)?, &Workers::new(threads)))
    }

    pub(crate) fn on(out: W, coders: Coders, workers: &Arc<Workers>) -> Writer<W> {
        let (budget, data) = (coders.budget(), coders.buffers.buffer());
        Writer {
            sink: ArchiveSink::new(out),
            coders,
            stage: Stage::new(workers),
            budget,
            records: Vec::new(),
            data,
            broken: false,
        }
    }

    /// Adds an entry that has no content. A [`EntryKind::File`] is an empty file.
    ///
    /// # Errors
    /// If a symbolic link's target is invalid, or writing fails.
    pub fn add(&mut self, path: EntryPath, kind: EntryKind, metadata: Metadata) -> Result<()> {
        kind.check().map_err(|fault| Error::new(ErrorKind::InvalidInput, fault).about(&path))?;
        let metadata = if matches!(kind, EntryKind::HardLink(_)) { metadata.for_link() } else { metadata };
        self.push(Record::entry(path, kind, metadata), |_| Ok(()))
    }

    /// Adds a file with all that `content` yields. Its length need not be known.
    ///
    /// # Errors
    /// If reading or writing fails. Unless it was the first read of a megabyte, later calls fail too.
    pub fn add_file(&mut self, path: EntryPath, metadata: Metadata, mut content: impl Read) -> Result<()> {
        let (segment_len, mut chunk) = (self.coders.method.segment_len(), self.coders.buffers.buffer());
        let mut record = Record::entry(path.clone(), EntryKind::File, metadata);
        loop {
            chunk.clear();
            let len = read_up_to(&mut content, segment_len, &mut chunk).map_err(|error| {
                self.broken |= record.head.is_none();
                error.about(&path)
            })?;
            record.piece.more = len == segment_len;
            let Piece { more, position, .. } = record.piece;
            self.add_stretch(record, len as u64, &mut &chunk[..])?;
            if !more {
                return Ok(());
            }
            record = Record::continuation(
                path.clone(),
                Piece { position: position + len as u64, ..Piece::default() },
            );
        }
    }

    /// Adds a record with the next `len` bytes of `content` as its data, in as many pieces as it takes.
    pub(crate) fn add_stretch(
        &mut self,
        mut record: Record,
        mut len: u64,
        content: &mut impl Read,
    ) -> Result<()> {
        let more = record.piece.more;
        loop {
            let own = len.min(self.coders.method.segment_len() as u64);
            len -= own;
            (record.piece.len, record.piece.more) = (own as u32, more || len > 0);
            let position = record.piece.data().end;
            let next = (len > 0)
                .then(|| Record::continuation(record.path.clone(), Piece { position, ..Piece::default() }));
            self.push(record, |data| match read_up_to(content, own as usize, data)? == own as usize {
                true => Ok(()),
                false => Err(Error::new(ErrorKind::Damaged, "the input is cut short")
                    .with_hint("check the command or download that made it")),
            })?;
            let Some(next) = next else { return Ok(()) };
            record = next;
        }
    }

    /// Adds a record whose data `fill` appends: as much as its piece says, and at most a segment.
    fn push(&mut self, record: Record, fill: impl FnOnce(&mut Buffer) -> Result<()>) -> Result<()> {
        self.begin()?;
        if self.budget.starts_frame(record.max_encoded_len(), record.piece.len as usize) {
            self.dispatch()?;
        }
        fill(&mut self.data)?;
        self.records.push(record);
        self.broken = false;
        Ok(())
    }

    fn begin(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.broken, true) {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "the archive cannot be continued after an earlier error",
            ));
        }
        Ok(())
    }

    fn dispatch(&mut self) -> Result<()> {
        let (records, coders) = (std::mem::take(&mut self.records), self.coders.clone());
        let data = std::mem::replace(&mut self.data, coders.buffers.buffer());
        let oldest = self.stage.push(move || {
            let (mut builder, mut rest) = (coders.builder(), &data[..]);
            for record in records {
                let own;
                (own, rest) = rest.split_at(record.piece.len as usize);
                builder.add(record, own);
            }
            builder.finish()
        });
        self.write(oldest.unwrap_or_default())
    }

    fn write(&mut self, frames: Vec<Frame>) -> Result<()> {
        frames.into_iter().try_for_each(|mut frame| self.sink.frame(&mut frame))
    }

    fn drain(mut self) -> Result<ArchiveSink<W>> {
        self.begin()?;
        self.dispatch()?;
        while let Some(frames) = self.stage.pop() {
            self.write(frames)?;
        }
        Ok(self.sink)
    }

    /// Writes the index and the footer, flushes, and returns the output.
    ///
    /// # Errors
    /// If writing fails, a name was used twice, an entry lies under one that is not a directory, or
    /// a hard link's target is missing.
    pub fn finish(self) -> Result<W> {
        self.finish_with_totals().map(|(out, ..)| out)
    }

    pub(crate) fn finish_with_totals(self) -> Result<(W, Footer, u64)> {
        self.drain()?.finish()
    }

    /// Writes the frames but no index, and returns their records in order.
    pub(crate) fn finish_as_draft(self) -> Result<(W, RecordLog)> {
        Ok(self.drain()?.abandon())
    }
}
