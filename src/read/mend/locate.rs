//! Finding which of a group's shards the file still has, and where.
//!
//! Each shard is first tried at the shift of the one before it, and at that of the group's parts. That finds all
//! that is intact, unless bytes were lost or gained in several places. Only if too much is then missing, a rolling CRC
//! searches the rest of the file, as in par2 and rsync, and shards are tried with one bit flipped.

use std::collections::HashMap;
use std::ops::Range;

use super::cursor::{Cursor, READ_AHEAD};
use super::discover::FoundGroup;
use crate::codec::{Bit, RollingCrc};
use crate::format::{MAGIC, MAX_SHARD_LEN, ParityGroup, ParityTable, PartHead};
use crate::io::Forgiving;
use crate::util::Result;

/// What is known of one shard of the data.
#[derive(Clone, Copy)]
pub struct Shard {
    /// Its shift if it was found, and otherwise the likeliest one.
    pub shift: i64,
    pub state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Intact,
    /// It passes its checksum once this bit is flipped.
    Flipped(Bit),
    /// Its checksum is lost.
    Unchecked,
    Lost,
}

/// One part of the parity.
pub struct Part {
    /// Like [`Shard::shift`].
    pub shift: i64,
    /// The whole part, if it passes its checksums.
    pub bytes: Option<Vec<u8>>,
    /// Whether bits were flipped to make it pass.
    pub is_flipped: bool,
}

/// All that was found of a group.
pub struct Located {
    pub shards: Vec<Shard>,
    pub parts: Vec<Part>,
    checksums: Vec<Option<u32>>,
}

impl Located {
    pub fn count(&self, state: State) -> usize {
        self.shards.iter().filter(|shard| shard.state == state).count()
    }

    pub fn sound_parts(&self) -> usize {
        self.parts.iter().filter(|part| part.bytes.is_some()).count()
    }

    /// In a long burst, some shard may pass for one with a flipped bit, which would spoil the whole group.
    fn doubt_flips_in_bursts(&mut self) {
        for nth in 2..self.shards.len() {
            if let [Shard { state: State::Lost, .. }, middle, Shard { state: State::Lost, .. }] =
                &mut self.shards[nth - 2..=nth]
                && matches!(middle.state, State::Flipped(_))
            {
                middle.state = State::Lost;
            }
        }
    }

    fn has_enough(&self) -> bool {
        self.count(State::Lost) <= self.sound_parts()
    }
}

/// Locates the groups of an archive, one after another.
pub struct Locator<'a> {
    cursor: Cursor<'a>,
    /// This reads at a second shift, so that `cursor` keeps what it has read ahead.
    other_cursor: Cursor<'a>,
    /// The shift at which the last group's parts ended.
    shift: i64,
    /// How many more bytes may be searched. Groups may overlap in the file, and must not each search all of it.
    search_budget: u64,
}

