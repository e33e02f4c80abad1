//! What readers keep of the segments that they have met: decoded blocks, and heads with their dictionaries.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::cache::Cache;
use crate::codec::Segment;
use crate::format::SegmentRef;
use crate::io::Source;
use crate::util::{Buffer, Fault, Pool, Pooled, lock};

/// About what the cache's own bookkeeping takes for each value.
const ENTRY_COST: usize = 256;

/// What a growing cache holds at first, and how many of the last blocks it knows again.
const FIRST_CAPACITY: usize = 8 << 20;
const REMEMBERED_BLOCKS: usize = 256;

/// Identifies a segment among all that a reader may meet, even across archives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SegmentKey {
    offset: u64,
    source: Option<u64>,
    stored_len: u32,
    head_crc: u32,
}

impl SegmentKey {
    /// `source` is `None` for a stream.
    pub fn new(source: Option<&Source>, segment: &SegmentRef) -> SegmentKey {
        let SegmentRef { offset, stored_len, head_crc, .. } = *segment;
        SegmentKey { source: source.map(|source| source.serial), offset, stored_len, head_crc }
    }
}

/// A block that was decoded for only a part of its bytes.
pub struct DecodedBlock {
    pub segment: SegmentKey,
    /// The block's range in its decoded segment.
    pub place: Range<usize>,
    /// A failure is kept too. Otherwise each file in a damaged shared block would decode it again.
    pub bytes: Result<Pooled<Buffer>, Fault>,
}

impl DecodedBlock {
    pub fn holds(&self, segment: SegmentKey, at: usize) -> bool {
        self.segment == segment && self.place.contains(&at)
    }

    /// Appends the start of `wanted` to `out`, as far as this block has it, and removes that from `wanted`.
    pub fn copy_to(&self, wanted: &mut Range<usize>, out: &mut Buffer) -> Result<(), Fault> {
        let (bytes, end) = (self.bytes.as_ref().map_err(|fault| *fault)?, wanted.end.min(self.place.end));
        out.append(&bytes[wanted.start - self.place.start..end - self.place.start]);
        wanted.start = end;
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    segment: SegmentKey,
    /// A block's decoded offset in the segment, or `None` for the head.
    block: Option<u32>,
}

#[derive(Clone)]
pub enum Kept {
    Head(Arc<Segment>),
    Block(Arc<DecodedBlock>),
}

pub struct SegmentCache {
    kept: Mutex<Cache<Key, Kept>>,
    growth: Option<Mutex<Growth>>,
    pub buffers: Pool<Buffer>,
}

struct Growth {
    limit: usize,
    /// The last blocks that were decoded, whether or not they are still kept.
    recent: VecDeque<Key>,
}

impl SegmentCache {
    pub fn new(capacity: usize) -> Arc<SegmentCache> {
        Arc::new(SegmentCache {
            kept: Mutex::new(Cache::new(capacity)),
            growth: None,
            buffers: Pool::default(),
        })
    }

    /// Creates a cache that grows up to `limit`, but only when it has forgotten a block too soon. Fresh memory is
    /// slow to decode into, and most jobs would never use it again.
    pub fn growing(limit: usize) -> Arc<SegmentCache> {
        let (kept, recent) = (Mutex::new(Cache::new(FIRST_CAPACITY)), VecDeque::new());
        Arc::new(SegmentCache {
            kept,
            growth: Some(Mutex::new(Growth { limit, recent })),
            buffers: Pool::default(),
        })
    }

    /// Returns the block that holds the segment's decoded byte `at`, or else the segment's head.
    pub fn find(&self, segment: SegmentKey, at: usize) -> Option<Kept> {
        let serves = |key: Key, kept: &Kept| match kept {
            Kept::Head(_) => key.segment == segment,
            Kept::Block(block) => block.holds(segment, at),
        };
        let mut kept = lock(&self.kept);
        // The head sorts before the blocks, so the first search finds it unless an earlier block is kept.
        let found = kept.find(Key { segment, block: Some(at as u32) }, serves);
        found.or_else(|| kept.find(Key { segment, block: None }, serves)).map(|(_, kept)| kept)
    }

    pub fn insert_head(&self, segment: SegmentKey, head: Arc<Segment>) {
        let cost = head.memory() + ENTRY_COST;
        lock(&self.kept).insert(Key { segment, block: None }, Kept::Head(head), cost);
    }

    pub fn insert_block(&self, block: Arc<DecodedBlock>) {
        // A reused buffer may be far larger than the block, and it is the buffer that is held.
        let len = block.bytes.as_ref().map_or(block.place.len(), |bytes| bytes.with_slack().len());
        let key = Key { segment: block.segment, block: Some(block.place.start as u32) };
        let mut kept = lock(&self.kept);
        if let Some(Growth { limit, recent }) = self.growth.as_ref().map(lock).as_deref_mut() {
            // Two threads may decode one block at once, which more room would not prevent.
            if recent.contains(&key) && kept.find(key, |found, _| found == key).is_none() {
                kept.grow(len, *limit);
            }
            recent.truncate(REMEMBERED_BLOCKS - 1);
            recent.push_front(key);
        }
        kept.insert(key, Kept::Block(block), len + ENTRY_COST);
    }
}
