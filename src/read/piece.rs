//! From a piece to its bytes: the one way in which any of an archive's data is read.
//!
//! A piece is a range of one segment's decoded bytes. To get it:
//!
//! 1. Take what the *cache* has. It holds the blocks that were decoded for only a part of their
//!    bytes, since the rest is usually wanted next: by the following small file, or the following read.
//! 2. Parse the segment's head, unless it is the last one's, and check it against the record.
//! 3. Decode the blocks that the range touches. One that is wanted whole goes straight to the output.
//!
//! Coded bytes come from the *window*. A job loads a whole batch into it with one read, or hands it the
//! bytes that came from a stream. What it lacks is fetched from the source, if there is one.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::cache::Cache;
use crate::codec::{Decoder, Kernel, MAX_HEAD_LEN, Segment};
use crate::format::{Piece, SegmentRef};
use crate::io::Source;
use crate::util::{Buffer, Error, ErrorKind, Fault, Pool, Pooled, Result, check_crc, lock};

/// Up to this size, one read of a whole segment beats one for its head and one for a block.
const SMALL_SEGMENT: u32 = 64 << 10;

/// The coded segments of some records, or their location.
pub enum Data {
    /// They are in this range of an archive, and have not been read yet.
    Unread { source: Source, range: Range<u64> },
    /// They were read from a stream, and start at `offset` in the archive.
    Read { offset: u64, bytes: Pooled<Buffer> },
}

/// A buffer of the archive's bytes from `start` on. If it has a source, it refills itself from that.
#[derive(Default)]
struct Window {
    source: Option<Source>,
    start: u64,
    bytes: Buffer,
}

impl Window {
    fn fetch(&mut self, range: Range<u64>) -> Result<()> {
        let Some(source) = &self.source else { return Ok(()) };
        if range.start < self.start || range.end.min(source.len) > self.start + self.bytes.len() as u64 {
            self.start = range.start;
            self.bytes.clear();
            // The caller will name the entry that is lost, so the archive's name is dropped from damage.
            source.read(range, &mut self.bytes).map_err(|error| match error.kind() {
                ErrorKind::Damaged => error.without_subject(),
                _ => error,
            })?;
        }
        Ok(())
    }

    /// Returns the bytes of `range` and perhaps more, or fewer if the archive is cut short.
    fn get(&mut self, range: Range<u64>) -> Result<&[u8]> {
        self.fetch(range.clone())?;
        let is_whole = range.end <= self.start + self.bytes.len() as u64;
        let bytes = if is_whole { self.bytes.with_slack() } else { &self.bytes };
        Ok(range.start.checked_sub(self.start).and_then(|at| bytes.get(at as usize..)).unwrap_or_default())
    }
}

/// Identifies a segment among all that a reader may meet, even across archives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SegmentKey {
    source: Option<u64>,
    offset: u64,
    stored_len: u32,
    head_crc: u32,
}

struct CachedBlock {
    /// The block's range in its decoded segment.
    place: Range<usize>,
    /// A failure is cached too. Otherwise each file in a damaged shared block would decode it again.
    bytes: Result<Pooled<Buffer>, Fault>,
}

impl CachedBlock {
    /// Appends the start of `wanted` to `out`, as far as this block has it, and removes that from `wanted`.
    fn copy_to(&self, wanted: &mut Range<usize>, out: &mut Buffer) -> Result<(), Fault> {
        let (bytes, end) = (self.bytes.as_ref().map_err(|fault| *fault)?, wanted.end.min(self.place.end));
        out.append(&bytes[wanted.start - self.place.start..end - self.place.start]);
        wanted.start = end;
        Ok(())
    }
}

struct BlockCache {
    /// The key is the segment and the block's decoded offset in it.
    blocks: Mutex<Cache<(SegmentKey, usize), Arc<CachedBlock>>>,
    buffers: Pool<Buffer>,
}

