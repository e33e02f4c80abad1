//! The head of a segment, which its blocks follow. It has the block size, the decoded length, the codes that
//! the blocks share if there are any, and the block index.

use std::ops::Range;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::code::Code;
use super::counts::{Counts, MAX_HEADER_LEN};
use super::lz::{MAX_CODES_LEN, Shared};
use super::method::{MAX_SEGMENT_LEN, SMALL_BLOCK_LENS};
use super::{Kernel, Method};
use crate::util::{Fault, require, varint};

const MIN_BLOCK_SHIFT: u8 = 14;
const MAX_BLOCK_SHIFT: u8 = 22;
/// A segment's first byte has log2 of the block size below this bit, and the code rule from it up.
pub(super) const RULE_SHIFT: u8 = 5;
pub(super) const HUFFMAN_RULE: u8 = 1;
pub(super) const DICTIONARY_RULE: u8 = 2;

/// The most bytes that one dictionary serves, and so the most that damage to it can cost.
const MAX_SERVED_LEN: usize = 1 << 20;
const MAX_DICTIONARY_LEN: usize = 128 << 10;

/// The most bytes before a segment's first block. A segment with a dictionary has the longest head.
pub const MAX_HEAD_LEN: usize = 10 + MAX_CODES_LEN + (1 + MAX_SERVED_LEN / SMALL_BLOCK_LENS.start) * 8;
const _: () = assert!(5 + MAX_HEADER_LEN + (MAX_SEGMENT_LEN >> MIN_BLOCK_SHIFT) * 8 <= MAX_HEAD_LEN);

/// The most bytes that a segment takes in an archive: no block is longer than what it decodes to.
pub const MAX_STORED_LEN: usize = MAX_HEAD_LEN + MAX_SEGMENT_LEN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BlockMethod {
    Stored = 0,
    Runs = 1,
    Huffman = 2,
    Zstd = 3,
    Lz = 4,
    SmallLz = 5,
}

/// One row of a block index, as it is stored.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct IndexRow {
    /// The coded length in the low 24 bits and the method in the high 8.
    coding: U32,
    crc: U32,
}

impl IndexRow {
    pub fn new(method: BlockMethod, coded_len: usize, crc: u32) -> IndexRow {
        IndexRow { coding: U32::new((method as u32) << 24 | coded_len as u32), crc: U32::new(crc) }
    }
}

/// One row of a block index, checked. It is small, since a cache keeps hundreds for each dictionary.
#[derive(Clone, Copy, Debug)]
struct Row {
    method: BlockMethod,
    /// Where in the segment its coded bytes end.
    coded_end: u32,
    crc: u32,
}

/// A block, or a dictionary, which is coded like one.
#[derive(Clone, Debug)]
pub struct Block {
    pub(super) method: BlockMethod,
    /// Where its coded bytes lie in the segment.
    pub coded: Range<usize>,
    /// Where its decoded bytes lie in the decoded segment, or in the dictionary.
    pub decoded: Range<usize>,
    /// The CRC-32 of the decoded bytes.
    pub crc: u32,
}

impl Block {
    /// The name of its method.
    pub fn method_name(&self) -> &'static str {
        ["store", "rle", "huffman", "zstd", "lz", "small-lz"][self.method as usize]
    }
}

/// A frequency header, and the code that it gives.
#[derive(Clone, Debug, Default)]
struct Huffman {
    counts: Counts,
    code: Code,
}

/// The checked head of a segment. With its dictionary, that is all that is needed to decode any one block.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    decoded_len: usize,
    block_len: usize,
    head_len: usize,
    has_code: bool,
    /// It is kept for reuse, so it counts only if `has_code`.
    huffman: Option<Box<Huffman>>,
    /// What the blocks share, under the dictionary rule.
    shared: Option<Shared>,
    dictionary_len: usize,
    /// The dictionary's row comes first, unless it is empty.
    rows: Vec<Row>,
}

