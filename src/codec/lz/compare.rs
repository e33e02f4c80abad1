//! Measuring matches. Whole vectors are compared wherever the block has room for them.

use std::hint::cold_path;

use crate::codec::Kernel;
use crate::codec::kernel::{COMPARED_LEN, Compared};

#[inline(always)]
fn vector_at(block: &[u8], at: usize) -> &Compared {
    block[at..at + COMPARED_LEN].try_into().expect("that is its length")
}

/// Returns how many bytes from `at` on equal those `offset` before them, up to [`COMPARED_LEN`].
#[inline(always)]
pub fn ahead(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    if at + COMPARED_LEN > block.len() {
        return ahead_bytewise(block, at, offset);
    }
    kernel.common_prefix(vector_at(block, at), vector_at(block, at - offset))
}

#[cold]
fn ahead_bytewise(block: &[u8], at: usize, offset: usize) -> usize {
    block[at..].iter().zip(&block[at - offset..]).take_while(|(here, there)| here == there).count()
}

/// Returns how many bytes before `at` equal those `offset` before them, up to [`COMPARED_LEN`].
#[inline(always)]
fn behind(kernel: Kernel, block: &[u8], at: usize, offset: usize) -> usize {
    if at - offset < COMPARED_LEN {
        return behind_bytewise(block, at, offset);
    }
    kernel.common_suffix(vector_at(block, at - COMPARED_LEN), vector_at(block, at - offset - COMPARED_LEN))
}

#[cold]
fn behind_bytewise(block: &[u8], at: usize, offset: usize) -> usize {
    let pairs = block[..at].iter().rev().zip(block[..at - offset].iter().rev());
    pairs.take_while(|(here, there)| here == there).count()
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
