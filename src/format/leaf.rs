//! A leaf of the index, checked and made ready for searching.
//!
//! As structs, its records would take ten times the memory of its table, and few leaves of a large index
//! would fit a cache. So it keeps the table, and *checkpoints*: the state of the reader at every so many
//! records. A search bisects the checkpoints, and decodes onwards from one.

use std::cmp::Ordering;

use super::{Place, Record, TableReader};
use crate::util::{Fault, require};

/// A search decodes no more than this many records, and this many bytes, past its checkpoint.
const CHECKPOINT_RECORDS: usize = 24;
const CHECKPOINT_LEN: usize = 2 << 10;

/// One record of a leaf, and the reader's state for decoding the next.
#[derive(Clone, Debug)]
pub struct Cursor {
    reader: TableReader,
    record: Record,
}

impl Cursor {
    pub fn record(&self) -> &Record {
        &self.record
    }

    /// How many records come before it.
    pub fn nth(&self) -> usize {
        self.reader.count() - 1
    }
}

/// Checks a leaf's table, and calls `each` with a cursor at every record.
pub(super) fn check_leaf(table: &[u8], mut each: impl FnMut(&Cursor)) -> Result<(), Fault> {
    let mut cursor = Cursor { reader: TableReader::default(), record: Record::blank() };
    // The blank path comes before every other.
    let mut last = Record::blank();
    while cursor.reader.advance(table, Place::Index, &mut cursor.record)? {
        require(last.key() < cursor.record.key(), "the index is out of order or repeats a name")?;
        last.path.assign(&cursor.record.path);
        last.piece.position = cursor.record.piece.position;
        each(&cursor);
    }
    Ok(())
}

/// A leaf's encoded table, with checkpoints for searching it.
#[derive(Debug)]
pub struct Leaf {
    table: Box<[u8]>,
    /// The checkpoints, in order. The first is at the first record.
    checkpoints: Box<[Cursor]>,
}

impl Leaf {
    pub fn read(table: &[u8]) -> Result<Leaf, Fault> {
        let mut checkpoints = Vec::<Cursor>::new();
        check_leaf(table, |cursor| {
            let is_far_from = |checkpoint: &Cursor| {
                cursor.nth() - checkpoint.nth() >= CHECKPOINT_RECORDS
                    || cursor.reader.bytes_read() - checkpoint.reader.bytes_read() > CHECKPOINT_LEN
            };
            if checkpoints.last().is_none_or(is_far_from) {
                checkpoints.push(Cursor {
                    reader: cursor.reader.without_path_checks(),
                    record: cursor.record.clone(),
                });
            }
        })?;
        Ok(Leaf { table: table.into(), checkpoints: checkpoints.into() })
    }

    /// About how much memory it takes.
    pub fn memory(&self) -> usize {
        let of_checkpoint = |checkpoint: &Cursor| size_of::<Cursor>() + 16 + checkpoint.record.variable_len();
        self.table.len() + self.checkpoints.iter().map(of_checkpoint).sum::<usize>()
    }

    /// Returns a cursor at the first record. Only an empty archive's leaf has none.
    pub fn first(&self) -> Option<&Cursor> {
        self.checkpoints.first()
    }

    /// Moves one of its cursors to the next record. At the last, it stays and returns `false`.
    pub fn advance(&self, cursor: &mut Cursor) -> bool {
        // The whole table has been checked, so this cannot fail.
        cursor.reader.advance(&self.table, Place::Index, &mut cursor.record).unwrap_or(false)
    }

    pub fn nth(&self, nth: usize) -> Option<Cursor> {
        let checkpoints_up_to = self.checkpoints.partition_point(|checkpoint| checkpoint.nth() <= nth);
        let mut cursor = self.checkpoints[..checkpoints_up_to].last()?.clone();
        while cursor.nth() < nth {
            self.advance(&mut cursor).then_some(())?;
        }
        Some(cursor)
    }

    /// Returns the last record that is not past a key. `against_key` compares a record with that key.
    pub fn floor(&self, against_key: impl Fn(&Record) -> Ordering) -> Option<Cursor> {
        let checkpoints_up_to =
            self.checkpoints.partition_point(|checkpoint| against_key(&checkpoint.record).is_le());
        let mut cursor = self.checkpoints[..checkpoints_up_to].last()?.clone();
        let next_checkpoint = self.checkpoints.get(checkpoints_up_to).map(Cursor::nth);
        loop {
            match against_key(&cursor.record) {
                Ordering::Less if Some(cursor.nth() + 1) != next_checkpoint && self.advance(&mut cursor) => {}
                Ordering::Less | Ordering::Equal => return Some(cursor),
                // Most searches hit their key, so this costs less than keeping each record for the next step.
                Ordering::Greater => return self.nth(cursor.nth() - 1),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{EntryKind, EntryPath, Metadata, TableWriter, Timestamp};

    #[test]
    fn a_search_finds_what_a_list_of_the_records_has() {
        let path = |number: usize| EntryPath::new(format!("d/{number:04}")).unwrap();
        let record = |nth: usize| {
            // Some records are long enough to force a checkpoint by their length.
            let kind = EntryKind::Symlink(vec![b't'; if nth % 37 < 3 { 1500 } else { 1 + nth % 5 }]);
            let metadata =
                Metadata::new(nth as u32 / 7).with_mtime(Timestamp::new(nth as i64 / 3, 5).unwrap());
            Record::entry(path(2 * nth + 1), kind, metadata)
        };
        for len in [0, 1, CHECKPOINT_RECORDS, CHECKPOINT_RECORDS + 1, 300] {
            let (records, mut table) = (Vec::from_iter((0..len).map(record)), TableWriter::default());
            records.iter().for_each(|record| table.push(record, Place::Index));
            let leaf = Leaf::read(table.bytes()).unwrap();
            for number in 0..2 * len + 3 {
                let found = leaf.floor(|record| record.path.cmp(&path(number)));
                let expected = records.iter().enumerate().rfind(|(_, record)| record.path <= path(number));
                assert_eq!(found.as_ref().map(|cursor| (cursor.nth(), cursor.record())), expected);
                assert_eq!(leaf.nth(number).as_ref().map(Cursor::record), records.get(number));
            }
        }
    }
}
