//! Measuring matches. Whole vectors are compared wherever the block has room for them.

use std::hint::cold_path;

use super::chunk::MIN_MATCH_LEN;
use crate::codec::Kernel;
use crate::codec::kernel::{COMPARED_LEN, Compared};

/// Returns the `LEN` bytes from `at` on, if the block has them. A position that has wrapped below 0 has none.
#[inline(always)]
pub fn bytes_at<const LEN: usize>(block: &[u8], at: usize) -> Option<&[u8; LEN]> {
    // The narrow type tells the compiler that the sum cannot overflow, which leaves one comparison.
    let at = at as u32 as usize;
    block.get(at..at.wrapping_add(LEN))?.try_into().ok()
}

/// Returns how many bytes from `at` on equal those `offset` before them, up to [`COMPARED_LEN`].
#[inline(always)]
pub fn ahead(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    match (bytes_at(block, at), bytes_at(block, at - offset)) {
        (Some(here), Some(there)) => kernel.common_prefix(here, there),
        _ => ahead_bytewise(block, at, offset),
    }
}

#[cold]
fn ahead_bytewise(block: &[u8], at: usize, offset: usize) -> usize {
    block[at..]
        .iter()
        .zip(&block[at - offset..])
        .take(COMPARED_LEN)
        .take_while(|(here, there)| here == there)
        .count()
}

/// Returns how many bytes before `at` equal those `offset` before them, up to [`COMPARED_LEN`].
#[inline(always)]
fn behind(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    let before = |at: usize| bytes_at(block, at.wrapping_sub(COMPARED_LEN));
    match (before(at), before(at - offset)) {
        (Some(here), Some(there)) => kernel.common_suffix(here, there),
        _ => behind_bytewise(block, at, offset),
    }
}

#[cold]
fn behind_bytewise(block: &[u8], at: usize, offset: usize) -> usize {
    let pairs = block[..at].iter().rev().zip(block[..at - offset].iter().rev());
    pairs.take(COMPARED_LEN).take_while(|(here, there)| here == there).count()
}

/// How far a match reaches from a position, up to [`COMPARED_LEN`] bytes each way.
pub struct Extent {
    pub behind: usize,
    pub ahead: usize,
}

/// The bytes on both sides of a position.
pub type Surroundings = [Compared; 2];

/// Returns the bytes around `at`, unless that is too near an end of the block.
#[inline(always)]
pub fn surroundings(block: &[u8], at: usize) -> Option<&Surroundings> {
    let bytes: &[u8; 2 * COMPARED_LEN] = bytes_at(block, at.wrapping_sub(COMPARED_LEN))?;
    Some(zerocopy::transmute_ref!(bytes))
}

impl Extent {
    #[inline(always)]
    pub fn between(kernel: Kernel, here: &Surroundings, there: &Surroundings) -> Extent {
        Extent {
            behind: kernel.common_suffix(&here[0], &there[0]),
            ahead: kernel.common_prefix(&here[1], &there[1]),
        }
    }

    /// Measures the match at `at` with `offset`.
    #[inline(always)]
    pub fn of(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> Extent {
        match (surroundings(block, at), surroundings(block, at - offset)) {
            (Some(here), Some(there)) => Extent::between(kernel, here, there),
            _ => Extent {
                behind: behind_bytewise(block, at, offset),
                ahead: ahead_bytewise(block, at, offset),
            },
        }
    }
}

/// The most that [`measure`] returns.
pub const MEASURED_LEN: usize = 2 * COMPARED_LEN;

/// Returns the length of the match at `at`, up to [`MEASURED_LEN`].
#[inline(always)]
pub fn measure(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    measure_further(kernel, block, at, offset, ahead(kernel, block, at, offset))
}

/// Like [`measure`], given the `len` that one comparison found.
#[inline(always)]
pub fn measure_further(kernel: Kernel, block: &[u8], at: usize, offset: usize, len: usize) -> usize {
    if len < COMPARED_LEN { len } else { len + ahead(kernel, block, at + len, offset) }
}

/// Whether the match at `at` is long enough to be coded. This is far cheaper than measuring it. The position
/// must have four bytes from it on.
#[inline(always)]
pub fn is_match(block: &[u8], at: usize, offset: usize) -> bool {
    let word = |at| u32::from_le_bytes(*bytes_at(block, at).expect("four bytes are left"));
    (word(at) ^ word(at - offset)).trailing_zeros() >= 8 * u32::from(MIN_MATCH_LEN)
}

/// Extends a match forwards from `at`, and returns its end.
#[inline(always)]
pub fn end_of_match(kernel: Kernel, block: &[u8], mut at: usize, offset: usize) -> usize {
    loop {
        let len = ahead(kernel, block, at, offset);
        at += len;
        if len < COMPARED_LEN {
            return at;
        }
    }
}

/// Extends a match backwards from `at`, and returns its start. It stops within [`COMPARED_LEN`] bytes of
/// passing `floor`, which keeps the finders' time linear.
#[inline(always)]
pub fn start_of_match(kernel: Kernel, block: &[u8], at: usize, offset: usize, floor: usize) -> usize {
    let mut len = behind(kernel, block, at, offset);
    let mut start = at - len;
    // `&` makes this one branch, which is rarely taken.
    while (len == COMPARED_LEN) & (start > floor) {
        cold_path();
        len = behind(kernel, block, start, offset);
        start -= len;
    }
    start
}
