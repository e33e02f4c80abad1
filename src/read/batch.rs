//! The unit of parallel reading: records whose data lies close together.

use std::ops::Range;

use super::segments::{BlockCache, SegmentReader, Stored};
use crate::codec::{Buffer, Kernel, Segment};
use crate::error::Result;
use crate::format::{Piece, Record, limits};
use crate::job::Run;
use crate::pipeline::Stage;
use crate::pool::{Pool, Pooled};
use crate::source::Source;

/// A batch is closed once it has this much data, unless that would split a shared segment.
const BATCH_LEN: usize = 1 << 20;
const BATCH_RECORDS: usize = 512;
/// Reading through a gap of this size is cheaper than another request.
const MAX_GAP: u64 = 64 << 10;

/// Where a batch's segments are.
pub enum Data {
    /// In this range of an archive, for the worker to read.
    Unread(Source, Range<u64>),
    /// Taken from a stream, at this offset.
    Read(u64, Pooled<Buffer>),
}

impl Data {
    /// Leaves unread what lies before and after all of `pieces`.
    pub fn narrowed_to<'a>(self, pieces: impl Iterator<Item = &'a Piece>) -> Data {
        let Data::Unread(source, _) = self else { return self };
        let stored = pieces.map(|piece| piece.segment.stored());
        let span = stored.reduce(|span, next| span.start.min(next.start)..span.end.max(next.end));
        Data::Unread(source, span.unwrap_or_default())
    }
}

pub struct Batch {
    pub records: Vec<Record>,
    pub data: Data,
}

/// Groups index records, in the order given, into batches. An error ends them.
pub fn batches(
    source: &Source,
    records: impl Iterator<Item = Result<Record>>,
) -> impl Iterator<Item = Result<Batch>> {
    let mut records = records.peekable();
    std::iter::from_fn(move || {
        let (mut batch, mut range, mut last, mut len, mut table_len) =
            (Vec::new(), 0..0, Piece::default(), 0, 0);
        loop {
            let joins = |next: &Result<Record>| {
                let Ok(Record { piece, .. }) = next else { return batch.is_empty() };
                let (stored, len) = (piece.segment.stored(), len + piece.len as usize);
                if piece.len > 0 && last.len > 0 && stored == last.segment.stored() {
                    return len <= limits::FRAME_DECODED_LEN && batch.len() < limits::TABLE_RECORDS;
                }
                let near = (range.end..=range.end + MAX_GAP).contains(&stored.start)
                    && stored.end - range.start <= 2 * BATCH_LEN as u64;
                let has_room = batch.len() < BATCH_RECORDS && table_len < BATCH_LEN;
                // A record without data must not come between two that share a segment.
                let room_to_wait =
                    last.segment.skip > 0 && batch.len() < limits::TABLE_RECORDS && table_len < BATCH_LEN;
                if piece.len == 0 {
                    has_room || room_to_wait
                } else {
                    has_room && (last.len == 0 || (near && len <= BATCH_LEN))
                }
            };
            let record = match records.next_if(joins) {
                Some(Ok(record)) => record,
                Some(Err(error)) => return Some(Err(error)),
                None => break,
            };
            if record.piece.len > 0 {
                let stored = record.piece.segment.stored();
                range = if last.len == 0 { stored.start } else { range.start }..stored.end;
                (last, len) = (record.piece, len + record.piece.len as usize);
            }
            table_len += record.max_encoded_len();
            batch.push(record);
        }
        (!batch.is_empty()).then(|| Ok(Batch { records: batch, data: Data::Unread(source.clone(), range) }))
    })
}

/// Decodes batches in parallel, and calls `each` in order with each record and its data or damage.
pub fn decode_in_order(
    run: &Run<'_>,
    batches: impl Iterator<Item = Result<Batch>>,
    mut each: impl FnMut(Record, Result<&[u8]>) -> Result<()>,
) -> Result<()> {
    let readers = Readers::new(run.kernel);
    let tasks = batches.map(|batch| {
        let readers = readers.clone();
        move || readers.decode(batch?)
    });
    Stage::new(&run.workers).results(tasks).try_for_each(|decoded| {
        run.check_stopped()?;
        decoded?.try_for_each(&mut each)
    })
}

