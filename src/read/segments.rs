//! Decoding the blocks that hold a piece.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::cache::Cache;
use crate::codec::{Buffer, Decoder, Fault, Kernel, MAX_HEAD_LEN, Segment, check_crc};
use crate::error::{Error, Result};
use crate::format::{Piece, SegmentRef};
use crate::pool::{Pool, Pooled, lock};
use crate::source::Source;

/// Up to this size, one read of a whole segment beats one for its head and one for a block.
const SMALL_SEGMENT: u32 = 64 << 10;

/// Archive bytes that are in memory already, and the source of any others.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    /// Tells archives apart.
    pub serial: u64,
    pub loaded: Option<(u64, &'a Buffer)>,
    pub source: Option<&'a Source>,
}

impl<'a> Stored<'a> {
    pub fn in_source(source: &'a Source) -> Stored<'a> {
        Stored { serial: source.serial, loaded: None, source: Some(source) }
    }

    /// The bytes of `range` and perhaps more, or fewer if the archive is cut short.
    fn get(self, range: Range<u64>, spare: &'a mut Buffer) -> Result<&'a [u8]> {
        if let Some((start, bytes)) = self.loaded {
            let whole = range.end <= start + bytes.len() as u64;
            let bytes = if whole { bytes.with_slack() } else { bytes };
            return Ok(range
                .start
                .checked_sub(start)
                .and_then(|at| bytes.get(at as usize..))
                .unwrap_or_default());
        }
        spare.clear();
        self.source.map_or(Ok(()), |source| source.read(range.clone(), spare))?;
        Ok(if spare.len() as u64 == range.end - range.start { spare.with_slack() } else { spare })
    }
}

/// Blocks that were decoded for a part of their bytes, by archive, segment and place in the segment.
pub struct BlockCache {
    blocks: Mutex<Cache<(u64, SegmentKey, usize), Arc<CachedBlock>>>,
    buffers: Pool<Buffer>,
}

type SegmentKey = (u64, u32, u32);

fn key_of(segment: &SegmentRef) -> SegmentKey {
    (segment.offset, segment.stored_len, segment.head_crc)
}

struct CachedBlock {
    len: usize,
    /// A failure is kept too, or each file in a damaged shared block would decode it again.
    bytes: Result<Pooled<Buffer>, Fault>,
}

impl BlockCache {
    pub fn new(capacity: usize) -> BlockCache {
        BlockCache { blocks: Mutex::new(Cache::new(capacity)), buffers: Pool::default() }
    }
}

pub struct SegmentReader {
    kernel: Kernel,
    pub decoder: Decoder,
    pub segment: Segment,
    /// Which segment `segment` is the head of.
    current: Option<(u64, SegmentKey)>,
    whole: Buffer,
    part: Buffer,
}

impl SegmentReader {
    pub fn new(kernel: Kernel) -> SegmentReader {
        let (segment, whole, part) = Default::default();
        SegmentReader { kernel, decoder: Decoder::new(kernel), segment, current: None, whole, part }
    }

    /// Makes `self.segment` the head of that segment.
    pub fn open(&mut self, stored: Stored<'_>, segment: &SegmentRef) -> Result<()> {
        let key = (stored.serial, key_of(segment));
        if self.current != Some(key) {
            self.current = None;
            let head = segment.offset..segment.stored().end.min(segment.offset + MAX_HEAD_LEN as u64);
            let head = stored.get(head, &mut self.part)?;
            self.segment
                .read(self.kernel, head, segment.stored_len as usize)
                .and_then(|()| check_crc(segment.head_crc, crc32fast::hash(&head[..self.segment.head_len()])))
                .map_err(|fault| Error::fault(fault, segment.offset))?;
            self.current = Some(key);
        }
        Ok(())
    }

    /// Appends the piece's data to `out`. Only bytes that passed their checksum are appended.
    pub fn read(
        &mut self,
        stored: Stored<'_>,
        cache: &BlockCache,
        piece: &Piece,
        out: &mut Buffer,
    ) -> Result<()> {
        let (segment, mut wanted) = (&piece.segment, piece.in_segment());
        let key = |at| (stored.serial, key_of(segment), at);
        let holds = |(serial, found, start), block: &Arc<CachedBlock>, at| {
            key(start) == (serial, found, start) && at < start + block.len
        };
        while !wanted.is_empty() {
            let found =
                lock(&cache.blocks).find(key(wanted.start), |found, block| holds(found, block, wanted.start));
            let Some(((.., start), block)) = found else { break };
            copy_from(&block, start, &mut wanted, out)
                .map_err(|fault| Error::fault(fault, segment.offset))?;
        }
        if wanted.is_empty() {
            return Ok(());
        }

        let mut whole = std::mem::take(&mut self.whole);
        let mut stored = stored;
        if stored.loaded.is_none()
            && (segment.stored_len <= SMALL_SEGMENT || wanted.len() >= segment.stored_len as usize / 2)
        {
            stored.get(segment.stored(), &mut whole)?;
            stored.loaded = Some((segment.offset, &whole));
        }
        let outcome = self.decode(stored, cache, segment, wanted, out);
        self.whole = whole;
        outcome
    }

    fn decode(
        &mut self,
        stored: Stored<'_>,
        cache: &BlockCache,
        segment: &SegmentRef,
        mut wanted: Range<usize>,
        out: &mut Buffer,
    ) -> Result<()> {
        let damaged = |fault| Error::fault(fault, segment.offset);
        self.open(stored, segment)?;
        let blocks = self.segment.blocks(wanted.clone()).map_err(damaged)?;
        let (first, last) = (blocks[0].coded.start, blocks[blocks.len() - 1].coded.end);
        let coded =
            stored.get(segment.offset + first as u64..segment.offset + last as u64, &mut self.part)?;
        for block in blocks {
            let damaged = |fault| Error::fault(fault, segment.offset + block.coded.start as u64);
            let coded = coded.get(block.coded.start - first..).unwrap_or_default();
            if wanted.start == block.decoded.start && wanted.end >= block.decoded.end {
                self.decoder.block(&self.segment, block, coded, out).map_err(damaged)?;
                wanted.start = block.decoded.end;
                continue;
            }
            let mut bytes = cache.buffers.buffer();
            let bytes = self.decoder.block(&self.segment, block, coded, &mut bytes).map(|()| bytes);
            // A reused buffer may be far larger than the block, and it is the buffer that is held.
            let cost = bytes.as_ref().map_or(block.decoded.len(), |bytes| bytes.with_slack().len()) + 256;
            let decoded = Arc::new(CachedBlock { len: block.decoded.len(), bytes });
            lock(&cache.blocks).insert(
                (stored.serial, key_of(segment), block.decoded.start),
                decoded.clone(),
                cost,
            );
            copy_from(&decoded, block.decoded.start, &mut wanted, out).map_err(damaged)?;
        }
        Ok(())
    }
}

/// Moves the front of `wanted` that the block at `start` holds to `out`.
fn copy_from(
    block: &CachedBlock,
    start: usize,
    wanted: &mut Range<usize>,
    out: &mut Buffer,
) -> Result<(), Fault> {
    let end = wanted.end.min(start + block.len);
    out.append(&block.bytes.as_ref().map_err(|fault| *fault)?[wanted.start - start..end - start]);
    wanted.start = end;
    Ok(())
}
