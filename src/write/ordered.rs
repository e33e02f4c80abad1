//! Runs the tasks that encode frames, and writes their frames in order to one stream.

use std::io::{self, IoSlice, Write};
use std::sync::Arc;

use super::assemble::{Assembler, Totals};
use super::dedup::Deduplicator;
use super::frame::{Coders, Frame};
use crate::format::{EntryPath, RecordLog};
use crate::run::{Stage, Workers};
use crate::util::{Error, Result};

/// A warning that an entry was not stored completely.
pub struct EntryWarning {
    pub path: EntryPath,
    pub warning: Error,
    /// Whether every task of a long file may give this same warning, which is then reported only once.
    pub recurs: bool,
    pub unread: Unread,
}

/// How much of an entry could not be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unread {
    /// It is stored with all its content.
    Nothing,
    /// It is stored without the end of its content.
    End,
    /// It is not stored.
    All,
    /// It is not stored, because its name was no longer there.
    Vanished,
}

impl EntryWarning {
    pub fn new(path: &EntryPath, warning: Error) -> EntryWarning {
        EntryWarning { path: path.clone(), warning, recurs: false, unread: Unread::Nothing }
    }
}

/// The result of one task.
pub struct Packed {
    pub frames: Vec<Frame>,
    pub warnings: Vec<EntryWarning>,
}

/// Runs encoding tasks in parallel, and writes their frames in order.
///
/// Its methods take a `written` callback, which is called with each task's result once its frames are
/// written or, with dedup, are sure to be.
pub struct FrameWriter<W> {
    stage: Stage<Packed>,
    deduplicator: Option<Box<Deduplicator>>,
    archive: GrowingArchive<W>,
}

/// The stream, and the layout of what has been written to it.
struct GrowingArchive<W> {
    assembler: Assembler,
    out: W,
    /// The start of the archive, which is held back so that it is written in the same call as the first part.
    unsent: Vec<u8>,
}

impl<W: Write> GrowingArchive<W> {
    /// Writes an encoded frame, and returns the offset of its data.
    fn append(&mut self, Frame { table, data, data_crc, .. }: &Frame) -> Result<u64> {
        let head = self.assembler.place(table.clone(), data.len(), *data_crc)?;
        write_all(&mut self.out, [&std::mem::take(&mut self.unsent), &head, data])?;
        Ok(self.assembler.offset() - data.len() as u64)
    }
}

pub struct Finished<W> {
    pub out: W,
    pub totals: Totals,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W, coders: &Coders, workers: &Arc<Workers>) -> FrameWriter<W> {
        let unsent = coders.archive_start();
        FrameWriter {
            stage: Stage::new(workers),
            deduplicator: coders.scheme.deduplicates().then(|| Box::new(Deduplicator::new(coders, workers))),
            archive: GrowingArchive { assembler: Assembler::new(&unsent), out, unsent },
        }
    }

    /// Replaces the start of the archive with the one that `coders` give. No task may have been submitted
    /// yet.
    pub fn start_again(&mut self, coders: &Coders) {
        self.archive.unsent = coders.archive_start();
        self.archive.assembler = Assembler::new(&self.archive.unsent);
    }

    pub fn submit(
        &mut self,
        task: impl FnOnce() -> Packed + Send + 'static,
        written: impl FnMut(Packed) -> Result<()>,
    ) -> Result<()> {
        match self.stage.push(task) {
            Some(oldest) => self.write(oldest, written),
            None => Ok(()),
        }
    }

    /// Writes the result of a task. A caller that runs the tasks itself calls this in place of `submit`.
    ///
    /// If an earlier task cut the file short, this result is dropped. So are its warnings, since they are
    /// about bytes that are not stored.
    pub fn write(&mut self, packed: Packed, mut written: impl FnMut(Packed) -> Result<()>) -> Result<()> {
        let admits = |first: &Frame| match &self.deduplicator {
            Some(deduplicator) => deduplicator.admits(&first.table),
            None => self.archive.assembler.admits(&first.table),
        };
        if !packed.frames.first().is_none_or(admits) {
            return Ok(());
        }
        for frame in &packed.frames {
            match &mut self.deduplicator {
                Some(deduplicator) => deduplicator.add(frame, |encoded| self.archive.append(encoded))?,
                None => drop(self.archive.append(frame)?),
            }
        }
        written(packed)
    }

    /// Writes the remaining frames.
    fn drain(mut self, mut written: impl FnMut(Packed) -> Result<()>) -> Result<GrowingArchive<W>> {
        while let Some(packed) = self.stage.pop() {
            self.write(packed, &mut written)?;
        }
        if let Some(deduplicator) = self.deduplicator {
            deduplicator.finish(|encoded| self.archive.append(encoded))?;
        }
        Ok(self.archive)
    }

    /// Adds the index and the footer, and flushes.
    pub fn finish(self, written: impl FnMut(Packed) -> Result<()>) -> Result<Finished<W>> {
        let GrowingArchive { assembler, mut out, mut unsent } = self.drain(written)?;
        let totals = assembler.finish(|bytes| write_all(&mut out, [&std::mem::take(&mut unsent), bytes]))?;
        out.flush().map_err(|error| Error::io("write", error))?;
        Ok(Finished { out, totals })
    }

    /// Ends without an index, and returns the records in the order written.
    pub fn finish_as_draft(self, written: impl FnMut(Packed) -> Result<()>) -> Result<RecordLog> {
        self.drain(written)?.assembler.into_log()
    }
}

fn write_all<const N: usize>(out: &mut impl Write, parts: [&[u8]; N]) -> Result<()> {
    let mut slices = &mut parts.map(IoSlice::new)[..];
    IoSlice::advance_slices(&mut slices, 0);
    while !slices.is_empty() {
        match out.write_vectored(slices) {
            Ok(0) => return Err(Error::io("write", io::ErrorKind::WriteZero.into())),
            Ok(written) => IoSlice::advance_slices(&mut slices, written),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(Error::io("write", error)),
        }
    }
    Ok(())
}
