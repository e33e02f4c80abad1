//! Level 2's match finder: a lazy search that weighs several candidates for each position.
//!
//! # Algorithm
//!
//! The hash table maps the next 6 bytes (5 in binary data and small blocks) to a *row*: the last [`WAYS`]
//! inserted positions that hashed to it, newest first. Each block starts with a table that is empty, or has only
//! its dictionary. At each position that it tries, the finder does this:
//!
//! 1. It inserts the position at the front of its row, which evicts the oldest.
//! 2. It measures the match at each candidate offset. The candidates are the offsets of the last two matches,
//!    which must match 3 bytes, and the row's earlier positions, which must match 4.
//! 3. It gives each a *score*, an estimate of the bits saved: [`BITS_PER_BYTE`] for each byte matched, less
//!    the cost of the offset. That cost is 0 for the last offset, 1 for the one before, and log2(offset) + 3
//!    for any other. The highest score wins. If nothing matches, the finder moves on by one byte, or further
//!    if nothing has matched for a while.
//! 4. It repeats steps 1 to 3 at the next position, and moves there if that scores at least 2 more. It keeps
//!    doing so until the next position is no such gain. This is lazy matching.
//! 5. It extends the winner both ways. Each of the last two matches is dropped if the new one starts before
//!    it, or at most three bytes into it. The new match is then cut so as not to overlap a match that stays.
//! 6. It inserts up to [`INSERTED`] more positions at each end of the match, and goes on from the match's
//!    end.
//!
//! Matches are coded in *chunks*, each with Huffman codes of its own. The loop returns when the block ends,
//! or when the chunk has 16,384 matches or has skipped 64 KiB. The compressor codes that chunk and calls
//! again, with the table and the recent offsets intact.
//!
//! # Optimisations
//!
//! - A row is 32 aligned bytes, so all of a position's candidates lie in one cache line.
//! - Each position in a row carries a *tag* of ten more bits of its hash. Only those whose tags agree, and
//!   that are at most [`MAX_OFFSET`] bytes back, are measured. The bytes of the others are never loaded.
//! - Step 2 measures at most twice [`COMPARED_LEN`] bytes, and only the winner is measured in full. With rows
//!   of a fixed size, this keeps the time linear on any input.
//! - A [`Candidate`] packs its score and offset into one integer, so choosing the best is a plain maximum.
//! - The step grows while nothing matches, so incompressible data takes few tries.
//!
//! # Parameters
//!
//! - [`WAYS`] is the length of a row. Raising it keeps older candidates, which may match further, but there
//!   are more to measure at each position. The row's alignment and [`Thorough::begin`] assume 8.
//! - The number of rows is set in [`Thorough::begin`], and is at most [`MAX_SLOTS`], which take 4 MiB. More
//!   rows lose fewer positions to collisions, but take more cache and longer to clear.
//! - [`BITS_PER_BYTE`] weighs length against offset. Raising it favours long, distant matches, and lowering
//!   it favours near and recent offsets.
//! - [`INSERTED`] is how many positions step 6 inserts at each end. Raising it gives later positions more
//!   candidates, for more hashing and more evictions.
//! - [`SKIP_SHIFT`] makes the step grow by one for each 2^8 bytes since the last match, half as fast as in
//!   level 1. Lowering it crosses incompressible data sooner, but skips more matches.

use zerocopy::{FromBytes, IntoBytes};

use super::compare::{ahead, end_of_match, start_of_match};
use super::hash::{Hasher, WORD_LEN};
use super::matches::{MatchList, Progress};
use super::token::MAX_OFFSET;
use crate::codec::Kernel;
use crate::codec::kernel::COMPARED_LEN;
use crate::util::zeroed;

/// How many positions a row holds.
const WAYS: usize = 8;
/// The number of rows that the largest block uses.
const MAX_SLOTS: usize = 1 << 17;
/// How many positions go into the table at each end of a match.
const INSERTED: usize = 6;
/// The step grows by one for each 256 bytes without a match.
const SKIP_SHIFT: u32 = 8;
/// The estimated cost of a literal, and so what each byte of a match saves.
const BITS_PER_BYTE: u32 = 4;

/// The latest tagged positions that hashed to one slot, newest first.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C, align(32))]
struct Row([u32; WAYS]);

/// A possible match, with its score in the high half and its offset in the low, so that the greatest is the
/// best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    const NONE: Candidate = Candidate(0);

    /// Scores a match whose offset costs `offset_bits`, or returns `NONE` if it is shorter than `min_len`.
    #[inline(always)]
    fn new(len: usize, min_len: usize, offset: usize, offset_bits: u32) -> Candidate {
        // Adding 32 keeps the score positive.
        let score = len as u32 * BITS_PER_BYTE + u32::BITS - offset_bits;
        Candidate(std::hint::select_unpredictable(len < min_len, 0, u64::from(score) << 32 | offset as u64))
    }

    fn score(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn offset(self) -> usize {
        self.0 as u32 as usize
    }
}

