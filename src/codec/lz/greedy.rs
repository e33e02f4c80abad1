//! Level 1's match finder: a greedy search with one hash table and one position in each slot.
//!
//! # Algorithm
//!
//! The finder goes through a block from front to back and lists *matches*: stretches that repeat the bytes
//! *offset* bytes earlier. The bytes between matches are *literals*. A hash table maps the next 6 bytes (5 in
//! binary data and small blocks) to the latest inserted position at which they hashed to the same slot. Each
//! block starts with a table that is empty, or has only its dictionary. Each *round* of the loop starts at a
//! position `at`, and does this:
//!
//! 1. It inserts `at` and `at + 1` into the table. The two positions that they evict are candidates.
//! 2. It picks one offset, the first of these that qualifies: the last match's offset, the offset of the
//!    match before that, the candidate of `at`, and the candidate of `at + 1`. The two recent offsets come
//!    first since they cost the least to code, and qualify if they match [`MIN_LEN`] bytes at `at + 1`. A
//!    candidate qualifies if its tag (see below) agrees and it is at most [`MAX_OFFSET`] bytes back.
//! 3. It measures the match at that offset forwards from `at + 1`. If no offset qualified, or the match is
//!    shorter than [`MIN_LEN`], it tries no other: the next round starts two bytes on, or further if nothing
//!    has matched for a while.
//! 4. It extends the match backwards, which recovers `at` and any matching bytes that were skipped. This may
//!    reach into earlier matches, by up to [`COMPARED_LEN`] bytes. Each of the last two is dropped if the new
//!    match starts before it, or at most three bytes into it. The new match is then cut so as not to overlap
//!    a match that stays.
//! 5. It inserts [`INSERTED`] more positions from `at + 2` on, and as many just before the match's end. The
//!    next round starts at that end.
//!
//! Matches are coded in *chunks*, each with Huffman codes of its own. The loop returns when the block ends,
//! or when the chunk has 16,384 matches or has skipped 64 KiB. The compressor codes that chunk and calls
//! again, with the table and the recent offsets intact.
//!
//! # Optimisations
//!
//! The loop's speed is set by one chain of dependent steps: hash, load the slot, load the candidate, find the
//! end of the match, hash again. So wider vectors gain little, and prefetching gains nothing.
//!
//! - Work that is off that chain is nearly free. Steps 4 and 5 use this to improve the ratio: replacing
//!   earlier matches gives much of the gain of a finder that weighs several candidates.
//! - A mispredicted branch restarts the chain, so step 2 chooses among its four offsets without a branch.
//! - Beside its position, a slot holds a *tag* of ten more bits of the hash. Subtracting the old slot from
//!   the new gives the offset if the tags agree, and a number above any offset if not. This rejects most
//!   false candidates without loading their bytes, which would miss the cache.
//! - Matches are measured [`COMPARED_LEN`] bytes at a time, so a second comparison is a cold path.
//! - The loop is compiled once for each table size. A constant size frees a register, and takes a bounds
//!   check off the chain.
//! - The step grows while nothing matches, so incompressible data takes few rounds.
//! - The table grows only for blocks that need it. After each chunk, the compressor estimates the block's
//!   coded size and passes it to [`Finder::expect_coded_len`].
//!
//! # Parameters
//!
//! - [`USUAL_BITS`] gives the table 2^16 slots of 4 bytes, which share the second-level cache with the block.
//!   A larger table loses fewer positions to collisions, but each doubling makes finding 8% slower.
//! - [`SMALL_BITS`] gives a block under 8 KiB a table of 2^13 slots. Raising it means fewer collisions, but
//!   more time spent clearing the table for each small block.
//! - [`CODED_BYTES_PER_SLOT`] decides when the table doubles, up to [`MAX_SLOT_BITS`]. Lowering it trades
//!   speed for size on more blocks. Prose fills more slots than source code does, and would come out 2-3%
//!   larger if the table never grew.
//! - [`MIN_LEN`] is the shortest match that step 3 accepts. Lowering it admits matches that save less than
//!   their offsets cost, and raising it leaves more literals.
//! - [`INSERTED`] is how many positions step 5 inserts at each end. Raising it gives later rounds more
//!   candidates, for more hashing and more evictions. It must not exceed [`MIN_LEN`], since the table may
//!   hold no position beyond the one that is looked up next.
//! - [`SKIP_SHIFT`] makes the step grow by one for each 2^7 bytes since the last match, to about 512 at most.
//!   Lowering it crosses incompressible data sooner, but skips more matches.
//! - [`HASHED_LEN`] is the number of bytes hashed. Fewer bytes find shorter matches, which pay only
//!   where literals are costly, as in binary data.

