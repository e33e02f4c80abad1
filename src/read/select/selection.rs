//! A set of entries, and the test of an entry against it.

use std::cell::Cell;
use std::fmt;

use globset::{Candidate, GlobBuilder, GlobSet, GlobSetBuilder};

use super::miss::Miss;
use crate::format::{EntryPath, Record};
use crate::util::{Error, ErrorKind, Growing, Name, Result, escape, memory};

/// A set of entries. A directory that is chosen brings all that lies under it.
#[derive(Clone, Default)]
pub struct Selection(Choice);

#[derive(Clone, Default)]
enum Choice {
    #[default]
    All,
    Paths {
        /// Every path, sorted.
        all: Vec<EntryPath>,
        /// The paths that lie under no other path of the selection.
        tops: Vec<EntryPath>,
        /// Sets of spellings, of which the archive must have at least one. A path in no set must be found.
        alternatives: Vec<Vec<EntryPath>>,
    },
    Globs {
        patterns: Vec<Vec<u8>>,
        set: GlobSet,
        /// Whether all the patterns are UTF-8. If not, matching is done in Latin-1.
        is_text: bool,
    },
}

impl fmt::Debug for Selection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Selection").finish_non_exhaustive()
    }
}

impl Selection {
    /// Every entry.
    pub fn all() -> Selection {
        Selection::default()
    }