impl Segment {
    /// Reads the head of a `stored_len`-byte segment. `bytes` holds its start and may run past it.
    pub fn read(&mut self, kernel: Kernel, bytes: &[u8], stored_len: usize) -> Result<(), Fault> {
        let mut rest = bytes;
        let shape = *rest.split_off_first().ok_or(Fault::Damaged("a segment is empty"))?;
        let (rule, shift) = (shape >> RULE_SHIFT, shape & 31);
        (self.has_code, self.shared, self.dictionary_len) = (rule == HUFFMAN_RULE, None, 0);
        if rule == DICTIONARY_RULE && shift == 0 {
            self.decoded_len = take_len(&mut rest, 1..MAX_SERVED_LEN + 1, LEN_OUT_OF_RANGE)?;
            self.block_len = take_len(&mut rest, SMALL_BLOCK_LENS, BLOCK_OUT_OF_RANGE)?;
            let allowed = 0..MAX_DICTIONARY_LEN.min(self.decoded_len) + 1;
            self.dictionary_len = take_len(&mut rest, allowed, "a dictionary is too long")?;
            self.shared = Some(Shared::read(kernel, &mut rest)?);
        } else {
            require(rule <= HUFFMAN_RULE, "a segment names an unknown code rule")?;
            require((MIN_BLOCK_SHIFT..=MAX_BLOCK_SHIFT).contains(&shift), BLOCK_OUT_OF_RANGE)?;
            self.decoded_len = take_len(&mut rest, 1..MAX_SEGMENT_LEN + 1, LEN_OUT_OF_RANGE)?;
            self.block_len = 1 << shift;
        }
        if self.has_code {
            let Huffman { counts, code } = &mut **self.huffman.get_or_insert_default();
            counts.read(&mut rest, self.decoded_len)?;
            code.build(kernel, counts);
        }

        let count = self.first_block_row() + self.decoded_len.div_ceil(self.block_len);
        let (rows, rest) = <[IndexRow]>::ref_from_prefix_with_elems(rest, count)
            .map_err(|_| Fault::Damaged("a block index is cut short"))?;
        self.head_len = bytes.len() - rest.len();
        let end = self.read_rows(rows)?;
        require(end == stored_len, "the blocks do not fill their segment")
    }

    /// Returns where the last block ends.
    fn read_rows(&mut self, rows: &[IndexRow]) -> Result<usize, Fault> {
        let mut end = self.head_len;
        self.rows.clear();
        self.rows.reserve_exact(rows.len());
        for (nth, row) in rows.iter().enumerate() {
            let (coded_len, len) = ((row.coding.get() & 0xff_ffff) as usize, self.decoded_range(nth).len());
            let method = match (row.coding.get() >> 24, &self.shared) {
                (0, _) if coded_len == len => BlockMethod::Stored,
                (1, None) => BlockMethod::Runs,
                (2, None) if self.has_code => BlockMethod::Huffman,
                (3, None) => BlockMethod::Zstd,
                (4, None) => BlockMethod::Lz,
                (5, Some(_)) => BlockMethod::SmallLz,
                _ => return Err(Fault::Damaged("a block's method is unknown or does not fit it")),
            };
            require(coded_len <= len, "a block is longer than what it decodes to")?;
            end += coded_len;
            self.rows.push(Row { method, coded_end: end as u32, crc: row.crc.get() });
        }
        Ok(end)
    }

    fn first_block_row(&self) -> usize {
        usize::from(self.dictionary_len > 0)
    }

    fn decoded_range(&self, row: usize) -> Range<usize> {
        match row.checked_sub(self.first_block_row()) {
            Some(nth) => nth * self.block_len..self.decoded_len.min((nth + 1) * self.block_len),
            None => 0..self.dictionary_len,
        }
    }

    fn block_at(&self, row: usize) -> Block {
        let Row { method, coded_end, crc } = self.rows[row];
        let start = row.checked_sub(1).map_or(self.head_len, |before| self.rows[before].coded_end as usize);
        Block { method, coded: start..coded_end as usize, decoded: self.decoded_range(row), crc }
    }

