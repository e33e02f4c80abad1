//! Searching the index: down from the root, through a cache of checked pages.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::format::{
    Child, Cursor, Feature, Features, Footer, HEADER_LEN, Leaf, PartHead, PartKind, Record, Settings,
    check_header, compare_paths, limits,
};
use crate::io::Source;
use crate::read::cache::Cache;
use crate::read::fetched::with_references;
use crate::util::{Buffer, Error, ErrorKind, Fault, Result, lock, memory, require};

/// Enough for the settings, and to recognise a tar file given by mistake.
const START_LEN: u64 = 512;
/// Enough for the footer and the root, so that a remote archive gives both in one request.
const TAIL_LEN: u64 = 24 << 10;
/// A page that takes more memory than this is huge. Writers make such pages only for the longest paths.
const HUGE_PAGE_COST: usize = 512 << 10;
const LIKELY_LEAF_LEN: usize = 9 << 10;

/// The index of an archive with random access. Pages are read on demand and cached.
pub struct Index {
    pub source: Source,
    pub features: Features,
    pub settings: Settings,
    pub footer: Footer,
    /// The last bytes of the archive, which were read when it was opened.
    tail: Buffer,
    /// The cached pages, by offset.
    pages: Mutex<Cache<u64, PlacedPage>>,
    /// Huge pages are limited by count and not by size, so that the pages of one search never evict each
    /// other.
    huge_pages: Mutex<VecDeque<PlacedPage>>,
}

/// A parsed page, and its byte range in the archive.
#[derive(Clone, Debug)]
struct PlacedPage {
    node: Node,
    place: Range<u64>,
}

#[derive(Clone, Debug)]
enum Node {
    Leaf(Arc<Leaf>),
    Branch(Arc<[Child]>),
}

impl Node {
    /// Parses a page. `part` holds its bytes, starting with those of `head`.
    fn read(head: &PartHead, part: &[u8]) -> Result<Node, Fault> {
        let table = head.table(part)?;
        Ok(match head.kind {
            PartKind::Leaf => Node::Leaf(Leaf::read(table)?.into()),
            _ => Node::Branch(Child::all_of(head, table)?.into()),
        })
    }

    fn memory(&self) -> usize {
        match self {
            Node::Leaf(leaf) => leaf.memory(),
            Node::Branch(children) => children.iter().map(|child| 64 + child.first.0.as_bytes().len()).sum(),
        }
    }

    fn first_key(&self) -> Option<(&[u8], u64)> {
        match self {
            Node::Leaf(leaf) => leaf.first_key(),
            Node::Branch(children) => children.first().map(key_of),
        }
    }
}

/// A parsed leaf, and its byte range in the archive.
#[derive(Clone, Debug)]
struct PlacedLeaf {
    leaf: Arc<Leaf>,
    place: Range<u64>,
}

impl PlacedLeaf {
    fn nth(self, nth: usize) -> Option<Slot> {
        Some(Slot { cursor: self.leaf.nth(nth)?, page: self })
    }

    fn floor(self, path: &[u8], position: u64) -> Option<Slot> {
        Some(Slot { cursor: self.leaf.floor(path, position)?, page: self })
    }
}

fn key_of(child: &Child) -> (&[u8], u64) {
    (child.first.0.as_bytes(), child.first.1)
}

fn compare_keys(key: (&[u8], u64), path: &[u8], position: u64) -> Ordering {
    compare_paths(key.0, path).then(key.1.cmp(&position))
}

/// One record, and its place in the index.
#[derive(Clone, Debug)]
pub struct Slot {
    page: PlacedLeaf,
    cursor: Cursor,
}

impl Slot {
    pub fn record(&self) -> &Record {
        self.cursor.record()
    }

    pub(super) fn leaf_end(&self) -> u64 {
        self.page.place.end
    }

    pub(super) fn first_in_leaf(self) -> Option<Slot> {
        self.page.nth(0)
    }

