//! What the fuzz targets share. Under `cargo fuzz`, phz accepts any CRC.

mod build;

use std::io::Read;

pub use build::build;
use phz::{Archive, Entry, EntryKind, Input, Job, Output, Result, Selection};

/// A few bytes can describe an enormous file, so only this much of each is read.
pub const READ_LIMIT: u64 = 80 << 10;

/// Returns the outcome that all kernels must have had.
pub fn agreed<T: PartialEq>(mut outcomes: impl Iterator<Item = T>) -> T {
    let first = outcomes.next().expect("the portable kernel runs anywhere");
    assert!(outcomes.all(|other| other == first), "the kernels disagree");
    first
}

pub fn job() -> Job<'static> {
    Job::new().threads(1)
}

/// The input as it is if it has a part of an archive, and otherwise the sound archive that it describes. Both
/// readings of one input would halve the speed, and only one can make sense.
pub fn archive_in(input: &[u8]) -> Vec<u8> {
    if input.windows(3).any(|three| three == b"\xf7PZ") { input.to_vec() } else { build(input).0 }
}

pub fn indexed(bytes: &[u8]) -> Input<'static> {
    Input::random_access(bytes.to_vec()).expect("memory has a size")
}

pub fn list(input: Input<'_>) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let each = |entry: &Entry| {
        entries.push(entry.clone());
        Ok(())
    };
    job().list(input, &Selection::all(), each).map(|()| entries)
}

pub fn files(entries: &[Entry]) -> impl Iterator<Item = &Entry> {
    entries.iter().filter(|entry| *entry.kind() == EntryKind::File)
}

/// The start of a file, by way of the parallel job.
pub fn cat(input: Input<'_>, file: &Entry) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    job().cat(input, file.path(), ..READ_LIMIT, Output::stream(&mut bytes))?;
    Ok(bytes)
}

/// The start of a file, by way of `Read`.
pub fn read(archive: &Archive, file: &Entry) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    archive.open_file(file.path())?.take(READ_LIMIT).read_to_end(&mut bytes)?;
    Ok(bytes)
}
