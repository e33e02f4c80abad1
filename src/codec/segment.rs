//! Encodes and decodes segments. A segment is a head and then its blocks. The head has the block size, the
//! decoded length, a frequency header if there is a Huffman code, and the block index.

use std::ops::Range;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::code::{Code, Ranks};
use super::counts::{Counts, MAX_HEADER_LEN};
use super::crc::crc32;
use super::method::MAX_SEGMENT_LEN;
use super::{Kernel, Method, RunFinder, lz, pivot, runs, zstd};
use crate::util::{Buffer, Fault, check_crc, require, varint};

/// The most bytes before a segment's first block.
pub const MAX_HEAD_LEN: usize = 5 + MAX_HEADER_LEN + (MAX_SEGMENT_LEN >> MIN_BLOCK_SHIFT) * 8;

const MIN_BLOCK_SHIFT: u8 = 14;
const MAX_BLOCK_SHIFT: u8 = 22;
/// A segment's first byte has log2 of the block size below this bit, and the code rule from it up.
const RULE_SHIFT: u8 = 5;
const HUFFMAN_RULE: u8 = 1;

/// The most bytes that a segment takes in an archive: no block is longer than what it decodes to.
pub const MAX_STORED_LEN: usize = MAX_HEAD_LEN + MAX_SEGMENT_LEN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum BlockMethod {
    Stored = 0,
    Runs = 1,
    Huffman = 2,
    Zstd = 3,
    Lz = 4,
}

/// One row of a block index, as it is stored.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct IndexRow {
    /// The coded length in the low 24 bits and the method in the high 8.
    coding: U32,
    crc: U32,
}

/// One row of a block index, checked.
#[derive(Clone, Debug)]
pub struct Block {
    method: BlockMethod,
    /// Where its coded bytes lie in the segment.
    pub coded: Range<usize>,
    /// Where its decoded bytes lie in the decoded segment.
    pub decoded: Range<usize>,
    /// The CRC-32 of the decoded bytes.
    pub crc: u32,
}

impl Block {
    /// The name of its method.
    pub fn method_name(&self) -> &'static str {
        ["store", "rle", "huffman", "zstd", "lz"][self.method as usize]
    }
}

/// The checked head of a segment: all that is needed to decode any one block.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    decoded_len: usize,
    block_shift: u8,
    has_code: bool,
    counts: Counts,
    code: Code,
    blocks: Vec<Block>,
}

impl Segment {
    /// Reads the head of a `stored_len`-byte segment. `bytes` holds its start and may run past it.
    pub fn read(&mut self, kernel: Kernel, bytes: &[u8], stored_len: usize) -> Result<(), Fault> {
        let mut rest = bytes;
        let shape = *rest.split_off_first().ok_or(Fault::Damaged("a segment is empty"))?;
        let (rule, shift) = (shape >> RULE_SHIFT, shape & 31);
        require(rule <= HUFFMAN_RULE, "a segment names an unknown code rule")?;
        require((MIN_BLOCK_SHIFT..=MAX_BLOCK_SHIFT).contains(&shift), "a block size is out of range")?;
        let len = varint::take(&mut rest)?;
        require((1..=MAX_SEGMENT_LEN as u64).contains(&len), "a segment's length is out of range")?;
        let len = len as usize;
        (self.decoded_len, self.block_shift, self.has_code) = (len, shift, rule == HUFFMAN_RULE);
        if self.has_code {
            self.counts.read(&mut rest, len)?;
            self.code.build(kernel, &self.counts);
        }

        let (rows, rest) = <[IndexRow]>::ref_from_prefix_with_elems(rest, len.div_ceil(1 << shift))
            .map_err(|_| Fault::Damaged("a block index is cut short"))?;
        let mut at = bytes.len() - rest.len();
        self.blocks.clear();
        for (nth, row) in rows.iter().enumerate() {
            let decoded = nth << shift..len.min((nth + 1) << shift);
            let coded = at..at + (row.coding.get() & 0xff_ffff) as usize;
            let method = match row.coding.get() >> 24 {
                0 if coded.len() == decoded.len() => BlockMethod::Stored,
                1 => BlockMethod::Runs,
                2 if self.has_code => BlockMethod::Huffman,
                3 => BlockMethod::Zstd,
                4 => BlockMethod::Lz,
                _ => return Err(Fault::Damaged("a block's method is unknown or does not fit it")),
            };
            require(coded.len() <= decoded.len(), "a block is longer than what it decodes to")?;
            at = coded.end;
            self.blocks.push(Block { method, coded, decoded, crc: row.crc.get() });
        }
        require(at == stored_len, "the blocks do not fill their segment")
    }

