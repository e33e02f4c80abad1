//! Turns a chunk's matches into its streams. Each step is a loop of its own, so that it can be vectorised.

use zerocopy::FromZeros;

use super::chunk::{Chunk, ESCAPE, GROUP_LEN, GroupBytes, MIN_MATCH_LEN};
use super::matches::{CARRIED, MatchList};
use super::sample::collision_rate;
use super::token::{FAR, LONG_RUN, NEAR, OffsetCode, first_token};
use crate::codec::Kernel;
use crate::codec::kernel::EVERY_BYTE;
use crate::util::{Buffer, varint};

/// A run of up to this many literals is copied with one move of this fixed size.
const COPY_LEN: usize = 32;

/// The matches that a finder found for one chunk, with their block.
pub struct FoundMatches<'a> {
    pub block: &'a [u8],
    pub list: &'a MatchList,
    /// The number of matches, without the carried ones that come first in the list.
    pub count: usize,
    /// Where the chunk ends, after any literals that follow its last match.
    pub end: usize,
}

impl FoundMatches<'_> {
    /// Returns `field` for each match, or for the match `back` places before each.
    #[inline(always)]
    fn each<'a>(&self, field: &'a [u32], back: usize) -> &'a [u32] {
        &field[CARRIED - back..][..self.count]
    }
}

/// Fills a [`Chunk`] from its matches.
#[derive(Default)]
pub struct Splitter {
    /// Scratch for the literals as differences, which are tried for binary data.
    differences: Buffer,
}

impl Splitter {
    #[inline(always)]
    pub fn split(&mut self, kernel: Kernel, found: &FoundMatches, is_binary: bool, chunk: &mut Chunk) {
        let Chunk { tokens, lengths, runs, lows, middles, excesses, .. } = chunk;
        [tokens, lengths, runs, lows, middles, excesses].into_iter().for_each(Buffer::clear);
        let mut columns = Columns::new_zeroed();
        for first in (0..found.count).step_by(GROUP_LEN) {
            let count = GROUP_LEN.min(found.count - first);
            columns.fill(found.list, CARRIED + first, count);
            columns.append_to(kernel, count, chunk);
            columns.put_excesses(kernel, found.list, CARRIED + first, count, &mut chunk.excesses);
        }
        literals::<false>(found, &mut chunk.literals);
        chunk.has_differences = false;
        if is_binary {
            literals::<true>(found, &mut self.differences);
            chunk.has_differences =
                collision_rate(&self.differences) > collision_rate(&chunk.literals) * 5 / 4;
        }
        if chunk.has_differences {
            std::mem::swap(&mut chunk.literals, &mut self.differences);
        }
    }
}

/// The byte that each match of a group would put in each stream, before the unneeded ones are dropped.
#[derive(FromZeros)]
struct Columns {
    tokens: GroupBytes,
    lengths: GroupBytes,
    /// As much of each run as its token holds.
    short_runs: GroupBytes,
    runs: GroupBytes,
    lows: GroupBytes,
    middles: GroupBytes,
    /// The greater of the bytes in `runs` and `lengths`. It is [`ESCAPE`] if the match has an excess.
    greater: GroupBytes,
}

impl Columns {
    #[inline(always)]
    fn fill(&mut self, list: &MatchList, first: usize, count: usize) {
        assert!(count <= GROUP_LEN);
        let (starts, ends) = (&list.starts[first..][..count], &list.ends[first - 1..][..count + 1]);
        let offsets = &list.offsets[first - 2..][..count + 2];
        for nth in 0..count {
            let (run, len, offset) = (starts[nth] - ends[nth], ends[nth + 1] - starts[nth], offsets[nth + 2]);
            let OffsetCode { class, middle, low } =
                OffsetCode::after(offset, [offsets[nth + 1], offsets[nth]]);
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
        let append = |keys: &GroupBytes, threshold: u8, values: &GroupBytes, stream: &mut Buffer| {
            let kept = kernel.keep(keys, count, threshold, values, stream.room(count));
            stream.advance(kept);
        };
        append(&self.short_runs, LONG_RUN, &self.runs, &mut chunk.runs);
        append(&self.tokens, first_token(NEAR), &self.lows, &mut chunk.lows);
        append(&self.tokens, first_token(FAR), &self.middles, &mut chunk.middles);
    }

    #[inline(always)]
    fn put_excesses(&self, kernel: Kernel, list: &MatchList, first: usize, count: usize, out: &mut Buffer) {
        let mut places: GroupBytes = [0; _];
        let escaped = kernel.keep(&self.greater, count, ESCAPE, &EVERY_BYTE, &mut places);
        for nth in places[..escaped].iter().map(|&place| first + usize::from(place)) {
            let (run, len) = (list.starts[nth] - list.ends[nth - 1], list.ends[nth] - list.starts[nth]);
            for (value, least) in [(run, LONG_RUN), (len, MIN_MATCH_LEN)] {
                if let Some(excess) = value.checked_sub(u32::from(least) + u32::from(ESCAPE)) {
                    varint::put(out, excess.into());
                }
            }
        }
    }
}

/// Replaces `out` with the chunk's literals. With `DIFFERENCES`, the byte at the last match's offset is
/// subtracted from each.
#[inline(always)]
fn literals<const DIFFERENCES: bool>(found: &FoundMatches, out: &mut Buffer) {
    let (block, MatchList { starts, ends, offsets }) = (found.block, found.list);
    out.clear();
    let room = out.room(found.end - ends[0] as usize);
    let mut len = 0;
    let pending = found.each(ends, 1).iter().zip(found.each(starts, 0)).zip(found.each(offsets, 1));
    for ((&from, &to), &offset) in pending {
        let (from, run) = (from as usize, (to - from) as usize);
        let reference = if DIFFERENCES { from.checked_sub(offset as usize) } else { Some(from) };
        match (block[from..].first_chunk::<COPY_LEN>(), reference) {
            (Some(copied), Some(reference)) if run <= COPY_LEN => {
                let mut copied = *copied;
                if DIFFERENCES {
                    subtract(&mut copied, &block[reference..][..COPY_LEN]);
                }
                room[len..][..COPY_LEN].copy_from_slice(&copied);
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

/// Fills `out` with the literals from `from` on. This is the general path, for a run of any length.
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
