//! Messages that repeat for file after file, which are shown a few times and then only counted.

use std::collections::BTreeMap;

use phz::Error;

const TIMES_SHOWN: u64 = 10;
/// Bounds the memory. Further kinds are shown every time.
const MAX_KINDS: usize = 1000;

/// How often each [summary](Error::summary) has come.
#[derive(Default)]
pub struct Repeats(BTreeMap<String, u64>);

impl Repeats {
    /// Counts `error`, and returns whether to show it.
    pub fn admit(&mut self, error: &Error) -> bool {
        if let Some(count) = self.0.get_mut(error.summary()) {
            *count += 1;
            return *count <= TIMES_SHOWN;
        }
        if self.0.len() < MAX_KINDS {
            self.0.insert(error.summary().to_owned(), 1);
        }
        true
    }

    /// Returns each summary that was suppressed, and how many times.
    pub fn suppressed(self) -> impl Iterator<Item = (String, u64)> {
        self.0
            .into_iter()
            .filter(|(_, count)| *count > TIMES_SHOWN)
            .map(|(what, count)| (what, count - TIMES_SHOWN))
    }
}
