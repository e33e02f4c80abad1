//! Finds out how an existing archive was coded.
//!
//! The archive's settings say so, unless they are the defaults or phz 1.0 or 1.1 made it. Without settings,
//! some segments are sampled, and each method that would have coded one of them differently is ruled out.
//! Every method stores what it cannot shrink, so several methods may remain. The level cannot be detected.

use crate::codec::{Encoder, Kernel, MAX_SEGMENT_LEN, MIN_LARGE_BLOCK_LEN, Method, Scheme};
use crate::format::{DirectoryAccess, Feature, Features, ParityPercent, Piece, Record, Settings};
use crate::io::Source;
use crate::read::{Archive, PieceReader, Plan};
use crate::util::{Buffer, ErrorKind, Result};

const MAX_SAMPLES: usize = 128;

/// The method, block size, parity and top directory of an existing archive, as recorded or as inferred.
pub struct ArchiveCoding {
    /// The methods that are not ruled out, the likeliest first.
    methods: Vec<Method>,
    /// `None` unless it is recorded or can be inferred from the segments. Small segments alone do not reveal
    /// it.
    pub block_size: Option<usize>,
    pub top: Option<DirectoryAccess>,
    pub parity: Option<ParityPercent>,
    pub deduplicates: bool,
    is_recorded: bool,
}

/// Keeps the first piece of each of some evenly spread segments.
#[derive(Default)]
struct Sampler {
    samples: Vec<Piece>,
    seen: usize,
    /// One segment in every `1 << shift` is kept.
    shift: u32,
    /// The first piece that coding made smaller. It is kept however rare such pieces are.
    shrunk: Option<Piece>,
    longest: usize,
    /// Whether a file was split where it had no hole, which happens only at the block size.
    has_full_segment: bool,
    last: Piece,
    /// The offset of the last segment seen.
    last_segment: Option<u64>,
}

impl Sampler {
    fn see(&mut self, &Record { piece, .. }: &Record) {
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

    fn block_size(&self, method: Method) -> Option<usize> {
        let is_large = self.longest > Scheme::usual(method).segment_len();
        let size = match self.has_full_segment {
            true => Some(self.longest),
            false => is_large.then(|| self.longest.next_power_of_two()),
        };
        size.filter(|_| method.shares_segments()).map(|size| size.clamp(MIN_LARGE_BLOCK_LEN, MAX_SEGMENT_LEN))
    }

    fn narrow(
        mut self,
        kernel: Kernel,
        source: &Source,
        mut methods: Vec<Method>,
        settings: Settings,
        features: Features,
    ) -> Result<ArchiveCoding> {
        let mut reader = PieceReader::new(kernel);
        reader.attach(source.clone());
        let (mut small_block_len, mut may_have_small_blocks) = (None, features.contains(Feature::Dictionary));
        for piece in self.shrunk.iter().chain(&self.samples) {
            if may_have_small_blocks && let Ok(head) = reader.head(&piece.segment) {
                // A short segment has one block whatever the block size, and so shows nothing.
                small_block_len = head.small_block_len();
                may_have_small_blocks = small_block_len.is_none() && head.decoded_len() < MIN_LARGE_BLOCK_LEN;
            }
            if methods.len() == 1 {
                if may_have_small_blocks && matches!(methods[0], Method::Lz(_)) {
                    continue;
                }
                break;
            }
            match fitting(kernel, &mut reader, piece, &methods) {
                Ok(fitting) if !fitting.is_empty() => methods = fitting,
                Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
                _ => {}
            }
        }
        // Dedup splits a file wherever a repeat begins or ends.
        let deduplicates = source.has_references;
        self.has_full_segment &= !deduplicates;
        let is_lz = matches!(methods[0], Method::Lz(_));
        let block_size = small_block_len.filter(|_| is_lz).or(self.block_size(methods[0]));
        Ok(ArchiveCoding {
            methods,
            block_size,
            top: settings.top,
            parity: settings.parity,
            deduplicates,
            is_recorded: false,
        })
    }
}

/// Returns those of `methods` that could have made the segment of `piece`.
fn fitting(
    kernel: Kernel,
    reader: &mut PieceReader,
    piece: &Piece,
    methods: &[Method],
) -> Result<Vec<Method>> {
    let head = reader.head(&piece.segment)?;
    let mut fitting: Vec<_> =
        methods.iter().copied().filter(|&method| head.could_be_written_by(method)).collect();
    if fitting.len() > 1 && !fitting[0].shares_segments() {
        let (mut data, mut coded) = (Buffer::default(), Buffer::default());
        reader.read(piece, &mut data)?;
        fitting.retain(|&method| {
            coded.clear();
            Encoder::new(kernel, Scheme::usual(method)).segment(&data, &mut coded) == piece.segment.head_crc
        });
    }
    Ok(fitting)
}

impl ArchiveCoding {
    fn recorded(
        source: &Source,
        Settings { method, block_size, top, parity }: Settings,
    ) -> Option<ArchiveCoding> {
        let deduplicates = source.has_references;
        Some(ArchiveCoding {
            methods: vec![method?],
            block_size,
            top,
            parity,
            deduplicates,
            is_recorded: true,
        })
    }

    pub fn of_archive(kernel: Kernel, archive: &Archive) -> Result<ArchiveCoding> {
        let features = archive.index.features;
        if let Some(coding) = ArchiveCoding::recorded(archive.source(), archive.index.settings) {
            return Ok(coding);
        }
        let (mut sampler, mut records) = (Sampler::default(), archive.index.records(None));
        while let Some(record) = records.advance()? {
            sampler.see(record);
        }
        let methods = match features.contains(Feature::Lz) || features.contains(Feature::Dictionary) {
            true => vec![Method::Lz(1)],
            false => vec![Method::Huffman, Method::Store, Method::Rle, Method::Zstd(3)],
        };
        sampler.narrow(kernel, archive.source(), methods, archive.index.settings, features)
    }

    /// Like [`of_archive`](Self::of_archive), for a damaged archive whose header and index may be lost.
    pub fn of_remains(
        kernel: Kernel,
        source: &Source,
        plan: &Plan,
        settings: Settings,
    ) -> Result<ArchiveCoding> {
        if let Some(coding) = ArchiveCoding::recorded(source, settings) {
            return Ok(coding);
        }
        let mut sampler = Sampler::default();
        plan.records().for_each(|record| sampler.see(&record));
        let methods = vec![Method::Huffman, Method::Store, Method::Rle, Method::Lz(1), Method::Zstd(3)];
        sampler.narrow(kernel, source, methods, settings, Features::all())
    }

    /// Returns the likeliest method. It has its default level, unless another is recorded.
    pub fn method(&self) -> Method {
        self.methods[0]
    }

    pub fn may_be(&self, method: Method) -> bool {
        self.methods.iter().any(|own| own.is_same_method(method))
    }

    /// Whether the archive is coded as `scheme` would code it.
    pub fn suits(&self, scheme: Scheme) -> bool {
        if scheme.deduplicates() != self.deduplicates {
            return false;
        }
        // Lz without settings is assumed to have the default level and block size. Zstd is accepted at any
        // level, since coding it again at a level that it may already have can take hours.
        if self.is_recorded || matches!(self.method(), Method::Lz(_)) {
            return Scheme::new(self.method(), self.block_size)
                .is_ok_and(|own| own == scheme.with_dedup(false));
        }
        self.may_be(scheme.method())
    }
}
