//! The fixed layouts: the header, the head that every later part starts with, and the footer.

use std::ops::Range;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::features::{Feature, Features};
use super::references::points_backwards;
use super::table::read_table;
use super::{Place, Record, age, limits};
use crate::util::{Error, ErrorKind, Fault, Hint, Result, check_crc, require};

pub const VERSION: u32 = 1;
/// An archive's first bytes. Like PNG's, they reveal damage by 7-bit channels or line-ending conversion.
pub const MAGIC: [u8; 8] = *b"\x89PHZ\r\n\x1a\n";
/// An archive's last bytes.
pub const END_MAGIC: [u8; 8] = *b"PHZ-END\n";

pub const HEADER_LEN: usize = size_of::<RawHeader>();

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RawHeader {
    magic: [u8; 8],
    version: U32,
    required_features: U32,
    optional_features: U32,
    crc: U32,
}

/// Returns the CRC of all of `layout` but its last four bytes, which are where that CRC is stored.
fn own_crc(layout: &[u8]) -> u32 {
    crc32fast::hash(&layout[..layout.len() - 4])
}

/// Returns the header. It is written before any data, so `features` must be all that may be used.
pub fn header(features: Features) -> [u8; HEADER_LEN] {
    let mut raw = RawHeader {
        magic: MAGIC,
        version: VERSION.into(),
        required_features: features.bits().into(),
        optional_features: 0.into(),
        crc: 0.into(),
    };
    raw.crc = own_crc(raw.as_bytes()).into();
    zerocopy::transmute!(raw)
}

/// Checks the start of a file. Bytes past the header help to say what else the file is.
pub fn check_header(start: &[u8]) -> Result<Features> {
    if start.is_empty() || !(start.starts_with(&MAGIC) || MAGIC.starts_with(start)) {
        return Err(age::refusal(start).unwrap_or_else(|| not_an_archive(start)));
    }
    let (raw, _) = RawHeader::ref_from_prefix(start)
        .map_err(|_| Error::damaged("the archive ends inside its header"))?;
    let (version, required) = (raw.version.get(), raw.required_features.get());
    if let Err(fault) =
        check_crc(raw.crc.get(), own_crc(raw.as_bytes())).and(require(version > 0, "the version is 0"))
    {
        return Err(Error::damaged(format_args!(
            "the header, which gives format version {version}, is damaged: {fault}"
        )));
    }
    let needs = match (version, Features::from_bits(required)) {
        (VERSION, Ok(features)) => return Ok(features),
        (VERSION, Err(unknown)) => format!("needs format feature {unknown}, which this phz does not know"),
        _ => format!("has format version {version}, and this phz reads up to version {VERSION}"),
    };
    Err(Error::new(ErrorKind::Unsupported, format_args!("the archive {needs}")).with_hint(Hint::Upgrade))
}

/// Returns the name of the compression command whose magic number `start` begins with.
pub(crate) fn compressor_of(start: &[u8]) -> Option<&'static str> {
    match start {
        [0x1f, 0x8b, ..] => Some("gzip"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        // pzstd begins with a frame that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some("zstd"),
        [b'B', b'Z', b'h', ..] => Some("bzip2"),
        [0x04, 0x22, 0x4d, 0x18, ..] => Some("lz4"),
        [b'L', b'Z', b'I', b'P', ..] => Some("lzip"),
        _ => None,
    }
}

