//! What every layer may use, and which knows nothing of archives: buffers and their pools, numbers,
//! errors and reports, and the two things that can end a job anywhere, cancellation and lack of memory.

mod buffer;
pub mod cancel;
mod error;
mod fault;
pub mod memory;
mod name;
mod pool;
mod report;
pub mod varint;

pub use buffer::{Buffer, SLACK, aligned, zeroed};
pub use cancel::cancellable;
pub use error::{Context, Error, ErrorKind, Result};
pub use fault::{Fault, check_crc, require};
pub use memory::Growing;
pub use name::{Name, Subject, escape, quoted, shown};
pub use pool::{Pool, Pooled, lock};
pub use report::Report;
