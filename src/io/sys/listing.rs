//! The names in a directory, in little more memory than their bytes.

use std::ops::Range;

use crate::util::{Growing, Result};

/// One name in a [`Listing`].
#[derive(Clone, Copy, Debug)]
pub struct Listed<'a> {
    pub name: &'a [u8],
    pub is_directory: bool,
}

#[derive(Debug, Default)]
pub struct Listing {
    /// Each name is stored as a byte that is 1 for a directory, the name itself, and a NUL.
    bytes: Vec<u8>,
    starts: Vec<usize>,
}

impl Listing {
    pub fn push(&mut self, Listed { name, is_directory }: Listed<'_>) -> Result<()> {
        self.bytes.room_for(name.len() + 2, 0)?;
        self.starts.room()?.push(self.bytes.len());
        self.bytes.push(is_directory.into());
        self.bytes.extend_from_slice(name);
        self.bytes.push(0);
        Ok(())
    }

    /// Sorts the names into byte order. Two names differ at the first NUL at the latest, so the bytes after
    /// it never affect a comparison.
    pub(super) fn sort(&mut self) {
        self.starts.sort_unstable_by_key(|&start| &self.bytes[start + 1..]);
    }

    pub fn indices(&self) -> Range<usize> {
        0..self.starts.len()
    }

    pub fn is_directory(&self, nth: usize) -> bool {
        self.bytes[self.starts[nth]] == 1
    }

    pub fn get(&self, nth: usize) -> Listed<'_> {
        let rest = &self.bytes[self.starts[nth] + 1..];
        Listed { name: &rest[..memchr::memchr(0, rest).unwrap_or(0)], is_directory: self.is_directory(nth) }
    }
}
