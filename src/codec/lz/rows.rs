//! The hash tables of levels 2 to 9, which keep several earlier positions for each hash.
//!
//! # Algorithm
//!
//! A table maps the next few bytes to a *row*: the last [`WAYS`] inserted positions that hashed to it, newest
//! first. A level has one table, or two of which the second hashes more bytes. Common strings
//! crowd their rows in the first table, and there push out the older position that would match further. A table
//! that hashes more bytes still has it. Searching two shallow tables thus finds more than one deep one.
//!
//! A finder *probes* positions in rising order, and need not probe them all. A probe first inserts some of the
//! positions that were passed over since the last one. It then inserts its own, and reports the offsets of the positions
//! that were in its rows.
//!
//! # Optimisations
//!
//! - A row is one aligned cache line, so a probe waits for one line in each table. Following a hash chain
//!   would wait for one after another. A finder can [`prefetch`](Rows::prefetch) the rows of its next probe.
//! - Each position in a row carries a *tag* of more bits of its hash. One vector comparison picks out those whose
//!   tags agree, and the bytes of the others are never loaded.
//! - A probe does a bounded amount of work, whatever the data. Colliding hashes lose matches, but cost no time.
//!
//! # Parameters
//!
//! They are the fields of [`Search`], which `levels` sets.

use std::ops::Range;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::compare::bytes_at;
use super::finder::{Content, HashedLen};
use super::hash::{Hasher, MAX_SLOT_BITS, WORD_LEN};
use super::token::MAX_OFFSET;
use crate::codec::Kernel;
use crate::codec::kernel::{COMPARED_LEN, Compared, prefetch};

const ENTRY_LEN: usize = size_of::<u32>();
/// How many *entries* a row has, each for one position.
const WAYS: usize = COMPARED_LEN / ENTRY_LEN;
/// In a mask with a bit for each byte of a row, the bits for the top byte of each entry.
const TOP_BYTES: u64 = 0x8888_8888_8888_8888;

/// A window of up to this many bytes has an entry in the table for each of its positions.
const DENSE_WINDOW_LEN: usize = 1 << 18;
const MIN_SLOT_BITS: u32 = 4;

/// How hard a level looks for candidates.
#[derive(Clone, Copy, Debug)]
pub struct Search<const TABLES: usize> {
    /// The tables, from the shortest hash to the longest.
    pub tables: [TableSettings; TABLES],
    /// A large window has this many positions for each entry of a table. Fewer lose less to collisions, but
    /// take more cache, and longer to clear.
    pub positions_per_entry: usize,
    /// Of the positions that were passed over, this many are inserted at each end. Those in the middle of a long
    /// match are worth less, since the earlier copy has them too.
    pub inserted: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct TableSettings {
    pub hashed_len: HashedLen,
    /// The most candidates that a probe takes from a row. Older ones may match further, but each takes time.
    pub depth: u32,
}

/// Tagged positions in little-endian order, newest first.
#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes)]
#[repr(C, align(64))]
struct Row(Compared);

impl Row {
    #[inline(always)]
    fn push(&mut self, tagged: u32) {
        // Two moves that overlap are quicker than the four into which the compiler would cut one.
        const HALF: usize = COMPARED_LEN / 2;
        self.0.copy_within(HALF - ENTRY_LEN..COMPARED_LEN - ENTRY_LEN, HALF);
        self.0.copy_within(..HALF, ENTRY_LEN);
        self.0[..ENTRY_LEN].copy_from_slice(&tagged.to_le_bytes());
    }
}

/// Returns the end of the positions that can be probed, which need enough bytes after them to hash.
pub fn end_of_probes(block: &[u8]) -> usize {
    block.len().saturating_sub(WORD_LEN)
}

pub struct Rows<const TABLES: usize> {
    search: Search<TABLES>,
    hashers: [Hasher; TABLES],
    /// The row of each table for the first slot, then those for the second, and so on.
    rows: Vec<[Row; TABLES]>,
    slot_bits: u32,
    /// The position after the last that was inserted.
    inserted_to: usize,
}

impl<const TABLES: usize> Rows<TABLES> {
    pub fn new(search: Search<TABLES>) -> Self {
        let hashers = [Hasher::default(); TABLES];
        Rows { search, hashers, rows: Vec::new(), slot_bits: MIN_SLOT_BITS, inserted_to: 0 }
    }

