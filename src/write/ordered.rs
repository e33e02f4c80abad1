//! Runs the tasks that encode frames, and writes their frames in order to one stream.

use std::io::Write;
use std::sync::Arc;

use super::dedup::Deduplicator;
use super::frame::{Coders, Frame};
use super::growing::{Finished, GrowingArchive};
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

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W, coders: &Coders, workers: &Arc<Workers>) -> FrameWriter<W> {
        FrameWriter {
            stage: Stage::new(workers),
            deduplicator: coders.scheme.deduplicates().then(|| Box::new(Deduplicator::new(coders, workers))),
            archive: GrowingArchive::new(out, coders),
        }
    }

    /// Replaces the start of the archive with the one that `coders` give. No task may have been submitted
    /// yet.
    pub fn start_again(&mut self, coders: &Coders) {
        self.archive.start_again(coders);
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
            None => self.archive.admits(&first.table),
        };
        if !packed.frames.first().is_none_or(admits) {
            return Ok(());
        }
        for frame in &packed.frames {
            match &mut self.deduplicator {
                Some(deduplicator) => {
                    deduplicator.add(frame, |encoded| append(&mut self.archive, encoded))?
                }
                None => drop(append(&mut self.archive, frame)?),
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
            deduplicator.finish(|encoded| append(&mut self.archive, encoded))?;
        }
        Ok(self.archive)
    }

    /// Adds the index and the footer, and flushes.
    pub fn finish(self, written: impl FnMut(Packed) -> Result<()>) -> Result<Finished<W>> {
        self.drain(written)?.finish()
    }

    /// Ends without an index, and returns the records in the order written.
    pub fn finish_as_draft(self, written: impl FnMut(Packed) -> Result<()>) -> Result<RecordLog> {
        self.drain(written)?.into_log()
    }
}

fn append(archive: &mut GrowingArchive<impl Write>, frame: &Frame) -> Result<u64> {
    archive.append(frame.table.clone(), &frame.data, frame.data_crc)
}