use std::hint::{cold_path, select_unpredictable};

use zerocopy::IntoBytes;

use super::compare::{ahead, end_of_match, start_of_match};
use super::finder::{Content, Finder, HashedLen};
use super::hash::{Hasher, MAX_SLOT_BITS, WORD_LEN};
use super::matches::{MatchList, Progress};
use super::token::MAX_OFFSET;
use crate::codec::Kernel;
use crate::codec::kernel::COMPARED_LEN;
use crate::util::zeroed;

/// Log2 of the number of slots for a block so small that clearing a larger table would take noticeable time.
const SMALL_BITS: u32 = 13;
/// A shorter block has fewer positions than the small table has slots.
const SMALL_BLOCK_LEN: usize = 1 << SMALL_BITS;
/// Log2 of the number of slots that any other block starts with.
const USUAL_BITS: u32 = 16;
/// The table doubles if its block is expected to code to more than this many bytes for each slot.
const CODED_BYTES_PER_SLOT: usize = 4;

const HASHED_LEN: HashedLen = HashedLen { usual: 6, short: 5 };
/// The shortest match to accept. A hash may agree by chance, and a shorter match is not worth its offset.
const MIN_LEN: usize = 4;
/// How many positions are inserted after the two that a round looks up, and again before the match's end.
const INSERTED: usize = 3;
/// The step grows by one for each 128 bytes without a match.
const SKIP_SHIFT: u32 = 7;
/// How many bytes a round needs from its start, in order to hash all its positions.
const ROUND_LEN: usize = 1 + INSERTED + WORD_LEN;

/// The level 1 finder. Only the first `1 << slot_bits` of its slots are in use.
pub struct Greedy {
    slots: Box<[u32; 1 << MAX_SLOT_BITS]>,
    slot_bits: u32,
    hasher: Hasher,
}

impl Greedy {
    pub fn new() -> Greedy {
        Greedy { slots: zeroed(), slot_bits: SMALL_BITS, hasher: Hasher::default() }
    }

    /// The slots that are in use.
    fn table(&mut self) -> &mut [u32] {
        &mut self.slots[..1 << self.slot_bits]
    }

    fn clear(&mut self, slot_bits: u32, content: Content) {
        self.slot_bits = slot_bits;
        self.hasher = Hasher::of_len(HASHED_LEN.suited_to(content));
        self.table().fill(0);
    }

    fn find_with<const BITS: u32>(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        progress: Progress,
    ) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| {
                find(
                    kernel,
                    block,
                    Table::<BITS> { slots: &mut self.slots, hasher: self.hasher },
                    list,
                    progress,
                )
            },
        )
    }
}

impl Finder for Greedy {
    fn begin(&mut self, block: &[u8], content: Content) {
        self.clear(if block.len() < SMALL_BLOCK_LEN { SMALL_BITS } else { USUAL_BITS }, content);
    }

