//! Reading the status of a file, in the terms of Unix.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, BorrowedHandle};
use std::path::Path;

use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_OFFLINE, FILE_ATTRIBUTE_READONLY, FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS,
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_ATTRIBUTE_SPARSE_FILE, FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS,
    FILE_FLAG_OPEN_REPARSE_POINT, FILE_ID_INFO, FILE_READ_ATTRIBUTES, FILE_STANDARD_INFO,
};

use super::handle::{path_of, query, summary};
use super::reparse::kind_of;
use crate::format::{Metadata, Timestamp};
use crate::io::sys::{NodeId, NodeKind, Stat};

/// Windows counts time in ticks of 100 ns, from the start of 1601.
const TICKS_PER_SECOND: i64 = 10_000_000;
const SECONDS_TO_1970: i64 = 11_644_473_600;

/// A cloud or deduplicated file is sparse too, but its driver has the data that seems to be missing.
const KEPT_ELSEWHERE: u32 =
    FILE_ATTRIBUTE_REPARSE_POINT | FILE_ATTRIBUTE_OFFLINE | FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS;

fn time_of(ticks: i64) -> Timestamp {
    let nanoseconds = ticks.rem_euclid(TICKS_PER_SECOND) as u32 * 100;
    Timestamp { seconds: ticks.div_euclid(TICKS_PER_SECOND) - SECONDS_TO_1970, nanoseconds }
}

/// Returns `None` for a time that Windows cannot hold. To it, 0 and less are commands and not times.
pub fn ticks_of(time: Timestamp) -> Option<i64> {
    let whole = time.seconds.checked_add(SECONDS_TO_1970)?.checked_mul(TICKS_PER_SECOND)?;
    whole.checked_add(i64::from(time.nanoseconds / 100)).filter(|&ticks| ticks > 0)
}

/// Opens a file or a directory that the user named.
pub fn open_path(path: &Path, access: u32, flags: u32) -> io::Result<std::fs::File> {
    std::fs::File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS | flags).open(path)
}

impl Stat {
    /// Returns the status of `path`, following symbolic links.
    pub fn of(path: &Path) -> io::Result<Stat> {
        Stat::of_handle(open_path(path, FILE_READ_ATTRIBUTES, 0)?.as_handle())
    }

    /// Like [`of`](Self::of), but does not follow a symbolic link that the path ends in. As on Unix, one with
    /// a separator after it is followed.
    pub fn of_name(path: &Path) -> io::Result<Stat> {
        if matches!(path.as_os_str().as_encoded_bytes(), [.., b'/' | b'\\'] | [.., b'/' | b'\\', b'.'] | b".")
        {
            return Stat::of(path);
        }
        Stat::of_handle(open_path(path, FILE_READ_ATTRIBUTES, FILE_FLAG_OPEN_REPARSE_POINT)?.as_handle())
    }

    pub(super) fn of_handle(handle: BorrowedHandle<'_>) -> io::Result<Stat> {
        let (basic, standard) = (query::<FILE_BASIC_INFO>(handle)?, query::<FILE_STANDARD_INFO>(handle)?);
        let kind = kind_of(handle, basic.FileAttributes)?;
        let mode = match kind {
            NodeKind::Symlink => 0o777,
            // On a directory, the read-only attribute protects nothing.
            NodeKind::Directory => 0o755,
            _ if basic.FileAttributes & FILE_ATTRIBUTE_READONLY != 0 => 0o444,
            _ => 0o644,
        };
        Ok(Stat {
            id: id_of(handle)?,
            kind,
            size: standard.EndOfFile as u64,
            link_count: standard.NumberOfLinks.into(),
            // FAT records no change time.
            changed: time_of(if basic.ChangeTime == 0 { basic.LastWriteTime } else { basic.ChangeTime }),
            is_sparse: basic.FileAttributes & (FILE_ATTRIBUTE_SPARSE_FILE | KEPT_ELSEWHERE)
                == FILE_ATTRIBUTE_SPARSE_FILE,
            metadata: Metadata::new(mode).with_mtime(time_of(basic.LastWriteTime)),
        })
    }

    /// Returns the status of a pipe or a device, of which Windows records nothing.
    pub(super) fn of_stream(kind: NodeKind) -> Stat {
        let (id, changed, metadata) = (NodeId(0, 0), Timestamp::default(), Metadata::new(0o600));
        Stat { id, kind, size: 0, link_count: 1, changed, is_sparse: false, metadata }
    }
}

fn id_of(handle: BorrowedHandle<'_>) -> io::Result<NodeId> {
    let (volume, file) = match query::<FILE_ID_INFO>(handle) {
        Ok(id) => (id.VolumeSerialNumber, u128::from_le_bytes(id.FileId.Identifier)),
        Err(_) => {
            let old = summary(handle)?;
            (
                old.dwVolumeSerialNumber.into(),
                u128::from(old.nFileIndexHigh) << 32 | u128::from(old.nFileIndexLow),
            )
        }
    };
    let mut hasher = DefaultHasher::new();
    match u64::try_from(file) {
        // Some network drives give every file the same id, which would make them all one file.
        _ if [0, u64::MAX.into(), u128::MAX].contains(&file) => path_of(handle)?.hash(&mut hasher),
        Ok(file) => return Ok(NodeId(volume, file)),
        // Only ReFS needs more than 64 bits.
        Err(_) => file.hash(&mut hasher),
    }
    Ok(NodeId(volume, hasher.finish()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_converted_to_the_tick() {
        let before_1970 = Timestamp { seconds: -1, nanoseconds: 999_999_900 };
        assert_eq!(ticks_of(before_1970), Some(116_444_735_999_999_999));
        assert_eq!(time_of(116_444_735_999_999_999), before_1970);
        for seconds in [i64::MIN, -SECONDS_TO_1970, i64::MAX / 1000] {
            assert_eq!(ticks_of(Timestamp { seconds, nanoseconds: 0 }), None);
        }
    }
}
