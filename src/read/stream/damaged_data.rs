//! The data that a check has found damaged, kept in order to name the files that refer to it.

use std::collections::HashMap;
use std::ops::Range;

use crate::format::{PartHead, Piece, Record};
use crate::read::piece::PieceReader;
use crate::run::Damage;
use crate::util::{Buffer, Error, ErrorKind, Growing, Result};

/// A range of a segment's decoded bytes that cannot be read.
pub struct DamagedRange {
    segment_offset: u64,
    decoded: Range<usize>,
    error: Error,
}

impl DamagedRange {
    /// Returns the blocks of `piece` that do not decode, or all of it if the segment's head is damaged.
    pub fn all_in(
        reader: &mut PieceReader,
        scratch: &mut Buffer,
        piece: &Piece,
    ) -> Result<Vec<DamagedRange>> {
        let (own, mut damaged) = (piece.in_segment(), Vec::new());
        let head = reader.head(&piece.segment).ok();
        let blocks: Vec<_> = match head.and_then(|head| head.blocks(own.clone()).ok()) {
            Some(blocks) => blocks.map(|block| block.decoded).collect(),
            None => vec![own.clone()],
        };
        for block in blocks {
            let decoded = block.start.max(own.start)..block.end.min(own.end);
            let in_file = |at: usize| piece.data().start + (at - own.start) as u64;
            scratch.clear();
            match reader.read(&piece.clip(&(in_file(decoded.start)..in_file(decoded.end))), scratch) {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    damaged.push(DamagedRange { segment_offset: piece.segment.offset, decoded, error });
                }
                outcome => outcome?,
            }
        }
        Ok(damaged)
    }
}

#[derive(Default)]
pub struct DamagedData {
    /// The damaged ranges so far, by the offset of their segment. Those of one segment are in order.
    ranges: HashMap<u64, Vec<DamagedRange>>,
    /// The stretches of the archive that lie in no frame with a sound table, in order. Their data was not checked.
    gaps: Vec<Range<u64>>,
    last_frame_end: u64,
}

impl DamagedData {
    /// Notes a frame or extension whose table is sound.
    pub fn pass(&mut self, head: &PartHead) -> Result<()> {
        if self.last_frame_end < head.offset {
            self.gaps.room()?.push(self.last_frame_end..head.offset);
        }
        self.last_frame_end = head.data().end;
        Ok(())
    }

    pub fn add(&mut self, ranges: Vec<DamagedRange>) -> Result<()> {
        for range in ranges {
            self.ranges.room()?.entry(range.segment_offset).or_default().room()?.push(range);
        }
        Ok(())
    }

    /// Returns the damage to `record`, if it is a reference to damaged bytes.
    pub fn damage_to(&self, record: &Record) -> Option<Damage> {
        if !record.is_reference() {
            return None;
        }
        Some(Damage { entry: Some(record.path.clone()), error: self.error_for(&record.piece)? })
    }

    fn error_for(&self, piece: &Piece) -> Option<Error> {
        let (offset, wanted) = (piece.segment.offset, piece.in_segment());
        if self
            .gaps
            .get(self.gaps.partition_point(|gap| gap.end <= offset))
            .is_some_and(|gap| gap.contains(&offset))
        {
            return Some(Error::damaged("it shares data with a file whose frame is damaged"));
        }
        let ranges = self.ranges.get(&offset)?;
        let first = ranges.get(ranges.partition_point(|range| range.decoded.end <= wanted.start))?;
        (first.decoded.start < wanted.end).then(|| first.error.clone())
    }
}
