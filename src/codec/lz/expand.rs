//! Copying a chunk's literals and matches into its block.
//!
//! The fast loop copies [`WIDE`] literals and [`WIDE`] bytes of match however few are wanted, and the next
//! copy overwrites the surplus. It stops at a match that is long, has a long run, overlaps its own source, or
//! is out of range or near the end. A careful routine copies that match, and reports any fault.
//! Very long matches have a routine of their own, and so do arrays of numbers, whose elements are called *rows*.
//!
//! Lengths and offsets are untrusted. Every copy is a checked slice operation, and the margins are there so
//! that those checks pass on sound data. The compiler folds the fast loop's checks into three comparisons.

use std::hint::cold_path;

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

/// A shorter stretch of rows is added up sooner byte by byte.
const MIN_DOUBLED_LEN: usize = 4 * WIDE;
/// A group counts as a table if each offset lasts for this many matches on average.
const MIN_ROWS: usize = 8;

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
            if *has_differences && is_table(group) {
                kernel.specialised(
                    #[inline(always)]
                    |_| copier.copy_table(group),
                )?;
            } else if *has_differences {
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

    /// Like [`copy_group`](Self::copy_group), for a group with differences that [`is_table`]. It is compiled on its
    /// own, since sharing a function with the fast loop leaves too few registers.
    #[inline(always)]
    fn copy_table(&mut self, group: &MatchGroup) -> Result<(), Fault> {
        let mut nth = 0;
        loop {
            nth = self.rows(group, nth);
            if nth >= group.count {
                return Ok(());
            }
            self.careful::<true>(group, nth)?;
            nth += 1;
        }
    }

    /// Like [`fast`](Self::fast), for matches with differences that keep the last offset, as in an array of numbers.
    ///
    /// Each byte is then the one a row before it, plus its literal or plus 0. So the literals are laid out among
    /// zeros first, and the rows are added up after. Copying match by match would load what has just been
    /// stored in pieces, and the CPU would wait for every such store.
    #[inline(always)]
    fn rows(&mut self, group: &MatchGroup, mut nth: usize) -> usize {
        let row_len = group.offsets[RECENT + nth - 1];
        // The block's first byte has no row before it.
        if row_len as usize > self.at {
            return nth;
        }
        let (out, mut at, mut literals) = (&mut *self.out, self.at, self.literals);
        while nth < group.count.min(GROUP_LEN) && group.offsets[RECENT + nth] == row_len {
            let (start, run, len) =
                (at as u32 as usize, usize::from(group.runs[nth]), usize::from(group.lens[nth]));
            let Some(window) = out.get_mut(..start + run + len + WIDE) else { break };
            let Some(copied) = literals.get(..run + LITERAL_MARGIN) else { break };
            // Both limits lie at a power of two, so one comparison checks the run and the length.
            if (run | len) < WIDE {
                window[start..start + WIDE].copy_from_slice(wide(copied));
                window[start + run..start + run + WIDE].fill(0);
            } else if (run | len) <= ESCAPE.into() {
                cold_path();
                window[start..start + run].copy_from_slice(&copied[..run]);
                window[start + run..].fill(0);
            } else {
                break;
            }
            (at, literals, nth) = (start + run + len, &literals[run..], nth + 1);
        }
        add_earlier(&mut out[..at], self.at, row_len as usize);
        (self.at, self.literals) = (at, literals);
        nth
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

/// Whether the matches seldom change their offset.
#[inline(always)]
fn is_table(group: &MatchGroup) -> bool {
    let offsets = &group.offsets[RECENT - 1..RECENT + group.count];
    let changes: u32 = offsets.iter().zip(&offsets[1..]).map(|(last, this)| u32::from(last != this)).sum();
    changes as usize * MIN_ROWS <= group.count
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
fn add_earlier(bytes: &mut [u8], mut start: usize, mut offset: usize) {
    let add_bytes = |bytes: &mut [u8], start: usize, offset: usize| {
        for at in start..bytes.len() {
            bytes[at] = bytes[at].wrapping_add(bytes[at - offset]);
        }
    };
    // Vectors need an offset that is at least as long as they are. A pass from back to front adds the earlier bytes
    // as they were. That leaves the same task with twice the offset, once the few bytes at the front are finished.
    while offset < WIDE && start + MIN_DOUBLED_LEN <= bytes.len() {
        let mut end = bytes.len();
        while end >= start + offset + WIDE {
            add_vector(&mut bytes[end - WIDE - offset..end]);
            end -= WIDE;
        }
        add_bytes(&mut bytes[..end], start, offset);
        (start, offset) = (end, 2 * offset);
    }
    while offset >= WIDE && start + WIDE <= bytes.len() {
        add_vector(&mut bytes[start - offset..start + WIDE]);
        start += WIDE;
    }
    add_bytes(bytes, start, offset);
}

/// Adds the first [`WIDE`] bytes, as they were before, to the last.
#[inline(always)]
fn add_vector(bytes: &mut [u8]) {
    let first = *wide(bytes);
    let last: &mut [u8; WIDE] = bytes.last_chunk_mut().expect("it has a first");
    *last = std::array::from_fn(|lane| last[lane].wrapping_add(first[lane]));
}
