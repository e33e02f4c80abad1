//! Level 0's match finder: two greedy searches without branches, which go through the two halves of a block in
//! lockstep.
//!
//! # Algorithm
//!
//! Each half is a *lane*, with a hash table of its own that has one position in each slot. Each *round* of a
//! lane does this:
//!
//! 1. It inserts [`PROBES`] positions in a row. The positions that they evict are candidates.
//! 2. It picks the last match's offset, if that matches four bytes at the last position probed. Otherwise it picks
//!    the first candidate whose tag agrees.
//! 3. It measures the match at that offset both ways from the last position probed.
//! 4. If that reaches [`MIN_AHEAD`] bytes on, it lists the match and goes on from its end. Otherwise the next
//!    round starts after the positions probed.
//!
//! The whole block is searched first. One pass from back to front then drops each match that a later one
//! *replaces*, by starting before it or at most three bytes into it. The rest are handed out chunk by chunk, each
//! cut so as not to overlap the one before.
//!
//! # Optimisations
//!
//! A round is one chain of dependent steps, as in level 1: hash, load the slot, load the candidate, find the end.
//!
//! - The lanes take turns, so the CPU works on one while the other waits for a load. More lanes gain nothing,
//!   since their state no longer fits the registers.
//! - A mispredicted branch would stall both lanes, so a round does the same work whether it finds a match or not.
//!   It always writes one, and counts it only if it is long enough.
//! - Replacing has a pass of its own, so that a round knows where it will write before its loads are done.
//! - Only one candidate is measured, and nothing is inserted from within a match. That costs most of the size
//!   that this level gives up.
//! - After each [`BATCH_LEN`] rounds, a lane that has found nothing jumps ahead, so incompressible data takes
//!   few rounds.
//!
//! # Parameters
//!
//! - [`PROBES`]: more cross literals in fewer rounds, but make every round longer.
//! - [`SLOT_BITS`]: halving the tables makes the output 2.5% larger, and the search hardly faster.
//! - [`HASHED_LEN`]: more bytes find fewer and longer matches, but leave more rounds without one.
//! - [`MIN_BLOCK_LEN`]: a shorter block would lose too much by being halved, so it gets level 1's finder. So do
//!   small blocks and their dictionary.

use std::hint::{cold_path, select_unpredictable};
use std::ops::Range;

use super::chunk::GROUP_LEN;
use super::compare::{Extent, bytes_at, end_of_match, surroundings};
use super::finder::{Content, Finder};
use super::greedy::Greedy;
use super::hash::{Hasher, WORD_LEN};
use super::matches::{MAX_SKIPPED, Match, MatchList, Progress, REPLACE_MARGIN};
use super::token::MAX_OFFSET;
use crate::codec::kernel::COMPARED_LEN;
use crate::codec::{Kernel, MAX_SEGMENT_LEN};
use crate::util::zeroed;

const MIN_BLOCK_LEN: usize = 64 << 10;
/// Log2 of the number of slots in each lane's table.
const SLOT_BITS: u32 = 14;
const HASHED_LEN: usize = 6;
/// How many positions a round looks up.
const PROBES: usize = 4;
/// How far a match must reach from the last position probed.
const MIN_AHEAD: usize = 3;
/// How many rounds a lane has between checks of whether it finds anything.
const BATCH_LEN: usize = 64;
/// The longest jump. A longer one would pass over small files that follow random data.
const MAX_JUMP: usize = 8 << 10;

// No offset within a lane is too far to code.
const _: () = assert!(MAX_SEGMENT_LEN / 2 <= MAX_OFFSET as usize);

type Slots = [u32; 1 << SLOT_BITS];

pub struct Lockstep {
    slots: Box<[Slots; 2]>,
    /// The first half is for the first lane's matches, and the second for the other's.
    found: Vec<Match>,
    /// Which of `found` have yet to be handed out. It is `None` until the block has been searched.
    pending: Option<[Range<usize>; 2]>,
    for_short_blocks: Greedy,
    is_short: bool,
}

impl Lockstep {
    pub fn new() -> Lockstep {
        let (found, pending) = Default::default();
        Lockstep { slots: zeroed(), found, pending, for_short_blocks: Greedy::new(), is_short: false }
    }

    /// Fills `found`, and returns where in it each lane's matches are.
    #[inline(always)]
    fn search(&mut self, kernel: Kernel, block: &[u8]) -> [Range<usize>; 2] {
        let half = block.len() / 2;
        // Each match moves its lane on by this much at least. A lane also needs a first entry and a spare one.
        let room = half / (PROBES - 1 + MIN_AHEAD) + 3;
        self.found.resize(self.found.len().max(2 * room), Match::default());
        let (first_found, second_found) = self.found.split_at_mut(room);
        let [first_slots, second_slots] = &mut *self.slots;
        let mut first = Lane::new(&block[..half], 0, first_slots, first_found);
        let mut second = Lane::new(block, half, second_slots, second_found);
        while !(first.is_done() && second.is_done()) {
            let before = [first.count, second.count];
            for _ in 0..BATCH_LEN {
                first.round(kernel);
                second.round(kernel);
            }
            first.jump_unless_past(before[0]);
            second.jump_unless_past(before[1]);
        }
        [first.drop_replaced()..first.count, room + second.drop_replaced()..room + second.count]
    }
}

