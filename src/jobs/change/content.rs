//! Holding the bytes of two files against each other. What is a hole in both is not read.

use std::ops::Range;

use super::side::Stored;
use crate::io::sys;
use crate::read::PieceReader;
use crate::tree::Item;
use crate::util::{Buffer, Error, Result, cancel};

/// The most that is read at once.
const STEP: u64 = 256 << 10;

pub enum Content<'a> {
    Stored(&'a mut PieceReader, &'a Stored),
    Found(&'a sys::File, &'a Item),
}

impl Content<'_> {
    /// The first stretch of `within` that is no hole, or a part of that. It is empty if the hole goes on past
    /// its start.
    fn next_data(&self, within: Range<u64>) -> Range<u64> {
        match self {
            Content::Stored(_, stored) => stored.piece_at(within.start).clip(&within).data(),
            Content::Found(file, item) if item.has_holes => file.next_data(within),
            Content::Found(..) => within,
        }
    }

    /// A file that has shrunk gives less.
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

/// Whether they agree in `range`, which lies within the size of both.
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
