//! The fields of a record that follow its path. Each is coded against the records before it in its table.

use byteorder::{ByteOrder, LittleEndian};

use super::entry::{check_attributes, check_symlink_target};
use super::path::check as check_path;
use super::{DataOwner, EntryKind, EntryPath, Metadata, Piece, Record, SegmentRef, Timestamp, limits};
use crate::codec::{MAX_SEGMENT_LEN, MAX_STORED_LEN};
use crate::util::varint::{put, put_bytes, take, take_bytes, unzigzag, zigzag};
use crate::util::{Fault, require};

const KIND_MASK: u8 = 7;
const MORE: u8 = 1 << 3;
const SHARES_SEGMENT: u8 = 1 << 4;
const HAS_ACCESS: u8 = 1 << 5;
const HAS_TIME: u8 = 1 << 6;
const HAS_EXTRAS: u8 = 1 << 7;

/// In a frame, this stands in place of a stored length to begin a reference. Twice, it means a reference that goes
/// on where the last one ended.
const REFERENCE: u32 = 0;

const CUT: Fault = Fault::Damaged("a record is cut short");

const EXTRA_ATTRIBUTES: u64 = 1;
const EXTRA_HARD_LINKS: u64 = 2;

/// Whether a table belongs to a frame or to the index, which decides how its records locate their segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// In a frame, the segments follow each other from `data_offset`.
    Frame { data_offset: u64 },
    /// In the index, the segments may lie anywhere.
    Index,
}

#[inline(always)]
pub(super) fn take_u32(input: &mut &[u8], max: u32) -> Result<u32, Fault> {
    u32::try_from(take(input)?)
        .ok()
        .filter(|&value| value <= max)
        .ok_or(Fault::Damaged("a field is out of range"))
}

/// The mode and owner, which a record states together or not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Access {
    mode: u16,
    uid: u32,
    gid: u32,
}

/// The values that a table's earlier records have set, and that the next record may therefore leave out.
#[derive(Clone, Debug, Default)]
pub(super) struct Context {
    access: Access,
    mtime: Timestamp,
    /// The segment of the last piece that had data, with the `skip` of a piece that would follow that one. Its
    /// stored length is 0 if there was none. References do not count.
    next: SegmentRef,
    /// The same for the last reference, and where that pointed.
    next_reference: SegmentRef,
    last_owner: DataOwner,
}

/// A record's fields, checked but still in their table. A search passes over many records, and this spares it
/// building each.
#[derive(Default)]
pub(super) struct Fields<'a> {
    /// The number of the record's kind, which is 0 for a continuation.
    kind: u8,
    attributes: &'a [u8],
    hard_links: u64,
    target: &'a [u8],
    major: u32,
    minor: u32,
    pub piece: Piece,
    file_size: u64,
    owner: DataOwner,
}

impl Fields<'_> {
    #[inline(always)]
    fn entry_kind(&self) -> Option<EntryKind> {
        Some(match self.kind {
            0 => return None,
            1 => EntryKind::File,
            2 => EntryKind::Directory,
            3 => EntryKind::Symlink(self.target.to_vec()),
            4 => EntryKind::HardLink(EntryPath::already_checked(self.target)),
            5 => EntryKind::Fifo,
            6 => EntryKind::CharDevice(self.major, self.minor),
            _ => EntryKind::BlockDevice(self.major, self.minor),
        })
    }
}

impl Context {
    /// Appends all of `record` but its path.
    pub fn put(&mut self, out: &mut Vec<u8>, record: &Record, in_index: bool) {
        let tag_at = out.len();
        out.push(0);
        let mut tag = 0;
        if let Some((kind, metadata)) = &record.head {
            tag = self.put_metadata(out, metadata, if in_index { record.hard_links } else { 0 })
                | put_kind(out, kind);
        }
        let piece = &record.piece;
        if tag & KIND_MASK <= 1 {
            if record.head.is_none() {
                put(out, piece.position);
            }
            put(out, piece.hole);
            put(out, piece.len.into());
            tag |= if piece.more { MORE } else { 0 };
            if piece.more && in_index && record.head.is_some() {
                put(out, record.file_size);
            }
        }
        if record.is_reference() && !in_index {
            self.put_reference(out, piece, record.owner);
        } else if piece.len > 0 {
            if self.next.stored_len > 0 && piece.segment == self.next {
                tag |= SHARES_SEGMENT;
            } else {
                put(out, piece.segment.stored_len.into());
                out.extend(piece.segment.head_crc.to_le_bytes());
                if in_index {
                    put(out, zigzag(piece.segment.offset.wrapping_sub(self.next.stored().end) as i64));
                    put(out, piece.segment.skip.into());
                }
            }
            self.next = piece.next_in_segment();
        }
        out[tag_at] = tag;
    }

