//! The coded bytes that a reader has at hand.

use std::ops::Range;

use crate::io::Source;
use crate::util::{Buffer, ErrorKind, Result};

/// A buffer of the archive's bytes from `start` on. If it has a source, it refills itself from that.
#[derive(Default)]
pub struct Window {
    pub source: Option<Source>,
    pub start: u64,
    pub bytes: Buffer,
}

impl Window {
    fn fetch(&mut self, range: Range<u64>) -> Result<()> {
        let Some(source) = &self.source else { return Ok(()) };
        if range.start < self.start || range.end.min(source.len) > self.start + self.bytes.len() as u64 {
            self.start = range.start;
            self.bytes.clear();
            // The caller will name the entry that is lost, so the archive's name is dropped from damage.
            source.read(range, &mut self.bytes).map_err(|error| match error.kind() {
                ErrorKind::Damaged => error.without_subject(),
                _ => error,
            })?;
        }
        Ok(())
    }

    /// Fetches `range` in the hope of saving reads. If a chunk of an age file in it is damaged, each block will
    /// fetch its own bytes, so that only the blocks in that chunk are lost.
    pub fn prefetch(&mut self, range: Range<u64>) -> Result<()> {
        match self.fetch(range) {
            Err(error) if error.kind() == ErrorKind::Damaged => Ok(()),
            outcome => outcome,
        }
    }

    /// Whether `range` starts within the bytes at hand, or just after them, and goes on past them.
    pub fn is_continued_by(&self, range: &Range<u64>) -> bool {
        let end = self.start + self.bytes.len() as u64;
        (self.start..=end).contains(&range.start) && range.end > end
    }

    pub fn has_slow_reads(&self) -> bool {
        self.source.as_ref().is_some_and(Source::has_slow_reads)
    }

    /// Returns the bytes of `range` and perhaps more, or fewer if the archive is cut short.
    pub fn get(&mut self, range: Range<u64>) -> Result<&[u8]> {
        self.fetch(range.clone())?;
        let is_whole = range.end <= self.start + self.bytes.len() as u64;
        let bytes = if is_whole { self.bytes.with_slack() } else { &self.bytes };
        Ok(range.start.checked_sub(self.start).and_then(|at| bytes.get(at as usize..)).unwrap_or_default())
    }
}
