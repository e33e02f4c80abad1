//! All contact with the operating system's files and limits. A port replaces this module.
//!
//! Inside a tree, everything goes through a `dir` handle, one name at a time, and a `cursor` moves such
//! a handle about. Only a path that the user `named` is resolved whole. A `pending` file has no name
//! until it is complete.

mod attributes;
mod blocking;
mod cursor;
mod descriptor;
mod dir;
mod file;
mod listing;
mod named;
mod node;
mod pending;
mod process;

pub use attributes::{Attributes, Restore};
pub use blocking::Blocking;
pub use cursor::Cursor;
pub use descriptor::{stdin, stdout};
pub use dir::Dir;
pub use file::File;
pub use listing::{Listed, Listing};
pub use named::{OutputKind, is_write_protected, open_for_locking, open_for_reading};
pub use node::{NodeId, NodeKind, Stat};
pub use pending::{PendingFile, TemporaryName};
pub use process::{ProcessUsage, affordable_threads, is_general_failure, is_root, umask};
pub use walkdir::cursor::ReadDirBuffer as ListBuffer;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Converts a name in an archive to a path on this system.
pub fn path_from(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Converts a path on this system to the bytes that an archive stores.
pub fn bytes_of(path: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    path.as_ref().as_bytes()
}

/// Splits `path` into its directory and its name. Returns `None` if it ends in `..` or is the root.
pub fn split_path(path: &Path) -> Option<(&Path, &[u8])> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    Some((parent.unwrap_or(Path::new(".")), bytes_of(path.file_name()?)))
}

/// Returns `path` as an absolute path without symbolic links.
pub fn resolve(path: &Path) -> std::io::Result<std::path::PathBuf> {
    path.canonicalize()
}
