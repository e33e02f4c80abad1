//! A chunk with its streams decoded, and its layout in a block.

use super::stream::{StreamDecoder, StreamEncoder};
use crate::util::{Buffer, Fault, SLACK, require, varint};

pub const MAX_MATCHES: usize = 1 << 14;
pub const MIN_MATCH_LEN: u8 = 3;
/// A run or a length that has this value goes on in the chunk's excesses.
pub const ESCAPE: u8 = 255;

/// Both ways, matches are handled in batches that stay in the first-level cache. A place in one fits a byte.
pub const BATCH: usize = 256;
/// A byte for each match of a batch, and the slack that kernels need.
pub type BatchBytes = [u8; BATCH + SLACK];

const CUT: Fault = Fault::Damaged("an lz block is cut short");

/// Its buffers are kept for the next chunk.
#[derive(Default)]
pub struct Chunk {
    /// Whether each literal is stored less the byte at the last match's offset, which suits tables.
    pub has_differences: bool,
    pub literals: Buffer,
    /// One for each match.
    pub tokens: Buffer,
    /// One for each match: its length less [`MIN_MATCH_LEN`].
    pub lengths: Buffer,
    /// One for each token that has a long run: the rest of the run.
    pub runs: Buffer,
    /// One for each offset that is given in full.
    pub lows: Buffer,
    /// One for each far offset.
    pub middles: Buffer,
    /// A varint for each [`ESCAPE`].
    pub excesses: Buffer,
}

impl Chunk {
    pub fn write(&self, streams: &mut StreamEncoder, out: &mut Buffer) {
        out.append(&[self.has_differences.into()]);
        for stream in [&self.literals, &self.tokens, &self.lengths, &self.runs, &self.lows, &self.middles] {
            streams.write(stream, out);
        }
        out.append_counted(&self.excesses);
    }

    /// Takes one off the front of `input`, for a block that lacks `missing` bytes.
    pub fn read(
        &mut self,
        streams: &mut StreamDecoder,
        input: &mut &[u8],
        missing: usize,
    ) -> Result<(), Fault> {
        let mode = *input.split_off_first().ok_or(CUT)?;
        require(mode <= 1, "an lz chunk's literal mode is unknown")?;
        self.has_differences = mode == 1;
        streams.read(input, missing, &mut self.literals)?;
        for stream in [&mut self.tokens, &mut self.lengths, &mut self.runs, &mut self.lows, &mut self.middles]
        {
            streams.read(input, MAX_MATCHES, stream)?;
        }
        self.excesses.clear();
        self.excesses.append(varint::take_bytes(input).map_err(|_| CUT)?);
        require(self.lengths.len() == self.tokens.len(), "an lz chunk has not one length for each match")?;
        require(self.literals.len() + self.tokens.len() > 0, "an lz chunk is empty")
    }
}
