//! The paths in git's index, as `gitformat-index(5)` defines it: versions 2 to 4, whole, split or sparse.
//!
//! git does not verify the checksum when it reads an index. Here it is verified, because a changed byte in a
//! path would make a tracked file look untracked.

use std::ops::Range;
use std::path::Path;

use sha1::{Digest, Sha1};
use sha2::Sha256;

use super::files::{self, malformed};
use crate::util::{Error, Growing, Result, escape};

/// This is enough for about ten million files.
const MAX_FILE_LEN: u64 = 1 << 30;
/// Version 4 lets paths share their beginnings. Paths of 4 KiB take at most this many times the file's size.
const MAX_EXPANSION: usize = 64;
/// The length of an entry's times, device, inode, mode, owner, group and size.
const STAT_LEN: usize = 40;
const HAS_MORE_FLAGS: u16 = 0x4000;
/// The bits of the flags that give a path's length. All are set if it is longer than they can say.
const PATH_LEN_MASK: u16 = 0xfff;

/// What `extensions.objectFormat` names.
#[derive(Clone, Copy, Debug, Default)]
pub enum Hash {
    #[default]
    Sha1,
    Sha256,
}

impl Hash {
    fn len(self) -> usize {
        match self {
            Hash::Sha1 => 20,
            Hash::Sha256 => 32,
        }
    }

    fn of(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Hash::Sha1 => Sha1::digest(bytes).to_vec(),
            Hash::Sha256 => Sha256::digest(bytes).to_vec(),
        }
    }
}

/// Returns the paths in the index of a git directory, unsorted. A new repository has no index, and so no
/// paths.
pub fn paths(git_directory: &Path, hash: Hash) -> Result<Vec<Box<[u8]>>> {
    let path = git_directory.join("index");
    let Some(bytes) = files::read(&path, MAX_FILE_LEN)? else { return Ok(Vec::new()) };
    let index = Index::parse(&bytes, hash).map_err(|error| error.about(&path))?;
    index.with_shared_paths(git_directory, hash).map_err(|error| error.about(&path))
}

fn damaged() -> Error {
    malformed("is a damaged git index")
}

/// With `index.skipHash`, git writes zeros for the checksum.
fn is_null(hash: &[u8]) -> bool {
    hash.iter().all(|&byte| byte == 0)
}

struct Index<'a> {
    paths: Vec<Box<[u8]>>,
    checksum: &'a [u8],
    /// The extension that makes it a split index.
    link: Option<&'a [u8]>,
}

