//! The shuffle kernel for x86-64 with SSSE3.

use std::arch::x86_64::*;

use super::shuffle::{Vector, shuffle_kernel, vector_methods};

pub fn is_supported() -> bool {
    is_x86_feature_detected!("ssse3") && is_x86_feature_detected!("popcnt")
}

shuffle_kernel!(Ssse3, __m128i, "ssse3,popcnt");

impl Vector for __m128i {
    const PARTS: usize = 1;

    vector_methods! {
        load(from: *const u8) -> Self { _mm_loadu_si128(from.cast()) }
        load_parts(mut from: impl FnMut(usize) -> *const u8) -> Self { Self::load(from(0)) }
        store(self, to: *mut u8) { _mm_storeu_si128(to.cast(), self) }
        store_part(self, _part: usize, to: *mut u8) { self.store(to) }
        splat(word: u64) -> Self { _mm_set1_epi64x(word as i64) }
        pick(self, picks: Self) -> Self { _mm_shuffle_epi8(self, picks) }
        pick_wrapping(self, picks: Self) -> Self { self.pick(picks) }
        add(self, other: Self) -> Self { _mm_add_epi8(self, other) }
        and(self, other: Self) -> Self { _mm_and_si128(self, other) }
        or(self, other: Self) -> Self { _mm_or_si128(self, other) }
        xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
        shift_left(self, bits: usize) -> Self { _mm_sll_epi64(self, Self::splat(bits as u64)) }
        shift_right(self, bits: usize) -> Self { _mm_srl_epi64(self, Self::splat(bits as u64)) }
        at_least(self, other: Self) -> usize { self.equals(_mm_max_epu8(self, other)) }
        equals(self, other: Self) -> usize { _mm_movemask_epi8(_mm_cmpeq_epi8(self, other)) as usize }
    }
}
