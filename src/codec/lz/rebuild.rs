//! From a chunk's streams back to matches, a batch at a time and nearly all in vectors.

use zerocopy::FromZeros;

use super::chunk::{BATCH, BatchBytes, MIN_MATCH_LEN};
use super::token::{FAR, LONG_RUN, NEAR, RUN_BITS, Spelling, first_token};
use crate::codec::Kernel;
use crate::codec::kernel::EVERY_BYTE;
use crate::util::{Buffer, Fault, require};

/// How many offsets of earlier matches a batch opens with.
pub const RECENT: usize = 2;

/// What is left of a stream. Padding follows it, so that a whole batch can always be read.
#[derive(Clone, Copy)]
pub struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    pub fn of(stream: &'a mut Buffer) -> Rest<'a> {
        Rest(stream.padded(size_of::<BatchBytes>()))
    }

    pub fn len(self) -> usize {
        self.0.len() - size_of::<BatchBytes>()
    }

    #[inline(always)]
    fn front(self) -> &'a BatchBytes {
        self.0.first_chunk().expect("the padding is never taken")
    }

    #[inline(always)]
    fn skip(&mut self, len: usize) -> Result<(), Fault> {
        require(len <= self.len(), "an lz chunk's tokens ask for more than its streams have")?;
        self.0 = &self.0[len..];
        Ok(())
    }
}

/// The streams that describe matches.
pub struct Streams<'a> {
    pub tokens: Rest<'a>,
    pub lengths: Rest<'a>,
    pub runs: Rest<'a>,
    pub lows: Rest<'a>,
    pub middles: Rest<'a>,
}

impl Streams<'_> {
    pub fn are_used_up(&self) -> bool {
        [self.tokens, self.lengths, self.runs, self.lows, self.middles].iter().all(|rest| rest.len() == 0)
    }
}

/// Matches, without their excesses.
#[derive(FromZeros)]
pub struct Batch {
    pub count: usize,
    /// None is 0.
    pub offsets: [u32; RECENT + BATCH],

    pub runs: [u16; BATCH],
    pub lens: [u16; BATCH],
    short_runs: BatchBytes,
    /// Inverted, so that the lowest can be kept.
    inverted_tokens: BatchBytes,
    run_rests: BatchBytes,
    lows: BatchBytes,
    middles: BatchBytes,
    places: BatchBytes,
}

impl Batch {
    /// As it is at the start of a block.
    pub fn new() -> Batch {
        let mut batch = Batch::new_zeroed();
        batch.offsets[..RECENT].fill(1);
        batch
    }

    pub fn last_offset(&self) -> usize {
        self.offsets[RECENT + self.count - 1] as usize
    }

    /// Replaces the matches with the next ones. Loops over a whole batch vectorise best, so the arrays
    /// are filled past `count`, with values of no account.
    #[inline(always)]
    pub fn take(&mut self, kernel: Kernel, streams: &mut Streams) -> Result<(), Fault> {
        self.offsets.copy_within(self.count..self.count + RECENT, 0);
        let count = BATCH.min(streams.tokens.len());
        let (tokens, lengths) = (streams.tokens.front(), streams.lengths.front());
        self.count = count;
        streams.tokens.skip(count)?;
        streams.lengths.skip(count)?;

        self.short_runs = tokens.map(|token| token & LONG_RUN);
        let spread = |keys: &BatchBytes, threshold: u8, rest: &mut Rest, out: &mut BatchBytes| {
            rest.skip(kernel.spread(keys, count, threshold, rest.front(), out))
        };
        spread(&self.short_runs, LONG_RUN, &mut streams.runs, &mut self.run_rests)?;
        spread(tokens, first_token(NEAR), &mut streams.lows, &mut self.lows)?;
        spread(tokens, first_token(FAR), &mut streams.middles, &mut self.middles)?;
        self.widen(tokens, lengths);

        // Only the matches that repeat an offset depend on one another.
        let last_recent = first_token(NEAR) - 1;
        let repeats = kernel.keep(&self.inverted_tokens, count, !last_recent, &EVERY_BYTE, &mut self.places);
        for place in self.places[..repeats].iter().map(|&place| usize::from(place)) {
            let age = usize::from(tokens[place] >> RUN_BITS) % RECENT;
            self.offsets[RECENT + place] = self.offsets[RECENT + place - 1 - age];
        }
        Ok(())
    }

    #[inline(always)]
    fn widen(&mut self, tokens: &BatchBytes, lengths: &BatchBytes) {
        for (nth, offset) in self.offsets[RECENT..].iter_mut().enumerate() {
            let class = tokens[nth] >> RUN_BITS;
            *offset = Spelling { class, middle: self.middles[nth], low: self.lows[nth] }.offset();
        }
        for nth in 0..BATCH {
            self.runs[nth] = u16::from(self.short_runs[nth]) + u16::from(self.run_rests[nth]);
            self.lens[nth] = u16::from(lengths[nth]) + u16::from(MIN_MATCH_LEN);
            self.inverted_tokens[nth] = !tokens[nth];
        }
    }
}
