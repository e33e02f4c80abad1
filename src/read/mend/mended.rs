//! The result of mending.

use std::ops::Range;
use std::sync::Arc;

use crate::io::{Forgiving, Source};
use crate::util::{Error, ErrorKind, Hint};

/// A damaged file as its parity says that it should be.
pub struct Mended {
    /// If the file was encrypted, this is [stored](Source::stored) under the same key.
    pub archive: Source,
    /// How many bytes were computed anew. Damage counts in whole shards.
    pub restored_bytes: u64,
    /// The ranges of the archive that no parity vouches for, in order. They hold what the file had there.
    pub shortfalls: Vec<Shortfall>,
    /// Whether another archive was seen to follow this one in the file.
    pub is_followed: bool,
    /// The damaged file, as it is stored.
    pub(super) file: Arc<Forgiving>,
    /// The positions at which the archive starts and ends. They may lie outside the file.
    pub(super) extent: Range<i64>,
    pub(super) has_shifts: bool,
}

/// A range that could not be mended.
pub struct Shortfall {
    pub range: Range<u64>,
    /// It is `None` if no parity was found for the range.
    pub lack: Option<Lack>,
}

/// How many bytes of a group are damaged, and how many of its parity are not.
#[derive(Clone, Copy)]
pub struct Lack {
    pub damaged_bytes: u64,
    pub parity_bytes: u64,
}

impl Shortfall {
    /// The end of the range, if the parity that would give the archive's length is lost.
    pub const UNKNOWN_END: u64 = u64::MAX;

    pub fn to_error(&self) -> Error {
        let Range { start, end } = self.range;
        let what = match self.lack {
            None if end == Shortfall::UNKNOWN_END => format!("no parity is left from byte {start} on"),
            None => format!("no parity is left for bytes {start} to {end}"),
            Some(Lack { damaged_bytes, parity_bytes }) if damaged_bytes > parity_bytes => format!(
                "between bytes {start} and {end}, the damage needs {} KiB of parity, and {} KiB are left",
                damaged_bytes.div_ceil(1024),
                parity_bytes / 1024
            ),
            Some(_) => {
                format!("between bytes {start} and {end}, the parity cannot tell where the damage is")
            }
        };
        Error::new(ErrorKind::Damaged, what).with_hint(Hint::SalvageBeyondRepair)
    }
}

impl Mended {
    /// Whether the file is already what this would make it.
    pub fn changes_nothing(&self) -> bool {
        self.restored_bytes == 0 && self.keeps_positions()
    }

    /// Whether every byte of the file keeps its position, and no sector has so far failed to be read.
    pub fn keeps_positions(&self) -> bool {
        !self.has_shifts && self.archive.stored().len >= self.file.len() && !self.file.has_met_unreadable()
    }

    /// The ranges of the file that lie before the archive's start and after its end.
    pub fn surroundings(&self) -> [Range<u64>; 2] {
        let within = |position: i64| position.clamp(0, self.file.len() as i64) as u64;
        [0..within(self.extent.start), within(self.extent.end)..self.file.len()]
    }

    /// At least this many of the file's bytes are no part of the archive.
    pub fn dropped_bytes(&self) -> u64 {
        let around: u64 = self.surroundings().iter().map(|range| range.end - range.start).sum();
        around.max(self.file.len().saturating_sub(self.archive.stored().len))
    }

    /// Returns the warning that they are left out, if there are any.
    pub fn warning_of_dropped_bytes(&self) -> Option<Error> {
        if self.is_followed {
            let what = format_args!(
                "another archive follows this one and is left out; `tail -c +{}` gets it",
                self.extent.end + 1
            );
            return Some(Error::new(ErrorKind::Damaged, what).about(&self.archive.name));
        }
        let count = Some(self.dropped_bytes()).filter(|&count| count > 0)?;
        let what = format_args!(
            "what is no part of the archive is left out ({count} byte{})",
            if count == 1 { "" } else { "s" }
        );
        Some(Error::new(ErrorKind::Damaged, what).about(&self.archive.name))
    }
}
