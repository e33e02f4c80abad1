//! What every match finder does, and what it is told about the data.

use super::matches::{MatchList, Progress};
use crate::codec::Kernel;

/// Lists the matches of one block at a time. They must depend only on the block and its dictionary, or with
/// small blocks on their segment: never on the kernel, or on what the finder saw before [`begin`](Self::begin).
pub trait Finder: Send + Sync {
    /// Starts on a block that has no dictionary.
    fn begin(&mut self, block: &[u8], content: Content);

    /// Hashes a dictionary for blocks of up to `block_len` bytes, and returns the table. The dictionary is the
    /// block that was last begun.
    fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8];

    /// Starts on a block that follows the dictionary. Copying back the table that [`prime`](Self::prime)
    /// returned makes the finder forget the block before.
    fn begin_after(&mut self, dictionary_len: usize, primed: &[u8]);

    /// Adds matches to the list until the chunk is full or `block` ends. It includes any dictionary.
    fn find(&mut self, kernel: Kernel, block: &[u8], list: &mut MatchList, progress: Progress) -> Progress;

    /// Tells the finder, between chunks, how long the whole block is likely to be once it is coded.
    fn expect_coded_len(&mut self, _coded_len: usize) {}
}

/// The kind of data that a block has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Content {
    pub is_binary: bool,
    pub has_small_blocks: bool,
}

/// How many bytes a finder hashes, which is about the shortest match that it finds.
#[derive(Clone, Copy, Debug)]
pub struct HashedLen {
    pub usual: usize,
    /// For data in which shorter matches pay: binary data, whose literals cost more than those of text, and
    /// small blocks, whose offsets are all short.
    pub short: usize,
}

impl HashedLen {
    pub fn suited_to(self, content: Content) -> usize {
        if content.is_binary || content.has_small_blocks { self.short } else { self.usual }
    }
}
