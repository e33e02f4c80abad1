//! Where bytes come from and go to.
//!
//! An `input` is a stream, or a `source` with random access: a file, memory, or a URL by way of `http`. An
//! `output` is opened as a `sink`, which is a stream or a file that gets its name only when it is committed. An
//! `original` is read and then replaced. `sys` holds every call to the operating system.

#[cfg(feature = "http")]
mod http;
mod input;
mod original;
mod output;
mod sink;
mod source;
pub mod sys;
mod url_options;

pub use input::{Input, NamedReader, read_up_to};
pub use original::Original;
pub use output::{Output, OutputFile};
pub use sink::{OwnFile, Sink};
pub use source::{ReadAt, Source};
pub use url_options::UrlOptions;
