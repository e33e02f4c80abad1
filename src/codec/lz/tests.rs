//! Tests whole blocks on every kernel, between guard pages, and the decoder against a plain model.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::chunk::{Chunk, MAX_MATCHES};
use super::expand::OUTPUT_MARGIN;
use super::levels::MAX_LEVEL;
use super::stream::{StreamDecoder, StreamEncoder};
use super::token::{MAX_OFFSET, OffsetCode};
use super::{Compressor, Decompressor};
use crate::codec::kernel::tests::Guarded;
use crate::codec::tests::{Random, kernels};
use crate::codec::{Kernel, MAX_SEGMENT_LEN};
use crate::util::{Buffer, Fault, varint};

/// Decodes `coded` on every kernel, with a guard page before each buffer and then after it. All must agree.
fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>, Fault> {
    let mut outcomes = kernels().iter().flat_map(|&(_, kernel)| {
        [false, true].map(|guard_after| {
            // No byte of the result may come from what the output held before.
            let mut out = Guarded::new(&vec![u8::from(guard_after); len + OUTPUT_MARGIN], guard_after);
            Decompressor::new(kernel).decode_into(&Guarded::new(coded, guard_after), &mut out)?;
            Ok(out[..len].to_vec())
        })
    });
    let first = outcomes.next().unwrap();
    assert!(outcomes.all(|outcome| outcome == first), "the kernels disagree");
    first
}

/// Checks that all kernels write the same bytes and that those decode. Returns them, or nothing if the data
/// does not shrink.
fn round_trip(data: &[u8], level: u8) -> Vec<u8> {
    let mut codings = kernels().iter().enumerate().map(|(nth, &(_, kernel))| {
        let mut coded = Buffer::default();
        let shrank = Compressor::new(kernel, level)
            .encode(&Guarded::new(data, (nth + data.len()).is_multiple_of(2)), &mut coded);
        assert_eq!(shrank, (1..data.len()).contains(&coded.len()));
        coded.to_vec()
    });
    let coded = codings.next().unwrap();
    assert!(codings.all(|other| other == coded), "the kernels write other bytes");
    assert!(coded.is_empty() || decode(&coded, data.len()).unwrap() == data, "{} bytes changed", data.len());
    coded
}

fn chunks(mut coded: &[u8]) -> Vec<Chunk> {
    let mut streams = StreamDecoder::new(kernels()[0].1);
    let next = || {
        let mut chunk = Chunk::default();
        (!coded.is_empty())
            .then(|| chunk.read(&mut streams, &mut coded, MAX_SEGMENT_LEN).map(|()| chunk).unwrap())
    };
    std::iter::from_fn(next).collect()
}

pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut random = Random::new(seed);
    (0..len).map(|_| random.byte()).collect()
}

/// Returns a number that is mostly small, and otherwise close to a boundary between two paths of the code.
fn edge_case(random: &mut Random) -> usize {
    let edges = [0, 0, 0, 0, 1, 3, 6, 9, 14, 30, 62, 94, 126, 254, 257, 385, 4095];
    edges[random.below(edges.len())] + random.below(5)
}

/// Returns a mix of literals, drawn from `alphabet` values, and copies of earlier bytes.
pub fn repetitive(len: usize, alphabet: usize, seed: u64) -> Vec<u8> {
    let (mut random, mut data, mut offset) = (Random::new(seed), vec![b'a'], 1);
    while data.len() < len {
        for _ in 0..edge_case(&mut random) % 400 {
            data.push(b'a'.wrapping_add(random.below(alphabet) as u8));
        }
        offset = [offset, 1 + edge_case(&mut random), 1 + random.below(data.len())][random.below(3)]
            .min(data.len());
        for _ in 0..edge_case(&mut random) % 400 {
            data.push(data[data.len() - offset]);
        }
    }
    data.truncate(len);
    data
}

#[test]
fn every_short_length_and_period() {
    for level in [1, 2, 4] {
        for len in 1..300 {
            round_trip(&repetitive(len, 3, len as u64), level);
        }
        for period in 1..140 {
            let data = &noise(period, 0).repeat(9000)[..8150 + period];
            assert!((1..period + 60).contains(&round_trip(data, level).len()), "period {period}");
        }
    }
}

#[test]
fn every_offset_has_one_code() {
    for offset in 1..=MAX_OFFSET {
        let code = OffsetCode::of(offset);
        let middle = if code.class < 18 { 0 } else { code.middle };
        assert!((2..64).contains(&code.class) && OffsetCode { middle, ..code }.offset() == offset);
    }
    assert_eq!(OffsetCode::of(MAX_OFFSET), OffsetCode { class: 63, middle: 255, low: 255 });
}

