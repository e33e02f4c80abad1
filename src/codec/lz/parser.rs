//! Cutting a block into chunks of literals and matches, with the finder that a level has.

use super::chunk::Chunk;
use super::hash::Hasher;
use super::matches::{CARRIED, MatchList, Progress};
use super::quick::Quick;
use super::split::{FoundMatches, Splitter};
use super::thorough::Thorough;
use crate::codec::Kernel;
use crate::util::zeroed;

enum Finder {
    Quick(Quick),
    Thorough(Thorough),
}

/// Parses one block at a time. The bytes that it is given are a *window*: the block's dictionary, if it has
/// one, and then the block.
pub struct Parser {
    kernel: Kernel,
    finder: Finder,
    list: Box<MatchList>,
    splitter: Splitter,
    chunk: Chunk,
    progress: Progress,
    /// Where in the window the next chunk starts.
    parsed_to: usize,
    /// The finder's table as it was with only the dictionary in it.
    primed: Vec<u32>,
}

impl Parser {
    /// Makes a parser for `level`, which is 1 or 2.
    pub fn new(kernel: Kernel, level: u8) -> Parser {
        let finder = if level == 1 { Finder::Quick(Quick::new()) } else { Finder::Thorough(Thorough::new()) };
        let (splitter, chunk, progress, primed) = Default::default();
        Parser { kernel, finder, list: zeroed(), splitter, chunk, progress, parsed_to: 0, primed }
    }

    /// Starts on a block that has no dictionary.
    pub fn begin(&mut self, block_len: usize, hasher: Hasher) {
        match &mut self.finder {
            Finder::Quick(finder) => finder.begin(block_len, hasher),
            Finder::Thorough(finder) => finder.begin(block_len, hasher),
        }
        self.start_at(0);
    }

    /// Hashes a dictionary, once for all the blocks of up to `block_len` bytes that share it.
    pub fn prime(&mut self, dictionary: &[u8], block_len: usize, hasher: Hasher) {
        let table = match &mut self.finder {
            Finder::Quick(finder) => finder.prime(dictionary, block_len, hasher),
            Finder::Thorough(finder) => finder.prime(dictionary, block_len, hasher),
        };
        self.primed.clear();
        self.primed.extend_from_slice(table);
    }

    /// Starts on a block that follows the dictionary that was primed. Copying the table back makes the
    /// finder forget the block before.
    pub fn begin_after(&mut self, dictionary_len: usize) {
        let table = match &mut self.finder {
            Finder::Quick(finder) => finder.table(),
            Finder::Thorough(finder) => finder.table(),
        };
        table.copy_from_slice(&self.primed);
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
        self.progress = match &mut self.finder {
            Finder::Quick(finder) => finder.find(self.kernel, window, &mut self.list, self.progress),
            Finder::Thorough(finder) => finder.find(self.kernel, window, &mut self.list, self.progress),
        };
        self.parsed_to = self.progress.at.min(window.len());
        let count = self.progress.count - CARRIED;
        let found = FoundMatches { block: window, list: &self.list, count, end: self.parsed_to };
        self.kernel.specialised(
            #[inline(always)]
            |kernel| self.splitter.split(kernel, &found, is_binary, &mut self.chunk),
        );
        Some(&self.chunk)
    }

    /// Lets level 1 size its table by the ratio so far: the chunks of a `block_len`-byte block have taken
    /// `coded_len` bytes. No table helps data that hardly shrinks.
    pub fn adapt(&mut self, coded_len: usize, block_len: usize) {
        let done = self.parsed_to;
        if let Finder::Quick(finder) = &mut self.finder
            && done < block_len
            && coded_len < done / 8 * 7
        {
            finder.grow_for((coded_len as u64 * block_len as u64 / done as u64) as usize);
        }
    }
}