    /// Sizes and clears the tables for a window of `len` bytes.
    pub fn begin(&mut self, len: usize, content: Content) {
        let entries = (len / self.search.positions_per_entry).max(len.min(DENSE_WINDOW_LEN));
        self.slot_bits = (entries / WAYS).next_power_of_two().ilog2().clamp(MIN_SLOT_BITS, MAX_SLOT_BITS);
        self.hashers = self.search.tables.map(|table| Hasher::of_len(table.hashed_len.suited_to(content)));
        self.rows.clear();
        self.rows.resize(1 << self.slot_bits, [Row::new_zeroed(); TABLES]);
        self.inserted_to = 0;
    }

    /// See [`Finder::prime`](super::finder::Finder::prime).
    pub fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8] {
        self.begin(dictionary.len() + block_len, content);
        self.insert(dictionary, 0..end_of_probes(dictionary));
        self.rows.as_bytes()
    }

    /// See [`Finder::begin_after`](super::finder::Finder::begin_after).
    pub fn begin_after(&mut self, dictionary_len: usize, primed: &[u8]) {
        self.rows.as_mut_bytes().copy_from_slice(primed);
        self.inserted_to = dictionary_len;
    }

    #[inline(always)]
    fn insert(&mut self, block: &[u8], positions: Range<usize>) {
        let (rows, hashers, slot_bits) = (&mut self.rows[..], self.hashers, self.slot_bits);
        for at in positions {
            for (table, hasher) in hashers.into_iter().enumerate() {
                let hashed = hasher.hash(key(block, at), at, slot_bits);
                rows[hashed.slot][table].push(hashed.tagged);
            }
        }
    }

    /// Starts to load the rows that a probe of `at` would need.
    #[inline(always)]
    pub fn prefetch(&self, block: &[u8], at: usize) {
        let Some(key) = bytes_at::<WORD_LEN>(block, at) else { return };
        for (table, hasher) in self.hashers.iter().enumerate() {
            prefetch(&self.rows[hasher.hash(key, at, self.slot_bits).slot][table]);
        }
    }

    /// Inserts `at`, and calls `each` with the offset of each candidate: table by table, the nearest first.
    /// The position must be later than the last one probed, and before [`end_of_probes`].
    #[inline(always)]
    pub fn probe(&mut self, kernel: Kernel, block: &[u8], at: usize, mut each: impl FnMut(usize)) {
        if self.inserted_to < at {
            let head_end = at.min(self.inserted_to + self.search.inserted);
            self.insert(block, self.inserted_to..head_end);
            self.insert(block, head_end.max(at.saturating_sub(self.search.inserted))..at);
        }
        self.inserted_to = at + 1;
        for table in 0..TABLES {
            let hashed = self.hashers[table].hash(key(block, at), at, self.slot_bits);
            let row = &mut self.rows[hashed.slot][table];
            let mut ways = kernel.equal_bytes(&row.0, hashed.tagged.to_be_bytes()[0]) & TOP_BYTES;
            for _ in 0..self.search.tables[table].depth.min(ways.count_ones()) {
                let way = ways.trailing_zeros() as usize / ENTRY_LEN % WAYS;
                let offset = hashed.tagged.wrapping_sub(u32::from_le_bytes(row.0.as_chunks().0[way]));
                if (1..=MAX_OFFSET).contains(&offset) {
                    each(offset as usize);
                }
                ways &= ways.wrapping_sub(1);
            }
            row.push(hashed.tagged);
        }
    }
}

#[inline(always)]
fn key(block: &[u8], at: usize) -> &[u8; WORD_LEN] {
    bytes_at(block, at).expect("it is before the end of probes")
}
