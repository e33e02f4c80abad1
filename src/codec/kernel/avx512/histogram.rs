//! Counting bytes without touching a table, on an idea of Harold Aptroot's.
//!
//! 1. Sort the bytes into four bins by their top two bits.
//! 2. In a bin, turn each byte into a 64-bit word with the one bit set that its low six bits name.
//! 3. Add the words column by column with carry-save adders, 128 at a time.
//! 4. Transpose the carries, so that a byte popcount gives all 64 column sums at once.

use std::arch::x86_64::*;

use super::{first_lanes, lanes, partial, vector, with_features};
use crate::util::Buffer;

/// How many bytes are sorted into bins at a time: few enough that the bins stay in the first-level cache.
const ROUND: usize = 8192;
/// The bytes that one pass through the adders takes.
const STEP: usize = 128;
/// The size of a bin, which holds a round and the padding of its last step.
const BIN: usize = ROUND + STEP + 64;

/// Brings byte j of each 64-bit lane into lane j.
const BYTE_TRANSPOSE: [u8; 64] = lanes!(|lane| lane % 8 * 8 + lane / 8);
const IDENTITY_BITS: i64 = 0x8040_2010_0804_0201_u64 as i64;

with_features! {
    pub unsafe fn histogram(data: &[u8], scratch: &mut Buffer) -> [u32; 256] {
        let mut counts = [0; 256];
        let bins = &mut scratch.room(4 * BIN)[..4 * BIN];
        for round in data.chunks(ROUND) {
            let lens = fill_bins(round, bins);
            for ((bin, len), counts) in bins.chunks_exact_mut(BIN).zip(lens).zip(counts.as_chunks_mut().0) {
                if len > 0 {
                    count_bin(bin, len, counts);
                }
            }
        }
        counts
    }

    #[inline]
    fn fill_bins(round: &[u8], bins: &mut [u8]) -> [usize; 4] {
        assert!(round.len() <= ROUND && bins.len() == 4 * BIN);
        let mut lens = [0; 4];
        let mut sort = |bytes, lanes: u64| {
            let mut put = |bin: usize, in_bin: u64| {
                let packed = _mm512_mask_compress_epi8(bytes, in_bin, bytes);
                // SAFETY: a bin holds at most `ROUND` bytes, and has room for a vector more.
                unsafe { _mm512_storeu_si512(bins.as_mut_ptr().add(bin * BIN + lens[bin]).cast(), packed) };
                lens[bin] += in_bin.count_ones() as usize;
            };
            let (bit7, bit6) = (_mm512_movepi8_mask(bytes), _mm512_movepi8_mask(_mm512_add_epi8(bytes, bytes)));
            if bit7 == 0 {
                put(0, !bit6 & lanes);
                put(1, bit6);
            } else {
                put(0, !bit7 & !bit6 & lanes);
                put(1, !bit7 & bit6);
                put(2, bit7 & !bit6);
                put(3, bit7 & bit6);
            }
        };
        let (chunks, tail) = round.as_chunks::<64>();
        for chunk in chunks {
            sort(vector(chunk), u64::MAX);
        }
        sort(partial(tail), first_lanes(tail.len()));
        lens
    }

    /// Adds `a` and `b` to `sum` in every bit position, and returns the carries.
    #[inline]
    fn add_bits(sum: &mut __m512i, a: __m512i, b: __m512i) -> __m512i {
        // 0x96 is parity. 0xD4 is the majority of the three inputs, given two and their parity.
        *sum = _mm512_ternarylogic_epi64::<0x96>(*sum, a, b);
        _mm512_ternarylogic_epi64::<0xD4>(a, b, *sum)
    }

    /// Returns a vector whose byte i is the number of 64-bit lanes that have bit i set.
    #[inline]
    fn column_sums(words: __m512i) -> __m512i {
        let grouped = _mm512_permutexvar_epi8(vector(&BYTE_TRANSPOSE), words);
        _mm512_popcnt_epi8(_mm512_gf2p8affine_epi64_epi8::<0>(_mm512_set1_epi64(IDENTITY_BITS), grouped))
    }

    #[inline]
    fn add_to(counts: &mut [u32; 64], sums: __m512i, weight: u32) {
        let sums: [u8; 64] = zerocopy::transmute!(sums);
        for (count, sum) in counts.iter_mut().zip(sums) {
            *count += u32::from(sum) * weight;
        }
    }

    #[inline]
    fn count_bin(bin: &mut [u8], len: usize, counts: &mut [u32; 64]) {
        bin[len..len + STEP].fill(0);
        let padded = len.next_multiple_of(STEP);
        let one = _mm512_set1_epi64(1);
        let [mut ones, mut twos, mut fours, mut eights] = [_mm512_setzero_si512(); 4];
        // A step adds at most 8 to a byte of `sixteens`, so 31 steps cannot overflow it.
        for steps in bin[..padded].as_chunks::<64>().0.chunks(31 * 2) {
            let mut sixteens = _mm512_setzero_si512();
            for step in steps.as_chunks::<2>().0 {
                let mut count_vector = |bytes: &[u8; 64]| {
                    let bytes = vector(bytes);
                    // A rotation looks at only the low six bits of its count.
                    let hot = |shift| _mm512_rolv_epi64(one, _mm512_srlv_epi64(bytes, _mm512_set1_epi64(shift)));
                    let mut count_four = |at| {
                        let first = add_bits(&mut ones, hot(at), hot(at + 8));
                        let second = add_bits(&mut ones, hot(at + 16), hot(at + 24));
                        add_bits(&mut twos, first, second)
                    };
                    let (first, second) = (count_four(0), count_four(32));
                    add_bits(&mut fours, first, second)
                };
                let (first, second) = (count_vector(&step[0]), count_vector(&step[1]));
                sixteens = _mm512_add_epi8(sixteens, column_sums(add_bits(&mut eights, first, second)));
            }
            add_to(counts, sixteens, 16);
        }
        let double_and_add = |sum, words| _mm512_add_epi8(_mm512_add_epi8(sum, sum), column_sums(words));
        add_to(counts, [fours, twos, ones].into_iter().fold(column_sums(eights), double_and_add), 1);
        counts[0] -= (padded - len) as u32;
    }
}
