//! The start of an archive: its header, and the extension that records how it was made.

use super::entry::ACCESS_LIST;
use super::entry::Metadata;
use super::features::Features;
use super::part::{HEADER_LEN, PartHead, PartKind, header};
use crate::codec::{Method, Scheme};
use crate::util::{Error, ErrorKind, Result, varint};

/// What the extension's table starts with.
const NAME: &[u8] = b"settings";
const MAX_TABLE_LEN: usize = 256;

const METHOD: u64 = 1;
const LEVEL: u64 = 2;
const BLOCK_SIZE: u64 = 3;
const TOP_MODE: u64 = 4;
const TOP_UID: u64 = 5;
const TOP_GID: u64 = 6;
const PARITY: u64 = 7;

/// The bits with which the group and others can list and enter a directory.
const READABLE_BY_ALL: u32 = 0o055;

/// What an archive records about how it was made. It is advice: no entry's bytes depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// The method, with its level.
    pub method: Option<Method>,
    /// The block size, for a method that takes one.
    pub block_size: Option<usize>,
    /// The top directory, which is recorded only if it is private.
    pub top: Option<DirectoryAccess>,
    pub parity: Option<ParityPercent>,
}

/// The size of an archive's parity, from 1 to 100 percent of the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParityPercent(u8);

impl ParityPercent {
    /// Returns `None` for 0, which means no parity.
    pub fn new(percent: u8) -> Result<Option<ParityPercent>> {
        match percent {
            0 => Ok(None),
            1..=100 => Ok(Some(ParityPercent(percent))),
            _ => Err(Error::new(ErrorKind::InvalidInput, "the parity must be from 0 to 100 percent")),
        }
    }

    pub fn get(self) -> u8 {
        self.0
    }
}

/// The mode and owner of a directory that is not unpacked as an entry, but must stay as private as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DirectoryAccess {
    /// The permission bits, without the set-id and sticky bits.
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
}

impl DirectoryAccess {
    pub const ROOT_ONLY: DirectoryAccess = DirectoryAccess { mode: 0o700, uid: 0, gid: 0 };

    pub fn of(metadata: &Metadata) -> DirectoryAccess {
        let mut mode = metadata.mode() & 0o777;
        // With an access list, the group's bits are the most that anyone on the list has, and not the
        // group's own.
        if is_private(mode) && metadata.attributes().any(|(name, _)| name == ACCESS_LIST) {
            mode &= !0o070;
        }
        DirectoryAccess { mode, uid: metadata.uid, gid: metadata.gid }
    }

    /// Returns the access for one directory that stands for both this and `inner`. It has the permissions that
    /// they share, and the owner of the innermost that is private.
    pub fn and(self, inner: DirectoryAccess) -> DirectoryAccess {
        let owned = if inner.is_private() { inner } else { self };
        DirectoryAccess { mode: self.mode & inner.mode, ..owned }
    }

    pub fn is_private(&self) -> bool {
        is_private(self.mode)
    }
}

/// Whether this mode keeps the group or others from listing or entering a directory.
fn is_private(mode: u32) -> bool {
    mode & READABLE_BY_ALL != READABLE_BY_ALL
}

/// Returns an archive's first bytes: the header, and then the settings unless they are all defaults.
pub fn archive_start(scheme: Scheme, top: Option<DirectoryAccess>, parity: Option<ParityPercent>) -> Vec<u8> {
    let (method, top) = (scheme.method(), top.filter(DirectoryAccess::is_private));
    let mut start = header(Features::for_scheme(scheme)).to_vec();
    let is_default = [Method::Huffman, Method::Lz(1)].map(Scheme::usual).contains(&scheme);
    if is_default && top.is_none() && parity.is_none() {
        return start;
    }
    let (number, level) = match method {
        Method::Store => (0, None),
        Method::Rle => (1, None),
        Method::Huffman => (2, None),
        Method::Zstd(level) => (3, Some(level)),
        Method::Lz(level) => (4, Some(level)),
    };
    let fields = [
        (METHOD, Some(number)),
        (LEVEL, level.map(u64::from)),
        (BLOCK_SIZE, scheme.block_size().map(|size| size as u64)),
        (TOP_MODE, top.map(|top| top.mode.into())),
        (TOP_UID, top.map(|top| top.uid.into()).filter(|&uid| uid != 0)),
        (TOP_GID, top.map(|top| top.gid.into()).filter(|&gid| gid != 0)),
        (PARITY, parity.map(|percent| percent.get().into())),
    ];
    let mut table = Vec::new();
    varint::put_bytes(&mut table, NAME);
    for (field, value) in fields {
        if let Some(value) = value {
            varint::put(&mut table, field);
            varint::put(&mut table, value);
        }
    }
    start.extend(PartHead::encode(PartKind::Extension, HEADER_LEN as u64, &table, (0, 0)));
    start
}