#[test]
fn a_copy_is_found_as_far_back_as_offsets_reach() {
    let unit = noise(20_000, 1);
    for level in [1, 2, 4] {
        for (offset, copies_stored) in [(MAX_OFFSET as usize, 1), (MAX_OFFSET as usize + 1, 2)] {
            let mut data = vec![0; MAX_SEGMENT_LEN];
            for start in [0, offset] {
                data[start..][..unit.len()].copy_from_slice(&unit);
            }
            assert_eq!(round_trip(&data, level).len() / unit.len(), copies_stored);
        }
    }
}

#[test]
fn a_copy_of_random_bytes_is_found_though_the_steps_are_long() {
    for level in [1, 2, 4] {
        let unit = noise(400_001, 2);
        assert!(round_trip(&unit, level).is_empty());
        assert!((unit.len()..unit.len() * 5 / 4).contains(&round_trip(&unit.repeat(2), level).len()));
    }
}

#[test]
fn a_table_that_grows_keeps_what_it_had() {
    // It shrinks by a quarter, so the table grows after the first chunk, which ends before the copy.
    let mut data: Vec<u8> = noise(1 << 21, 8).iter().map(|byte| byte & 0x3f | 0x40).collect();
    let without_copy = round_trip(&data, 1).len();
    data.copy_within(..2000, 100_000);
    assert!(round_trip(&data, 1).len() < without_copy - 1000);
}

#[test]
fn chunks_are_closed_by_matches_and_by_literals() {
    let (words, mut random) = (noise(8 * 500, 3), Random::new(4));
    let mut data: Vec<u8> = (0..40_000).flat_map(|_| words.as_chunks::<8>().0[random.below(500)]).collect();
    data.extend(noise(200_000, 5).iter().map(|byte| byte | 0x80));
    data.extend_from_within(..5000);
    for level in [1, 2, 4] {
        let chunks = chunks(&round_trip(&data, level));
        assert!(chunks[0].tokens.len() > MAX_MATCHES * 7 / 8);
        assert!(chunks.iter().any(|chunk| chunk.tokens.is_empty() && chunk.literals.len() < 70_000));
    }
}

#[test]
fn a_table_gets_differences_and_text_does_not() {
    let table: Vec<u8> = (0..20_000u64).flat_map(|row| (row * 3).to_le_bytes()).collect();
    for level in [1, 2, 4] {
        let coded = round_trip(&table, level);
        assert!(chunks(&coded)[0].has_differences && coded.len() < table.len() / 30);
        assert!(!chunks(&round_trip(include_bytes!("tests.rs"), level))[0].has_differences);
    }
}

/// The length of `data` at each level, by one kernel.
fn coded_lens(data: &[u8]) -> Vec<usize> {
    let coded_len = |level| {
        let mut coded = Buffer::default();
        assert!(Compressor::new(kernels()[0].1, level).encode(data, &mut coded));
        assert!(decode(&coded, data.len()).unwrap() == data);
        coded.len()
    };
    (0..=MAX_LEVEL).map(coded_len).collect()
}

/// Returns text that is like source code in having common words, and phrases that recur with changes.
fn phrases(len: usize) -> Vec<u8> {
    let mut random = Random::new(1);
    let word = |random: &mut Random| (0..2 + random.below(7)).map(|_| b'a' + random.byte() % 26).collect();
    let vocabulary: Vec<Vec<u8>> = (0..1024).map(|_| word(&mut random)).collect();
    let mut words = Vec::new();
    while words.len() < len / 3 {
        let rarity = random.below(11);
        words.push(&vocabulary[random.below(1 << rarity)][..]);
        let start = random.below(words.len());
        words.extend_from_within(start..words.len().min(start + random.below(8)));
    }
    words.join(&b' ')[..len].to_vec()
}

#[test]
fn each_level_is_smaller_than_the_one_before() {
    let lens = coded_lens(&phrases(200_000));
    assert!(lens.is_sorted_by(|lower, higher| lower > higher), "{lens:?}");
}

#[test]
fn no_level_above_1_is_larger_on_a_table() {
    let counted: Vec<u8> = (0..10_000u64).flat_map(u64::to_le_bytes).collect();
    let lines: String = (1_000_000..1_012_000).map(|number| format!("{number}\n")).collect();
    for table in [&counted[..], lines.as_bytes()] {
        let lens = coded_lens(table);
        assert!(lens[2..].iter().all(|&len| len <= lens[1]), "{lens:?}");
    }
}

