//! Encodes records and their data into frames, independently of where the frames will lie in the archive.

use super::dedup::{Chunk, chunks_of};
use super::planner::{Cost, Planner};
use crate::codec::{Encoder, Kernel, Method, Scheme};
use crate::format::{
    DirectoryAccess, FrameTable, Metadata, ParityPercent, Piece, Record, SegmentRef, Timestamp, archive_start,
};
use crate::util::{Buffer, Pool, Pooled};

/// Which modification times are stored.
#[derive(Clone, Copy, Debug, Default)]
pub enum Times {
    #[default]
    Real,
    Fixed(Timestamp),
    NoLaterThan(Timestamp),
}

impl Times {
    /// Whether the stored time may be a substitute for `real`, so that another version of the file would get
    /// it too.
    pub fn may_replace(self, real: Timestamp) -> bool {
        match self {
            Times::Real => false,
            Times::Fixed(_) => true,
            Times::NoLaterThan(latest) => real >= latest,
        }
    }
}

/// The times and owners that are stored in place of the entries' own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub times: Times,
    pub owner: Option<u32>,
    pub group: Option<u32>,
}

impl Overrides {
    pub fn are_none(self) -> bool {
        matches!(self, Overrides { times: Times::Real, owner: None, group: None })
    }

    pub fn apply(self, metadata: &mut Metadata) {
        metadata.mtime = match self.times {
            Times::Real => metadata.mtime,
            Times::Fixed(time) => time,
            Times::NoLaterThan(time) => metadata.mtime.min(time),
        };
        metadata.uid = self.owner.unwrap_or(metadata.uid);
        metadata.gid = self.group.unwrap_or(metadata.gid);
    }
}

/// A job's settings for encoding, and its idle encoders.
#[derive(Clone)]
pub struct Coders {
    pub scheme: Scheme,
    /// The mode and owner of the packed directory, if the archive records them.
    pub top: Option<DirectoryAccess>,
    pub parity: Option<ParityPercent>,
    overrides: Overrides,
    pub buffers: Pool<Buffer>,
    idle: Pool<Coder>,
}

struct Coder {
    encoder: Encoder,
    /// The data collected so far for the segment that small files share.
    shared: Buffer,
}

impl Coders {
    pub fn new(kernel: Kernel, scheme: Scheme, overrides: Overrides) -> Coders {
        let idle =
            Pool::new(move || Coder { encoder: Encoder::new(kernel, scheme), shared: Buffer::default() });
        Coders { scheme, top: None, parity: None, overrides, buffers: Pool::default(), idle }
    }

    /// Sets the top directory. It is recorded only if it is private, and the owner overrides apply to it too.
    pub fn with_top(self, top: Option<DirectoryAccess>) -> Coders {
        let Overrides { owner, group, .. } = self.overrides;
        let top = top.filter(DirectoryAccess::is_private).map(|top| DirectoryAccess {
            uid: owner.unwrap_or(top.uid),
            gid: group.unwrap_or(top.gid),
            ..top
        });
        Coders { top, ..self }
    }

    pub fn with_parity(self, parity: Option<ParityPercent>) -> Coders {
        Coders { parity, ..self }
    }

    /// Returns the bytes that go before the first frame.
    pub fn archive_start(&self) -> Vec<u8> {
        archive_start(self.scheme, self.top, self.parity)
    }

    /// Returns the coders for a draft, which is soon read back. They are quick, and keep it small.
    pub fn for_draft(&self, kernel: Kernel) -> Coders {
        Coders::new(
            kernel,
            Scheme::usual(Method::Lz(1)).with_dedup(self.scheme.deduplicates()),
            self.overrides,
        )
    }

    /// Returns the data of a frame in which `pieces` have the bytes of `plain`, and gives each its segment.
    pub(super) fn encode(&self, pieces: Vec<&mut Piece>, mut plain: &[u8]) -> Pooled<Buffer> {
        let (encoder, mut data) = (&mut self.idle.take().encoder, self.buffers.buffer());
        if self.scheme.method().shares_segments() && !pieces.is_empty() {
            let head_crc = encoder.shared_segment(plain, pieces.len(), &mut data);
            let mut next = SegmentRef { offset: 0, stored_len: data.len() as u32, head_crc, skip: 0 };
            for piece in pieces {
                piece.segment = next;
                next = piece.next_in_segment();
            }
        } else {
            for piece in pieces {
                let own = plain.split_off(..piece.len as usize).expect("the pieces fill it");
                piece.segment = append_segment(encoder, own, &mut data);
            }
        }
        data
    }

    pub fn builder(&self) -> FrameBuilder<'_> {
        let mut coder = self.idle.take();
        coder.shared.clear();
        FrameBuilder {
            coders: self,
            coder,
            planner: Planner::new(self.scheme),
            data: None,
            frames: Vec::new(),
        }
    }
}

/// Appends `plain` to a frame's `data` as a segment of its own.
fn append_segment(encoder: &mut Encoder, plain: &[u8], data: &mut Buffer) -> SegmentRef {
    let start = data.len();
    let head_crc = encoder.segment(plain, data);
    SegmentRef { offset: start as u64, stored_len: (data.len() - start) as u32, head_crc, skip: 0 }
}

