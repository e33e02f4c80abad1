//! Where bytes come from and go to.
//!
//! An `input` is a stream, or a `source` with random access: a file, memory, or a URL by way of `http`. An
//! `output` is opened as a `sink`, which is a stream or a file that gets its name only when it is committed.
//! An `original` is read and then replaced. Either may pass through `encryption`. A `forgiving` source reads a failing disk. `sys` holds every call to
//! the operating system.

#[cfg_attr(not(feature = "encryption"), path = "encryption/absent.rs")]
mod encryption;
mod forgiving;
#[cfg(feature = "http")]
mod http;
mod input;
mod original;
mod output;
mod sink;
mod source;
mod stream;
pub mod sys;
mod url_options;

#[cfg(feature = "encryption")]
pub use encryption::{DecryptingReader, EncryptingWriter};
pub use encryption::{Identities, Locked, Recipients};
pub use forgiving::Forgiving;
pub use input::Input;
pub use original::Original;
pub use output::{Encryption, Output, OutputFile};
pub use sink::{OwnFile, Sink, temporary_failure};
pub use source::{AgeFile, AgeKey, LocalFile, ReadAt, Source};
pub use stream::{NamedReader, read_up_to};
pub use url_options::UrlOptions;