#[test]
fn level_0_finds_matches_up_to_the_ends_of_both_halves() {
    for extra in [0, 1, 2, 63, 129] {
        let len = (64 << 10) + extra;
        assert!(round_trip(&vec![7; len], 0).len() < 100);
        assert!(round_trip(&noise(100, 1).repeat(len)[..len], 0).len() < 600);
        round_trip(&repetitive(len, 4, len as u64), 0);
    }
    // Each word is a match of the least length, which is the most that a lane must have room for.
    let (words, mut random) = (noise(6 * 50, 2), Random::new(3));
    let dense: Vec<u8> = (0..50_000).flat_map(|_| words.as_chunks::<6>().0[random.below(50)]).collect();
    assert_eq!(chunks(&round_trip(&dense, 0))[0].tokens.len(), MAX_MATCHES);
}

#[test]
fn level_0_takes_up_again_after_random_bytes() {
    let text = include_bytes!("../../../spec/format.md").repeat(4);
    let (pictures, alone) = (noise(300_000, 1), round_trip(&text, 0).len());
    assert!(round_trip(&pictures, 0).is_empty());
    assert!(round_trip(&[&pictures[..], &text].concat(), 0).len() < pictures.len() + alone);
}

#[test]
fn unlike_literals_get_codes_of_their_own() {
    let half =
        |high_bits: u8| noise(400_000, high_bits.into()).into_iter().map(move |byte| byte & 63 | high_bits);
    let data: Vec<u8> = half(64).chain(half(128)).collect();
    for level in [0, 1] {
        assert!(round_trip(&data, level).len() < data.len() * 25 / 32, "each half needs 6 bits a byte");
    }
}

#[test]
fn rows_of_every_length_and_long_repeats_decode() {
    for row_len in (1..=34).chain([63, 64, 65, 200]) {
        // The first byte of each row counts up, and the others stay.
        let mut table = noise(row_len, 1).repeat(700);
        table.iter_mut().skip(1).for_each(|byte| *byte &= 7);
        table.iter_mut().step_by(row_len).zip(0..).for_each(|(byte, row): (_, u32)| *byte = row as u8);
        round_trip(&table, 1);
    }
    for period in [1, 2, 31, 33, 511, 513, 8191, 8193] {
        assert!(round_trip(&noise(period, 2).repeat(30_000)[..30_000], 1).len() < period + 200);
    }
}

#[test]
fn the_bytes_do_not_depend_on_earlier_blocks() {
    for level in [0, 1, 2, 4] {
        let mut compressor = Compressor::new(kernels()[0].1, level);
        for (len, alphabet) in [(600_000, 256), (70_000, 20), (500, 2), (300_000, 256), (70_000, 20)] {
            let (data, mut coded) = (repetitive(len, alphabet, 6), Buffer::default());
            compressor.encode(&data, &mut coded);
            assert!(*coded == round_trip(&data, level));
        }
    }
}

#[test]
fn words_are_kept_short_however_skewed_a_stream_is() {
    let fibonacci = std::iter::successors(Some((1, 1)), |&(a, b)| Some((b, a + b))).map(|pair| pair.0);
    let mut stream: Vec<u8> = fibonacci.zip(0..23).flat_map(|(count, value)| vec![value; count]).collect();
    let mut random = Random::new(7);
    (1..stream.len()).for_each(|at| stream.swap(at, random.below(at + 1)));
    for &(_, kernel) in kernels() {
        let (mut coded, mut decoded) = <(Buffer, Buffer)>::default();
        StreamEncoder::new(kernel).write(&stream, &mut coded);
        StreamDecoder::new(kernel).read(&mut &coded[..], stream.len(), &mut decoded).unwrap();
        assert!(*decoded == stream && coded.len() < stream.len() / 3);
    }
}

#[test]
fn the_block_in_the_specification_decodes() {
    let spec = include_str!("../../../spec/format.md");
    let lines = spec.split("```lz\n").nth(1).unwrap().split("```").next().unwrap().lines();
    let digits = lines.flat_map(|line| line.split("  ").next().unwrap().split(' '));
    let coded: Vec<u8> = digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    assert_eq!(decode(&coded, 36).unwrap(), b"abracadabra abracadabra abracadabra\n");
}

/// A block as the specification builds it, a byte at a time.
struct Model {
    out: Vec<u8>,
    recent: [usize; 2],
}

impl Model {
    fn literal(&mut self, random: &mut Random, chunk: &mut Chunk) {
        let literal = random.byte();
        let earlier = self.out.len().checked_sub(self.recent[0]).filter(|_| chunk.has_differences);
        self.out.push(literal.wrapping_add(earlier.map_or(0, |at| self.out[at])));
        chunk.literals.append(&[literal]);
    }

