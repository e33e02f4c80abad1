//! The list of one chunk's matches, and a finder's progress in filling it.
//!
//! A match that extends backwards over the one before it *replaces* that one. This costs little, and gives a
//! finder that takes the first match it sees much of the gain of one that weighs several.

use std::ops::Range;

use super::chunk::MAX_MATCHES;

/// How many matches the list carries over from the chunk before. They come first, and supply the recent
/// offsets.
pub const CARRIED: usize = 2;
const CAPACITY: usize = CARRIED + MAX_MATCHES;

/// A match is replaced by one that starts at most this many bytes after it. So few literals cost less than
/// the match did.
pub const REPLACE_MARGIN: u32 = 3;
/// The start that a carried match is given. Adding [`REPLACE_MARGIN`] wraps it to 0, where no match starts,
/// so a carried match is never replaced.
const CARRIED_START: u32 = REPLACE_MARGIN.wrapping_neg();

/// A chunk is closed once the finder has skipped this many bytes, so that the Huffman codes adapt to the
/// data.
pub const MAX_SKIPPED: usize = 64 << 10;
/// The most that is added to a step. Long steps make random data cheap, but longer ones than this would skip
/// small files that follow it.
const MAX_STEP: usize = 512;
/// The modulus that turns a position into a pseudo-random step.
const SCATTERING_PRIME: u64 = 65_521;

/// The matches of a chunk, as one array for each field so that `split` can be vectorised.
#[derive(zerocopy::FromZeros)]
pub struct MatchList {
    pub starts: [u32; CAPACITY],
    pub ends: [u32; CAPACITY],
    pub offsets: [u32; CAPACITY],
}

/// A match that is not in the list yet.
#[derive(Clone, Copy, Default)]
pub struct Match {
    pub start: u32,
    pub end: u32,
    pub offset: u32,
}

impl Match {
    #[inline(always)]
    pub fn new(span: Range<usize>, offset: usize) -> Match {
        Match { start: span.start as u32, end: span.end as u32, offset: offset as u32 }
    }
}

/// How far a finder has come in a block. It is passed by value, so that a loop can keep it in registers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The next position to try.
    pub at: usize,
    /// How many matches the [`MatchList`] has, the carried ones included.
    pub count: usize,
    /// How many bytes the finder has skipped in this chunk without a match.
    skipped: usize,
    /// Where the last match of the block ends.
    matched_to: usize,
}

impl Progress {
    /// Returns the state for a block that starts at `start`, after its dictionary. No match can start at 0.
    pub fn begin(list: &mut MatchList, start: usize) -> Progress {
        list.offsets[..CARRIED].fill(1);
        Progress { at: start.max(1), count: CARRIED, skipped: 0, matched_to: start }
    }

    /// Empties the list, but for the carried matches, for a chunk that begins at `start`.
    pub fn open_chunk(&mut self, list: &mut MatchList, start: usize) {
        list.offsets.copy_within(self.count - CARRIED..self.count, 0);
        list.starts[..CARRIED].fill(CARRIED_START);
        list.ends[..CARRIED].fill(start as u32);
        (self.count, self.skipped) = (CARRIED, 0);
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        (CARRIED..CAPACITY).contains(&self.count)
    }

    /// How many more matches the chunk takes.
    #[inline(always)]
    pub fn room(&self) -> usize {
        CAPACITY - self.count
    }

    /// The offsets of the last match and of the one before it.
    #[inline(always)]
    pub fn recent_offsets(&self, list: &MatchList) -> [usize; 2] {
        [list.offsets[self.count - 1] as usize, list.offsets[self.count - 2] as usize]
    }

    /// Returns where the pending literals start: at the end of the last match, or at the start of the chunk.
    #[inline(always)]
    pub fn literals_start(&self, list: &MatchList) -> usize {
        list.ends[self.count - 1] as usize
    }

    /// Moves on by `step`, plus one for each `1 << skip_shift` bytes since the last match. Returns `false` if
    /// the chunk should be closed.
    #[inline(always)]
    pub fn skip(&mut self, mut step: usize, skip_shift: u32) -> bool {
        let extra = (self.at - self.matched_to) >> skip_shift;
        // Past the limit the step varies. A fixed step could try different positions in two copies of the
        // same data, and so never find the repeat.
        let varied = || MAX_STEP / 2 + ((self.at as u64).pow(2) % SCATTERING_PRIME) as usize % (MAX_STEP / 2);
        step += if extra < MAX_STEP { extra } else { varied() };
        self.at += step;
        self.skipped += step;
        self.skipped < MAX_SKIPPED
    }

    /// Adds the match `found` and moves to its end. It may replace the last one or two matches, and is cut so
    /// as not to overlap those that stay.
    #[inline(always)]
    pub fn add_match(&mut self, list: &mut MatchList, found: Range<usize>, offset: usize) {
        let start = found.start as u32;
        let reaches_over = |back: usize| start <= list.starts[self.count - back].wrapping_add(REPLACE_MARGIN);
        self.count -= usize::from(reaches_over(1)) + usize::from(reaches_over(2));
        let start = start.max(list.ends[self.count - 1]);
        self.push_match(list, start as usize..found.end, offset);
    }

    /// Adds one or more matches, each cut so as not to overlap the one before, and moves to the end of the last.
    /// Returns how many literals lie before and between them.
    pub fn push_overlapping(&mut self, list: &mut MatchList, matches: &[Match]) -> usize {
        let (mut end, mut literals) = (list.ends[self.count - 1], 0);
        let added = self.count..self.count + matches.len();
        let (starts, ends) = (&mut list.starts[added.clone()], &mut list.ends[added.clone()]);
        let offsets = &mut list.offsets[added];
        for (nth, found) in matches.iter().enumerate() {
            (starts[nth], ends[nth], offsets[nth]) = (found.start.max(end), found.end, found.offset);
            literals += found.start.max(end) - end;
            end = found.end;
        }
        self.count += matches.len();
        (self.at, self.matched_to) = (end as usize, end as usize);
        literals as usize
    }

    /// Adds the match `found`, which must overlap no other, and moves to its end.
    #[inline(always)]
    pub fn push_match(&mut self, list: &mut MatchList, found: Range<usize>, offset: usize) {
        list.starts[self.count] = found.start as u32;
        list.ends[self.count] = found.end as u32;
        list.offsets[self.count] = offset as u32;
        self.count += 1;
        (self.at, self.matched_to) = (found.end, found.end);
    }
}