    /// Appends where a reference points. An offset in this frame must count from the start of its data.
    fn put_reference(&mut self, out: &mut Vec<u8>, piece: &Piece, owner: DataOwner) {
        let SegmentRef { offset, stored_len, head_crc, skip } = piece.segment;
        put(out, REFERENCE.into());
        if owner == self.last_owner && piece.segment == self.next_reference {
            put(out, REFERENCE.into());
        } else {
            put(out, stored_len.into());
            out.extend(head_crc.to_le_bytes());
            put(out, 2 * offset + u64::from(owner == DataOwner::ThisFrame));
            put(out, skip.into());
        }
        (self.next_reference, self.last_owner) = (piece.next_in_segment(), owner);
    }

    /// Appends the metadata that the context does not supply, and returns the tag bits for it.
    fn put_metadata(&mut self, out: &mut Vec<u8>, metadata: &Metadata, hard_links: u64) -> u8 {
        let mut tag = 0;
        let access = Access { mode: metadata.mode, uid: metadata.uid, gid: metadata.gid };
        if access != std::mem::replace(&mut self.access, access) {
            tag |= HAS_ACCESS;
            put(out, access.mode.into());
            put(out, access.uid.into());
            put(out, access.gid.into());
        }
        if metadata.mtime != self.mtime {
            tag |= HAS_TIME;
            put(out, zigzag(metadata.mtime.seconds.wrapping_sub(self.mtime.seconds)));
            put(out, metadata.mtime.nanoseconds.into());
            self.mtime = metadata.mtime;
        }
        let mut extras = Vec::new();
        if !metadata.attributes.is_empty() {
            put(&mut extras, EXTRA_ATTRIBUTES);
            put_bytes(&mut extras, &metadata.attributes);
        }
        if hard_links > 0 {
            let mut count = Vec::new();
            put(&mut count, hard_links);
            put(&mut extras, EXTRA_HARD_LINKS);
            put_bytes(&mut extras, &count);
        }
        if !extras.is_empty() {
            tag |= HAS_EXTRAS;
            put_bytes(out, &extras);
        }
        tag
    }

    /// Takes all of a record but its path.
    #[inline]
    pub fn take(&mut self, input: &mut &[u8], place: Place, record: &mut Record) -> Result<(), Fault> {
        let mut rest = *input;
        let fields = self.skim(&mut rest, place)?;
        *input = rest;
        let Access { mode, uid, gid } = self.access;
        let metadata =
            || Metadata { mode, uid, gid, mtime: self.mtime, attributes: fields.attributes.to_vec() };
        record.head = fields.entry_kind().map(|kind| (kind, metadata()));
        (record.piece, record.file_size, record.hard_links) =
            (fields.piece, fields.file_size, fields.hard_links);
        record.owner = fields.owner;
        Ok(())
    }

