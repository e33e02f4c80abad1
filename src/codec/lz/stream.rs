//! Codes one of a chunk's byte streams: stored, as run lengths, or under a Huffman code of its own.

use super::lengths::{self, MAX_WORD_LEN};
use super::sample::looks_random;
use crate::codec::code::{Code, MAX_CODE_LEN, Ranks, WordLengths, word_lengths};
use crate::codec::counts::Counts;
use crate::codec::{Kernel, RunFinder, pivot, runs};
use crate::util::{Buffer, Fault, require, varint};

const STORED: u8 = 0;
const RUNS: u8 = 1;
const HUFFMAN: u8 = 2;

/// A Huffman stream is laid out in slices of this length, which stay in the first-level cache.
const SLICE_LEN: usize = 32 << 10;
/// In a stream of up to this many bytes, a Huffman code cannot save the room that its word lengths take.
const TOO_SHORT_FOR_A_CODE: usize = 24;

/// Encodes streams, reusing its scratch memory between them.
pub struct StreamEncoder {
    kernel: Kernel,
    counts: Counts,
    code: Code,
    ranks: Ranks,
    runs: RunFinder,
    scratch: Buffer,
    coded: Buffer,
}

impl StreamEncoder {
    pub fn new(kernel: Kernel) -> StreamEncoder {
        let (counts, code, ranks, scratch, coded) = Default::default();
        StreamEncoder { kernel, counts, code, ranks, runs: RunFinder::new(kernel), scratch, coded }
    }

    /// Appends `stream` in the coding that is smallest, or nearly so.
    pub fn write(&mut self, stream: &[u8], out: &mut Buffer) {
        varint::put(out, stream.len() as u64);
        if stream.is_empty() {
            return;
        }
        let start = out.len();
        let may_shrink = !looks_random(stream);
        if !(may_shrink && self.huffman(stream, out) && out.len() - start <= stream.len()) {
            out.truncate(start);
            out.append(&[STORED]);
            out.append(stream);
        }
        // Run-length coding must also pay for its length field, which takes at most four bytes.
        if may_shrink && self.runs.encode(stream, (out.len() - start).saturating_sub(4), &mut self.coded) {
            out.truncate(start);
            out.append(&[RUNS]);
            out.append_counted(&self.coded);
        }
    }

    /// Appends `stream` under a Huffman code. If it returns `false`, the caller must discard what it
    /// appended.
    fn huffman(&mut self, stream: &[u8], out: &mut Buffer) -> bool {
        if stream.len() <= TOO_SHORT_FOR_A_CODE {
            return false;
        }
        let Some(word_lengths) = self.word_lengths(stream) else { return false };
        self.code.build_from_lengths(self.kernel, &word_lengths);
        self.code.rank(&mut self.ranks);
        out.append(&[HUFFMAN]);
        lengths::write(&word_lengths, out);
        stream.chunks(SLICE_LEN).all(|slice| {
            // A slice may grow a little, if the others make up for it.
            let (code, limit) = ((&self.code, &self.ranks), slice.len() * 3 / 2 + 256);
            self.coded.clear();
            let fits = pivot::encode(self.kernel, code, slice, limit, &mut self.scratch, &mut self.coded);
            out.append_counted(&self.coded);
            fits
        })
    }

    /// Returns a code with no word longer than [`MAX_WORD_LEN`], or `None` if the stream has only one value.
    fn word_lengths(&mut self, stream: &[u8]) -> Option<WordLengths> {
        let histogram = self.kernel.histogram(stream, &mut self.scratch);
        // Raising the counts of the rarest values shortens the longest words. The floor doubles until they
        // fit.
        let mut least_count = (stream.len() >> MAX_WORD_LEN) as u32 + 1;
        loop {
            self.counts.set(&histogram.map(|count| if count == 0 { 0 } else { count.max(least_count) }));
            if self.counts.keys().len() < 2 {
                return None;
            }
            let word_lengths = word_lengths(self.kernel, &self.counts, MAX_CODE_LEN);
            if word_lengths.iter().fold(0, |longest, &len| len.max(longest)) <= MAX_WORD_LEN {
                return Some(word_lengths);
            }
            least_count *= 2;
        }
    }
}

/// Decodes streams, reusing its scratch memory between them.
pub struct StreamDecoder {
    kernel: Kernel,
    code: Code,
    pivot: pivot::Decoder,
}

impl StreamDecoder {
    pub fn new(kernel: Kernel) -> StreamDecoder {
        StreamDecoder { kernel, code: Code::default(), pivot: pivot::Decoder::default() }
    }

    /// Takes a stream of at most `max_len` bytes off the front of `input`, and puts it in `out`.
    pub fn read(&mut self, input: &mut &[u8], max_len: usize, out: &mut Buffer) -> Result<(), Fault> {
        const CUT: Fault = Fault::Damaged("an lz stream is cut short");
        out.clear();
        let len = varint::take(input)?;
        require(len <= max_len as u64, "an lz stream is too long for its block")?;
        let len = len as usize;
        if len == 0 {
            return Ok(());
        }
        match *input.split_off_first().ok_or(CUT)? {
            STORED => out.append(input.split_off(..len).ok_or(CUT)?),
            RUNS => runs::decode(varint::take_bytes(input).map_err(|_| CUT)?, len, out)?,
            HUFFMAN => {
                self.code.build_from_lengths(self.kernel, &lengths::read(input)?);
                while out.len() < len {
                    let coded_len = usize::try_from(varint::take(input)?).map_err(|_| CUT)?;
                    let from_slice_on = *input;
                    input.split_off(..coded_len).ok_or(CUT)?;
                    let slice_len = SLICE_LEN.min(len - out.len());
                    self.pivot.decode(self.kernel, &self.code, (from_slice_on, coded_len), slice_len, out)?;
                }
            }
            _ => return Err(Fault::Damaged("an lz stream's method is unknown")),
        }
        Ok(())
    }
}
