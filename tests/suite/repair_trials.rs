//! Seeded trials of damage to archives that have parity.

use std::io;

use phz::{
    Archive, ErrorKind, Input, Job, Metadata, Method, Output, PackOptions, ReadAt, Revision, Writer,
    WriterOptions,
};

use crate::support::*;

const SECTOR: usize = 4096;
const TRIALS: u64 = 200;

/// Seeded choices.
struct Random(u64);

impl Random {
    fn new(seed: u64) -> Random {
        Random(seed << 32)
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 27) % bound as u64) as usize
    }
}

/// Files of noise, which take about `len` bytes in all.
fn with_parity(percent: u8, len: usize) -> Vec<u8> {
    let options = WriterOptions::new().method(Method::Store).parity(percent);
    let mut writer = Writer::with_options(Vec::new(), &options).unwrap();
    for nth in 0..10 {
        writer.add_file(path(&format!("d/{nth}")), Metadata::new(0o644), &noise(len / 10, nth)[..]).unwrap();
    }
    writer.finish().unwrap()
}

fn repaired(damaged: impl ReadAt + 'static) -> phz::Result<Vec<u8>> {
    let mut out = Vec::new();
    Job::new().threads(1).repair(Revision::copy(Input::random_access(damaged)?, Output::stream(&mut out)))?;
    Ok(out)
}

/// Asserts that an archive is restored after each of some seeded ways to damage it.
fn always_repaired(kind: &str, archive: &[u8], trials: u64, damage: impl Fn(&mut Vec<u8>, &mut Random)) {
    for seed in 0..trials {
        let mut bytes = archive.to_vec();
        damage(&mut bytes, &mut Random::new(seed));
        let outcome = repaired(bytes).map(|bytes| bytes == archive).map_err(|error| error.to_string());
        assert_eq!(outcome, Ok(true), "{kind}, {} bytes, seed {seed}", archive.len());
    }
}

fn overwrite(bytes: &mut [u8], start: usize, len: usize, random: &mut Random) {
    match random.below(3) {
        0 => bytes[start..start + len].fill(0),
        1 => bytes[start..start + len].fill(0xff),
        _ => bytes[start..start + len].copy_from_slice(&noise(len, random.below(1000) as u64)),
    }
}

fn burst(len: usize) -> impl Fn(&mut Vec<u8>, &mut Random) {
    move |bytes, random| {
        let start = random.below(bytes.len() - len + 1);
        overwrite(bytes, start, len, random);
    }
}

fn flips(count: usize) -> impl Fn(&mut Vec<u8>, &mut Random) {
    move |bytes, random| {
        for _ in 0..count {
            let at = random.below(bytes.len());
            bytes[at] ^= 1 << random.below(8);
        }
    }
}

fn an_end(len: usize) -> impl Fn(&mut Vec<u8>, &mut Random) {
    move |bytes, random| {
        let (len, end) = (if random.below(2) == 0 { len } else { 1 + random.below(len) }, bytes.len());
        match random.below(4) {
            0 => overwrite(bytes, 0, len, random),
            1 => overwrite(bytes, end - len, len, random),
            2 => drop(bytes.drain(..len)),
            _ => bytes.truncate(end - len),
        }
    }
}

/// Drops or inserts up to `len` bytes in each of `count` places.
fn shifts(count: usize, len: usize) -> impl Fn(&mut Vec<u8>, &mut Random) {
    move |bytes, random| {
        for _ in 0..count {
            let (at, len) = (random.below(bytes.len() - len), 1 + random.below(len));
            match random.below(2) {
                0 => drop(bytes.drain(at..at + len)),
                _ => drop(bytes.splice(at..at, noise(len, at as u64))),
            }
        }
    }
}

#[test]
fn five_percent_always_undo_these_in_an_archive_of_two_megabytes() {
    let archive = with_parity(5, 2_000_000);
    always_repaired("a burst", &archive, TRIALS, burst(80_000));
    always_repaired("an end", &archive, TRIALS, an_end(64 << 10));
    always_repaired("bit flips", &archive, TRIALS, flips(60));
    always_repaired("shifts", &archive, TRIALS, shifts(5, 3000));
    always_repaired("sectors", &archive, TRIALS, |bytes, random| {
        for _ in 0..bytes.len() / SECTOR / 100 {
            let start = random.below(bytes.len() / SECTOR) * SECTOR;
            overwrite(bytes, start, SECTOR, random);
        }
    });
}

#[test]
fn any_archive_survives_the_loss_of_a_sector() {
    for len in [0, 3000, 60_000, 300_000] {
        let archive = with_parity(1, len);
        always_repaired("a burst", &archive, TRIALS, burst(SECTOR));
        always_repaired("an end", &archive, TRIALS / 4, an_end(SECTOR));
        always_repaired("bit flips", &archive, TRIALS / 4, flips(5));
        always_repaired("a shift", &archive, TRIALS / 4, shifts(1, SECTOR));
    }
}

#[test]
fn no_single_byte_is_fatal() {
    let archive = with_parity(5, 100);
    for at in (0..archive.len()).step_by(5) {
        let mut bytes = archive.clone();
        bytes[at] ^= 0x5a;
        assert!(repaired(bytes).unwrap() == archive, "byte {at}");
    }
}

