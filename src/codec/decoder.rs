//! Decodes the blocks of a segment, and checks them.

use super::crc::crc32;
use super::segment::{Block, BlockMethod, Segment};
use super::{Kernel, lz, pivot, runs, zstd};
use crate::util::{Buffer, Fault, check_crc};

const CUT: Fault = Fault::Damaged("a block is cut short");

/// Decodes blocks, keeping its scratch memory between them.
pub struct Decoder {
    kernel: Kernel,
    checksum: fn(&[u8]) -> u32,
    pivot: pivot::Decoder,
    lz: Option<Box<lz::Decompressor>>,
    small: Option<Box<lz::SmallDecompressor>>,
    zstd: zstd::Decompressor,
}

impl Decoder {
    /// A decoder that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Self {
        let (pivot, lz, small, zstd) = Default::default();
        Decoder { kernel, checksum: crc32, pivot, lz, small, zstd }
    }

    /// Replaces CRC-32, to time the coder alone.
    #[cfg(feature = "internals")]
    pub fn with_checksum(self, checksum: fn(&[u8]) -> u32) -> Self {
        Decoder { checksum, ..self }
    }

    /// Appends a block's bytes to `out` if they pass their checksum.
    /// `coded` starts at the block and may run past it, which is faster.
    ///
    /// If the segment has a dictionary, [`dictionary`](Self::dictionary) must have been called first.
    pub fn block(
        &mut self,
        segment: &Segment,
        block: &Block,
        coded: &[u8],
        out: &mut Buffer,
    ) -> Result<(), Fault> {
        let (start, len) = (out.len(), block.decoded.len());
        let exact = coded.get(..block.coded.len()).ok_or(CUT)?;
        match block.method {
            BlockMethod::Stored => out.append(exact),
            BlockMethod::Runs => runs::decode(exact, len, out)?,
            BlockMethod::Zstd => self.zstd.decode(exact, len, out)?,
            BlockMethod::Huffman => {
                self.pivot.decode(self.kernel, segment.code(), (coded, exact.len()), len, out)?
            }
            BlockMethod::Lz => self
                .lz
                .get_or_insert_with(|| Box::new(lz::Decompressor::new(self.kernel)))
                .decode(exact, len, out)?,
            BlockMethod::SmallLz => out.append(self.small().decode(segment.shared(), exact, len)?),
        }
        check_crc(block.crc, (self.checksum)(&out[start..])).inspect_err(|_| out.truncate(start))
    }

    /// Decodes the segment's dictionary, if it has one, and leaves it or its damage in the segment. `coded`
    /// starts at the dictionary.
    pub fn dictionary(&mut self, segment: &mut Segment, coded: &[u8]) {
        let Some(block) = segment.dictionary_block() else { return };
        let outcome = self.decode_dictionary(segment, &block, coded);
        segment.set_dictionary(
            outcome.or(Err(Fault::Damaged("the dictionary that its blocks share is damaged"))),
        );
    }

    fn decode_dictionary(
        &mut self,
        segment: &Segment,
        block: &Block,
        coded: &[u8],
    ) -> Result<Box<[u8]>, Fault> {
        let checksum = self.checksum;
        let exact = coded.get(..block.coded.len()).ok_or(CUT)?;
        let bytes = match block.method {
            BlockMethod::Stored => exact,
            _ => self.small().decode_dictionary(segment.shared(), exact, block.decoded.len())?,
        };
        check_crc(block.crc, checksum(bytes)).map(|()| bytes.into())
    }

    fn small(&mut self) -> &mut lz::SmallDecompressor {
        self.small.get_or_insert_with(|| Box::new(lz::SmallDecompressor::new(self.kernel)))
    }

    /// Reads the head of the segment at the start of `bytes` and appends all that it decodes to.
    #[cfg(any(test, feature = "internals"))]
    pub fn segment(
        &mut self,
        segment: &mut Segment,
        bytes: &[u8],
        stored_len: usize,
        out: &mut Buffer,
    ) -> Result<(), Fault> {
        segment.read(self.kernel, bytes, stored_len)?;
        let coded = |start: usize| bytes.get(start..).unwrap_or_default();
        self.dictionary(segment, coded(segment.head_len()));
        segment.check_dictionary()?;
        let mut blocks = segment.blocks(0..segment.decoded_len())?;
        blocks.try_for_each(|block| self.block(segment, &block, coded(block.coded.start), out))
    }
}
