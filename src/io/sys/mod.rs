//! All contact with the operating system: its files, its limits and its terminal.
//!
//! Inside a tree, everything goes through a `dir` handle, one name at a time, and a `cursor` moves such
//! a handle about. Only a `path` that the user named is resolved whole. A `pending` file has no name
//! until it is complete.
//!
//! The files here have the types, and what is the same everywhere. `unix` and `windows` add the methods that
//! differ, under the same names. So does `wasm`, which has no files and refuses them all.
#![cfg_attr(target_family = "wasm", allow(dead_code))]

mod attributes;
mod cursor;
mod dir;
mod file;
mod listing;
mod node;
mod path;
mod pending;
mod process;
#[cfg(unix)]
mod unix;
#[cfg(target_family = "wasm")]
mod wasm;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(target_family = "wasm")]
use wasm as system;
#[cfg(windows)]
use windows as system;

pub use attributes::{Attributes, DownloadMark, Restore};
pub use cursor::Cursor;
pub use dir::Dir;
pub use file::File;
pub use listing::{Listed, Listing};
pub use node::{NodeId, NodeKind, OutputKind, Stat};
pub use path::{join, split_path, split_root, temporary_directory, with_slashes};
pub use pending::{PendingFile, TemporaryName};
pub use process::ProcessUsage;
pub use system::{
    AccessList, Blocking, affordable_threads, copy_unrecorded, is_general_failure, is_root,
    is_write_protected, open_for_locking, open_for_reading, resolve, stdin, stdout, umask,
};
#[cfg(feature = "cli")]
pub use system::{accounts, signals, terminal};
pub use walkdir::cursor::ReadDirBuffer as ListBuffer;

pub use crate::util::{bytes_of, path_from};

/// Whether files follow Windows' rules: some names are impossible, case is ignored, there are no special files,
/// and making a symbolic link is a privilege.
pub const HAS_WINDOWS_RULES: bool = cfg!(windows);
