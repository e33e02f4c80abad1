//! The compression methods, with their levels and block sizes.

use std::ops::Range;

use super::lz;
use crate::util::{Error, ErrorKind, Hint, Result};

/// The most bytes that a segment decodes to.
pub const MAX_SEGMENT_LEN: usize = 4 << 20;
/// From this block size on, an lz or zstd block is a segment of its own.
pub const MIN_LARGE_BLOCK_LEN: usize = 64 << 10;
/// The sizes of lz blocks that share a dictionary.
pub(super) const SMALL_BLOCK_LENS: Range<usize> = 4 << 10..MIN_LARGE_BLOCK_LEN;

/// How a writer compresses. Each block is stored as it is when the method does not shrink it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// A Huffman code per file, or run lengths where those are smaller. The fastest to compress.
    #[default]
    Huffman,
    /// Run lengths only.
    Rle,
    /// No compression.
    Store,
    /// Zstandard at a level from 1 to 22, over blocks that small files share.
    /// Needs the `zstd` cargo feature.
    Zstd(u8),
    /// Matches and then Huffman coding, over blocks that small files share: about the size of zstd's
    /// level 3, and much faster. That is level 1, the usual one. Level 0 is faster and larger, and each level
    /// from 2 to 9 is slower and smaller. All decode about equally fast.
    /// phz 1.0 cannot read it, nor can 1.1 if its blocks are under 64 KiB.
    Lz(u8),
}

impl Method {
    /// Whether neighbouring small files go into one segment.
    pub(crate) const fn shares_segments(self) -> bool {
        matches!(self, Method::Zstd(_) | Method::Lz(_))
    }

    /// Whether the two are the same method, whatever their levels.
    pub(crate) fn is_same_method(self, other: Method) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }

    /// Log2 of the block size. Lz and zstd gain from a long history, so their segments are one block each.
    pub(super) fn block_shift(self) -> u8 {
        if self.shares_segments() { MAX_SEGMENT_LEN.ilog2() as u8 } else { 15 }
    }
}

/// A method, a block size and whether repeats are stored once. This build has the method, and the settings are in
/// range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scheme {
    method: Method,
    segment_len: usize,
    small_block_len: Option<usize>,
    deduplicates: bool,
}

impl Scheme {
    /// Checks `method` and `block_size`. Without a block size, the method has its usual one.
    pub fn new(method: Method, block_size: Option<usize>) -> Result<Scheme> {
        // Ranges come first, so that every build takes the same settings of an archive for valid.
        let scheme = Scheme::in_range(method, block_size)?;
        let is_built = cfg!(feature = "zstd") || !matches!(method, Method::Zstd(_));
        if is_built { Ok(scheme) } else { Err(Error::not_built("zstd")) }
    }

    fn in_range(method: Method, block_size: Option<usize>) -> Result<Scheme> {
        let invalid = |what| Err(Error::new(ErrorKind::InvalidInput, what));
        match (method, block_size) {
            (Method::Zstd(0), _) => invalid("the zstd level must be from 1 to 22; only lz has a level 0"),
            (Method::Zstd(23..), _) => invalid("the zstd level must be from 1 to 22"),
            (Method::Lz(level), _) if level > lz::MAX_LEVEL => invalid("the lz level must be from 0 to 9"),
            (_, None) => Ok(Scheme::usual(method)),
            _ if !method.shares_segments() => {
                let refusal = invalid("only the lz and zstd methods take a block size");
                refusal.map_err(|error: Error| error.with_hint(Hint::BlockSizeNeedsMethod))
            }
            (_, Some(segment_len @ MIN_LARGE_BLOCK_LEN..=MAX_SEGMENT_LEN)) => {
                Ok(Scheme { segment_len, ..Scheme::usual(method) })
            }
            // The frames are those of the usual block size, so damage to a dictionary costs no more files.
            (Method::Lz(_), Some(len)) if SMALL_BLOCK_LENS.contains(&len) => {
                Ok(Scheme { small_block_len: block_size, ..Scheme::usual(method) })
            }
            (_, Some(len)) if SMALL_BLOCK_LENS.contains(&len) => {
                let refusal = invalid("the zstd method has no blocks under 64 KiB");
                refusal.map_err(|error: Error| error.with_hint(Hint::SmallBlocksNeedLz))
            }
            _ => invalid("the block size must be from 4 KiB to 4 MiB, and for zstd at least 64 KiB"),
        }
    }

    /// Returns `method` with its default segment length.
    ///
    /// For zstd, 1.25 MiB is about the least that comes within 4% of one long stream on source code. Lz comes
    /// within 2% at 1 MiB. More would slow the reading of one file.
    pub const fn usual(method: Method) -> Scheme {
        let segment_len = if matches!(method, Method::Zstd(_)) { 5 << 18 } else { 1 << 20 };
        Scheme { method, segment_len, small_block_len: None, deduplicates: false }
    }

    /// Sets whether equal data is stored only once.
    #[must_use]
    pub fn with_dedup(self, deduplicates: bool) -> Scheme {
        Scheme { deduplicates, ..self }
    }

    /// Whether equal data is stored only once.
    pub fn deduplicates(self) -> bool {
        self.deduplicates
    }

    /// The method, with its level.
    pub fn method(self) -> Method {
        self.method
    }

    /// The most file bytes in one segment, and so in one frame.
    pub const fn segment_len(self) -> usize {
        self.segment_len
    }

    /// The size of the blocks, if they are small ones that share a dictionary.
    pub fn small_block_len(self) -> Option<usize> {
        self.small_block_len
    }

    /// The block size as the user gives it, for a method that takes one.
    pub fn block_size(self) -> Option<usize> {
        self.method.shares_segments().then(|| self.small_block_len.unwrap_or(self.segment_len))
    }
}
