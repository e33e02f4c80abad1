//! Unsigned LEB128 in its shortest form, and the zigzag mapping for signed values.

use super::error::Result;
use super::fault::{Fault, require};

/// Appends `value`.
#[inline]
pub fn put(out: &mut impl for<'a> Extend<&'a u8>, mut value: u64) {
    while value >= 0x80 {
        out.extend(&[value as u8 | 0x80]);
        value >>= 7;
    }
    out.extend(&[value as u8]);
}

/// Takes one value off the front of `input`.
#[inline(always)]
pub fn take(input: &mut &[u8]) -> Result<u64, Fault> {
    match **input {
        [low @ ..0x80, ref rest @ ..] => {
            *input = rest;
            Ok(low.into())
        }
        [low, high @ 1..0x80, ref rest @ ..] => {
            *input = rest;
            Ok(u64::from(low & 0x7f) | u64::from(high) << 7)
        }
        _ => {
            let Long { value, len } = read_long(input)?;
            *input = &input[len..];
            Ok(value)
        }
    }
}

/// A number, and how many bytes it takes.
struct Long {
    value: u64,
    len: usize,
}

/// This is not inlined, so it does not move its input on: that would keep the caller's out of registers.
fn read_long(input: &[u8]) -> Result<Long, Fault> {
    let mut value = 0;
    for (index, &byte) in input.iter().enumerate().take(10) {
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            require(byte != 0 || index == 0, "a number is not in its shortest form")?;
            require(index < 9 || byte == 1, "a number overflows 64 bits")?;
            return Ok(Long { value, len: index + 1 });
        }
    }
    Err(Fault::Damaged("a number is cut short or too long"))
}

/// Maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ...
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// The inverse of [`zigzag`].
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Appends a length, and then that many bytes.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// The inverse of [`put_bytes`].
#[inline(always)]
pub fn take_bytes<'a>(input: &mut &'a [u8]) -> Result<&'a [u8], Fault> {
    let len = usize::try_from(take(input)?).unwrap_or(usize::MAX);
    input.split_off(..len).ok_or(Fault::Damaged("a record is cut short"))
}
