//! The layout of a chunk under shared codes: a literal mode, two counts, the lanes and the excesses.

use super::codes::{CODES, LITERAL_CODES, Table, Words};
use super::lanes::{self, Coded, Lanes};
use crate::codec::lz::chunk::{CUT, Chunk, MAX_MATCHES};
use crate::codec::lz::sample;
use crate::codec::lz::token::{FAR, LONG_RUN, NEAR, first_token};
use crate::util::{Buffer, Fault, require, varint};

/// How many streams a chunk has: its literals, and then one for each of the other codes.
pub const STREAMS: usize = 1 + CODES - LITERAL_CODES;

/// Which code a chunk's literals have. To a reader only `Differences` means more than that. The writer keeps
/// kinds of data apart, so that the pictures in a segment do not flatten the code of its text.
#[derive(Clone, Copy)]
pub enum LiteralMode {
    Text = 0,
    Differences = 1,
    Binary = 2,
    Random = 3,
}

impl LiteralMode {
    pub fn of(chunk: &Chunk) -> LiteralMode {
        if chunk.has_differences {
            LiteralMode::Differences
        } else if !sample::is_binary(&chunk.literals) {
            LiteralMode::Text
        } else if sample::looks_random(&chunk.literals) {
            LiteralMode::Random
        } else {
            LiteralMode::Binary
        }
    }

    /// Returns the number of the code for each of a chunk's streams.
    pub fn codes(self) -> [usize; STREAMS] {
        std::array::from_fn(|nth| if nth == 0 { self as usize } else { LITERAL_CODES + nth - 1 })
    }
}

/// A chunk that is ready to be written.
pub struct Parsed<'a> {
    pub mode: LiteralMode,
    /// In the order of [`Chunk::streams`].
    pub streams: [&'a [u8]; STREAMS],
    pub excesses: &'a [u8],
}

#[inline(always)]
pub fn write(chunk: &Parsed<'_>, words: &[Words; CODES], scratch: &mut Buffer, out: &mut Buffer) {
    let [literals, tokens, ..] = chunk.streams;
    out.append(&[chunk.mode as u8]);
    varint::put(out, literals.len() as u64);
    varint::put(out, tokens.len() as u64);
    let codes = chunk.mode.codes();
    let streams: [_; STREAMS] =
        std::array::from_fn(|nth| Coded { bytes: chunk.streams[nth], words: &words[codes[nth]] });
    lanes::write(&streams, scratch, out);
    out.append_counted(chunk.excesses);
}

/// Takes a chunk off the front of `input`, for a block that still lacks `missing` bytes.
#[inline(always)]
pub fn read(
    input: &mut &[u8],
    tables: &[&Table; CODES],
    missing: usize,
    scratch: &mut Buffer,
    chunk: &mut Chunk,
) -> Result<(), Fault> {
    let mode = usize::from(*input.split_off_first().ok_or(CUT)?);
    require(mode < LITERAL_CODES, "an lz chunk's literal mode is unknown")?;
    chunk.has_differences = mode == LiteralMode::Differences as usize;
    let (literals, matches) = (varint::take(input)?, varint::take(input)?);
    require(literals <= missing as u64, "an lz stream is too long for its block")?;
    require(matches <= MAX_MATCHES as u64, "an lz chunk has too many matches")?;
    require(literals + matches > 0, "an lz chunk is empty")?;

    let [.., tokens, lengths, runs, lows, middles] = tables;
    let mut lanes = Lanes::take(input, scratch)?;
    lanes.read(tables[mode], literals as usize, &mut chunk.literals)?;
    lanes.read(tokens, matches as usize, &mut chunk.tokens)?;
    lanes.read(lengths, matches as usize, &mut chunk.lengths)?;
    // The tokens say how long the other streams are. Narrow counters let the loop use wide vectors.
    let (mut long_runs, mut in_full, mut far) = (0u16, 0u16, 0u16);
    for &token in chunk.tokens.iter() {
        long_runs += u16::from(token & LONG_RUN == LONG_RUN);
        in_full += u16::from(token >= first_token(NEAR));
        far += u16::from(token >= first_token(FAR));
    }
    lanes.read(runs, long_runs.into(), &mut chunk.runs)?;
    lanes.read(lows, in_full.into(), &mut chunk.lows)?;
    lanes.read(middles, far.into(), &mut chunk.middles)?;
    lanes.finish()?;
    chunk.read_excesses(input)
}