impl<'a> Locator<'a> {
    pub fn new(file: &'a Forgiving, first: &FoundGroup) -> Result<Locator<'a>> {
        let mut cursor = Cursor::new(file);
        let shift = if cursor.up_to(0, MAGIC.len())? == MAGIC { 0 } else { first.parts[0].shift };
        Ok(Locator {
            cursor,
            other_cursor: Cursor::new(file),
            shift,
            search_budget: file.len().saturating_mul(3),
        })
    }

    pub fn shift(&self) -> i64 {
        self.shift
    }

    pub fn locate(&mut self, found: &FoundGroup) -> Result<Located> {
        let (group, count) = (&found.group, found.group.shard_count());
        let mut located = Located {
            shards: vec![Shard { shift: 0, state: State::Lost }; count],
            parts: parts_of(found),
            checksums: vec![None; count],
        };
        self.read_parts(group, &mut located, false)?;
        self.sweep(group, &mut located, false)?;
        if !located.has_enough() {
            self.search(group, &mut located)?;
            self.sweep(group, &mut located, false)?;
        }
        if !located.has_enough() {
            self.read_parts(group, &mut located, true)?;
            self.sweep(group, &mut located, true)?;
            located.doubt_flips_in_bursts();
        }
        self.shift = located.parts[group.size.count - 1].shift;
        Ok(located)
    }

    /// Reads the parts that are not yet known to be sound, and takes the checksums from their tables.
    fn read_parts(&mut self, group: &ParityGroup, located: &mut Located, flips_bits: bool) -> Result<()> {
        for (number, part) in located.parts.iter_mut().enumerate().filter(|(_, part)| part.bytes.is_none()) {
            let offset = group.part_offset(number);
            let mut bytes =
                self.cursor.up_to((offset as i64 + part.shift).max(0), group.size.part_len())?.to_vec();
            let Ok(head) = PartHead::read_at(&bytes, offset) else { continue };
            let data_start = group.size.part_len() - group.size.shard_len;
            if flips_bits && bytes.len() == group.size.part_len() {
                let (table, data) = bytes[PartHead::LEN..].split_at_mut(data_start - PartHead::LEN);
                for (bytes, crc) in [(table, head.table_crc), (data, head.data_crc)] {
                    if let Some(bit) = Bit::flipped_in(bytes, crc) {
                        bit.flip(bytes);
                    }
                }
            }
            let table = head.table(&bytes).and_then(|table| ParityTable::read(&head, table));
            let Some(table) = table.ok().filter(|table| table.group == *group) else { continue };
            table.fill_in(&mut located.checksums);
            if bytes.len() == group.size.part_len() && crc32fast::hash(&bytes[data_start..]) == head.data_crc
            {
                (part.bytes, part.is_flipped) = (Some(bytes), flips_bits);
            }
        }
        Ok(())
    }

    /// Tries each shard that has not been found at the likely shifts.
    fn sweep(&mut self, group: &ParityGroup, located: &mut Located, flips_bits: bool) -> Result<()> {
        let (mut shift, parts_shift) = (self.shift, located.parts[0].shift);
        for (nth, shard) in located.shards.iter_mut().enumerate() {
            if nth == group.frame_shards() {
                shift = located.parts[group.size.count - 1].shift;
            }
            if shard.state == State::Intact {
                shift = shard.shift;
                continue;
            }
            // The index is also tried where it would be if the file ends as the archive did.
            let is_at_end = group.is_last && nth >= group.frame_shards();
            let other_shift =
                if is_at_end { self.cursor.file_len() - group.index.end as i64 } else { parts_shift };
            let bytes = read_shard(&mut self.cursor, group, nth, shift)?;
            let mut state = state_of(group, bytes, located.checksums[nth], flips_bits);
            if state == State::Lost && other_shift != shift {
                let bytes = read_shard(&mut self.other_cursor, group, nth, other_shift)?;
                if state_of(group, bytes, located.checksums[nth], false) == State::Intact {
                    (state, shift) = (State::Intact, other_shift);
                }
            }
            *shard = Shard { shift, state };
        }
        Ok(())
    }

    /// Searches the parts of the file that no shard has claimed for those that are lost.
    fn search(&mut self, group: &ParityGroup, located: &mut Located) -> Result<()> {
        let (len, mut pairs) = (group.size.shard_len, LostPairs::of(group, located));
        for gap in self.gaps(group, located) {
            let mut position = gap.start;
            while gap.end - position >= 2 * len as i64 && self.search_budget > 0 {
                let bytes =
                    self.cursor.up_to(position, (gap.end - position).min(READ_AHEAD as i64) as usize)?;
                let (passed, first) = pairs.first_in(bytes, &located.shards);
                self.search_budget = self.search_budget.saturating_sub(passed as u64);
                position += passed as i64;
                let Some(first) = first else { continue };
                let shift = position - group.shard(first).start as i64;
                for nth in first..located.shards.len() {
                    let bytes = read_shard(&mut self.cursor, group, nth, shift)?;
                    let is_intact = state_of(group, bytes, located.checksums[nth], false) == State::Intact;
                    if !is_intact || located.shards[nth].state == State::Intact {
                        break;
                    }
                    located.shards[nth] = Shard { shift, state: State::Intact };
                    position = group.shard(nth).end as i64 + shift;
                }
            }
        }
        Ok(())
    }

    /// Returns the positions at which the group's data may lie, without those of all that has been found.
    fn gaps(&self, group: &ParityGroup, located: &Located) -> Vec<Range<i64>> {
        let placed = |range: Range<u64>, shift| range.start as i64 + shift..range.end as i64 + shift;
        let mut claimed = Vec::new();
        for (nth, shard) in
            located.shards.iter().enumerate().filter(|(_, shard)| shard.state == State::Intact)
        {
            claimed.push(placed(group.shard(nth), shard.shift));
        }
        for (number, part) in located.parts.iter().enumerate().filter(|(_, part)| part.bytes.is_some()) {
            claimed.push(placed(group.part_offset(number)..group.part_offset(number + 1), part.shift));
        }
        let parts_start = group.frames.end as i64 + located.parts[0].shift;
        let end = if group.index.is_empty() { parts_start } else { i64::MAX }.min(self.cursor.file_len());
        claimed.push(end..i64::MAX);
        claimed.sort_by_key(|range| range.start);

        let start = if group.frames.start == 0 { 0 } else { group.frames.start as i64 + self.shift };
        let (mut gaps, mut from) = (Vec::new(), start.max(0));
        for range in claimed {
            gaps.extend((from < range.start).then_some(from..range.start));
            from = from.max(range.end);
        }
        gaps
    }
}

/// Gives each part its shift or, if it was not found, that of the part before it.
fn parts_of(found: &FoundGroup) -> Vec<Part> {
    let mut shifts = vec![None; found.group.size.count];
    for part in &found.parts {
        shifts[part.number].get_or_insert(part.shift);
    }
    let mut shift = found.parts[0].shift;
    let part_at = |own: Option<i64>| {
        shift = own.unwrap_or(shift);
        Part { shift, bytes: None, is_flipped: false }
    };
    shifts.into_iter().map(part_at).collect()
}

/// Returns a shard's bytes as the file has them at `shift`, without padding.
pub fn read_shard<'c>(
    cursor: &'c mut Cursor<'_>,
    group: &ParityGroup,
    nth: usize,
    shift: i64,
) -> Result<Option<&'c [u8]>> {
    let range = group.shard(nth);
    cursor.get(range.start as i64 + shift, (range.end - range.start) as usize)
}

