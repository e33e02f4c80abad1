//! The fields of a header block.

use std::ops::Range;
use tar::Header;

use super::malformed;
use crate::format::limits;
use crate::util::Result;

const CHECKSUM: Range<usize> = 148..156;
const MAGIC: Range<usize> = 257..263;
const DEVICE_MAJOR: Range<usize> = 329..337;
const DEVICE_MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;

pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// Parses a numeric field: octal digits between any spaces and NULs, or GNU's base 256. A blank field is 0.
pub fn number(field: &[u8]) -> Option<i128> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        // The top bit marks base 256, and the next one is the sign.
        let top = i128::from((first << 1) as i8 >> 1);
        return Some(rest.iter().fold(top, |sum, &byte| sum << 8 | i128::from(byte)));
    }
    let text = field.strip_prefix(b"\0").unwrap_or(field).trim_ascii_start();
    let digits = text.split(|byte| *byte == 0 || byte.is_ascii_whitespace()).next()?;
    digits
        .iter()
        .try_fold(0, |sum, &digit| matches!(digit, b'0'..=b'7').then(|| sum << 3 | i128::from(digit - b'0')))
}

/// Checks that `number` is valid as the size of a file or of its data.
pub fn size(number: Option<i128>) -> Result<u64> {
    match number {
        None | Some(..0) => Err(malformed("the size in its tar header is malformed")),
        Some(size) if size > limits::SIZE.into() => {
            Err(malformed(format_args!("its size, {size} bytes, is past the limit of 2^63 - 1")))
        }
        Some(size) => Ok(size as u64),
    }
}

/// Whether the block's checksum is right. Old writers summed the bytes as signed, so both sums are accepted.
pub fn has_its_checksum(block: &[u8]) -> bool {
    let bytes =
        || block.iter().enumerate().map(|(at, &byte)| if CHECKSUM.contains(&at) { b' ' } else { byte });
    let sums = [bytes().map(i32::from).sum::<i32>(), bytes().map(|byte| i32::from(byte as i8)).sum()];
    number(&block[CHECKSUM]).is_some_and(|stated| sums.map(i128::from).contains(&stated))
}

/// Returns the name with its ustar prefix, whatever version of ustar the header gives.
pub fn name(header: &Header) -> Vec<u8> {
    let (block, name) = (header.as_bytes(), until_nul(&header.as_old().name));
    match until_nul(&block[PREFIX]) {
        prefix @ [_, ..] if block[MAGIC] == *b"ustar\0" => [prefix, b"/", name].concat(),
        _ => name.to_vec(),
    }
}

/// Returns the fields of the major and the minor number, which are blank in a header older than ustar.
pub fn device_fields(header: &Header) -> [&[u8]; 2] {
    let block = header.as_bytes();
    [DEVICE_MAJOR, DEVICE_MINOR]
        .map(|field| if block[MAGIC].starts_with(b"ustar") { &block[field] } else { &[] })
}
