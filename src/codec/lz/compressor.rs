//! Encoding a block, chunk by chunk.

use super::chunk::Chunk;
use super::hash::Hasher;
use super::matches::{CARRIED, MatchList, Progress};
use super::quick::Quick;
use super::sample;
use super::split::{FoundMatches, Splitter};
use super::stream::StreamEncoder;
use super::thorough::Thorough;
use crate::codec::Kernel;
use crate::util::{Buffer, zeroed};

enum Finder {
    Quick(Quick),
    Thorough(Thorough),
}

/// Encodes lz blocks. It reuses its tables and buffers, but a block's bytes never depend on earlier blocks.
pub struct Compressor {
    kernel: Kernel,
    finder: Finder,
    list: Box<MatchList>,
    splitter: Splitter,
    chunk: Chunk,
    streams: StreamEncoder,
}

impl Compressor {
    /// Makes a compressor for `level`, which is 1 or 2.
    pub fn new(kernel: Kernel, level: u8) -> Compressor {
        let finder = if level == 1 { Finder::Quick(Quick::new()) } else { Finder::Thorough(Thorough::new()) };
        let (splitter, chunk) = Default::default();
        Compressor { kernel, finder, list: zeroed(), splitter, chunk, streams: StreamEncoder::new(kernel) }
    }

    /// Appends the coded `block` if that is smaller than the block, and returns whether it did.
    pub fn encode(&mut self, block: &[u8], out: &mut Buffer) -> bool {
        let (coded_start, is_binary) = (out.len(), sample::is_binary(block));
        let hasher = Hasher::new(is_binary);
        match &mut self.finder {
            Finder::Quick(finder) => finder.begin(block.len(), hasher),
            Finder::Thorough(finder) => finder.begin(block.len(), hasher),
        }
        let (mut progress, mut start) = (Progress::begin(&mut self.list), 0);
        while start < block.len() {
            progress.open_chunk(&mut self.list, start);
            progress = match &mut self.finder {
                Finder::Quick(finder) => finder.find(self.kernel, block, &mut self.list, progress),
                Finder::Thorough(finder) => finder.find(self.kernel, block, &mut self.list, progress),
            };
            let end = progress.at.min(block.len());
            let found = FoundMatches { block, list: &self.list, count: progress.count - CARRIED, end };
            self.kernel.specialised(
                #[inline(always)]
                |kernel| self.splitter.split(kernel, &found, is_binary, &mut self.chunk),
            );
            self.chunk.write(&mut self.streams, out);
            start = end;
            // Level 1 sizes its table by the ratio so far, unless the data hardly shrinks: no table helps
            // that.
            let coded_len = out.len() - coded_start;
            if let Finder::Quick(finder) = &mut self.finder
                && end < block.len()
                && coded_len < end / 8 * 7
            {
                finder.grow_for((coded_len as u64 * block.len() as u64 / end as u64) as usize);
            }
        }
        let is_smaller = out.len() - coded_start < block.len();
        if !is_smaller {
            out.truncate(coded_start);
        }
        is_smaller
    }
}