impl Finder for Lockstep {
    fn begin(&mut self, block: &[u8], content: Content) {
        self.is_short = block.len() < MIN_BLOCK_LEN || content.has_small_blocks;
        if self.is_short {
            return self.for_short_blocks.begin(block, content);
        }
        self.slots.as_flattened_mut().fill(0);
        self.pending = None;
    }

    fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8] {
        self.for_short_blocks.prime(dictionary, block_len, content)
    }

    fn begin_after(&mut self, dictionary_len: usize, primed: &[u8]) {
        self.for_short_blocks.begin_after(dictionary_len, primed);
    }

    fn find(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        mut progress: Progress,
    ) -> Progress {
        if self.is_short {
            return self.for_short_blocks.find(kernel, block, list, progress);
        }
        if self.pending.is_none() {
            self.pending = Some(kernel.specialised(
                #[inline(always)]
                |kernel| self.search(kernel, block),
            ));
        }
        let (mut literals, mut next_start) = (0, block.len());
        while let Some(pending) =
            self.pending.iter_mut().flatten().find(|pending| pending.start < pending.end)
        {
            if !progress.has_room() || literals >= MAX_SKIPPED {
                return progress;
            }
            let group = &self.found[pending.clone()][..pending.len().min(GROUP_LEN).min(progress.room())];
            let limit = progress.literals_start(list) + MAX_SKIPPED;
            // The starts rise, since a match that starts before the one before it has replaced that.
            let count = group.partition_point(|found| (found.start as usize) < limit);
            if count == 0 {
                next_start = group[0].start as usize;
                break;
            }
            literals += progress.push_overlapping(list, &group[..count]);
            pending.start += count;
        }
        // A long run of literals is cut into chunks, so that the Huffman codes adapt to it.
        progress.at = next_start.min(progress.literals_start(list) + MAX_SKIPPED);
        progress
    }
}

/// The search of one half of a block.
struct Lane<'a> {
    /// The block, up to the lane's end.
    block: &'a [u8],
    slots: &'a mut Slots,
    /// Its matches, after a first entry that marks its start.
    found: &'a mut [Match],
    count: usize,
    /// The last position that the next round probes.
    at: usize,
    last_offset: u32,
}

impl<'a> Lane<'a> {
    #[inline(always)]
    fn new(block: &'a [u8], start: usize, slots: &'a mut Slots, found: &'a mut [Match]) -> Lane<'a> {
        found[0] = Match { start: 0, end: start as u32, offset: 1 };
        Lane { block, slots, found, count: 1, at: start + COMPARED_LEN + PROBES, last_offset: 1 }
    }

    #[inline(always)]
    fn is_done(&self) -> bool {
        surroundings(self.block, self.at).is_none()
    }

    /// Does nothing once the lane is done.
    #[inline(always)]
    fn round(&mut self, kernel: Kernel) {
        let at = self.at;
        let Some(here) = surroundings(self.block, at) else { return };
        let earlier = bytes_at::<4>(self.block, at - self.last_offset as usize).expect("it matched before");
        let mut offset = select_unpredictable(here[1].starts_with(earlier), self.last_offset, u32::MAX);
        for back in (0..PROBES).rev() {
            let bytes = &here.as_flattened()[COMPARED_LEN - back..][..WORD_LEN];
            let hashed = Hasher::of_len(HASHED_LEN).hash(bytes, at - back, SLOT_BITS);
            let evicted = std::mem::replace(&mut self.slots[hashed.slot], hashed.tagged);
            offset = select_unpredictable(offset <= MAX_OFFSET, offset, hashed.tagged.wrapping_sub(evicted));
        }
        let offset = select_unpredictable(offset as usize <= at - COMPARED_LEN, offset, self.last_offset);
        let there =
            surroundings(self.block, at - offset as usize).expect("it lies between the start and here");
        let Extent { behind, ahead } = Extent::between(kernel, here, there);
        let mut end = at + ahead;
        if ahead == COMPARED_LEN {
            cold_path();
            end = end_of_match(kernel, self.block, end, offset as usize);
        }
        let is_match = ahead >= MIN_AHEAD;
        self.found[self.count] = Match::new(at - behind..end, offset as usize);
        self.count += usize::from(is_match);
        self.at = select_unpredictable(is_match, end + PROBES - 1, at + PROBES);
        self.last_offset = select_unpredictable(is_match, offset, self.last_offset);
    }

    /// Drops each match that a later one replaces, and closes up the rest towards the end. Returns where they
    /// now start.
    #[inline(always)]
    fn drop_replaced(&mut self) -> usize {
        let found = &mut self.found[..self.count];
        let (mut first_kept, mut next_start) = (found.len(), u32::MAX);
        for nth in (1..found.len()).rev() {
            let this = found[nth];
            let is_kept = this.start + REPLACE_MARGIN < next_start;
            found[first_kept - 1] = this;
            first_kept -= usize::from(is_kept);
            next_start = select_unpredictable(is_kept, this.start, next_start);
        }
        first_kept
    }

    /// Unless the lane has more than `count` entries, it jumps by half the distance from its last match, or by
    /// [`MAX_JUMP`] if that is less.
    #[inline(always)]
    fn jump_unless_past(&mut self, count: usize) {
        if self.count == count {
            self.at += ((self.at - self.found[count - 1].end as usize) / 2).min(MAX_JUMP);
        }
    }
}
