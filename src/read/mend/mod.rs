//! Mending a damaged archive with its parity. Nothing is written: the result is a view of the damaged file.
//!
//! A search of the file can `discover` the parts of each group. Their checksums `locate` the group's shards, wherever
//! those have moved to, and the rest are what `restore` computes. The `view` lays them over the file. All three read
//! through a `cursor`. An `encrypted` archive takes two rounds of this. A `probe` tells cheaply whether to try.
//!
//! An *offset* counts in the archive as it was written, and a *position* in the file as it is. A *shift* is a position
//! less its offset.

mod cursor;
mod discover;
mod encrypted;
mod locate;
mod probe;
mod restore;
mod view;

use std::ops::Range;
use std::sync::Arc;

pub use probe::ParityProbe;

use super::indexed::temporary_copy;
use crate::io::{Forgiving, Source};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Result};
use locate::Locator;
use view::ViewBuilder;

/// A damaged file as its parity says that it should be.
pub struct Mended {
    /// The bytes to store, which are encrypted if the file was.
    pub file: Source,
    /// The archive in `file`.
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
    /// Whether the file is already what this would make it. Its end may be missing too.
    pub fn changes_nothing(&self) -> bool {
        self.restored_bytes == 0 && self.keeps_positions
    }
}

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

/// Checks the parity of an archive that has some, and whose own checksums are right.
pub fn check_parity(run: &Run<'_>, archive: &Source) -> Result<()> {
    let mended = mend_plain(run, archive.clone(), archive.is_decrypted())?;
    if !mended.is_some_and(|mended| mended.changes_nothing() && mended.shortfalls.is_empty()) {
        let error =
            Error::new(ErrorKind::Damaged, "its parity is not that of its content; no file is affected");
        run.problems.fail(error.about(&archive.name).with_hint(Hint::RenewParity));
    }
    Ok(())
}

/// With `is_secret`, no temporary file is plain.
fn mend_plain(run: &Run<'_>, damaged: Source, is_secret: bool) -> Result<Option<Mended>> {
    let (name, file) = (damaged.name.clone(), Arc::new(Forgiving::new(damaged)));
    let found = discover::discover(&file, &name)?;
    let Some(first) = found.groups.first() else { return Ok(None) };
    let mut locator = Locator::new(&file, &name, first)?;
    let mut view = ViewBuilder::new(file.clone(), locator.shift(), run.temporary_directory(), is_secret);
    for group in &found.groups {
        restore::restore(&mut locator, group, &mut view)?;
        run.progress.advance(0)?;
    }
    let len = found.groups.iter().find(|found| found.group.is_last).map(|last| last.group.index.end);
    view.finish(len, found.heads, name)
}
