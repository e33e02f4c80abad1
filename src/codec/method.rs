//! The choice of how hard to compress.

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
}

impl Method {
    /// Whether neighbouring small files go into one segment.
    pub(crate) const fn shares_segments(self) -> bool {
        matches!(self, Method::Zstd(_))
    }

    /// The most file bytes in one segment, and so in one frame. For zstd, 1.25 MiB is about the least that
    /// comes within 4% of one long stream on source code; more would slow the reading of one file.
    pub(crate) const fn segment_len(self) -> usize {
        if self.shares_segments() { 5 << 18 } else { 1 << 20 }
    }

    /// Log2 of the block size. Zstandard gains from a long history, so its block is the segment.
    pub(super) fn block_shift(self) -> u8 {
        if self.shares_segments() { 22 } else { 15 }
    }
}
