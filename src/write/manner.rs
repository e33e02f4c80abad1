//! Telling how an archive was coded.
//!
//! It does not say so, and every method stores what it cannot shrink. So some of its segments are looked at,
//! and each method is ruled out that would have coded one of them otherwise. A level leaves no trace.

use std::mem::discriminant;

use crate::codec::{Encoder, Kernel, MAX_SEGMENT_LEN, MIN_BLOCK_SIZE, Method, Scheme};
use crate::format::{Piece, Record};
use crate::io::Source;
use crate::read::{Archive, PieceReader};
use crate::util::{Buffer, ErrorKind, Result};

const MAX_SAMPLES: usize = 128;

pub struct Manner {
    /// Those that are not ruled out, the likeliest first.
    methods: Vec<Method>,
    sampler: Sampler,
}

/// Keeps the first pieces of some segments, evenly spread.
#[derive(Default)]
pub struct Sampler {
    samples: Vec<Piece>,
    seen: usize,
    /// Of how many segments one is kept, as a power of two.
    shift: u32,
    /// One that is smaller for its coding, however rare those are.
    shrunk: Option<Piece>,
    longest: usize,
    /// Whether a file was cut where it had no hole, and so at the block size.
    has_full_segment: bool,
    last: Piece,
    /// Its offset.
    last_segment: Option<u64>,
}

impl Sampler {
    pub fn see(&mut self, &Record { piece, .. }: &Record) {
        self.has_full_segment |= self.last.more && self.last.len > 0 && piece.hole == 0 && piece.len > 0;
        self.last = piece;
        self.longest = self.longest.max(piece.in_segment().end);
        if piece.len == 0 || self.last_segment.replace(piece.segment.offset) == Some(piece.segment.offset) {
            return;
        }
        self.shrunk = self.shrunk.or((piece.segment.stored_len < piece.len).then_some(piece));
        if self.seen.is_multiple_of(1 << self.shift) {
            self.samples.push(piece);
        }
        self.seen += 1;
        if self.samples.len() == MAX_SAMPLES {
            self.samples = self.samples.iter().step_by(2).copied().collect();
            self.shift += 1;
        }
    }

    /// For an archive whose header may be lost.
    pub fn manner(self, kernel: Kernel, source: &Source) -> Result<Manner> {
        self.narrow(
            kernel,
            source,
            vec![Method::Huffman, Method::Store, Method::Rle, Method::Lz(1), Method::Zstd(3)],
        )
    }

    fn narrow(self, kernel: Kernel, source: &Source, mut methods: Vec<Method>) -> Result<Manner> {
        let mut reader = PieceReader::new(kernel);
        reader.attach(source.clone());
        for piece in self.shrunk.iter().chain(&self.samples) {
            if methods.len() == 1 {
                break;
            }
            match fitting(kernel, &mut reader, piece, &methods) {
                Ok(fitting) if !fitting.is_empty() => methods = fitting,
                Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
                _ => {}
            }
        }
        Ok(Manner { methods, sampler: self })
    }
}

/// Those of `methods` that could have made the segment of `piece`.
fn fitting(
    kernel: Kernel,
    reader: &mut PieceReader,
    piece: &Piece,
    methods: &[Method],
) -> Result<Vec<Method>> {
    let head = reader.head(&piece.segment)?;
    let mut fitting: Vec<_> = methods.iter().copied().filter(|&method| head.could_be_of(method)).collect();
    if fitting.len() > 1 && !fitting[0].shares_segments() {
        let (mut data, mut coded) = (Buffer::default(), Buffer::default());
        reader.read(piece, &mut data)?;
        fitting.retain(|&method| {
            coded.clear();
            Encoder::new(kernel, method).segment(&data, &mut coded) == piece.segment.head_crc
        });
    }
    Ok(fitting)
}

impl Manner {
    pub fn of_archive(kernel: Kernel, archive: &Archive) -> Result<Manner> {
        let (mut sampler, mut records) = (Sampler::default(), archive.index.records(None));
        while let Some(record) = records.advance()? {
            sampler.see(record);
        }
        let methods = match archive.index.features.lz {
            true => vec![Method::Lz(1)],
            false => vec![Method::Huffman, Method::Store, Method::Rle, Method::Zstd(3)],
        };
        sampler.narrow(kernel, archive.source(), methods)
    }

    /// At its usual level.
    pub fn method(&self) -> Method {
        self.methods[0]
    }

    /// Lz or zstd, if it is known to be that.
    pub fn sharing_method(&self) -> Option<Method> {
        Some(self.method()).filter(|method| self.methods.len() == 1 && method.shares_segments())
    }

    pub fn may_be(&self, method: Method) -> bool {
        self.methods.iter().any(|own| discriminant(own) == discriminant(&method))
    }

    /// `None` unless the segments show one. Small ones alone do not.
    pub fn block_size(&self) -> Option<usize> {
        let Sampler { longest, has_full_segment, .. } = self.sampler;
        let is_large = longest > Scheme::usual(self.method()).segment_len();
        let size =
            if has_full_segment { Some(longest) } else { is_large.then(|| longest.next_power_of_two()) };
        size.map(|size| size.clamp(MIN_BLOCK_SIZE, MAX_SEGMENT_LEN))
    }
}
