//! The shuffle kernel for x86-64 with AVX2.

use std::arch::x86_64::*;

use super::shuffle::{Vector, shuffle_kernel, vector_methods};

pub fn is_supported() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

shuffle_kernel!(Avx2, __m256i, "avx2,bmi1,bmi2,lzcnt,popcnt");

#[inline]
#[target_feature(enable = "avx2")]
fn part_of(vector: __m256i, part: usize) -> __m128i {
    if part == 0 { _mm256_castsi256_si128(vector) } else { _mm256_extracti128_si256::<1>(vector) }
}

impl Vector for __m256i {
    const PARTS: usize = 2;

    vector_methods! {
        load(from: *const u8) -> Self { _mm256_loadu_si256(from.cast()) }
        load_parts(mut from: impl FnMut(usize) -> *const u8) -> Self {
            let low = from(0);
            _mm256_loadu2_m128i(from(1).cast(), low.cast())
        }
        store(self, to: *mut u8) { _mm256_storeu_si256(to.cast(), self) }
        store_part(self, part: usize, to: *mut u8) { _mm_storeu_si128(to.cast(), part_of(self, part)) }
        splat(word: u64) -> Self { _mm256_set1_epi64x(word as i64) }
        pick(self, picks: Self) -> Self { _mm256_shuffle_epi8(self, picks) }
        pick_wrapping(self, picks: Self) -> Self { self.pick(picks) }
        add(self, other: Self) -> Self { _mm256_add_epi8(self, other) }
        and(self, other: Self) -> Self { _mm256_and_si256(self, other) }
        or(self, other: Self) -> Self { _mm256_or_si256(self, other) }
        xor(self, other: Self) -> Self { _mm256_xor_si256(self, other) }
        shift_left(self, bits: usize) -> Self { _mm256_sllv_epi64(self, Self::splat(bits as u64)) }
        shift_right(self, bits: usize) -> Self { _mm256_srlv_epi64(self, Self::splat(bits as u64)) }
        at_least(self, other: Self) -> usize { self.equals(_mm256_max_epu8(self, other)) }
        equals(self, other: Self) -> usize { _mm256_movemask_epi8(_mm256_cmpeq_epi8(self, other)) as u32 as usize }
    }
}
