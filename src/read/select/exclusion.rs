//! Excluding entries, and warning about patterns that look mistyped.
//!
//! A pattern that matches nothing is normal, such as `*.o` on a clean tree. It counts as a mistake only if an
//! entry that was kept matches what the user probably meant: the pattern in another case, trimmed, split at
//! commas, and so on.

use super::selection::Selection;
use crate::format::EntryPath;
use crate::util::{Error, ErrorKind, Name, escape};

/// The shortest name that is checked for typos. Shorter ones, like `test` and `text`, often differ by one
/// letter anyway.
const MIN_LEN_FOR_TYPOS: usize = 8;

/// The names that version control systems use, as GNU tar's `--exclude-vcs` has them.
const VCS_NAMES: [&str; 21] = [
    ".git",
    ".gitattributes",
    ".gitignore",
    ".gitmodules",
    ".hg",
    ".hgignore",
    ".hgtags",
    ".svn",
    ".bzr",
    ".bzrignore",
    ".bzrtags",
    "CVS",
    ".cvsignore",
    "RCS",
    "SCCS",
    "_darcs",
    ".arch-ids",
    "{arch}",
    "=RELEASE-ID",
    "=meta-update",
    "=update",
];

/// The best match that an exclusion pattern has had so far.
#[derive(Clone, Debug)]
pub enum PatternMatch {
    Nothing,
    /// It has matched nothing, but nearly matched this entry, the first such.
    Near(EntryPath),
    Match,
}

/// The best match of each exclusion pattern. It is empty until an entry has been tested. It is separate from
/// the [`Exclusion`] because tasks share that.
#[derive(Clone, Debug, Default)]
pub struct PatternMatches(pub Vec<PatternMatch>);

impl PatternMatches {
    /// Grows the list to hold at least this many patterns.
    fn cover(&mut self, patterns: usize) {
        self.0.resize(patterns.max(self.0.len()), PatternMatch::Nothing);
    }

    /// Merges in the matches from entries that came later.
    pub fn merge(&mut self, later: PatternMatches) {
        self.cover(later.0.len());
        for (own, later) in self.0.iter_mut().zip(later.0) {
            if matches!((&*own, &later), (PatternMatch::Nothing, _) | (_, PatternMatch::Match)) {
                *own = later;
            }
        }
    }
}

/// The patterns of the entries to leave out, with what is needed to detect mistyped ones.
#[derive(Debug)]
pub struct Exclusion {
    selection: Selection,
    with_vcs: bool,
    /// The loose readings of all the patterns, in lower case.
    loose: Selection,
    /// For each loose reading, the index of the pattern that it came from.
    origins: Vec<usize>,
    /// The patterns that are long plain names, in lower case, each with its number.
    names: Vec<(usize, Vec<u8>)>,
}