    /// Like [`take`](Self::take), with every check, but it allocates nothing.
    #[inline(always)]
    pub fn skim<'a>(&mut self, input: &mut &'a [u8], place: Place) -> Result<Fields<'a>, Fault> {
        const STRAY_FLAG: &str = "a record has a flag that does not apply to it";
        let tag = *input.split_off_first().ok_or(CUT)?;
        let mut fields = Fields { kind: tag & KIND_MASK, ..Fields::default() };
        if fields.kind == 0 {
            require(tag & (HAS_ACCESS | HAS_TIME | HAS_EXTRAS) == 0, STRAY_FLAG)?;
            fields.piece.position = take(input)?;
            require(fields.piece.position > 0, "a continuation starts at the start of its file")?;
        } else {
            self.take_metadata(input, tag, &mut fields)?;
            require(fields.hard_links == 0 || place == Place::Index, "a frame has a link count")?;
        }
        if fields.kind > 1 {
            take_target(input, &mut fields)?;
            return require(tag & (MORE | SHARES_SEGMENT) == 0, STRAY_FLAG).map(|()| fields);
        }

        let piece = &mut fields.piece;
        (piece.hole, piece.len, piece.more) =
            (take(input)?, take_u32(input, MAX_SEGMENT_LEN as u32)?, tag & MORE != 0);
        if piece.more && place == Place::Index && fields.kind == 1 {
            fields.file_size = take(input)?;
        }
        let end = piece.position.saturating_add(piece.hole).saturating_add(piece.len.into());
        require(end.max(fields.file_size) <= limits::SIZE, "a file is past the size limit")?;
        require(end > piece.position || !piece.more, "an empty piece is not the last of its file")?;
        if piece.len == 0 {
            return require(tag & SHARES_SEGMENT == 0, STRAY_FLAG).map(|()| fields);
        }
        if let Place::Frame { data_offset } = place
            && tag & SHARES_SEGMENT == 0
            && take_reference_mark(input)
        {
            piece.segment = self.take_reference(input, data_offset)?;
            (self.next_reference, fields.owner) = (piece.next_in_segment(), self.last_owner);
        } else {
            piece.segment = self.take_segment(input, tag, place)?;
            self.next = piece.next_in_segment();
        }
        require(piece.in_segment().end <= MAX_SEGMENT_LEN, "a file runs past the end of its segment")?;
        Ok(fields)
    }

    /// Takes where a reference points, and notes whether that is in this frame.
    fn take_reference(&mut self, input: &mut &[u8], data_offset: u64) -> Result<SegmentRef, Fault> {
        if take_reference_mark(input) {
            require(self.next_reference.stored_len > 0, "a reference goes on from one that is not there")?;
            return Ok(self.next_reference);
        }
        let stored_len = take_u32(input, MAX_STORED_LEN as u32)?;
        let head_crc = LittleEndian::read_u32(input.split_off(..4).ok_or(CUT)?);
        let (place, skip) = (take(input)?, take_u32(input, MAX_SEGMENT_LEN as u32)?);
        let is_in_this_frame = place % 2 == 1;
        self.last_owner = if is_in_this_frame { DataOwner::ThisFrame } else { DataOwner::EarlierFrame };
        let offset = (place / 2).saturating_add(if is_in_this_frame { data_offset } else { 0 });
        require(offset <= limits::SIZE, "a reference is out of range")?;
        Ok(SegmentRef { offset, stored_len, head_crc, skip })
    }

    #[inline(always)]
    fn take_segment(&self, input: &mut &[u8], tag: u8, place: Place) -> Result<SegmentRef, Fault> {
        if tag & SHARES_SEGMENT != 0 {
            require(self.next.stored_len > 0, "a record shares a segment that no record began")?;
            return Ok(self.next);
        }
        let (stored_len, next) = (take_u32(input, MAX_STORED_LEN as u32)?, self.next.stored().end);
        let head_crc = LittleEndian::read_u32(input.split_off(..4).ok_or(CUT)?);
        let (offset, skip) = match place {
            Place::Frame { data_offset } => (next.max(data_offset), 0),
            Place::Index => {
                (next.wrapping_add_signed(unzigzag(take(input)?)), take_u32(input, MAX_SEGMENT_LEN as u32)?)
            }
        };
        require(stored_len > 0 && offset <= limits::SIZE, "a segment is empty or out of range")?;
        Ok(SegmentRef { offset, stored_len, head_crc, skip })
    }

    /// Takes a record's access and time into the context, and its extras into `fields`.
    #[inline(always)]
    fn take_metadata<'a>(
        &mut self,
        input: &mut &'a [u8],
        tag: u8,
        fields: &mut Fields<'a>,
    ) -> Result<(), Fault> {
        if tag & HAS_ACCESS != 0 {
            self.access = Access {
                mode: take_u32(input, 0o7777)? as u16,
                uid: take_u32(input, u32::MAX)?,
                gid: take_u32(input, u32::MAX)?,
            };
        }
        if tag & HAS_TIME != 0 {
            let seconds = self.mtime.seconds.wrapping_add(unzigzag(take(input)?));
            self.mtime = Timestamp { seconds, nanoseconds: take_u32(input, 999_999_999)? };
        }
        let mut extras = if tag & HAS_EXTRAS != 0 { take_bytes(input)? } else { &[] };
        require(extras.len() <= limits::EXTRAS_LEN, "an entry's extras are past the limit of 1 MiB")?;
        let mut previous = 0;
        while !extras.is_empty() {
            let (number, mut value) = (take(&mut extras)?, take_bytes(&mut extras)?);
            require(number > std::mem::replace(&mut previous, number), "an entry's extras are out of order")?;
            if number == EXTRA_ATTRIBUTES {
                check_attributes(value)?;
                fields.attributes = value;
            } else if number == EXTRA_HARD_LINKS {
                fields.hard_links = take(&mut value)?;
                require(fields.hard_links > 0 && value.is_empty(), "a link count is malformed")?;
            }
        }
        Ok(())
    }
}

/// Takes a [`REFERENCE`] if that is next, and returns whether it was.
#[inline(always)]
fn take_reference_mark(input: &mut &[u8]) -> bool {
    input.first() == Some(&(REFERENCE as u8)) && input.split_off_first().is_some()
}

/// Appends the kind's target or device numbers, if it has any, and returns its number for the tag.
fn put_kind(out: &mut Vec<u8>, kind: &EntryKind) -> u8 {
    match kind {
        EntryKind::Symlink(target) => put_bytes(out, target),
        EntryKind::HardLink(target) => put_bytes(out, target.as_bytes()),
        EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
            put(out, (*major).into());
            put(out, (*minor).into());
        }
        EntryKind::File | EntryKind::Directory | EntryKind::Fifo => {}
    }
    match kind {
        EntryKind::File => 1,
        EntryKind::Directory => 2,
        EntryKind::Symlink(_) => 3,
        EntryKind::HardLink(_) => 4,
        EntryKind::Fifo => 5,
        EntryKind::CharDevice(..) => 6,
        EntryKind::BlockDevice(..) => 7,
    }
}

/// Takes the target or the device numbers, if the record's kind has any.
#[inline(always)]
fn take_target<'a>(input: &mut &'a [u8], fields: &mut Fields<'a>) -> Result<(), Fault> {
    match fields.kind {
        3 => {
            fields.target = take_bytes(input)?;
            check_symlink_target(fields.target)?;
        }
        4 => {
            fields.target = take_bytes(input)?;
            check_path(fields.target, 0)?;
        }
        6 | 7 => (fields.major, fields.minor) = (take_u32(input, u32::MAX)?, take_u32(input, u32::MAX)?),
        _ => {}
    }
    Ok(())
}
