//! Mending a damaged archive with its parity. Nothing is written: the result is a view of the damaged file.
//!
//! A search of the file can `discover` the parts of each group. Their checksums `locate` the group's shards, wherever
//! those have moved to, and the rest are what `restore` computes. The `view` lays them over the file. The file is read
//! through a `cursor`. A `plain` archive is `mended` in one round of this, and an `encrypted` one in two. A `probe` tells cheaply whether to try.
//!
//! An *offset* counts in the archive as it was written, and a *position* in the file as it is. A *shift* is a position
//! less its offset.

mod cursor;
mod discover;
mod encrypted;
mod locate;
mod mended;
mod plain;
mod probe;
mod restore;
mod view;

pub use mended::Mended;
pub use probe::ParityProbe;

use super::indexed::temporary_copy;
use crate::io::Source;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Result};
use plain::{has_right_parity, mend_plain};

/// Mends what the parity can. Returns `None` if the file has none, or only that of another archive in it.
pub fn mend(run: &Run<'_>, damaged: &Source) -> Result<Option<Mended>> {
    let mut file = damaged.stored().clone();
    if file.is_remote {
        // The file is read several times.
        file = temporary_copy(&mut file.into_stream(), &run.temporary_directory(), false)?;
        file.name = damaged.name.clone();
    }
    match damaged.age_file() {
        Some(age_file) => encrypted::mend(run, file, age_file),
        None => mend_plain(run, file, false),
    }
}

/// Checks the parity of an archive whose own checksums are right, and which has `part_count` parts of it.
pub fn check_parity(run: &Run<'_>, archive: &Source, part_count: u64) -> Result<()> {
    if part_count > 0 && !has_right_parity(run, archive, part_count)? {
        let error = Error::new(
            ErrorKind::Damaged,
            "its parity does not fit its content, though both pass their checksums",
        );
        run.problems.fail(error.about(&archive.name).with_hint(Hint::RenewParity));
    }
    Ok(())
}