impl Exclusion {
    pub fn new(selection: Option<&Selection>, with_vcs: bool) -> Exclusion {
        let selection = selection.cloned().unwrap_or_else(Selection::nothing);
        let patterns = selection.patterns();
        let (mut readings, mut origins, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for (nth, pattern) in patterns.iter().enumerate() {
            let pattern = String::from_utf8_lossy(pattern).to_lowercase();
            for reading in loose_readings(&pattern) {
                if Selection::globs([&reading]).is_ok() {
                    readings.push(reading);
                    origins.push(nth);
                }
            }
            let name = pattern.trim_end_matches('/');
            if name.len() >= MIN_LEN_FOR_TYPOS && !name.contains(['*', '?', '[', '{', '/']) {
                names.push((nth, name.into()));
            }
        }
        let loose = Selection::globs(readings).unwrap_or_default();
        Exclusion { selection, with_vcs, loose, origins, names }
    }

    /// Returns whether the entry is excluded, and records matches and near misses in `seen`.
    pub fn applies_to(&self, path: &EntryPath, is_directory: bool, seen: &mut PatternMatches) -> bool {
        seen.cover(self.selection.patterns().len());
        if self.selection.includes(path, is_directory, |pattern| seen.0[pattern] = PatternMatch::Match) {
            return true;
        }
        let is_vcs = |name: &[u8]| VCS_NAMES.iter().any(|known| known.as_bytes() == name);
        if self.with_vcs && path.as_bytes().split(|&byte| byte == b'/').any(is_vcs) {
            return true;
        }
        if seen.0.iter().any(|pattern_match| matches!(pattern_match, PatternMatch::Nothing)) {
            self.note_near_misses(path, seen);
        }
        false
    }

    fn note_near_misses(&self, kept: &EntryPath, seen: &mut PatternMatches) {
        let path = String::from_utf8_lossy(kept.as_bytes()).to_lowercase();
        let name = path.rsplit('/').next().unwrap_or_default().as_bytes();
        // Treating every entry as a directory also catches a pattern that wrongly ends in `/`.
        let loose = self.loose.patterns_matching(path.as_bytes(), true);
        let mistyped = self.names.iter().filter(|(_, typed)| is_one_edit_apart(typed, name));
        for pattern in
            loose.into_iter().map(|reading| self.origins[reading]).chain(mistyped.map(|&(nth, _)| nth))
        {
            if let unseen @ PatternMatch::Nothing = &mut seen.0[pattern] {
                *unseen = PatternMatch::Near(kept.clone());
            }
        }
    }

    /// Returns warnings about patterns that look mistaken. Call once every entry has been seen.
    pub fn warnings(&self, mut seen: PatternMatches) -> Vec<Error> {
        seen.cover(self.selection.patterns().len());
        let mut warnings = Vec::new();
        for (pattern, pattern_match) in self.selection.patterns().iter().zip(seen.0) {
            // An unmatched pattern with a path in it was most likely written relative to the wrong directory.
            let has_path = pattern[..pattern.len() - 1].contains(&b'/') && !pattern.starts_with(b"**");
            if pattern.starts_with(b"*/") && matches!(pattern_match, PatternMatch::Match) {
                let what = "this exclusion matches just one level down, unlike tar's; start it with **/ for every level";
                warnings.push(Error::new(ErrorKind::InvalidInput, what).about(Name::of_bytes(pattern)));
            }
            let advice = match pattern_match {
                PatternMatch::Match => continue,
                PatternMatch::Near(near) => format!(
                    "{near} nearly matches '{}' and is not left out; case, spaces and commas count",
                    escape(pattern)
                ),
                PatternMatch::Nothing if has_path => {
                    "patterns are matched against paths inside the archive".into()
                }
                PatternMatch::Nothing => continue,
            };
            let warning = Error::new(ErrorKind::NotFound, "this exclusion matched nothing");
            warnings.push(warning.so(advice).about(Name::of_bytes(pattern)));
        }
        warnings
    }
}

fn is_one_edit_apart(a: &[u8], b: &[u8]) -> bool {
    // One edit leaves at least one end unchanged, which rules out most names at once.
    let shares_an_end = a.get(..3) == b.get(..3) || a.last_chunk::<3>() == b.last_chunk::<3>();
    a.len().abs_diff(b.len()) <= 1 && shares_an_end && strsim::generic_damerau_levenshtein(a, b) <= 1
}

/// Returns the pattern itself, and other patterns that the user may have meant by it.
fn loose_readings(pattern: &str) -> Vec<String> {
    let is_wrapping = |character: char| character.is_whitespace() || "'\"\u{feff}‘’“”".contains(character);
    let mut parts = vec![pattern.to_owned(), pattern.trim_matches(is_wrapping).to_owned()];
    if pattern.contains('{') {
        parts.push(pattern.split_whitespace().collect());
    } else {
        let several = pattern.split(|character: char| character.is_whitespace() || ",;|".contains(character));
        parts.extend(several.map(|part| part.trim_matches(is_wrapping).to_owned()));
    }
    let mut readings = Vec::new();
    for part in parts {
        // Read it as a Windows path, as a bare extension, and as a regular expression.
        readings.push(part.replace('\\', "/"));
        if part.starts_with('.') && part[1..].chars().all(char::is_alphanumeric) && part.len() > 1 {
            readings.push(format!("*{part}"));
        }
        if part.contains("\\.") || part.ends_with('$') {
            let unanchored = part.trim_start_matches('^').trim_start_matches(".*").trim_end_matches('$');
            readings.push(format!("*{unanchored}"));
        }
        readings.push(part);
    }
    readings.sort();
    readings.dedup();
    readings
}
