//! Whole segments: every kernel writes the same bytes and reads them back, and damage is caught.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::Write;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::util::{Buffer, Fault, varint};

/// A SplitMix64 generator, so that the tests see the same data each time.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(seed)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub fn byte(&mut self) -> u8 {
        self.below(256) as u8
    }
}

/// Returns the kernels that this CPU can run. It names the others on stderr, past the harness's capture of
/// output.
pub fn kernels() -> &'static [(&'static str, Kernel)] {
    static KERNELS: LazyLock<Vec<(&str, Kernel)>> = LazyLock::new(|| {
        for name in Kernel::NAMES.into_iter().filter(|name| Kernel::named(name).is_none()) {
            assert!(std::env::var("PHZ_KERNEL").as_deref() != Ok(name), "this CPU cannot run {name}");
            writeln!(std::io::stderr(), "NOT TESTED: this CPU cannot run the {name} kernel").unwrap();
        }
        Kernel::available().collect()
    });
    &KERNELS
}

pub fn decode(kernel: Kernel, coded: &[u8]) -> Result<(Segment, Vec<u8>), Fault> {
    let (mut segment, mut out) = Default::default();
    Decoder::new(kernel).segment(&mut segment, coded, coded.len(), &mut out)?;
    Ok((segment, out.to_vec()))
}

/// Checks that all kernels agree and round-trip, and returns the segment and its bytes.
fn round_trip(data: &[u8], method: Method) -> (Segment, Vec<u8>) {
    round_trip_by(data, Scheme::usual(method))
}

pub fn round_trip_by(data: &[u8], scheme: Scheme) -> (Segment, Vec<u8>) {
    let mut first: Option<(Segment, Vec<u8>)> = None;
    for &(name, kernel) in kernels() {
        let mut coded = Buffer::default();
        Encoder::new(kernel, scheme).segment(data, &mut coded);
        let (segment, decoded) = decode(kernel, &coded).unwrap();
        assert!(decoded == data, "{name} changed {} bytes of data", data.len());
        let (_, expected) = first.get_or_insert((segment, coded.to_vec()));
        assert!(**expected == *coded, "{name} wrote other bytes for {} bytes of data", data.len());
    }
    first.unwrap()
}

/// `len` bytes with exactly `min(distinct, len)` values, the low ones much commoner.
fn skewed(len: usize, distinct: usize, seed: u64) -> Vec<u8> {
    let mut random = Random::new(seed);
    let mut draw = |_| (0..3).fold(distinct, |bound, _| random.below(bound) + 1) - 1;
    (0..distinct).chain((0..).map(&mut draw)).take(len).map(|rank| (rank * 37 + 11) as u8).collect()
}

fn shuffled(counts: &[usize]) -> Vec<u8> {
    let mut data: Vec<u8> =
        counts.iter().enumerate().flat_map(|(value, &count)| vec![value as u8; count]).collect();
    let mut random = Random::new(1);
    (1..data.len()).for_each(|at| data.swap(at, random.below(at + 1)));
    data
}

pub fn methods_used(segment: &Segment) -> Vec<&'static str> {
    segment.blocks(0..segment.decoded_len()).unwrap().map(|block| block.method_name()).collect()
}

#[test]
fn lengths_around_every_boundary() {
    let around = |edge: usize| edge - 1..=edge + 1;
    let edges = [16, 32, 64, 128, 256, 4096, 8192, 1 << 15, 1 << 16, 3 << 15, 1 << 20];
    for len in (1..15).chain(edges.into_iter().flat_map(around)).chain([MAX_SEGMENT_LEN]) {
        for distinct in [1, 2, 3, 40, 255, 256] {
            round_trip(&skewed(len, distinct, len as u64), Method::Huffman);
        }
    }
}

#[test]
fn fibonacci_counts_give_the_deepest_code() {
    let mut counts = vec![1, 1, 1, 3];
    while counts.len() < 32 {
        counts.push(counts[counts.len() - 1] + counts[counts.len() - 2]);
    }
    let (segment, _) = round_trip(&shuffled(&counts[..31]), Method::Huffman);
    assert_eq!(segment.symbols().iter().map(|symbol| symbol.3).max(), Some(30));
    let fibonacci = std::iter::successors(Some((1, 1)), |&(a, b)| Some((b, a + b))).map(|pair| pair.0);
    round_trip(&shuffled(&fibonacci.take(25).collect::<Vec<_>>()), Method::Huffman);
}

