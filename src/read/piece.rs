//! From a piece to its bytes: the one way in which any of an archive's data is read.
//!
//! A piece is a range of one segment's decoded bytes. To get it:
//!
//! 1. Take what the reader's last block or the *cache* has. They hold blocks that were decoded for only a part
//!    of their bytes, since the rest is usually wanted next: by the following small file, or the following read.
//! 2. Get the segment's head, unless it is the last one's. It is checked against the record. A head that has a
//!    dictionary is cached with it.
//! 3. Decode the blocks that the range touches. One that is wanted whole goes straight to the output.
//!
//! Coded bytes come from the *window*. A job loads a whole batch into it with one read, or hands it the
//! bytes that came from a stream. What it lacks is fetched from the source, if there is one.

use std::ops::Range;
use std::sync::Arc;

use super::segment_cache::{DecodedBlock, Kept, SegmentCache, SegmentKey};
use super::window::Window;
use crate::codec::{Decoder, Kernel, MAX_HEAD_LEN, Segment};
use crate::format::{Piece, SegmentRef};
use crate::io::Source;
use crate::util::{Buffer, Error, ErrorKind, Pool, Pooled, Result, check_crc};

/// Up to this size, one read of a whole segment beats one for its head and one for a block.
const SMALL_SEGMENT: u32 = 64 << 10;

/// The segments of a batch are read at once if they lie within this many bytes.
pub const MAX_PRELOAD_LEN: u64 = 2 << 20;
/// The most bytes of decoded blocks that a job keeps of an archive that has references.
pub const REFERENCE_CACHE_LEN: usize = 64 << 20;

/// The coded segments of some records, or their location.
pub enum Data {
    /// They are in this range of an archive, and have not been read yet.
    Unread { source: Source, range: Range<u64> },
    /// They were read from a stream, and start at `offset` in the archive.
    Read { offset: u64, bytes: Pooled<Buffer> },
}

/// Decodes pieces. An [`ErrorKind::Damaged`] error affects only the piece being read. Any other error means
/// that the archive cannot be read at all.
pub struct PieceReader {
    kernel: Kernel,
    decoder: Decoder,
    cache: Arc<SegmentCache>,
    /// It takes the place of `cache` once the reader meets an archive that has references.
    cache_for_references: Option<Arc<SegmentCache>>,
    window: Window,
    head: Arc<Segment>,
    /// The segment that `head` was parsed from, if `head` is valid.
    head_key: Option<SegmentKey>,
    /// The last block that was decoded in part, if it is a small one that the cache does not get.
    last_block: Option<Arc<DecodedBlock>>,
}

impl PieceReader {
    /// Creates a reader for sequential use. It caches only the last block and dictionary, unless the archive has
    /// references.
    pub fn new(kernel: Kernel) -> PieceReader {
        PieceReader::maker(kernel)()
    }

    /// Returns a function that creates sequential readers for the tasks of one job.
    pub fn maker(kernel: Kernel) -> impl Fn() -> PieceReader {
        let shared = SegmentCache::growing(REFERENCE_CACHE_LEN);
        move || PieceReader {
            cache_for_references: Some(shared.clone()),
            ..PieceReader::with_cache(kernel, SegmentCache::new(0))
        }
    }

    /// Creates a pool of sequential readers for the tasks of a job.
    pub fn pool(kernel: Kernel) -> Pool<PieceReader> {
        Pool::new(PieceReader::maker(kernel))
    }

    /// Like [`pool`](Self::pool), but each piece fetches its own blocks from `source`.
    pub fn pool_attached(source: &Source, kernel: Kernel) -> Pool<PieceReader> {
        let (source, new_reader) = (source.clone(), PieceReader::maker(kernel));
        Pool::new(move || {
            let mut reader = new_reader();
            reader.attach(source.clone());
            reader
        })
    }