impl<'a> Index<'a> {
    fn parse(bytes: &'a [u8], hash: Hash) -> Result<Index<'a>> {
        let (content, checksum) = bytes.split_at(bytes.len().checked_sub(hash.len()).ok_or_else(damaged)?);
        let mut reader = Reader(content.strip_prefix(b"DIRC").ok_or_else(damaged)?);
        let (version, count) = (reader.u32()?, reader.u32()?);
        if !(2..=4).contains(&version) {
            return Err(malformed(format_args!("is a git index of the unknown version {version}")));
        }
        if !is_null(checksum) && hash.of(content) != checksum {
            return Err(damaged());
        }

        let mut index = Index { paths: Vec::new(), checksum, link: None };
        let mut allowance = bytes.len().saturating_mul(MAX_EXPANSION);
        for _ in 0..count {
            let path = reader.entry(version, hash, index.paths.last().map_or(b"", |last| last))?;
            allowance = allowance.checked_sub(path.len()).ok_or_else(damaged)?;
            index.paths.room_for_copy(&path)?.push(path.into());
        }
        while !reader.0.is_empty() {
            let (signature, len) = (reader.bytes(4)?, reader.u32()?);
            let data = reader.bytes(len as usize)?;
            match signature {
                b"link" => index.link = Some(data),
                // An extension that starts with a capital letter is optional.
                b"sdir" | [b'A'..=b'Z', ..] => {}
                _ => {
                    let error = malformed("is a git index with an unknown extension");
                    return Err(error.with_detail(escape(signature)));
                }
            }
        }
        Ok(index)
    }

    /// Returns all the paths. A split index holds only the changes to a shared index, which it names by its
    /// checksum.
    fn with_shared_paths(mut self, git_directory: &Path, hash: Hash) -> Result<Vec<Box<[u8]>>> {
        let Some(mut link) = self.link.map(Reader) else { return Ok(self.paths) };
        let checksum = link.bytes(hash.len())?;
        let digits: String = checksum.iter().map(|byte| format!("{byte:02x}")).collect();
        let path = git_directory.join(format!("sharedindex.{digits}"));
        let Some(bytes) = files::read(&path, MAX_FILE_LEN)? else {
            if is_null(checksum) && self.paths.iter().all(|path| !path.is_empty()) {
                return Ok(self.paths);
            }
            return Err(malformed("is missing, and git's index needs it").about(&path));
        };
        let mut shared = Index::parse(&bytes, hash).map_err(|error| error.about(&path))?;
        if shared.checksum != checksum {
            return Err(damaged().about(&path));
        }
        if !link.0.is_empty() {
            link.bitmap(|deleted| {
                shared.paths.get_mut(deleted).ok_or_else(damaged)?.fill_with(Box::default);
                Ok(())
            })?;
        }
        self.paths.room_for(shared.paths.len(), 0)?.append(&mut shared.paths);
        // Deleted entries now have an empty path, and so do the entries that replace a shared one.
        self.paths.retain(|path| !path.is_empty());
        Ok(self.paths)
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(damaged)
    }

    fn array<const LEN: usize>(&mut self) -> Result<[u8; LEN]> {
        self.bytes(LEN)?.try_into().map_err(|_| damaged())
    }

    fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_be_bytes)
    }

    /// Reads an entry, and returns its path.
    fn entry(&mut self, version: u32, hash: Hash, previous: &[u8]) -> Result<Vec<u8>> {
        let len_at_start = self.0.len();
        self.bytes(STAT_LEN + hash.len())?;
        let flags = u16::from_be_bytes(self.array()?);
        if flags & HAS_MORE_FLAGS != 0 {
            self.bytes(2)?;
        }
        let dropped = if version == 4 { self.varint()? } else { previous.len() };
        let kept = previous.len().checked_sub(dropped).ok_or_else(damaged)?;
        let path = [&previous[..kept], self.bytes(memchr::memchr(0, self.0).ok_or_else(damaged)?)?].concat();
        let nuls = if version == 4 { 1 } else { 8 - (len_at_start - self.0.len()) % 8 };
        self.bytes(nuls)?;
        if path.len().min(PATH_LEN_MASK.into()) != usize::from(flags & PATH_LEN_MASK) {
            return Err(damaged());
        }
        Ok(path)
    }

    /// Reads git's varint: seven bits a byte, highest first, and each further byte adds one to what came
    /// before it.
    fn varint(&mut self) -> Result<usize> {
        let mut number = 0usize;
        loop {
            let [byte] = self.array()?;
            number |= usize::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(number);
            }
            number = number.checked_add(1).and_then(|number| number.checked_mul(128)).ok_or_else(damaged)?;
        }
    }

    /// Calls `each` with the positions of the set bits of an EWAH bitmap. That is a sequence of 64-bit words,
    /// in which a marker gives a run of words of equal bits, and the number of literal words after it.
    fn bitmap(&mut self, mut each: impl FnMut(Range<usize>) -> Result<()>) -> Result<()> {
        let (_bit_count, word_count) = (self.u32()?, self.u32()?);
        let mut words = Reader(self.bytes((word_count as usize).saturating_mul(8))?);
        let mut position = 0usize;
        let mut advance = |len: usize, is_set: bool| {
            let start = position;
            position = position.checked_add(len).ok_or_else(damaged)?;
            if is_set && len > 0 { each(start..position) } else { Ok(()) }
        };
        while !words.0.is_empty() {
            let marker = u64::from_be_bytes(words.array()?);
            let (run_words, literal_words) = ((marker >> 1) as u32, marker >> 33);
            advance((run_words as usize).saturating_mul(64), marker & 1 != 0)?;
            for _ in 0..literal_words {
                let word = u64::from_be_bytes(words.array()?);
                (0..64).try_for_each(|bit| advance(1, word & (1 << bit) != 0))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An index of version 4 without a checksum, in which each path is the one before it and a suffix.
    fn index_of(suffixes: &[&[u8]]) -> Vec<u8> {
        let mut bytes = [&b"DIRC\0\0\0\x04"[..], &(suffixes.len() as u32).to_be_bytes()].concat();
        let mut len = 0;
        for suffix in suffixes {
            len += suffix.len();
            let flags = (len.min(0xfff) as u16).to_be_bytes();
            bytes.extend([&[0; STAT_LEN + 20][..], &flags, &[0], suffix, &[0]].concat());
        }
        bytes.extend([0; 20]);
        bytes
    }

    #[test]
    fn shared_beginnings_cannot_make_a_small_index_take_much_memory() {
        let long = [b'a'; 60_000];
        let count = |later: usize| {
            let bytes = index_of(&[vec![&long[..]], vec![b"b"; later]].concat());
            Index::parse(&bytes, Hash::Sha1).map(|index| index.paths.len()).ok()
        };
        assert_eq!((count(10), count(1000)), (Some(11), None));
    }

    #[test]
    fn a_count_that_lies_is_damage() {
        for count in [0, 1, 3, u32::MAX] {
            let mut bytes = index_of(&[b"a", b"b"]);
            bytes[8..12].copy_from_slice(&count.to_be_bytes());
            assert!(Index::parse(&bytes, Hash::Sha1).is_err(), "{count}");
        }
    }
}
