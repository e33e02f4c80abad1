//! Compression from slices to slices: segments, and the block methods inside them.
//!
//! The `encoder` cuts data into the blocks of a `segment`, and gives each the smallest coding that the `method`
//! allows: `runs`, `lz`, `zstd` or Huffman coding. For the last, `counts` is the frequency header, `code` turns
//! it into a tree, and `pivot` lays a block out along that tree. The `decoder` checks each block by its `crc`,
//! and `kernel` holds the only SIMD.
//!
//! For parity, `erasure` is the Reed-Solomon code, and `crc_search` finds shards that have moved or lost a bit.

mod code;
mod counts;
mod crc;
mod crc_search;
mod decoder;
mod encoder;
mod erasure;
mod kernel;
mod lz;
mod method;
mod pivot;
mod runs;
mod segment;
#[cfg(test)]
mod tests;
mod zstd;

pub use crc::crc32;
pub use crc_search::{Bit, RollingCrc};
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use erasure::{MAX_DATA_SHARDS, MAX_PARITY_SHARDS, Parity, ParityEncoder, Shards};
pub use kernel::Kernel;
#[cfg(feature = "internals")]
pub use lz::{Compressor as LzCompressor, Decompressor as LzDecompressor, HASH_FACTOR as LZ_HASH_FACTOR};
pub use method::{MAX_SEGMENT_LEN, MIN_LARGE_BLOCK_LEN, Method, Scheme};
pub use runs::{RunFinder, fill_run};
pub use segment::{Block, MAX_HEAD_LEN, MAX_STORED_LEN, Segment};
