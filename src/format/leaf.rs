//! A leaf of the index, checked and made ready for searching.
//!
//! As structs, its records would take ten times the memory of its table, and few leaves of a large index
//! would fit a cache. So it keeps the table, and *checkpoints*: the state of the reader at every so many
//! records. A search bisects the checkpoints, and decodes onwards from one.

use std::cmp::Ordering;
use std::ops::Range;

use super::path::compare_from;
use super::{EntryPath, Piece, Place, Record, TableReader, common_prefix, compare_paths};
use crate::util::{Fault, require};

pub(super) const OUT_OF_ORDER: &str = "the index is out of order or repeats a name";

/// A new checkpoint follows after this many records, or as soon as they have taken more than this many bytes.
const CHECKPOINT_RECORDS: usize = 32;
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
    #[cfg(any(test, all(feature = "mount", target_os = "linux")))]
    pub fn nth(&self) -> usize {
        self.reader.count() - 1
    }
}

/// A record from which decoding can start.
#[derive(Clone, Debug)]
struct Checkpoint {
    /// The reader as it was just before the record.
    reader: TableReader,
    /// Where the record's path lies in the leaf's `paths`.
    path: Range<u32>,
    position: u64,
}

/// A leaf's encoded table, with checkpoints for searching it. The whole table has been checked, so no later
/// step through it can fail.
#[derive(Debug)]
pub struct Leaf {
    table: Box<[u8]>,
    /// The checkpoints, in order. The first is at the first record.
    checkpoints: Box<[Checkpoint]>,
    /// The checkpoints' paths, end to end.
    paths: Box<[u8]>,
}

impl Leaf {
    pub fn read(table: &[u8]) -> Result<Leaf, Fault> {
        let (mut checkpoints, mut paths) = (Vec::new(), Vec::new());
        // The blank path comes before every other.
        let (mut reader, mut path, mut position) = (TableReader::default(), EntryPath::blank(), 0);
        while reader.bytes_read() < table.len() {
            let before = reader.without_path_checks();
            for nth in 0..CHECKPOINT_RECORDS {
                let Some(step) = reader.next_path(table)? else { break };
                let path_order = compare_paths(step.rest, &path.as_bytes()[step.kept..]);
                path.replace_suffix(step.kept, step.rest, false)?;
                let previous_position = std::mem::replace(&mut position, reader.skip_fields(table)?);
                require(path_order.then(position.cmp(&previous_position)).is_gt(), OUT_OF_ORDER)?;
                if nth == 0 {
                    let start = paths.len() as u32;
                    paths.extend_from_slice(path.as_bytes());
                    let path = start..paths.len() as u32;
                    checkpoints.push(Checkpoint { reader: before.clone(), path, position });
                }
                if reader.bytes_read() - before.bytes_read() > CHECKPOINT_LEN {
                    break;
                }
            }
        }
        // Copies of the exact size leave no gaps between the leaves of a cache, as shrinking would.
        Ok(Leaf { table: table.into(), checkpoints: checkpoints[..].into(), paths: paths[..].into() })
    }

    /// About how much memory it takes.
    pub fn memory(&self) -> usize {
        self.table.len() + size_of_val(&*self.checkpoints) + self.paths.len()
    }

    fn path_of(&self, checkpoint: &Checkpoint) -> &[u8] {
        &self.paths[checkpoint.path.start as usize..checkpoint.path.end as usize]
    }

    /// Returns the path and position of the first record. Only an empty archive's leaf has none.
    pub fn first_key(&self) -> Option<(&[u8], u64)> {
        self.checkpoints.first().map(|first| (self.path_of(first), first.position))
    }

    /// Moves one of its cursors to the next record. At the last, it stays and returns `false`.
    pub fn advance(&self, cursor: &mut Cursor) -> bool {
        cursor.reader.advance(&self.table, Place::Index, &mut cursor.record).unwrap_or(false)
    }

