//! Tables of records, each coded against the one before.

use byteorder::{LittleEndian, ReadBytesExt};

use super::entry::check_attributes;
use super::path::common_prefix;
use super::{EntryKind, EntryPath, Metadata, Piece, Record, SegmentRef, Timestamp, limits};
use crate::codec::{MAX_SEGMENT_LEN, MAX_STORED_LEN};
use crate::util::varint::{put, put_bytes, take, take_bytes, unzigzag, zigzag};
use crate::util::{Fault, require};

const KIND_MASK: u8 = 7;
const MORE: u8 = 1 << 3;
const SHARES_SEGMENT: u8 = 1 << 4;
const HAS_ACCESS: u8 = 1 << 5;
const HAS_TIME: u8 = 1 << 6;
const HAS_EXTRAS: u8 = 1 << 7;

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
fn take_u32(input: &mut &[u8], max: u32) -> Result<u32, Fault> {
    u32::try_from(take(input)?)
        .ok()
        .filter(|&value| value <= max)
        .ok_or(Fault::Damaged("a field is out of range"))
}

/// Front-codes paths: writes how many bytes each shares with the one before, and then the rest.
#[derive(Debug, Default)]
pub(super) struct PathWriter {
    previous: Vec<u8>,
    /// The total length of the paths so far, which [`limits::PATH_EXPANSION`] bounds.
    expanded: usize,
}

impl PathWriter {
    /// Appends `path` to `out`, which must hold the whole table so far.
    pub fn put(&mut self, out: &mut Vec<u8>, path: &EntryPath) {
        let path = path.as_bytes();
        self.expanded += path.len();
        let within_limit = self.expanded <= limits::PATH_EXPANSION * out.len();
        let shared = if within_limit { common_prefix(&self.previous, path) } else { 0 };
        put(out, shared as u64);
        put_bytes(out, &path[shared..]);
        self.previous.truncate(shared);
        self.previous.extend_from_slice(&path[shared..]);
    }
}

/// Decodes the paths that a [`PathWriter`] wrote.
#[derive(Clone, Debug, Default)]
pub(super) struct PathReader {
    previous_len: usize,
    expanded: usize,
    /// Whether the paths are known to be valid, so that checking them can be skipped.
    is_known_sound: bool,
}

impl PathReader {
    /// Turns the table's previous `path` into its next. `input` is what is left of `table_len` bytes.
    #[inline]
    pub fn take(&mut self, input: &mut &[u8], table_len: usize, path: &mut EntryPath) -> Result<(), Fault> {
        let shared = take_u32(input, self.previous_len as u32)? as usize;
        path.replace_suffix(shared, take_bytes(input)?, self.is_known_sound)?;
        self.previous_len = path.as_bytes().len();
        self.expanded += self.previous_len;
        require(
            self.expanded <= limits::PATH_EXPANSION * (table_len - input.len()),
            "a table's paths expand past the limit",
        )
    }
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
    /// The last piece that had data.
    piece: Piece,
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
        if piece.len > 0 {
            if piece.follows(&self.piece) {
                tag |= SHARES_SEGMENT;
            } else {
                put(out, piece.segment.stored_len.into());
                out.extend(piece.segment.head_crc.to_le_bytes());
                if in_index {
                    put(
                        out,
                        zigzag(piece.segment.offset.wrapping_sub(self.piece.segment.stored().end) as i64),
                    );
                    put(out, piece.segment.skip.into());
                }
            }
            self.piece = *piece;
        }
        out[tag_at] = tag;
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
        const STRAY_FLAG: &str = "a record has a flag that does not apply to it";
        let tag = *input.split_off_first().ok_or(Fault::Damaged("a record is cut short"))?;
        (record.head, record.piece, record.file_size, record.hard_links) = (None, Piece::default(), 0, 0);
        if tag & KIND_MASK == 0 {
            require(tag & (HAS_ACCESS | HAS_TIME | HAS_EXTRAS) == 0, STRAY_FLAG)?;
            record.piece.position = take(input)?;
            require(record.piece.position > 0, "a continuation starts at the start of its file")?;
        } else {
            let metadata;
            (metadata, record.hard_links) = self.take_metadata(input, tag)?;
            require(record.hard_links == 0 || place == Place::Index, "a frame has a link count")?;
            record.head = Some((take_kind(input, tag)?, metadata));
        }
        if tag & KIND_MASK > 1 {
            return require(tag & (MORE | SHARES_SEGMENT) == 0, STRAY_FLAG);
        }

