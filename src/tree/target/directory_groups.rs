//! Splits a tree's directories into groups that tasks can make or restore in parallel.
//!
//! In path order, a group depends on earlier groups only through the ancestors of its first directory. Those
//! ancestors *span* groups, so the calling thread makes them before the tasks and restores them after.

use crate::format::Record;

const GROUP_LEN: usize = 128;

pub struct GroupedDirectory {
    pub record: Record,
    /// Whether a later group has a directory under this one.
    pub spans_groups: bool,
}

/// Splits `records`, which must be in path order, into groups of consecutive directories.
pub fn groups(records: impl Iterator<Item = Record>) -> impl Iterator<Item = Vec<GroupedDirectory>> {
    let mut records = records.peekable();
    std::iter::from_fn(move || {
        let group: Vec<Record> = records.by_ref().take(GROUP_LEN).collect();
        let next = records.peek();
        let directory = |record: Record| GroupedDirectory {
            spans_groups: next.is_some_and(|next| next.path.is_within(record.path.as_bytes())),
            record,
        };
        (!group.is_empty()).then(|| group.into_iter().map(directory).collect())
    })
}