fn state_of(group: &ParityGroup, bytes: Option<&[u8]>, checksum: Option<u32>, flips_bits: bool) -> State {
    let Some(bytes) = bytes else { return State::Lost };
    let Some(checksum) = checksum else { return State::Unchecked };
    let mut padded;
    let mut whole = bytes;
    if bytes.len() < group.size.shard_len {
        padded = [0; MAX_SHARD_LEN];
        padded[..bytes.len()].copy_from_slice(bytes);
        whole = &padded[..group.size.shard_len];
    }
    if crc32fast::hash(whole) == checksum {
        return State::Intact;
    }
    let bit = flips_bits.then(|| Bit::flipped_in(whole, checksum)).flatten();
    bit.filter(|bit| bit.byte < bytes.len()).map_or(State::Lost, State::Flipped)
}

/// The lost shards, by their checksum and that of the next. One checksum alone would match by chance in every few
/// megabytes.
struct LostPairs {
    /// The shards that start each pair, the first of them last.
    starts: HashMap<[u32; 2], Vec<usize>>,
    /// Whether any pair starts with a checksum that has these low bits. It spares most lookups.
    may_start: Vec<bool>,
    rolling: RollingCrc,
    shard_len: usize,
}

impl LostPairs {
    fn of(group: &ParityGroup, located: &Located) -> LostPairs {
        let shard_len = group.size.shard_len;
        let is_whole = |nth| group.shard(nth).end - group.shard(nth).start == shard_len as u64;
        let mut may_start = vec![false; (16 * located.shards.len()).next_power_of_two()];
        let (mask, mut starts) = (may_start.len() - 1, HashMap::<_, Vec<_>>::new());
        for nth in (1..located.shards.len()).rev() {
            if let [Some(first), Some(second)] = located.checksums[nth - 1..=nth]
                && located.shards[nth - 1].state == State::Lost
                && is_whole(nth - 1)
            {
                may_start[first as usize & mask] = true;
                starts.entry([first, second]).or_default().push(nth - 1);
            }
        }
        LostPairs { starts, may_start, rolling: RollingCrc::new(shard_len), shard_len }
    }

    /// Returns how many of `bytes` start no pair, and then the first shard of the pair that comes next, if one does.
    /// There must be room for a pair. No pair is returned twice.
    fn first_in(&mut self, bytes: &[u8], shards: &[Shard]) -> (usize, Option<usize>) {
        let (len, last) = (self.shard_len, bytes.len() - 2 * self.shard_len);
        let mut crcs = [&bytes[..len], &bytes[len..2 * len]].map(crc32fast::hash);
        for at in 0..=last {
            if self.may_start[crcs[0] as usize & (self.may_start.len() - 1)]
                && let Some(starts) = self.starts.get_mut(&crcs)
                && let Some(first) =
                    std::iter::from_fn(|| starts.pop()).find(|&nth| shards[nth].state == State::Lost)
            {
                return (at, Some(first));
            }
            if at < last {
                let [first, second, third] = [at, at + len, at + 2 * len].map(|at| bytes[at]);
                crcs = [self.rolling.roll(crcs[0], first, second), self.rolling.roll(crcs[1], second, third)];
            }
        }
        (last + 1, None)
    }
}
