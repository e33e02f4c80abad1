//! Writing one file from many machines, so that no two of them touch the same page.
//!
//! A network file system's client may send a whole page back after a write to a part of it, and
//! overwrite with stale bytes what another client put in the rest. ROMIO guards against that with a
//! lock around each write, which needs a lock service and bypasses the cache. Here, as mpifileutils
//! proposes for NFS, the file is cut into aligned *stripes* and each is written by one rank.
//!
//! A rank writes the stripes that it can fill. Its other bytes are *fragments*, which it sends to the leader,
//! where those of neighbouring ranks add up to whole stripes too.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::io::sys;

/// The largest page in common use, on POWER and some ARM systems.
pub const STRIPE_LEN: u64 = 64 << 10;

/// Bytes that do not fill their stripe.
pub struct Fragment {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

struct PartialStripe {
    bytes: Vec<u8>,
    /// The parts of `bytes` that have been given.
    given: Vec<Range<usize>>,
}

/// Takes each byte of a file once, in any order, and writes only whole stripes.
pub struct StripeWriter<'a> {
    file: &'a sys::File,
    /// The stripes that are not yet full, by offset.
    partial: BTreeMap<u64, PartialStripe>,
}

impl<'a> StripeWriter<'a> {
    pub fn new(file: &'a sys::File) -> StripeWriter<'a> {
        StripeWriter { file, partial: BTreeMap::new() }
    }

    pub fn write(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let to_boundary = (offset.next_multiple_of(STRIPE_LEN) - offset) as usize;
        let (before, rest) = bytes.split_at(to_boundary.min(bytes.len()));
        let (whole, after) = rest.split_at(rest.len() - rest.len() % STRIPE_LEN as usize);
        let whole_offset = offset + before.len() as u64;
        self.hold(before, offset)?;
        self.file.write_all_at(whole, whole_offset)?;
        self.hold(after, whole_offset + whole.len() as u64)
    }

    /// Buffers bytes that lie within one stripe, and writes the stripe once it is full.
    fn hold(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let at = (offset % STRIPE_LEN) as usize;
        let start = offset - at as u64;
        let empty = || PartialStripe { bytes: vec![0; STRIPE_LEN as usize], given: Vec::new() };
        let stripe = self.partial.entry(start).or_insert_with(empty);
        stripe.bytes[at..at + bytes.len()].copy_from_slice(bytes);
        stripe.given.push(at..at + bytes.len());
        if stripe.given.iter().map(Range::len).sum::<usize>() == stripe.bytes.len() {
            self.file.write_all_at(&stripe.bytes, start)?;
            self.partial.remove(&start);
        }
        Ok(())
    }

    /// Removes and returns all the bytes that have not been written.
    pub fn take_fragments(&mut self) -> Vec<Fragment> {
        let mut fragments = Vec::new();
        for (start, PartialStripe { bytes, given }) in std::mem::take(&mut self.partial) {
            for part in given {
                fragments.push(Fragment { offset: start + part.start as u64, bytes: bytes[part].to_vec() });
            }
        }
        fragments
    }

    /// Writes the last stripe, which ends with the file. Only the leader may call this, once it has all
    /// fragments.
    pub fn finish(mut self) -> io::Result<()> {
        self.take_fragments()
            .iter()
            .try_for_each(|fragment| self.file.write_all_at(&fragment.bytes, fragment.offset))
    }
}
