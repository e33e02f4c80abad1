//! Many short reads of a damaged file, most of them in order.

use crate::io::Forgiving;
use crate::util::{Buffer, Context, Result, cancel};

pub const READ_AHEAD: usize = 256 << 10;
/// A read that starts no further than this after the last one counts as being in order.
const MAX_STEP: i64 = 16 << 10;

pub struct Cursor<'a> {
    file: &'a Forgiving,
    start: i64,
    bytes: Buffer,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a Forgiving) -> Cursor<'a> {
        Cursor { file, start: 0, bytes: Buffer::default() }
    }

    pub fn file_len(&self) -> i64 {
        self.file.len() as i64
    }

    /// Returns the `len` bytes at `position`, unless some of them lie outside the file.
    pub fn get(&mut self, position: i64, len: usize) -> Result<Option<&[u8]>> {
        if position < 0 || position + len as i64 > self.file_len() {
            return Ok(None);
        }
        let end = self.start + self.bytes.len() as i64;
        if position < self.start || position + len as i64 > end {
            cancel::check()?;
            let ahead = if (self.start..=end + MAX_STEP).contains(&position) { READ_AHEAD } else { 0 };
            let len = ((len + ahead) as i64).min(self.file_len() - position) as usize;
            self.bytes.clear();
            self.start = position;
            self.file
                .read_padded(&mut self.bytes.room(len)[..len], position)
                .context("read", self.file.name())?;
            self.bytes.advance(len);
        }
        Ok(Some(&self.bytes[(position - self.start) as usize..][..len]))
    }

    /// Returns up to `len` bytes at a `position` that is not negative.
    pub fn up_to(&mut self, position: i64, len: usize) -> Result<&[u8]> {
        let len = (self.file_len() - position).clamp(0, len as i64) as usize;
        Ok(self.get(position, len)?.unwrap_or_default())
    }
}
