//! The shuffle kernel for little-endian AArch64.

use std::arch::aarch64::*;

use super::shuffle::{Vector, shuffle_kernel, vector_methods};

pub fn is_supported() -> bool {
    std::arch::is_aarch64_feature_detected!("neon")
}

shuffle_kernel!(Neon, uint8x16_t, "neon");

/// Returns one bit for each byte of a comparison result. NEON has no instruction for it, so each byte keeps
/// its own bit and the halves are summed.
#[inline]
#[target_feature(enable = "neon")]
fn bit_mask(lanes: uint8x16_t) -> usize {
    let bits = vandq_u8(lanes, vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201)));
    usize::from(vaddv_u8(vget_low_u8(bits))) | usize::from(vaddv_u8(vget_high_u8(bits))) << 8
}

/// Shifts each 64-bit lane left, or right if `bits` is negative.
#[inline]
#[target_feature(enable = "neon")]
fn shift(lanes: uint8x16_t, bits: i64) -> uint8x16_t {
    vreinterpretq_u8_u64(vshlq_u64(vreinterpretq_u64_u8(lanes), vdupq_n_s64(bits)))
}

impl Vector for uint8x16_t {
    const PARTS: usize = 1;

    vector_methods! {
        load(from: *const u8) -> Self { vld1q_u8(from) }
        load_parts(mut from: impl FnMut(usize) -> *const u8) -> Self { vld1q_u8(from(0)) }
        store(self, to: *mut u8) { vst1q_u8(to, self) }
        store_part(self, _part: usize, to: *mut u8) { vst1q_u8(to, self) }
        splat(word: u64) -> Self { vreinterpretq_u8_u64(vdupq_n_u64(word)) }
        pick(self, picks: Self) -> Self { vqtbl1q_u8(self, picks) }
        pick_wrapping(self, picks: Self) -> Self { self.pick(picks.and(vdupq_n_u8(0x8f))) }
        add(self, other: Self) -> Self { vaddq_u8(self, other) }
        and(self, other: Self) -> Self { vandq_u8(self, other) }
        or(self, other: Self) -> Self { vorrq_u8(self, other) }
        xor(self, other: Self) -> Self { veorq_u8(self, other) }
        shift_left(self, bits: usize) -> Self { shift(self, bits as i64) }
        shift_right(self, bits: usize) -> Self { shift(self, -(bits as i64)) }
        at_least(self, other: Self) -> usize { bit_mask(vcgeq_u8(self, other)) }
        equals(self, other: Self) -> usize { bit_mask(vceqq_u8(self, other)) }
    }
}
