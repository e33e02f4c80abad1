//! Copying a chunk's literals and matches into its block.
//!
//! The fast loop copies [`WIDE`] literals and [`WIDE`] bytes of match however few are wanted, and the next
//! copy overwrites the surplus. It stops at a match that is long, has a long run, overlaps its own source, or
//! is out of range or near the end. A careful routine copies that match, and reports any fault.
//! Very long matches have a routine of their own, and so do arrays of numbers, whose elements are called *rows*.
//!
//! Lengths and offsets are untrusted. Every copy is a checked slice operation, and the margins are there so
//! that those checks pass on sound data. The compiler folds the fast loop's checks into three comparisons.

use super::chunk::{Chunk, ESCAPE, GROUP_LEN, MIN_MATCH_LEN};
use super::rebuild::{MatchGroup, RECENT, Streams, Unread};
use super::token::LONG_RUN;
use crate::codec::Kernel;
use crate::codec::method::MAX_SEGMENT_LEN;
use crate::util::{Fault, SLACK, require, varint};

/// The size of one copy. Copies of 64 bytes are slower: they touch more cache lines, and wait on more stores.
const WIDE: usize = 32;
/// The longest match that the fast loop takes. One branch decides between one copy and three.
const FAST_LEN: usize = 3 * WIDE;
/// The output has this many bytes after the block, which a wide copy may write. It is within
/// the slack of every buffer, so one that was made to fit a file does not grow for its last block.
pub const OUTPUT_MARGIN: usize = WIDE;
const _: () = assert!(OUTPUT_MARGIN <= SLACK);
/// The literals have this many bytes after them, which a wide copy may read.
const LITERAL_MARGIN: usize = WIDE;

/// From this length on, a match is worth a call of the system's routines for copying and filling.
const LONG_LEN: usize = 512;
/// The source of a long copy stops growing at this length, so that it stays in the first-level cache.
const CACHED_LEN: usize = 8 << 10;

/// Below this offset, adding to literals byte by byte beats setting up vectors.
const MIN_VECTOR_OFFSET: usize = 16;

const OVERFLOW: Fault = Fault::Damaged("an lz chunk overflows its block");
const NO_LITERALS: Fault = Fault::Damaged("an lz chunk runs out of literals");
const TOO_FAR: Fault = Fault::Damaged("an lz match reaches back past the start of its block");

/// The output of one block, which is filled a chunk at a time.
pub struct Expander<'a> {
    /// The dictionary if there is one, the block, and then its margin.
    out: &'a mut [u8],
    /// How much of `out` is filled. Between chunks, this is never past the end of the block.
    at: usize,
    group: MatchGroup,
}

impl<'a> Expander<'a> {
    /// The block starts at `start` in `out`. What lies before is its dictionary.
    pub fn new(out: &'a mut [u8], start: usize) -> Expander<'a> {
        Expander { out, at: start, group: MatchGroup::new() }
    }

    /// Returns how many bytes the block still lacks.
    pub fn missing(&self) -> usize {
        self.out.len() - OUTPUT_MARGIN - self.at
    }

    /// Appends the bytes that `chunk` stands for, and checks that its streams are used up.
    pub fn expand(&mut self, kernel: Kernel, chunk: &mut Chunk) -> Result<(), Fault> {
        let Chunk { has_differences, literals, tokens, lengths, runs, lows, middles, excesses } = chunk;
        let [tokens, lengths, runs, lows, middles] = [tokens, lengths, runs, lows, middles].map(Unread::of);
        let mut streams = Streams { tokens, lengths, runs, lows, middles };
        let (group, literals) = (&mut self.group, literals.padded(LITERAL_MARGIN));
        let mut copier = Copier { out: self.out, at: self.at, literals, excesses };
        while streams.tokens.len() > 0 {
            kernel.specialised(
                #[inline(always)]
                |kernel| group.read_next(kernel, &mut streams),
            )?;
            if *has_differences {
                kernel.specialised(
                    #[inline(always)]
                    |_| copier.copy_group::<true>(group),
                )?;
            } else {
                kernel.specialised(
                    #[inline(always)]
                    |_| copier.copy_group::<false>(group),
                )?;
            }
        }
        let left = copier.literals.len() - LITERAL_MARGIN;
        copier.any_literals(left, has_differences.then_some(group.last_offset()))?;
        self.at = copier.at;
        require(
            streams.are_used_up() && copier.excesses.is_empty(),
            "an lz chunk's streams have bytes left over",
        )
    }
}

/// The positions in the output, the literals and the excesses while one chunk is copied.
struct Copier<'a> {
    out: &'a mut [u8],
    /// How much of `out` is filled. On damaged data this may enter the margin. Copying the literals that end
    /// the chunk then reports the fault, even if there are none.
    at: usize,
    /// The literals not yet copied, always followed by their margin.
    literals: &'a [u8],
    excesses: &'a [u8],
}

