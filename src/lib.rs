//! A parallel archive format with random access, pipes and salvage.
//!
//! | To | Use |
//! |---|---|
//! | pack, unpack, verify, compare, update, repair, salvage or convert whole trees | [`Job`] |
//! | write entries from any `Read` to any `Write`, such as an [`OutputFile`] | [`Writer`] |
//! | look entries up, and read files from many threads | [`Archive`] |
//! | read the entries of a pipe or socket one by one | [`StreamReader`] |
//! | encrypt and decrypt | [`Recipients`] and [`Identities`] |
//!
//! No byte is handed back before it has passed its checksum, and no archive, however damaged, causes
//! a panic or an allocation out of proportion to it.
//!
//! The `examples` directory has a short program for `Writer`, `Archive` and `StreamReader`.
//!
//! # Cargo features
//!
//! | Feature | Default | Gives |
//! |---|---|---|
//! | `cli` | yes | the `phz` command |
//! | `zstd` | yes | [`Method::Zstd`]; compiles C |
//! | `convert` | yes | zip and compressed tar in [`Job::convert`], and `zstd`; compiles C |
//! | `encryption` | yes | [`Input::decrypt`], [`Output::encrypt`], `DecryptingReader` and `EncryptingWriter` |
//! | `http` | yes | [`Input::url`]; compiles C |
//! | `mount` | yes | `Job::mount`, on Linux |
//! | `mpi` | no | the `phz-mpi` command; needs an MPI library |
#![warn(missing_docs)]

// From the top layer down. Imports point only down this list.
mod jobs;

mod tree;

mod write;

mod read;

mod run;

mod io;

mod format;

mod codec;

mod util;

pub use codec::Method;
pub use format::{Entry, EntryKind, EntryPath, Metadata, Timestamp};
#[cfg(feature = "encryption")]
pub use io::{DecryptingReader, EncryptingWriter};
pub use io::{Identities, Input, Locked, Output, OutputFile, ReadAt, Recipients, UrlOptions};
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use jobs::MountOptions;
pub use jobs::{
    ArchiveFormat, Change, ChangeKind, ConvertOptions, DiffOptions, Imported, Repair, Revision, RleFormat,
    UpdateOptions, cluster,
};
pub use read::{
    Archive, ArchiveOptions, BlockLayout, Entries, FileReader, ReadDir, SegmentLayout, Selection,
    StreamEntry, StreamReader, Symbol, Usage,
};
pub use run::{Job, Observer};
pub use tree::{Existing, Sources, UnpackOptions};
pub use util::{Error, ErrorKind, Report, Result, cancellable, escape};
pub use write::{FileWriter, PackOptions, Writer, WriterOptions};

/// For this project's command, Python package and page, which are released with the library. It may change in
/// any release.
#[doc(hidden)]
pub mod front_end {
    pub use crate::io::sys::{Blocking, HAS_WINDOWS_RULES, with_slashes};
    #[cfg(feature = "cli")]
    pub use crate::io::sys::{accounts, signals, terminal};
    pub use crate::jobs::{make_patch, open_patched};
    pub use crate::read::ParityProbe;
    pub use crate::util::{Hint, SuggestedUpdate, UpdateSource, bytes_of, hint_of, path_from, quoted, shown};
}

/// For this project's benchmarks and fuzzers. It may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::codec::{
        Decoder, Encoder, Kernel, LZ_HASH_FACTOR, LzCompressor, LzDecompressor, Scheme, Segment,
    };
    pub use crate::run::TASK_TIME;
    pub use crate::util::Buffer;

    pub const SEGMENT_LEN: usize = crate::codec::Scheme::usual(crate::Method::Huffman).segment_len();
}
