//! Helpers that every layer may use and that know nothing of archives: buffers and their pools, varints,
//! errors and reports. Cancellation and lack of memory are here too, since either can end a job anywhere.

mod buffer;
pub mod cancel;
mod error;
mod fault;
mod hint;
pub mod memory;
mod name;
mod os_text;
mod pool;
mod report;
pub mod varint;

pub use buffer::{Buffer, SLACK, aligned, zeroed};
pub use cancel::cancellable;
pub use error::{Context, Error, ErrorKind, Result, hint_of};
pub use fault::{Fault, check_crc, require};
pub use hint::{Hint, SuggestedUpdate, UpdateSource};
pub use memory::Growing;
pub use name::{Name, Subject, escape, quoted, shown};
pub use os_text::{bytes_of, path_from, utf16_of};
pub use pool::{Pool, Pooled, lock};
pub use report::Report;
