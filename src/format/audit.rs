//! The rules that span records and parts.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};

use super::path::compare_from;
use super::references::OwnedSegments;
use super::{
    Child, EntryPath, Feature, Features, Footer, Page, PartHead, PartKind, Piece, Record, common_prefix,
    limits,
};
use crate::util::{Fault, Growing, Result, require};

const BROKEN_FILE: &str = "a file's pieces do not follow each other";

/// Checks index records in order: they are sorted and unique, each has a directory for its parent, and each
/// file has all its pieces.
///
/// A directory comes just before its contents, so the last record is all that must be remembered.
#[derive(Debug, Default)]
pub struct IndexRules {
    last_path: Vec<u8>,
    last_is_directory: bool,
    /// The last piece, if a continuation must follow it, and the size that its file should reach.
    open: Option<((EntryPath, Piece), u64)>,
    /// Whether the records before the next one were skipped, so that its parent cannot be checked.
    midway: bool,
}

impl IndexRules {
    /// Makes the rules for a reader that starts at an entry other than the first.
    pub fn midway() -> IndexRules {
        IndexRules { midway: true, ..IndexRules::default() }
    }

    pub fn check(&mut self, record: &Record) -> Result<(), Fault> {
        let size = match self.open.take() {
            Some((previous, size)) => {
                require(record.continues(&previous), BROKEN_FILE)?;
                let end = record.piece.data().end;
                require(
                    if record.piece.more { end <= size } else { end == size },
                    "a file's size is not that of its pieces",
                )?;
                size
            }
            None => {
                require(record.head.is_some(), BROKEN_FILE)?;
                let (path, last) = (record.path.as_bytes(), &mut self.last_path);
                let same = common_prefix(last, path);
                require(
                    compare_from(last, path, same).is_lt(),
                    "the index is out of order or repeats a name",
                )?;
                // Its parent is the last entry or an ancestor of that, so no later `/` can be new.
                let enters_last = self.last_is_directory && same == last.len();
                let has_parent = !path[same + usize::from(enters_last)..].contains(&b'/');
                require(
                    std::mem::take(&mut self.midway) || has_parent,
                    "an entry's parent is missing or is not a directory",
                )?;
                last.truncate(same);
                last.extend_from_slice(&path[same..]);
                self.last_is_directory = record.is_directory();
                record.file_size
            }
        };
        self.open = record.piece.more.then(|| ((record.path.clone(), record.piece), size));
        Ok(())
    }

    /// Checks that the last file is complete.
    pub fn finish(&self) -> Result<(), Fault> {
        require(self.open.is_none(), BROKEN_FILE)
    }
}

/// Hashes records with a random key, so that no archive can be built to collide.
#[derive(Clone, Debug, Default)]
pub struct RecordHasher(RandomState);

/// A hash of the fields that a record has both in its frame and in the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordHash(u64);

impl RecordHasher {
    pub fn hash(&self, record: &Record) -> RecordHash {
        RecordHash(self.0.hash_one((&record.path, &record.head, &record.piece)))
    }
}

/// Checks that an archive's parts, given in order, agree with each other: the frames with the index, the
/// branches with their children, and the footer with the index.
#[derive(Debug, Default)]
pub struct Audit {
    pub hasher: RecordHasher,
    /// A hash of each record in the frames. Most records cost no other memory.
    framed: Vec<RecordHash>,
    /// Whether `framed` has been sorted, which happens only once the index departs from the frames' order.
    is_sorted: bool,
    /// How many of the index's records have been found in `framed`.
    matched: usize,
    /// The last piece in the frames, if a continuation must follow it.
    open: Option<(EntryPath, Piece)>,
    /// How many hard links in the frames name each target that the index has not yet shown.
    link_targets: HashMap<EntryPath, u64>,
    /// It is kept only for an archive that may have references.
    segments: Option<OwnedSegments>,
    last_kind: Option<PartKind>,
    rules: IndexRules,
    /// The pages that no branch has pointed to yet, with their heights.
    parentless: VecDeque<(Child, usize)>,
    has_empty_root: bool,
    /// The footer that the parts so far call for.
    expected: Footer,
}

impl Audit {
    pub fn new(features: Features) -> Audit {
        Audit { segments: features.contains(Feature::Dedup).then(OwnedSegments::default), ..Audit::default() }
    }

