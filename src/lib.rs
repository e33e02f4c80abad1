//! A parallel archive format with random access, pipes and salvage.
//!
//! | To | Use |
//! |---|---|
//! | pack, unpack, verify, salvage or convert whole trees | [`Job`] |
//! | write entries from any `Read` to any `Write` | [`Writer`] |
//! | look entries up, and read files from many threads | [`Archive`] |
//!
//! No byte is handed back before it has passed its checksum, and no archive, however damaged, causes
//! a panic or an allocation out of proportion to it.
//!
//! # Cargo features
//!
//! | Feature | Default | Gives |
//! |---|---|---|
//! | `cli` | yes | the `phz` command |
//! | `zstd` | yes | [`Method::Zstd`]; compiles C |
//! | `http` | yes | [`Input::url`]; compiles C |
//! | `mount` | yes | `Job::mount`, on Linux |
//! | `mpi` | no | the `phz-mpi` command; needs an MPI library |
#![warn(missing_docs)]

// From the top layer down. Imports point only down this list.
mod cat;
pub mod cluster;
mod list;
mod mirror;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
mod pack;
mod rle;
mod salvage;
mod tar;
mod unpack;
mod verify;

mod read;
mod write;

mod job;
mod pipeline;
mod pool;
mod select;

mod fs;
mod source;

mod format;

mod cancel;
mod memory;

mod error;

mod codec;

pub use codec::Method;
pub use error::{Error, ErrorKind, Result, escape};
pub use format::{Entry, EntryKind, EntryPath, Metadata, Timestamp};
pub use job::{Job, Observer, Report};
pub use pack::{PackOptions, Sources};
pub use read::{Archive, BlockLayout, Entries, FileReader, SegmentLayout, Symbol};
pub use rle::RleFormat;
pub use select::Selection;
pub use source::{Input, ReadAt};
pub use unpack::{Existing, UnpackOptions};
pub use write::{Output, Writer};

/// For this project's benchmarks and fuzzers. It may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::codec::{Buffer, Decoder, Encoder, Kernel, Segment};
    pub use crate::pipeline::TASK_TIME;

    pub const SEGMENT_LEN: usize = crate::Method::Huffman.segment_len();
}
