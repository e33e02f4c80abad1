//! The records that have been written, kept for the index.
//!
//! They stay in their frames' tables, where paths are front coded. A walk gives nearly all of them in the
//! order of the index already, so only the *unordered* ones, from frames that break that order, are sorted.

use crate::format::{FrameTable, Record, RecordLog};
use crate::util::{Growing, Result};

#[derive(Debug)]
struct PlacedFrame {
    table: FrameTable,
    data_offset: u64,
    is_unordered: bool,
}

#[derive(Debug)]
pub struct WrittenRecords {
    frames: Vec<PlacedFrame>,
    /// The last record of the frames that are in order. Only its key is kept up to date. At first it is
    /// blank.
    last: Record,
    unordered: RecordLog,
    /// False as long as each record has come in order, and after its directory.
    pub may_lack_directories: bool,
}

impl WrittenRecords {
    pub fn new() -> WrittenRecords {
        WrittenRecords {
            frames: Vec::new(),
            last: Record::blank(),
            unordered: RecordLog::default(),
            may_lack_directories: false,
        }
    }

    /// Adds a frame, and calls `each` with its records.
    pub fn push(
        &mut self,
        table: FrameTable,
        data_offset: u64,
        mut each: impl FnMut(&Record) -> Result<()>,
    ) -> Result<()> {
        let (mut records, mut last, mut is_unordered) =
            (table.records(data_offset), self.last.clone(), false);
        while let Some(record) = records.advance() {
            // A hard link is written ahead of its place in the order. If it became `last`, all the records
            // that it has overtaken would count as unordered.
            is_unordered |= record.link_target().is_some() || record.key() <= last.key();
            self.may_lack_directories |= is_unordered || record.path.enters_directory_after(&last.path);
            last.path.assign(&record.path);
            last.piece.position = record.piece.position;
            each(record)?;
        }
        if !is_unordered {
            self.last = last;
        }
        self.frames.room_for_copy(table.bytes())?.push(PlacedFrame { table, data_offset, is_unordered });
        Ok(())
    }

    /// Adds a record without its frame. Only [`in_order`](Self::in_order) yields it.
    pub fn push_unordered(&mut self, record: &Record) -> Result<()> {
        self.may_lack_directories = true;
        self.unordered.push(record)
    }

    /// Returns the records in the order written. Do not call this after [`in_order`](Self::in_order), which
    /// removes the unordered frames.
    pub fn into_log(self) -> Result<RecordLog> {
        let mut log = RecordLog::default();
        self.frames.into_iter().try_for_each(|frame| frame.copy_to(&mut log))?;
        Ok(log)
    }

    /// Calls `each` with every record, in the order of the index.
    pub fn in_order(&mut self, mut each: impl FnMut(&mut Record) -> Result<()>) -> Result<()> {
        self.frames
            .extract_if(.., |frame| frame.is_unordered)
            .try_for_each(|frame| frame.copy_to(&mut self.unordered))?;
        self.unordered.sort()?;
        let mut unordered = self.unordered.iter().peekable();
        for frame in &self.frames {
            let mut records = frame.table.records(frame.data_offset);
            while let Some(record) = records.advance() {
                while let Some(mut other) = unordered.next_if(|other| other.key() < record.key()) {
                    each(&mut other)?;
                }
                each(record)?;
            }
        }
        unordered.try_for_each(|mut other| each(&mut other))
    }
}

impl PlacedFrame {
    fn copy_to(self, log: &mut RecordLog) -> Result<()> {
        let mut records = self.table.records(self.data_offset);
        while let Some(record) = records.advance() {
            log.push(record)?;
        }
        Ok(())
    }
}
