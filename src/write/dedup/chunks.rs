//! Cuts data into chunks at places that its content decides, so that the cuts move along when bytes are inserted.
//!
//! Each cut depends on the one before, so a long file cannot simply be cut in parallel. A task cuts its piece
//! as if a chunk began there. The [`Chunker`] makes the true cuts, which meet the task's after a few chunks, and
//! takes the task's digests from there on.

use mincdc::{MinCdcHash4, SliceChunker};
use sha2::{Digest as _, Sha256};

use crate::util::Result;

const MIN_LEN: usize = 4 << 10;
const MAX_LEN: usize = 28 << 10;
/// A cut is made only with this much at hand, so that no short chunk is left over. Less is one chunk.
pub const LOOKAHEAD: usize = MAX_LEN + MIN_LEN;

/// The start of a chunk's SHA-256. At 184 bits, finding two chunks with one digest takes 2^92 tries.
pub type Digest = [u8; 23];

/// A chunk that a task has hashed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chunk {
    /// Where it starts in the task's data.
    start: usize,
    len: usize,
    digest: Digest,
}

impl Chunk {
    /// Returns the chunk at `start` of `data`, unless there is none or it depends on bytes that are still to come.
    fn at(data: &[u8], start: usize, is_end: bool) -> Option<Chunk> {
        let rest = &data[start..];
        let len = match rest.len() {
            LOOKAHEAD.. => SliceChunker::new(rest, MIN_LEN, MAX_LEN, MinCdcHash4::new()).next()?.len(),
            1.. if is_end => rest.len(),
            _ => return None,
        };
        let digest = *Sha256::digest(&rest[..len]).first_chunk().expect("SHA-256 has 32 bytes");
        Some(Chunk { start, len, digest })
    }

    fn end(&self) -> usize {
        self.start + self.len
    }
}

/// Returns the chunks of `data` from `start` on. `is_end` says whether the file ends with it.
pub fn chunks_of(data: &[u8], start: usize, is_end: bool) -> impl Iterator<Item = Chunk> {
    std::iter::successors(Chunk::at(data, start, is_end), move |last| Chunk::at(data, last.end(), is_end))
}

/// The next data of a file: the bytes of `data` from `start` on.
#[derive(Default)]
pub struct Stretch<'a> {
    pub data: &'a [u8],
    pub start: usize,
    /// Chunks of `data` that are already hashed, in order.
    pub hashed: &'a [Chunk],
    /// Whether the file ends here, or a hole begins.
    pub is_end: bool,
}

/// Cuts data that arrives in stretches. The chunks do not depend on where one stretch ends and the next begins.
#[derive(Default)]
pub struct Chunker {
    /// What is left of the earlier stretches. It is shorter than [`LOOKAHEAD`].
    uncut: Vec<u8>,
}

impl Chunker {
    /// Calls `each` with every chunk that is complete now.
    pub fn add(
        &mut self,
        stretch: Stretch<'_>,
        mut each: impl FnMut(&[u8], Digest) -> Result<()>,
    ) -> Result<()> {
        let Stretch { data, mut start, hashed, is_end } = stretch;
        if !self.uncut.is_empty() {
            let (old_len, mut done) = (self.uncut.len(), 0);
            self.uncut.extend_from_slice(&data[start..data.len().min(start + LOOKAHEAD)]);
            while done < old_len {
                let Some(chunk) = Chunk::at(&self.uncut, done, is_end) else {
                    self.uncut.drain(..done);
                    return Ok(());
                };
                each(&self.uncut[done..chunk.end()], chunk.digest)?;
                done = chunk.end();
            }
            start += done - old_len;
            self.uncut.clear();
        }
        let already_hashed = |start| {
            let nth = hashed.binary_search_by_key(&start, |chunk| chunk.start).ok()?;
            (start < data.len()).then_some(hashed[nth])
        };
        while let Some(chunk) = already_hashed(start).or_else(|| Chunk::at(data, start, is_end)) {
            each(&data[start..chunk.end()], chunk.digest)?;
            start = chunk.end();
        }
        self.uncut.extend_from_slice(&data[start..]);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chunks_are_the_same_however_the_data_arrives() {
        let mut data: Vec<u8> = (0u32..20_000).flat_map(|nth| Sha256::digest(nth.to_le_bytes())).collect();
        data[200_000..300_000].fill(0);
        let whole: Vec<_> = chunks_of(&data, 0, true).map(|chunk| (chunk.len, chunk.digest)).collect();
        assert!(whole.iter().all(|(len, _)| (MIN_LEN..LOOKAHEAD).contains(len)));
        for step in [1000, MIN_LEN, LOOKAHEAD - 1, LOOKAHEAD, 64_000, 100_001] {
            let (mut chunker, mut found, mut joined) = (Chunker::default(), Vec::new(), Vec::new());
            for start in (0..data.len()).step_by(step) {
                let (so_far, is_end) = (&data[..data.len().min(start + step)], start + step >= data.len());
                let hashed: Vec<_> = chunks_of(so_far, start, is_end).collect();
                let keep = |bytes: &[u8], digest| {
                    found.push((bytes.len(), digest));
                    joined.extend_from_slice(bytes);
                    Ok(())
                };
                chunker.add(Stretch { data: so_far, start, hashed: &hashed, is_end }, keep).unwrap();
            }
            assert!(found == whole && joined == data, "in steps of {step}");
        }
    }
}
