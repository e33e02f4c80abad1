//! Encoding a block, chunk by chunk.

use super::hash::Hasher;
use super::parser::Parser;
use super::sample;
use super::stream::StreamEncoder;
use crate::codec::Kernel;
use crate::util::Buffer;

/// Encodes lz blocks. It reuses its tables and buffers, but a block's bytes never depend on earlier blocks.
pub struct Compressor {
    parser: Parser,
    streams: StreamEncoder,
}

impl Compressor {
    /// Makes a compressor for `level`, which is 1 or 2.
    pub fn new(kernel: Kernel, level: u8) -> Compressor {
        Compressor { parser: Parser::new(kernel, level), streams: StreamEncoder::new(kernel) }
    }

    /// Appends the coded `block` if that is smaller than the block, and returns whether it did.
    pub fn encode(&mut self, block: &[u8], out: &mut Buffer) -> bool {
        let (coded_start, is_binary) = (out.len(), sample::is_binary(block));
        self.parser.begin(block.len(), Hasher::new(is_binary));
        while let Some(chunk) = self.parser.next_chunk(block, is_binary) {
            chunk.write(&mut self.streams, out);
            self.parser.adapt(out.len() - coded_start, block.len());
        }
        let is_smaller = out.len() - coded_start < block.len();
        if !is_smaller {
            out.truncate(coded_start);
        }
        is_smaller
    }
}
