//! Cuts files into pieces. Every writer of file data uses this, so they all cut in the same places.
//!
//! A file is a series of extents. The data of each is cut into pieces of one segment's length, and a shorter
//! last one. The first piece takes the hole. An extent without data still makes one piece.

use std::ops::Range;

use crate::codec::Scheme;
use crate::format::{Piece, Record};

/// A part of a file: a hole, which may be empty, and then data of any length.
#[derive(Clone, Debug)]
pub struct Extent {
    /// Where the hole begins.
    pub position: u64,
    pub data: Range<u64>,
    /// Whether another extent of the file follows.
    pub more: bool,
}

impl Extent {
    /// Returns the extent that `piece` covers.
    pub fn of(piece: &Piece) -> Extent {
        Extent { position: piece.position, data: piece.data(), more: piece.more }
    }

    /// Returns the extent that `pieces` cover. There must be some, and only the first may have a hole.
    pub fn of_all(pieces: &[Piece]) -> Extent {
        let (first, last) = (Extent::of(&pieces[0]), Extent::of(&pieces[pieces.len() - 1]));
        Extent { position: first.position, data: first.data.start..last.data.end, more: last.more }
    }

    pub fn pieces(self, scheme: Scheme) -> Pieces {
        Pieces { rest: Some(self), max_len: scheme.segment_len() as u64 }
    }

    /// Returns a record for each piece: `first`, and then continuations of it.
    pub fn records(self, scheme: Scheme, first: Record) -> impl Iterator<Item = Record> {
        let (mut pieces, mut next) = (self.pieces(scheme), Some(first));
        std::iter::from_fn(move || {
            let record = Record { piece: pieces.next()?, ..next.take()? };
            if pieces.rest.is_some() {
                next = Some(Record::continuation(record.path.clone(), Piece::default()));
            }
            Some(record)
        })
    }
}

/// The pieces of an extent, in order. They do not point to a segment yet.
pub struct Pieces {
    rest: Option<Extent>,
    max_len: u64,
}

impl Iterator for Pieces {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        let Extent { position, data, more } = self.rest.take()?;
        let len = (data.end - data.start).min(self.max_len);
        let end = data.start + len;
        if end < data.end {
            self.rest = Some(Extent { position: end, data: end..data.end, more });
        }
        let more = more || self.rest.is_some();
        Some(Piece { position, hole: data.start - position, len: len as u32, more, ..Piece::default() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Method;

    const MIB: u64 = 1 << 20;

    fn cut(data: Range<u64>, more: bool) -> Vec<(u64, u64, u64, bool)> {
        let pieces = Extent { position: 1, data, more }.pieces(Scheme::usual(Method::Huffman));
        pieces.map(|piece| (piece.position, piece.hole, piece.len.into(), piece.more)).collect()
    }

    #[test]
    fn the_first_piece_takes_the_hole_and_only_the_last_may_end_the_file() {
        assert_eq!(cut(5..5, false), [(1, 4, 0, false)]);
        assert_eq!(cut(5..5 + MIB, false), [(1, 4, MIB, false)]);
        assert_eq!(cut(5..6 + MIB, false), [(1, 4, MIB, true), (5 + MIB, 0, 1, false)]);
        assert_eq!(cut(1..2, true), [(1, 0, 1, true)]);
    }
}