    /// Checks the order of the parts. Call it with every part's head, before any other method for that part.
    pub fn part(&mut self, head: &PartHead) -> Result<(), Fault> {
        let kind = head.kind.max(PartKind::Extension);
        let last = self.last_kind.replace(kind).unwrap_or(PartKind::Extension);
        if kind >= PartKind::Leaf && last < PartKind::Leaf {
            self.expected.index_offset = head.offset;

            require(self.open.take().is_none(), BROKEN_FILE)?;
        }
        require(last <= kind, "the parts are out of order")
    }

    /// Reserves memory for a frame's records. Call it before [`frame`](Self::frame).
    pub fn make_room(&mut self, records: &[Record]) -> Result<()> {
        self.framed.room_for(records.len(), 0)?;
        if let Some(segments) = &mut self.segments {
            segments.make_room(records)?;
        }
        let targets = || records.iter().filter_map(Record::link_target);
        self.link_targets
            .room_for(targets().count(), targets().map(|target| 32 + target.as_bytes().len()).sum())?;
        Ok(())
    }

    /// Takes in a frame's records and their hashes, and checks that each file's pieces follow each other and
    /// that the references are sound.
    pub fn frame(&mut self, records: &[Record], hashes: &[RecordHash]) -> Result<(), Fault> {
        self.framed.extend_from_slice(hashes);
        let mut chained = true;
        for record in records {
            chained &= self.open.take().map_or(record.head.is_some(), |previous| record.continues(&previous));
            self.open = record.piece.more.then(|| (record.path.clone(), record.piece));

            if let Some(target) = record.link_target() {
                *self.link_targets.entry(target.clone()).or_default() += 1;
            }
        }
        require(chained, BROKEN_FILE)?;
        let Some(segments) = &mut self.segments else { return Ok(()) };
        records.iter().try_for_each(|record| segments.see(record))
    }

    /// Whether the frames had this record of the index. Call it exactly once for each record.
    pub fn is_in_frames(&mut self, record: RecordHash) -> bool {
        let is_next = self.framed.get(self.matched) == Some(&record);
        if !is_next && !std::mem::replace(&mut self.is_sorted, true) {
            self.framed.sort_unstable();
        }
        let found = is_next || self.framed.binary_search(&record).is_ok();
        self.matched += usize::from(found);
        found
    }

    /// Checks a leaf's records, or a branch's children against the pages before it.
    pub fn page(&mut self, head: &PartHead, page: &Page) -> Result<(), Fault> {
        let mut height = 1;
        match page {
            Page::Leaf(records) => records.iter().try_for_each(|record| self.index_record(record))?,
            Page::Branch(children) => {
                for child in children {
                    let (_, below) = self
                        .parentless
                        .pop_front()
                        .filter(|next| next.0 == *child)
                        .ok_or(Fault::Damaged("a branch disagrees with the pages below it"))?;

                    height = below + 1;
                }
            }
        }
        require(height <= limits::INDEX_HEIGHT, "the index is too tall")?;
        self.expected.root_offset = head.offset;
        require(
            !self.has_empty_root && (page.first().is_some() || self.parentless.is_empty()),
            "an index page is empty",
        )?;
        match page.first() {
            Some((path, position)) => {
                let child = Child {
                    first: (path.clone(), position),
                    offset: head.offset,
                    len: PartHead::LEN + head.table_len,
                };
                self.parentless.push_back((child, height));
            }
            None => self.has_empty_root = true,
        }
        Ok(())
    }

    fn index_record(&mut self, record: &Record) -> Result<(), Fault> {
        self.rules.check(record)?;
        self.expected.count(record);
        let links = if record.can_be_link_target() && !self.link_targets.is_empty() {
            self.link_targets.remove(&record.path)
        } else {
            None
        };
        require(links.unwrap_or(0) == record.hard_links, "an entry's link count is wrong")
    }

    /// Makes the checks that need the whole archive, and compares `footer` with the index.
    pub fn footer(&self, footer: &Footer) -> Result<(), Fault> {
        self.rules.finish()?;
        require(self.parentless.len() + usize::from(self.has_empty_root) == 1, "the index is not one tree")?;
        require(self.matched == self.framed.len(), "the frames hold entries that the index lacks")?;
        require(self.link_targets.is_empty(), "a hard link's target is missing, a directory or a hard link")?;
        require(*footer == self.expected, "the footer disagrees with the index")
    }
}