    pub fn nth(&self, nth: usize) -> Option<Cursor> {
        let checkpoints_up_to =
            self.checkpoints.partition_point(|checkpoint| checkpoint.reader.count() <= nth);
        let checkpoint = self.checkpoints[..checkpoints_up_to].last()?;
        // The record's own path serves as the one before it, since it has all that is kept of that.
        let (mut reader, mut path) =
            (checkpoint.reader.clone(), EntryPath::already_checked(self.path_of(checkpoint)));
        loop {
            let step = reader.next_path(&self.table).ok()??;
            path.replace_suffix(step.kept, step.rest, true).ok()?;
            if reader.count() > nth {
                return self.cursor(reader, path);
            }
            reader.skip_fields(&self.table).ok()?;
        }
    }

    /// Finishes the record at `path`, which `reader` has begun.
    fn cursor(&self, mut reader: TableReader, path: EntryPath) -> Option<Cursor> {
        let mut record = Record::continuation(path, Piece::default());
        reader.take_fields(&self.table, Place::Index, &mut record).ok()?;
        Some(Cursor { reader, record })
    }

    /// Returns the last record whose key is at most `(path, position)`.
    pub fn floor(&self, path: &[u8], position: u64) -> Option<Cursor> {
        let checkpoints_up_to = self.checkpoints.partition_point(|checkpoint| {
            compare_paths(self.path_of(checkpoint), path).then(checkpoint.position.cmp(&position)).is_le()
        });
        let checkpoint = self.checkpoints[..checkpoints_up_to].last()?;
        // No record's path is built. It is enough to know how many bytes it has in common with the one sought.
        let (mut reader, mut same) =
            (checkpoint.reader.clone(), common_prefix(self.path_of(checkpoint), path));
        let mut last = reader.count();
        while let Some(step) = reader.next_path(&self.table).ok()? {
            // A path that keeps the byte by which the one before was less is less too.
            let mut path_order = Ordering::Less;
            if step.kept <= same {
                let same_in_rest = common_prefix(step.rest, &path[step.kept..]);
                path_order = compare_from(step.rest, &path[step.kept..], same_in_rest);
                same = step.kept + same_in_rest;
            }
            match path_order {
                Ordering::Less => _ = reader.skip_fields(&self.table).ok()?,
                Ordering::Equal => {
                    let cursor = self.cursor(reader.clone(), EntryPath::already_checked(path))?;
                    match cursor.record.piece.position.cmp(&position) {
                        Ordering::Less => reader = cursor.reader,
                        Ordering::Equal => return Some(cursor),
                        Ordering::Greater => break,
                    }
                }
                Ordering::Greater => break,
            }
            last = reader.count() - 1;
        }
        // Most searches hit their key, so this costs less than keeping each record for the next step.
        self.nth(last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{EntryKind, Metadata, TableWriter, Timestamp};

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
                let found = leaf.floor(path(number).as_bytes(), 0);
                let expected = records.iter().enumerate().rfind(|(_, record)| record.path <= path(number));
                assert_eq!(found.as_ref().map(|cursor| (cursor.nth(), cursor.record())), expected);
                assert_eq!(leaf.nth(number).as_ref().map(Cursor::record), records.get(number));
            }
        }
    }

    #[test]
    fn a_search_tells_prefixes_slashes_and_positions_apart() {
        let names = |depth| {
            (0..3usize.pow(depth)).map(move |number| {
                (0..depth).map(|place| ["a", ".b", "/c"][number / 3usize.pow(place) % 3]).collect::<String>()
            })
        };
        let mut paths: Vec<_> =
            (0..5).flat_map(names).map(|name| EntryPath::new(format!("x{name}")).unwrap()).collect();
        paths.sort();
        let mut records = Vec::new();
        for (nth, path) in paths.iter().enumerate().filter(|(nth, _)| nth % 3 != 0) {
            records.push(Record::entry(path.clone(), EntryKind::File, Metadata::new(0)));
            let piece = |nth: usize| Piece { position: 10 * nth as u64, ..Piece::default() };
            records.extend((1..nth % 7).map(|nth| Record::continuation(path.clone(), piece(nth))));
        }
        let mut table = TableWriter::default();
        records.iter().for_each(|record| table.push(record, Place::Index));
        let leaf = Leaf::read(table.bytes()).unwrap();
        for path in &paths {
            for position in [0, 9, 10, 35, u64::MAX] {
                let found = leaf.floor(path.as_bytes(), position);
                let expected = records.iter().rfind(|record| record.key() <= (path, position));
                assert_eq!(found.as_ref().map(Cursor::record), expected);
            }
        }
    }
}
