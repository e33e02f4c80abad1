//! What each literal and match is likely to cost, once its chunk's Huffman codes are made.
//!
//! Those codes depend on the parse, and the parse on the prices. So the prices come from the matches that were
//! chosen just before: each stream's bytes are counted as `split` will write them, and a value that has a share p
//! of its stream costs -log2(p) bits, but at least the one bit of a shortest word. Old counts fade, so the prices
//! follow the data from file to file. A block starts with counts that suit most data.

use super::chunk::{ESCAPE, MIN_MATCH_LEN};
use super::finder::Content;
use super::matches::{MatchList, Progress};
use super::token::{BEFORE_LAST, FAR, LAST, LONG_RUN, NEAR, OffsetCode, RUN_BITS, first_token};
use crate::util::zeroed;

/// A number of bits, in eighths.
pub type Price = u32;
const FRACTION_BITS: u32 = 3;
pub const BIT: Price = 1 << FRACTION_BITS;
/// The price of the longest word.
const MAX_PRICE: Price = super::lengths::MAX_WORD_LEN as Price * BIT;

/// What one byte adds to its count. It is over 1 so that fading has fractions to take away.
const WEIGHT: u32 = 16;
/// What every value is taken to have beyond its count, so that one not yet seen has a price.
const UNSEEN_WEIGHT: u32 = 4;
/// The prices are updated after this many matches.
const UPDATE_INTERVAL: usize = 256;
/// At each update the counts lose one part in 2^4, so they remember about 4,000 matches.
const FADE_SHIFT: u32 = 4;
/// What a match costs beyond its bits. Short matches that break even would make their own symbols cheaper and
/// the literals dearer, and so draw the parse towards ever more of them. They also slow the decoder.
const MATCH_PENALTY: Price = 3 * BIT / 2;
/// At most this many literals of a run are counted, so that a stretch of random bytes is soon forgotten.
const MAX_COUNTED_RUN: usize = 256;
/// The first counts of literals come from this many bytes at the block's start.
const FIRST_SAMPLE_LEN: usize = 4096;
/// A longer run has the price of one this long. The counts of such runs are too sparse to tell them apart.
const MAX_PRICED_RUN: usize = 40;

/// A number for each byte value of each stream.
#[derive(zerocopy::FromZeros)]
struct Streams {
    literals: [u32; 256],
    /// The literals as they would be in a chunk that has differences.
    differences: [u32; 256],
    tokens: [u32; 256],
    lengths: [u32; 256],
    runs: [u32; 256],
    lows: [u32; 256],
    middles: [u32; 256],
}

impl Streams {
    #[inline(always)]
    fn each(&mut self) -> [&mut [u32; 256]; 7] {
        let Streams { literals, differences, tokens, lengths, runs, lows, middles } = self;
        [literals, differences, tokens, lengths, runs, lows, middles]
    }
}

pub struct Prices {
    counts: Box<Streams>,
    prices: Box<Streams>,
    /// The price of a run of each length, whatever the class of the token that holds it.
    runs: [Price; MAX_PRICED_RUN + 1],
    is_binary: bool,
    /// Whether differences are cheaper than plain literals, so that the chunk will probably have them.
    has_differences: bool,
    matches_since_update: usize,
}

impl Prices {
    pub fn new() -> Prices {
        Prices {
            counts: zeroed(),
            prices: zeroed(),
            runs: [0; _],
            is_binary: false,
            has_differences: false,
            matches_since_update: 0,
        }
    }

    /// Forgets all that it has learnt, and starts on `block`.
    pub fn begin(&mut self, block: &[u8], content: Content) {
        let counts = &mut *self.counts;
        counts.literals.fill(0);
        for &byte in block.iter().take(FIRST_SAMPLE_LEN) {
            counts.literals[usize::from(byte)] += 1;
        }
        for (value, nth) in (0..=u8::MAX).zip(0..) {
            // Recent offsets and the first near and far classes are common, and so is a run of none.
            let of_class = match value >> RUN_BITS {
                LAST | BEFORE_LAST | NEAR => 4,
                class if class < FAR => 1,
                class if class < FAR + 2 => 4,
                _ => 0,
            };
            counts.tokens[nth] = of_class * WEIGHT * if value & LONG_RUN == 0 { 2 } else { 1 };
            counts.lengths[nth] = 64 * WEIGHT / (u32::from(value) + 4);
            counts.runs[nth] = 32 * WEIGHT / (u32::from(value) + 2);
        }
        for even in [&mut counts.differences, &mut counts.lows, &mut counts.middles] {
            even.fill(WEIGHT);
        }
        self.is_binary = content.is_binary;
        self.update();
    }

    /// The price of a literal at `at` that lengthens a run of `run`, after a match with `last_offset`.
    #[inline(always)]
    pub fn literal(&self, block: &[u8], at: usize, run: usize, last_offset: usize) -> Price {
        let own = match self.has_differences {
            true => self.prices.differences[usize::from(difference(block, at, last_offset))],
            false => self.prices.literals[usize::from(block[at])],
        };
        (own + self.runs[(run + 1).min(MAX_PRICED_RUN)]).saturating_sub(self.runs[run.min(MAX_PRICED_RUN)])
    }

