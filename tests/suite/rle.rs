//! Bare run-length streams, against the plainest encoder.

use std::io::Read;

use phz::{Input, Job, Output, RleFormat};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

fn plainly(format: RleFormat, data: &[u8]) -> Vec<u8> {
    let runs = data.chunk_by(|a, b| a == b);
    match format {
        RleFormat::Nyuenc => {
            runs.flat_map(|run| run.chunks(255)).flat_map(|run| [run[0], run.len() as u8]).collect()
        }
        _ => runs.flat_map(|run| (run.len() as u32).to_le_bytes().into_iter().chain([run[0]])).collect(),
    }
}

/// `bytes` cut at these places into inputs, by turns streams and files.
fn inputs<'a>(bytes: &'a [u8], cuts: &[prop::sample::Index]) -> Vec<phz::Result<Input<'a>>> {
    let mut ends: Vec<usize> =
        cuts.iter().map(|cut| cut.index(bytes.len() + 1)).chain([0, bytes.len()]).collect();
    ends.sort_unstable();
    let parts = ends.windows(2).map(|pair| &bytes[pair[0]..pair[1]]).enumerate();
    parts
        .map(
            |(nth, part)| {
                if nth % 2 == 0 { Input::random_access(part.to_vec()) } else { Ok(Input::stream(part)) }
            },
        )
        .collect()
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_split_and_thread_count_gives_the_plain_bytes(
        runs in prop::collection::vec((0..3u8, prop_oneof![40 => 1..4usize, 10 => 253..258usize, 5 => Just(510usize), 3 => 65_530..65_540usize, 1 => Just(1usize << 20)]), 0..200),
        cuts: [prop::sample::Index; 3],
        threads in 1..4usize,
    ) {
        let data: Vec<u8> = runs.into_iter().flat_map(|(value, len)| vec![value; len]).collect();
        for format in [RleFormat::Nyuenc, RleFormat::Pzip] {
            let (job, mut encoded, mut decoded) = (Job::new().threads(threads), Vec::new(), Vec::new());
            job.rle_encode(format, inputs(&data, &cuts), Output::stream(&mut encoded)).unwrap();
            prop_assert!(encoded == plainly(format, &data));
            job.rle_decode(format, inputs(&encoded, &cuts), Output::stream(&mut decoded)).unwrap();
            prop_assert!(decoded == data);
        }
    }
}

#[test]
fn the_published_examples() {
    let scratch = Scratch::new();
    scratch.write("f", "aaaaaabbbbbbbbba");
    scratch.write("empty", "");
    assert_eq!(scratch.sh("phz rle encode --format nyuenc f").ok().out, b"a\x06b\x09a\x01");
    assert_eq!(
        scratch.sh("cat f | phz rle encode --format nyuenc f empty -").ok().out,
        b"a\x06b\x09a\x07b\x09a\x01"
    );
    assert_eq!(scratch.sh("phz rle encode --format pzip f").ok().out, b"\x06\0\0\0a\x09\0\0\0b\x01\0\0\0a");
    assert_eq!(
        scratch.sh("phz rle encode --format pzip empty; phz rle decode --format pzip empty").ok().out,
        b""
    );
}

#[test]
fn a_run_past_31_bits_is_split_and_needs_little_memory() {
    let mut encoded = Vec::new();
    Job::new()
        .rle_encode(
            RleFormat::Pzip,
            [Ok(Input::stream(std::io::repeat(7).take((1 << 31) + 4)))],
            Output::stream(&mut encoded),
        )
        .unwrap();
    assert_eq!(encoded, b"\xff\xff\xff\x7f\x07\x05\0\0\0\x07");
    let scratch = Scratch::new();
    scratch.write("f", encoded);
    assert_eq!(
        scratch.sh("ulimit -v 200000; phz rle decode --format pzip f | wc -c").ok().text().trim(),
        "2147483652"
    );
}

#[test]
fn a_bad_record_is_status_3_with_its_offset() {
    let scratch = Scratch::new();
    scratch.write("good", b"a\x02b");
    scratch.write("zero", b"\x01c\x01d\0e\x01");
    scratch.write("late", [b"x\x01".repeat(200_000), b"y\0".to_vec()].concat());
    for (arguments, out_len, words) in [
        ("nyuenc good", 2, "good: the record at offset 2 is cut short"),
        ("nyuenc good zero", 4, "zero: the record at offset 3 has a count of zero"),
        ("nyuenc late", 200_000, "late: the record at offset 400000 has a count of zero"),
        ("pzip good", 0, "good: the record at offset 0 is cut short"),
    ] {
        assert_eq!(
            scratch.sh(&format!("phz rle decode --format {arguments}")).exits(3).says(words).out.len(),
            out_len
        );
    }
}
