//! Leaving entries out, and noticing a pattern that was meant to and did not.
//!
//! A pattern that matches nothing is normal: `*.o` on a clean tree. It is a slip if an entry that was
//! kept matches what the user probably meant: the pattern in another case, trimmed, split at commas,
//! and so on.

use super::selection::Selection;
use crate::format::EntryPath;
use crate::util::{Error, ErrorKind, Name, escape};

/// Shorter names differ by one letter without any slip: `test` and `text`.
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

/// What a pattern has met with.
#[derive(Clone, Debug)]
pub enum Sighting {
    Nothing,
    /// The first entry that it nearly matched.
    Near(EntryPath),
    Match,
}

/// One for each pattern, once any entry has been seen. They are apart from the exclusion, which tasks share.
#[derive(Clone, Debug, Default)]
pub struct Sightings(pub Vec<Sighting>);

impl Sightings {
    fn cover(&mut self, patterns: usize) {
        self.0.resize(patterns.max(self.0.len()), Sighting::Nothing);
    }

    /// Adds those of later entries.
    pub fn merge(&mut self, later: Sightings) {
        self.cover(later.0.len());
        for (own, later) in self.0.iter_mut().zip(later.0) {
            if matches!((&*own, &later), (Sighting::Nothing, _) | (_, Sighting::Match)) {
                *own = later;
            }
        }
    }
}

#[derive(Debug)]
pub struct Exclusion {
    selection: Selection,
    with_vcs: bool,
    /// The loose readings of all the patterns, in lower case.
    loose: Selection,
    /// For each loose reading, the number of its pattern.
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

    pub fn applies_to(&self, path: &EntryPath, is_directory: bool, seen: &mut Sightings) -> bool {
        seen.cover(self.selection.patterns().len());
        if self.selection.includes(path, is_directory, |pattern| seen.0[pattern] = Sighting::Match) {
            return true;
        }
        let is_vcs = |name: &[u8]| VCS_NAMES.iter().any(|known| known.as_bytes() == name);
        if self.with_vcs && path.as_bytes().split(|&byte| byte == b'/').any(is_vcs) {
            return true;
        }
        if seen.0.iter().any(|sighting| matches!(sighting, Sighting::Nothing)) {
            self.note_near_misses(path, seen);
        }
        false
    }

    fn note_near_misses(&self, kept: &EntryPath, seen: &mut Sightings) {
        let path = String::from_utf8_lossy(kept.as_bytes()).to_lowercase();
        let name = path.rsplit('/').next().unwrap_or_default().as_bytes();
        // Taking everything for a directory also catches a final `/` that should not be there.
        let loose = self.loose.patterns_matching(path.as_bytes(), true);
        let mistyped = self.names.iter().filter(|(_, typed)| is_one_slip_apart(typed, name));
        for pattern in
            loose.into_iter().map(|reading| self.origins[reading]).chain(mistyped.map(|&(nth, _)| nth))
        {
            if let unseen @ Sighting::Nothing = &mut seen.0[pattern] {
                *unseen = Sighting::Near(kept.clone());
            }
        }
    }

    /// Call once every entry has been seen.
    pub fn warnings(&self, mut seen: Sightings) -> Vec<Error> {
        seen.cover(self.selection.patterns().len());
        let mut warnings = Vec::new();
        for (pattern, sighting) in self.selection.patterns().iter().zip(seen.0) {
            // One with a path in it was most likely written from the wrong top.
            let has_path = pattern[..pattern.len() - 1].contains(&b'/') && !pattern.starts_with(b"**");
            if pattern.starts_with(b"*/") && matches!(sighting, Sighting::Match) {
                let what = "this exclusion matches just one level down, unlike tar's; start it with **/ for every level";
                warnings.push(Error::new(ErrorKind::InvalidInput, what).about(Name::of_bytes(pattern)));
            }
            let advice = match sighting {
                Sighting::Match => continue,
                Sighting::Near(near) => format!(
                    "{near} nearly matches '{}' and is not left out; case, spaces and commas count",
                    escape(pattern)
                ),
                Sighting::Nothing if has_path => {
                    "patterns are matched against paths inside the archive".into()
                }
                Sighting::Nothing => continue,
            };
            let warning = Error::new(ErrorKind::NotFound, "this exclusion matched nothing");
            warnings.push(warning.so(advice).about(Name::of_bytes(pattern)));
        }
        warnings
    }
}

fn is_one_slip_apart(a: &[u8], b: &[u8]) -> bool {
    // One slip leaves at least one end as it was, which rules out most names at once.
    let shares_an_end = a.get(..3) == b.get(..3) || a.last_chunk::<3>() == b.last_chunk::<3>();
    a.len().abs_diff(b.len()) <= 1 && shares_an_end && strsim::generic_damerau_levenshtein(a, b) <= 1
}

/// What else the pattern may have been meant as, and the pattern itself.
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
        // As on Windows, as a bare extension, and as a regular expression.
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
