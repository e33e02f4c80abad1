//! Writing one file from many machines, so that no two of them touch the same page.
//!
//! A network file system's client may send a whole page back after a write to a part of it, and
//! overwrite with stale bytes what another client put in the rest. ROMIO guards against that with a
//! lock around each write, which needs a lock service and bypasses the cache. Here, as mpifileutils
//! proposes for NFS, the file is cut into aligned *stretches* and each is written by one rank.
//!
//! A rank writes the stretches that it can fill. Its other bytes are *scraps*, which it sends to the
//! leader, where those of neighbouring ranks add up to whole stretches too.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::io::sys;

/// The largest page in common use, on POWER and some ARM systems.
pub const STRETCH_LEN: u64 = 64 << 10;

/// Bytes that do not fill their stretch.
pub struct Scrap {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

struct Unfilled {
    bytes: Vec<u8>,
    /// The parts of `bytes` that have been given.
    given: Vec<Range<usize>>,
}

/// Takes each byte of a file once, in any order, and writes only whole stretches.
pub struct StretchWriter<'a> {
    file: &'a sys::File,
    /// By their offsets.
    unfilled: BTreeMap<u64, Unfilled>,
}

impl<'a> StretchWriter<'a> {
    pub fn new(file: &'a sys::File) -> StretchWriter<'a> {
        StretchWriter { file, unfilled: BTreeMap::new() }
    }

    pub fn write(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let to_boundary = (offset.next_multiple_of(STRETCH_LEN) - offset) as usize;
        let (before, rest) = bytes.split_at(to_boundary.min(bytes.len()));
        let (whole, after) = rest.split_at(rest.len() - rest.len() % STRETCH_LEN as usize);
        let whole_offset = offset + before.len() as u64;
        self.hold(before, offset)?;
        self.file.write_all_at(whole, whole_offset)?;
        self.hold(after, whole_offset + whole.len() as u64)
    }

    /// Takes bytes that lie within one stretch, and writes it if they fill it.
    fn hold(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let at = (offset % STRETCH_LEN) as usize;
        let start = offset - at as u64;
        let empty = || Unfilled { bytes: vec![0; STRETCH_LEN as usize], given: Vec::new() };
        let stretch = self.unfilled.entry(start).or_insert_with(empty);
        stretch.bytes[at..at + bytes.len()].copy_from_slice(bytes);
        stretch.given.push(at..at + bytes.len());
        if stretch.given.iter().map(Range::len).sum::<usize>() == stretch.bytes.len() {
            self.file.write_all_at(&stretch.bytes, start)?;
            self.unfilled.remove(&start);
        }
        Ok(())
    }

    /// Gives up all that has not been written.
    pub fn take_scraps(&mut self) -> Vec<Scrap> {
        let mut scraps = Vec::new();
        for (start, Unfilled { bytes, given }) in std::mem::take(&mut self.unfilled) {
            for part in given {
                scraps.push(Scrap { offset: start + part.start as u64, bytes: bytes[part].to_vec() });
            }
        }
        scraps
    }

    /// Writes the last stretch, which ends with the file. Only the leader may, once it has all scraps.
    pub fn finish(mut self) -> io::Result<()> {
        self.take_scraps().iter().try_for_each(|scrap| self.file.write_all_at(&scrap.bytes, scrap.offset))
    }
}