    /// Creates a pool for random access from many threads. Its readers share a cache of `cache_len` bytes.
    pub fn pool_with_shared_cache(source: Source, kernel: Kernel, cache_len: usize) -> Pool<PieceReader> {
        let cache = SegmentCache::new(cache_len);
        Pool::new(move || {
            let mut reader = PieceReader::with_cache(kernel, cache.clone());
            reader.attach(source.clone());
            reader
        })
    }

    fn with_cache(kernel: Kernel, cache: Arc<SegmentCache>) -> PieceReader {
        let (window, head) = Default::default();
        PieceReader {
            kernel,
            decoder: Decoder::new(kernel),
            cache,
            cache_for_references: None,
            window,
            head,
            head_key: None,
            last_block: None,
        }
    }

    /// From now on, each piece fetches its own blocks from `source`.
    pub fn attach(&mut self, source: Source) {
        if let Some(cache) = self.cache_for_references.take_if(|_| source.has_references) {
            self.cache = cache;
        }
        self.window.source = Some(source);
        self.window.start = 0;
        self.window.bytes.clear();
    }

    /// Loads all of `data` into the window and returns the bytes, or none if they cannot be decrypted.
    pub fn load(&mut self, data: Data) -> Result<&[u8]> {
        match data {
            Data::Unread { source, range } => {
                self.attach(source);
                self.window.prefetch(range)?;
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
        if let Data::Unread { source, range } = &mut data {
            let is_cached = |piece: &Piece| {
                let key = SegmentKey::new(Some(source), &piece.segment);
                matches!(self.cache.find(key, piece.in_segment().start), Some(Kept::Block(_)))
            };
            let needed = pieces.filter(|piece| piece.len > 0 && !(source.has_references && is_cached(piece)));
            let mut segments = needed.map(|piece| piece.segment.stored()).peekable();
            let both =
                |one: Range<u64>, other: Range<u64>| one.start.min(other.start)..one.end.max(other.end);
            // A single piece is not preloaded, so that it fetches only the blocks that it needs.
            *range = match (segments.next(), segments.peek()) {
                (Some(first), Some(_)) => segments.fold(first, both),
                _ => 0..0,
            };
            if source.has_references && range.end - range.start > MAX_PRELOAD_LEN {
                *range = 0..0;
            }
        }
        self.load(data).map(drop)
    }

    fn key(&self, segment: &SegmentRef) -> SegmentKey {
        SegmentKey::new(self.window.source.as_ref(), segment)
    }

    /// Returns the head of a segment, checked against its CRC, and with its dictionary.
    pub fn head(&mut self, segment: &SegmentRef) -> Result<&Segment> {
        self.open(segment, None)?;
        Ok(&self.head)
    }

    /// Makes `head` that of `segment`. `wanted` is the decoded range that will be read next, if that is known.
    fn open(&mut self, segment: &SegmentRef, wanted: Option<Range<usize>>) -> Result<()> {
        let key = self.key(segment);
        if self.head_key == Some(key) {
            return Ok(());
        }
        self.head_key = None;
        if Arc::get_mut(&mut self.head).is_none() {
            self.head = Arc::default();
        }
        let head = Arc::get_mut(&mut self.head).expect("no cache has it");
        let damaged = |fault| Error::fault(fault, segment.offset);
        let bytes = self.window.get(in_archive(segment, 0..MAX_HEAD_LEN.min(segment.stored_len as usize)))?;
        head.read(self.kernel, bytes, segment.stored_len as usize).map_err(damaged)?;
        check_crc(segment.head_crc, crc32fast::hash(&bytes[..head.head_len()])).map_err(damaged)?;

        if let Some(dictionary) = head.dictionary_block() {
            // One request for all that lies from the dictionary to the blocks is quicker than two.
            if self.window.source.as_ref().is_some_and(|source| source.is_remote)
                && let Some(Ok(blocks)) = wanted.map(|wanted| head.coded_range(wanted))
            {
                self.window.prefetch(in_archive(segment, dictionary.coded.start..blocks.end))?;
            }
            let coded = match self.window.get(in_archive(segment, dictionary.coded)) {
                // A chunk of an age file is damaged. That costs the dictionary, but not the stored blocks.
                Err(error) if error.kind() == ErrorKind::Damaged => &[],
                coded => coded?,
            };
            self.decoder.dictionary(head, coded);
        }
        if head.small_block_len().is_some() {
            self.cache.insert_head(key, self.head.clone());
        }
        self.head_key = Some(key);
        Ok(())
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
        let key = self.key(segment);
        while !wanted.is_empty() {
            let last = self.last_block.clone().filter(|last| last.holds(key, wanted.start));
            let block = match last.map(Kept::Block).or_else(|| self.cache.find(key, wanted.start)) {
                Some(Kept::Block(block)) => block,
                Some(Kept::Head(head)) => {
                    (self.head, self.head_key) = (head, Some(key));
                    return self.decode(segment, wanted, out);
                }
                None => return self.decode(segment, wanted, out),
            };
            block.copy_to(&mut wanted, out).map_err(|fault| Error::fault(fault, segment.offset))?;
        }
        Ok(())
    }

    fn decode(&mut self, segment: &SegmentRef, mut wanted: Range<usize>, out: &mut Buffer) -> Result<()> {
        let key = self.key(segment);
        let is_mostly_wanted = wanted.len() >= segment.stored_len as usize / 2;
        let needs_only_blocks = self.head_key == Some(key) && self.head.small_block_len().is_some();
        if !needs_only_blocks && (segment.stored_len <= SMALL_SEGMENT || is_mostly_wanted) {
            self.window.prefetch(segment.stored())?;
        }
        self.open(segment, Some(wanted.clone()))?;
        // A small block decodes in a few microseconds. In the cache it would push out dictionaries, each of
        // which serves a hundred blocks.
        let (has_small_blocks, has_slow_reads) =
            (self.head.small_block_len().is_some(), self.window.has_slow_reads());
        let caches_blocks = !has_small_blocks || has_slow_reads;
        let out_of_range = |fault| Error::fault(fault, segment.offset);
        let all_coded = self.head.coded_range(wanted.clone()).map_err(out_of_range)?;
        let place = in_archive(segment, all_coded.clone());
        // Whoever reads small files in order would otherwise wait for each block.
        if has_small_blocks && has_slow_reads && self.window.is_continued_by(&place) {
            self.window.prefetch(place.start..segment.stored().end)?;
        }
        let coded = self.window.get(place)?;
        for block in self.head.blocks(wanted.clone()).map_err(out_of_range)? {
            let damaged = |fault| {
                let is_in_dictionary = self.head.check_dictionary() == Err(fault);
                let start = if is_in_dictionary { self.head.head_len() } else { block.coded.start };
                Error::fault(fault, segment.offset + start as u64)
            };
            let coded = coded.get(block.coded.start - all_coded.start..).unwrap_or_default();
            if wanted.start == block.decoded.start && wanted.end >= block.decoded.end {
                self.decoder.block(&self.head, &block, coded, out).map_err(damaged)?;
                wanted.start = block.decoded.end;
                continue;
            }
            // This frees the last block's buffer, which is still in the processor's cache.
            self.last_block = None;
            let mut bytes = self.cache.buffers.buffer();
            let bytes = self.decoder.block(&self.head, &block, coded, &mut bytes).map(|()| bytes);
            let decoded = Arc::new(DecodedBlock { segment: key, place: block.decoded.clone(), bytes });
            if caches_blocks {
                self.cache.insert_block(decoded.clone());
            } else {
                self.last_block = Some(decoded.clone());
            }
            decoded.copy_to(&mut wanted, out).map_err(damaged)?;
        }
        Ok(())
    }
}

/// Returns where in the archive a range of a segment's stored bytes lies.
fn in_archive(segment: &SegmentRef, range: Range<usize>) -> Range<u64> {
    segment.offset + range.start as u64..segment.offset + range.end as u64
}
