//! Decides where one frame ends and the next begins.
//!
//! The boundaries depend only on the sizes and order of the records, and never on threads or timing. That is
//! what makes an archive's bytes depend on its input alone.

use crate::codec::Scheme;
use crate::format::{EntryPath, Record};

/// The most records in a frame. It is low enough that a tree of tiny files still makes work for every thread.
const MAX_RECORDS: usize = 512;
/// Even with the largest single record added, this stays under the format's limit on a table.
const MAX_TABLE_LEN: usize = 512 << 10;

/// The space that a record takes in a frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub table_len: usize,
    pub data_len: usize,
}

impl Cost {
    pub fn of(record: &Record) -> Cost {
        Cost { table_len: record.max_encoded_len(), data_len: record.piece.len as usize }
    }

    /// Estimates the cost of an entry whose attributes have not been read.
    pub fn guessed(path: &EntryPath, data_len: u64) -> Cost {
        Cost { table_len: 128 + path.as_bytes().len(), data_len: data_len as usize }
    }
}

/// Gathers records, or whatever will become records, into groups that each fill a frame.
#[derive(Debug)]
pub struct Planner<T> {
    max_data_len: usize,
    group: Vec<T>,
    cost: Cost,
}

impl<T> Planner<T> {
    pub fn new(scheme: Scheme) -> Planner<T> {
        Planner { max_data_len: scheme.segment_len(), group: Vec::new(), cost: Cost::default() }
    }

    /// Adds `item`. If it has to start a new group, returns the previous group.
    #[must_use]
    pub fn push(&mut self, item: T, cost: Cost) -> Option<Vec<T>> {
        let is_full = self.group.len() == MAX_RECORDS
            || self.cost.table_len + cost.table_len > MAX_TABLE_LEN
            || self.cost.data_len + cost.data_len > self.max_data_len;
        let full = if is_full { self.flush() } else { None };
        // The next group is likely as large.
        self.group.reserve(full.as_ref().map_or(0, Vec::len));
        self.group.push(item);
        self.cost.table_len += cost.table_len;
        self.cost.data_len += cost.data_len;
        full
    }

    /// Returns the open group.
    pub fn group(&self) -> &[T] {
        &self.group
    }

    /// Returns the length of the open group's data.
    pub fn data_len(&self) -> usize {
        self.cost.data_len
    }

    /// Returns the item that was added last, unless its group has been taken.
    pub fn last_mut(&mut self) -> Option<&mut T> {
        self.group.last_mut()
    }

    /// Takes the open group, unless it is empty.
    pub fn flush(&mut self) -> Option<Vec<T>> {
        self.cost = Cost::default();
        (!self.group.is_empty()).then(|| std::mem::take(&mut self.group))
    }
}
