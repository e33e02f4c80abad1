//! The primitives in safe, plain Rust. They define what the vector forms must do.

use byteorder::{ByteOrder, LittleEndian as LE};

use super::{COMPARED_LEN, Compared, Isa, Kernel};
use crate::util::Buffer;

#[inline(never)]
pub fn specialised<R>(work: impl FnOnce(Kernel) -> R) -> R {
    work(Kernel(Isa::Portable))
}

/// Returns the XOR of the two words at `at`.
#[inline(always)]
fn differences(one: &Compared, other: &Compared, at: usize) -> u64 {
    LE::read_u64(&one[at..]) ^ LE::read_u64(&other[at..])
}

#[inline(always)]
pub fn common_prefix(one: &Compared, other: &Compared) -> usize {
    for len in (0..COMPARED_LEN).step_by(8) {
        let differences = differences(one, other, len);
        if differences != 0 {
            return len + differences.trailing_zeros() as usize / 8;
        }
    }
    COMPARED_LEN
}

#[inline(always)]
pub fn common_suffix(one: &Compared, other: &Compared) -> usize {
    for len in (0..COMPARED_LEN).step_by(8) {
        let differences = differences(one, other, COMPARED_LEN - 8 - len);
        if differences != 0 {
            return len + differences.leading_zeros() as usize / 8;
        }
    }
    COMPARED_LEN
}

#[inline(always)]
pub fn equal_bytes(bytes: &Compared, value: u8) -> u64 {
    bytes.iter().rev().fold(0, |mask, &byte| mask << 1 | u64::from(byte == value))
}

pub fn histogram(data: &[u8], _scratch: &mut Buffer) -> [u32; 256] {
    // Separate tables keep a repeated byte from waiting on its own last increment. The padding keeps
    // its counters from lying 4 KiB apart, where the CPU would take them for one another.
    let mut tables = [[0u32; 256 + 8]; 8];
    let (groups, tail) = data.as_chunks::<16>();
    for group in groups {
        for (nth, pair) in group.as_chunks::<2>().0.iter().enumerate() {
            let pair = usize::from(u16::from_le_bytes(*pair));
            tables[2 * nth % 8][pair & 255] += 1;
            tables[2 * nth % 8 + 1][pair >> 8] += 1;
        }
    }
    for &byte in tail {
        tables[0][usize::from(byte)] += 1;
    }
    std::array::from_fn(|value| tables.iter().map(|table| table[value]).sum())
}

pub fn sort(keys: &[u32], sorted: &mut [u32; 258]) {
    sorted[..keys.len()].copy_from_slice(keys);
    sorted[..keys.len()].sort_unstable();
}

#[inline]
pub fn translate(data: &[u8], table: &[u8; 256], out: &mut [u8]) {
    for (out, &byte) in out.iter_mut().zip(data) {
        *out = table[usize::from(byte)];
    }
}

pub fn split(ranks: &mut [u8], len: usize, threshold: u8, right: &mut [u8], map: &mut [u8]) -> usize {
    let mut moved = 0;
    for (start, map) in (0..len).step_by(8).zip(map) {
        let group = LE::read_u64(&ranks[start..]).to_le_bytes();
        let mut bits = 0;
        for (nth, &rank) in group.iter().enumerate().take(len - start) {
            // The rank is written to both sides, and only one advances. A branch would be unpredictable.
            ranks[start + nth - moved] = rank;
            right[moved] = rank;
            bits |= u8::from(rank >= threshold) << nth;
            moved += usize::from(rank >= threshold);
        }
        *map = bits;
    }
    moved
}

pub fn keep(keys: &[u8], len: usize, threshold: u8, values: &[u8], out: &mut [u8]) -> usize {
    let mut kept = 0;
    for (&key, &value) in keys[..len].iter().zip(values) {
        out[kept] = value;
        kept += usize::from(key >= threshold);
    }
    kept
}

pub fn spread(keys: &[u8], len: usize, threshold: u8, kept: &[u8], out: &mut [u8]) -> usize {
    let mut taken = 0;
    for (&key, out) in keys[..len].iter().zip(out) {
        *out = kept[taken] * u8::from(key >= threshold);
        taken += usize::from(key >= threshold);
    }
    taken
}

