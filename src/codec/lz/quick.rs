//! Level 1's finder: one table, and the first match that it sees.
//!
//! Each round looks two positions up in the table, and tries the two recent offsets. The offset that
//! hits is extended both ways from the second position, and a few positions at each end of the match go
//! into the table.
//!
//! The loop waits on one chain: hash, table, candidate, end of the match, hash. What is off that chain
//! is nearly free, which the insertions and swallowing make use of. A wrong guess at a branch restarts
//! the chain, so the four candidates are chosen among without one. Prefetching gains nothing.

use std::hint::{cold_path, select_unpredictable};

use super::compare::{ahead, end_of_match, start_of_match};
use super::hash::{Hasher, MAX_SLOT_BITS, WORD_LEN};
use super::matches::{Fields, Progress};
use super::token::MAX_OFFSET;
use crate::codec::Kernel;
use crate::codec::kernel::COMPARED_LEN;
use crate::util::zeroed;

/// Log2 of the table's size, for blocks so small that clearing a larger one would show.
const SMALL_BITS: u32 = 13;
/// This table shares the second-level cache with its block. Each doubling makes finding 8% slower.
const USUAL_BITS: u32 = 16;
const LARGE_BITS: u32 = 17;
/// A table is too crowded if its block codes to more than this many bytes for each slot.
const CODED_BYTES_PER_SLOT: usize = 4;

/// A hash may agree by chance, and a shorter match is not worth its offset.
const MIN_LEN: usize = 4;
/// How many positions go into the table after a match's first two, and before its end.
const INSERTED: usize = 3;
/// The step grows by one for each 128 bytes without a match.
const PATIENCE_BITS: u32 = 7;
/// A round hashes words that end within this length.
const ROUND_LEN: usize = 1 + INSERTED + WORD_LEN;

pub struct Quick {
    marks: Box<[u32; 1 << MAX_SLOT_BITS]>,
    slot_bits: u32,
    hasher: Hasher,
}

impl Quick {
    pub fn new() -> Quick {
        Quick { marks: zeroed(), slot_bits: SMALL_BITS, hasher: Hasher::default() }
    }

    pub fn begin(&mut self, block_len: usize, hasher: Hasher) {
        self.slot_bits = if block_len < 1 << SMALL_BITS { SMALL_BITS } else { USUAL_BITS };
        self.marks[..1 << self.slot_bits].fill(0);
        self.hasher = hasher;
    }

    /// Grows the table to suit a block that is expected to code to `coded_len` bytes. Data that has much
    /// to say, as prose has, fills more slots than source code does, and would come out 2-3% larger.
    pub fn expect(&mut self, coded_len: usize) {
        while coded_len > CODED_BYTES_PER_SLOT << self.slot_bits && self.slot_bits < MAX_SLOT_BITS {
            // Each mark belongs in one of the two slots that its own becomes, and does no harm in the other.
            for slot in (0..1 << self.slot_bits).rev() {
                let mark = self.marks[slot];
                self.marks[2 * slot..][..2].fill(mark);
            }
            self.slot_bits += 1;
        }
    }

    /// Fills a chunk.
    pub fn find(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        fields: &mut Fields,
        progress: Progress,
    ) -> Progress {
        // A constant size frees a register, and takes a bounds check off the chain.
        match self.slot_bits {
            SMALL_BITS => self.find_with::<SMALL_BITS>(kernel, block, fields, progress),
            USUAL_BITS => self.find_with::<USUAL_BITS>(kernel, block, fields, progress),
            LARGE_BITS => self.find_with::<LARGE_BITS>(kernel, block, fields, progress),
            _ => self.find_with::<MAX_SLOT_BITS>(kernel, block, fields, progress),
        }
    }

    fn find_with<const BITS: u32>(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        fields: &mut Fields,
        progress: Progress,
    ) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| {
                find(
                    kernel,
                    block,
                    Table::<BITS> { marks: &mut self.marks, hasher: self.hasher },
                    fields,
                    progress,
                )
            },
        )
    }
}

struct Table<'a, const BITS: u32> {
    marks: &'a mut [u32; 1 << MAX_SLOT_BITS],
    hasher: Hasher,
}

impl<const BITS: u32> Table<'_, BITS> {
    /// Returns how far back the position that it replaces lies, if their marks agree.
    #[inline(always)]
    fn insert(&mut self, bytes: &[u8], position: usize) -> u32 {
        let hashed = self.hasher.hash(bytes, position, BITS);
        hashed.mark.wrapping_sub(std::mem::replace(&mut self.marks[hashed.slot], hashed.mark))
    }
}

#[inline(always)]
fn find<const BITS: u32>(
    kernel: Kernel,
    block: &[u8],
    mut table: Table<BITS>,
    fields: &mut Fields,
    mut progress: Progress,
) -> Progress {
    let [mut last, mut before_last] = progress.recent_offsets(fields);
    while progress.has_room() {
        let (at, hit) = (progress.at, progress.at + 1);
        let Some(round) = block.get(at..at + ROUND_LEN) else {
            progress.at = block.len();
            break;
        };
        let (first, second) = (table.insert(round, at), table.insert(&round[1..], hit));
        let repeats = |offset: usize| round[1..1 + MIN_LEN] == block[hit - offset..hit - offset + MIN_LEN];
        let (is_last, is_before_last) = (repeats(last), repeats(before_last));
        let recent = select_unpredictable(is_last, last, before_last);
        let looked_up = select_unpredictable(first <= MAX_OFFSET, first, second) as usize;
        let offset = select_unpredictable(is_last | is_before_last, recent, looked_up);

        let is_offset = (1..=MAX_OFFSET as usize).contains(&offset);
        let len = if is_offset { ahead(kernel, block, hit, offset) } else { 0 };
        if len < MIN_LEN {
            if progress.pass(2, PATIENCE_BITS) {
                continue;
            }
            break;
        }
        let mut end = hit + len;
        if len == COMPARED_LEN {
            cold_path();
            end = end_of_match(kernel, block, end, offset);
        }
        let start = start_of_match(kernel, block, hit, offset, progress.floor(fields));
        progress.take(fields, start..end, offset);
        (last, before_last) = (offset, progress.recent_offsets(fields)[1]);

        if let Some(tail) = block.get(end - INSERTED..end + WORD_LEN) {
            for nth in 2..2 + INSERTED {
                table.insert(&round[nth..], at + nth);
            }
            for nth in 0..INSERTED {
                table.insert(&tail[nth..], end - INSERTED + nth);
            }
        }
    }
    progress
}