impl Copier<'_> {
    /// Copies a group of matches, each after its literals.
    #[inline(always)]
    fn copy_group<const DIFFERENCES: bool>(&mut self, group: &MatchGroup) -> Result<(), Fault> {
        if DIFFERENCES && self.copy_rows(group) {
            return Ok(());
        }
        let fast_offsets = fast_offsets::<DIFFERENCES>(group);
        let mut nth = 0;
        loop {
            nth = self.fast::<DIFFERENCES>(group, &fast_offsets, nth);
            if nth >= group.count {
                return Ok(());
            }
            self.careful::<DIFFERENCES>(group, nth)?;
            nth += 1;
        }
    }

    /// Copies a group with differences whose matches all have one short offset, as in an array of numbers. Returns
    /// `false`, having done nothing, for any other group or one that does not fit.
    ///
    /// Each byte is then the one a row before it, plus its literal or plus 0. So the literals are laid out among
    /// zeros first, and the rows are added up after. Copying match by match would load what has just been
    /// stored in pieces, and the CPU would wait for every such store.
    #[inline(always)]
    fn copy_rows(&mut self, group: &MatchGroup) -> bool {
        let (count, row_len) = (group.count.min(GROUP_LEN), group.offsets[RECENT - 1]);
        if row_len as usize > self.at.min(WIDE) {
            return false;
        }
        let (runs, lens, offsets) =
            (&group.runs[..count], &group.lens[..count], &group.offsets[RECENT..][..count]);
        let (mut is_regular, mut literals_len, mut matches_len) = (true, 0, 0);
        for ((&run, &len), &offset) in runs.iter().zip(lens).zip(offsets) {
            is_regular &= (offset == row_len) & (run <= WIDE as u16) & (len <= ESCAPE.into());
            literals_len += u32::from(run);
            matches_len += u32::from(len);
        }
        let (start, end) = (self.at, self.at + (literals_len + matches_len) as usize);
        if !is_regular
            || end + 2 * WIDE > self.out.len()
            || literals_len as usize + LITERAL_MARGIN > self.literals.len()
        {
            return false;
        }
        let (out, mut at, mut literals) = (&mut *self.out, start, self.literals);
        out[start..end].fill(0);
        for (&run, &len) in runs.iter().zip(lens) {
            let (window, run) = (&mut out[at..at + 2 * WIDE], usize::from(run).min(WIDE));
            window[..WIDE].copy_from_slice(wide(literals));
            window[run..run + WIDE].fill(0);
            (at, literals) = (at + run + usize::from(len), &literals[run..]);
        }
        add_earlier(&mut out[..end], start, row_len as usize);
        (self.at, self.literals) = (end, literals);
        true
    }

    /// Copies matches from the `nth` on, and returns the index of the first that it does not copy.
    #[inline(always)]
    fn fast<const DIFFERENCES: bool>(
        &mut self,
        group: &MatchGroup,
        offsets: &[u32; GROUP_LEN],
        mut nth: usize,
    ) -> usize {
        let (out, mut at, mut literals) = (&mut *self.out, self.at, self.literals);
        while nth < group.count.min(GROUP_LEN) {
            // The narrow types tell the compiler that no sum overflows.
            let (start, run, len) =
                (at as u32 as usize, usize::from(group.runs[nth]), usize::from(group.lens[nth]));
            let to = start + run;
            let Some(from) = to.checked_sub(offsets[nth] as usize) else { break };
            let Some(window) = out.get_mut(..to + FAST_LEN) else { break };
            let Some(copied) = literals.get(..run + LITERAL_MARGIN) else { break };
            let mut copied = *wide(copied);
            if DIFFERENCES {
                let Some(reference) = start.checked_sub(group.offsets[RECENT + nth - 1] as usize) else {
                    break;
                };
                let less = wide(&window[reference..]);
                copied = std::array::from_fn(|lane| copied[lane].wrapping_add(less[lane]));
            }
            window[start..start + WIDE].copy_from_slice(&copied);
            window.copy_within(from..from + WIDE, to);
            if len > WIDE {
                for done in (1..FAST_LEN / WIDE).map(|nth| nth * WIDE) {
                    window.copy_within(from + done..from + done + WIDE, to + done);
                }
            }
            (at, literals, nth) = (to + len, &literals[run..], nth + 1);
        }
        (self.at, self.literals) = (at, literals);
        nth
    }

    /// Copies the `nth` match and its literals, whatever their lengths and offset.
    #[inline(always)]
    fn careful<const DIFFERENCES: bool>(&mut self, group: &MatchGroup, nth: usize) -> Result<(), Fault> {
        let run = self.with_excess(group.runs[nth], LONG_RUN)?;
        let len = self.with_excess(group.lens[nth], MIN_MATCH_LEN)?;
        let has_room = run + LITERAL_MARGIN <= self.literals.len() && self.at + WIDE <= self.out.len();
        if !DIFFERENCES && run <= WIDE && has_room {
            self.out[self.at..][..WIDE].copy_from_slice(wide(self.literals));
            (self.at, self.literals) = (self.at + run, &self.literals[run..]);
        } else {
            self.any_literals(run, DIFFERENCES.then_some(group.offsets[RECENT + nth - 1] as usize))?;
        }
        let offset = group.offsets[RECENT + nth] as usize;
        let from = self.at.checked_sub(offset).ok_or(TOO_FAR)?;
        self.at += len;
        repeat(self.out.get_mut(from..self.at + WIDE).ok_or(OVERFLOW)?, offset);
        Ok(())
    }

    /// Returns a run or a length with its excess added, if it has one. `least` is what a stream byte of 0
    /// stands for.
    #[inline(always)]
    fn with_excess(&mut self, value: u16, least: u8) -> Result<usize, Fault> {
        if value < u16::from(least) + u16::from(ESCAPE) {
            return Ok(value.into());
        }
        let excess = varint::take(&mut self.excesses)?;
        if excess <= MAX_SEGMENT_LEN as u64 {
            Ok(usize::from(value) + excess as usize)
        } else {
            Err(OVERFLOW)
        }
    }

    /// Copies `count` literals, adding to each the byte `reference` before it if there is one.
    #[inline(always)]
    fn any_literals(&mut self, count: usize, reference: Option<usize>) -> Result<(), Fault> {
        let (start, end) = (self.at, self.at + count);
        if count + LITERAL_MARGIN > self.literals.len() {
            return Err(NO_LITERALS);
        }
        let out = &mut self.out.get_mut(..end + OUTPUT_MARGIN).ok_or(OVERFLOW)?[..end];
        out[start..].copy_from_slice(&self.literals[..count]);
        (self.at, self.literals) = (end, &self.literals[count..]);
        if let Some(offset) = reference {
            // Only the block's first byte has nothing that far before it.
            add_earlier(out, start.max(offset), offset);
        }
        Ok(())
    }
}