#[test]
fn every_leaf_width_round_trips() {
    for bits in 1..=7 {
        let (segment, coded) = round_trip(&shuffled(&vec![20_000 >> bits; 1 << bits]), Method::Huffman);
        assert!(segment.symbols().iter().all(|symbol| symbol.3 == bits));
        assert!(coded.len() < 20_000 * usize::from(bits) / 8 + 300);
    }
}

#[test]
fn each_block_gets_its_smallest_method() {
    let mut random = Random::new(7);
    let mut data = skewed(8 << 15, 20, 0);
    data.extend(vec![11; 1 << 15]);
    data.extend((0..1 << 15).map(|_| random.byte()));
    assert_eq!(methods_used(&round_trip(&data, Method::Huffman).0)[7..], ["huffman", "rle", "store"]);
    assert_eq!(methods_used(&round_trip(&data, Method::Rle).0)[7..], ["store", "rle", "store"]);
    assert_eq!(methods_used(&round_trip(&data, Method::Store).0)[7..], ["store"; 3]);
    #[cfg(feature = "zstd")]
    for (data, method) in [(&data[..], "zstd"), (&data[9 << 15..], "store")] {
        assert_eq!(methods_used(&round_trip(data, Method::Zstd(3)).0), [method]);
    }
}

#[test]
fn varints_are_strict() {
    for value in [0, 127, 128, 1 << 32, u64::MAX] {
        let mut bytes = Vec::new();
        varint::put(&mut bytes, value);
        assert_eq!(varint::take(&mut &bytes[..]), Ok(value));
        assert_eq!(varint::zigzag(varint::unzigzag(value)), value);
    }
    for bad in [
        &[][..],
        &[0x80],
        &[0x80, 0],
        &[0xff; 10],
        &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2],
    ] {
        assert!(varint::take(&mut &bad[..]).is_err(), "{bad:?}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_header_holds_the_real_counts_and_the_code_is_optimal(len in 3000..70_000usize, distinct in 2..=256usize, seed: u64) {
        let data = skewed(len, distinct, seed);
        let symbols = round_trip(&data, Method::Huffman).0.symbols();
        prop_assume!(!symbols.is_empty());
        let mut counts = [0; 256];
        data.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        prop_assert_eq!(symbols.len(), distinct);
        prop_assert!(symbols.iter().all(|symbol| counts[usize::from(symbol.0)] == symbol.1));

        let mut heap: BinaryHeap<_> = symbols.iter().map(|symbol| Reverse(symbol.1)).collect();
        let mut optimal = 0;
        while let (Some(Reverse(a)), Some(Reverse(b))) = (heap.pop(), heap.pop()) {
            optimal += a + b;
            heap.push(Reverse(a + b));
        }
        prop_assert_eq!(symbols.iter().map(|symbol| symbol.1 * u32::from(symbol.3)).sum::<u32>(), optimal);
    }

    #[test]
    fn runs_round_trip(runs in prop::collection::vec((0..4u8, prop_oneof![1..4usize, 120..135usize, 4090..4100usize]), 1..40)) {
        let data: Vec<u8> = runs.into_iter().flat_map(|(value, len)| vec![value; len]).collect();
        round_trip(&data, Method::Rle);
        round_trip(&data, Method::Huffman);
    }

    #[test]
    fn damage_is_never_wrong_data(len in 1..3000usize, distinct in 1..80usize, at: prop::sample::Index, flip in 1..=255u8) {
        let data = skewed(len, distinct, 0);
        let (_, mut coded) = round_trip(&data, Method::Huffman);
        *at.get_mut(&mut coded) ^= flip;
        let outcomes: Vec<_> = kernels().iter().map(|&(_, kernel)| decode(kernel, &coded).map(|pair| pair.1)).collect();
        prop_assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
        prop_assert!(outcomes[0].as_ref().map_or(true, |decoded| *decoded == data));
    }
}
