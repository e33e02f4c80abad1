//! The names in git's index, as `gitformat-index(5)` defines it: versions 2 to 4.

use crate::format::limits;
use crate::util::{Growing, Result};

/// Times, device, inode, mode, owner, group and size.
const STAT_LEN: usize = 40;
const HAS_MORE_FLAGS: u16 = 0x4000;

/// The paths that a repository tracks, in byte order.
#[derive(Debug, Default)]
pub struct Tracked(Vec<Box<[u8]>>);

impl Tracked {
    /// `None` if it is malformed, of a later version, or split over two files.
    pub fn parse(bytes: &[u8], hash_len: usize) -> Result<Option<Tracked>> {
        let Some(mut reader) = Reader::new(bytes, hash_len) else { return Ok(None) };
        let mut paths = Vec::<Box<[u8]>>::new();
        for _ in 0..reader.entries {
            let Some(path) = reader.path_after(paths.last().map_or(b"", |last| last)) else {
                return Ok(None);
            };
            paths.room_for_copy(&path)?.push(path.into());
        }
        Ok((!reader.rest.starts_with(b"link")).then_some(Tracked(paths)))
    }

    /// Whether `path` is tracked, or is a directory with something tracked in it.
    pub fn covers(&self, path: &[u8]) -> bool {
        let first_from = |key: &[u8]| self.0.get(self.0.partition_point(|tracked| **tracked < *key));
        let directory = [path, b"/"].concat();
        first_from(path).is_some_and(|first| **first == *path)
            || first_from(&directory).is_some_and(|first| first.starts_with(&directory))
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    version: u32,
    entries: u32,
    hash_len: usize,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8], hash_len: usize) -> Option<Reader<'a>> {
        let (version, rest) = bytes.strip_prefix(b"DIRC")?.split_first_chunk()?;
        let (entries, rest) = rest.split_first_chunk()?;
        let (version, entries) = (u32::from_be_bytes(*version), u32::from_be_bytes(*entries));
        (2..=4).contains(&version).then_some(Reader { rest, version, entries, hash_len })
    }

    fn path_after(&mut self, previous: &[u8]) -> Option<Vec<u8>> {
        let len_at_start = self.rest.len();
        let flags = self.rest.split_off(..STAT_LEN + self.hash_len + 2)?.last_chunk()?;
        if u16::from_be_bytes(*flags) & HAS_MORE_FLAGS != 0 {
            self.rest.split_off(..2)?;
        }
        let kept = if self.version == 4 { previous.len().checked_sub(self.number()?)? } else { 0 };
        let name = self.rest.split_off(..memchr::memchr(0, self.rest)?)?;
        let nuls = if self.version == 4 { 1 } else { 8 - (len_at_start - self.rest.len()) % 8 };
        self.rest.split_off(..nuls)?;
        (kept + name.len() <= limits::PATH_LEN).then(|| [&previous[..kept], name].concat())
    }

    /// Seven bits a byte, highest first, and each further byte adds one to what came before it.
    fn number(&mut self) -> Option<usize> {
        let mut number = 0usize;
        loop {
            let byte = *self.rest.split_off_first()?;
            number |= usize::from(byte & 0x7f);
            if byte < 0x80 {
                return Some(number);
            }
            number = number.checked_add(1)?.checked_mul(128)?;
        }
    }
}