    pub(super) fn next_in_leaf(mut self) -> Option<Slot> {
        self.page.leaf.advance(&mut self.cursor).then_some(self)
    }
}

impl Index {
    pub fn open(mut source: Source, cache_len: usize) -> Result<Index> {
        let mut tail = Buffer::default();
        source.read(0..START_LEN, &mut tail)?;
        let features = check_header(&tail).map_err(|error| error.about(&source.name))?;
        let settings = Settings::read(&tail[HEADER_LEN..]);
        tail.clear();
        let last = |len: u64| source.len.saturating_sub(len)..source.len;
        match source.read(last(TAIL_LEN), &mut tail) {
            // A chunk of an age file is damaged. It may hold only file data, so try the footer alone.
            Err(error) if error.kind() == ErrorKind::Damaged => {
                source.read(last(Footer::LEN as u64), &mut tail)?
            }
            outcome => outcome?,
        }
        let footer = tail
            .len()
            .checked_sub(Footer::LEN)
            .and_then(|at| Footer::read_at(&tail[at..], source.len - Footer::LEN as u64).ok());
        let missing = || {
            Error::damaged("the archive has no sound footer: it was cut short, added to or damaged")
                .about(&source.name)
        };
        let footer = footer.ok_or_else(missing)?;
        if features.contains(Feature::Dedup) {
            source = with_references(source, 2 * cache_len);
        }
        Ok(Index {
            features,
            settings,
            footer,
            source,
            tail,
            pages: Mutex::new(Cache::new(cache_len)),
            huge_pages: Mutex::default(),
        })
    }

    pub fn damaged(&self, fault: Fault, offset: u64) -> Error {
        Error::fault(fault, offset).about(&self.source.name)
    }

    fn end(&self) -> u64 {
        self.source.len - Footer::LEN as u64
    }

    pub(super) fn read(&self, range: Range<u64>, out: &mut Buffer) -> Result<()> {
        let tail_start = self.source.len - self.tail.len() as u64;
        self.source.read(range.start..range.end.min(tail_start), out)?;
        let in_tail = |offset: u64| (offset.clamp(tail_start, self.source.len) - tail_start) as usize;
        out.append(&self.tail[in_tail(range.start)..in_tail(range.end)]);
        Ok(())
    }

    /// Returns the page at `offset`. `likely_len` is the size of the first read.
    fn page(&self, offset: u64, likely_len: usize) -> Result<PlacedPage> {
        if let Some((_, found)) = lock(&self.pages).find(offset, |key, _| key == offset) {
            return Ok(found);
        }
        if let Some(found) = lock(&self.huge_pages).iter().find(|huge| huge.place.start == offset) {
            return Ok(found.clone());
        }
        let mut part = Buffer::default();
        self.read(offset..offset + likely_len.max(PartHead::LEN) as u64, &mut part)?;
        let head = PartHead::read_at(&part, offset).map_err(|fault| self.damaged(fault, offset))?;
        self.read(offset + part.len() as u64..head.data().start.max(offset + part.len() as u64), &mut part)?;
        let node = Node::read(&head, &part).map_err(|fault| self.damaged(fault, offset))?;
        let cost = node.memory();
        let placed = PlacedPage { node, place: offset..head.data().end };
        if cost > HUGE_PAGE_COST {
            memory::claim(cost)?;
            let mut huge_pages = lock(&self.huge_pages);
            huge_pages.truncate(limits::INDEX_HEIGHT - 1);
            huge_pages.push_front(placed.clone());
        } else {
            let mut pages = lock(&self.pages);
            if memory::claim(cost).is_err() {
                pages.stop_growing();
            }
            pages.insert(offset, placed.clone(), cost + 256);
        }
        Ok(placed)
    }

