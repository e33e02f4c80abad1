//! The data that a check has found damaged, kept in order to name the files that refer to it.

use std::collections::HashMap;
use std::ops::Range;

use crate::format::{Piece, Record};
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

/// The damaged ranges so far, by the offset of their segment. Those of one segment are in order.
#[derive(Default)]
pub struct DamagedData(HashMap<u64, Vec<DamagedRange>>);

impl DamagedData {
    pub fn add(&mut self, ranges: Vec<DamagedRange>) -> Result<()> {
        for range in ranges {
            self.0.room()?.entry(range.segment_offset).or_default().room()?.push(range);
        }
        Ok(())
    }

    /// Returns the damage to `record`, if it is a reference to damaged bytes.
    pub fn damage_to(&self, record: &Record) -> Option<Damage> {
        let ranges = self.0.get(&record.piece.segment.offset).filter(|_| record.is_reference())?;
        let wanted = record.piece.in_segment();
        let first = ranges.get(ranges.partition_point(|range| range.decoded.end <= wanted.start))?;
        (first.decoded.start < wanted.end)
            .then(|| Damage { entry: Some(record.path.clone()), error: first.error.clone() })
    }
}
