//! From a chunk's matches to its streams. Each step is a loop of its own, so that it can be vectorised.

use zerocopy::FromZeros;

use super::chunk::{BATCH, BatchBytes, Chunk, ESCAPE, MIN_MATCH_LEN};
use super::matches::{CARRIED, Fields};
use super::sample::sameness;
use super::token::{BEFORE_LAST, FAR, LAST, LONG_RUN, NEAR, Spelling, first_token};
use crate::codec::Kernel;
use crate::codec::kernel::EVERY_BYTE;
use crate::util::{Buffer, varint};

/// Literals are copied in groups of this many, whatever the length of their run.
const GROUP: usize = 32;

/// A chunk's matches. Each array has the carried ones first.
pub struct Found<'a> {
    pub block: &'a [u8],
    pub fields: &'a Fields,
    pub count: usize,
    /// Where the chunk ends, after any literals that follow its last match.
    pub end: usize,
}

impl Found<'_> {
    /// One of the fields for each match, or for the match `back` places before each.
    #[inline(always)]
    fn each<'a>(&self, field: &'a [u32], back: usize) -> &'a [u32] {
        &field[CARRIED - back..][..self.count]
    }
}

#[derive(Default)]
pub struct Splitter {
    differences: Buffer,
}

impl Splitter {
    #[inline(always)]
    pub fn split(&mut self, kernel: Kernel, found: &Found, is_binary: bool, chunk: &mut Chunk) {
        let Chunk { tokens, lengths, runs, lows, middles, excesses, .. } = chunk;
        [tokens, lengths, runs, lows, middles, excesses].into_iter().for_each(Buffer::clear);
        let mut columns = Columns::new_zeroed();
        for first in (0..found.count).step_by(BATCH) {
            let count = BATCH.min(found.count - first);
            columns.fill(found.fields, CARRIED + first, count);
            columns.append_to(kernel, count, chunk);
            columns.put_excesses(kernel, found.fields, CARRIED + first, count, &mut chunk.excesses);
        }
        literals::<false>(found, &mut chunk.literals);
        chunk.has_differences = false;
        if is_binary {
            literals::<true>(found, &mut self.differences);
            chunk.has_differences = sameness(&self.differences) > sameness(&chunk.literals) * 5 / 4;
        }
        if chunk.has_differences {
            std::mem::swap(&mut chunk.literals, &mut self.differences);
        }
    }
}

/// What each match of a batch would put in each stream.
#[derive(FromZeros)]
struct Columns {
    tokens: BatchBytes,
    lengths: BatchBytes,
    /// As much of each run as its token holds.
    short_runs: BatchBytes,
    runs: BatchBytes,
    lows: BatchBytes,
    middles: BatchBytes,
    /// The greater of the run and the length.
    greater: BatchBytes,
}

impl Columns {
    #[inline(always)]
    fn fill(&mut self, fields: &Fields, first: usize, count: usize) {
        assert!(count <= BATCH);
        let (starts, ends) = (&fields.starts[first..][..count], &fields.ends[first - 1..][..count + 1]);
        let offsets = &fields.offsets[first - 2..][..count + 2];
        for nth in 0..count {
            let (run, len, offset) = (starts[nth] - ends[nth], ends[nth + 1] - starts[nth], offsets[nth + 2]);
            let Spelling { class, middle, low } = Spelling::of(offset);
            let class = if offset == offsets[nth] { BEFORE_LAST } else { class };
            let class = if offset == offsets[nth + 1] { LAST } else { class };
            self.short_runs[nth] = run.min(LONG_RUN.into()) as u8;
            self.tokens[nth] = first_token(class) | self.short_runs[nth];
            self.runs[nth] = run.saturating_sub(LONG_RUN.into()).min(ESCAPE.into()) as u8;
            self.lengths[nth] = (len - u32::from(MIN_MATCH_LEN)).min(ESCAPE.into()) as u8;
            self.greater[nth] = self.runs[nth].max(self.lengths[nth]);
            (self.middles[nth], self.lows[nth]) = (middle, low);
        }
    }

    #[inline(always)]
    fn append_to(&self, kernel: Kernel, count: usize, chunk: &mut Chunk) {
        chunk.tokens.append(&self.tokens[..count]);
        chunk.lengths.append(&self.lengths[..count]);
        let append = |keys: &BatchBytes, threshold: u8, values: &BatchBytes, stream: &mut Buffer| {
            let kept = kernel.keep(keys, count, threshold, values, stream.room(count));
            stream.advance(kept);
        };
        append(&self.short_runs, LONG_RUN, &self.runs, &mut chunk.runs);
        append(&self.tokens, first_token(NEAR), &self.lows, &mut chunk.lows);
        append(&self.tokens, first_token(FAR), &self.middles, &mut chunk.middles);
    }

    #[inline(always)]
    fn put_excesses(&self, kernel: Kernel, fields: &Fields, first: usize, count: usize, out: &mut Buffer) {
        let mut places: BatchBytes = [0; _];
        let escaped = kernel.keep(&self.greater, count, ESCAPE, &EVERY_BYTE, &mut places);
        for nth in places[..escaped].iter().map(|&place| first + usize::from(place)) {
            let (run, len) =
                (fields.starts[nth] - fields.ends[nth - 1], fields.ends[nth] - fields.starts[nth]);
            for (value, least) in [(run, LONG_RUN), (len, MIN_MATCH_LEN)] {
                if let Some(excess) = value.checked_sub(u32::from(least) + u32::from(ESCAPE)) {
                    varint::put(out, excess.into());
                }
            }
        }
    }
}

#[inline(always)]
fn literals<const DIFFERENCES: bool>(found: &Found, out: &mut Buffer) {
    let (block, Fields { starts, ends, offsets }) = (found.block, found.fields);
    out.clear();
    let room = out.room(found.end - ends[0] as usize);
    let mut len = 0;
    let pending = found.each(ends, 1).iter().zip(found.each(starts, 0)).zip(found.each(offsets, 1));
    for ((&from, &to), &offset) in pending {
        let (from, run) = (from as usize, (to - from) as usize);
        let reference = if DIFFERENCES { from.checked_sub(offset as usize) } else { Some(from) };
        match (block[from..].first_chunk::<GROUP>(), reference) {
            (Some(group), Some(reference)) if run <= GROUP => {
                let mut group = *group;
                if DIFFERENCES {
                    subtract(&mut group, &block[reference..][..GROUP]);
                }
                room[len..][..GROUP].copy_from_slice(&group);
            }
            _ => any_run::<DIFFERENCES>(block, from, offset as usize, &mut room[len..len + run]),
        }
        len += run;
    }
    let last = CARRIED + found.count - 1;
    let (from, offset) = (ends[last] as usize, offsets[last] as usize);
    any_run::<DIFFERENCES>(block, from, offset, &mut room[len..][..found.end - from]);
    out.advance(len + found.end - from);
}

/// Fills `out` with the literals from `from` on.
#[inline(always)]
fn any_run<const DIFFERENCES: bool>(block: &[u8], from: usize, offset: usize, out: &mut [u8]) {
    out.copy_from_slice(&block[from..][..out.len()]);
    // Only the block's first byte has nothing that far before it.
    let first = from.max(offset);
    if DIFFERENCES && let Some(rest) = out.get_mut(first - from..) {
        subtract(rest, &block[first - offset..]);
    }
}

#[inline(always)]
fn subtract(bytes: &mut [u8], earlier: &[u8]) {
    for (byte, earlier) in bytes.iter_mut().zip(earlier) {
        *byte = byte.wrapping_sub(*earlier);
    }
}
