//! Paths, which are bytes, and the form in which they pass to the page and back.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};

const ESCAPED_IN_KEYS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// A path, percent-encoded, so that any bytes survive JSON and fit in a URL. The top of the archive is `""`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key(String);

impl Key {
    pub fn of(path: &[u8]) -> Key {
        Key(percent_encode(path, ESCAPED_IN_KEYS).to_string())
    }

    pub fn path(&self) -> Vec<u8> {
        percent_decode_str(&self.0).collect()
    }
}

/// Returns the part of `path` that lies below `folder`, which holds it.
pub fn below<'a>(folder: &[u8], path: &'a [u8]) -> &'a [u8] {
    if folder.is_empty() { path } else { path.get(folder.len() + 1..).unwrap_or_default() }
}

pub fn parent_of(path: &[u8]) -> &[u8] {
    &path[..path.iter().rposition(|&byte| byte == b'/').unwrap_or(0)]
}

pub fn name_of(path: &[u8]) -> &[u8] {
    below(parent_of(path), path)
}
