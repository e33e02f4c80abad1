//! The token, a byte for each match that gives the class of its offset and how many literals come before it.
//!
//! The two share a byte because they predict each other, and because a Huffman code spends at least one bit
//! on a symbol, which is too much for "no literals".
//!
//! The rest of an offset is stored as whole bytes, in streams of their own. That is 0.5% larger than packed
//! bits would be, but vectors can decode it, and aligned data shows as a skew in the low bytes.

/// How many low bits of a token count the literals, up to [`LONG_RUN`]. The other bits are the class.
pub const RUN_BITS: u32 = 2;
/// A run of this many literals or more is continued in the stream of runs.
pub const LONG_RUN: u8 = 3;

/// The class that repeats the offset of the last match.
pub const LAST: u8 = 0;
/// The class that repeats the offset of the match before the last.
pub const BEFORE_LAST: u8 = 1;
/// The first class whose offsets have a low byte. Each near class covers 256 offsets.
pub const NEAR: u8 = 2;
/// The first class whose offsets have a middle byte too. Each far class covers 65,536 offsets.
pub const FAR: u8 = 18;
const CLASSES: u32 = 256 >> RUN_BITS;

/// The least offset that is far.
const FIRST_FAR: u32 = 1 + ((FAR - NEAR) as u32) * 256;
pub const MAX_OFFSET: u32 = FIRST_FAR + (CLASSES - FAR as u32) * 65_536 - 1;

/// The least token of a class.
pub const fn first_token(class: u8) -> u8 {
    class << RUN_BITS
}

/// An offset that is given in full, as its class and the bytes that go into the streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OffsetCode {
    pub class: u8,
    /// This is not stored for a near offset: writing drops it, and reading gives 0.
    pub middle: u8,
    pub low: u8,
}

impl OffsetCode {
    /// Encodes `offset`, which is from 1 to [`MAX_OFFSET`].
    #[inline(always)]
    pub fn of(offset: u32) -> OffsetCode {
        let (near, far) = (offset.wrapping_sub(1), offset.wrapping_sub(FIRST_FAR));
        let class =
            if offset < FIRST_FAR { u32::from(NEAR) + (near >> 8) } else { u32::from(FAR) + (far >> 16) };
        OffsetCode { class: class as u8, middle: (far >> 8) as u8, low: near as u8 }
    }

    /// Like [`of`](Self::of), but with the class that repeats one of the `recent` offsets if that serves.
    #[inline(always)]
    pub fn after(offset: u32, [last, before_last]: [u32; 2]) -> OffsetCode {
        let code = OffsetCode::of(offset);
        let class = if offset == before_last { BEFORE_LAST } else { code.class };
        OffsetCode { class: if offset == last { LAST } else { class }, ..code }
    }

    /// Decodes the offset. The result is meaningless for a class below [`NEAR`], and a near class needs a
    /// middle byte of 0.
    #[inline(always)]
    pub fn offset(self) -> u32 {
        let pages = u32::from(self.class.min(FAR).wrapping_sub(NEAR)) + u32::from(self.middle);
        1 + u32::from(self.low) + (pages << 8) + (u32::from(self.class.saturating_sub(FAR)) << 16)
    }
}
