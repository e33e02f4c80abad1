//! Cutting a tree's directories into runs that tasks can work on side by side.
//!
//! In the order of paths, a run of directories depends on earlier runs only through the ancestors of its
//! first one. Those are the *trunk*, which the calling thread makes before the tasks and restores after.

use crate::format::Record;

const BOUGH_LEN: usize = 128;

pub struct Member {
    pub record: Record,
    /// Otherwise, all that lies under it is in its bough.
    pub is_trunk: bool,
}

/// `records` are in the order of their paths.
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
