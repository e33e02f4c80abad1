//! Splits a tree's directories into groups that tasks can make or restore in parallel.
//!
//! In path order, a group depends on earlier groups only through the ancestors of its first directory. Those
//! ancestors *span* groups, so the calling thread makes them before the tasks and restores them after.

use crate::format::Record;

const BOUGH_LEN: usize = 128;

pub struct Member {
    pub record: Record,
    /// Whether a later group has a directory under this one.
    pub is_trunk: bool,
}

/// Splits `records`, which must be in path order, into groups of consecutive directories.
pub fn boughs(records: impl Iterator<Item = Record>) -> impl Iterator<Item = Vec<Member>> {
    let mut records = records.peekable();
    std::iter::from_fn(move || {
        let bough: Vec<Record> = records.by_ref().take(BOUGH_LEN).collect();
        let next = records.peek();
        let member = |record: Record| Member {
            is_trunk: next.is_some_and(|next| next.path.is_within(record.path.as_bytes())),
            record,
        };
        (!bough.is_empty()).then(|| bough.into_iter().map(member).collect())
    })
}
