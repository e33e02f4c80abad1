//! A leaf of the index, checked and made ready for searching.
//!
//! As structs, its records would take ten times the memory of its table, and few leaves of a large index would
//! fit a cache. So it keeps the table, and *marks*: the state of the reader at every so many records. A search
//! bisects the marks, and decodes onwards from one.

use std::cmp::Ordering;

use super::{Place, Record, TableReader};
use crate::util::{Fault, require};

/// A search decodes no more than this many records, and this many bytes, past its mark.
const MARK_RECORDS: usize = 24;
const MARK_LEN: usize = 2 << 10;

/// One record of a leaf, and what it takes to decode the next.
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

/// Checks a leaf's table, and shows `each` every record.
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

#[derive(Debug)]
pub struct Leaf {
    table: Box<[u8]>,
    /// In order, and starting at the first record.
    marks: Box<[Cursor]>,
}

impl Leaf {
    pub fn read(table: &[u8]) -> Result<Leaf, Fault> {
        let mut marks = Vec::<Cursor>::new();
        check_leaf(table, |cursor| {
            let is_far_from = |mark: &Cursor| {
                cursor.nth() - mark.nth() >= MARK_RECORDS
                    || cursor.reader.bytes_read() - mark.reader.bytes_read() > MARK_LEN
            };
            if marks.last().is_none_or(is_far_from) {
                marks.push(Cursor {
                    reader: cursor.reader.for_second_reading(),
                    record: cursor.record.clone(),
                });
            }
        })?;
        Ok(Leaf { table: table.into(), marks: marks.into() })
    }

    /// About how much memory it takes.
    pub fn memory(&self) -> usize {
        let of_mark = |mark: &Cursor| size_of::<Cursor>() + 16 + mark.record.variable_len();
        self.table.len() + self.marks.iter().map(of_mark).sum::<usize>()
    }

    /// `None` only in an empty archive.
    pub fn first(&self) -> Option<&Cursor> {
        self.marks.first()
    }

    /// Moves one of its cursors to the next record. At the last, it stays and returns `false`.
    pub fn advance(&self, cursor: &mut Cursor) -> bool {
        // The table has been read whole, so there is no fault to meet.
        cursor.reader.advance(&self.table, Place::Index, &mut cursor.record).unwrap_or(false)
    }

    pub fn nth(&self, nth: usize) -> Option<Cursor> {
        let marks_up_to = self.marks.partition_point(|mark| mark.nth() <= nth);
        let mut cursor = self.marks[..marks_up_to].last()?.clone();
        while cursor.nth() < nth {
            self.advance(&mut cursor).then_some(())?;
        }
        Some(cursor)
    }

    /// The last record that is not past a key. `against_key` compares a record with that.
    pub fn floor(&self, against_key: impl Fn(&Record) -> Ordering) -> Option<Cursor> {
        let marks_up_to = self.marks.partition_point(|mark| against_key(&mark.record).is_le());
        let mut cursor = self.marks[..marks_up_to].last()?.clone();
        let next_mark = self.marks.get(marks_up_to).map(Cursor::nth);
        loop {
            match against_key(&cursor.record) {
                Ordering::Less if Some(cursor.nth() + 1) != next_mark && self.advance(&mut cursor) => {}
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
            // Some records are long enough to be marks for that reason.
            let kind = EntryKind::Symlink(vec![b't'; if nth % 37 < 3 { 1500 } else { 1 + nth % 5 }]);
            let metadata =
                Metadata::new(nth as u32 / 7).with_mtime(Timestamp::new(nth as i64 / 3, 5).unwrap());
            Record::entry(path(2 * nth + 1), kind, metadata)
        };
        for len in [0, 1, MARK_RECORDS, MARK_RECORDS + 1, 300] {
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
