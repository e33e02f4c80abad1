//! The shuffle kernel for x86-64 with AVX2.

use std::arch::x86_64::*;

use super::shuffle::{Vector, shuffle_kernel, vector_methods};

pub fn is_supported() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
}

shuffle_kernel!(__m128i, "avx2,popcnt");

impl Vector for __m128i {
    vector_methods! {
        load(from: *const u8) -> Self { _mm_loadu_si128(from.cast()) }
        store(self, to: *mut u8) { _mm_storeu_si128(to.cast(), self) }
        store_halves(self, low: *mut u8, high: *mut u8) {
            _mm_storeu_si64(low, self);
            _mm_storeu_si64(high, _mm_unpackhi_epi64(self, self));
        }
        splat(word: u64) -> Self { _mm_set1_epi64x(word as i64) }
        pick(self, picks: Self) -> Self { _mm_shuffle_epi8(self, picks) }
        // Saturating addition sets the top bit of exactly the picks from 16 up.
        pick_or_zero(self, picks: Self) -> Self { _mm_shuffle_epi8(self, _mm_adds_epu8(picks, _mm_set1_epi8(0x70))) }
        add(self, other: Self) -> Self { _mm_add_epi8(self, other) }
        and(self, other: Self) -> Self { _mm_and_si128(self, other) }
        xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
        shift_left(self, bits: usize) -> Self { _mm_sllv_epi64(self, _mm_set1_epi64x(bits as i64)) }
        shift_right(self, bits: usize) -> Self { _mm_srlv_epi64(self, _mm_set1_epi64x(bits as i64)) }
        at_least(self, other: Self) -> usize { self.equals(_mm_max_epu8(self, other)) }
        equals(self, other: Self) -> usize { usize::from(_mm_movemask_epi8(_mm_cmpeq_epi8(self, other)) as u16) }
    }
}
