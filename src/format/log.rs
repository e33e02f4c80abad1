//! A compact in-memory list of records.

use super::fields::Context;
use super::{EntryPath, Place, Record, compare_paths};
use crate::util::varint::{put_bytes, take_bytes};
use crate::util::{Growing, Result, memory, varint};

const VALID: &str = "the log holds valid records";

/// A list of records, each held in its encoded form: about 30 bytes and its path.
#[derive(Debug, Default)]
pub struct RecordLog {
    bytes: Vec<u8>,
    /// Where each record starts in `bytes`. Sorting reorders only these.
    starts: Vec<usize>,
    /// The start of the last record that holds its own path.
    last_with_path: usize,
}

impl RecordLog {
    /// Appends `record`. If it has the last record's path, it stores an empty path and then where that one
    /// is.
    pub fn push(&mut self, record: &Record) -> Result<()> {
        self.bytes.room_for(record.max_encoded_len(), 0)?;
        let is_repeat =
            !self.starts.is_empty() && split(&self.bytes, self.last_with_path).0 == record.path.as_bytes();
        self.starts.room()?.push(self.bytes.len());
        if is_repeat {
            put_bytes(&mut self.bytes, b"");
            varint::put(&mut self.bytes, self.last_with_path as u64);
        } else {
            self.last_with_path = self.bytes.len();
            put_bytes(&mut self.bytes, record.path.as_bytes());
        }
        Context::default().put(&mut self.bytes, record, true);
        Ok(())
    }

    /// About how much memory it takes.
    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn path(&self, nth: usize) -> &[u8] {
        split(&self.bytes, self.starts[nth]).0
    }

    pub fn get(&self, nth: usize) -> Record {
        let (path, mut rest) = split(&self.bytes, self.starts[nth]);
        let mut record = Record::continuation(EntryPath::already_checked(path), Default::default());
        Context::default().take(&mut rest, Place::Index, &mut record).expect(VALID);
        record
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Record> {
        (0..self.len()).map(|nth| self.get(nth))
    }

    /// Sorts by path. Records with one path keep their order, and a sorted list takes only one pass.
    pub fn sort(&mut self) -> Result<()> {
        memory::claim(size_of_val(&self.starts[..]))?;
        self.starts.sort_by(|&a, &b| compare_paths(split(&self.bytes, a).0, split(&self.bytes, b).0));
        Ok(())
    }

    /// Returns the index of the first record after the `nth` that has another path, or the length of the
    /// list.
    pub fn end_of_path(&self, nth: usize) -> usize {
        (nth + 1..self.len()).find(|&next| self.path(next) != self.path(nth)).unwrap_or(self.len())
    }
}

/// Returns the path of the record at `start`, and the bytes from the rest of that record on.
fn split(bytes: &[u8], start: usize) -> (&[u8], &[u8]) {
    let mut rest = &bytes[start..];
    match take_bytes(&mut rest).expect(VALID) {
        [] => (split(bytes, varint::take(&mut rest).expect(VALID) as usize).0, rest),
        path => (path, rest),
    }
}