/// The level 2 finder. Only the first `1 << slot_bits` of its rows are in use.
pub struct Thorough {
    rows: Box<[Row; MAX_SLOTS]>,
    slot_bits: u32,
    hasher: Hasher,
}

impl Thorough {
    pub fn new() -> Thorough {
        Thorough { rows: zeroed(), slot_bits: 0, hasher: Hasher::default() }
    }

    /// Sizes and clears the table for a new block.
    pub fn begin(&mut self, block_len: usize, hasher: Hasher) {
        let block_bits = block_len.next_power_of_two().ilog2();
        // The rows have room for every position of a small block, and for every fourth of a large one.
        self.slot_bits = (block_bits.clamp(8, 18) - 3).max(block_bits.saturating_sub(5));
        self.rows[..1 << self.slot_bits].fill(Row([0; WAYS]));
        self.hasher = hasher;
    }

    /// Like [`begin`](Self::begin), and inserts every position of a dictionary. Returns the table.
    pub fn prime(&mut self, dictionary: &[u8], block_len: usize, hasher: Hasher) -> &[u32] {
        self.begin(dictionary.len() + block_len, hasher);
        for at in 0..dictionary.len().saturating_sub(WORD_LEN) {
            self.insert(dictionary, at);
        }
        self.table()
    }

    /// The positions in the rows that are in use.
    pub fn table(&mut self) -> &mut [u32] {
        <[u32]>::mut_from_bytes(self.rows[..1 << self.slot_bits].as_mut_bytes()).expect("rows are aligned")
    }

    /// Inserts `at`, and returns its distance from each position that its row held before. A distance is
    /// above [`MAX_OFFSET`] if the tags differ.
    #[inline(always)]
    fn insert(&mut self, block: &[u8], at: usize) -> [u32; WAYS] {
        let hashed = self.hasher.hash(&block[at..], at, self.slot_bits);
        let Row(row) = &mut self.rows[hashed.slot % MAX_SLOTS];
        let before = *row;
        *row = std::array::from_fn(|way| if way == 0 { hashed.tagged } else { before[way - 1] });
        before.map(|tagged| hashed.tagged.wrapping_sub(tagged))
    }

    /// Inserts `at`, and returns the best match there among its row and the `recent` offsets.
    #[inline(always)]
    fn best(&mut self, kernel: Kernel, block: &[u8], at: usize, recent: [usize; 2]) -> Candidate {
        let offsets = self.insert(block, at);
        let mut ways = (0..WAYS)
            .fold(0u32, |ways, way| ways | u32::from(offsets[way].wrapping_sub(1) < MAX_OFFSET) << way);
        let mut best = Candidate::NONE;
        for (age, offset) in recent.into_iter().enumerate() {
            best = best.max(Candidate::new(measure(kernel, block, at, offset), 3, offset, age as u32));
        }
        while ways != 0 {
            let offset = offsets[ways.trailing_zeros() as usize % WAYS];
            let len = measure(kernel, block, at, offset as usize);
            best = best.max(Candidate::new(len, 4, offset as usize, offset.ilog2() + 3));
            ways &= ways - 1;
        }
        best
    }

    /// Adds matches to the list until the chunk is full or the block ends.
    pub fn find(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        progress: Progress,
    ) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| self.search(kernel, block, list, progress),
        )
    }

    #[inline(always)]
    fn search(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        mut progress: Progress,
    ) -> Progress {
        let hashable = block.len().saturating_sub(WORD_LEN);
        while progress.has_room() {
            if progress.at >= hashable {
                progress.at = block.len();
                break;
            }
            let (recent, mut hit) = (progress.recent_offsets(list), progress.at);
            let mut best = self.best(kernel, block, hit, recent);
            if best == Candidate::NONE {
                if progress.skip(1, SKIP_SHIFT) {
                    continue;
                }
                break;
            }
            while hit + 1 < hashable {
                let next = self.best(kernel, block, hit + 1, recent);
                if next.score() <= best.score() + 1 {
                    break;
                }
                (best, hit) = (next, hit + 1);
            }
            let end = end_of_match(kernel, block, hit, best.offset());
            let start = start_of_match(kernel, block, hit, best.offset(), progress.literals_start(list));
            progress.add_match(list, start..end, best.offset());
            let inside = hit + 2..end.min(hashable);
            let head_end = inside.end.min(inside.start + INSERTED);
            for at in inside.start..head_end {
                self.insert(block, at);
            }
            for at in head_end.max(inside.end.saturating_sub(INSERTED))..inside.end {
                self.insert(block, at);
            }
        }
        progress
    }
}

/// Returns the length of a match, up to twice [`COMPARED_LEN`].
#[inline(always)]
fn measure(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    let len = ahead(kernel, block, at, offset);
    if len < COMPARED_LEN { len } else { len + ahead(kernel, block, at + len, offset) }
}
