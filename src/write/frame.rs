//! Encoding records and their data into frames that do not yet know their place.

use super::planner::{Cost, Planner};
use crate::codec::{Encoder, Kernel, Scheme};
use crate::format::{FrameTable, Metadata, Record, SegmentRef, Timestamp, TopDirectory, archive_start};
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
    /// Whether a file with this time may be stored with one that another version of it would have too.
    pub fn may_replace(self, real: Timestamp) -> bool {
        match self {
            Times::Real => false,
            Times::Fixed(_) => true,
            Times::NoLaterThan(latest) => real >= latest,
        }
    }
}

/// What is stored in place of an entry's own metadata.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub times: Times,
    pub owner: Option<u32>,
    pub group: Option<u32>,
}

impl Overrides {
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
    /// The mode of the directory whose contents the archive holds, if there is one.
    pub top: Option<TopDirectory>,
    overrides: Overrides,
    pub buffers: Pool<Buffer>,
    idle: Pool<Coder>,
}

struct Coder {
    encoder: Encoder,
    /// The bytes of the segment that small files are to share.
    shared: Buffer,
}

impl Coders {
    pub fn new(kernel: Kernel, scheme: Scheme, overrides: Overrides) -> Coders {
        let idle = Pool::new(move || Coder {
            encoder: Encoder::new(kernel, scheme.method()),
            shared: Buffer::default(),
        });
        Coders { scheme, top: None, overrides, buffers: Pool::default(), idle }
    }

    /// Only a private top is recorded, with the owner that the entries are given.
    pub fn with_top(self, top: Option<TopDirectory>) -> Coders {
        let Overrides { owner, group, .. } = self.overrides;
        let top = top.filter(TopDirectory::is_private).map(|top| TopDirectory {
            uid: owner.unwrap_or(top.uid),
            gid: group.unwrap_or(top.gid),
            ..top
        });
        Coders { top, ..self }
    }

    /// What goes before the first frame.
    pub fn archive_start(&self) -> Vec<u8> {
        archive_start(self.scheme, self.top)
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

pub struct Frame {
    pub table: FrameTable,
    pub data: Pooled<Buffer>,
    pub data_crc: u32,
}

/// Usually makes one frame, and more if the records turn out larger than was planned.
pub struct FrameBuilder<'a> {
    coders: &'a Coders,
    coder: Pooled<Coder>,
    /// The records of the open frame, and its segments so far.
    planner: Planner<Record>,
    data: Option<Pooled<Buffer>>,
    frames: Vec<Frame>,
}

impl FrameBuilder<'_> {
    /// `data` becomes the data of the record's piece, and is at most a segment long.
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

    /// Adds a record with the coded bytes of a segment that is its own. Not for a method that shares
    /// segments.
    pub fn add_coded(&mut self, record: Record, segment: &[u8]) {
        self.push(record);
        let data = self.data.get_or_insert_with(|| self.coders.buffers.buffer());
        self.planner.last_mut().expect("one was pushed").piece.segment.offset = data.len() as u64;
        data.append(segment);
    }

    /// Makes a frame of records that fit in one, and the coded bytes of the segment that they fill. It must
    /// come first.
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

    /// For a shared segment, only the skip is known until the frame is closed. Data that fills a
    /// segment has the frame to itself, and needs no copy.
    fn store(&mut self, data: &[u8]) -> SegmentRef {
        let Coder { encoder, shared } = &mut *self.coder;
        let scheme = self.coders.scheme;
        if data.is_empty() {
            SegmentRef::default()
        } else if scheme.method().shares_segments() && data.len() < scheme.segment_len() {
            let skip = shared.len() as u32;
            shared.append(data);
            SegmentRef { skip, ..SegmentRef::default() }
        } else {
            let out = self.data.get_or_insert_with(|| self.coders.buffers.buffer());
            let start = out.len();
            let head_crc = encoder.segment(data, out);
            SegmentRef { offset: start as u64, stored_len: (out.len() - start) as u32, head_crc, skip: 0 }
        }
    }

    fn close(&mut self, mut records: Vec<Record>) {
        let mut data = self.data.take().unwrap_or_else(|| self.coders.buffers.buffer());
        let Coder { encoder, shared } = &mut *self.coder;
        if !shared.is_empty() {
            let head_crc = encoder.segment(shared, &mut data);
            shared.clear();
            for record in records.iter_mut().filter(|record| record.piece.len > 0) {
                record.piece.segment =
                    SegmentRef { stored_len: data.len() as u32, head_crc, ..record.piece.segment };
            }
        }
        self.frames.push(Frame { table: FrameTable::of(&records), data_crc: crc32fast::hash(&data), data });
    }

    pub fn finish(mut self) -> Vec<Frame> {
        if let Some(last) = self.planner.flush() {
            self.close(last);
        }
        self.frames
    }
}
