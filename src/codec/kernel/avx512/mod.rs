//! The primitives on 64-byte vectors, for Ice Lake, Zen 4 and later.
//!
//! Each function needs the CPU features below and the slice lengths that its namesake on `Kernel`
//! asserts. Those leave a vector of slack, so loops run to a whole number of vectors.
//!
//! On Zen 4 a compress straight to memory is microcoded, and zero-masking makes compress and expand
//! wait for their destination register. So both go to a register, merge-masked.

mod histogram;

use std::arch::x86_64::*;

pub use histogram::histogram;

use super::{Compared, Isa, Kernel, prefetch_ahead};

pub fn is_supported() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vbmi")
        && is_x86_feature_detected!("avx512vbmi2")
        && is_x86_feature_detected!("avx512bitalg")
        && is_x86_feature_detected!("avx512vpopcntdq")
        && is_x86_feature_detected!("gfni")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

/// Compiles each function with the features that [`is_supported`] tests.
macro_rules! with_features {
    ($($function:item)*) => {$(
        #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2,avx512bitalg,avx512vpopcntdq,gfni,avx512vl,bmi1,bmi2,lzcnt,popcnt")]
        $function
    )*};
}
pub(super) use with_features;

/// A table of 64 bytes, computed at compile time from `$lane`.
macro_rules! lanes {
    (|$lane:ident| $value:expr) => {{
        let mut table = [0u8; 64];
        let mut $lane = 0;
        while $lane < 64 {
            table[$lane] = ($value) as u8;
            $lane += 1;
        }
        table
    }};
}
pub(super) use lanes;

/// One table for each index width from 0 to 7.
macro_rules! per_width {
    (|$bits:ident, $lane:ident| $value:expr) => {{
        let mut tables = [[0u8; 64]; 8];
        let mut $bits = 1;
        while $bits < 8 {
            tables[$bits] = lanes!(|$lane| $value);
            $bits += 1;
        }
        tables
    }};
}

const IOTA: [u8; 64] = lanes!(|lane| lane);
/// Gives each 64-bit lane the packed bytes of its eight indices.
static SPREAD: [[u8; 64]; 8] = per_width!(|bits, lane| lane / 8 * bits + lane % 8);
/// Where in its lane each index starts.
static BIT_OFFSETS: [[u8; 64]; 8] = per_width!(|bits, lane| lane % 8 * bits);
/// The inverse of [`SPREAD`].
static GATHER: [[u8; 64]; 8] = per_width!(|bits, lane| (lane / bits * 8 + lane % bits) % 64);

