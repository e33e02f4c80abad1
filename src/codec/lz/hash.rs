//! What the finders keep of a position: its slot in a table, and a mark.
//!
//! A *mark* is a position with ten more bits of its hash on top. One mark less an earlier one is thus
//! their distance if those bits agree, and more than any offset if not. So a false candidate is turned
//! down without a look at its bytes, which would miss the cache. An empty slot reads as position 0.
//!
//! That holds only while no mark in the table is of a later position than the one that is looked up.

use crate::codec::method::MAX_SEGMENT_LEN;

const POSITION_BITS: u32 = MAX_SEGMENT_LEN.ilog2();
const TAG_BITS: u32 = u32::BITS - POSITION_BITS;

pub const MAX_SLOT_BITS: u32 = 18;

/// An odd number whose bits are well mixed: the first prime of xxHash64.
pub const FACTOR: u64 = 0x9e37_79b1_85eb_ca87;

/// Hashing reads a word of this length.
pub const WORD_LEN: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Hasher {
    /// Its low zeros push the bytes that do not count out of the product.
    factor: u64,
}

pub struct Hashed {
    pub slot: usize,
    pub mark: u32,
}

impl Hasher {
    /// A literal costs more in binary data than in text, so shorter matches pay there.
    pub fn new(is_binary: bool) -> Hasher {
        let hashed_len = if is_binary { 5 } else { 6 };
        Hasher { factor: FACTOR << (8 * (WORD_LEN - hashed_len)) }
    }

    /// `bytes` are those from `position` on, and the table has `1 << slot_bits` slots.
    #[inline(always)]
    pub fn hash(self, bytes: &[u8], position: usize, slot_bits: u32) -> Hashed {
        let word = u64::from_le_bytes(*bytes.first_chunk().expect("a word is left"));
        let hash = word.wrapping_mul(self.factor);
        // The tag does not depend on the size of the table, so that one can grow.
        let tag = (hash >> (u64::BITS - MAX_SLOT_BITS - TAG_BITS)) as u32;
        Hashed {
            slot: (hash >> (u64::BITS - slot_bits)) as usize,
            mark: (tag << POSITION_BITS) + position as u32,
        }
    }
}
