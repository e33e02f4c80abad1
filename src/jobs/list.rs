//! Listing entries.

use std::io;

use crate::format::{Entry, Record};
use crate::io::Input;
use crate::read::{Archive, Scanned, Scanner, Selection, StreamMisses};
use crate::run::Job;
use crate::util::{Error, Result};

impl Job<'_> {
    /// Calls `each` with the chosen entries, in the order of [`EntryPath`](crate::EntryPath). A stream is read to its
    /// end, where the index is, but not decoded.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged, a chosen path is not in it, or `each` fails.
    pub fn list(
        &self,
        input: Input<'_>,
        selection: &Selection,
        mut each: impl FnMut(&Entry) -> io::Result<()>,
    ) -> Result<()> {
        let (name, matcher) = (input.name.clone(), selection.matcher());
        let mut last = None;
        let mut visit = |record: &Record| {
            record.entry_over(&mut last).map_or(Ok(()), &mut each).map_err(|error| Error::io("write", error))
        };
        self.run(|run| {
            if input.source().is_some() {
                return Archive::new(input)?.select(selection, &matcher, visit);
            }
            let mut misses = StreamMisses::default();
            for part in Scanner::of_input(input)? {
                match part? {
                    Scanned::Frame(frame) => {
                        // Only so that the matcher knows what it has missed by the time the index comes.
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
        })
    }
}
