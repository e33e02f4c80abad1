//! Searching the index, and walking its leaves.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::cache::Cache;
use crate::codec::{Buffer, Fault, require};
use crate::error::{Error, Result};
use crate::format::{
    EntryPath, Footer, IndexRules, Page, PartHead, PartKind, Place, Record, TableReader, check_header,
    compare_paths, limits,
};
use crate::pool::lock;
use crate::source::Source;
use crate::{cancel, memory};

/// Enough to recognise a tar file given by mistake.
const START_LEN: u64 = 512;
/// Enough for the footer and the root, so that a remote archive gives both in one request.
const TAIL_LEN: u64 = 24 << 10;
const PAGE_CACHE_LEN: usize = 32 << 20;
/// A walk reads this much at first, and more each time, so that a long one takes few requests.
const FIRST_WALK_READ: u64 = 32 << 10;

pub struct Index {
    pub source: Source,
    pub footer: Footer,
    tail: Buffer,
    /// Each page with where it ends.
    pages: Mutex<Cache<u64, (Arc<Page>, u64)>>,
    /// Kept by number and not by size, so that the pages of one search never push each other out.
    huge_pages: Mutex<VecDeque<(u64, Arc<Page>, u64)>>,
}

/// The place of one record in the index.
#[derive(Clone, Debug)]
pub struct Slot {
    page: Arc<Page>,
    leaf: Range<u64>,
    nth: usize,
}

impl Slot {
    /// All the records of its leaf.
    pub fn records(&self) -> &[Record] {
        match &*self.page {
            Page::Leaf(records) => records,
            Page::Branch(_) => &[],
        }
    }

    pub fn record(&self) -> &Record {
        &self.records()[self.nth]
    }
}

impl Index {
    pub fn open(source: Source) -> Result<Index> {
        let mut tail = Buffer::default();
        source.read(0..START_LEN, &mut tail)?;
        check_header(&tail).map_err(|error| error.about(&source.name))?;
        tail.clear();
        source.read(source.len.saturating_sub(TAIL_LEN)..source.len, &mut tail)?;
        let footer = tail
            .len()
            .checked_sub(Footer::LEN)
            .and_then(|at| Footer::read_at(&tail[at..], source.len - Footer::LEN as u64).ok());
        let missing = || {
            Error::damaged("the archive has no sound footer: it was cut short, added to or damaged")
                .about(&source.name)
        };
        Ok(Index {
            footer: footer.ok_or_else(missing)?,
            source,
            tail,
            pages: Mutex::new(Cache::new(PAGE_CACHE_LEN)),
            huge_pages: Mutex::default(),
        })
    }

    pub fn damaged(&self, fault: Fault, offset: u64) -> Error {
        Error::fault(fault, offset).about(&self.source.name)
    }

    fn end(&self) -> u64 {
        self.source.len - Footer::LEN as u64
    }

    fn read(&self, range: Range<u64>, out: &mut Buffer) -> Result<()> {
        let tail_start = self.source.len - self.tail.len() as u64;
        self.source.read(range.start..range.end.min(tail_start), out)?;
        let in_tail = |offset: u64| (offset.clamp(tail_start, self.source.len) - tail_start) as usize;
        out.append(&self.tail[in_tail(range.start)..in_tail(range.end)]);
        Ok(())
    }

