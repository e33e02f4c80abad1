//! Guessing what was meant by a path or pattern that found nothing.

use crate::format::{EntryPath, Record, common_prefix};
use crate::util::{Error, ErrorKind, Hint, Name, escape};

/// A path or pattern that matched nothing, with the closest path seen so far to suggest instead.
pub struct Miss<'a> {
    wanted: &'a [u8],
    /// How many other paths or patterns also matched nothing.
    others: usize,
    is_pattern: bool,
    nearest: Option<(usize, EntryPath)>,
}

impl<'a> Miss<'a> {
    pub fn of(wanted: &'a EntryPath) -> Miss<'a> {
        Miss { wanted: wanted.as_bytes(), others: 0, is_pattern: false, nearest: None }
    }

    pub(super) fn first_of(misses: &[&'a [u8]], is_pattern: bool) -> Option<Miss<'a>> {
        Some(Miss { wanted: misses.first()?, others: misses.len() - 1, is_pattern, nearest: None })
    }

    pub fn wanted(&self) -> &'a [u8] {
        self.wanted
    }

    pub fn consider_all(&mut self, candidates: &[Record]) {
        for record in candidates {
            self.consider(&record.path);
        }
    }

    pub fn consider(&mut self, candidate: &EntryPath) {
        if let Some(distance) = self.distance(candidate)
            && self.nearest.as_ref().is_none_or(|(best, _)| distance < *best)
        {
            self.nearest = Some((distance, candidate.clone()));
        }
    }

    /// Scores a candidate, where lower is closer. Wrong case ranks first, then missing leading directories,
    /// typos, too many leading directories, and the same name in another directory.
    fn distance(&self, candidate: &EntryPath) -> Option<usize> {
        const MAX_EDITS: usize = 3;
        let (wanted, path) = (self.wanted, candidate.as_bytes());
        let apart = wanted.len().abs_diff(path.len());
        let ends_in =
            |long: &[u8], short: &[u8]| long.strip_suffix(short).is_some_and(|rest| rest.ends_with(b"/"));
        if wanted.eq_ignore_ascii_case(path) {
            return Some(0);
        }
        if apart <= MAX_EDITS {
            let same = common_prefix(wanted, path);
            let (a, b) = (&wanted[same..], &path[same..]);
            let same = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
            let (a, b) = (&a[..a.len() - same], &b[..b.len() - same]);
            let edits = (a.len() <= 24).then(|| strsim::generic_damerau_levenshtein(a, b));
            if let Some(edits) = edits.filter(|&edits| edits <= MAX_EDITS.min(wanted.len().div_ceil(3))) {
                return Some(2 * edits);
            }
        }
        if ends_in(wanted, path) {
            return Some(10 + apart);
        }
        let name = wanted.rsplit(|&byte| byte == b'/').next()?;
        (name == candidate.name()).then(|| if ends_in(path, wanted) { 1 } else { 100_000 + apart })
    }

    pub fn into_error(self, archive: &Name) -> Error {
        let (what, verb) = if self.is_pattern { ("matches nothing in", "do") } else { ("is not in", "are") };
        let others =
            if self.others > 0 { format!(", nor {verb} {} more", self.others) } else { String::new() };
        let hint = match self.nearest {
            _ if !self.is_pattern && self.wanted.contains(&b'*') => Hint::UsePattern,
            Some((_, path)) => format!("did you mean {path}?").into(),
            None if self.wanted.contains(&b'\\') => Hint::ListRawPaths,
            None if !self.is_pattern && self.wanted.iter().any(|byte| b"?[".contains(byte)) => {
                Hint::UsePattern
            }
            None => Hint::ListPaths,
        };
        Error::new(ErrorKind::NotFound, format_args!("'{}' {what} the archive{others}", escape(self.wanted)))
            .about(archive)
            .concerning(self.wanted)
            .with_hint(hint)
    }
}
