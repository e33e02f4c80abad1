//! The rule for references: each points to bytes that an earlier record owns.

use std::ops::Range;

use super::{DataOwner, Record, SegmentRef};
use crate::util::{Fault, Growing, Result, require};

/// The segments of the frames so far, in order.
#[derive(Debug, Default)]
pub(super) struct OwnedSegments(Vec<OwnedSegment>);

#[derive(Debug)]
struct OwnedSegment {
    /// Its `skip` is the number of decoded bytes that records have owned so far.
    end: SegmentRef,
}

impl OwnedSegments {
    pub fn make_room(&mut self, records: &[Record]) -> Result<()> {
        self.0.room_for(records.len(), 0).map(drop)
    }

    /// Takes in the next record of the frames, and checks it if it is a reference.
    pub fn see(&mut self, record: &Record) -> Result<(), Fault> {
        let piece = &record.piece;
        if record.owns_data() {
            self.0.pop_if(|last| last.end == piece.segment);
            self.0.push(OwnedSegment { end: piece.next_in_segment() });
        }
        if !record.is_reference() {
            return Ok(());
        }
        let wanted = piece.next_in_segment();
        let found = self.0.binary_search_by_key(&wanted.offset, |segment| segment.end.offset);
        let is_owned = found.is_ok_and(|nth| {
            let owned = self.0[nth].end;
            wanted.skip <= owned.skip && owned == SegmentRef { skip: owned.skip, ..wanted }
        });
        require(is_owned, "a reference points to bytes that no earlier record owns")
    }
}

/// Whether a reference in the frame that takes this range of the archive points no further than it may.
pub(super) fn points_backwards(record: &Record, frame: Range<u64>) -> bool {
    let limit = if record.owner == DataOwner::EarlierFrame { frame.start } else { frame.end };
    record.piece.segment.stored().end <= limit
}
