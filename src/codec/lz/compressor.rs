//! Encoding a block, chunk by chunk.

use super::chunk::Chunk;
use super::hash::Hasher;
use super::matches::{CARRIED, Fields, Progress};
use super::quick::Quick;
use super::sample;
use super::split::{Found, Splitter};
use super::stream::StreamEncoder;
use super::thorough::Thorough;
use crate::codec::Kernel;
use crate::util::{Buffer, zeroed};

enum Finder {
    Quick(Quick),
    Thorough(Thorough),
}

/// Keeps its tables and buffers between blocks, and nothing that shows in their bytes.
pub struct Compressor {
    kernel: Kernel,
    finder: Finder,
    fields: Box<Fields>,
    splitter: Splitter,
    chunk: Chunk,
    streams: StreamEncoder,
}

impl Compressor {
    /// `level` is 1 or 2.
    pub fn new(kernel: Kernel, level: u8) -> Compressor {
        let finder = if level == 1 { Finder::Quick(Quick::new()) } else { Finder::Thorough(Thorough::new()) };
        let (splitter, chunk) = Default::default();
        Compressor { kernel, finder, fields: zeroed(), splitter, chunk, streams: StreamEncoder::new(kernel) }
    }

    /// Appends the coded `block`, if that is smaller than the block.
    pub fn encode(&mut self, block: &[u8], out: &mut Buffer) -> bool {
        let (coded_start, is_binary) = (out.len(), sample::is_binary(block));
        let hasher = Hasher::new(is_binary);
        match &mut self.finder {
            Finder::Quick(finder) => finder.begin(block.len(), hasher),
            Finder::Thorough(finder) => finder.begin(block.len(), hasher),
        }
        let (mut progress, mut start) = (Progress::begin(&mut self.fields), 0);
        while start < block.len() {
            progress.open_chunk(&mut self.fields, start);
            progress = match &mut self.finder {
                Finder::Quick(finder) => finder.find(self.kernel, block, &mut self.fields, progress),
                Finder::Thorough(finder) => finder.find(self.kernel, block, &mut self.fields, progress),
            };
            let end = progress.at.min(block.len());
            let found = Found { block, fields: &self.fields, count: progress.count - CARRIED, end };
            self.kernel.specialised(
                #[inline(always)]
                |kernel| self.splitter.split(kernel, &found, is_binary, &mut self.chunk),
            );
            self.chunk.write(&mut self.streams, out);
            start = end;
            // Nothing helps data that hardly shrinks.
            let coded_len = out.len() - coded_start;
            if let Finder::Quick(finder) = &mut self.finder
                && end < block.len()
                && coded_len < end / 8 * 7
            {
                finder.expect((coded_len as u64 * block.len() as u64 / end as u64) as usize);
            }
        }
        let is_smaller = out.len() - coded_start < block.len();
        if !is_smaller {
            out.truncate(coded_start);
        }
        is_smaller
    }
}
