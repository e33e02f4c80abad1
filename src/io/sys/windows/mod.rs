//! Windows 10 and later, by way of `windows-sys`.
//!
//! Inside a tree, names go to the NT calls, relative to a directory's `handle`. Those take a name as it is, where
//! the Win32 calls would reinterpret `NUL` or `name.`, and they have no limit of 260 characters. A `reparse`
//! point that leads elsewhere is never followed.

#[cfg(feature = "cli")]
pub mod accounts;
mod attributes;
mod dir;
mod file;
mod handle;
mod named;
mod naming;
mod node;
mod process;
mod reparse;
#[cfg(feature = "cli")]
pub mod signals;
mod streams;
#[cfg(feature = "cli")]
pub mod terminal;

pub use attributes::{AccessList, copy_unrecorded};
pub use named::{is_write_protected, open_for_locking, open_for_reading, resolve};
pub use process::{affordable_threads, is_general_failure, is_root, umask};
pub use streams::{Blocking, stdin, stdout};