    /// The page at `offset` and where it ends. `likely_len` is how much to read at first.
    fn page(&self, offset: u64, likely_len: usize) -> Result<(Arc<Page>, u64)> {
        if let Some((_, found)) = lock(&self.pages).find(offset, |key, _| key == offset) {
            return Ok(found);
        }
        if let Some((_, page, end)) = lock(&self.huge_pages).iter().find(|huge| huge.0 == offset) {
            return Ok((page.clone(), *end));
        }
        let mut part = Buffer::default();
        self.read(offset..offset + likely_len.max(PartHead::LEN) as u64, &mut part)?;
        let head = PartHead::read_at(&part, offset).map_err(|fault| self.damaged(fault, offset))?;
        self.read(offset + part.len() as u64..head.data().start.max(offset + part.len() as u64), &mut part)?;
        let page = Arc::new(Page::read(&head, &part).map_err(|fault| self.damaged(fault, offset))?);
        let cost = match &*page {
            Page::Leaf(records) => {
                records.iter().map(|record| size_of::<Record>() + record.max_encoded_len()).sum()
            }
            Page::Branch(children) => {
                children.iter().map(|child| 64 + child.first.0.as_bytes().len()).sum::<usize>()
            }
        };
        memory::claim(cost)?;
        if cost <= PAGE_CACHE_LEN / limits::INDEX_HEIGHT {
            lock(&self.pages).insert(offset, (page.clone(), head.data().end), cost + 256);
        } else {
            let mut huge_pages = lock(&self.huge_pages);
            huge_pages.truncate(limits::INDEX_HEIGHT - 1);
            huge_pages.push_front((offset, page.clone(), head.data().end));
        }
        Ok((page, head.data().end))
    }

    /// The leaf where the key belongs, with `nth` as the number of its records up to the key.
    fn descend(&self, path: &[u8], position: u64) -> Result<Slot> {
        let up_to_key =
            |key: (&EntryPath, u64)| compare_paths(key.0.as_bytes(), path).then(key.1.cmp(&position)).is_le();
        let mut offset = self.footer.root_offset;
        let (mut page, mut end) =
            self.page(offset, (self.end() - offset).min(limits::TABLE_LEN as u64) as usize)?;
        for _ in 0..limits::INDEX_HEIGHT {
            let child = match &*page {
                Page::Leaf(records) => {
                    return Ok(Slot {
                        nth: records.partition_point(|record| up_to_key(record.key())),
                        page,
                        leaf: offset..end,
                    });
                }
                Page::Branch(children) => {
                    &children[children
                        .partition_point(|child| up_to_key((&child.first.0, child.first.1)))
                        .saturating_sub(1)]
                }
            };
            let below = self.page(child.offset, child.len)?;
            let agrees = child.offset >= self.footer.index_offset
                && below.0.first() == Some((&child.first.0, child.first.1));
            require(agrees, "a branch disagrees with the pages below it")
                .map_err(|fault| self.damaged(fault, offset))?;
            offset = child.offset;
            (page, end) = below;
        }
        Err(self.damaged(Fault::Damaged("the index is too tall"), offset))
    }

    /// The last record whose key is at most this one.
    pub fn floor(&self, path: &[u8], position: u64) -> Result<Option<Slot>> {
        let slot = self.descend(path, position)?;
        Ok(slot.nth.checked_sub(1).map(|nth| Slot { nth, ..slot }))
    }

    /// The record that starts the entry at `path`.
    pub fn find(&self, path: &[u8]) -> Result<Option<Slot>> {
        Ok(self
            .floor(path, 0)?
            .filter(|slot| slot.record().path.as_bytes() == path && slot.record().head.is_some()))
    }

    /// The records from the one in `slot` on, or from the first.
    pub fn records(self: &Arc<Self>, slot: Option<&Slot>) -> Records {
        let (rules, next) = match slot {
            Some(slot) => (IndexRules::midway(), slot.leaf.end),
            None => (IndexRules::default(), self.footer.index_offset),
        };
        Records {
            index: self.clone(),
            rules,
            record: Record::blank(),
            unseen: slot.is_none().then_some(self.footer.entries),
            first_leaf: slot.cloned(),
            leaf: Default::default(),
            next,
            ahead: (next, Buffer::default()),
            read_len: FIRST_WALK_READ,
            ended: false,
        }
    }

    /// The records of one entry, or with `deep` also of all that lies under it.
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

/// What a mounted archive needs: slots as numbers, and stepping through a directory.
#[cfg(all(feature = "mount", target_os = "linux"))]
impl Index {
    const LIKELY_LEAF_LEN: usize = 9 << 10;