    /// Whether `method` could have written this segment, judging by its block size and its blocks' methods.
    pub fn could_be_written_by(&self, method: Method) -> bool {
        let makes = |block: &Block| match block.method {
            BlockMethod::Stored => true,
            BlockMethod::Runs => matches!(method, Method::Huffman | Method::Rle),
            BlockMethod::Huffman => method == Method::Huffman,
            BlockMethod::Zstd => matches!(method, Method::Zstd(_)),
            BlockMethod::Lz => matches!(method, Method::Lz(_)),
        };
        self.block_shift == method.block_shift() && self.blocks.iter().all(makes)
    }

    /// Whether any of its blocks has the lz method.
    pub fn uses_lz(&self) -> bool {
        self.blocks.iter().any(|block| block.method == BlockMethod::Lz)
    }

    /// How many bytes come before the first block.
    pub fn head_len(&self) -> usize {
        self.blocks.first().map_or(0, |block| block.coded.start)
    }

    /// How many bytes the segment decodes to.
    pub fn decoded_len(&self) -> usize {
        self.decoded_len
    }

    /// The blocks that hold the non-empty range `decoded`.
    pub fn blocks(&self, decoded: Range<usize>) -> Result<&[Block], Fault> {
        require(decoded.end <= self.decoded_len, "a file runs past the end of its segment")?;
        Ok(&self.blocks[decoded.start >> self.block_shift..=(decoded.end - 1) >> self.block_shift])
    }

    /// The frequency header and its code, as `(value, count, code, code length)` in value order.
    pub fn symbols(&self) -> Vec<(u8, u32, u32, u8)> {
        if !self.has_code {
            return Vec::new();
        }
        let words = self.code.words();
        let describe = |&key: &u32| {
            let (code, len) = words[key as usize & 255];
            (key as u8, key >> 8, code, len)
        };
        self.counts.keys().iter().map(describe).collect()
    }
}

/// Decodes blocks, keeping its scratch memory between them.
pub struct Decoder {
    kernel: Kernel,
    checksum: fn(&[u8]) -> u32,
    pivot: pivot::Decoder,
    lz: Option<Box<lz::Decompressor>>,
    zstd: zstd::Decompressor,
}

impl Decoder {
    /// A decoder that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Self {
        let (pivot, lz, zstd) = Default::default();
        Decoder { kernel, checksum: crc32, pivot, lz, zstd }
    }

    /// Replaces CRC-32, to time the coder alone.
    #[cfg(feature = "internals")]
    pub fn with_checksum(self, checksum: fn(&[u8]) -> u32) -> Self {
        Decoder { checksum, ..self }
    }

    /// Appends a block's bytes to `out` if they pass their checksum.
    /// `coded` starts at the block and may run past it, which is faster.
    pub fn block(
        &mut self,
        segment: &Segment,
        block: &Block,
        coded: &[u8],
        out: &mut Buffer,
    ) -> Result<(), Fault> {
        let (start, len) = (out.len(), block.decoded.len());
        let exact = coded.get(..block.coded.len()).ok_or(Fault::Damaged("a block is cut short"))?;
        match block.method {
            BlockMethod::Stored => out.append(exact),
            BlockMethod::Runs => runs::decode(exact, len, out)?,
            BlockMethod::Zstd => self.zstd.decode(exact, len, out)?,
            BlockMethod::Huffman => {
                self.pivot.decode(self.kernel, &segment.code, (coded, exact.len()), len, out)?
            }
            BlockMethod::Lz => self
                .lz
                .get_or_insert_with(|| Box::new(lz::Decompressor::new(self.kernel)))
                .decode(exact, len, out)?,
        }
        check_crc(block.crc, (self.checksum)(&out[start..])).inspect_err(|_| out.truncate(start))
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
        let coded = |block: &Block| bytes.get(block.coded.start..).unwrap_or_default();
        segment.blocks.iter().try_for_each(|block| self.block(segment, block, coded(block), out))
    }
}

/// Encodes segments, keeping its scratch memory between them.
pub struct Encoder {
    kernel: Kernel,
    method: Method,
    checksum: fn(&[u8]) -> u32,
    counts: Counts,
    code: Code,
    ranks: Ranks,
    scratch: Buffer,
    runs: RunFinder,
    lz: Option<Box<lz::Compressor>>,
    zstd: zstd::Compressor,
}

