//! Listing an archive's entries from its index, which is read directly or reached at the end of a stream.

use std::io;

use super::indexed::Archive;
use super::select::Selection;
use super::stream::{Scanned, Scanner, StreamMisses};
use crate::format::{Entry, Record};
use crate::io::Input;
use crate::run::Run;
use crate::util::{Error, Result};

/// Calls `each` with the chosen entries, in the order of their paths.
pub fn list_entries(
    run: &Run<'_>,
    input: Input<'_>,
    selection: &Selection,
    mut each: impl FnMut(&Entry) -> io::Result<()>,
) -> Result<()> {
    let (name, matcher) = (input.name.clone(), selection.matcher());
    let mut last = None;
    let mut visit = |record: &Record| {
        record
            .to_entry_reusing(&mut last)
            .map_or(Ok(()), &mut each)
            .map_err(|error| Error::io("write", error))
    };
    if input.source().is_some() {
        return Archive::new(input)?.select(selection, &matcher, visit);
    }
    let mut misses = StreamMisses::default();
    for part in Scanner::of_input(input)? {
        match part? {
            Scanned::Frame { batch: frame, .. } => {
                // This records the matcher's hits, so that its misses are known when the index arrives.
                for record in &frame.records {
                    matcher.chooses(record);
                }
            }
            Scanned::Leaf(records) => {
                misses.see_leaf(&matcher, &records);
                records.iter().filter(|record| matcher.chooses(record)).try_for_each(&mut visit)?;
            }
            Scanned::Damage(damage) => run.problems.damage(damage),
        }
    }
    run.finish(&name, "the list may be incomplete")?;
    misses.check(&name)
}