    /// A number that no other record has.
    pub fn number(&self, slot: &Slot) -> u64 {
        (slot.leaf.start - self.footer.index_offset) * limits::TABLE_RECORDS as u64 + slot.nth as u64
    }

    pub fn numbered(&self, number: u64) -> Result<Option<Slot>> {
        let records = limits::TABLE_RECORDS as u64;
        self.slot_at(self.footer.index_offset + number / records, (number % records) as usize)
    }

    fn slot_at(&self, offset: u64, nth: usize) -> Result<Option<Slot>> {
        if offset >= self.end() {
            return Ok(None);
        }
        let (page, end) = self.page(offset, Self::LIKELY_LEAF_LEN)?;
        Ok(Some(Slot { page, leaf: offset..end, nth }).filter(|slot| nth < slot.records().len()))
    }

    /// The first record whose key is greater than this one.
    pub fn after(&self, path: &[u8], position: u64) -> Result<Option<Slot>> {
        let slot = self.descend(path, position)?;
        let next = if slot.nth < slot.records().len() { Some(slot) } else { self.slot_at(slot.leaf.end, 0)? };
        match next {
            Some(slot) if compare_paths(slot.record().path.as_bytes(), path).is_lt() => {
                Err(self.damaged(Fault::Damaged("the index is out of order"), slot.leaf.start))
            }
            next => Ok(next),
        }
    }

    /// The first entry after the one in `slot` and all that lies under it.
    pub fn next_outside(&self, slot: &Slot) -> Result<Option<Slot>> {
        let path = slot.record().path.as_bytes();
        match slot.records().get(slot.nth + 1) {
            Some(next) if !next.path.is_within(path) => Ok(Some(Slot { nth: slot.nth + 1, ..slot.clone() })),
            // NUL sorts just after `/` and is in no name.
            _ => self.after(&[path, b"\0"].concat(), 0),
        }
    }
}

/// Index records in order, checked against each other. It ends after an error.
pub struct Records {
    index: Arc<Index>,
    rules: IndexRules,
    record: Record,
    /// In a walk from the start, how many entries the footer still promises.
    unseen: Option<u64>,
    /// A walk that starts midway has its first leaf from the search.
    first_leaf: Option<Slot>,
    /// Where in `ahead` the current leaf's table is, and how far it has been read.
    leaf: (Range<usize>, TableReader),
    /// Where the next leaf starts.
    next: u64,
    /// Bytes read ahead, and where they start.
    ahead: (u64, Buffer),
    read_len: u64,
    ended: bool,
}

impl Records {
    /// At least `len` bytes from `self.next` on, if the archive has them.
    fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let (start, bytes) = &mut self.ahead;
        if self.next + len as u64 > *start + bytes.len() as u64 {
            let kept = bytes.len() - (self.next - *start) as usize;
            bytes.copy_within((self.next - *start) as usize.., 0);
            bytes.truncate(kept);
            *start = self.next;
            self.index.read(self.next + kept as u64..self.next + self.read_len.max(len as u64), bytes)?;
            // Locally, a buffer that stays in the cache beats fewer reads.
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
        let start = (offset - self.ahead.0) as usize + PartHead::LEN;
        (self.leaf, self.next) = ((start..start + head.table_len, TableReader::default()), head.data().end);
        Ok(true)
    }

    fn step(&mut self) -> Result<bool> {
        if let Some(slot) = &mut self.first_leaf {
            slot.nth += 1;
            if let Some(record) = slot.records().get(slot.nth - 1) {
                self.record.clone_from(record);
                return Ok(true);
            }
            self.first_leaf = None;
        }
        loop {
            let (table, reader) = &mut self.leaf;
            let found = reader.advance(&self.ahead.1[table.clone()], Place::Index, &mut self.record);
            if found.map_err(|fault| self.index.damaged(fault, self.next))? {
                return Ok(true);
            }
            if !self.next_leaf()? {
                return Ok(false);
            }
        }
    }

    /// The next record, lent, which unlike [`Iterator::next`] allocates nothing.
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
