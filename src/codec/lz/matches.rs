//! The matches of one chunk, as a finder gathers them.
//!
//! A match that reaches back over the one before it *swallows* that one. This costs little, and gives
//! a finder that takes the first match it sees much of the gain of one that weighs several.

use std::ops::Range;

use super::chunk::MAX_MATCHES;

/// The list opens with the last two matches of the chunk before, for their offsets.
pub const CARRIED: usize = 2;
const CAPACITY: usize = CARRIED + MAX_MATCHES;

/// A match is swallowed by one that starts at most this much later: so few literals cost less than it.
const SWALLOW_REACH: u32 = 3;
/// Adding the reach wraps this to 0, where no match starts. So a carried match is never swallowed.
const CARRIED_START: u32 = SWALLOW_REACH.wrapping_neg();

/// A chunk is closed when the finder has passed over this many bytes, so that codes follow the data.
const MAX_PASSED: usize = 64 << 10;
/// Long steps make random data cheap. Longer ones would pass over small files that follow it.
const MAX_STEP: usize = 512;
const SCATTERING_PRIME: u64 = 65_521;

/// One array for each field, for the vector code that splits them.
#[derive(zerocopy::FromZeros)]
pub struct Fields {
    pub starts: [u32; CAPACITY],
    pub ends: [u32; CAPACITY],
    pub offsets: [u32; CAPACITY],
}

/// How far a finder has come in a block. It is a value, so that its loop can keep it in registers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The next position to try.
    pub at: usize,
    /// Of the entries in [`Fields`], those that are carried included.
    pub count: usize,
    /// The bytes that this chunk has passed over without a match.
    passed: usize,
    /// Where the last match of the block ends.
    matched_to: usize,
}

impl Progress {
    /// Before the first chunk of a block. No match can start at 0.
    pub fn begin(fields: &mut Fields) -> Progress {
        fields.offsets[..CARRIED].fill(1);
        Progress { at: 1, count: CARRIED, ..Progress::default() }
    }

    /// Opens a chunk at `start`.
    pub fn open_chunk(&mut self, fields: &mut Fields, start: usize) {
        fields.offsets.copy_within(self.count - CARRIED..self.count, 0);
        fields.starts[..CARRIED].fill(CARRIED_START);
        fields.ends[..CARRIED].fill(start as u32);
        (self.count, self.passed) = (CARRIED, 0);
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        (CARRIED..CAPACITY).contains(&self.count)
    }

    /// The offsets of the last match and of the one before it.
    #[inline(always)]
    pub fn recent_offsets(&self, fields: &Fields) -> [usize; 2] {
        [fields.offsets[self.count - 1] as usize, fields.offsets[self.count - 2] as usize]
    }

    /// Where the literals that are pending start.
    #[inline(always)]
    pub fn floor(&self, fields: &Fields) -> usize {
        fields.ends[self.count - 1] as usize
    }

    /// Moves on by `step`, and by more the longer nothing has matched. Says whether the chunk goes on.
    #[inline(always)]
    pub fn pass(&mut self, mut step: usize, patience_bits: u32) -> bool {
        let extra = (self.at - self.matched_to) >> patience_bits;
        // Past the limit the steps vary, or they could miss one copy's positions in all of the next.
        let varied = || MAX_STEP / 2 + ((self.at as u64).pow(2) % SCATTERING_PRIME) as usize % (MAX_STEP / 2);
        step += if extra < MAX_STEP { extra } else { varied() };
        self.at += step;
        self.passed += step;
        self.passed < MAX_PASSED
    }

    /// Adds a match, less what earlier ones that it does not swallow have of it, and moves to its end.
    #[inline(always)]
    pub fn take(&mut self, fields: &mut Fields, found: Range<usize>, offset: usize) {
        let start = found.start as u32;
        let reaches_over =
            |back: usize| start <= fields.starts[self.count - back].wrapping_add(SWALLOW_REACH);
        self.count -= usize::from(reaches_over(1)) + usize::from(reaches_over(2));
        fields.starts[self.count] = start.max(fields.ends[self.count - 1]);
        fields.ends[self.count] = found.end as u32;
        fields.offsets[self.count] = offset as u32;
        self.count += 1;
        (self.at, self.matched_to) = (found.end, found.end);
    }
}