impl BlockCache {
    fn new(capacity: usize) -> Arc<BlockCache> {
        Arc::new(BlockCache { blocks: Mutex::new(Cache::new(capacity)), buffers: Pool::default() })
    }

    fn find_block(&self, segment: SegmentKey, at: usize) -> Option<Arc<CachedBlock>> {
        let holds = |(found, _), block: &Arc<CachedBlock>| found == segment && block.place.contains(&at);
        lock(&self.blocks).find((segment, at), holds).map(|(_, block)| block)
    }

    fn insert(&self, segment: SegmentKey, block: CachedBlock) -> Arc<CachedBlock> {
        // A reused buffer may be far larger than the block, and it is the buffer that is held.
        let cost = block.bytes.as_ref().map_or(block.place.len(), |bytes| bytes.with_slack().len()) + 256;
        let block = Arc::new(block);
        lock(&self.blocks).insert((segment, block.place.start), block.clone(), cost);
        block
    }
}

/// Decodes pieces. An [`ErrorKind::Damaged`](crate::ErrorKind::Damaged) error affects only the piece being
/// read. Any other error means that the archive cannot be read at all.
pub struct PieceReader {
    kernel: Kernel,
    decoder: Decoder,
    cache: Arc<BlockCache>,
    window: Window,
    head: Segment,
    /// The segment that `head` was parsed from, if `head` is valid.
    head_key: Option<SegmentKey>,
}

impl PieceReader {
    /// Creates a reader for sequential use, which caches only the last block.
    pub fn new(kernel: Kernel) -> PieceReader {
        PieceReader::with_cache(kernel, BlockCache::new(0))
    }

    /// Creates a pool of sequential readers for the tasks of a job.
    pub fn pool(kernel: Kernel) -> Pool<PieceReader> {
        Pool::new(move || PieceReader::new(kernel))
    }

    /// Like [`pool`](Self::pool), but each piece fetches its own blocks from `source`.
    pub fn pool_attached(source: &Source, kernel: Kernel) -> Pool<PieceReader> {
        let source = source.clone();
        Pool::new(move || {
            let mut reader = PieceReader::new(kernel);
            reader.attach(source.clone());
            reader
        })
    }

    /// Creates a pool for random access from many threads. Its readers share a cache of `cache_len` bytes.
    pub fn pool_with_shared_cache(source: Source, kernel: Kernel, cache_len: usize) -> Pool<PieceReader> {
        let cache = BlockCache::new(cache_len);
        Pool::new(move || {
            let mut reader = PieceReader::with_cache(kernel, cache.clone());
            reader.attach(source.clone());
            reader
        })
    }

    fn with_cache(kernel: Kernel, cache: Arc<BlockCache>) -> PieceReader {
        let (window, head) = Default::default();
        PieceReader { kernel, decoder: Decoder::new(kernel), cache, window, head, head_key: None }
    }

    /// From now on, each piece fetches its own blocks from `source`.
    pub fn attach(&mut self, source: Source) {
        self.window.source = Some(source);
        self.window.start = 0;
        self.window.bytes.clear();
    }

    /// Loads all of `data` into the window and returns the bytes, or none if they cannot be decrypted.
    pub fn load(&mut self, data: Data) -> Result<&[u8]> {
        match data {
            Data::Unread { source, range } => {
                self.attach(source);
                match self.window.fetch(range) {
                    // A chunk of an age file is damaged. Each piece will now fetch its own bytes, so that
                    // only the pieces in that chunk are lost.
                    Err(error) if error.kind() == ErrorKind::Damaged => {}
                    outcome => outcome?,
                }
            }
            Data::Read { offset, mut bytes } => {
                self.window.source = None;
                self.window.start = offset;
                std::mem::swap(&mut self.window.bytes, &mut bytes);
            }
        }
        Ok(&self.window.bytes)
    }

