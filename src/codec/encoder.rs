//! Encodes segments. Each block gets the smallest coding that the scheme allows.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::code::{Code, Ranks};
use super::counts::Counts;
use super::method::MAX_SEGMENT_LEN;
use super::segment::{BlockMethod, DICTIONARY_RULE, HUFFMAN_RULE, IndexRow, RULE_SHIFT};
use super::{Kernel, Method, RunFinder, Scheme, lz, pivot, zstd};
use crate::util::{Buffer, varint};

/// Where in the output a block index lies. Each row is filled in once its block has been appended.
struct BlockIndex(Range<usize>);

impl BlockIndex {
    fn reserve(rows: usize, out: &mut Buffer) -> BlockIndex {
        let (start, len) = (out.len(), rows * size_of::<IndexRow>());
        out.room(len);
        out.advance(len);
        BlockIndex(start..start + len)
    }

    fn set(&self, nth: usize, row: IndexRow, out: &mut Buffer) {
        let start = self.0.start + nth * size_of::<IndexRow>();
        out[start..start + size_of::<IndexRow>()].copy_from_slice(row.as_bytes());
    }
}

/// Encodes segments, keeping its scratch memory between them.
pub struct Encoder {
    kernel: Kernel,
    scheme: Scheme,
    checksum: fn(&[u8]) -> u32,
    counts: Counts,
    code: Code,
    ranks: Ranks,
    scratch: Buffer,
    runs: RunFinder,
    lz: Option<Box<lz::Compressor>>,
    small: Option<Box<lz::SmallCompressor>>,
    zstd: zstd::Compressor,
}

impl Encoder {
    /// An encoder that runs on `kernel`.
    pub fn new(kernel: Kernel, scheme: Scheme) -> Self {
        let (counts, code, ranks, scratch, lz, small, zstd) = Default::default();
        let runs = RunFinder::new(kernel);
        Encoder {
            kernel,
            scheme,
            checksum: crc32fast::hash,
            counts,
            code,
            ranks,
            scratch,
            runs,
            lz,
            small,
            zstd,
        }
    }

    /// Replaces CRC-32, to time the coder alone.
    #[cfg(feature = "internals")]
    pub fn with_checksum(self, checksum: fn(&[u8]) -> u32) -> Self {
        Encoder { checksum, ..self }
    }

    /// Appends `data`, which has 1 to [`MAX_SEGMENT_LEN`] bytes, to `out` as one segment. With small blocks, it
    /// must not be longer than the scheme's segments. Returns the checksum of its head.
    pub fn segment(&mut self, data: &[u8], out: &mut Buffer) -> u32 {
        self.shared_segment(data, 1, out)
    }

    /// Like [`segment`](Self::segment), for the data of so many `files`. Their sizes decide that of a dictionary.
    pub fn shared_segment(&mut self, data: &[u8], files: usize, out: &mut Buffer) -> u32 {
        assert!((1..=MAX_SEGMENT_LEN).contains(&data.len()));
        // Data that fits one block has nothing to share.
        if let (Method::Lz(level), Some(block_len)) = (self.scheme.method(), self.scheme.small_block_len())
            && data.len() > block_len
        {
            assert!(data.len() <= self.scheme.segment_len());
            let small =
                self.small.get_or_insert_with(|| Box::new(lz::SmallCompressor::new(self.kernel, level)));
            small.parse(data, files, block_len);
            return append_small_blocks(small, data, block_len, self.checksum, out);
        }
        let start = out.len();
        let shift = self.scheme.method().block_shift();
        out.append(&[shift]);
        varint::put(out, data.len() as u64);
        let (body, index_len) = (out.len(), data.len().div_ceil(1 << shift) * size_of::<IndexRow>());
        if self.scheme.method() == Method::Huffman && self.prepare_code(data, out) {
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
        let blocks = data.chunks(1 << self.scheme.method().block_shift());
        let index = BlockIndex::reserve(blocks.len(), out);
        let mut saved = 0;
        for (nth, block) in blocks.enumerate() {
            let start = out.len();
            let method = self.block(block, has_code, out);
            let coded_len = out.len() - start;
            saved += if method == BlockMethod::Huffman { block.len() - coded_len } else { 0 };
            index.set(nth, IndexRow::new(method, coded_len, (self.checksum)(block)), out);
        }
        saved
    }

    /// Appends the smallest coding of `block` that the method allows.
    fn block(&mut self, block: &[u8], has_code: bool, out: &mut Buffer) -> BlockMethod {
        let start = out.len();
        match self.scheme.method() {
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

/// Appends the segment that `small` has parsed, and returns the checksum of its head.
fn append_small_blocks(
    small: &mut lz::SmallCompressor,
    data: &[u8],
    block_len: usize,
    checksum: fn(&[u8]) -> u32,
    out: &mut Buffer,
) -> u32 {
    let dictionary = small.dictionary().to_vec();

    let start = out.len();
    out.append(&[DICTIONARY_RULE << RULE_SHIFT]);
    for field in [data.len(), block_len, dictionary.len()] {
        varint::put(out, field as u64);
    }
    small.write_codes(out);
    let blocks = std::iter::once(&dictionary[..]).chain(data.chunks(block_len));
    let index = BlockIndex::reserve(blocks.clone().count(), out);
    for (nth, block) in blocks.enumerate() {
        let (block_start, mut method) = (out.len(), BlockMethod::SmallLz);
        small.write_block(nth, out);
        if out.len() - block_start >= block.len() {
            out.truncate(block_start);
            out.append(block);
            method = BlockMethod::Stored;
        }
        index.set(nth, IndexRow::new(method, out.len() - block_start, checksum(block)), out);
    }
    checksum(&out[start..index.0.end])
}
