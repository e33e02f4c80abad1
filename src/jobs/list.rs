//! Listing entries.

use std::io;

use crate::format::Entry;
use crate::io::Input;
use crate::read::{Selection, list_entries};
use crate::run::Job;
use crate::util::Result;

impl Job<'_> {
    /// Calls `each` with the chosen entries, in the order of [`EntryPath`](crate::EntryPath). A stream is
    /// read to its end, where the index is, but not decoded.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged, a chosen path is not in it, or `each` fails.
    pub fn list(
        &self,
        input: Input<'_>,
        selection: &Selection,
        each: impl FnMut(&Entry) -> io::Result<()>,
    ) -> Result<()> {
        self.run(|run| list_entries(run, input, selection, each))
    }
}
