//! Hashing a position for the match finders' tables.
//!
//! A table stores *tagged positions*: a position in the low bits, and ten more bits of its hash, the *tag*,
//! on top. Subtracting an earlier one from a later one gives their distance if the tags agree, and more than
//! any offset if not. So a false candidate is rejected without a look at its bytes, which would miss the
//! cache. An empty slot reads as position 0.
//!
//! That holds only while the table has no position later than the one that is looked up.

use crate::codec::method::MAX_SEGMENT_LEN;

const POSITION_BITS: u32 = MAX_SEGMENT_LEN.ilog2();
const TAG_BITS: u32 = u32::BITS - POSITION_BITS;

/// Log2 of the most slots in a table. The tag is taken from the bits of the hash below these.
pub const MAX_SLOT_BITS: u32 = 18;

/// An odd number whose bits are well mixed: the first prime of xxHash64.
pub const FACTOR: u64 = 0x9e37_79b1_85eb_ca87;

/// Hashing reads a word of this length.
pub const WORD_LEN: usize = 8;

/// A multiplicative hash of up to [`WORD_LEN`] bytes at a position.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hasher {
    /// [`FACTOR`], shifted left so that the word's unhashed bytes overflow out of the product.
    factor: u64,
}

/// The slot that a position belongs in, and the tagged position to store there.
pub struct Hashed {
    pub slot: usize,
    pub tagged: u32,
}

impl Hasher {
    #[inline(always)]
    pub fn of_len(hashed_len: usize) -> Hasher {
        Hasher { factor: FACTOR << (8 * (WORD_LEN - hashed_len)) }
    }

    /// Hashes `bytes`, which start at `position`, for a table of `1 << slot_bits` slots.
    #[inline(always)]
    pub fn hash(self, bytes: &[u8], position: usize, slot_bits: u32) -> Hashed {
        let word = u64::from_le_bytes(*bytes.first_chunk().expect("a word is left"));
        let hash = word.wrapping_mul(self.factor);
        // The tag does not depend on the size of the table, so that a table can grow and keep its contents.
        let tag = (hash >> (u64::BITS - MAX_SLOT_BITS - TAG_BITS)) as u32;
        Hashed {
            slot: (hash >> (u64::BITS - slot_bits)) as usize,
            tagged: (tag << POSITION_BITS) + position as u32,
        }
    }
}