    /// Returns a random sound chunk, which need not be one that a finder would make.
    fn chunk(&mut self, random: &mut Random) -> Chunk {
        let mut chunk = Chunk { has_differences: random.below(2) == 1, ..Chunk::default() };
        // A table seldom changes its offset, so that the decoder adds up its rows.
        let is_table = random.below(2) == 0;
        for _ in 0..edge_case(random) % 600 {
            let run = (edge_case(random) % 600).max(self.out.is_empty().into());
            let len = 3 + edge_case(random) % 600;
            (0..run).for_each(|_| self.literal(random, &mut chunk));
            let choice = if is_table && random.below(12) > 0 { 0 } else { random.below(5) };
            let offsets = [
                self.recent[0],
                self.recent[1],
                1 + edge_case(random),
                1 + random.below(self.out.len()),
                usize::MAX,
            ];
            let offset = offsets[choice].min(self.out.len());
            let code = OffsetCode::of(offset as u32);
            let class = if choice < 2 { choice as u8 } else { code.class };
            chunk.tokens.append(&[class * 4 + run.min(3) as u8]);
            for (stream, number) in
                [(&mut chunk.runs, run.checked_sub(3)), (&mut chunk.lengths, Some(len - 3))]
            {
                stream.extend(&number.map(|number| number.min(255) as u8));
                if let Some(number @ 255..) = number {
                    varint::put(&mut chunk.excesses, number as u64 - 255);
                }
            }
            chunk.lows.extend(&(class >= 2).then_some(code.low));
            chunk.middles.extend(&(class >= 18).then_some(code.middle));
            (0..len).for_each(|_| self.out.push(self.out[self.out.len() - offset]));
            self.recent = [offset, self.recent[0]];
        }
        (0..edge_case(random).max(chunk.tokens.is_empty().into()))
            .for_each(|_| self.literal(random, &mut chunk));
        chunk
    }
}

fn write(chunks: &[Chunk]) -> Buffer {
    let (mut streams, mut coded) =
        (StreamEncoder::new(Kernel::named("portable").unwrap()), Buffer::default());
    chunks.iter().for_each(|chunk| chunk.write(&mut streams, &mut coded));
    coded
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn repetitive_data_round_trips(len in 1..30_000usize, alphabet in prop_oneof![1..30usize, Just(256)], level in 1..=MAX_LEVEL, seed: u64) {
        round_trip(&repetitive(len, alphabet, seed), level);
    }

    #[test]
    fn any_sound_chunks_decode_and_a_byte_more_or_less_is_damage(count in 1..4usize, seed: u64) {
        let (mut random, mut model) = (Random::new(seed), Model { out: Vec::new(), recent: [1, 1] });
        let mut chunks: Vec<Chunk> = (0..count).map(|_| model.chunk(&mut random)).collect();
        let len = model.out.len();
        prop_assert!(decode(&write(&chunks), len) == Ok(model.out));
        for wrong_len in [len + 1, len - 1, len.saturating_sub(edge_case(&mut random) + 1)] {
            prop_assert!(decode(&write(&chunks), wrong_len).is_err());
        }
        let Chunk { literals, tokens, lengths, runs, lows, middles, excesses, .. } = &mut chunks[random.below(count)];
        let stream = [literals, tokens, lengths, runs, lows, middles, excesses].into_iter().nth(random.below(7)).unwrap();
        if stream.is_empty() || random.below(2) == 0 { stream.append(&[0]) } else { stream.truncate(stream.len() - 1) }
        prop_assert!(decode(&write(&chunks), len).is_err());
    }

    /// Damage to the decoded streams gets past the Huffman coder, to the copies.
    #[test]
    fn damage_stays_inside_the_buffers(seed: u64) {
        let (mut random, mut model) = (Random::new(seed), Model { out: Vec::new(), recent: [1, 1] });
        let mut chunk = model.chunk(&mut random);
        for _ in 0..8 {
            let Chunk { tokens, lengths, runs, lows, middles, excesses, .. } = &mut chunk;
            let stream = [tokens, lengths, runs, lows, middles, excesses].into_iter().nth(random.below(6)).unwrap();
            let at = random.below(stream.len() + 1);
            stream.get_mut(at).into_iter().for_each(|byte| *byte = [0, 254, 255, random.byte()][random.below(4)]);
            let mut coded = write(std::slice::from_ref(&chunk));
            let _ = decode(&coded, model.out.len());
            let at = random.below(coded.len());
            coded[at] ^= 1 << random.below(8);
            let _ = decode(&coded, model.out.len());
        }
    }
}
