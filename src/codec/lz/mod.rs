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
//! `levels` says which `finder` each level has:
//!
//! | Level | Finder | Its tables |
//! |---|---|---|
//! | 0 | `lockstep` | One position for each `hash` |
//! | 1 | `greedy` | The same |
//! | 2 and 3 | `lazy` | `rows` of positions |
//! | 4 to 9 | `optimal`, with `prices` | The same |
//!
//! All use `compare` to measure candidates, and fill the list in `matches`. `split` turns that list into the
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
mod finder;
mod greedy;
mod hash;
mod lazy;
mod lengths;
mod levels;
mod lockstep;
mod matches;
mod optimal;
mod parser;
mod prices;
mod rebuild;
mod rows;
mod sample;
mod small;
mod split;
mod stream;
#[cfg(test)]
mod tests;
mod token;

pub use compressor::Compressor;
pub use decompressor::Decompressor;
#[cfg(feature = "internals")]
pub use hash::FACTOR as HASH_FACTOR;
pub use levels::MAX_LEVEL;
pub use small::{MAX_CODES_LEN, Shared, SmallCompressor, SmallDecompressor};
