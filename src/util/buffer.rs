//! A reusable byte buffer with room for whole-vector overruns.

use std::ops::{Deref, DerefMut};

use super::error::Result;
use super::memory::Growing;
use super::varint;

/// Kernels work in whole vectors, so they may touch this many bytes past the last one that matters.
pub const SLACK: usize = 64;

/// Like `Vec<u8>`, but its spare room stays initialised, so reuse costs no zeroing and no `unsafe`.
#[derive(Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    len: usize,
}

impl Buffer {
    /// Makes an empty buffer that takes `len` bytes without growing, or fails if memory is short.
    pub fn with_room_for(len: usize) -> Result<Buffer> {
        let len = len.saturating_add(SLACK);
        // Only `vec!` gets zeroed memory that is not resident yet, but it aborts on failure. So try the size
        // first.
        Vec::<u8>::new().room_for(len, 0)?;
        Ok(Buffer { bytes: vec![0; len], len: 0 })
    }

    /// Returns the `len + SLACK` bytes after the contents, growing if need be. Their values are arbitrary.
    #[inline]
    pub fn room(&mut self, len: usize) -> &mut [u8] {
        let end = self.len + len + SLACK;
        if end > self.bytes.len() {
            self.grow(end);
        }
        &mut self.bytes[self.len..end]
    }

    #[cold]
    fn grow(&mut self, needed: usize) {
        // Fresh zeroed memory is not resident until it is written, which `resize` would do.
        let mut larger = vec![0; needed.max(self.bytes.len() * 2)];
        larger[..self.len].copy_from_slice(self);
        self.bytes = larger;
    }

    /// Takes the first `len` bytes of [`room`](Self::room) into the contents.
    #[inline]
    pub fn advance(&mut self, len: usize) {
        assert!(self.len + len <= self.bytes.len());
        self.len += len;
    }

    /// Appends `bytes`.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) {
        self.room(bytes.len())[..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    /// Appends the length of `bytes` as a varint, and then the bytes.
    pub fn append_counted(&mut self, bytes: &[u8]) {
        varint::put(self, bytes.len() as u64);
        self.append(bytes);
    }

    /// Returns the contents and `padding` more bytes, whose values are arbitrary.
    #[inline]
    pub fn padded(&mut self, padding: usize) -> &[u8] {
        self.padded_mut(padding)
    }

    /// Like [`padded`](Self::padded), for writing.
    #[inline]
    pub fn padded_mut(&mut self, padding: usize) -> &mut [u8] {
        self.room(padding);
        &mut self.bytes[..self.len + padding]
    }

    /// Keeps at most the first `len` bytes.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Empties the buffer.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// The contents and the spare room after them, which saves a decoder a padded copy.
    #[inline]
    pub fn with_slack(&self) -> &[u8] {
        &self.bytes
    }
}

impl From<Buffer> for Vec<u8> {
    fn from(mut buffer: Buffer) -> Vec<u8> {
        buffer.bytes.truncate(buffer.len);
        buffer.bytes
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

impl<'a> Extend<&'a u8> for Buffer {
    fn extend<I: IntoIterator<Item = &'a u8>>(&mut self, bytes: I) {
        bytes.into_iter().for_each(|&byte| self.append(&[byte]));
    }
}

/// `len` bytes of `scratch` that start on a cache line.
pub fn aligned(scratch: &mut Buffer, len: usize) -> &mut [u8] {
    let room = scratch.room(len);
    let skip = room.as_ptr().addr().wrapping_neg() % SLACK;
    &mut room[skip..skip + len]
}

/// A large value of all zeros, made on the heap. Its pages are not resident until they are written.
pub fn zeroed<T: zerocopy::FromZeros>() -> Box<T> {
    T::new_box_zeroed().unwrap_or_else(|_| std::alloc::handle_alloc_error(std::alloc::Layout::new::<T>()))
}