/// At 100%, a group has 16 MiB. The last has little data here, and must still outlast a long burst.
#[test]
fn each_of_several_groups_is_repaired() {
    let archive = with_parity(100, 16_900_000);
    assert!((37_000_000..40_000_000).contains(&archive.len()), "{}", archive.len());
    always_repaired("the end", &archive, 1, |bytes, _| bytes.truncate(bytes.len() - (4 << 20)));
    always_repaired("all kinds", &archive, 2, |bytes, random| {
        burst(3 << 20)(bytes, random);
        flips(1000)(bytes, random);
        shifts(6, 50_000)(bytes, random);
    });
}

/// A group of more than 16 MiB is shared among threads.
#[test]
fn a_long_group_is_repaired_with_any_number_of_threads() {
    let archive = with_parity(5, 52_000_000);
    let (mut damaged, random) = (archive.clone(), &mut Random::new(1));
    burst(1 << 20)(&mut damaged, random);
    flips(300)(&mut damaged, random);
    for threads in [1, 2, 4] {
        let mut out = Vec::new();
        let revision =
            Revision::copy(Input::random_access(damaged.clone()).unwrap(), Output::stream(&mut out));
        Job::new().threads(threads).repair(revision).unwrap();
        assert!(out == archive, "{threads} threads");
    }
}

#[test]
fn an_index_that_fills_several_groups_is_covered() {
    let mut writer = Writer::with_options(Vec::new(), &WriterOptions::new().parity(100)).unwrap();
    for nth in 0..300 {
        let name = format!("{nth:03}{}", "x".repeat(60_000));
        writer.add_file(path(&name), Metadata::new(0o644), &b""[..]).unwrap();
    }
    let archive = writer.finish().unwrap();
    let index_len =
        Archive::new(Input::random_access(archive.clone()).unwrap()).unwrap().index_bytes() as usize;
    assert!(index_len > 32 << 20);
    always_repaired("no index", &archive, 1, |bytes, _| bytes.truncate(bytes.len() - index_len));
}

#[test]
fn too_much_damage_never_gives_a_wrong_byte() {
    let (archive, mut failures) = (with_parity(5, 200_000), 0);
    for seed in 0..TRIALS {
        let (mut bytes, random) = (archive.clone(), &mut Random::new(seed));
        burst(random.below(20_000))(&mut bytes, random);
        flips(random.below(100))(&mut bytes, random);
        shifts(random.below(4), 5000)(&mut bytes, random);
        match repaired(bytes.clone()) {
            Ok(bytes) => assert!(bytes == archive, "seed {seed}"),
            Err(error) => {
                assert!(
                    matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive),
                    "seed {seed}: {error}"
                );
                failures += 1;
            }
        }
        let mut rescued = Vec::new();
        Job::new()
            .salvage(Input::random_access(bytes).unwrap(), Output::stream(&mut rescued), &PackOptions::new())
            .unwrap();
        let rescued = Archive::new(Input::random_access(rescued).unwrap()).unwrap();
        for nth in 0..10 {
            assert!(
                rescued.read(format!("d/{nth}")).ok().is_none_or(|file| file == noise(20_000, nth)),
                "seed {seed}"
            );
        }
    }
    assert!((1..TRIALS).contains(&failures), "{failures} trials failed");
}

struct FailingDisk {
    bytes: Vec<u8>,
    bad_sectors: Vec<usize>,
}

impl ReadAt for FailingDisk {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let sectors = offset as usize / SECTOR..(offset as usize + buffer.len()).div_ceil(SECTOR);
        match self.bad_sectors.iter().any(|bad| sectors.contains(bad)) {
            true => Err(io::Error::from_raw_os_error(rustix::io::Errno::IO.raw_os_error())),
            false => self.bytes.read_exact_at(buffer, offset),
        }
    }
}

#[test]
fn sectors_that_cannot_be_read_count_as_lost() {
    let archive = with_parity(5, 1_000_000);
    let last = (archive.len() - 1) / SECTOR;
    for bad_sectors in [vec![0, 100, 101], vec![7, last - 2, last]] {
        let disk = || FailingDisk { bytes: archive.clone(), bad_sectors: bad_sectors.clone() };
        assert!(repaired(disk()).unwrap() == archive);
        let error = Job::new().verify(Input::random_access(disk()).unwrap()).unwrap_err();
        assert!(error.to_string().ends_with("all of it can be repaired"), "{error}");
    }
}

/// The inner archive has far more parity, and nothing hides it once the outer frame's head is lost.
#[test]
fn the_parity_of_a_stored_archive_is_not_taken_for_the_archives_own() {
    let inner = with_parity(100, 100_000);
    for percent in [5, 0] {
        let options = WriterOptions::new().method(Method::Store).parity(percent);
        let mut writer = Writer::with_options(Vec::new(), &options).unwrap();
        writer.add_file(path("inner.phz"), Metadata::new(0o644), &inner[..]).unwrap();
        let outer = writer.finish().unwrap();
        let mut damaged = outer.clone();
        damaged[..120].fill(0);
        assert!(repaired(damaged).ok() == (percent > 0).then_some(outer));
    }
}

#[test]
fn the_percentage_is_kept_closely() {
    for (percent, most) in [(1, 1.4), (5, 5.6), (50, 52.0)] {
        let overhead =
            with_parity(percent, 5_000_000).len() as f64 / with_parity(0, 5_000_000).len() as f64 - 1.0;
        assert!((f64::from(percent)..most).contains(&(100.0 * overhead)), "{overhead}");
    }
    let error = Writer::with_options(Vec::new(), &WriterOptions::new().parity(101)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}
