//! Choosing entries by path or by pattern.

use std::cell::Cell;
use std::fmt;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::error::{Error, ErrorKind, Result, escape};
use crate::format::EntryPath;

/// A set of entries. A directory that is chosen brings all that lies under it.
#[derive(Clone, Default)]
pub struct Selection(Choice);

#[derive(Clone, Default)]
enum Choice {
    #[default]
    All,
    /// Sorted, with the subset that lie under no other.
    Paths {
        all: Vec<EntryPath>,
        tops: Vec<EntryPath>,
    },
    Globs {
        patterns: Vec<Vec<u8>>,
        set: GlobSet,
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
        let (mut all, mut everything) = (Vec::new(), false);
        for path in paths {
            match path.as_ref() {
                [] => all.push(EntryPath::new(path)?),
                path => match EntryPath::new_or_root(path)? {
                    Some(path) => all.push(path),
                    None => everything = true,
                },
            }
        }
        Ok(if everything { Selection::all() } else { Selection::exactly(all) })
    }

    pub(crate) fn exactly(mut all: Vec<EntryPath>) -> Selection {
        all.sort();
        all.dedup();
        let mut tops = all.clone();
        tops.dedup_by(|path, top| path.is_within(top.as_bytes()));
        Selection(Choice::Paths { all, tops })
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
                .about(escape(pattern))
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
                    .about(escape(pattern))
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

    pub(crate) fn is_all(&self) -> bool {
        matches!(self.0, Choice::All)
    }

    /// The subtrees that hold all that is chosen, in order, if that is known without looking.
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

/// Patterns must be text, so where one is not, patterns and paths are both read as Latin-1.
fn as_latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Applies a selection, and remembers which of its paths or patterns found something.
pub(crate) struct Matcher<'a> {
    choice: &'a Choice,
    hit: Vec<Cell<bool>>,
}

impl<'a> Matcher<'a> {
    #[inline]
    pub fn matches(&self, path: &EntryPath, is_directory: bool) -> bool {
        match self.choice {
            Choice::All => true,
            Choice::Paths { all, tops } => {
                if let Ok(nth) = all.binary_search(path) {
                    self.hit[nth].set(true);
                }
                tops[..tops.partition_point(|top| top <= path)]
                    .last()
                    .is_some_and(|top| path.is_within(top.as_bytes()))
            }
            Choice::Globs { patterns, set, is_text } => {
                let found = if *is_text {
                    set.matches(crate::fs::path_from(path.as_bytes()))
                } else {
                    set.matches(as_latin1(path.as_bytes()))
                };
                // Each pattern is two globs: one for the entry and one for what lies under it.
                let applies =
                    |&glob: &usize| glob % 2 == 1 || is_directory || !patterns[glob / 2].ends_with(b"/");
                found.into_iter().filter(applies).map(|glob| self.hit[glob / 2].set(true)).count() > 0
            }
        }
    }

    /// The paths or patterns that have found nothing.
    pub fn misses(&self) -> Vec<&'a [u8]> {
        let terms: Vec<&[u8]> = match self.choice {
            Choice::All => Vec::new(),
            Choice::Paths { all, .. } => all.iter().map(EntryPath::as_bytes).collect(),
            Choice::Globs { patterns, .. } => patterns.iter().map(Vec::as_slice).collect(),
        };
        terms.into_iter().zip(&self.hit).filter(|(_, hit)| !hit.get()).map(|(term, _)| term).collect()
    }

    /// What to suggest for the first miss, if there is one. Feed it the archive's paths.
    pub fn first_miss(&self) -> Option<Miss<'a>> {
        let misses = self.misses();
        let is_pattern = matches!(self.choice, Choice::Globs { .. });
        Some(Miss { wanted: misses.first()?, others: misses.len() - 1, is_pattern, nearest: None })
    }
}

/// A path or pattern that found nothing, and the search for what was meant.
pub(crate) struct Miss<'a> {
    wanted: &'a [u8],
    others: usize,
    is_pattern: bool,
    nearest: Option<(usize, EntryPath)>,
}

impl<'a> Miss<'a> {
    pub fn of(wanted: &'a EntryPath) -> Miss<'a> {
        Miss { wanted: wanted.as_bytes(), others: 0, is_pattern: false, nearest: None }
    }

    pub fn consider(&mut self, candidate: &EntryPath) {
        if let Some(distance) = self.distance(candidate)
            && self.nearest.as_ref().is_none_or(|(best, _)| distance < *best)
        {
            self.nearest = Some((distance, candidate.clone()));
        }
    }

    /// Wrong case comes first, then missing leading directories, typing slips, too many leading
    /// directories, and the name elsewhere.
    fn distance(&self, candidate: &EntryPath) -> Option<usize> {
        const MAX_SLIPS: usize = 3;
        let (wanted, path) = (self.wanted, candidate.as_bytes());
        let apart = wanted.len().abs_diff(path.len());
        let ends_in =
            |long: &[u8], short: &[u8]| long.strip_suffix(short).is_some_and(|rest| rest.ends_with(b"/"));
        if wanted.eq_ignore_ascii_case(path) {
            return Some(0);
        }
        if apart <= MAX_SLIPS {
            let same = crate::format::common_prefix(wanted, path);
            let (a, b) = (&wanted[same..], &path[same..]);
            let same = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
            let (a, b) = (&a[..a.len() - same], &b[..b.len() - same]);
            let slips = (a.len() <= 24).then(|| strsim::generic_damerau_levenshtein(a, b));
            if let Some(slips) = slips.filter(|&slips| slips <= MAX_SLIPS.min(wanted.len().div_ceil(3))) {
                return Some(2 * slips);
            }
        }
        if ends_in(wanted, path) {
            return Some(10 + apart);
        }
        let name = wanted.rsplit(|&byte| byte == b'/').next()?;
        (name == candidate.name()).then(|| if ends_in(path, wanted) { 1 } else { 100_000 + apart })
    }

    pub fn into_error(self, archive: &str) -> Error {
        let what = if self.is_pattern { "matches nothing in" } else { "is not in" };
        let others = if self.others > 0 { format!(", nor are {} more", self.others) } else { String::new() };
        let hint = match self.nearest {
            Some((_, path)) => format!("did you mean {path}?"),
            None if self.wanted.contains(&b'\\') => {
                "`phz list` escapes odd names; `phz list -0` gives them raw".into()
            }
            None if !self.is_pattern && self.wanted.iter().any(|byte| b"*?[".contains(byte)) => {
                "paths are literal; add --glob for a pattern".into()
            }
            None => "`phz list` shows what is there".into(),
        };
        Error::new(ErrorKind::NotFound, format_args!("'{}' {what} the archive{others}", escape(self.wanted)))
            .about(archive)
            .with_hint(hint)
    }
}
