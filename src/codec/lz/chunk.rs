//! A chunk with its streams decoded, and its layout in a block.

use super::stream::{StreamDecoder, StreamEncoder};
use crate::util::{Buffer, Fault, SLACK, require, varint};

pub const MAX_MATCHES: usize = 1 << 14;
pub const MIN_MATCH_LEN: u8 = 3;
/// A byte of the runs or the lengths that has this value is continued by a varint in the chunk's excesses.
pub const ESCAPE: u8 = 255;

/// The encoder and the decoder both handle matches in groups of this many. A group stays in the first-level
/// cache, and an index into it fits a byte.
pub const GROUP_LEN: usize = 256;
/// A byte for each match of a group, and the slack that kernels need.
pub type GroupBytes = [u8; GROUP_LEN + SLACK];

pub const CUT: Fault = Fault::Damaged("an lz block is cut short");

/// The decoded streams of one chunk. Its buffers are reused for the next.
#[derive(Default)]
pub struct Chunk {
    /// Whether each literal is stored minus the byte at the last match's offset, which suits tabular data.
    pub has_differences: bool,
    pub literals: Buffer,
    /// A token for each match.
    pub tokens: Buffer,
    /// Each match's length, minus [`MIN_MATCH_LEN`].
    pub lengths: Buffer,
    /// The rest of the run, for each token that has a long run.
    pub runs: Buffer,
    /// The low byte of each offset that is given in full.
    pub lows: Buffer,
    /// The middle byte of each far offset.
    pub middles: Buffer,
    /// A varint for each [`ESCAPE`]: the amount to add to it.
    pub excesses: Buffer,
}

impl Chunk {
    /// Its streams, in the order in which they are stored.
    pub fn streams(&self) -> [&[u8]; 6] {
        [&self.literals, &self.tokens, &self.lengths, &self.runs, &self.lows, &self.middles]
    }

    /// Whether over three in four of its matches repeat a recent offset, as they do in rows of equal length.
    pub fn looks_like_a_table(&self) -> bool {
        self.lows.len() < self.tokens.len() / 4
    }

    pub fn write(&self, streams: &mut StreamEncoder, out: &mut Buffer) {
        out.append(&[self.has_differences.into()]);
        for stream in self.streams() {
            streams.write(stream, out);
        }
        out.append_counted(&self.excesses);
    }

    /// Takes a chunk off the front of `input`, for a block that still lacks `missing` bytes.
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
        self.read_excesses(input)?;
        require(self.lengths.len() == self.tokens.len(), "an lz chunk has not one length for each match")?;
        require(self.literals.len() + self.tokens.len() > 0, "an lz chunk is empty")
    }

    pub fn read_excesses(&mut self, input: &mut &[u8]) -> Result<(), Fault> {
        self.excesses.clear();
        self.excesses.append(varint::take_bytes(input).map_err(|_| CUT)?);
        Ok(())
    }
}
