//! Encodes planned frames, and then points their references at the data.

use super::planner::{PlannedFrame, PlannedRecord};
use crate::format::{DataOwner, FrameTable, SegmentRef};
use crate::util::{Buffer, Growing, Pooled, Result};
use crate::write::frame::{Coders, Frame};

/// A frame whose data is encoded, but whose references have no segment yet.
pub struct UnresolvedFrame {
    records: Vec<PlannedRecord>,
    data: Pooled<Buffer>,
    data_crc: u32,
}

pub fn encode(coders: &Coders, PlannedFrame { mut records, data: plain }: PlannedFrame) -> UnresolvedFrame {
    let owners = records.iter_mut().map(|planned| &mut planned.record).filter(|record| record.owns_data());
    let data = coders.encode(owners.map(|record| &mut record.piece).collect(), &plain);
    UnresolvedFrame { records, data_crc: crc32fast::hash(&data), data }
}

/// Where each piece that owns data lies in the archive, in order.
#[derive(Default)]
pub struct OwnedPieces(Vec<SegmentRef>);

impl OwnedPieces {
    /// Completes the next frame and hands it to `write`, which returns the offset that its data got.
    pub fn place(&mut self, frame: UnresolvedFrame, write: impl FnOnce(&Frame) -> Result<u64>) -> Result<()> {
        let (UnresolvedFrame { mut records, data, data_crc }, earlier) = (frame, self.0.len());
        for PlannedRecord { record, address } in &mut records {
            if record.owns_data() {
                self.0.room()?.push(record.piece.segment);
            } else if record.is_reference() {
                let owned = self.0[address.piece()];
                record.piece.segment = SegmentRef { skip: owned.skip + address.offset(), ..owned };
                record.owner =
                    if address.piece() < earlier { DataOwner::EarlierFrame } else { DataOwner::ThisFrame };
            }
        }
        let table = FrameTable::of(records.iter().map(|planned| &planned.record));
        let data_offset = write(&Frame { table, data, data_crc, chunks: Vec::new() })?;
        self.0[earlier..].iter_mut().for_each(|segment| segment.offset += data_offset);
        Ok(())
    }
}
