//! Many small reads of a source, made from a few large ones.

use std::io::{self, BufRead, Read};
use std::ops::Range;

use super::records::HasSignature;
use crate::io::Source;
use crate::util::{Buffer, Result, cancel};

/// A read buffer over a source, at any offset.
pub struct Window {
    source: Source,
    read_len: u64,
    start: u64,
    bytes: Buffer,
    cost: u64,
}

impl Window {
    /// Makes a window with large reads, for moving forward through the source.
    pub fn sequential(source: &Source) -> Window {
        Window::new(source, if source.is_remote { 4 << 20 } else { 256 << 10 })
    }

    /// Makes a window with small reads, for scattered lookups.
    pub fn random(source: &Source) -> Window {
        Window::new(source, 4 << 10)
    }

    fn new(source: &Source, read_len: u64) -> Window {
        Window { source: source.clone(), read_len, start: 0, bytes: Buffer::default(), cost: 0 }
    }

    pub fn source_len(&self) -> u64 {
        self.source.len
    }

    /// Returns how many bytes have been read from the source, plus how many have been asked of `get`.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Returns the bytes from `offset` on: at least `len` of them, unless the source ends sooner.
    pub fn at_least(&mut self, offset: u64, len: u64) -> Result<&[u8]> {
        let end = offset.saturating_add(len).min(self.source.len);
        if offset >= end {
            return Ok(&[]);
        }
        if offset < self.start || end > self.start + self.bytes.len() as u64 {
            cancel::check()?;
            self.start = offset;
            self.bytes.clear();
            self.source.read(offset..end.max(offset.saturating_add(self.read_len)), &mut self.bytes)?;
            self.cost += self.bytes.len() as u64;
        }
        Ok(&self.bytes[(offset - self.start) as usize..])
    }

    /// Returns the `len` bytes at `offset`, or as many of them as the source has.
    pub fn get(&mut self, offset: u64, len: u64) -> Result<&[u8]> {
        self.cost += len;
        let bytes = self.at_least(offset, len)?;
        Ok(&bytes[..len.min(bytes.len() as u64) as usize])
    }

    pub fn record<R: HasSignature>(&mut self, offset: u64) -> Result<Option<R>> {
        self.get(offset, R::LEN).map(R::parse)
    }

    pub fn reader(&mut self, range: Range<u64>) -> impl BufRead {
        Reader { window: self, range }
    }
}

struct Reader<'a> {
    window: &'a mut Window,
    range: Range<u64>,
}

impl BufRead for Reader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let left = self.range.end - self.range.start;
        let bytes = self.window.at_least(self.range.start, left.min(1))?;
        Ok(&bytes[..left.min(bytes.len() as u64) as usize])
    }

    fn consume(&mut self, len: usize) {
        self.range.start += len as u64;
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}