/// An encoded frame that has no offset yet.
///
/// With dedup, a task's frames are *plain* instead, since their data may turn out to be stored already. Each piece's
/// bytes then stand as they are where its segment would, and there are chunks in place of a CRC.
pub struct Frame {
    pub table: FrameTable,
    pub data: Pooled<Buffer>,
    pub data_crc: u32,
    pub chunks: Vec<Chunk>,
}

impl Frame {
    fn plain(records: &[Record], data: Pooled<Buffer>) -> Frame {
        let chunks = records.iter().flat_map(|Record { piece, .. }| {
            let stored = piece.segment.stored();
            chunks_of(&data[..stored.end as usize], stored.start as usize, !piece.more)
        });
        Frame { table: FrameTable::of(records), chunks: chunks.collect(), data, data_crc: 0 }
    }
}

/// Builds the frames of one task: usually one, but more if the records turn out larger than was planned.
pub struct FrameBuilder<'a> {
    coders: &'a Coders,
    coder: Pooled<Coder>,
    /// The records of the open frame. `data` has its segments so far.
    planner: Planner<Record>,
    data: Option<Pooled<Buffer>>,
    frames: Vec<Frame>,
}

impl FrameBuilder<'_> {
    /// Adds a record whose piece holds `data`, which must be at most a segment long.
    pub fn add(&mut self, mut record: Record, data: &[u8]) {
        if let Some((_, metadata)) = &mut record.head {
            self.coders.overrides.apply(metadata);
        }
        self.add_as_it_is(record, data);
    }

    /// Like [`add`](Self::add), but the record keeps its time and owner.
    pub fn add_as_it_is(&mut self, mut record: Record, data: &[u8]) {
        record.piece.len = data.len() as u32;
        self.push(record);
        let segment = self.store(data);
        self.planner.last_mut().expect("one was pushed").piece.segment = segment;
    }

    /// Adds a record together with its already coded segment. The method must not be one that shares
    /// segments.
    pub fn add_coded(&mut self, record: Record, segment: &[u8]) {
        self.push(record);
        let data = self.data.get_or_insert_with(|| self.coders.buffers.buffer());
        self.planner.last_mut().expect("one was pushed").piece.segment.offset = data.len() as u64;
        data.append(segment);
    }

    /// Makes a whole frame from an already coded segment and the records that fill it, which must fit in one
    /// frame. Nothing may have been added before.
    pub fn add_frame(&mut self, mut records: Vec<Record>, segment: &[u8]) {
        records.iter_mut().for_each(|record| record.piece.segment.offset = 0);
        self.data.insert(self.coders.buffers.buffer()).append(segment);
        self.close(records);
    }

    fn push(&mut self, record: Record) {
        let cost = Cost::of(&record);
        if let Some(full) = self.planner.push(record, cost) {
            self.close(full);
        }
    }

    /// Encodes `data`, or appends it to the shared segment, of which only `skip` is known until the frame is
    /// closed. Data that fills a segment has the frame to itself, so it is encoded without a copy.
    fn store(&mut self, data: &[u8]) -> SegmentRef {
        let Coder { encoder, shared } = &mut *self.coder;
        let scheme = self.coders.scheme;
        if data.is_empty() {
            SegmentRef::default()
        } else if scheme.deduplicates() {
            let out = self.data.get_or_insert_with(|| self.coders.buffers.buffer());
            let offset = out.len() as u64;
            out.append(data);
            SegmentRef { offset, stored_len: data.len() as u32, ..SegmentRef::default() }
        } else if scheme.method().shares_segments() && data.len() < scheme.segment_len() {
            let skip = shared.len() as u32;
            shared.append(data);
            SegmentRef { skip, ..SegmentRef::default() }
        } else {
            append_segment(encoder, data, self.data.get_or_insert_with(|| self.coders.buffers.buffer()))
        }
    }

    fn close(&mut self, mut records: Vec<Record>) {
        let mut data = self.data.take().unwrap_or_else(|| self.coders.buffers.buffer());
        if self.coders.scheme.deduplicates() {
            return self.frames.push(Frame::plain(&records, data));
        }
        let Coder { encoder, shared } = &mut *self.coder;
        if !shared.is_empty() {
            let files = records.iter().filter(|record| record.piece.len > 0).count();
            let head_crc = encoder.shared_segment(shared, files, &mut data);
            shared.clear();
            for record in records.iter_mut().filter(|record| record.piece.len > 0) {
                record.piece.segment =
                    SegmentRef { stored_len: data.len() as u32, head_crc, ..record.piece.segment };
            }
        }
        let (table, data_crc) = (FrameTable::of(&records), crc32fast::hash(&data));
        self.frames.push(Frame { table, data, data_crc, chunks: Vec::new() });
    }

    pub fn finish(mut self) -> Vec<Frame> {
        if let Some(last) = self.planner.flush() {
            self.close(last);
        }
        self.frames
    }
}
