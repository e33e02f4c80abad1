//! The extensions that hold parity.
//!
//! An archive with parity is cut into *groups*. A group's data is cut into *shards*, and each of its parity shards is
//! a part. Every part describes the whole group, and lists the checksums of some of the data's shards.

use std::ops::Range;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{PartHead, PartKind, limits};
use crate::codec::{MAX_DATA_SHARDS, MAX_PARITY_SHARDS};
use crate::util::{Fault, require};

/// What the table starts with: the name, after its length.
const NAME: &[u8] = b"\x06parity";
/// Each part has three lists of checksums, which run through the shards in different orders.
const LISTS: usize = 3;
const MAX_LIST_LEN: usize = 128;

pub const MIN_SHARD_LEN: usize = 512;
pub const MAX_SHARD_LEN: usize = 4096;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RawTable {
    archive_id: U32,
    digest: U32,
    frames_len: U32,
    index_offset: U64,
    index_len: U32,
    is_last: u8,
    count: U16,
    number: U16,
}

/// How many parts a group has, and how long they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ParitySize {
    pub count: usize,
    pub shard_len: usize,
    /// How many checksums each list of a part has.
    pub list_len: usize,
}

impl ParitySize {
    /// The length of one whole part.
    pub fn part_len(&self) -> usize {
        let checksums_len = LISTS * self.list_len * size_of::<U32>();
        PartHead::LEN + NAME.len() + size_of::<RawTable>() + checksums_len + self.shard_len
    }

    /// The length of all the parts together.
    pub fn total_len(&self) -> u64 {
        (self.count * self.part_len()) as u64
    }

    /// How many shards `len` bytes of data make.
    pub fn shards_in(&self, len: u64) -> usize {
        len.div_ceil(self.shard_len as u64) as usize
    }
}

/// A range or two of an archive, and the parity that covers them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ParityGroup {
    /// The digest of the archive's first group. It tells this archive's parts from those of one stored inside it.
    pub archive_id: u32,
    /// The CRC of the checksums of all the data's shards.
    pub digest: u32,
    /// The data that comes just before the group's parts.
    pub frames: Range<u64>,
    /// The data that is part of the index or the footer. If there is none, it is `0..0`.
    pub index: Range<u64>,
    /// Whether the archive ends where `index` does.
    pub is_last: bool,
    pub size: ParitySize,
}

impl ParityGroup {
    /// The most groups in an archive of this length. Each takes a millisecond or so to mend, however small it is.
    pub fn max_count(archive_len: u64) -> usize {
        16 + (archive_len >> 20).min(1 << 30) as usize
    }

    pub fn digest_of(checksums: &[u32]) -> u32 {
        crc32fast::hash(checksums.iter().map(|&crc| U32::new(crc)).collect::<Vec<_>>().as_bytes())
    }

    pub fn data_len(&self) -> u64 {
        (self.frames.end - self.frames.start) + (self.index.end - self.index.start)
    }

    /// How many of the data's shards are in `frames`.
    pub fn frame_shards(&self) -> usize {
        self.size.shards_in(self.frames.end - self.frames.start)
    }

    /// How many shards the data has.
    pub fn shard_count(&self) -> usize {
        self.frame_shards() + self.size.shards_in(self.index.end - self.index.start)
    }

    /// The range of the archive that a shard of the data has. The last of `frames` and of `index` may be short.
    pub fn shard(&self, nth: usize) -> Range<u64> {
        let (range, nth) = match nth.checked_sub(self.frame_shards()) {
            None => (&self.frames, nth),
            Some(nth) => (&self.index, nth),
        };
        let start = range.start + (nth * self.size.shard_len) as u64;
        start..range.end.min(start + self.size.shard_len as u64)
    }

    pub fn part_offset(&self, number: usize) -> u64 {
        self.frames.end + (number * self.size.part_len()) as u64
    }

    /// The ranges of the archive that the group takes: the frames with the parts, and the index.
    pub fn ranges(&self) -> [Range<u64>; 2] {
        [self.frames.start..self.part_offset(self.size.count), self.index.clone()]
    }

    /// The offset at which the group ends.
    pub fn end(&self) -> u64 {
        self.index.end.max(self.part_offset(self.size.count))
    }

    /// Whether `groups` are, in order, all those of an archive whose index and footer take the range `index`.
    pub fn make_up_archive(groups: &[&ParityGroup], index: Range<u64>) -> bool {
        let (mut frames_end, mut index_end) = (0, index.start);
        for (nth, group) in groups.iter().enumerate() {
            let follows = group.frames.start == frames_end
                && (group.index.is_empty() || group.index.start == index_end);
            if !follows || group.archive_id != groups[0].digest || group.is_last != (nth + 1 == groups.len())
            {
                return false;
            }
            frames_end = group.part_offset(group.size.count);
            index_end = index_end.max(group.index.end);
        }
        (frames_end..index_end) == index
    }