pub fn pack(ranks: &[u8], len: usize, base: u8, bits: u8, out: &mut [u8]) {
    let bits = usize::from(bits);
    for (nth, group) in ranks.as_chunks::<8>().0[..len.div_ceil(8)].iter().enumerate() {
        let index = |rank: &u8| u64::from(rank.wrapping_sub(base)) & ((1 << bits) - 1);
        let word = group.iter().rev().fold(0, |word, rank| word << bits | index(rank));
        LE::write_u64(&mut out[nth * bits..], word);
    }
}

#[inline(always)]
pub fn count_ones(map: &[u8], len: usize) -> usize {
    let (words, _) = map[..len].as_chunks::<8>();
    let tail = LE::read_u64(&map[len & !7..]) & ((1 << (len % 8 * 8)) - 1);
    let ones = |word: &[u8; 8]| u64::from_le_bytes(*word).count_ones() as usize;
    words.iter().map(ones).sum::<usize>() + tail.count_ones() as usize
}

pub fn unpack(indices: &[u8], len: usize, bits: u8, values: &[u8], out: &mut [u8]) {
    let bits = usize::from(bits);
    if bits == 0 {
        return out[..len].fill(values[0]);
    }
    for (nth, group) in out.as_chunks_mut::<8>().0[..len.div_ceil(8)].iter_mut().enumerate() {
        let word = LE::read_u64(&indices[nth * bits..]);
        *group = std::array::from_fn(|lane| values[(word >> (lane * bits)) as usize & ((1 << bits) - 1)]);
    }
}

pub fn merge(map: &[u8], left: &[u8], right: &[u8], len: usize, out: &mut [u8]) {
    let mut taken_right = 0;
    for (nth, (group, &bits)) in out.as_chunks_mut::<8>().0[..len.div_ceil(8)].iter_mut().zip(map).enumerate()
    {
        let mut both = [0; 16];
        both[..8].copy_from_slice(&left[nth * 8 - taken_right..][..8]);
        both[8..].copy_from_slice(&right[taken_right..][..8]);
        *group = MERGE_PICKS[usize::from(bits)].map(|pick| both[usize::from(pick & 15)]);
        taken_right += bits.count_ones() as usize;
    }
}

/// For each map byte, where its eight bytes come from: 0-7 are the left side's, 8-15 the right's.
pub const MERGE_PICKS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let (bits, lane) = (at / 8, at % 8);
        let ones_before = (bits & ((1usize << lane) - 1)).count_ones() as u8;
        table[bits][lane] = if bits >> lane & 1 == 1 { 8 + ones_before } else { lane as u8 - ones_before };
        at += 1;
    }
    table
};

/// This is written for the auto-vectoriser, so that each kernel compiles it at its own width.
#[inline(always)]
pub fn has_fewer_runs(data: &[u8], limit: usize) -> bool {
    let Some(next) = data.get(1..) else { return limit > 0 };
    let changes = |this: &[u8], next: &[u8]| this.iter().zip(next).map(|(a, b)| u8::from(a != b)).sum::<u8>();
    let (chunks, tail) = next.as_chunks::<128>();
    let mut runs = 1;
    for (this, next) in data.as_chunks::<128>().0.iter().zip(chunks) {
        runs += usize::from(changes(this, next));
        if runs >= limit {
            return false;
        }
    }
    runs + usize::from(changes(&data[chunks.len() * 128..], tail)) < limit
}

pub fn run_ends(data: &[u8], values: &mut [u8], ends: &mut [u16]) -> usize {
    let mut found = 0;
    let mut start = 0;
    while let Some(window) = data.get(start..start + 9) {
        if window[..8] != window[1..] {
            found = run_ends_from(&data[..start + 9], start, found, values, ends);
        }
        start += 8;
    }
    run_ends_from(data, start, found, values, ends)
}

/// Continues [`run_ends`] one byte at a time from `start`, with `found` ends already listed.
#[inline]
pub fn run_ends_from(
    data: &[u8],
    start: usize,
    mut found: usize,
    values: &mut [u8],
    ends: &mut [u16],
) -> usize {
    for at in start..data.len() - 1 {
        values[found] = data[at];
        ends[found] = at as u16;
        found += usize::from(data[at] != data[at + 1]);
    }
    found
}
