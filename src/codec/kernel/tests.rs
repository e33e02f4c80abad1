//! Tests every primitive of every kernel against the portable one. The slices have the least length allowed,
//! and end or begin at an inaccessible page.

pub use super::guarded::Guarded;
use super::{COMPARED_LEN, Isa, Kernel};
use crate::codec::tests::{Random, kernels};
use crate::util::{Buffer, SLACK};

const PORTABLE: Kernel = Kernel(Isa::Portable);

/// One test case: a length, and a supply of guarded random bytes that is the same for each kernel.
struct Case {
    len: usize,
    random: Random,
    guard_after: bool,
    /// Random bytes are ANDed with the first and ORed with the second, to reach the extremes.
    bias: (u8, u8),
}

impl Case {
    fn bytes(&mut self, len: usize) -> Guarded {
        let bytes: Vec<u8> = (0..len).map(|_| self.random.byte() & self.bias.0 | self.bias.1).collect();
        Guarded::new(&bytes, self.guard_after)
    }
}

/// Checks that `run` gives the same result on every kernel, for many lengths and biases.
fn agrees<T: PartialEq + std::fmt::Debug>(run: impl Fn(Kernel, &mut Case) -> T) {
    let lens = (0..=130).chain([255, 256, 257, 511, 512, 513, 3967, 3968, 3969, 8191, 8192, 8193, 20_000]);
    for len in lens {
        for (nth, bias) in [(0xff, 0), (0x7f, 0), (0x01, 0), (0, 0), (0, 0xff)].into_iter().enumerate() {
            for guard_after in [true, false] {
                let case = || Case { len, random: Random::new((len * 8 + nth) as u64), guard_after, bias };
                let expected = run(PORTABLE, &mut case());
                for &(name, kernel) in kernels() {
                    assert_eq!(run(kernel, &mut case()), expected, "{name}, length {len}, bias {bias:?}");
                }
            }
        }
    }
}

#[test]
fn histogram() {
    agrees(|kernel, case| {
        let data = case.bytes(case.len);
        let counts = kernel.histogram(&data, &mut Buffer::default());
        assert_eq!(counts[0] as usize, data.iter().filter(|&&byte| byte == 0).count());
        counts
    });
}

#[test]
fn sort() {
    agrees(|kernel, case| {
        let keys: Vec<u32> =
            (0..case.len.min(256) as u32).map(|value| (case.random.below(50) as u32) << 24 | value).collect();
        let mut sorted = [u32::MAX; 258];
        kernel.sort(&keys, &mut sorted);
        assert!(sorted.is_sorted());
        sorted
    });
}

#[test]
fn translate() {
    agrees(|kernel, case| {
        let (data, mut out) = (case.bytes(case.len), case.bytes(case.len + SLACK));
        kernel.translate(&data, &std::array::from_fn(|_| case.random.byte()), &mut out);
        out[..case.len].to_vec()
    });
}

#[test]
fn split() {
    agrees(|kernel, case| {
        let len = case.len;
        let (mut ranks, mut right, mut map) =
            (case.bytes(len + SLACK), case.bytes(len + SLACK), case.bytes(len / 8 + SLACK));
        let moved = kernel.split(&mut ranks, len, case.random.byte(), &mut right, &mut map);
        (ranks[..len - moved].to_vec(), right[..moved].to_vec(), map[..len.div_ceil(8)].to_vec())
    });
}

#[test]
fn pack_and_unpack() {
    for bits in 0..=8 {
        agrees(|kernel, case| {
            let (len, packed_len) = (case.len, case.len * usize::from(bits) / 8);
            let (ranks, mut packed, mut out) =
                (case.bytes(len + SLACK), case.bytes(packed_len + SLACK), case.bytes(len + SLACK));
            let values: Vec<u8> = (0..128.max(1 << bits)).map(|_| case.random.byte()).collect();
            let base = case.random.byte();
            if bits > 0 {
                kernel.pack(&ranks, len, base, bits, &mut packed);
            }
            kernel.unpack(&packed, len, bits, &Guarded::new(&values, case.guard_after), &mut out);
            let expected =
                ranks[..len].iter().map(|rank| values[usize::from(rank.wrapping_sub(base)) % (1 << bits)]);
            assert!(out[..len].iter().copied().eq(expected));
            packed[..packed_len].to_vec()
        });
    }
}

#[test]
fn count_ones() {
    agrees(|kernel, case| kernel.count_ones(&case.bytes(case.len + SLACK), case.len));
}

#[test]
fn merge() {
    agrees(|kernel, case| {
        let len = case.len;
        let map = case.bytes(len / 8 + SLACK);
        case.bias = (0xff, 0);
        let (left, right, mut out) =
            (case.bytes(len + SLACK), case.bytes(len + SLACK), case.bytes(len + SLACK));
        kernel.merge(&map, &left, &right, len, &mut out);
        out[..len].to_vec()
    });
}

#[test]
fn runs() {
    agrees(|kernel, case| {
        let (data, mut values) = (case.bytes(case.len + 1), case.bytes(case.len + SLACK));
        let mut ends = case.bytes(2 * (case.len + SLACK));
        let ends: &mut [u16] = zerocopy::FromBytes::mut_from_bytes(&mut ends).unwrap();
        let found = kernel.run_ends(&data, &mut values, ends);
        assert_eq!(found + 1, data.chunk_by(|a, b| a == b).count());
        assert!(kernel.has_fewer_runs(&data, found + 2) && !kernel.has_fewer_runs(&data, found + 1));
        (values[..found].to_vec(), ends[..found].to_vec())
    });
}

#[test]
fn keep_and_spread() {
    agrees(|kernel, case| {
        let (len, threshold) = (case.len, case.random.byte());
        let keys = case.bytes(len + SLACK);
        case.bias = (0xff, 0);
        let (values, mut kept, mut out) =
            (case.bytes(len + SLACK), case.bytes(len + SLACK), case.bytes(len + SLACK));
        let count = kernel.keep(&keys, len, threshold, &values, &mut kept);
        assert_eq!(kernel.spread(&keys, len, threshold, &kept, &mut out), count);
        assert!((0..len).all(|nth| out[nth] == if keys[nth] >= threshold { values[nth] } else { 0 }));
        kept[..count].to_vec()
    });
}

#[test]
fn common_prefix_and_suffix() {
    agrees(|kernel, case| {
        let one = case.bytes(COMPARED_LEN);
        let mut other = Guarded::new(&one, case.guard_after);
        let places = [case.len % (COMPARED_LEN + 1), case.random.below(2 * COMPARED_LEN)];
        let changed = || places.into_iter().filter(|&at| at < COMPARED_LEN);
        changed().for_each(|at| other[at] = one[at] ^ 1 << case.random.below(8));
        let (one, other) = (one.first_chunk().unwrap(), other.first_chunk().unwrap());
        let found =
            kernel.specialised(|kernel| [kernel.common_prefix(one, other), kernel.common_suffix(one, other)]);
        assert_eq!(found[0], changed().min().unwrap_or(COMPARED_LEN));
        assert_eq!(found[1], COMPARED_LEN - changed().max().map_or(0, |last| last + 1));
        found
    });
}

#[test]
fn equal_bytes() {
    agrees(|kernel, case| {
        let bytes = case.bytes(COMPARED_LEN);
        let place = case.len % COMPARED_LEN;
        let mask =
            kernel.specialised(|kernel| kernel.equal_bytes(bytes.first_chunk().unwrap(), bytes[place]));
        assert!((0..COMPARED_LEN).all(|at| (mask >> at & 1 == 1) == (bytes[at] == bytes[place])));
        mask
    });
}