/// Returns the offset of each match that the fast loop can copy. The others get `u32::MAX`, which fails that
/// loop's range check.
#[inline(always)]
fn fast_offsets<const DIFFERENCES: bool>(group: &MatchGroup) -> [u32; GROUP_LEN] {
    let mut offsets = [0; GROUP_LEN];
    for (nth, fast) in offsets.iter_mut().enumerate() {
        let (last_offset, offset) = (group.offsets[RECENT + nth - 1], group.offsets[RECENT + nth]);
        let max_run = if DIFFERENCES { last_offset.min(WIDE as u32) } else { WIDE as u32 };
        let is_fast = (u32::from(group.runs[nth]) <= max_run)
            & (u32::from(group.lens[nth]) <= offset.min(FAST_LEN as u32));
        *fast = if is_fast { offset } else { u32::MAX };
    }
    offsets
}

#[inline(always)]
fn wide(bytes: &[u8]) -> &[u8; WIDE] {
    bytes.first_chunk().expect("a margin follows")
}

/// Repeats the first `period` bytes, at least 1, through all of `window` but its last [`WIDE`].
#[inline(always)]
fn repeat(window: &mut [u8], period: usize) {
    let end = window.len() - WIDE;
    if end - period >= LONG_LEN {
        return repeat_far(&mut window[..end], period);
    }
    if period == 1 {
        let run = [window[0]; WIDE];
        return (1..end).step_by(WIDE).for_each(|at| window[at..at + WIDE].copy_from_slice(&run));
    }
    // Each copy doubles the stretch that is correct, until that is long enough to be the source of a whole
    // copy.
    let mut distance = period;
    while distance < WIDE.min(end) {
        window.copy_within(..WIDE, distance);
        distance *= 2;
    }
    let mut at = distance;
    while at < end {
        window.copy_within(at - distance..at - distance + WIDE, at);
        at += WIDE;
    }
}

