//! Cutting index records into batches, each of which usually takes one read.

use std::ops::Range;

use crate::format::{Piece, Record, limits};
use crate::io::Source;
use crate::read::batch::Batch;
use crate::read::piece::{Data, MAX_PRELOAD_LEN};

/// A batch is closed once it has this much data, unless that would split a shared segment.
pub(super) const BATCH_LEN: usize = 1 << 20;
const BATCH_RECORDS: usize = 512;
const LIKELY_RECORDS: usize = 128;
/// Reading through a gap of this size is cheaper than another request.
pub(super) const MAX_GAP: u64 = 64 << 10;

/// A batch that is still being filled.
#[derive(Default)]
struct OpenBatch {
    /// Whether it takes pieces from anywhere, each at the cost of a read. Otherwise a file
    /// with many references would make many tiny tasks, and those would decode the same blocks at the same time.
    may_scatter: bool,
    records: Vec<Record>,
    /// The archive range from the start of its first segment to the end of its last.
    range: Range<u64>,
    /// The last piece that has data.
    last: Option<Piece>,
    data_len: usize,
    table_len: usize,
}

impl OpenBatch {
    fn takes(&self, piece: &Piece) -> bool {
        let has_room_up_to = |records| self.records.len() < records && self.table_len < BATCH_LEN;
        let Some(last) = self.last else { return has_room_up_to(BATCH_RECORDS) };
        let (stored, data_len) = (piece.segment.stored(), self.data_len + piece.len as usize);
        if piece.len == 0 {
            // A record without data must not come between two that share a segment.
            has_room_up_to(if last.segment.skip > 0 { limits::TABLE_RECORDS } else { BATCH_RECORDS })
        } else if (self.may_scatter || self.range.start <= stored.start) && stored.end <= self.range.end {
            data_len <= limits::FRAME_DECODED_LEN && self.records.len() < limits::TABLE_RECORDS
        } else {
            let is_near = (self.range.end..=self.range.end + MAX_GAP).contains(&stored.start)
                && stored.end - self.range.start <= MAX_PRELOAD_LEN;
            (is_near || self.may_scatter) && data_len <= BATCH_LEN && has_room_up_to(BATCH_RECORDS)
        }
    }

    fn push(&mut self, record: Record) {
        if record.piece.len > 0 {
            let stored = record.piece.segment.stored();
            self.range =
                if self.last.is_some() { self.range.start..self.range.end.max(stored.end) } else { stored };
            self.last = Some(record.piece);
            self.data_len += record.piece.len as usize;
        }
        self.table_len += record.max_encoded_len();
        self.records.push(record);
    }
}

/// Groups records into batches, keeping them in the order given.
pub fn batches(source: &Source, records: impl IntoIterator<Item = Record>) -> impl Iterator<Item = Batch> {
    let mut records = records.into_iter().peekable();
    std::iter::from_fn(move || {
        let mut open = OpenBatch {
            may_scatter: source.has_references && !source.has_slow_reads(),
            records: Vec::with_capacity(LIKELY_RECORDS),
            ..OpenBatch::default()
        };
        open.push(records.next()?);
        while let Some(record) = records.next_if(|next| open.takes(&next.piece)) {
            open.push(record);
        }
        Some(Batch {
            records: open.records,
            data: Data::Unread { source: source.clone(), range: open.range },
        })
    })
}
