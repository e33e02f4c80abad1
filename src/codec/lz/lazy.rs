//! The match finder of levels 2 and 3: a lazy search that weighs several candidates for each position.
//!
//! # Algorithm
//!
//! At each position that it tries, the finder does this:
//!
//! 1. It probes the [`Rows`], and measures the match at each candidate offset. The candidates are the offsets of
//!    the last two matches, and those from the rows.
//! 2. It gives each a *score*, an estimate of the bits saved: [`BITS_PER_BYTE`] for each byte matched, less
//!    the cost of the offset. That cost is 0 for the last offset, 1 for the one before, and log2(offset) + 3
//!    for any other. The highest score wins. If that is no match, the finder moves on by one byte, or further
//!    if nothing has matched for a while.
//! 3. It repeats steps 1 and 2 at the next position, and moves there if that scores over [`MIN_GAIN`] more. It
//!    keeps doing so until the next position is no such gain. This is lazy matching.
//! 4. It extends the winner both ways. Each of the last two matches is dropped if the new one starts before
//!    it, or at most three bytes into it. The new match is then cut so as not to overlap a match that stays.
//!    The finder goes on from its end.
//!
//! # Optimisations
//!
//! - Step 1 measures at most [`MEASURED_LEN`] bytes, and only the winner is
//!   measured in full. With rows of a fixed size, this keeps the time linear on any input.
//! - A [`Candidate`] packs its score and offset into one integer, so choosing the best is a plain maximum.
//! - The recent offsets seldom match, so three of their bytes are compared before they are measured.
//! - The next probe is either at the next position or at the winner's end, so both rows are prefetched.
//! - The step grows while nothing matches, so incompressible data takes few tries.
//!
//! # Parameters
//!
//! - The level's [`Search`] decides which candidates there are.
//! - [`BITS_PER_BYTE`] weighs length against offset. Raising it favours long, distant matches, and lowering
//!   it favours near and recent offsets.
//! - [`MIN_GAIN`] stands for the literal that moving on costs. Raising it means fewer probes.
//! - [`SKIP_SHIFT`] makes the step grow by one for each 2^8 bytes since the last match, half as fast as in
//!   level 1. Lowering it crosses incompressible data sooner, but skips more matches.

use super::chunk::MIN_MATCH_LEN;
use super::compare::{MEASURED_LEN, end_of_match, is_match, measure, start_of_match};
use super::finder::{Content, Finder};
use super::matches::{MatchList, Progress};
use super::rows::{Rows, Search, end_of_probes};
use crate::codec::Kernel;

/// The step grows by one for each 256 bytes without a match.
const SKIP_SHIFT: u32 = 8;
/// The estimated cost of a literal, and so what each byte of a match saves.
const BITS_PER_BYTE: u32 = 4;
/// A match at the next position must score over this much more.
const MIN_GAIN: u32 = 3;

/// A possible match: its score, its offset and its length, from the high bits down, so that the greatest is the
/// best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    const NONE: Candidate = Candidate(0);

    /// Scores a match whose offset costs `offset_bits`.
    #[inline(always)]
    fn new(len: usize, offset: usize, offset_bits: u32) -> Candidate {
        // Adding 32 keeps the score positive.
        let score = len as u32 * BITS_PER_BYTE + u32::BITS - offset_bits;
        Candidate(u64::from(score) << 32 | (offset << 8 | len) as u64)
    }

    fn score(self) -> u32 {
        (self.0 >> 32) as u32
    }

    fn offset(self) -> usize {
        self.0 as u32 as usize >> 8
    }

    fn len(self) -> usize {
        self.0 as u8 as usize
    }
}

pub struct Lazy {
    rows: Rows<1>,
}

impl Finder for Lazy {
    fn begin(&mut self, block: &[u8], content: Content) {
        self.rows.begin(block.len(), content);
    }

    fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8] {
        self.rows.prime(dictionary, block_len, content)
    }

    fn begin_after(&mut self, dictionary_len: usize, primed: &[u8]) {
        self.rows.begin_after(dictionary_len, primed);
    }

    fn find(&mut self, kernel: Kernel, block: &[u8], list: &mut MatchList, progress: Progress) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| self.search(kernel, block, list, progress),
        )
    }
}

impl Lazy {
    pub fn new(search: Search<1>) -> Lazy {
        Lazy { rows: Rows::new(search) }
    }

    /// Probes `at`, and returns the best match there among the candidates and the `recent` offsets.
    #[inline(always)]
    fn best(&mut self, kernel: Kernel, block: &[u8], at: usize, recent: [usize; 2]) -> Candidate {
        let mut best = Candidate::NONE;
        if is_match(block, at, recent[0]) | is_match(block, at, recent[1]) {
            for (age, offset) in recent.into_iter().enumerate() {
                best = best.max(Candidate::new(measure(kernel, block, at, offset), offset, age as u32));
            }
        }
        self.rows.probe(
            kernel,
            block,
            at,
            #[inline(always)]
            |offset| {
                let len = measure(kernel, block, at, offset);
                best = best.max(Candidate::new(len, offset, offset.ilog2() + 3));
            },
        );
        best
    }

    #[inline(always)]
    fn search(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        mut progress: Progress,
    ) -> Progress {
        let end_of_probes = end_of_probes(block);
        while progress.has_room() {
            if progress.at >= end_of_probes {
                progress.at = block.len();
                break;
            }
            let (recent, mut hit) = (progress.recent_offsets(list), progress.at);
            self.rows.prefetch(block, hit + 1);
            let mut best = self.best(kernel, block, hit, recent);
            if best.len() < MIN_MATCH_LEN.into() {
                if progress.skip(1, SKIP_SHIFT) {
                    continue;
                }
                break;
            }
            while hit + 1 < end_of_probes {
                self.rows.prefetch(block, hit + best.len());
                let next = self.best(kernel, block, hit + 1, recent);
                if next.score() <= best.score() + MIN_GAIN || next.len() < MIN_MATCH_LEN.into() {
                    break;
                }
                (best, hit) = (next, hit + 1);
            }
            let mut end = hit + best.len();
            if best.len() == MEASURED_LEN {
                end = end_of_match(kernel, block, end, best.offset());
            }
            let start = start_of_match(kernel, block, hit, best.offset(), progress.literals_start(list));
            progress.add_match(list, start..end, best.offset());
        }
        progress
    }
}
