//! Encoding records and their data into frames that do not yet know their place.

use crate::codec::{Buffer, Encoder, Kernel, Method};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Record, SegmentRef, Timestamp};
use crate::pool::{Pool, Pooled};

/// Few enough that a tree of tiny files still makes work for every thread.
const MAX_RECORDS: usize = 512;
/// With the largest single record, this stays under the format's limit on a table.
const MAX_TABLE_LEN: usize = 512 << 10;

/// Decides where one frame ends and the next begins, from the input alone.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    max_data_len: usize,
    records: usize,
    table_len: usize,
    data_len: usize,
}

impl Budget {
    pub fn new(max_data_len: usize) -> Budget {
        Budget { max_data_len, records: 0, table_len: 0, data_len: 0 }
    }

    /// Counts a record in, and says whether it had to start a new frame.
    pub fn starts_frame(&mut self, table_len: usize, data_len: usize) -> bool {
        let full = self.records == MAX_RECORDS
            || self.table_len + table_len > MAX_TABLE_LEN
            || self.data_len + data_len > self.max_data_len;
        let starts = full && self.records > 0;
        if starts {
            *self = Budget::new(self.max_data_len);
        }
        (self.records, self.table_len, self.data_len) =
            (self.records + 1, self.table_len + table_len, self.data_len + data_len);
        starts
    }
}

/// Which modification times are stored.
#[derive(Clone, Copy, Debug, Default)]
pub enum Times {
    #[default]
    Real,
    Fixed(Timestamp),
    NoLaterThan(Timestamp),
}

impl Times {
    pub fn apply(self, real: Timestamp) -> Timestamp {
        match self {
            Times::Real => real,
            Times::Fixed(time) => time,
            Times::NoLaterThan(time) => real.min(time),
        }
    }
}

/// A job's settings for encoding, and its idle encoders.
#[derive(Clone)]
pub struct Coders {
    kernel: Kernel,
    pub method: Method,
    pub times: Times,
    pub buffers: Pool<Buffer>,
    /// Each with the bytes of the segment that small files are to share.
    idle: Pool<(Encoder, Buffer)>,
}

impl Coders {
    pub fn new(kernel: Kernel, method: Method, times: Times) -> Result<Coders> {
        match method {
            Method::Zstd(_) if !cfg!(feature = "zstd") => Err(Error::not_built("zstd")),
            Method::Zstd(0 | 23..) => {
                Err(Error::new(ErrorKind::InvalidInput, "the zstd level must be from 1 to 22"))
            }
            _ => Ok(Coders { kernel, method, times, buffers: Pool::default(), idle: Pool::default() }),
        }
    }

    pub fn budget(&self) -> Budget {
        Budget::new(self.method.segment_len())
    }

    pub fn builder(&self) -> FrameBuilder<'_> {
        let mut coder = self.idle.take_or(|| (Encoder::new(self.kernel, self.method), Buffer::default()));
        coder.1.clear();
        FrameBuilder { coders: self, coder, budget: self.budget(), open: None, frames: Vec::new() }
    }
}

/// Its records' segment offsets count from the start of `data`.
pub struct Frame {
    pub records: Vec<Record>,
    pub data: Pooled<Buffer>,
    pub data_crc: u32,
}

/// Usually makes one frame, and more if the records turn out larger than was planned.
pub struct FrameBuilder<'a> {
    coders: &'a Coders,
    coder: Pooled<(Encoder, Buffer)>,
    budget: Budget,
    open: Option<Frame>,
    frames: Vec<Frame>,
}

impl FrameBuilder<'_> {
    /// `data` becomes the data of the record's piece, and is at most a segment long.
    pub fn add(&mut self, mut record: Record, data: &[u8]) {
        if self.budget.starts_frame(record.max_encoded_len(), data.len()) {
            self.close();
        }
        if let Some((_, metadata)) = &mut record.head {
            metadata.mtime = self.coders.times.apply(metadata.mtime);
        }
        let frame = self.open.get_or_insert_with(|| Frame {
            records: Vec::new(),
            data: self.coders.buffers.buffer(),
            data_crc: 0,
        });
        let (encoder, shared) = &mut *self.coder;
        (record.piece.len, record.piece.segment) = (data.len() as u32, SegmentRef::default());
        if self.coders.method.shares_segments() && !data.is_empty() {
            record.piece.segment.skip = shared.len() as u32;
            shared.append(data);
        } else if !data.is_empty() {
            let start = frame.data.len();
            let head_crc = encoder.segment(data, &mut frame.data);
            record.piece.segment = SegmentRef {
                offset: start as u64,
                stored_len: (frame.data.len() - start) as u32,
                head_crc,
                skip: 0,
            };
        }
        frame.records.push(record);
    }

    fn close(&mut self) {
        let Some(mut frame) = self.open.take() else { return };
        let (encoder, shared) = &mut *self.coder;
        if !shared.is_empty() {
            let head_crc = encoder.segment(shared, &mut frame.data);
            shared.clear();
            for record in frame.records.iter_mut().filter(|record| record.piece.len > 0) {
                record.piece.segment =
                    SegmentRef { stored_len: frame.data.len() as u32, head_crc, ..record.piece.segment };
            }
        }
        frame.data_crc = crc32fast::hash(&frame.data);
        self.frames.push(frame);
    }

    pub fn finish(mut self) -> Vec<Frame> {
        self.close();
        self.frames
    }
}