    /// Whether `method` could have written this segment, judging by its block size and its blocks' methods.
    pub fn could_be_written_by(&self, method: Method) -> bool {
        let makes = |row: &Row| match row.method {
            BlockMethod::Stored => true,
            BlockMethod::Runs => matches!(method, Method::Huffman | Method::Rle),
            BlockMethod::Huffman => method == Method::Huffman,
            BlockMethod::Zstd => matches!(method, Method::Zstd(_)),
            BlockMethod::Lz | BlockMethod::SmallLz => matches!(method, Method::Lz(_)),
        };
        match self.shared {
            Some(_) => matches!(method, Method::Lz(_)),
            None => self.block_len == 1 << method.block_shift() && self.rows.iter().all(makes),
        }
    }

    /// Whether any of its blocks has the lz method.
    pub fn uses_lz(&self) -> bool {
        self.rows.iter().any(|row| row.method == BlockMethod::Lz)
    }

    /// The size of its blocks, if they are small ones under the dictionary rule.
    pub fn small_block_len(&self) -> Option<usize> {
        self.shared.as_ref().map(|_| self.block_len)
    }

    /// How many bytes come before the dictionary, or the first block if there is none.
    pub fn head_len(&self) -> usize {
        self.head_len
    }

    /// How many bytes the segment decodes to.
    pub fn decoded_len(&self) -> usize {
        self.decoded_len
    }

    /// The blocks that hold the non-empty range `decoded`.
    pub fn blocks(&self, decoded: Range<usize>) -> Result<impl Iterator<Item = Block>, Fault> {
        Ok(self.rows_for(decoded)?.map(|row| self.block_at(row)))
    }

    /// Where in the segment those blocks lie.
    pub fn coded_range(&self, decoded: Range<usize>) -> Result<Range<usize>, Fault> {
        let rows = self.rows_for(decoded)?;
        Ok(self.block_at(rows.start).coded.start..self.rows[rows.end - 1].coded_end as usize)
    }

    fn rows_for(&self, decoded: Range<usize>) -> Result<Range<usize>, Fault> {
        require(decoded.end <= self.decoded_len, "a file runs past the end of its segment")?;
        let first = self.first_block_row();
        Ok(first + decoded.start / self.block_len..first + decoded.end.div_ceil(self.block_len))
    }

    /// Its dictionary as it is stored, unless it has none.
    pub fn dictionary_block(&self) -> Option<Block> {
        (self.dictionary_len > 0).then(|| self.block_at(0))
    }

    pub(super) fn set_dictionary(&mut self, dictionary: Result<Box<[u8]>, Fault>) {
        self.shared.as_mut().expect("it has a dictionary").set_dictionary(dictionary);
    }

    /// Fails if its dictionary was found to be damaged.
    pub fn check_dictionary(&self) -> Result<(), Fault> {
        self.shared.as_ref().map_or(Ok(()), |shared| shared.dictionary().map(drop))
    }

    pub(super) fn shared(&self) -> &Shared {
        self.shared.as_ref().expect("only the dictionary rule has small lz blocks")
    }

    pub(super) fn code(&self) -> &Code {
        &self.huffman.as_ref().expect("only a segment with a code has Huffman blocks").code
    }

    /// About how much memory it takes.
    pub fn memory(&self) -> usize {
        size_of::<Segment>()
            + self.rows.capacity() * size_of::<Row>()
            + self.huffman.as_ref().map_or(0, |_| size_of::<Huffman>())
            + self.shared.as_ref().map_or(0, Shared::heap_len)
    }

    /// The frequency header and its code, as `(value, count, code, code length)` in value order.
    pub fn symbols(&self) -> Vec<(u8, u32, u32, u8)> {
        let Some(huffman) = self.huffman.as_ref().filter(|_| self.has_code) else { return Vec::new() };
        let words = huffman.code.words();
        let describe = |&key: &u32| {
            let (code, len) = words[key as usize & 255];
            (key as u8, key >> 8, code, len)
        };
        huffman.counts.keys().iter().map(describe).collect()
    }
}

const LEN_OUT_OF_RANGE: &str = "a segment's length is out of range";
const BLOCK_OUT_OF_RANGE: &str = "a block size is out of range";

fn take_len(input: &mut &[u8], allowed: Range<usize>, otherwise: &'static str) -> Result<usize, Fault> {
    let len = usize::try_from(varint::take(input)?).ok();
    len.filter(|len| allowed.contains(len)).ok_or(Fault::Damaged(otherwise))
}
