//! Whole segments of small blocks, on every kernel.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::codec::lz::tests::{noise, repetitive};
use crate::codec::tests::{Random, decode, kernels, methods_used, round_trip_by};
use crate::codec::{Decoder, Encoder, Method, Scheme, Segment};
use crate::util::Buffer;

fn scheme(level: u8, block_len: usize) -> Scheme {
    Scheme::new(Method::Lz(level), Some(block_len)).unwrap()
}

fn coded_len(data: &[u8]) -> usize {
    round_trip_by(data, scheme(1, 4096)).1.len()
}

#[test]
fn lengths_around_the_blocks() {
    for (level, block_len) in [(0, 4096), (2, 4097), (4, 4096), (9, 4097), (1, 65_535)] {
        for len in [1, block_len, block_len + 1, 2 * block_len + 11, 2 * block_len + 13] {
            let (segment, _) = round_trip_by(&repetitive(len, 20, len as u64), scheme(level, block_len));
            assert_eq!(segment.small_block_len(), (len > block_len).then_some(block_len));
            assert_eq!(segment.dictionary_block().is_some(), len > block_len);
        }
    }
}

#[test]
fn a_block_may_have_more_matches_than_a_chunk() {
    // One byte in four changes, so each match has three bytes at a recent offset.
    let mut data = vec![7; 2 * 65_535];
    data.iter_mut().step_by(4).zip(noise(40_000, 1)).skip(9).for_each(|(byte, noise)| *byte = noise);
    assert_eq!(methods_used(&round_trip_by(&data, scheme(2, 65_535)).0), ["small-lz"; 2]);
}

#[test]
fn what_the_blocks_have_in_common_is_stored_once() {
    let data = noise(500, 1).repeat(300);
    assert!(coded_len(&data) < 3000, "37 blocks alone would take 500 bytes each");
    assert!(coded_len(&[0; 1 << 20]) < 8000);
}

#[test]
fn random_blocks_are_stored_and_do_not_spoil_the_code_of_text() {
    let mut random = Random::new(1);
    let letters: Vec<u8> = (0..40 << 10).map(|_| b'0' + random.below(64) as u8).collect();
    let pictures = noise(200 << 10, 2);
    let (segment, both) = round_trip_by(&[&letters[..], &pictures].concat(), scheme(1, 4096));
    assert!(methods_used(&segment).contains(&"store"));
    assert!(both.len() < letters.len() * 13 / 16 + pictures.len() * 101 / 100);
}

#[test]
fn very_uneven_counts_get_words_of_ten_bits_at_most() {
    let mut random = Random::new(3);
    let rare = (0..=255).map(|value| value.max(b'\t'));
    let common = (0..60_000).map(|_| b'A' + (random.below(1 << 20) | 1 << 20).trailing_zeros() as u8);
    let data: Vec<u8> = rare.chain(common).collect();
    assert!(coded_len(&data) < data.len() / 2);
}

#[test]
fn the_dictionary_follows_the_size_of_the_files() {
    let (data, kernel) = (repetitive(1 << 20, 20, 1), kernels()[0].1);
    for (files, dictionary_len) in [(1, 87_360), (256, 28 << 10), (2048, 7 << 10)] {
        let mut coded = Buffer::default();
        Encoder::new(kernel, scheme(1, 8192)).shared_segment(&data, files, &mut coded);
        let (segment, decoded) = decode(kernel, &coded).unwrap();
        assert!(decoded == data);
        assert_eq!(segment.dictionary_block().unwrap().decoded.len(), dictionary_len);
    }
}

#[test]
fn coders_keep_nothing_from_one_segment_to_the_next() {
    let kernel = kernels()[0].1;
    for level in [1, 2] {
        let (mut encoder, mut decoder) = (Encoder::new(kernel, scheme(level, 4096)), Decoder::new(kernel));
        let mut segment = Segment::default();
        // The first two have dictionaries of one length.
        for (seed, len) in (0..).zip([40_000, 40_000, 5000, 100, 90_000]) {
            let (data, mut coded, mut decoded) =
                (repetitive(len, 9, seed), Buffer::default(), Buffer::default());
            encoder.segment(&data, &mut coded);
            assert!(*coded == round_trip_by(&data, scheme(level, 4096)).1);
            decoder.segment(&mut segment, &coded, coded.len(), &mut decoded).unwrap();
            assert!(*decoded == data);
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damage_is_never_wrong_data(len in 4097..20_000usize, alphabet in 1..=256usize, level in 1..=2u8, seed: u64) {
        let data = repetitive(len, alphabet, seed);
        let (_, sound) = round_trip_by(&data, scheme(level, 4096));
        let mut random = Random::new(seed);
        for &(_, kernel) in kernels() {
            let mut coded = sound.clone();
            coded[random.below(sound.len())] ^= 1 << random.below(8);
            prop_assert!(decode(kernel, &coded).ok().is_none_or(|(_, decoded)| decoded == data));
        }
    }
}
