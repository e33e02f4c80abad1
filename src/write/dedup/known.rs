//! The chunks that have been stored, in a table of bounded size.

use std::collections::HashMap;

use super::chunks::Digest;
use crate::util::{Growing, Result};

/// The table is in many parts, so that growing or thinning one takes little extra memory.
const SHARDS: usize = 256;
/// This fills a hash table of 16,384 slots, each of 33 bytes. So all the shards take at most 132 MiB, and hold
/// 3.6 million chunks.
const SHARD_CAPACITY: usize = 14_336;

/// What identifies a chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChunkKey {
    digest: Digest,
    /// How many equal chunks come straight before it, modulo 256. A long run, as of zeros, so stores 256 chunks
    /// and needs one reference for every 256 after them. Otherwise it would need one for each.
    repeats: u8,
}

impl ChunkKey {
    pub fn after(previous: Option<ChunkKey>, digest: Digest) -> ChunkKey {
        let same = previous.filter(|previous| previous.digest == digest);
        ChunkKey { digest, repeats: same.map_or(0, |same| same.repeats.wrapping_add(1)) }
    }
}

/// Where some data is stored: in which of the pieces that own data, and how far into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(u64);

impl Address {
    /// These hold any offset in a piece, its end included.
    const OFFSET_BITS: u32 = 23;

    pub fn start_of(piece: usize) -> Address {
        Address((piece as u64) << Address::OFFSET_BITS)
    }

    pub fn plus(self, len: u32) -> Address {
        Address(self.0 + u64::from(len))
    }

    pub fn piece(self) -> usize {
        (self.0 >> Address::OFFSET_BITS) as usize
    }

    pub fn offset(self) -> u32 {
        (self.0 % (1 << Address::OFFSET_BITS)) as u32
    }
}

#[derive(Clone, Default)]
struct Shard {
    chunks: HashMap<ChunkKey, Address>,
    times_thinned: usize,
}

impl Shard {
    /// Forgets half of the chunks, by another bit of the digest each time. To forget the oldest instead would find
    /// nothing at all in the second copy of something larger than the table.
    fn thin(&mut self) -> Result<()> {
        // The first byte chose the shard.
        let bit = 8 + self.times_thinned % (8 * size_of::<Digest>() - 8);
        self.times_thinned += 1;
        let mut kept = HashMap::new();
        kept.room_for(self.chunks.len(), 0)?;
        kept.extend(self.chunks.drain().filter(|(key, _)| key.digest[bit / 8] >> (bit % 8) & 1 == 0));
        self.chunks = kept;
        Ok(())
    }
}

pub struct KnownChunks {
    shards: Vec<Shard>,
    shard_capacity: usize,
}

impl KnownChunks {
    pub fn new() -> KnownChunks {
        KnownChunks { shards: vec![Shard::default(); SHARDS], shard_capacity: SHARD_CAPACITY }
    }

    pub fn find(&self, key: &ChunkKey) -> Option<Address> {
        self.shards[usize::from(key.digest[0])].chunks.get(key).copied()
    }

    pub fn insert(&mut self, key: ChunkKey, address: Address) -> Result<()> {
        let shard = &mut self.shards[usize::from(key.digest[0])];
        if shard.chunks.len() == self.shard_capacity {
            shard.thin()?;
        }
        if shard.chunks.len() < self.shard_capacity {
            shard.chunks.room()?.insert(key, address);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use sha2::{Digest as _, Sha256};

    use super::*;

    #[test]
    fn a_full_table_forgets_some_of_every_age_and_confuses_none() {
        let key =
            |nth: usize| ChunkKey::after(None, *Sha256::digest(nth.to_le_bytes()).first_chunk().unwrap());
        let (mut known, capacity) = (KnownChunks { shard_capacity: 28, ..KnownChunks::new() }, 28 * SHARDS);
        (0..2 * capacity).for_each(|nth| known.insert(key(nth), Address::start_of(nth)).unwrap());
        assert!(known.shards.iter().all(|shard| shard.chunks.capacity() <= 28));
        let found = (0..2 * capacity).filter_map(|nth| Some((nth, known.find(&key(nth))?.piece())));
        let found: Vec<_> = found.inspect(|(nth, piece)| assert_eq!(nth, piece)).collect();
        assert!(found.len() > capacity / 2);
        assert!(found.iter().filter(|(nth, _)| *nth < capacity).count() > capacity / 16);
    }

    #[test]
    fn a_full_shard_takes_the_memory_that_is_stated() {
        assert_eq!(HashMap::<ChunkKey, Address>::with_capacity(SHARD_CAPACITY).capacity(), SHARD_CAPACITY);
        assert_eq!(size_of::<(ChunkKey, Address)>(), 32);
    }
}
