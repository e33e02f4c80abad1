//! The records that have been written, kept for the index.
//!
//! They stay in their frames' tables, where paths are front coded. A walk gives nearly all of them in the
//! order of the index already, so only the *strays*, from frames that break that order, are sorted.

use crate::format::{FrameTable, Record, RecordLog};
use crate::util::{Growing, Result};

#[derive(Debug)]
struct Placed {
    table: FrameTable,
    data_offset: u64,
    is_stray: bool,
}

#[derive(Debug)]
pub struct Ledger {
    frames: Vec<Placed>,
    /// The last record that is no stray, of which only the key counts. At first it is blank.
    last: Record,
    strays: RecordLog,
    /// False as long as each record has come in order, and after its directory.
    pub may_lack_directories: bool,
}

impl Ledger {
    pub fn new() -> Ledger {
        Ledger {
            frames: Vec::new(),
            last: Record::blank(),
            strays: RecordLog::default(),
            may_lack_directories: false,
        }
    }

    /// Adds a frame, and shows `each` its records.
    pub fn push(
        &mut self,
        table: FrameTable,
        data_offset: u64,
        mut each: impl FnMut(&Record) -> Result<()>,
    ) -> Result<()> {
        let (mut records, mut last, mut is_stray) = (table.records(data_offset), self.last.clone(), false);
        while let Some(record) = records.advance() {
            // A hard link comes before its turn, and would make strays of all that it has overtaken.
            is_stray |= record.link_target().is_some() || record.key() <= last.key();
            self.may_lack_directories |= is_stray || record.path.enters_directory_after(&last.path);
            last.path.assign(&record.path);
            last.piece.position = record.piece.position;
            each(record)?;
        }
        if !is_stray {
            self.last = last;
        }
        self.frames.room_for_copy(table.bytes())?.push(Placed { table, data_offset, is_stray });
        Ok(())
    }

    /// The records in the order written. Call it instead of [`in_order`](Self::in_order), which takes
    /// the strays out.
    pub fn into_log(self) -> Result<RecordLog> {
        let mut log = RecordLog::default();
        self.frames.into_iter().try_for_each(|frame| frame.copy_to(&mut log))?;
        Ok(log)
    }

    /// Shows `each` every record, in the order of the index.
    pub fn in_order(&mut self, mut each: impl FnMut(&mut Record) -> Result<()>) -> Result<()> {
        self.frames
            .extract_if(.., |frame| frame.is_stray)
            .try_for_each(|frame| frame.copy_to(&mut self.strays))?;
        self.strays.sort()?;
        let mut strays = self.strays.iter().peekable();
        for frame in &self.frames {
            let mut records = frame.table.records(frame.data_offset);
            while let Some(record) = records.advance() {
                while let Some(mut stray) = strays.next_if(|stray| stray.key() < record.key()) {
                    each(&mut stray)?;
                }
                each(record)?;
            }
        }
        strays.try_for_each(|mut stray| each(&mut stray))
    }
}

impl Placed {
    fn copy_to(self, log: &mut RecordLog) -> Result<()> {
        let mut records = self.table.records(self.data_offset);
        while let Some(record) = records.advance() {
            log.push(record)?;
        }
        Ok(())
    }
}
