//! Cuts an archive into groups as it is written, and makes each group's parity.
//!
//! A group's parts follow its frames. No extension may follow the index, so the last group's parts come before the
//! index that they cover. Their length moves the index, which changes its bytes, so an [`Ending`] is planned first.

use std::ops::Range;

use crate::codec::{MAX_DATA_SHARDS, MAX_PARITY_SHARDS, ParityEncoder};
use crate::format::{IndexShape, MAX_SHARD_LEN, MIN_SHARD_LEN, ParityGroup, ParityPercent, ParitySize};
use crate::util::Result;

/// Parts are handed over in pieces of about this size.
const FLUSH_LEN: usize = 256 << 10;
/// A small archive has shorter shards, so that it has at least this many.
const MIN_SHARDS: u64 = 256;
/// Any archive survives the loss of this many bytes in a row.
const SECTOR_LEN: usize = 4096;
/// An archive of several groups survives the loss of this many in a row, though its last group be short.
const LONG_BURST_LEN: usize = 4 << 20;

pub struct ParityWriter {
    percent: usize,
    encoder: ParityEncoder,
    /// The range of the archive that the open group has taken in.
    frames: Range<u64>,
    /// It is set when the first group is closed.
    archive_id: Option<u32>,
}

/// A group whose size is settled.
struct PlannedGroup {
    index: Range<u64>,
    is_last: bool,
    size: ParitySize,
}

impl ParityWriter {
    pub fn new(percent: ParityPercent) -> ParityWriter {
        let encoder = ParityEncoder::new(MAX_SHARD_LEN);
        ParityWriter { percent: percent.get().into(), encoder, frames: 0..0, archive_id: None }
    }

    /// The most bytes in a group. One shard is left for the padding between its frames and its index.
    fn max_group_len(&self) -> u64 {
        let shards = MAX_DATA_SHARDS.min(MAX_PARITY_SHARDS * 100 / self.percent);
        ((shards - 1) * MAX_SHARD_LEN) as u64
    }

    fn frames_len(&self) -> u64 {
        self.frames.end - self.frames.start
    }

    fn size_for(&self, frames_len: u64, index_len: u64, is_first: bool) -> ParitySize {
        let shard_len = match is_first {
            true => {
                1 << ((frames_len + index_len) / MIN_SHARDS)
                    .clamp(MIN_SHARD_LEN as u64, MAX_SHARD_LEN as u64)
                    .ilog2()
            }
            false => MAX_SHARD_LEN,
        };
        let shards = (frames_len.div_ceil(shard_len as u64) + index_len.div_ceil(shard_len as u64)) as usize;
        // A burst may begin within a shard, and may take in the short one that ends the frames.
        let for_burst = |len: usize| len / shard_len + 2;
        let least = match is_first {
            true => for_burst(SECTOR_LEN),
            false => for_burst(LONG_BURST_LEN).min(MAX_DATA_SHARDS * self.percent / 100),
        };
        let count = (shards * self.percent).div_ceil(100).max(least);
        ParitySize { count, shard_len, list_len: shards.div_ceil(count) }
    }

    /// Takes in the next bytes of the archive, which are not parity and come before the index.
    pub fn cover(&mut self, bytes: &[u8]) {
        self.encoder.push(bytes);
        self.frames.end += bytes.len() as u64;
    }

    /// Emits the open group's parts if `len` more bytes would not fit in it. Returns how many bytes that took.
    pub fn make_room(&mut self, len: usize, emit: impl FnMut(&[u8]) -> Result<()>) -> Result<u64> {
        if self.frames_len() + len as u64 <= self.max_group_len() {
            return Ok(0);
        }
        let size = self.size_for(self.frames_len(), 0, self.archive_id.is_none());
        self.close(&PlannedGroup { index: 0..0, is_last: false, size }, emit)?;
        Ok(size.total_len())
    }

    fn close(&mut self, planned: &PlannedGroup, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let PlannedGroup { index, is_last, size } = planned;
        let parity =
            std::mem::replace(&mut self.encoder, ParityEncoder::new(MAX_SHARD_LEN)).finish(size.count);
        let digest = ParityGroup::digest_of(&parity.checksums);
        let group = ParityGroup {
            archive_id: *self.archive_id.get_or_insert(digest),
            digest,
            frames: self.frames.clone(),
            index: index.clone(),
            is_last: *is_last,
            size: *size,
        };
        let mut parts = Vec::new();
        for number in 0..size.count {
            group.encode_part(number, &parity.checksums, parity.shard(number), &mut parts);
            if parts.len() >= FLUSH_LEN || number + 1 == size.count {
                emit(&parts)?;
                parts.clear();
            }
        }
        let end = group.part_offset(size.count);
        self.frames = end..end;
        Ok(())
    }

    /// Plans the groups that cover the rest of the frames and an index of `index_len` bytes. An index that does
    /// not fit in the open group has groups of its own.
    fn plan(&self, index_len: u64) -> Vec<PlannedGroup> {
        let (frames_len, is_first) = (self.frames_len(), self.archive_id.is_none());
        let mut groups =
            vec![PlannedGroup { index: 0..0, is_last: false, size: self.size_for(frames_len, 0, is_first) }];
        if frames_len + index_len <= self.max_group_len() {
            groups[0].size = self.size_for(frames_len, index_len, is_first);
            groups[0].index = 0..index_len;
        } else {
            let share = index_len.div_ceil(index_len.div_ceil(self.max_group_len()));
            groups.extend((0..index_len.div_ceil(share)).map(|nth| PlannedGroup {
                index: nth * share..(nth + 1) * share,
                is_last: false,
                size: self.size_for(0, share, false),
            }));
        }
        groups
    }

    /// Settles where an index of this shape will lie.
    pub fn end(mut self, shape: &IndexShape) -> Ending {
        // The room for the index only grows, and the index's length is bounded, so this ends.
        let mut room = shape.len_at(self.frames.end);
        let (mut groups, index) = loop {
            let groups = self.plan(room);
            let offset = self.frames.end + groups.iter().map(|group| group.size.total_len()).sum::<u64>();
            match shape.len_at(offset) {
                len if len <= room => break (groups, offset..offset + len),
                len => room = len,
            }
        };
        for group in groups.iter_mut().filter(|group| !group.index.is_empty()) {
            group.index = index.start + group.index.start..index.end.min(index.start + group.index.end);
            group.is_last = group.index.end == index.end;
        }
        self.encoder.shorten_shards(groups[0].size.shard_len);
        self.encoder.pad();
        groups.reverse();
        Ending { writer: self, groups, index_offset: index.start, covered_to: index.start }
    }
}

/// The last groups of an archive, which wait for the bytes of its index.
pub struct Ending {
    writer: ParityWriter,
    /// The groups that are still to be closed, the next one last.
    groups: Vec<PlannedGroup>,
    pub index_offset: u64,
    covered_to: u64,
}

impl Ending {
    /// Takes in the next bytes of the index, and emits the parts of each group that is then complete.
    pub fn cover(&mut self, mut bytes: &[u8], mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while let Some(group) = self.groups.last() {
            let wanted = group.index.end.saturating_sub(self.covered_to);
            let (own, rest) = bytes.split_at(wanted.min(bytes.len() as u64) as usize);
            self.writer.encoder.push(own);
            self.covered_to += own.len() as u64;
            if self.covered_to < group.index.end {
                break;
            }
            self.writer.close(group, &mut emit)?;
            self.groups.pop();
            bytes = rest;
        }
        Ok(())
    }
}
