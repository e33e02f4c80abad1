//! What a member's two headers say.

use std::ops::Range;

use jiff::tz::TimeZone;

use super::content::{Coding, Method};
use super::directory::CentralEntry;
use super::encoding::Encoding;
use super::fields::{self, Owner};
use super::name::{self, DecodedName};
use super::records::{DOS_DIRECTORY, DOS_READ_ONLY, HasSignature, IS_ENCRYPTED, LocalHeader, MACOS, UNIX};
use super::window::Window;
use super::{DIRECTORY, KIND_BITS, SYMLINK, malformed};
use crate::format::{EntryKind, Metadata};
use crate::util::{Error, Result};

/// 7-Zip's mark that the high half is a Unix mode, whatever the system.
const HAS_UNIX_MODE: u32 = 0x8000;

/// What the central directory says.
pub struct Header<'a> {
    entry: &'a CentralEntry,
    pub name: DecodedName,
    /// The kind. A symbolic link's target is empty here, since it is stored as the content.
    pub kind: EntryKind,
    mode: u32,
    pub is_encrypted: bool,
    pub coding: Coding,
}

/// What the local header adds.
pub struct Local {
    pub metadata: Metadata,
    pub data: Range<u64>,
    /// The local header's name, if it differs from the central one. No checksum covers a name, so this is the
    /// only check.
    pub other_name: Option<Vec<u8>>,
}

impl Header<'_> {
    pub fn new(entry: &CentralEntry, encoding: Option<Encoding>) -> Header<'_> {
        let (common, attributes) = (&entry.header.common, entry.header.attributes.get());
        let is_unix = matches!(entry.header.system, UNIX | MACOS);
        let name = name::decode(entry, is_unix, encoding);
        let unix_mode =
            Some(attributes >> 16).filter(|&mode| mode != 0 && (is_unix || attributes & HAS_UNIX_MODE != 0));
        let is_marked_directory =
            unix_mode.map_or(attributes & DOS_DIRECTORY != 0, |mode| mode & KIND_BITS == DIRECTORY);
        let kind = match unix_mode.map(|mode| mode & KIND_BITS) {
            _ if name.bytes.ends_with(b"/") || is_marked_directory && entry.size == 0 => EntryKind::Directory,
            Some(SYMLINK) if entry.size > 0 => EntryKind::Symlink(Vec::new()),
            // What Info-ZIP reads from a pipe has the mode of a FIFO.
            _ => EntryKind::File,
        };
        let dos_mode = match kind {
            EntryKind::Directory => 0o755,
            _ if attributes & DOS_READ_ONLY != 0 => 0o444,
            _ => 0o644,
        };
        Header {
            entry,
            name,
            kind,
            mode: unix_mode.unwrap_or(dos_mode),
            is_encrypted: common.has(IS_ENCRYPTED),
            coding: Coding { method: Method(common.method.get()), size: entry.size, crc: common.crc.get() },
        }
    }

    pub fn read_local(&self, window: &mut Window, position: u64, zone: &TimeZone) -> Result<Local> {
        let source_len = window.source_len();
        let Some(local) = window.record::<LocalHeader>(position)? else {
            return Err(malformed("it is not where the central directory says"));
        };
        let start = position + local.full_len();
        let data = start..start.saturating_add(self.entry.compressed_size);
        if data.end > source_len {
            return Err(malformed("it runs past the end of the zip file"));
        }
        let rest = &window.get(position, local.full_len())?[LocalHeader::LEN as usize..];
        let (name, extra) = rest.split_at(local.common.name_len.get().into());

        // Some writers put a field in the local header alone.
        let dos = self.entry.header.common.modified;
        let time = fields::time(self.entry.extra(), dos)
            .or_else(|| fields::time(extra, dos))
            .or_else(|| fields::local_time(local.common.modified, zone));
        let owner = fields::owner(self.entry.extra()).or_else(|| fields::owner(extra));
        let Owner { uid, gid } = owner.unwrap_or(Owner { uid: 0, gid: 0 });
        Ok(Local {
            metadata: Metadata::new(self.mode).with_owner(uid, gid).with_mtime(time.unwrap_or_default()),
            data,
            other_name: (!is_same_name(name, self.entry.name())).then(|| name.to_vec()),
        })
    }

    /// Returns warnings about what is not kept as it was.
    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        let has_comment = self.entry.header.comment_len.get() > 0;
        let has_ignored_data = self.kind == EntryKind::Directory && self.coding.size > 0;
        let is_empty_link = self.mode & KIND_BITS == SYMLINK && self.kind == EntryKind::File;
        let notes = [
            has_comment.then_some("its comment is not kept"),
            has_ignored_data.then_some("is a directory, so the data that it has is not kept"),
            is_empty_link.then_some("is a symbolic link without a target; stored as an empty file"),
        ];
        self.name.notes.iter().cloned().chain(notes.into_iter().flatten().map(name::note))
    }
}

/// Compares names with `\` and `/` taken as equal, since some writers use backslashes in only one header.
fn is_same_name(one: &[u8], other: &[u8]) -> bool {
    let unified = |&byte: &u8| if byte == b'\\' { b'/' } else { byte };
    one.iter().map(unified).eq(other.iter().map(unified))
}