/// A job's idle decoders and buffers.
#[derive(Clone)]
pub struct Readers {
    kernel: Kernel,
    pub buffers: Pool<Buffer>,
    idle: Pool<(SegmentReader, BlockCache)>,
}

/// A batch with its pieces' data end to end. A damaged piece has none.
struct Decoded {
    records: Vec<(Record, Result<()>)>,
    bytes: Pooled<Buffer>,
}

impl Decoded {
    fn try_for_each(self, mut each: impl FnMut(Record, Result<&[u8]>) -> Result<()>) -> Result<()> {
        let mut rest = &self.bytes[..];
        self.records.into_iter().try_for_each(|(record, outcome)| {
            let data = outcome.map(|()| rest.split_off(..record.piece.len as usize).expect("it was decoded"));
            each(record, data)
        })
    }
}

impl Readers {
    pub fn new(kernel: Kernel) -> Readers {
        Readers { kernel, buffers: Pool::default(), idle: Pool::default() }
    }

    /// Reads the data of a batch in one go. With `whole` unset, each piece fetches only its blocks.
    pub fn load(&self, data: Data, whole: bool) -> Result<Loaded> {
        let tools = self.idle.take_or(|| (SegmentReader::new(self.kernel), BlockCache::new(0)));
        let (source, bytes) = match data {
            Data::Read(offset, bytes) => (None, Some((offset, bytes))),
            Data::Unread(source, _) if !whole => (Some(source), None),
            Data::Unread(source, range) => {
                let mut bytes = self.buffers.buffer();
                source.read(range.clone(), &mut bytes)?;
                (Some(source), Some((range.start, bytes)))
            }
        };
        Ok(Loaded { tools, source, bytes })
    }

    /// Fails only if the archive cannot be read at all. Damage is reported piece by piece.
    fn decode(&self, batch: Batch) -> Result<Decoded> {
        let mut loaded = self.load(batch.data, batch.records.len() > 1)?;
        let (mut records, mut bytes) = (Vec::with_capacity(batch.records.len()), self.buffers.buffer());
        for record in batch.records {
            let start = bytes.len();
            let outcome = loaded.read(&record.piece, &mut bytes)?.inspect_err(|_| bytes.truncate(start));
            records.push((record, outcome));
        }
        Ok(Decoded { records, bytes })
    }
}

/// A batch's data and a decoder for it.
pub struct Loaded {
    tools: Pooled<(SegmentReader, BlockCache)>,
    source: Option<Source>,
    bytes: Option<(u64, Pooled<Buffer>)>,
}

impl Loaded {
    fn parts(&mut self) -> (&mut SegmentReader, &BlockCache, Stored<'_>) {
        let serial = self.source.as_ref().map_or(u64::MAX, |source| source.serial);
        let loaded = self.bytes.as_ref().map(|(offset, bytes)| (*offset, &**bytes));
        let (reader, cache) = &mut *self.tools;
        (reader, cache, Stored { serial, loaded, source: self.source.as_ref() })
    }

    /// Appends a piece's data. The inner error is damage to this piece; the outer one ends the job.
    pub fn read(&mut self, piece: &Piece, out: &mut Buffer) -> Result<Result<()>> {
        let (reader, cache, stored) = self.parts();
        match reader.read(stored, cache, piece, out) {
            Err(error) if error.kind() != crate::ErrorKind::Damaged => Err(error),
            outcome => Ok(outcome),
        }
    }

    /// Like [`read`](Self::read) but keeps nothing, so that `scratch` stays in the cache.
    pub fn check(&mut self, piece: &Piece, scratch: &mut Buffer) -> Result<Result<()>> {
        const STEP: u64 = 128 << 10;
        let data = piece.data();
        for start in data.clone().step_by(STEP as usize) {
            scratch.clear();
            if let Err(damage) = self.read(&piece.clip(&(start..data.end.min(start + STEP))), scratch)? {
                return Ok(Err(damage));
            }
        }
        Ok(Ok(()))
    }

    /// The bytes that were read in one go.
    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_ref().map_or(&[], |(_, bytes)| bytes)
    }

    /// The head of a piece's segment.
    pub fn segment(&mut self, piece: &Piece) -> Result<&Segment> {
        let (reader, _, stored) = self.parts();
        reader.open(stored, &piece.segment).map(|()| &reader.segment)
    }
}
