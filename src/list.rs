//! Listing entries.

use std::io;

use crate::error::{Error, Result};
use crate::format::{Entry, Record};
use crate::job::Job;
use crate::read::{Archive, Part, Scanner};
use crate::select::Selection;
use crate::source::{Input, Supply};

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
            if let Supply::Random(source) = input.supply {
                return Archive::on(source)?.select(selection, &matcher, visit);
            }

            let mut miss = None;
            for part in Scanner::new(run, input)? {
                match part? {
                    Part::Frame(frame) => frame
                        .batch
                        .records
                        .iter()
                        .for_each(|record| _ = matcher.matches(&record.path, record.is_directory())),
                    Part::Leaf(records) => {
                        if let Some(miss) = miss.get_or_insert_with(|| matcher.first_miss()) {
                            records.iter().for_each(|record| miss.consider(&record.path));
                        }
                        records
                            .iter()
                            .filter(|record| matcher.matches(&record.path, record.is_directory()))
                            .try_for_each(&mut visit)?;
                    }
                }
            }
            run.finish(&name, "the list may be incomplete")?;
            miss.flatten().map_or(Ok(()), |miss| Err(miss.into_error(&name)))
        })
    }
}
