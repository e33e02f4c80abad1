//! The result of mending.

use std::ops::Range;

use crate::io::Source;
use crate::util::{Error, ErrorKind, Hint};

/// A damaged file as its parity says that it should be.
pub struct Mended {
    /// If the file was encrypted, this is [stored](Source::stored) under the same key.
    pub archive: Source,
    /// How many bytes were computed anew. Damage counts in whole shards.
    pub restored_bytes: u64,
    /// The ranges of the archive that no parity vouches for, in order. They hold what the file had there.
    pub shortfalls: Vec<Shortfall>,
    /// Whether every byte of the file was read, and keeps its position.
    pub keeps_positions: bool,
    /// How many of the file's bytes lie before the archive's start or after its end.
    pub surplus_bytes: u64,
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
    pub fn to_error(&self) -> Error {
        let Range { start, end } = self.range;
        let what = match self.lack {
            None => format!("no parity is left for bytes {start} to {end}"),
            Some(Lack { damaged_bytes, parity_bytes }) if damaged_bytes > parity_bytes => format!(
                "between bytes {start} and {end}, the damage needs {} KiB of parity, and {} KiB are left",
                damaged_bytes.div_ceil(1024),
                parity_bytes / 1024
            ),
            Some(_) => {
                format!("between bytes {start} and {end}, too little parity is left to find the damage")
            }
        };
        Error::new(ErrorKind::Damaged, what).with_hint(Hint::SalvageBeyondRepair)
    }
}

impl Mended {
    /// Whether the file is already what this would make it.
    pub fn changes_nothing(&self) -> bool {
        self.restored_bytes == 0 && self.keeps_positions
    }
}