    /// The entries at these paths, taken literally but tidied as by [`EntryPath::new`].
    /// `.` is the whole archive.
    ///
    /// # Errors
    /// If a path is empty or cannot be one in an archive.
    pub fn paths(paths: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Selection> {
        Selection::any_spelling(paths.into_iter().map(|path| [path]))
    }

    /// Like [`paths`](Self::paths), where each may be spelled in several ways, as a line of a list may
    /// or may not be escaped. Every spelling that is in the archive is chosen, and one is enough.
    ///
    /// ```
    /// let selection = phz::Selection::any_spelling([vec![r"a\tb", "a\tb"], vec!["plain"]])?;
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a spelling is empty or cannot be a path in an archive.
    pub fn any_spelling(
        paths: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<[u8]>>>,
    ) -> Result<Selection> {
        let (mut all, mut alternatives, mut everything) = (Vec::new(), Vec::new(), false);
        for spellings in paths {
            let first = all.len();
            for spelling in spellings {
                let path = match spelling.as_ref() {
                    [] => Some(EntryPath::new("")?),
                    path => EntryPath::new_or_root(path)?,
                };
                match path {
                    Some(path) => all.room_for_copy(&path)?.push(path),
                    None => everything = true,
                }
            }
            if all.len() > first + 1 {
                alternatives.room_for(1, memory_for(&all[first..]))?.push(all[first..].to_vec());
            }
        }
        if everything { Ok(Selection::all()) } else { Selection::among(all, alternatives) }
    }

    pub(crate) fn nothing() -> Selection {
        Selection(Choice::Paths { all: Vec::new(), tops: Vec::new(), alternatives: Vec::new() })
    }

    pub(crate) fn exactly(all: Vec<EntryPath>) -> Result<Selection> {
        Selection::among(all, Vec::new())
    }

    fn among(mut all: Vec<EntryPath>, alternatives: Vec<Vec<EntryPath>>) -> Result<Selection> {
        all.sort_unstable();
        all.dedup();
        memory::claim(memory_for(&all))?;
        let mut tops = all.clone();
        tops.dedup_by(|path, top| path.is_within(top.as_bytes()));
        Ok(Selection(Choice::Paths { all, tops, alternatives }))
    }

    /// The entries that match these patterns, as in a `.gitignore` file: one without a `/` matches
    /// a name at any depth, any other matches from the top, and a final `/` matches directories only.
    /// `*`, `?` and `[a-z]` stay within a name, `**` crosses names, and `{a,b}` is a choice.
    ///
    /// # Errors
    /// If a pattern is malformed.
    pub fn globs(patterns: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Selection> {
        let patterns: Vec<Vec<u8>> = patterns.into_iter().map(|pattern| pattern.as_ref().to_vec()).collect();
        let is_text = patterns.iter().all(|pattern| str::from_utf8(pattern).is_ok());
        let malformed = |pattern: &[u8], error: globset::Error| {
            let what = format!("malformed pattern: {}", escape(error.kind().to_string().as_bytes()));
            Error::new(ErrorKind::InvalidInput, what)
                .about(Name::of_bytes(pattern))
                .with_hint("a backslash makes the next character literal")
        };
        let mut set = GlobSetBuilder::new();
        for pattern in &patterns {
            let text =
                if is_text { String::from_utf8_lossy(pattern).into_owned() } else { as_latin1(pattern) };
            let names: Vec<&str> = text.split('/').filter(|name| !matches!(*name, "" | ".")).collect();
            if text.starts_with('!') {
                let error = Error::new(ErrorKind::InvalidInput, "a pattern cannot be negated");
                return Err(error
                    .about(Name::of_bytes(pattern))
                    .with_hint("write \\! for a name that starts with !"));
            }
            if names.is_empty() {
                let error = Error::new(ErrorKind::InvalidInput, "the pattern names nothing");
                return Err(error
                    .about(format_args!("'{}'", escape(pattern)))
                    .with_hint("use * to match everything"));
            }
            let anchor = if text.trim_end_matches('/').contains('/') { "" } else { "**/" };
            for suffix in ["", "/**"] {
                let glob = format!("{anchor}{}{suffix}", names.join("/"));
                let glob = GlobBuilder::new(&glob)
                    .literal_separator(true)
                    .backslash_escape(true)
                    .empty_alternates(true)
                    .build();
                set.add(glob.map_err(|error| malformed(pattern, error))?);
            }
        }
        let set = set.build().map_err(|error| malformed(&patterns.join(&b' '), error))?;
        Ok(Selection(Choice::Globs { patterns, set, is_text }))
    }

    /// Returns the glob patterns, or an empty slice if the selection was not made of patterns.
    pub(super) fn patterns(&self) -> &[Vec<u8>] {
        self.0.patterns()
    }

    /// Returns the indices of the patterns that match `path` or a directory above it.
    pub(super) fn patterns_matching(&self, path: &[u8], is_directory: bool) -> Vec<usize> {
        self.0.patterns_matching(path, is_directory)
    }

    /// Returns whether `path` is chosen, and calls `hit` with the index of each pattern that matches.
    pub(super) fn includes(&self, path: &EntryPath, is_directory: bool, hit: impl FnMut(usize)) -> bool {
        self.0.includes(path, is_directory, hit)
    }

    pub(crate) fn has(&self, path: &EntryPath, is_directory: bool) -> bool {
        self.0.includes(path, is_directory, |_| {})
    }

    pub(crate) fn is_all(&self) -> bool {
        matches!(self.0, Choice::All)
    }

    /// Returns whether it selects everything, or has a pattern of nothing but wildcards, as `"$UNSET/"` and
    /// `"$UNSET/*"` give.
    pub(crate) fn is_all_or_only_wildcards(&self) -> bool {
        self.is_all()
            || self.patterns().iter().any(|pattern| pattern.iter().all(|byte| b"*?./".contains(byte)))
    }

    /// Returns the sorted roots of the selected subtrees. Only a selection of literal paths knows them.
    pub(crate) fn tops(&self) -> Option<&[EntryPath]> {
        match &self.0 {
            Choice::Paths { tops, .. } => Some(tops),
            _ => None,
        }
    }

    pub(crate) fn matcher(&self) -> Matcher<'_> {
        let terms = match &self.0 {
            Choice::All => 0,
            Choice::Paths { all, .. } => all.len(),
            Choice::Globs { patterns, .. } => patterns.len(),
        };
        Matcher { choice: &self.0, hit: vec![Cell::new(false); terms] }
    }
}

/// Estimates the memory that a copy of the paths takes, including allocator overhead.
fn memory_for(paths: &[EntryPath]) -> usize {
    paths.iter().map(|path| 64 + path.as_bytes().len()).sum()
}

/// Glob patterns must be text, so if one is not UTF-8, both patterns and paths are read as Latin-1.
fn as_latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

impl Choice {
    #[inline]
    fn includes(&self, path: &EntryPath, is_directory: bool, hit: impl FnMut(usize)) -> bool {
        match self {
            Choice::All => true,
            Choice::Paths { tops, .. } => tops[..tops.partition_point(|top| top <= path)]
                .last()
                .is_some_and(|top| path.is_within(top.as_bytes())),
            Choice::Globs { .. } => {
                let matching = self.patterns_matching(path.as_bytes(), is_directory);
                matching.iter().copied().for_each(hit);
                !matching.is_empty()
            }
        }
    }