pub(crate) fn starts_like_zip(start: &[u8]) -> bool {
    matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

/// Returns the name of the archive format that `start` begins, if it is one that phz does not read.
fn unsupported_format_of(start: &[u8]) -> Option<&'static str> {
    match start {
        [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => Some("7z"),
        [b'R', b'a', b'r', b'!', 0x1a, 0x07, ..] => Some("RAR"),
        [b'0', b'7', b'0', b'7', b'0', b'1' | b'2' | b'7', ..] => Some("cpio"),
        _ => None,
    }
}

/// If `start` begins another format's archive or compressed data, returns what it is and a hint on converting
/// it.
pub(crate) fn foreign_format(start: &[u8]) -> Option<(String, Hint)> {
    if starts_like_zip(start) {
        return Some(("it is a zip file".into(), Hint::Convert));
    }
    if let Some(format) = unsupported_format_of(start) {
        return Some((format!("it is a {format} file"), Hint::ConvertOutputOf("bsdtar -cf - @FILE".into())));
    }
    let compressor = compressor_of(start)?;
    let hint = match compressor {
        "lz4" | "lzip" => Hint::ConvertOutputOf(format!("{compressor} -dc FILE")),
        _ => Hint::ConvertIfTar,
    };
    Some((format!("it is {compressor} data"), hint))
}

/// Whether `start` is the magic after a trip through a text encoding. That turns its first byte into one to three
/// others, may put a byte order mark before it, and in UTF-16 puts a zero after each letter.
fn was_taken_for_text(start: &[u8]) -> bool {
    let has =
        |letters: &[u8], within: usize| memchr::memmem::find(&start[..start.len().min(within)], letters);
    let is_utf16 = has(b"P\0H\0Z\0\r\0\n\0\x1a", 16).is_some();
    is_utf16 || start.starts_with(b"?PHZ\r\n") || has(b"PHZ\r\n\x1a", 12).is_some_and(|at| at > 1)
}

fn not_an_archive(start: &[u8]) -> Error {
    let (what, hint) = if start.is_empty() {
        ("it is empty".into(), "check the command or download that made it".into())
    } else if was_taken_for_text(start) {
        let what = "it is one that was recoded as text, as PowerShell before 7.4 does with `>` and `|`";
        (what.into(), "it cannot be repaired: make it again, and name the file in place of a pipe".into())
    } else if start.get(257..262) == Some(b"ustar") {
        ("it is a tar file".into(), Hint::Convert)
    } else if let Some(foreign) = foreign_format(start) {
        foreign
    } else {
        ("it does not start like one".into(), Hint::CheckArgumentsOrSalvage)
    };
    Error::new(ErrorKind::NotAnArchive, format_args!("not a phz archive: {what}")).with_hint(hint)
}

/// The kinds of part, in the order in which an archive has them. Only frames and extensions may be mixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartKind {
    Frame,
    /// Side data, such as the settings, which a reader may skip.
    Extension,
    Leaf,
    Branch,
    Footer,
}

const KIND_BYTES: [(PartKind, u8); 5] = [
    (PartKind::Frame, b'F'),
    (PartKind::Extension, b'X'),
    (PartKind::Leaf, b'L'),
    (PartKind::Branch, b'B'),
    (PartKind::Footer, b'E'),
];

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RawHead {
    magic: [u8; 3],
    kind: u8,
    table_len: U32,
    offset: U64,
    data_len: U32,
    table_crc: U32,
    data_crc: U32,
    crc: U32,
}

/// The checked head of a part, which a table and data follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PartHead {
    pub kind: PartKind,
    /// The part's offset, as the head itself states it.
    pub offset: u64,
    pub table_len: usize,
    pub data_len: usize,
    pub table_crc: u32,
    pub data_crc: u32,
}

impl PartHead {
    pub const LEN: usize = size_of::<RawHead>();
    pub const MAGIC: [u8; 3] = *b"\xf7PZ";

    /// Encodes a part's head and table. `data` is the length and CRC of what follows them.
    pub fn encode(kind: PartKind, offset: u64, table: &[u8], data: (usize, u32)) -> Vec<u8> {
        let mut raw = RawHead {
            magic: Self::MAGIC,
            kind: KIND_BYTES[kind as usize].1,
            table_len: (table.len() as u32).into(),
            offset: offset.into(),
            data_len: (data.0 as u32).into(),
            table_crc: crc32fast::hash(table).into(),
            data_crc: data.1.into(),
            crc: 0.into(),
        };
        raw.crc = own_crc(raw.as_bytes()).into();
        [raw.as_bytes(), table].concat()
    }

    /// Reads the head at the start of `bytes`, without checking the offset that it states.
    pub fn read(bytes: &[u8]) -> Result<PartHead, Fault> {
        let (raw, _) = RawHead::ref_from_prefix(bytes).map_err(|_| Fault::Damaged("a part is cut short"))?;
        require(raw.magic == Self::MAGIC, "no part starts where one should")?;
        check_crc(raw.crc.get(), own_crc(raw.as_bytes()))?;
        let (kind, _) = *KIND_BYTES
            .iter()
            .find(|pair| pair.1 == raw.kind)
            .ok_or(Fault::Damaged("a part's kind is unknown"))?;
        let (table_len, data_len) = (raw.table_len.get() as usize, raw.data_len.get() as usize);
        let within = table_len <= limits::TABLE_LEN
            && data_len <= limits::DATA_LEN
            && raw.offset.get() <= limits::SIZE;
        require(within, "a part is past the size limit")?;
        require(
            kind < PartKind::Leaf || (data_len == 0 && raw.data_crc == 0),
            "an index page or footer has data",
        )?;
        Ok(PartHead {
            kind,
            offset: raw.offset.get(),
            table_len,
            data_len,
            table_crc: raw.table_crc.get(),
            data_crc: raw.data_crc.get(),
        })
    }