    /// Like [`load`](Self::load), but reads no more than it takes to get `pieces`.
    pub fn load_for<'a>(&mut self, pieces: impl Iterator<Item = &'a Piece>, mut data: Data) -> Result<()> {
        if let Data::Unread { range, .. } = &mut data {
            let mut segments = pieces.filter(|piece| piece.len > 0).map(|piece| piece.segment.stored());
            // A single piece is not preloaded, so that it fetches only the blocks that it needs.
            *range = match (segments.next(), segments.last()) {
                (Some(first), Some(last)) => first.start..last.end,
                _ => 0..0,
            };
        }
        self.load(data).map(drop)
    }

    fn key(&self, segment: &SegmentRef) -> SegmentKey {
        let SegmentRef { offset, stored_len, head_crc, .. } = *segment;
        SegmentKey {
            source: self.window.source.as_ref().map(|source| source.serial),
            offset,
            stored_len,
            head_crc,
        }
    }

    /// Returns the head of a segment, checked against its CRC.
    pub fn head(&mut self, segment: &SegmentRef) -> Result<&Segment> {
        let key = self.key(segment);
        if self.head_key != Some(key) {
            self.head_key = None;
            let damaged = |fault| Error::fault(fault, segment.offset);
            let bytes = self
                .window
                .get(segment.offset..segment.stored().end.min(segment.offset + MAX_HEAD_LEN as u64))?;
            self.head.read(self.kernel, bytes, segment.stored_len as usize).map_err(damaged)?;
            check_crc(segment.head_crc, crc32fast::hash(&bytes[..self.head.head_len()])).map_err(damaged)?;
            self.head_key = Some(key);
        }
        Ok(&self.head)
    }

    /// Like [`read`](Self::read), but first appends zeros for the hole. The caller must bound the hole's
    /// length.
    pub fn read_with_hole(&mut self, piece: &Piece, out: &mut Buffer) -> Result<()> {
        out.room(piece.hole as usize).fill(0);
        out.advance(piece.hole as usize);
        self.read(piece, out)
    }

    /// Appends the piece's data to `out`. Only bytes that passed their checksum are appended.
    pub fn read(&mut self, piece: &Piece, out: &mut Buffer) -> Result<()> {
        let (segment, mut wanted) = (&piece.segment, piece.in_segment());
        while !wanted.is_empty() {
            let Some(block) = self.cache.find_block(self.key(segment), wanted.start) else {
                return self.decode(segment, wanted, out);
            };
            block.copy_to(&mut wanted, out).map_err(|fault| Error::fault(fault, segment.offset))?;
        }
        Ok(())
    }

    fn decode(&mut self, segment: &SegmentRef, mut wanted: Range<usize>, out: &mut Buffer) -> Result<()> {
        if segment.stored_len <= SMALL_SEGMENT || wanted.len() >= segment.stored_len as usize / 2 {
            self.window.fetch(segment.stored())?;
        }
        self.head(segment)?;
        let key = self.key(segment);
        let blocks = self.head.blocks(wanted.clone()).map_err(|fault| Error::fault(fault, segment.offset))?;
        let (first, last) = (blocks[0].coded.start, blocks[blocks.len() - 1].coded.end);
        let coded = self.window.get(segment.offset + first as u64..segment.offset + last as u64)?;
        for block in blocks {
            let damaged = |fault| Error::fault(fault, segment.offset + block.coded.start as u64);
            let coded = coded.get(block.coded.start - first..).unwrap_or_default();
            if wanted.start == block.decoded.start && wanted.end >= block.decoded.end {
                self.decoder.block(&self.head, block, coded, out).map_err(damaged)?;
                wanted.start = block.decoded.end;
            } else {
                let mut bytes = self.cache.buffers.buffer();
                let bytes = self.decoder.block(&self.head, block, coded, &mut bytes).map(|()| bytes);
                let cached = self.cache.insert(key, CachedBlock { place: block.decoded.clone(), bytes });
                cached.copy_to(&mut wanted, out).map_err(damaged)?;
            }
        }
        Ok(())
    }
}
