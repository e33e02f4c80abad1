//! The four ways in which tar files say where a sparse file's data lies.

use std::io::Read;

use tar::{GnuExtSparseHeader, GnuHeader, GnuSparseHeader};

use super::pax::{self, Records};
use super::{BLOCK_LEN, header, malformed, read_block};
use crate::jobs::convert::importer::SparseMap;
use crate::util::{Error, ErrorKind, Growing, Result};

/// The limit on a map. It comes before the data, so all of it is held in memory, at 16 bytes an extent.
const MAX_EXTENTS: usize = 4 << 20;

fn bad_map() -> Error {
    malformed("a sparse file's map is malformed")
}

fn push(map: &mut SparseMap, offset: u64, len: u64) -> Result<()> {
    if map.extents.len() == MAX_EXTENTS {
        return Err(Error::new(
            ErrorKind::LimitExceeded,
            "a sparse file is past the limit of 4,194,304 stretches of data",
        ));
    }
    let in_order = |&end: &u64| map.extents.last().map_or(0, |last| last.end) <= offset && end <= map.size;
    let end = offset.checked_add(len).filter(in_order).ok_or_else(bad_map)?;
    map.extents.room()?.extend((len > 0).then_some(offset..end));
    Ok(())
}

/// Fails unless the extents add up to the `stored` bytes that follow.
pub fn checked(map: SparseMap, stored: u64) -> Result<SparseMap> {
    let agrees = map.extents.iter().map(|extent| extent.end - extent.start).sum::<u64>() == stored;
    if agrees { Ok(map) } else { Err(bad_map()) }
}

/// Reads a map in the old GNU form, which starts in the header and goes on in the blocks after it.
pub fn gnu(header: &GnuHeader, input: &mut impl Read) -> Result<SparseMap> {
    let mut map = SparseMap { size: header::size(header::number(&header.realsize))?, ..SparseMap::default() };
    let mut add = |slots: &[GnuSparseHeader]| {
        let mut used = slots.iter().filter(|slot| !slot.is_empty());
        used.try_for_each(|slot| {
            let number =
                |field| header::number(field).and_then(|number| number.try_into().ok()).ok_or_else(bad_map);
            push(&mut map, number(&slot.offset)?, number(&slot.numbytes)?)
        })
    };
    add(&header.sparse)?;
    let mut extended = header.is_extended();
    while extended {
        let mut block = GnuExtSparseHeader::new();
        read_block(input, block.as_mut_bytes())?;
        add(block.sparse())?;
        extended = block.is_extended();
    }
    Ok(map)
}

/// Reads a map in a pax form. Forms 0.0 and 0.1 are in the records, and 1.0 is in blocks that count towards
/// `stored`.
pub fn pax(records: &Records, input: &mut impl Read, stored: &mut u64) -> Result<Option<SparseMap>> {
    let values = |keys: &'static [&str]| {
        let is_wanted = move |key: &[u8]| {
            keys.iter().any(|wanted| key.strip_prefix(b"GNU.sparse.") == Some(wanted.as_bytes()))
        };
        records.iter().filter(move |(key, _)| is_wanted(key)).map(|(_, value)| &value[..])
    };
    let Some(size) = values(&["realsize", "size"]).next_back() else { return Ok(None) };
    let mut map = SparseMap { size: header::size(pax::number(size))?, ..SparseMap::default() };
    if values(&["major"]).next_back() == Some(b"1") {
        let mut lines = Lines { input, stored, block: [0; BLOCK_LEN], at: BLOCK_LEN };
        for _ in 0..lines.number()? {
            push(&mut map, lines.number()?, lines.number()?)?;
        }
    } else {
        let mut numbers = values(&["offset", "numbytes", "map"])
            .flat_map(|value| value.split(|&byte| byte == b','))
            .map(pax::number);
        while let Some(offset) = numbers.next() {
            push(&mut map, offset.ok_or_else(bad_map)?, numbers.next().flatten().ok_or_else(bad_map)?)?;
        }
    }
    // A size without any map is that of a plain file.
    Ok(Some(map).filter(|map| !map.extents.is_empty() || map.size != *stored))
}

/// A reader of decimal numbers, one to a line, in whole blocks.
struct Lines<'a, R> {
    input: &'a mut R,
    stored: &'a mut u64,
    block: [u8; BLOCK_LEN],
    at: usize,
}

impl<R: Read> Lines<'_, R> {
    fn number(&mut self) -> Result<u64> {
        let mut digits = Vec::new();
        while digits.len() <= 20 {
            if self.at == BLOCK_LEN {
                *self.stored = self.stored.checked_sub(BLOCK_LEN as u64).ok_or_else(bad_map)?;
                read_block(self.input, &mut self.block)?;
                self.at = 0;
            }
            self.at += 1;
            match self.block[self.at - 1] {
                b'\n' => break,
                digit => digits.push(digit),
            }
        }
        pax::number(&digits).ok_or_else(bad_map)
    }
}