    /// Reads the head at the start of `bytes`, and checks that it states the `offset` that they were read
    /// from.
    pub fn read_at(bytes: &[u8], offset: u64) -> Result<PartHead, Fault> {
        let head = PartHead::read(bytes)?;
        require(head.offset == offset, "a part is not where it says it is").map(|()| head)
    }

    /// Returns the range of the archive that the data takes. Its end is the end of the part.
    pub fn data(&self) -> Range<u64> {
        let start = self.offset + (Self::LEN + self.table_len) as u64;
        start..start + self.data_len as u64
    }

    /// The table, if it passes its checksum. `part` starts with this head.
    pub fn table<'a>(&self, part: &'a [u8]) -> Result<&'a [u8], Fault> {
        let table =
            part.get(Self::LEN..Self::LEN + self.table_len).ok_or(Fault::Damaged("a part is cut short"))?;
        check_crc(self.table_crc, crc32fast::hash(table)).map(|()| table)
    }

    /// The records of a frame of an archive that has `features`. `part` starts with this head.
    pub fn frame_records(&self, part: &[u8], features: Features) -> Result<Vec<Record>, Fault> {
        let records = read_table(self.table(part)?, Place::Frame { data_offset: self.data().start })?;
        for reference in records.iter().filter(|record| record.is_reference()) {
            require(
                features.contains(Feature::Dedup),
                "a reference needs a feature that the header does not name",
            )?;
            require(
                points_backwards(reference, self.offset..self.data().end),
                "a reference points forwards",
            )?;
        }
        let pieces = records.iter().filter(|record| record.owns_data()).map(|record| &record.piece);
        let end = pieces.clone().next_back().map_or(self.data().start, |piece| piece.segment.stored().end);
        require(
            !records.is_empty() && end == self.data().end,
            "a frame is empty, or its segments do not fill it",
        )?;
        let decoded = pieces.map(|piece| u64::from(piece.len)).sum::<u64>();
        require(decoded <= limits::FRAME_DECODED_LEN as u64, "a frame holds more than the limit of 4 MiB")?;
        Ok(records)
    }
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RawFooter {
    index_offset: U64,
    root_offset: U64,
    entries: U64,
    file_bytes: U64,
    magic: [u8; 8],
}

/// The last part of an archive, which locates the index and gives the totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Footer {
    /// The offset of the first leaf.
    pub index_offset: u64,
    pub root_offset: u64,
    pub entries: u64,
    /// The files' sizes added up, saturating.
    pub file_bytes: u64,
}

impl Footer {
    pub const LEN: usize = PartHead::LEN + size_of::<RawFooter>();

    pub fn encode(&self, offset: u64) -> Vec<u8> {
        let raw = RawFooter {
            index_offset: self.index_offset.into(),
            root_offset: self.root_offset.into(),
            entries: self.entries.into(),
            file_bytes: self.file_bytes.into(),
            magic: END_MAGIC,
        };
        PartHead::encode(PartKind::Footer, offset, raw.as_bytes(), (0, 0))
    }

    /// The footer at the start of `bytes`, which were read from `offset`.
    pub fn read_at(bytes: &[u8], offset: u64) -> Result<Footer, Fault> {
        let head = PartHead::read_at(bytes, offset)?;
        let raw = RawFooter::ref_from_bytes(head.table(bytes)?).ok();
        let raw = raw.filter(|raw| head.kind == PartKind::Footer && raw.magic == END_MAGIC);
        let raw = raw.ok_or(Fault::Damaged("the footer is malformed"))?;
        let (index_offset, root_offset) = (raw.index_offset.get(), raw.root_offset.get());
        let ordered =
            HEADER_LEN as u64 <= index_offset && index_offset <= root_offset && root_offset < offset;
        require(ordered, "the footer points outside the archive")?;
        Ok(Footer { index_offset, root_offset, entries: raw.entries.get(), file_bytes: raw.file_bytes.get() })
    }

    /// Adds a record to the totals.
    pub fn count(&mut self, record: &Record) {
        self.entries += u64::from(record.head.is_some());
        self.file_bytes = self.file_bytes.saturating_add(record.piece.span());
    }
}
