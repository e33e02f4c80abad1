//! Turns a chunk's streams back into matches, a group at a time and nearly all in vectors.

use zerocopy::FromZeros;

use super::chunk::{GROUP_LEN, GroupBytes, MIN_MATCH_LEN};
use super::token::{BEFORE_LAST, FAR, LONG_RUN, NEAR, OffsetCode, RUN_BITS, first_token};
use crate::codec::Kernel;
use crate::codec::kernel::EVERY_BYTE;
use crate::util::{Buffer, Fault, require};

/// How many offsets of earlier matches come before a group's own.
pub const RECENT: usize = 2;

/// The unread part of a stream. Padding follows it, so that a whole group can always be loaded.
#[derive(Clone, Copy)]
pub struct Unread<'a>(&'a [u8]);

impl<'a> Unread<'a> {
    pub fn of(stream: &'a mut Buffer) -> Unread<'a> {
        Unread(stream.padded(size_of::<GroupBytes>()))
    }

    pub fn len(self) -> usize {
        self.0.len() - size_of::<GroupBytes>()
    }

    #[inline(always)]
    fn front(self) -> &'a GroupBytes {
        self.0.first_chunk().expect("the padding is never taken")
    }

    #[inline(always)]
    fn skip(&mut self, len: usize) -> Result<(), Fault> {
        require(len <= self.len(), "an lz chunk's tokens ask for more than its streams have")?;
        self.0 = &self.0[len..];
        Ok(())
    }
}

/// The unread parts of the streams that describe matches. `Chunk` says what each holds.
pub struct Streams<'a> {
    pub tokens: Unread<'a>,
    pub lengths: Unread<'a>,
    pub runs: Unread<'a>,
    pub lows: Unread<'a>,
    pub middles: Unread<'a>,
}

impl Streams<'_> {
    pub fn are_used_up(&self) -> bool {
        [self.tokens, self.lengths, self.runs, self.lows, self.middles].iter().all(|rest| rest.len() == 0)
    }
}

/// Up to [`GROUP_LEN`] decoded matches. Their runs and lengths do not yet include any excesses.
#[derive(FromZeros)]
pub struct MatchGroup {
    pub count: usize,
    /// The [`RECENT`] offsets before the group, and then each match's own. No offset is 0.
    pub offsets: [u32; RECENT + GROUP_LEN],

    /// How many literals come before each match.
    pub runs: [u16; GROUP_LEN],
    pub lens: [u16; GROUP_LEN],
    /// The part of each run that its token holds.
    short_runs: GroupBytes,
    /// The tokens with their bits inverted, so that `Kernel::keep`, which selects high keys, selects low
    /// tokens.
    inverted_tokens: GroupBytes,
    /// The rest of each long run, and 0 for the others.
    run_rests: GroupBytes,
    lows: GroupBytes,
    middles: GroupBytes,
    /// The indices of the matches that repeat a recent offset.
    places: GroupBytes,
}

impl MatchGroup {
    /// Returns the state at the start of a block: no matches, and both recent offsets 1.
    pub fn new() -> MatchGroup {
        let mut group = MatchGroup::new_zeroed();
        group.offsets[..RECENT].fill(1);
        group
    }

    pub fn last_offset(&self) -> usize {
        self.offsets[RECENT + self.count - 1] as usize
    }

    /// Replaces the matches with the next ones from `streams`. Loops over a whole group vectorise best, so
    /// the arrays are filled past `count`, with meaningless values.
    #[inline(always)]
    pub fn read_next(&mut self, kernel: Kernel, streams: &mut Streams) -> Result<(), Fault> {
        self.offsets.copy_within(self.count..self.count + RECENT, 0);
        let count = GROUP_LEN.min(streams.tokens.len());
        let (tokens, lengths) = (streams.tokens.front(), streams.lengths.front());
        self.count = count;
        streams.tokens.skip(count)?;
        streams.lengths.skip(count)?;

        self.short_runs = tokens.map(|token| token & LONG_RUN);
        let spread = |keys: &GroupBytes, threshold: u8, rest: &mut Unread, out: &mut GroupBytes| {
            rest.skip(kernel.spread(keys, count, threshold, rest.front(), out))
        };
        spread(&self.short_runs, LONG_RUN, &mut streams.runs, &mut self.run_rests)?;
        spread(tokens, first_token(NEAR), &mut streams.lows, &mut self.lows)?;
        spread(tokens, first_token(FAR), &mut streams.middles, &mut self.middles)?;
        self.widen(tokens, lengths);

        // In a table, a whole group often keeps the last offset.
        if tokens[..count].iter().fold(0, |bits, token| bits | token) < first_token(BEFORE_LAST) {
            let last = self.offsets[RECENT - 1];
            self.offsets[RECENT..].fill(last);
            return Ok(());
        }
        // Only the matches that repeat an offset depend on one another.
        let last_recent = first_token(NEAR) - 1;
        let repeats = kernel.keep(&self.inverted_tokens, count, !last_recent, &EVERY_BYTE, &mut self.places);
        for place in self.places[..repeats].iter().map(|&place| usize::from(place)) {
            let age = usize::from(tokens[place] >> RUN_BITS) % RECENT;
            self.offsets[RECENT + place] = self.offsets[RECENT + place - 1 - age];
        }
        Ok(())
    }

    /// Computes each match's offset, run and length from its bytes. Repeated offsets are left to the caller.
    #[inline(always)]
    fn widen(&mut self, tokens: &GroupBytes, lengths: &GroupBytes) {
        for (nth, offset) in self.offsets[RECENT..].iter_mut().enumerate() {
            let class = tokens[nth] >> RUN_BITS;
            *offset = OffsetCode { class, middle: self.middles[nth], low: self.lows[nth] }.offset();
        }
        for nth in 0..GROUP_LEN {
            self.runs[nth] = u16::from(self.short_runs[nth]) + u16::from(self.run_rests[nth]);
            self.lens[nth] = u16::from(lengths[nth]) + u16::from(MIN_MATCH_LEN);
            self.inverted_tokens[nth] = !tokens[nth];
        }
    }
}
