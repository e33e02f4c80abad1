//! The lz block method: matches found by hashing, in front of the Huffman coder.
//!
//! ```text
//! block -> finder -> matches -> split -> a chunk's streams -> stream -> bytes
//! bytes -> stream -> a chunk's streams -> rebuild -> matches -> expand -> block
//! ```
//!
//! A *match* repeats the bytes that lie *offset* bytes earlier in the block. The bytes that no match covers
//! are *literals*, and a match's *run* is the literals just before it. A block is a series of *chunks*, each
//! with some thousands of matches and Huffman codes of its own.
//!
//! The match finders are `quick` for level 1 and `thorough` for level 2. Both use `hash` for their tables and
//! `compare` to measure candidates, and both fill the list in `matches`. `split` turns that list into the
//! byte streams of a `chunk`, with a `token` for each match, and `stream` codes each of those. To decode,
//! `rebuild` turns the streams back into matches, and `expand` copies the bytes. The `parser` drives the
//! finder and `split`, and `compressor` and `decompressor` the whole. `small` codes the same chunks for blocks
//! of a few kilobytes, which share a dictionary.
//!
//! All of it is safe Rust. Its loops get their speed from being compiled once for each kernel.

mod chunk;
mod compare;
mod compressor;
mod decompressor;
mod expand;
mod hash;
mod lengths;
mod matches;
mod parser;
mod quick;
mod rebuild;
mod sample;
mod small;
mod split;
mod stream;
#[cfg(test)]
mod tests;
mod thorough;
mod token;

pub use compressor::Compressor;
pub use decompressor::Decompressor;
#[cfg(feature = "internals")]
pub use hash::FACTOR as HASH_FACTOR;
pub use small::{MAX_CODES_LEN, Shared, SmallCompressor, SmallDecompressor};
