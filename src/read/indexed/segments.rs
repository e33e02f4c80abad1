//! Whole segments: how long they are, and their coded bytes for copying.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::archive::Archive;
use crate::codec::{Kernel, Segment};
use crate::format::{Features, HEADER_LEN, PartHead, PartKind, Piece, Record, SegmentRef};
use crate::io::Source;
use crate::util::{Buffer, ErrorKind, Growing, Pool, Result, cancel};

/// The limit on rereading a frame. If the data is not in path order, reading a frame for each file would cost
/// more than decoding.
const MAX_READS_OF_A_FRAME: u32 = 8;

/// The decoded length of each shared segment, by its offset, as far as the index shows it.
pub struct SegmentLens(HashMap<u64, usize>);

impl SegmentLens {
    pub fn new(archive: &Archive) -> Result<SegmentLens> {
        let (mut lens, mut records) = (HashMap::<u64, usize>::new(), archive.index.records(None));
        while let Some(Record { piece, .. }) = records.advance()? {
            // A reference may be to the start of a segment that has only one owner.
            if piece.len > 0 && (piece.segment.skip > 0 || archive.source().has_references) {
                let len = lens.room()?.entry(piece.segment.offset).or_default();
                *len = piece.in_segment().end.max(*len);
            }
        }
        Ok(SegmentLens(lens))
    }

    /// Returns the decoded length of the piece's segment. It is never less than the piece's end in it.
    pub fn of(&self, piece: &Piece) -> usize {
        self.0.get(&piece.segment.offset).map_or(0, |&len| len).max(piece.in_segment().end)
    }
}

/// The range and CRC of a frame's data, and how often it has been read.
struct Frame {
    data: Range<u64>,
    crc: u32,
    reads: AtomicU32,
}

/// Provides the coded bytes of segments, verified by a checksum. Only the frame's CRC covers coded bytes, so
/// the whole frame is read.
pub struct SegmentCopier {
    source: Source,
    kernel: Kernel,
    /// Those of the new archive. Neither the old header nor its settings prove what a segment uses.
    features: Features,
    /// The frames in order, up to the first whose head is damaged.
    frames: Arc<[Frame]>,
    /// The index of the frame in `data`, if that passed its checksum.
    held: Option<usize>,
    data: Buffer,
    head: Segment,
}

impl SegmentCopier {
    pub fn pool(archive: &Archive, kernel: Kernel, features: Features) -> Result<Pool<SegmentCopier>> {
        let (source, frames): (_, Arc<[Frame]>) = (archive.source().clone(), frames_of(archive)?.into());
        Ok(Pool::new(move || {
            let (source, frames) = (source.clone(), frames.clone());
            SegmentCopier {
                source,
                kernel,
                features,
                frames,
                held: None,
                data: Buffer::default(),
                head: Segment::default(),
            }
        }))
    }

    /// Returns the segment's coded bytes, or `None` unless they are verified, decode to exactly
    /// `decoded_len` bytes, and need no other features.
    pub fn checked(&mut self, segment: &SegmentRef, decoded_len: usize) -> Result<Option<&[u8]>> {
        let stored = segment.stored();
        let nth = self.frames.partition_point(|frame| frame.data.end < stored.end);
        let Some(frame) = self.frames.get(nth).filter(|frame| frame.data.start <= stored.start) else {
            return Ok(None);
        };
        if self.held != Some(nth) {
            if frame.reads.fetch_add(1, Ordering::Relaxed) >= MAX_READS_OF_A_FRAME {
                return Ok(None);
            }
            self.held = None;
            self.data.clear();
            let is_read = read_if_sound(&self.source, frame.data.clone(), &mut self.data)?;
            if !is_read || crc32fast::hash(&self.data) != frame.crc {
                return Ok(None);
            }
            self.held = Some(nth);
        }
        let bytes = &self.data[(stored.start - frame.data.start) as usize..][..segment.stored_len as usize];
        let is_the_one = self.head.read(self.kernel, bytes, bytes.len()).is_ok()
            && self.head.decoded_len() == decoded_len
            && self.features.include(Features::for_segment(&self.head))
            && crc32fast::hash(&bytes[..self.head.head_len()]) == segment.head_crc;
        Ok(is_the_one.then_some(bytes))
    }
}

/// Returns `false` if the range has a damaged age chunk. That is no error, since it may hold only data that
/// is being dropped.
fn read_if_sound(source: &Source, range: Range<u64>, out: &mut Buffer) -> Result<bool> {
    match source.read(range, out) {
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(false),
        read => read.map(|()| true),
    }
}

fn frames_of(archive: &Archive) -> Result<Vec<Frame>> {
    let (mut frames, mut offset, mut bytes) = (Vec::new(), HEADER_LEN as u64, Buffer::default());
    loop {
        cancel::check()?;
        bytes.clear();
        read_if_sound(archive.source(), offset..offset + PartHead::LEN as u64, &mut bytes)?;
        let head = PartHead::read_at(&bytes, offset).ok();
        let Some(head) = head.filter(|head| head.data().end <= archive.index.footer.index_offset) else {
            return Ok(frames);
        };
        if head.kind == PartKind::Frame && head.data_len > 0 {
            frames.room()?.push(Frame { data: head.data(), crc: head.data_crc, reads: 0.into() });
        }
        offset = head.data().end;
    }
}
