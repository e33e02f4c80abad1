//! Helpers for reading git's own files.

use std::fmt::Display;
use std::io;
use std::path::Path;

use crate::io::sys;
use crate::util::{Context, Error, ErrorKind, Result};

/// Returns the content of a file, or `None` if there is no such file. Symbolic links are followed.
pub fn read(path: &Path, max_len: u64) -> Result<Option<Vec<u8>>> {
    match read_existing(path, max_len) {
        Err(error) if is_absence(&error) => Ok(None),
        bytes => bytes.map(Some).context("read", path),
    }
}

fn read_existing(path: &Path, max_len: u64) -> io::Result<Vec<u8>> {
    let path = sys::resolve(path)?;
    // This is the usual way to turn one of git's files off.
    if path == Path::new("/dev/null") {
        return Ok(Vec::new());
    }
    let (parent, name) = sys::split_path(&path).ok_or(io::ErrorKind::IsADirectory)?;
    sys::Dir::open(parent)?.open_file(name)?.read_whole(max_len)
}

pub fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

pub fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

pub fn malformed(what: impl Display) -> Error {
    Error::new(ErrorKind::Unsupported, what)
}
