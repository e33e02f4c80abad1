//! Small lz blocks, which share a dictionary and Huffman codes with the others of their segment.
//!
//! ```text
//! segment -> dictionary -> parser, block by block -> codes -> lanes -> bytes
//! bytes -> lanes -> a chunk's streams -> expand, after the dictionary -> block
//! ```
//!
//! A block of a few kilobytes decodes in microseconds, but alone it has little to repeat, and its codes would
//! take a sixth of its room. So its matches may reach into a `dictionary` of fragments of the segment, and its
//! streams use the segment's `codes`. The finders, the streams and the copying are those of any lz block.
//!
//! The streams have a few hundred bytes each. At that length the pivot layout spends its time on visiting
//! nodes, and 3% of the output on their padding. So here the code words follow one another, in four `lanes`
//! that are decoded by table. `chunk` has the layout, and `compressor` and `decompressor` drive the steps.

mod chunk;
mod codes;
mod compressor;
mod decompressor;
mod dictionary;
mod lanes;
#[cfg(test)]
mod tests;

pub use codes::MAX_CODES_LEN;
pub use compressor::SmallCompressor;
pub use decompressor::{Shared, SmallDecompressor};