    /// The shards whose checksums a part lists, in order. The three copies of a checksum lie far apart, and those of
    /// the shards next to the parity are at both of its ends.
    fn listed_shards(&self, number: usize) -> impl Iterator<Item = usize> + use<> {
        let (count, len) = (self.shard_count(), self.size.list_len);
        let ascending = (number * len..(number + 1) * len).map(move |nth| nth % count);
        let descending = ascending.clone().map(move |nth| count - 1 - nth);
        let from_middle = ascending.clone().map(move |nth| (nth + count / 2) % count);
        ascending.chain(descending).chain(from_middle)
    }

    /// Appends a whole part to `out`. `checksums` are those of all the data's shards.
    pub fn encode_part(&self, number: usize, checksums: &[u32], shard: &[u8], out: &mut Vec<u8>) {
        let raw = RawTable {
            archive_id: self.archive_id.into(),
            digest: self.digest.into(),
            frames_len: ((self.frames.end - self.frames.start) as u32).into(),
            index_offset: self.index.start.into(),
            index_len: ((self.index.end - self.index.start) as u32).into(),
            is_last: self.is_last.into(),
            count: (self.size.count as u16).into(),
            number: (number as u16).into(),
        };
        let mut table = [NAME, raw.as_bytes()].concat();
        table.extend(self.listed_shards(number).flat_map(|nth| checksums[nth].to_le_bytes()));
        let data = (shard.len(), crc32fast::hash(shard));
        out.extend(PartHead::encode(PartKind::Extension, self.part_offset(number), &table, data));
        out.extend_from_slice(shard);
    }
}

/// The checked table of one part of a group.
pub struct ParityTable<'a> {
    pub group: ParityGroup,
    pub number: usize,
    checksums: &'a [U32],
}

impl<'a> ParityTable<'a> {
    pub const MAX_LEN: usize = NAME.len() + size_of::<RawTable>() + LISTS * MAX_LIST_LEN * size_of::<U32>();

    /// Whether an extension's table starts with the name of parity.
    pub fn is_named_in(table: &[u8]) -> bool {
        table.starts_with(NAME)
    }

    /// Reads the table of the part that has `head`.
    pub fn read(head: &PartHead, table: &'a [u8]) -> Result<ParityTable<'a>, Fault> {
        const MALFORMED: &str = "a part of the parity is malformed";
        let fields = table.strip_prefix(NAME).filter(|_| head.kind == PartKind::Extension);
        let (raw, checksums) = fields
            .and_then(|fields| RawTable::ref_from_prefix(fields).ok())
            .and_then(|(raw, rest)| Some((raw, <[U32]>::ref_from_bytes(rest).ok()?)))
            .ok_or(Fault::Damaged(MALFORMED))?;
        let (count, number) = (usize::from(raw.count.get()), usize::from(raw.number.get()));
        let size = ParitySize { count, shard_len: head.data_len, list_len: checksums.len() / LISTS };
        let is_in_range = number < count
            && count <= MAX_PARITY_SHARDS
            && (MIN_SHARD_LEN..=MAX_SHARD_LEN).contains(&size.shard_len)
            && size.shard_len.is_power_of_two()
            && checksums.len().is_multiple_of(LISTS)
            && size.list_len <= MAX_LIST_LEN
            && raw.index_offset.get() <= limits::SIZE
            && raw.is_last <= 1;
        require(is_in_range, MALFORMED)?;

        let frames_len = u64::from(raw.frames_len.get());
        let start = head.offset.checked_sub((number * size.part_len()) as u64 + frames_len);
        let start = start.ok_or(Fault::Damaged(MALFORMED))?;
        let group = ParityGroup {
            archive_id: raw.archive_id.get(),
            digest: raw.digest.get(),
            frames: start..start + frames_len,
            index: raw.index_offset.get()..raw.index_offset.get() + u64::from(raw.index_len.get()),
            is_last: raw.is_last == 1,
            size,
        };
        let has_index_in_place = match group.index.is_empty() {
            true => group.index.start == 0 && !group.is_last,
            false => group.index.start >= group.part_offset(count),
        };
        let max_shards = MAX_DATA_SHARDS.min(count * size.list_len);
        require(has_index_in_place && (1..=max_shards).contains(&group.shard_count()), MALFORMED)?;
        Ok(ParityTable { group, number, checksums })
    }

    /// Puts each checksum that the part lists in its place in `all`, which has one for each of the data's shards.
    pub fn fill_in(&self, all: &mut [Option<u32>]) {
        for (nth, checksum) in self.group.listed_shards(self.number).zip(self.checksums) {
            all[nth].get_or_insert(checksum.get());
        }
    }
}