    fn patterns(&self) -> &[Vec<u8>] {
        if let Choice::Globs { patterns, .. } = self { patterns } else { &[] }
    }

    fn patterns_matching(&self, path: &[u8], is_directory: bool) -> Vec<usize> {
        let Choice::Globs { patterns, set, is_text } = self else { return Vec::new() };
        let globs = if *is_text {
            set.matches_candidate(&Candidate::from_bytes(path))
        } else {
            set.matches(as_latin1(path))
        };
        // Each pattern is two globs: one for the entry and one for what lies under it.
        let applies = |&glob: &usize| glob % 2 == 1 || is_directory || !patterns[glob / 2].ends_with(b"/");
        globs.into_iter().filter(applies).map(|glob| glob / 2).collect()
    }
}

/// Applies a selection, and remembers which of its paths or patterns found something.
pub struct Matcher<'a> {
    choice: &'a Choice,
    hit: Vec<Cell<bool>>,
}

impl<'a> Matcher<'a> {
    #[inline]
    pub fn matches(&self, path: &EntryPath, is_directory: bool) -> bool {
        if let Choice::Paths { all, .. } = self.choice
            && let Ok(nth) = all.binary_search(path)
        {
            self.hit[nth].set(true);
        }
        self.choice.includes(path, is_directory, |pattern| self.hit[pattern].set(true))
    }

    /// Like [`matches`](Self::matches), for a record, which may be an entry or a continuation.
    pub fn chooses(&self, record: &Record) -> bool {
        self.matches(&record.path, record.is_directory())
    }

    /// Returns the paths or patterns that have matched nothing.
    pub fn misses(&self) -> Vec<&'a [u8]> {
        let Choice::Paths { all, alternatives, .. } = self.choice else {
            let patterns = self.choice.patterns().iter().zip(&self.hit);
            return patterns.filter(|(_, hit)| !hit.get()).map(|(pattern, _)| &pattern[..]).collect();
        };
        let mut is_settled: Vec<bool> = self.hit.iter().map(Cell::get).collect();
        for spellings in alternatives {
            let places: Vec<usize> =
                spellings.iter().filter_map(|path| all.binary_search(path).ok()).collect();
            // If no spelling was found, only the first is reported.
            let is_found = places.iter().any(|&nth| self.hit[nth].get());
            for &nth in &places[usize::from(!is_found)..] {
                is_settled[nth] = true;
            }
        }
        all.iter()
            .zip(is_settled)
            .filter(|(_, is_settled)| !is_settled)
            .map(|(path, _)| path.as_bytes())
            .collect()
    }

    /// Returns the first miss, if there is one. Pass it the archive's paths to get a suggestion.
    pub fn first_miss(&self) -> Option<Miss<'a>> {
        Miss::first_of(&self.misses(), matches!(self.choice, Choice::Globs { .. }))
    }
}