    /// The table is copied for each block, so it stays small: twice the size would gain 0.4% for a fifth more
    /// time.
    fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8] {
        self.clear((dictionary.len() + block_len).ilog2().clamp(SMALL_BITS, USUAL_BITS - 1), content);
        for (position, bytes) in dictionary.windows(WORD_LEN).enumerate() {
            let hashed = self.hasher.hash(bytes, position, self.slot_bits);
            self.slots[hashed.slot % (1 << MAX_SLOT_BITS)] = hashed.tagged;
        }
        self.table().as_bytes()
    }

    fn begin_after(&mut self, _dictionary_len: usize, primed: &[u8]) {
        self.table().as_mut_bytes().copy_from_slice(primed);
    }

    fn find(&mut self, kernel: Kernel, block: &[u8], list: &mut MatchList, progress: Progress) -> Progress {
        // Each size gets its own copy of the loop, in which the size is a constant.
        match self.slot_bits {
            SMALL_BITS => self.find_with::<SMALL_BITS>(kernel, block, list, progress),
            14 => self.find_with::<14>(kernel, block, list, progress),
            15 => self.find_with::<15>(kernel, block, list, progress),
            USUAL_BITS => self.find_with::<USUAL_BITS>(kernel, block, list, progress),
            17 => self.find_with::<17>(kernel, block, list, progress),
            _ => self.find_with::<MAX_SLOT_BITS>(kernel, block, list, progress),
        }
    }

    /// Grows the table to suit the block, keeping its contents.
    fn expect_coded_len(&mut self, coded_len: usize) {
        while coded_len > CODED_BYTES_PER_SLOT << self.slot_bits && self.slot_bits < MAX_SLOT_BITS {
            // Each slot becomes two. Its position belongs in one of them, and does no harm in the other.
            for slot in (0..1 << self.slot_bits).rev() {
                let tagged = self.slots[slot];
                self.slots[2 * slot..][..2].fill(tagged);
            }
            self.slot_bits += 1;
        }
    }
}

/// A view of the hash table whose size, `1 << BITS` slots, is known at compile time.
struct Table<'a, const BITS: u32> {
    slots: &'a mut [u32; 1 << MAX_SLOT_BITS],
    hasher: Hasher,
}

impl<const BITS: u32> Table<'_, BITS> {
    /// Inserts `position`, where `bytes` start, and returns its distance from the position that it evicts.
    /// The result is above [`MAX_OFFSET`] if their tags differ.
    #[inline(always)]
    fn insert(&mut self, bytes: &[u8], position: usize) -> u32 {
        let hashed = self.hasher.hash(bytes, position, BITS);
        hashed.tagged.wrapping_sub(std::mem::replace(&mut self.slots[hashed.slot], hashed.tagged))
    }
}

/// The search loop that the module comment describes.
#[inline(always)]
fn find<const BITS: u32>(
    kernel: Kernel,
    block: &[u8],
    mut table: Table<BITS>,
    list: &mut MatchList,
    mut progress: Progress,
) -> Progress {
    let [mut last, mut before_last] = progress.recent_offsets(list);
    while progress.has_room() {
        let (at, next) = (progress.at, progress.at + 1);
        let Some(round) = block.get(at..at + ROUND_LEN) else {
            progress.at = block.len();
            break;
        };
        let (first_offset, second_offset) = (table.insert(round, at), table.insert(&round[1..], next));
        let repeats = |offset: usize| round[1..1 + MIN_LEN] == block[next - offset..next - offset + MIN_LEN];
        let (is_last, is_before_last) = (repeats(last), repeats(before_last));
        let recent = select_unpredictable(is_last, last, before_last);
        let looked_up =
            select_unpredictable(first_offset <= MAX_OFFSET, first_offset, second_offset) as usize;
        let offset = select_unpredictable(is_last | is_before_last, recent, looked_up);

        let is_offset = (1..=MAX_OFFSET as usize).contains(&offset);
        let len = if is_offset { ahead(kernel, block, next, offset) } else { 0 };
        if len < MIN_LEN {
            if progress.skip(2, SKIP_SHIFT) {
                continue;
            }
            break;
        }
        let mut end = next + len;
        if len == COMPARED_LEN {
            cold_path();
            end = end_of_match(kernel, block, end, offset);
        }
        let start = start_of_match(kernel, block, next, offset, progress.literals_start(list));
        progress.add_match(list, start..end, offset);
        // Adding the match may have dropped earlier ones, so the one before it need not be `last`.
        (last, before_last) = (offset, progress.recent_offsets(list)[1]);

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
