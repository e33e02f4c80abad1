//! The lz block method: matches found by hashing, in front of the Huffman coder.
//!
//! ```text
//! block -> finder -> matches -> split -> a chunk's streams -> stream -> bytes
//! bytes -> stream -> a chunk's streams -> rebuild -> matches -> expand -> block
//! ```
//!
//! A block is a series of chunks, each with some thousands of `matches` and codes of its own. Level 1
//! finds them `quick`ly and level 2 is `thorough`; both `hash` positions and `compare` bytes a vector at a
//! time. `split` turns matches into the streams of a `chunk`, with a `token` for each. `rebuild` undoes
//! that, and `expand` copies the bytes. The `compressor` and `decompressor` run these in turn.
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
mod quick;
mod rebuild;
mod sample;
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
