//! What a header of the central directory says.

use jiff::tz::TimeZone;
use rawzip::{CreatorSystem, ZipArchiveEntryWayfinder, ZipFileHeaderRecord, ZipLocalFileHeader};

use super::content::Coding;
use super::encoding::Encoding;
use super::fields::{self, Owner};
use super::{DIRECTORY, KIND_BITS, SYMLINK};
use crate::format::{EntryKind, Metadata, Timestamp};
use crate::util::{Error, ErrorKind};

const DOS_READ_ONLY: u32 = 0x01;
const DOS_DIRECTORY: u32 = 0x10;
/// 7-Zip's mark that the high half is a Unix mode, whatever the system.
const HAS_UNIX_MODE: u32 = 0x8000;

pub struct Header {
    /// With `/` between components.
    pub name: Vec<u8>,
    /// A symbolic link lacks its target, which is its content.
    pub kind: EntryKind,
    mode: u32,
    time: Option<Timestamp>,
    owner: Option<Owner>,
    /// Of the name as it is stored.
    name_crc: u32,
    pub is_encrypted: bool,
    pub coding: Coding,
    pub offset: u64,
    pub way: ZipArchiveEntryWayfinder,
    notes: Vec<&'static str>,
}

impl Header {
    pub fn new(record: &ZipFileHeaderRecord<'_>, encoding: Option<Encoding>) -> Header {
        let is_unix =
            matches!(record.version_made_by().creator_system(), CreatorSystem::UNIX | CreatorSystem::MACOS);
        let mut notes = Vec::new();
        let name = name(record, encoding, is_unix, &mut notes);
        if !record.comment().as_bytes().is_empty() {
            notes.push("its comment is not kept");
        }
        let attributes = record.external_attributes();
        let unix_mode =
            Some(attributes >> 16).filter(|&mode| mode != 0 && (is_unix || attributes & HAS_UNIX_MODE != 0));
        let is_marked_directory =
            unix_mode.map_or(attributes & DOS_DIRECTORY != 0, |mode| mode & KIND_BITS == DIRECTORY);
        let kind = match unix_mode.map(|mode| mode & KIND_BITS) {
            _ if name.ends_with(b"/") || is_marked_directory && record.uncompressed_size_hint() == 0 => {
                EntryKind::Directory
            }
            Some(SYMLINK) => EntryKind::Symlink(Vec::new()),
            // What Info-ZIP reads from a pipe has the mode of a FIFO.
            _ => EntryKind::File,
        };
        let dos_mode = match kind {
            EntryKind::Directory => 0o755,
            _ if attributes & DOS_READ_ONLY != 0 => 0o444,
            _ => 0o644,
        };
        Header {
            name,
            kind,
            mode: unix_mode.unwrap_or(dos_mode),
            time: fields::time(record.extra_fields(), record.last_modified_dos()),
            owner: fields::owner(record.extra_fields()),
            name_crc: crc_of_name(record.file_path().as_bytes()),
            is_encrypted: record.flags().is_encrypted(),
            coding: Coding {
                method: record.compression_method(),
                size: record.uncompressed_size_hint(),
                crc: record.crc32(),
            },
            offset: record.local_header_offset(),
            way: record.wayfinder(),
            notes,
        }
    }

    /// No checksum covers a name, but it is written twice.
    pub fn has_name_of(&self, local: &ZipLocalFileHeader<'_>) -> bool {
        self.name_crc == crc_of_name(local.file_path().as_bytes())
    }

    /// Some writers put a field in the `local` header alone.
    pub fn metadata(&mut self, local: &ZipLocalFileHeader<'_>, zone: &TimeZone) -> Metadata {
        let (extras, dos) = (local.extra_fields(), local.last_modified_dos());
        let time = self.time.or_else(|| fields::time(extras, dos)).or_else(|| fields::local_time(dos, zone));
        if time.is_none() {
            self.notes.push("the time in its zip header is malformed; stored as 1970");
        }
        let Owner { uid, gid } =
            self.owner.take().or_else(|| fields::owner(extras)).unwrap_or(Owner { uid: 0, gid: 0 });
        Metadata::new(self.mode).with_owner(uid, gid).with_mtime(time.unwrap_or_default())
    }

    /// About what is not kept as it was.
    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        self.notes.iter().map(|note| Error::new(ErrorKind::Unsupported, note))
    }
}

/// Some writers use backslashes in one header alone.
fn crc_of_name(name: &[u8]) -> u32 {
    crc32fast::hash(&name.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect::<Vec<_>>())
}

/// From Unix, a name is whatever bytes it had there, backslashes included.
fn name(
    record: &ZipFileHeaderRecord<'_>,
    encoding: Option<Encoding>,
    is_unix: bool,
    notes: &mut Vec<&'static str>,
) -> Vec<u8> {
    let stored = record.file_path().as_bytes();
    let mut name = match fields::unicode_name(record.extra_fields(), stored) {
        _ if record.flags().is_utf8() => stored.to_vec(),
        Some(unicode) => unicode.to_vec(),
        None if let Some(text) = encoding.and_then(|encoding| encoding.decode(stored)) => {
            text.as_bytes().to_vec()
        }
        // Many writers leave UTF-8 unmarked, and a name in a code page is hardly ever valid as that.
        None if is_unix || str::from_utf8(stored).is_ok() => stored.to_vec(),
        None => {
            notes.push("its name is not UTF-8, and is read as code page 437");
            yore::code_pages::CP437.decode(stored).into_owned().into_bytes()
        }
    };
    if !is_unix && name.contains(&b'\\') {
        notes.push("the backslashes in its name are read as /");
        name.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    }
    name
}
