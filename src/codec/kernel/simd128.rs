//! The shuffle kernel for WebAssembly. A module cannot ask what its engine supports, so this kernel exists only
//! in a build with the `simd128` target feature.

use std::arch::wasm32::*;

use super::shuffle::{Vector, shuffle_kernel, vector_methods};

shuffle_kernel!(Simd128, v128, "simd128");

#[allow(unused_unsafe)] // Only loads and stores are unsafe in WebAssembly.
impl Vector for v128 {
    const PARTS: usize = 1;

    vector_methods! {
        load(from: *const u8) -> Self { v128_load(from.cast()) }
        load_parts(mut from: impl FnMut(usize) -> *const u8) -> Self { Self::load(from(0)) }
        store(self, to: *mut u8) { v128_store(to.cast(), self) }
        store_part(self, _part: usize, to: *mut u8) { self.store(to) }
        splat(word: u64) -> Self { u64x2_splat(word) }
        pick(self, picks: Self) -> Self { u8x16_swizzle(self, picks) }
        pick_wrapping(self, picks: Self) -> Self { self.pick(picks.and(u8x16_splat(0x8f))) }
        add(self, other: Self) -> Self { u8x16_add(self, other) }
        and(self, other: Self) -> Self { v128_and(self, other) }
        or(self, other: Self) -> Self { v128_or(self, other) }
        xor(self, other: Self) -> Self { v128_xor(self, other) }
        shift_left(self, bits: usize) -> Self { u64x2_shl(self, bits as u32) }
        shift_right(self, bits: usize) -> Self { u64x2_shr(self, bits as u32) }
        at_least(self, other: Self) -> usize { u8x16_bitmask(u8x16_ge(self, other)).into() }
        equals(self, other: Self) -> usize { u8x16_bitmask(u8x16_eq(self, other)).into() }
    }
}