/// Repeats the first `period` bytes through all of `bytes`, in copies that are as long as they can be.
fn repeat_far(bytes: &mut [u8], period: usize) {
    if period == 1 {
        return bytes.fill(bytes[0]);
    }
    let (mut filled, mut source_len) = (period, period);
    while filled < bytes.len() {
        let len = source_len.min(bytes.len() - filled);
        bytes.copy_within(..len, filled);
        filled += len;
        if source_len < CACHED_LEN {
            source_len = filled;
        }
    }
}

/// Adds to each byte from `start` on, in order, the one `offset` before it.
#[inline(always)]
fn add_earlier(bytes: &mut [u8], start: usize, offset: usize) {
    let start = match offset {
        _ if start + 2 * WIDE > bytes.len() => start,
        2 => add_rows::<2>(bytes, start),
        4 => add_rows::<4>(bytes, start),
        8 => add_rows::<8>(bytes, start),
        16 => add_rows::<16>(bytes, start),
        _ => start,
    };
    if offset < MIN_VECTOR_OFFSET {
        for at in start..bytes.len() {
            bytes[at] = bytes[at].wrapping_add(bytes[at - offset]);
        }
        return;
    }
    for at in (start..bytes.len()).step_by(offset) {
        let (earlier, rest) = bytes[at - offset..].split_at_mut(offset);
        rest.iter_mut().zip(earlier).for_each(|(byte, earlier)| *byte = byte.wrapping_add(*earlier));
    }
}

/// Does as [`add_earlier`] for the whole rows of `LEN` bytes, with the last row kept in a register. Returns
/// where they end.
#[inline(always)]
fn add_rows<const LEN: usize>(bytes: &mut [u8], start: usize) -> usize {
    let (rows, rest) = bytes[start - LEN..].as_chunks_mut::<LEN>();
    let (mut sum, rest_len) = ([0u8; LEN], rest.len());
    for row in rows {
        sum = std::array::from_fn(|lane| sum[lane].wrapping_add(row[lane]));
        *row = sum;
    }
    bytes.len() - rest_len
}
