//! Which bytes of the segments some pieces have used so far, to tell the first use from a repeat.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::format::Piece;
use crate::util::{Growing, Result};

/// A decoded byte of a segment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    segment_offset: u64,
    at: usize,
}

/// The end of each used range, by its start. No two of them touch.
#[derive(Default)]
pub struct UsedData(BTreeMap<Place, usize>);

impl UsedData {
    /// Notes that `piece` uses its data, and calls `each_new` with the ranges of its segment that none did before.
    pub fn add(&mut self, piece: &Piece, mut each_new: impl FnMut(Range<usize>)) -> Result<()> {
        let place = |at| Place { segment_offset: piece.segment.offset, at };
        let (mut unknown, mut joined) = (piece.in_segment(), piece.in_segment());
        // This goes backwards through the used ranges that the piece touches.
        while let Some((&start, &end)) = self.0.range(place(0)..=place(joined.end)).next_back()
            && end >= joined.start
        {
            if end < unknown.end {
                each_new(end..unknown.end);
            }
            unknown.end = unknown.end.min(start.at);
            joined = joined.start.min(start.at)..joined.end.max(end);
            self.0.remove(&start);
        }
        if !unknown.is_empty() {
            each_new(unknown);
        }
        self.0.room()?.insert(place(joined.start), joined.end);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::SegmentRef;

    #[test]
    fn each_byte_is_new_once() {
        let (mut used, mut seen) = (UsedData::default(), [[false; 200]; 3]);
        for nth in 0..120u32 {
            let segment =
                SegmentRef { offset: (nth % 3).into(), skip: nth * 37 % 170, ..SegmentRef::default() };
            let (piece, mut new) =
                (Piece { len: 1 + nth * nth % 23, segment, ..Piece::default() }, Vec::new());
            used.add(&piece, |range| new.extend(range)).unwrap();
            new.sort_unstable();
            let seen = &mut seen[segment.offset as usize];
            assert_eq!(
                new,
                Vec::from_iter(piece.in_segment().filter(|&at| !std::mem::replace(&mut seen[at], true)))
            );
        }
    }
}