    /// Descends from the root to the leaf where the key belongs.
    fn descend(&self, path: &[u8], position: u64) -> Result<PlacedLeaf> {
        let root = self.footer.root_offset;
        let mut here = self.page(root, (self.end() - root).min(limits::TABLE_LEN as u64) as usize)?;
        for _ in 0..limits::INDEX_HEIGHT {
            let children = match &here.node {
                Node::Leaf(leaf) => return Ok(PlacedLeaf { leaf: leaf.clone(), place: here.place }),
                Node::Branch(children) => children,
            };
            let before =
                children.partition_point(|child| compare_keys(key_of(child), path, position).is_le());
            let child = &children[before.saturating_sub(1)];
            let below = self.page(child.offset, child.len)?;
            let agrees =
                child.offset >= self.footer.index_offset && below.node.first_key() == Some(key_of(child));
            require(agrees, "a branch disagrees with the pages below it")
                .map_err(|fault| self.damaged(fault, here.place.start))?;
            here = below;
        }
        Err(self.damaged(Fault::Damaged("the index is too tall"), here.place.start))
    }

    /// Returns the last record whose key is at most `(path, position)`.
    pub fn floor(&self, path: &[u8], position: u64) -> Result<Option<Slot>> {
        Ok(self.descend(path, position)?.floor(path, position))
    }

    /// Returns the first record of the entry at `path`.
    pub fn find(&self, path: &[u8]) -> Result<Option<Slot>> {
        Ok(self
            .floor(path, 0)?
            .filter(|slot| slot.record().path.as_bytes() == path && slot.record().head.is_some()))
    }

    fn slot_at(&self, offset: u64, nth: usize) -> Result<Option<Slot>> {
        if offset >= self.end() {
            return Ok(None);
        }
        let PlacedPage { node: Node::Leaf(leaf), place } = self.page(offset, LIKELY_LEAF_LEN)? else {
            return Ok(None);
        };
        Ok(PlacedLeaf { leaf, place }.nth(nth))
    }

    /// Returns the first record whose key is greater than `(path, position)`.
    fn after(&self, path: &[u8], position: u64) -> Result<Option<Slot>> {
        let leaf = self.descend(path, position)?;
        let leaf_end = leaf.place.end;
        let in_leaf = leaf.clone().floor(path, position).map_or_else(|| leaf.nth(0), Slot::next_in_leaf);
        let next = if in_leaf.is_some() { in_leaf } else { self.slot_at(leaf_end, 0)? };
        match next {
            Some(slot) if compare_paths(slot.record().path.as_bytes(), path).is_lt() => {
                Err(self.damaged(Fault::Damaged("the index is out of order"), slot.page.place.start))
            }
            next => Ok(next),
        }
    }

    /// Returns the entry of `directory` that follows `previous`, or its first. An empty `directory` means the
    /// top of the archive. The contents of subdirectories are skipped without being read.
    pub fn next_child(&self, directory: &[u8], previous: Option<&Slot>) -> Result<Option<Slot>> {
        let next = match previous.map(|slot| (slot.record().path.as_bytes(), slot.clone().next_in_leaf())) {
            None => self.after(directory, u64::MAX)?,
            Some((path, Some(next))) if !next.record().path.is_within(path) => Some(next),
            // NUL sorts just after `/` and is in no name.
            Some((path, _)) => self.after(&[path, b"\0"].concat(), 0)?,
        };
        Ok(next.filter(|slot| slot.record().path.parent() == directory && slot.record().head.is_some()))
    }
}

/// Slots as numbers, which a mounted archive uses for its inodes.
#[cfg(all(feature = "mount", target_os = "linux"))]
impl Index {
    /// Returns a number that is unique to the slot's record.
    pub fn number(&self, slot: &Slot) -> u64 {
        (slot.page.place.start - self.footer.index_offset) * limits::TABLE_RECORDS as u64
            + slot.cursor.nth() as u64
    }

    /// Returns the slot that has this [`number`](Self::number).
    pub fn numbered(&self, number: u64) -> Result<Option<Slot>> {
        let records = limits::TABLE_RECORDS as u64;
        self.slot_at(self.footer.index_offset + number / records, (number % records) as usize)
    }
}