    /// The price of a match but for its length. What its `run` adds is in the price of the literals.
    #[inline(always)]
    pub fn offset(&self, offset: u32, run: usize, recent: [u32; 2]) -> Price {
        let code = OffsetCode::after(offset, recent);
        let short_run = run.min(LONG_RUN.into());
        let token = self.prices.tokens[usize::from(first_token(code.class) | short_run as u8)];
        let low = self.prices.lows[usize::from(code.low)] * u32::from(code.class >= NEAR);
        let middle = self.prices.middles[usize::from(code.middle)] * u32::from(code.class >= FAR);
        let long_run = self.prices.runs[0] * u32::from(run >= LONG_RUN.into());
        (token + low + middle + self.runs[0] + long_run + MATCH_PENALTY).saturating_sub(self.runs[short_run])
    }

    #[inline(always)]
    pub fn length(&self, len: usize) -> Price {
        self.prices.lengths[escaped(len.wrapping_sub(MIN_MATCH_LEN.into()))]
    }

    /// Counts the list's last match, with its literals.
    #[inline(always)]
    pub fn count_last(&mut self, block: &[u8], list: &MatchList, progress: &Progress) {
        let (counts, last) = (&mut *self.counts, progress.count - 1);
        let (start, recent) = (list.starts[last] as usize, [list.offsets[last - 1], list.offsets[last - 2]]);
        let run = start - list.ends[last - 1] as usize;
        for at in start - run.min(MAX_COUNTED_RUN)..start {
            counts.literals[usize::from(block[at])] += WEIGHT;
            counts.differences[usize::from(difference(block, at, recent[0] as usize))] += WEIGHT;
        }
        let code = OffsetCode::after(list.offsets[last], recent);
        let weight_if = |is_stored: bool| WEIGHT * u32::from(is_stored);
        counts.tokens[usize::from(first_token(code.class) | run.min(LONG_RUN.into()) as u8)] += WEIGHT;
        counts.lengths[escaped(list.ends[last] as usize - start - usize::from(MIN_MATCH_LEN))] += WEIGHT;
        counts.runs[escaped(run.saturating_sub(LONG_RUN.into()))] += weight_if(run >= LONG_RUN.into());
        counts.lows[usize::from(code.low)] += weight_if(code.class >= NEAR);
        counts.middles[usize::from(code.middle)] += weight_if(code.class >= FAR);
        self.matches_since_update += 1;
    }

    /// Updates the prices, if enough matches have been counted since the last time.
    #[inline(always)]
    pub fn update_if_due(&mut self) {
        if self.matches_since_update >= UPDATE_INTERVAL {
            self.update();
        }
    }

    #[inline(always)]
    fn update(&mut self) {
        let total = |counts: &[u32; 256]| counts.iter().sum::<u32>() + 256 * UNSEEN_WEIGHT;
        for (counts, prices) in self.counts.each().into_iter().zip(self.prices.each()) {
            let whole = log2(total(counts));
            for (count, price) in counts.iter_mut().zip(prices) {
                *price = (whole - log2(*count + UNSEEN_WEIGHT)).clamp(BIT, MAX_PRICE);
                *count -= *count >> FADE_SHIFT;
            }
        }
        let (counts, prices) = (&*self.counts, &*self.prices);
        let mut short_runs = [64 * UNSEEN_WEIGHT; 1 << RUN_BITS];
        for of_class in counts.tokens.as_chunks::<{ 1 << RUN_BITS }>().0 {
            short_runs.iter_mut().zip(of_class).for_each(|(sum, count)| *sum += count);
        }
        let all_tokens = log2(total(&counts.tokens));
        for (run, price) in self.runs.iter_mut().enumerate() {
            let rest = run.checked_sub(LONG_RUN.into()).map_or(0, |rest| prices.runs[rest]);
            *price = all_tokens - log2(short_runs[run.min(LONG_RUN.into())]) + rest;
        }
        let spent = |counts: &[u32; 256], prices: &[Price; 256]| -> u64 {
            counts.iter().zip(prices).map(|(&count, &price)| u64::from(count) * u64::from(price)).sum()
        };
        self.has_differences = self.is_binary
            && spent(&counts.differences, &prices.differences)
                < spent(&counts.literals, &prices.literals) / 20 * 19;
        self.matches_since_update = 0;
    }
}

/// The byte that stands for `number` in the stream of runs or lengths.
#[inline(always)]
fn escaped(number: usize) -> usize {
    number.min(ESCAPE.into())
}

/// The literal at `at` as a chunk with differences stores it.
#[inline(always)]
fn difference(block: &[u8], at: usize, last_offset: usize) -> u8 {
    block[at].wrapping_sub(block[at.saturating_sub(last_offset)])
}

/// Returns log2 of `count` as a price, plus a constant that cancels in a difference. It is the exponent and the
/// first bits of the fraction of a float, which is within a quarter of a bit and the same on every machine.
#[inline(always)]
fn log2(count: u32) -> Price {
    (count as i32 as f32).to_bits() >> (f32::MANTISSA_DIGITS - 1 - FRACTION_BITS)
}
