//! The mode and owner of a destination that the job makes. It gets no more permissions than the packed
//! directory.

use std::path::Path;

use super::destination::Destination;
use crate::format::{DirectoryAccess, EntryKind, Record};
use crate::io::sys::Dir;
use crate::util::{Error, Result};

/// The bits that are never removed: the owner must be able to fill the directory, and the set-id and sticky
/// bits are inherited from its parent.
const ALWAYS_KEPT: u32 = 0o7700;
const WRITABLE_BY_OTHERS: u32 = 0o022;

/// The destination directory itself.
pub struct Top {
    /// The mode bits that it may still have. `None` if it already existed, and so keeps its mode.
    allowed: Option<u32>,
    /// The access of the directories that it stands for: the one that was packed, and any that are stripped.
    source: Option<DirectoryAccess>,
    /// Whether the archive records the directory that was packed.
    is_recorded: bool,
}

impl Top {
    /// Makes the directory if it is missing.
    pub fn make(path: &Path, source: Option<DirectoryAccess>) -> Result<Top> {
        let allowed = source.map_or(0o777, |source| source.mode) | ALWAYS_KEPT;
        let is_new =
            Dir::create(path, allowed & 0o777).map_err(|error| Destination::unusable(path, error))?;
        Ok(Top { allowed: is_new.then_some(allowed), source, is_recorded: source.is_some() })
    }

    /// Restores the owner of a new, private destination. If it stayed root's, the owner could not reach their
    /// files.
    pub fn restore_owner(&self, root: &Dir) -> Result<()> {
        let Some(source) = self.source.filter(|source| self.allowed.is_some() && source.is_private()) else {
            return Ok(());
        };
        root.open_directory(b".")
            .and_then(|top| top.set_owner(Some(source.uid), source.gid))
            .map_err(|error| Error::io("set the owner", error))
    }

    /// Notes that the destination also stands for a directory with this `access`.
    pub fn add_source(&mut self, access: DirectoryAccess) {
        self.source = Some(self.source.map_or(access, |source| source.and(access)));
    }

    /// Takes away the bits that `mode` lacks. Returns a warning if that is refused.
    pub fn limit(&mut self, root: &Dir, mode: u32) -> Option<Error> {
        let allowed = self.allowed.as_mut().filter(|allowed| **allowed & !(mode | ALWAYS_KEPT) != 0)?;
        *allowed &= mode | ALWAYS_KEPT;
        let narrowed = root.own_stat().and_then(|stat| match stat.metadata.mode() {
            now if now & !*allowed != 0 => root.set_mode(b".", now & *allowed),
            _ => Ok(()),
        });
        narrowed.err().map(|error| Error::io("set the mode", error))
    }

    /// Returns the limit that `record` implies for the destination's mode. An archive does not record the
    /// mode of a top that everyone could read, so whether others could also write there is inferred from its
    /// direct entries.
    pub fn mode_implied_by(&self, record: &Record) -> Option<u32> {
        let (kind, metadata) =
            record.head.as_ref().filter(|_| self.allowed.is_some() && !self.is_recorded)?;
        let tells = matches!(kind, EntryKind::File | EntryKind::Directory) && metadata.mode() & 0o200 != 0;
        (tells && record.path.parent().is_empty()).then(|| metadata.mode() | !WRITABLE_BY_OTHERS)
    }
}
