//! Compares the bytes of two files. A range that is a hole in both is not read.

use std::ops::Range;

use super::side::Stored;
use crate::io::sys;
use crate::read::PieceReader;
use crate::tree::Item;
use crate::util::{Buffer, Error, Result, cancel};

/// The most that is read at once.
const STEP: u64 = 256 << 10;

/// The content of a file, either in an archive or on disk.
pub enum Content<'a> {
    Stored(&'a mut PieceReader, &'a Stored),
    Found(&'a sys::File, &'a Item),
}

impl Content<'_> {
    /// Returns the first range of data in `within`, or the start of that range. The result is empty if there
    /// is only a hole up to its start, where the search should continue.
    fn next_data(&self, within: Range<u64>) -> Range<u64> {
        match self {
            Content::Stored(_, stored) => stored.piece_at(within.start).clip(&within).data(),
            Content::Found(file, item) if item.has_holes => file.next_data(within),
            Content::Found(..) => within,
        }
    }

    /// Reads `range` into `out`. A file that has shrunk gives fewer bytes.
    fn read(&mut self, mut range: Range<u64>, out: &mut Buffer) -> Result<()> {
        out.clear();
        match self {
            Content::Stored(reader, stored) => {
                while !range.is_empty() {
                    let piece = stored.piece_at(range.start).clip(&range);
                    reader.read_with_hole(&piece, out).map_err(|error| error.about(&stored.first.path))?;
                    range.start = piece.data().end;
                }
            }
            Content::Found(file, item) => {
                let len = (range.end - range.start) as usize;
                let read = file.fill_at(&mut out.room(len)[..len], range.start);
                out.advance(read.map_err(|error| Error::io("read", error).about(&item.found))?);
            }
        }
        Ok(())
    }
}

/// Whether both files have the same bytes in `range`, which must lie within the size of both.
pub fn agree(
    mut old: Content<'_>,
    mut new: Content<'_>,
    mut range: Range<u64>,
    [old_bytes, new_bytes]: &mut [Buffer; 2],
) -> Result<bool> {
    while !range.is_empty() {
        cancel::check()?;
        let (one, other) = (old.next_data(range.clone()), new.next_data(range.clone()));
        let data = if one.start <= other.start { one } else { other };
        let step = data.start..data.end.min(data.start + STEP);
        range.start = step.end;
        old.read(step.clone(), old_bytes)?;
        new.read(step, new_bytes)?;
        if old_bytes[..] != new_bytes[..] {
            return Ok(false);
        }
    }
    Ok(true)
}
