//! Decoding a block, chunk by chunk.

use super::chunk::Chunk;
use super::expand::{Expander, OUTPUT_MARGIN};
use super::stream::StreamDecoder;
use crate::codec::Kernel;
use crate::util::{Buffer, Fault, require};

/// Decodes lz blocks, reusing its buffers between them.
pub struct Decompressor {
    kernel: Kernel,
    streams: StreamDecoder,
    chunk: Chunk,
}

impl Decompressor {
    /// Makes a decompressor that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Decompressor {
        Decompressor { kernel, streams: StreamDecoder::new(kernel), chunk: Chunk::default() }
    }

    /// Appends the `len` bytes that `coded` stands for.
    pub fn decode(&mut self, coded: &[u8], len: usize, out: &mut Buffer) -> Result<(), Fault> {
        self.decode_into(coded, &mut out.room(len)[..len + OUTPUT_MARGIN])?;
        out.advance(len);
        Ok(())
    }

    /// Decodes a block into `out`, which must be [`OUTPUT_MARGIN`] bytes longer than the block.
    pub(super) fn decode_into(&mut self, mut coded: &[u8], out: &mut [u8]) -> Result<(), Fault> {
        let mut expander = Expander::new(out, 0);
        while expander.missing() > 0 {
            self.chunk.read(&mut self.streams, &mut coded, expander.missing())?;
            expander.expand(self.kernel, &mut self.chunk)?;
        }
        require(coded.is_empty(), "an lz block has bytes left over")
    }
}
