//! Walking the leaves of the index in order, without keeping them.

use std::ops::Range;
use std::sync::Arc;

use super::index::{Index, Slot};
use crate::format::{IndexRules, PartHead, PartKind, Place, Record, TableReader};
use crate::util::{Buffer, Result, cancel, require};

/// A walk reads this much at first, and more each time, so that a long one takes few requests.
const FIRST_WALK_READ: u64 = 32 << 10;

impl Index {
    /// Returns the records from the one in `slot` on, or from the first.
    pub fn records(self: &Arc<Self>, slot: Option<&Slot>) -> Records {
        let (rules, next) = match slot {
            Some(slot) => (IndexRules::midway(), slot.leaf_end()),
            None => (IndexRules::default(), self.footer.index_offset),
        };
        Records {
            index: self.clone(),
            rules,
            record: Record::blank(),
            unseen: slot.is_none().then_some(self.footer.entries),
            from_search: slot.cloned(),
            table: 0..0,
            reader: TableReader::default(),
            next,
            ahead: Buffer::default(),
            ahead_start: next,
            read_len: FIRST_WALK_READ,
            ended: false,
        }
    }

    /// Returns the records of one entry and, with `deep`, of everything under it.
    pub fn records_of(
        self: &Arc<Self>,
        slot: &Slot,
        deep: bool,
    ) -> impl Iterator<Item = Result<Record>> + use<> {
        let (top, mut records) = (slot.record().path.clone(), self.records(Some(slot)));
        let deep = deep && slot.record().is_directory();
        let mut wants_more = true;
        std::iter::from_fn(move || {
            let record = wants_more.then(|| records.next())??;
            // Stopping at a file's last piece saves reading the next leaf.
            wants_more = record.as_ref().is_ok_and(|record| deep || record.piece.more);
            record.as_ref().map_or(true, |record| record.path.is_within(top.as_bytes())).then_some(record)
        })
        .fuse()
    }
}

/// An iterator over index records in order, which checks them against each other. It ends after an error.
pub struct Records {
    index: Arc<Index>,
    rules: IndexRules,
    record: Record,
    /// In a walk from the start, how many of the entries that the footer counts are still to come.
    unseen: Option<u64>,
    /// In a walk that starts midway, the next record of the first leaf, which the search has already read.
    from_search: Option<Slot>,
    /// Where in `ahead` the current leaf's table is.
    table: Range<usize>,
    reader: TableReader,
    /// Where the next leaf starts.
    next: u64,
    /// Bytes read ahead, and where they start.
    ahead: Buffer,
    ahead_start: u64,
    read_len: u64,
    ended: bool,
}

impl Records {
    /// Returns at least `len` bytes from `self.next` on, if the archive has them.
    fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let (start, bytes) = (&mut self.ahead_start, &mut self.ahead);
        if self.next + len as u64 > *start + bytes.len() as u64 {
            let kept = bytes.len() - (self.next - *start) as usize;
            bytes.copy_within((self.next - *start) as usize.., 0);
            bytes.truncate(kept);
            *start = self.next;
            self.index.read(self.next + kept as u64..self.next + self.read_len.max(len as u64), bytes)?;
            // For a local file, a buffer that fits the CPU's cache is faster than fewer, larger reads.
            self.read_len = if self.index.source.is_remote {
                (self.read_len * 8).min(8 << 20)
            } else {
                4 * FIRST_WALK_READ
            };
        }
        Ok(&bytes[(self.next - *start) as usize..])
    }

    /// Moves to the next leaf, if there is one.
    fn next_leaf(&mut self) -> Result<bool> {
        cancel::check()?;
        let (offset, index) = (self.next, self.index.clone());
        let damaged = |fault| index.damaged(fault, offset);
        let head = PartHead::read_at(self.peek(PartHead::LEN)?, offset).map_err(damaged)?;
        if matches!(head.kind, PartKind::Branch | PartKind::Footer) && offset > index.footer.index_offset {
            let is_complete =
                require(self.unseen.is_none_or(|unseen| unseen == 0), "the footer disagrees with the index");
            return self.rules.finish().and(is_complete).map(|()| false).map_err(damaged);
        }
        require(head.kind == PartKind::Leaf, "a part among the leaves is not one").map_err(damaged)?;
        head.table(self.peek(PartHead::LEN + head.table_len)?).map_err(damaged)?;
        let start = (offset - self.ahead_start) as usize + PartHead::LEN;
        self.table = start..start + head.table_len;
        self.reader = TableReader::default();
        self.next = head.data().end;
        Ok(true)
    }

    fn step(&mut self) -> Result<bool> {
        if let Some(slot) = self.from_search.take() {
            self.record.clone_from(slot.record());
            self.from_search = slot.next_in_leaf();
            return Ok(true);
        }
        loop {
            let found = self.reader.advance(&self.ahead[self.table.clone()], Place::Index, &mut self.record);
            if found.map_err(|fault| self.index.damaged(fault, self.next))? {
                return Ok(true);
            }
            if !self.next_leaf()? {
                return Ok(false);
            }
        }
    }

    /// Returns a reference to the next record. Unlike [`Iterator::next`], it allocates nothing.
    pub fn advance(&mut self) -> Result<Option<&Record>> {
        if std::mem::replace(&mut self.ended, true) || !self.step()? {
            return Ok(None);
        }
        self.rules.check(&self.record).map_err(|fault| self.index.damaged(fault, self.next))?;
        self.unseen = self.unseen.map(|unseen| unseen.wrapping_sub(self.record.head.is_some().into()));
        self.ended = false;
        Ok(Some(&self.record))
    }
}

impl Iterator for Records {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        self.advance().map(Option::<&Record>::cloned).transpose()
    }
}
