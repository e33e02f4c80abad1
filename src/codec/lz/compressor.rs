//! Encoding a block, chunk by chunk, by its level and by that level's rivals.

use super::finder::Content;
use super::levels::{MAX_LEVEL, Rival, rivals};
use super::parser::Parser;
use super::sample;
use super::stream::StreamEncoder;
use crate::codec::Kernel;
use crate::util::Buffer;

/// Encodes lz blocks. It reuses its tables and buffers, but a block's bytes never depend on earlier blocks.
pub struct Compressor {
    kernel: Kernel,
    level: u8,
    /// The parser of each level that a block has needed.
    parsers: [Option<Parser>; MAX_LEVEL as usize + 1],
    streams: StreamEncoder,
}

impl Compressor {
    /// Makes a compressor for `level`, which is from 0 to 9.
    pub fn new(kernel: Kernel, level: u8) -> Compressor {
        Compressor { kernel, level, parsers: Default::default(), streams: StreamEncoder::new(kernel) }
    }

    /// Appends the coded `block` if that is smaller than the block, and returns whether it did.
    pub fn encode(&mut self, block: &[u8], out: &mut Buffer) -> bool {
        let start = out.len();
        let mut has_table = self.append(self.level, block, out);
        for &Rival { level, is_only_for_tables } in rivals(self.level) {
            if is_only_for_tables && !has_table {
                continue;
            }
            let end = out.len();
            has_table |= self.append(level, block, out);
            let rival_len = out.len() - end;
            if rival_len < end - start {
                out.copy_within(end.., start);
            }
            out.truncate(end.min(start + rival_len));
        }
        let is_smaller = out.len() - start < block.len();
        if !is_smaller {
            out.truncate(start);
        }
        is_smaller
    }

    /// Appends `block` as the finder of `level` parses it. Returns whether any chunk looked like a table.
    fn append(&mut self, level: u8, block: &[u8], out: &mut Buffer) -> bool {
        let parser = self.parsers[usize::from(level)].get_or_insert_with(|| Parser::new(self.kernel, level));
        let (start, is_binary) = (out.len(), sample::is_binary(block));
        let mut has_table = false;
        parser.begin(block, Content { is_binary, has_small_blocks: false });
        while let Some(chunk) = parser.next_chunk(block, is_binary) {
            has_table |= chunk.looks_like_a_table();
            chunk.write(&mut self.streams, out);
            parser.adapt(out.len() - start, block.len());
        }
        has_table
    }
}
