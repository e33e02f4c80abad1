//! The finder and the settings of each level.
//!
//! They were tuned together on source code, prose, logs, CSV, executables, databases and arrays of numbers, so
//! that each level is smaller than the one before. The fields of [`Search`] and [`Weighing`] say what each does.

use super::finder::{Finder, HashedLen};
use super::greedy::Greedy;
use super::lazy::Lazy;
use super::lockstep::Lockstep;
use super::optimal::{Optimal, Weighing};
use super::prices::BIT;
use super::rows::{Search, TableSettings};

pub const MAX_LEVEL: u8 = 9;

/// Returns the finder of `level`, which is at most [`MAX_LEVEL`].
pub fn finder(level: u8) -> Box<dyn Finder> {
    match level {
        0 => Box::new(Lockstep::new()),
        1 => Box::new(Greedy::new()),
        2 => Box::new(Lazy::new(Search { tables: [table(5, 5, 8)], positions_per_entry: 8, inserted: 6 })),
        3 => Box::new(Lazy::new(Search { tables: [table(5, 4, 16)], positions_per_entry: 2, inserted: 12 })),
        4 => Box::new(Optimal::new(
            Search { tables: [table(4, 4, 1), table(8, 6, 4)], positions_per_entry: 8, inserted: 3 },
            Weighing { margin: 15 * BIT / 2, margin_per_32_bytes: 0, tries_every_length: false },
        )),
        5 => Box::new(Optimal::new(
            Search { tables: [table(4, 4, 4), table(8, 6, 12)], positions_per_entry: 4, inserted: 8 },
            Weighing { margin: 6 * BIT, margin_per_32_bytes: 0, tries_every_length: false },
        )),
        6 => Box::new(Optimal::new(
            Search { tables: [table(4, 3, 4), table(8, 6, 16)], positions_per_entry: 2, inserted: 16 },
            Weighing { margin: 4 * BIT, margin_per_32_bytes: 4 * BIT, tries_every_length: true },
        )),
        7 => Box::new(Optimal::new(
            Search { tables: [table(4, 3, 6), table(8, 6, 16)], positions_per_entry: 2, inserted: 32 },
            Weighing { margin: BIT, margin_per_32_bytes: 8 * BIT, tries_every_length: true },
        )),
        8 => Box::new(Optimal::new(
            Search { tables: [table(4, 3, 8), table(8, 6, 16)], positions_per_entry: 2, inserted: 128 },
            Weighing { margin: 0, margin_per_32_bytes: 6 * BIT, tries_every_length: true },
        )),
        _ => Box::new(Optimal::new(
            Search { tables: [table(4, 3, 16), table(8, 6, 16)], positions_per_entry: 1, inserted: 128 },
            Weighing { margin: 0, margin_per_32_bytes: BIT, tries_every_length: true },
        )),
    }
}

/// A table that hashes the `usual` or the `short` number of bytes, and gives up to `depth` candidates.
fn table(usual: usize, short: usize, depth: u32) -> TableSettings {
    TableSettings { hashed_len: HashedLen { usual, short }, depth }
}

/// A lower level that is tried on a block as well, so that the smaller result can be kept. Small blocks have none,
/// since their sizes are not known until all are parsed.
///
/// In a table of numbers or records, the best parse is one that does the same in every row, so that its streams are
/// nearly constant. A finder that weighs its choices one at a time cannot see that, and may do ten times worse than
/// a simpler one.
pub struct Rival {
    pub level: u8,
    /// Whether it is tried only if an earlier parse of the block looked like a table.
    pub is_only_for_tables: bool,
}

/// Returns the rivals of `level`, in the order in which they are tried.
pub fn rivals(level: u8) -> &'static [Rival] {
    const fn for_tables(level: u8) -> Rival {
        Rival { level, is_only_for_tables: true }
    }
    // Levels 6 to 9 may parse a table so irregularly that it no longer looks like one. Beside them, level 1 takes
    // little time.
    const ALWAYS_1: Rival = Rival { level: 1, is_only_for_tables: false };
    match level {
        0 | 1 => &[],
        2 | 3 => const { &[for_tables(1)] },
        4 | 5 => const { &[for_tables(1), for_tables(2)] },
        6 => const { &[ALWAYS_1, for_tables(2), for_tables(5)] },
        _ => const { &[ALWAYS_1, for_tables(2), for_tables(5), for_tables(6)] },
    }
}
