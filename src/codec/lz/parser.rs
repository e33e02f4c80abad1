//! Cutting a block into chunks of literals and matches, with the finder that a level has.

use super::chunk::Chunk;
use super::finder::{Content, Finder};
use super::levels;
use super::matches::{CARRIED, MatchList, Progress};
use super::split::{FoundMatches, Splitter};
use crate::codec::Kernel;
use crate::util::zeroed;

/// Parses one block at a time. The bytes that it is given are a *window*: the block's dictionary, if it has
/// one, and then the block.
pub struct Parser {
    kernel: Kernel,
    finder: Box<dyn Finder>,
    list: Box<MatchList>,
    splitter: Splitter,
    chunk: Chunk,
    progress: Progress,
    /// Where in the window the next chunk starts.
    parsed_to: usize,
    /// The finder's table as it was with only the dictionary in it.
    primed: Vec<u8>,
}

impl Parser {
    pub fn new(kernel: Kernel, level: u8) -> Parser {
        let finder = levels::finder(level);
        let (splitter, chunk, progress, primed) = Default::default();
        Parser { kernel, finder, list: zeroed(), splitter, chunk, progress, parsed_to: 0, primed }
    }

    /// Starts on a block that has no dictionary.
    pub fn begin(&mut self, block: &[u8], content: Content) {
        self.finder.begin(block, content);
        self.start_at(0);
    }

    /// Hashes a dictionary, once for all the blocks of up to `block_len` bytes that share it.
    pub fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) {
        self.primed.clear();
        self.primed.extend_from_slice(self.finder.prime(dictionary, block_len, content));
    }

    /// Starts on a block that follows the dictionary that was primed.
    pub fn begin_after(&mut self, dictionary_len: usize) {
        self.finder.begin_after(dictionary_len, &self.primed);
        self.start_at(dictionary_len);
    }

    fn start_at(&mut self, start: usize) {
        self.progress = Progress::begin(&mut self.list, start);
        self.parsed_to = start;
    }

    /// Returns the block's next chunk, or `None` at its end. For binary data, differences are tried.
    pub fn next_chunk(&mut self, window: &[u8], is_binary: bool) -> Option<&Chunk> {
        if self.parsed_to == window.len() {
            return None;
        }
        self.progress.open_chunk(&mut self.list, self.parsed_to);
        self.progress = self.finder.find(self.kernel, window, &mut self.list, self.progress);
        self.parsed_to = self.progress.at.min(window.len());
        let count = self.progress.count - CARRIED;
        let found = FoundMatches { block: window, list: &self.list, count, end: self.parsed_to };
        self.kernel.specialised(
            #[inline(always)]
            |kernel| self.splitter.split(kernel, &found, is_binary, &mut self.chunk),
        );
        Some(&self.chunk)
    }

    /// Lets the finder size its table by the ratio so far: the chunks of a `block_len`-byte block have taken
    /// `coded_len` bytes. No table helps data that hardly shrinks.
    pub fn adapt(&mut self, coded_len: usize, block_len: usize) {
        let done = self.parsed_to;
        if done < block_len && coded_len < done / 8 * 7 {
            self.finder.expect_coded_len((coded_len as u64 * block_len as u64 / done as u64) as usize);
        }
    }
}
