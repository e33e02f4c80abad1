//! Many records in little memory.

use super::table::{Context, put_bytes, take_bytes};
use super::{EntryPath, Place, Record, compare_paths};

const VALID: &str = "the log holds valid records";

/// A list of records, each held in its encoded form: about 30 bytes and its path.
#[derive(Debug, Default)]
pub struct RecordLog {
    bytes: Vec<u8>,
    starts: Vec<usize>,
}

impl RecordLog {
    pub fn push(&mut self, record: &Record) {
        self.starts.push(self.bytes.len());
        put_bytes(&mut self.bytes, record.path.as_bytes());
        Context::default().put(&mut self.bytes, record, true);
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn path(&self, nth: usize) -> &[u8] {
        path_at(&self.bytes, self.starts[nth])
    }

    pub fn get(&self, nth: usize) -> Record {
        let mut rest = &self.bytes[self.starts[nth]..];
        let path =
            take_bytes(&mut rest).ok().and_then(|path| EntryPath::exact(path.to_vec(), path.len()).ok());
        let mut record = Record::continuation(path.expect(VALID), Default::default());
        Context::default().take(&mut rest, Place::Index, &mut record).expect(VALID);
        record
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Record> {
        (0..self.len()).map(|nth| self.get(nth))
    }

    /// Records with one path keep their order. Takes one pass if they are sorted already.
    pub fn sort(&mut self) {
        self.starts.sort_by(|&a, &b| compare_paths(path_at(&self.bytes, a), path_at(&self.bytes, b)));
    }

    /// The end of the run of records that have the path of the `nth`.
    pub fn end_of_path(&self, nth: usize) -> usize {
        (nth + 1..self.len()).find(|&next| self.path(next) != self.path(nth)).unwrap_or(self.len())
    }
}

fn path_at(bytes: &[u8], start: usize) -> &[u8] {
    take_bytes(&mut &bytes[start..]).expect(VALID)
}