with_features! {
    #[inline]
    pub(super) fn vector(bytes: &[u8; 64]) -> __m512i {
        // SAFETY: the array is one vector long.
        unsafe { _mm512_loadu_si512(bytes.as_ptr().cast()) }
    }

    /// A mask of the first `len` lanes, or of all 64.
    #[inline]
    pub(super) fn first_lanes(len: usize) -> u64 {
        _bzhi_u64(u64::MAX, len.min(64) as u32)
    }

    /// Loads up to 64 bytes, with zeros after them.
    #[inline]
    pub(super) fn partial(bytes: &[u8]) -> __m512i {
        // SAFETY: masked-out lanes are not read, and the others lie in the slice.
        unsafe { _mm512_maskz_loadu_epi8(first_lanes(bytes.len()), bytes.as_ptr().cast()) }
    }

    /// Runs `work` with this kernel. The `Kernel` that it makes is valid because the caller has the CPU
    /// features.
    pub unsafe fn specialised<R>(work: impl FnOnce(Kernel) -> R) -> R {
        work(Kernel(Isa::Avx512))
    }

    #[inline]
    pub unsafe fn common_prefix(one: &Compared, other: &Compared) -> usize {
        _mm512_cmpneq_epi8_mask(vector(one), vector(other)).trailing_zeros() as usize
    }

    #[inline]
    pub unsafe fn common_suffix(one: &Compared, other: &Compared) -> usize {
        _mm512_cmpneq_epi8_mask(vector(one), vector(other)).leading_zeros() as usize
    }

    #[inline]
    pub unsafe fn equal_bytes(bytes: &Compared, value: u8) -> u64 {
        _mm512_cmpeq_epi8_mask(vector(bytes), _mm512_set1_epi8(value as i8))
    }

    /// Places each key by counting the smaller ones. That is quadratic, but takes sixteen at a time with no
    /// branch.
    pub unsafe fn sort(keys: &[u32], sorted: &mut [u32; 258]) {
        for group in keys.chunks(32) {
            let lanes = first_lanes(group.len());
            // SAFETY: masked-out lanes are not read, and the others lie in `group`.
            let (low, high) = unsafe {
                let start = group.as_ptr().cast::<i32>();
                (_mm512_maskz_loadu_epi32(lanes as u16, start), _mm512_maskz_loadu_epi32((lanes >> 16) as u16, start.wrapping_add(16)))
            };
            let mut places = [_mm512_setzero_si512(); 2];
            for &key in keys {
                let key = _mm512_set1_epi32(key as i32);
                for (place, own) in places.iter_mut().zip([low, high]) {
                    *place = _mm512_mask_add_epi32(*place, _mm512_cmpgt_epi32_mask(own, key), *place, _mm512_set1_epi32(1));
                }
            }
            let places: [u32; 32] = zerocopy::transmute!(places);
            for (&key, place) in group.iter().zip(places) {
                sorted[place as usize & 255] = key;
            }
        }
    }

    pub unsafe fn translate(data: &[u8], table: &[u8; 256], out: &mut [u8]) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|nth| vector(&table.as_chunks().0[nth]));
        let look_up = |bytes| {
            let (low, high) = (_mm512_permutex2var_epi8(a, bytes, b), _mm512_permutex2var_epi8(c, bytes, d));
            _mm512_mask_blend_epi8(_mm512_movepi8_mask(bytes), low, high)
        };
        let (chunks, tail) = data.as_chunks::<64>();
        let out = out.as_mut_ptr().cast::<__m512i>();
        // SAFETY: `out` has room for the data and one more vector.
        unsafe {
            for (nth, chunk) in chunks.iter().enumerate() {
                out.add(nth).write_unaligned(look_up(vector(chunk)));
            }
            out.add(chunks.len()).write_unaligned(look_up(partial(tail)));
        }
    }

    /// The comparison mask is the map; compressing under it and its inverse feeds the children.
    pub unsafe fn split(ranks: &mut [u8], len: usize, threshold: u8, right: &mut [u8], map: &mut [u8]) -> usize {
        let (ranks, right, map) = (ranks.as_mut_ptr(), right.as_mut_ptr(), map.as_mut_ptr());
        let threshold = _mm512_set1_epi8(threshold as i8);
        let mut moved = 0;
        let mut step = |at: usize, lanes: u64| {
            // SAFETY: `moved <= at <= len`, and each slice has a vector of slack. The store to
            // `ranks` ends no later than the vector just loaded, so it loses nothing unread.
            unsafe {
                let group = _mm512_loadu_si512(ranks.add(at).cast());
                let goes_right = _mm512_mask_cmpge_epu8_mask(lanes, group, threshold);
                map.add(at / 8).cast::<u64>().write_unaligned(goes_right);
                _mm512_storeu_si512(ranks.add(at - moved).cast(), _mm512_mask_compress_epi8(group, !goes_right, group));
                _mm512_storeu_si512(right.add(moved).cast(), _mm512_mask_compress_epi8(group, goes_right, group));
                moved += goes_right.count_ones() as usize;
            }
        };
        for nth in 0..len / 64 {
            step(nth * 64, u64::MAX);
        }
        step(len & !63, first_lanes(len % 64));
        moved
    }

    #[inline]
    pub unsafe fn keep(keys: &[u8], len: usize, threshold: u8, values: &[u8], out: &mut [u8]) -> usize {
        let (threshold, mut kept) = (_mm512_set1_epi8(threshold as i8), 0);
        for at in (0..len.div_ceil(64)).map(|nth| nth * 64) {
            // SAFETY: `kept <= at < len`, and each slice has a vector of slack.
            unsafe {
                let keys = _mm512_loadu_si512(keys.as_ptr().add(at).cast());
                let is_kept = _mm512_cmpge_epu8_mask(keys, threshold) & first_lanes(len - at);
                let group = _mm512_loadu_si512(values.as_ptr().add(at).cast());
                _mm512_storeu_si512(out.as_mut_ptr().add(kept).cast(), _mm512_mask_compress_epi8(group, is_kept, group));
                kept += is_kept.count_ones() as usize;
            }
        }
        kept
    }

    #[inline]
    pub unsafe fn spread(keys: &[u8], len: usize, threshold: u8, kept: &[u8], out: &mut [u8]) -> usize {
        let (threshold, mut taken) = (_mm512_set1_epi8(threshold as i8), 0);
        for at in (0..len.div_ceil(64)).map(|nth| nth * 64) {
            // SAFETY: `taken <= at < len`, and each slice has a vector of slack.
            unsafe {
                let keys = _mm512_loadu_si512(keys.as_ptr().add(at).cast());
                let is_kept = _mm512_cmpge_epu8_mask(keys, threshold) & first_lanes(len - at);
                let group = _mm512_loadu_si512(kept.as_ptr().add(taken).cast());
                _mm512_storeu_si512(out.as_mut_ptr().add(at).cast(), _mm512_maskz_expand_epi8(is_kept, group));
                taken += is_kept.count_ones() as usize;
            }
        }
        taken
    }

    /// Joins neighbouring indices three times over, then gathers each lane's `bits` full bytes.
    pub unsafe fn pack(ranks: &[u8], len: usize, base: u8, bits: u8, out: &mut [u8]) {
        let bits = usize::from(bits);
        let (base, mask) = (_mm512_set1_epi8(base as i8), _mm512_set1_epi8(((1 << bits) - 1) as i8));
        let pair_scale = _mm512_set1_epi16((1 | 1u16 << (8 + bits)) as i16);
        let quad_scale = _mm512_set1_epi32(1 | 1 << (16 + 2 * bits));
        let (low_quad, gap) = (_mm512_set1_epi64((1 << (4 * bits)) - 1), _mm512_set1_epi64(32 - 4 * bits as i64));
        let gather = vector(&GATHER[bits]);
        for nth in 0..len.div_ceil(64) {
            // SAFETY: both offsets lie in the part that matters, and a vector of slack follows it.
            unsafe {
                let group = _mm512_loadu_si512(ranks.as_ptr().add(nth * 64).cast());
                let indices = _mm512_and_si512(_mm512_sub_epi8(group, base), mask);
                let quads = _mm512_madd_epi16(_mm512_maddubs_epi16(pair_scale, indices), quad_scale);
                // 0xCA: the second operand where the first is set, the third elsewhere.
                let octets = _mm512_ternarylogic_epi64::<0xCA>(low_quad, quads, _mm512_srlv_epi64(quads, gap));
                _mm512_storeu_si512(out.as_mut_ptr().add(nth * 8 * bits).cast(), _mm512_permutexvar_epi8(gather, octets));
            }
        }
    }

    pub unsafe fn count_ones(map: &[u8], len: usize) -> usize {
        let (chunks, tail) = map[..len].as_chunks::<64>();
        let mut ones = _mm512_popcnt_epi64(partial(tail));
        for chunk in chunks {
            ones = _mm512_add_epi64(ones, _mm512_popcnt_epi64(vector(chunk)));
        }
        _mm512_reduce_add_epi64(ones) as usize
    }

    /// Spreads the packed bytes over the lanes, shifts each index to a byte, and looks it up.
    pub unsafe fn unpack(indices: &[u8], len: usize, bits: u8, values: &[u8], out: &mut [u8]) {
        let bits = usize::from(bits);
        let (spread, offsets) = (vector(&SPREAD[bits]), vector(&BIT_OFFSETS[bits]));
        let tables = values.as_chunks::<64>().0;
        // Repeating the table to fill the vector makes the stray high bits of an index harmless.
        let wrapped = _mm512_and_si512(vector(&IOTA), _mm512_set1_epi8(((1 << bits) - 1) as i8));
        let (low, high) = (_mm512_permutexvar_epi8(wrapped, vector(&tables[0])), vector(&tables[1]));
        for nth in 0..len.div_ceil(64) {
            // SAFETY: both offsets lie in the part that matters, and a vector of slack follows it.
            unsafe {
                prefetch_ahead(indices.as_ptr().add(nth * 8 * bits));
                let packed = _mm512_loadu_si512(indices.as_ptr().add(nth * 8 * bits).cast());
                let group = _mm512_multishift_epi64_epi8(offsets, _mm512_permutexvar_epi8(spread, packed));
                let bytes = if bits == 7 { _mm512_permutex2var_epi8(low, group, high) } else { _mm512_permutexvar_epi8(group, low) };
                _mm512_storeu_si512(out.as_mut_ptr().add(nth * 64).cast(), bytes);
            }
        }
    }

    /// Expands the left child under the inverse map and the right child under the map.
    pub unsafe fn merge(map: &[u8], left: &[u8], right: &[u8], len: usize, out: &mut [u8]) {
        let mut taken = 0;
        for at in (0..len.div_ceil(64)).map(|nth| nth * 64) {
            // SAFETY: `taken <= at < len`, and each slice has a vector of slack.
            unsafe {
                prefetch_ahead(map.as_ptr().add(at / 8));
                let from_right = map.as_ptr().add(at / 8).cast::<u64>().read_unaligned();
                let lefts = _mm512_loadu_si512(left.as_ptr().add(at - taken).cast());
                let rights = _mm512_loadu_si512(right.as_ptr().add(taken).cast());
                let merged = _mm512_mask_expand_epi8(_mm512_mask_expand_epi8(lefts, !from_right, lefts), from_right, rights);
                _mm512_storeu_si512(out.as_mut_ptr().add(at).cast(), merged);
                taken += from_right.count_ones() as usize;
            }
        }
    }

    pub unsafe fn has_fewer_runs(data: &[u8], limit: usize) -> bool {
        super::portable::has_fewer_runs(data, limit)
    }

    /// Compares the data with itself one byte on, and compresses bytes and positions under the mask.
    pub unsafe fn run_ends(data: &[u8], values: &mut [u8], ends: &mut [u16]) -> usize {
        let iota = vector(&IOTA);
        let next_chunks = data[1..].as_chunks::<64>().0;
        let mut found = 0;
        for (nth, (this, next)) in data.as_chunks::<64>().0.iter().zip(next_chunks).enumerate() {
            let this = vector(this);
            let changes = _mm512_cmpneq_epi8_mask(this, vector(next));
            if changes == 0 {
                continue;
            }
            let places = _mm512_mask_compress_epi8(iota, changes, iota);
            let halves = [_mm512_castsi512_si256(places), _mm512_extracti64x4_epi64::<1>(places)];
            let base = _mm512_set1_epi16((nth * 64) as i16);
            // SAFETY: `found` is at most the bytes seen, and both outputs have 64 elements of slack.
            unsafe {
                _mm512_storeu_si512(values.as_mut_ptr().add(found).cast(), _mm512_mask_compress_epi8(this, changes, this));
                for (half, places) in halves.into_iter().enumerate() {
                    let positions = _mm512_add_epi16(_mm512_cvtepu8_epi16(places), base);
                    _mm512_storeu_si512(ends.as_mut_ptr().add(found + 32 * half).cast(), positions);
                }
            }
            found += changes.count_ones() as usize;
        }
        super::portable::run_ends_from(data, next_chunks.len() * 64, found, values, ends)
    }
}