impl Settings {
    /// The most bytes that the settings' part takes.
    pub const MAX_LEN: usize = PartHead::LEN + MAX_TABLE_LEN;

    /// How many bytes [`read`](Self::read) needs, given the head that follows the header.
    pub fn len_after(head: &[u8]) -> usize {
        Settings::head(head).map_or(0, |head| PartHead::LEN + head.table_len)
    }

    fn head(part: &[u8]) -> Option<PartHead> {
        let head = PartHead::read_at(part, HEADER_LEN as u64).ok()?;
        (head.kind == PartKind::Extension && head.table_len <= MAX_TABLE_LEN).then_some(head)
    }

    /// Reads the settings from the bytes that follow the header. A field that is missing, damaged or not
    /// understood is `None`.
    pub fn read(part: &[u8]) -> Settings {
        Settings::head(part).and_then(|head| Settings::of_table(head.table(part).ok()?)).unwrap_or_default()
    }

    fn of_table(mut table: &[u8]) -> Option<Settings> {
        if varint::take_bytes(&mut table).ok()? != NAME {
            return None;
        }
        let (mut number, mut level, mut settings) = (None, None, Settings::default());
        let (mut top_mode, mut uid, mut gid) = (None, 0, 0);
        while !table.is_empty() {
            let (field, value) = (varint::take(&mut table).ok()?, varint::take(&mut table).ok()?);
            match field {
                METHOD => number = Some(value),
                LEVEL => level = u8::try_from(value).ok(),
                BLOCK_SIZE => settings.block_size = usize::try_from(value).ok(),
                TOP_MODE => top_mode = Some((value & 0o777) as u32),
                TOP_UID => uid = u32::try_from(value).unwrap_or(0),
                TOP_GID => gid = u32::try_from(value).unwrap_or(0),
                PARITY => {
                    settings.parity =
                        u8::try_from(value).ok().and_then(|value| ParityPercent::new(value).ok()?)
                }
                _ => {}
            }
        }
        settings.top = top_mode.map(|mode| DirectoryAccess { mode, uid, gid });
        let method = match number {
            Some(0) => Some(Method::Store),
            Some(1) => Some(Method::Rle),
            Some(2) => Some(Method::Huffman),
            Some(3) => level.map(Method::Zstd),
            Some(4) => level.map(Method::Lz),
            _ => None,
        };
        // A later version may have levels and block sizes that this one cannot write.
        settings.method = method.filter(|&method| {
            !Scheme::new(method, settings.block_size)
                .is_err_and(|error| error.kind() == ErrorKind::InvalidInput)
        });
        settings.block_size = settings.method.and(settings.block_size);
        Some(settings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(fields: &[u8]) -> Settings {
        let table = [b"\x08settings", fields].concat();
        Settings::read(&PartHead::encode(PartKind::Extension, HEADER_LEN as u64, &table, (0, 0)))
    }

    #[test]
    fn what_a_later_version_may_write_is_passed_over() {
        let private =
            Settings { top: Some(DirectoryAccess { mode: 0o100, uid: 0, gid: 0 }), ..Settings::default() };
        assert_eq!(read(&[1, 0, 4, 0o100, 9, 9]), Settings { method: Some(Method::Store), ..private });
        assert_eq!(read(&[1, 77, 4, 0o100]), private);
        assert_eq!(read(&[1, 4, 2, 99, 4, 0o100]), private);
        assert_eq!(read(&[1, 4, 2, 1, 3, 1, 4, 0o100]), private);
        assert_eq!(read(&[1, 3, 2, 3, 3, 0, 4, 0o100]), private);
        assert_eq!(read(&[1, 0, 4]), Settings::default());
    }
}
