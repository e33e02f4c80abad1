//! Level 2's finder: several candidates for each position, and a look at the next before settling.
//!
//! A slot of the table is a row of the latest positions that hash to it. Those whose marks agree are
//! measured, as are the two recent offsets, and the one that saves most wins. It is put off for as long
//! as the next position has a better one. The rows and the measuring are bounded, so the time is linear.

use super::compare::{ahead, end_of_match, start_of_match};
use super::hash::{Hasher, WORD_LEN};
use super::matches::{Fields, Progress};
use super::token::MAX_OFFSET;
use crate::codec::Kernel;
use crate::codec::kernel::COMPARED_LEN;
use crate::util::zeroed;

const WAYS: usize = 8;
/// Enough for the largest block.
const MAX_SLOTS: usize = 1 << 17;
/// How many positions go into the table at each end of a match.
const INSERTED: usize = 6;
/// The step grows by one for each 256 bytes without a match.
const PATIENCE_BITS: u32 = 8;
/// About what a byte costs that no match covers.
const BITS_PER_BYTE: u32 = 4;

#[derive(Clone, Copy, zerocopy::FromZeros)]
#[repr(align(32))]
struct Row([u32; WAYS]);

/// A candidate's worth in the high half and its offset in the low, so that the greatest is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    const NONE: Candidate = Candidate(0);

    #[inline(always)]
    fn new(len: usize, min_len: usize, offset: usize, offset_bits: u32) -> Candidate {
        let worth = len as u32 * BITS_PER_BYTE + u32::BITS - offset_bits;
        Candidate(std::hint::select_unpredictable(len < min_len, 0, u64::from(worth) << 32 | offset as u64))
    }

    fn worth(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn offset(self) -> usize {
        self.0 as u32 as usize
    }
}

pub struct Thorough {
    rows: Box<[Row; MAX_SLOTS]>,
    slot_bits: u32,
    hasher: Hasher,
}

impl Thorough {
    pub fn new() -> Thorough {
        Thorough { rows: zeroed(), slot_bits: 0, hasher: Hasher::default() }
    }

    pub fn begin(&mut self, block_len: usize, hasher: Hasher) {
        let block_bits = block_len.next_power_of_two().ilog2();
        // A way for each position of a small block, and for every fourth of a large one.
        self.slot_bits = (block_bits.clamp(8, 18) - 3).max(block_bits.saturating_sub(5));
        self.rows[..1 << self.slot_bits].fill(Row([0; WAYS]));
        self.hasher = hasher;
    }

    /// Returns how far back each position of the row lay before.
    #[inline(always)]
    fn insert(&mut self, block: &[u8], at: usize) -> [u32; WAYS] {
        let hashed = self.hasher.hash(&block[at..], at, self.slot_bits);
        let Row(row) = &mut self.rows[hashed.slot % MAX_SLOTS];
        let before = *row;
        *row = std::array::from_fn(|way| if way == 0 { hashed.mark } else { before[way - 1] });
        before.map(|mark| hashed.mark.wrapping_sub(mark))
    }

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

    /// Fills a chunk.
    pub fn find(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        fields: &mut Fields,
        progress: Progress,
    ) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| self.search(kernel, block, fields, progress),
        )
    }

    #[inline(always)]
    fn search(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        fields: &mut Fields,
        mut progress: Progress,
    ) -> Progress {
        let hashable = block.len().saturating_sub(WORD_LEN);
        while progress.has_room() {
            if progress.at >= hashable {
                progress.at = block.len();
                break;
            }
            let (recent, mut hit) = (progress.recent_offsets(fields), progress.at);
            let mut best = self.best(kernel, block, hit, recent);
            if best == Candidate::NONE {
                if progress.pass(1, PATIENCE_BITS) {
                    continue;
                }
                break;
            }
            while hit + 1 < hashable {
                let next = self.best(kernel, block, hit + 1, recent);
                if next.worth() <= best.worth() + 1 {
                    break;
                }
                (best, hit) = (next, hit + 1);
            }
            let end = end_of_match(kernel, block, hit, best.offset());
            let start = start_of_match(kernel, block, hit, best.offset(), progress.floor(fields));
            progress.take(fields, start..end, best.offset());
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

/// A match's length, up to two vectors.
#[inline(always)]
fn measure(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    let len = ahead(kernel, block, at, offset);
    if len < COMPARED_LEN { len } else { len + ahead(kernel, block, at + len, offset) }
}
