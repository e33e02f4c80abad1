//! Finding the parts of an archive's parity in a damaged file.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::cursor::Cursor;
use crate::format::{ParityGroup, ParityTable, PartHead, PartKind};
use crate::io::Forgiving;
use crate::util::{Growing, Result};

const SEARCH_LEN: usize = 16 << 10;

/// A group, and the parts of it whose head and table are sound.
pub struct FoundGroup {
    pub group: ParityGroup,
    /// There is at least one, and they are in the order of the file.
    pub parts: Vec<FoundPart>,
}

#[derive(Clone, Copy)]
pub struct FoundPart {
    pub number: usize,
    pub shift: i64,
}

pub struct Discovered {
    /// The groups of one archive, in order. They do not overlap.
    pub groups: Vec<FoundGroup>,
    /// Every sound head, but for those of archives that lie within a sound part.
    pub heads: Vec<PlacedHead>,
}

/// A sound head, and its place in the file.
#[derive(Clone, Copy)]
pub struct PlacedHead {
    pub head: PartHead,
    pub position: i64,
}

impl PlacedHead {
    pub fn shift(&self) -> i64 {
        self.position - self.head.offset as i64
    }

    fn end(&self) -> i64 {
        self.position + (self.head.data().end - self.head.offset) as i64
    }

    /// Whether `other` belongs to an archive that this part stores, which starts further into the file. A head that
    /// lost bytes have brought into this part has a lower shift.
    fn holds(&self, other: &PlacedHead) -> bool {
        other.position < self.end() && other.shift() >= self.shift()
    }
}

pub fn discover(file: &Forgiving) -> Result<Discovered> {
    let (mut cursor, mut parts) = (Cursor::new(file), HashMap::<ParityGroup, Vec<FoundPart>>::new());
    let (mut from, mut heads) = (0, Vec::<PlacedHead>::new());
    // This looks past each part, so that `cursor` keeps what it has read ahead.
    let mut ahead = Cursor::new(file);
    // A file that is much shorter than its archive cannot be mended. Without a limit, a few parts could claim
    // any amount of work and of output.
    let max_len = file.len().saturating_mul(4).saturating_add(32 << 20).min(1 << 61);
    while let Some(placed) = next_head(&mut cursor, from)? {
        from = placed.position + 1;
        if heads.last().is_some_and(|last| last.holds(&placed)) {
            continue;
        }
        heads.room()?.push(placed);
        let head = &placed.head;
        if head.kind == PartKind::Extension && head.table_len <= ParityTable::MAX_LEN {
            let bytes = cursor.up_to(placed.position, PartHead::LEN + head.table_len)?;
            let table = head.table(bytes).and_then(|table| ParityTable::read(head, table));
            if let Some(ParityTable { group, number, .. }) = table.ok().filter(|it| it.group.end() <= max_len)
            {
                parts
                    .room()?
                    .entry(group)
                    .or_default()
                    .room()?
                    .push(FoundPart { number, shift: placed.shift() });
            }
        }
        if PartHead::read_at(ahead.up_to(placed.end(), PartHead::LEN)?, head.data().end).is_ok() {
            from = placed.end();
        }
    }
    let groups = parts.into_iter().map(|(group, parts)| FoundGroup { group, parts });
    Ok(Discovered { groups: of_one_archive(groups.collect(), ParityGroup::max_count(file.len())), heads })
}

fn next_head(cursor: &mut Cursor<'_>, mut from: i64) -> Result<Option<PlacedHead>> {
    if let Ok(head) = PartHead::read(cursor.up_to(from, PartHead::LEN)?) {
        return Ok(Some(PlacedHead { head, position: from }));
    }
    while from < cursor.file_len() {
        let bytes = cursor.up_to(from, SEARCH_LEN + PartHead::LEN - 1)?;
        for at in memchr::memmem::find_iter(bytes, &PartHead::MAGIC) {
            if let Ok(head) = PartHead::read(&bytes[at..]) {
                return Ok(Some(PlacedHead { head, position: from + at as i64 }));
            }
        }
        from += SEARCH_LEN as i64;
    }
    Ok(None)
}

/// Keeps the groups of the archive that starts where the file does, or else of the longest. Of two groups that overlap,
/// it keeps the one that has more parts.
fn of_one_archive(mut groups: Vec<FoundGroup>, max_count: usize) -> Vec<FoundGroup> {
    let rank = |found: &&FoundGroup| (found.parts[0].shift == 0, found.group.end(), found.group.archive_id);
    let own_id = groups.iter().max_by_key(rank).map(|found| found.group.archive_id);
    groups.retain(|found| Some(found.group.archive_id) == own_id);
    groups.sort_by_key(|found| (Reverse(found.parts.len()), found.group.frames.start, found.group.digest));

    // This maps the start of each range that is taken to its end.
    let mut taken = BTreeMap::new();
    groups.retain(|found| {
        let mut ranges = found.group.ranges();
        if found.group.is_last {
            ranges[1].end = u64::MAX;
        }
        let ranges = || ranges.iter().filter(|range| !range.is_empty());
        let is_free = ranges()
            .all(|range| taken.range(..range.end).next_back().is_none_or(|(_, &end)| end <= range.start));
        if is_free {
            taken.extend(ranges().map(|range| (range.start, range.end)));
        }
        is_free
    });
    groups.truncate(max_count);
    groups.sort_by_key(|found| found.group.frames.start);
    groups
}