impl Encoder {
    /// An encoder that runs on `kernel`.
    pub fn new(kernel: Kernel, method: Method) -> Self {
        let (counts, code, ranks, scratch, lz, zstd) = Default::default();
        let runs = RunFinder::new(kernel);
        Encoder { kernel, method, checksum: crc32fast::hash, counts, code, ranks, scratch, runs, lz, zstd }
    }

    /// Replaces CRC-32, to time the coder alone.
    #[cfg(feature = "internals")]
    pub fn with_checksum(self, checksum: fn(&[u8]) -> u32) -> Self {
        Encoder { checksum, ..self }
    }

    /// Appends `data`, which has 1 to [`MAX_SEGMENT_LEN`] bytes, to `out` as one segment.
    /// Returns the checksum of its head.
    pub fn segment(&mut self, data: &[u8], out: &mut Buffer) -> u32 {
        assert!((1..=MAX_SEGMENT_LEN).contains(&data.len()));
        let start = out.len();
        let shift = self.method.block_shift();
        out.append(&[shift]);
        varint::put(out, data.len() as u64);
        let (body, index_len) = (out.len(), data.len().div_ceil(1 << shift) * size_of::<IndexRow>());
        if self.method == Method::Huffman && self.prepare_code(data, out) {
            let header_len = out.len() - body;
            if self.blocks(data, true, out) > header_len {
                out[start] |= HUFFMAN_RULE << RULE_SHIFT;
                return (self.checksum)(&out[start..body + header_len + index_len]);
            }
        }
        out.truncate(body);
        self.blocks(data, false, out);
        (self.checksum)(&out[start..body + index_len])
    }

    /// Appends the frequency header and says whether its code is likely to pay for it.
    fn prepare_code(&mut self, data: &[u8], out: &mut Buffer) -> bool {
        self.counts.set(&self.kernel.histogram(data, &mut self.scratch));
        if self.counts.keys().len() < 2 {
            return false;
        }
        let before = out.len();
        self.counts.write(out);
        self.code.build(self.kernel, &self.counts);
        self.code.rank(&mut self.ranks);
        (out.len() - before) as u64 + self.code.total_bits() / 8 < data.len() as u64
    }

    /// Appends the block index and the blocks. Returns how many bytes the Huffman blocks saved.
    fn blocks(&mut self, data: &[u8], has_code: bool, out: &mut Buffer) -> usize {
        let blocks = data.chunks(1 << self.method.block_shift());
        let (index, index_len) = (out.len(), blocks.len() * size_of::<IndexRow>());
        out.room(index_len);
        out.advance(index_len);
        let mut saved = 0;
        for (nth, block) in blocks.enumerate() {
            let start = out.len();
            let method = self.block(block, has_code, out);
            let coded_len = out.len() - start;
            saved += if method == BlockMethod::Huffman { block.len() - coded_len } else { 0 };
            let coding = U32::new((method as u32) << 24 | coded_len as u32);
            let row = IndexRow { coding, crc: U32::new((self.checksum)(block)) };
            out[index + nth * size_of::<IndexRow>()..][..size_of::<IndexRow>()]
                .copy_from_slice(row.as_bytes());
        }
        saved
    }

    /// Appends the smallest coding of `block` that the method allows.
    fn block(&mut self, block: &[u8], has_code: bool, out: &mut Buffer) -> BlockMethod {
        let start = out.len();
        match self.method {
            Method::Store => {}
            Method::Zstd(level) => {
                if self.zstd.encode(block, level, out) {
                    return BlockMethod::Zstd;
                }
            }
            Method::Lz(level) => {
                let lz = self.lz.get_or_insert_with(|| Box::new(lz::Compressor::new(self.kernel, level)));
                if lz.encode(block, out) {
                    return BlockMethod::Lz;
                }
            }
            Method::Huffman | Method::Rle => {
                let code = (&self.code, &self.ranks);
                let coded =
                    has_code && pivot::encode(self.kernel, code, block, block.len(), &mut self.scratch, out);
                let to_beat = if coded { out.len() - start } else { block.len() };
                let shorter = self.runs.encode(block, to_beat, &mut self.scratch);
                if shorter {
                    out.truncate(start);
                    out.append(&self.scratch);
                }
                self.scratch.clear();
                match (shorter, coded) {
                    (true, _) => return BlockMethod::Runs,
                    (_, true) => return BlockMethod::Huffman,
                    _ => {}
                }
            }
        }
        out.append(block);
        BlockMethod::Stored
    }
}