        let piece = &mut record.piece;
        (piece.hole, piece.len, piece.more) =
            (take(input)?, take_u32(input, MAX_SEGMENT_LEN as u32)?, tag & MORE != 0);
        if piece.more && place == Place::Index && record.head.is_some() {
            record.file_size = take(input)?;
        }
        let end = piece.position.saturating_add(piece.hole).saturating_add(piece.len.into());
        require(end.max(record.file_size) <= limits::SIZE, "a file is past the size limit")?;
        require(end > piece.position || !piece.more, "an empty piece is not the last of its file")?;
        if piece.len == 0 {
            return require(tag & SHARES_SEGMENT == 0, STRAY_FLAG);
        }
        piece.segment = self.take_segment(input, tag, place)?;
        require(
            (piece.segment.skip + piece.len) as usize <= MAX_SEGMENT_LEN,
            "a file runs past the end of its segment",
        )?;
        self.piece = *piece;
        Ok(())
    }

    #[inline(always)]
    fn take_segment(&self, input: &mut &[u8], tag: u8, place: Place) -> Result<SegmentRef, Fault> {
        let previous = &self.piece;
        if tag & SHARES_SEGMENT != 0 {
            require(previous.len > 0, "a record shares a segment that no record began")?;
            return Ok(SegmentRef { skip: previous.segment.skip + previous.len, ..previous.segment });
        }
        let (stored_len, next) = (take_u32(input, MAX_STORED_LEN as u32)?, previous.segment.stored().end);
        let head_crc =
            input.read_u32::<LittleEndian>().map_err(|_| Fault::Damaged("a record is cut short"))?;
        let (offset, skip) = match place {
            Place::Frame { data_offset } => (next.max(data_offset), 0),
            Place::Index => {
                (next.wrapping_add_signed(unzigzag(take(input)?)), take_u32(input, MAX_SEGMENT_LEN as u32)?)
            }
        };
        require(stored_len > 0 && offset <= limits::SIZE, "a segment is empty or out of range")?;
        Ok(SegmentRef { offset, stored_len, head_crc, skip })
    }

    /// Takes a record's metadata, and returns it with the record's count of hard links.
    #[inline(always)]
    fn take_metadata(&mut self, input: &mut &[u8], tag: u8) -> Result<(Metadata, u64), Fault> {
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
        let Access { mode, uid, gid } = self.access;
        let (mut metadata, mut hard_links) =
            (Metadata { mode, uid, gid, mtime: self.mtime, attributes: Vec::new() }, 0);
        let mut extras = if tag & HAS_EXTRAS != 0 { take_bytes(input)? } else { &[] };
        require(extras.len() <= limits::EXTRAS_LEN, "an entry's extras are past the limit of 1 MiB")?;
        let mut previous = 0;
        while !extras.is_empty() {
            let (number, mut value) = (take(&mut extras)?, take_bytes(&mut extras)?);
            require(number > std::mem::replace(&mut previous, number), "an entry's extras are out of order")?;
            if number == EXTRA_ATTRIBUTES {
                check_attributes(value)?;
                metadata.attributes = value.to_vec();
            } else if number == EXTRA_HARD_LINKS {
                hard_links = take(&mut value)?;
                require(hard_links > 0 && value.is_empty(), "a link count is malformed")?;
            }
        }
        Ok((metadata, hard_links))
    }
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

#[inline(always)]
fn take_kind(input: &mut &[u8], tag: u8) -> Result<EntryKind, Fault> {
    let kind = match tag & KIND_MASK {
        1 => EntryKind::File,
        2 => EntryKind::Directory,
        3 => EntryKind::Symlink(take_bytes(input)?.to_vec()),
        4 => EntryKind::HardLink(EntryPath::exact(take_bytes(input)?.to_vec(), 0)?),
        5 => EntryKind::Fifo,
        6 => EntryKind::CharDevice(take_u32(input, u32::MAX)?, take_u32(input, u32::MAX)?),
        _ => EntryKind::BlockDevice(take_u32(input, u32::MAX)?, take_u32(input, u32::MAX)?),
    };
    kind.check().map(|()| kind)
}

/// Builds one table.
#[derive(Debug, Default)]
pub struct TableWriter {
    bytes: Vec<u8>,
    paths: PathWriter,
    context: Context,
}

impl TableWriter {
    pub fn push(&mut self, record: &Record, place: Place) {
        self.paths.put(&mut self.bytes, &record.path);
        self.context.put(&mut self.bytes, record, place == Place::Index);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads one table's records in turn into the same [`Record`], and so allocates next to nothing.
#[derive(Clone, Debug, Default)]
pub struct TableReader {
    read: usize,
    count: usize,
    paths: PathReader,
    context: Context,
}

impl TableReader {
    /// Makes a reader that does not check paths, for a table that was built from records or has been read
    /// before.
    pub(super) fn for_sound_table() -> TableReader {
        TableReader::default().without_path_checks()
    }

    /// Returns a copy that goes on from here, and does not check the paths again.
    pub(super) fn without_path_checks(&self) -> TableReader {
        TableReader { paths: PathReader { is_known_sound: true, ..self.paths }, ..self.clone() }
    }

    /// How many records it has read.
    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn bytes_read(&self) -> usize {
        self.read
    }

    /// Overwrites `record`, which holds the previous record, with the next. Returns `false` at the end. Each
    /// record is checked on its own, and not against the others.
    #[inline]
    pub fn advance(&mut self, table: &[u8], place: Place, record: &mut Record) -> Result<bool, Fault> {
        let mut rest = &table[self.read..];
        if rest.is_empty() {
            return Ok(false);
        }
        self.count += 1;
        require(self.count <= limits::TABLE_RECORDS, "a table has too many records")?;
        self.paths.take(&mut rest, table.len(), &mut record.path)?;
        self.context.take(&mut rest, place, record)?;
        self.read = table.len() - rest.len();
        Ok(true)
    }
}

pub(super) fn read_table(table: &[u8], place: Place) -> Result<Vec<Record>, Fault> {
    let (mut reader, mut record) = (TableReader::default(), Record::blank());
    let mut records = Vec::with_capacity((table.len() / 16).min(limits::TABLE_RECORDS));
    while reader.advance(table, place, &mut record)? {
        records.push(record.clone());
    }
    Ok(records)
}
