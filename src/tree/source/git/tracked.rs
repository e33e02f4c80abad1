//! The paths that a repository tracks.

use super::glob::Case;

#[derive(Debug)]
pub struct Tracked {
    /// The paths, case-folded and sorted by bytes. One that ends in `/` is a directory that a sparse index
    /// omits.
    paths: Vec<Box<[u8]>>,
    case: Case,
    /// Whether the index could not be read, so that any path may be tracked.
    is_unknown: bool,
}

impl Tracked {
    pub fn new(mut paths: Vec<Box<[u8]>>, case: Case) -> Tracked {
        for byte in paths.iter_mut().flatten() {
            *byte = case.fold(*byte);
        }
        paths.sort_unstable();
        Tracked { paths, case, is_unknown: false }
    }

    pub fn unknown() -> Tracked {
        Tracked { paths: Vec::new(), case: Case::Sensitive, is_unknown: true }
    }

    /// Whether `path` or something under it is tracked, or might be.
    pub fn may_cover(&self, path: &[u8]) -> bool {
        self.is_unknown || self.has(path) || self.has_paths_in(path) || self.omits(path)
    }

    /// Whether exactly `path` is tracked. The only directories that are tracked themselves are submodules.
    pub fn has(&self, path: &[u8]) -> bool {
        let key = self.key(path, b"");
        self.paths.get(self.position(&key)).is_some_and(|found| **found == *key)
    }

    pub fn has_paths_in(&self, directory: &[u8]) -> bool {
        let key = self.key(directory, b"/");
        self.paths.get(self.position(&key)).is_some_and(|found| found.starts_with(&key))
    }

    pub fn omits_contents_of(&self, directory: &[u8]) -> bool {
        self.has(&[directory, b"/"].concat())
    }

    /// Whether `path` is in an omitted directory. Nothing is listed inside one, so it would sort just before
    /// `path`.
    fn omits(&self, path: &[u8]) -> bool {
        let key = self.key(path, b"");
        let before = self.paths[..self.position(&key)].last();
        before.is_some_and(|before| before.ends_with(b"/") && key.starts_with(before))
    }

    fn key(&self, path: &[u8], suffix: &[u8]) -> Vec<u8> {
        path.iter().chain(suffix).map(|&byte| self.case.fold(byte)).collect()
    }

    fn position(&self, key: &[u8]) -> usize {
        self.paths.partition_point(|path| **path < *key)
    }
}
