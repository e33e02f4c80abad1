//! What is ignored in one directory.

use std::path::Path;
use std::sync::Arc;

use ignore::gitignore::Gitignore;

use super::patterns;
use super::repository::Repository;
use crate::io::sys::{self, Dir};
use crate::util::Error;

/// By default nothing is, as above the top of a working tree.
#[derive(Clone, Debug, Default)]
pub struct Ignores {
    /// The directory's path from the top, with a final `/` unless it is empty.
    prefix: Arc<[u8]>,
    /// Whether the directory itself is ignored. No pattern brings back anything in it then.
    pub(super) is_ignored: bool,
    innermost: Option<Arc<File>>,
    repository: Arc<Repository>,
}

/// A `.gitignore`.
#[derive(Debug)]
struct File {
    patterns: Gitignore,
    /// Of the prefix of its directory.
    prefix_len: usize,
    above: Option<Arc<File>>,
}

impl Ignores {
    pub fn leaves_out(&self, name: &[u8], is_directory: bool) -> bool {
        let path = [&self.prefix, name].concat();
        name == b".git" || self.ignores(&path, is_directory) && !self.repository.tracked.covers(&path)
    }

    /// The nearest file that has a matching pattern decides.
    fn ignores(&self, path: &[u8], is_directory: bool) -> bool {
        let files = std::iter::successors(self.innermost.as_deref(), |file| file.above.as_deref());
        let mut verdicts = files
            .map(|file| (&file.patterns, &path[file.prefix_len..]))
            .chain(self.repository.patterns.iter().map(|patterns| (patterns, path)))
            .map(|(patterns, path)| patterns.matched(sys::path_from(path), is_directory));
        self.is_ignored
            || verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }

    /// Those of `dir`, which is at `on_disk`, and is called `name` in this directory. If `name` is empty, it
    /// is the top. Whatever cannot be applied goes to `troubles`.
    pub fn enter(&self, name: &[u8], dir: &Dir, on_disk: &Path, troubles: &mut Vec<Error>) -> Ignores {
        let mut inside = if dir.stat(b".git").is_ok() {
            Ignores { repository: Repository::at(on_disk, troubles).into(), ..Ignores::default() }
        } else if name.is_empty() {
            self.clone()
        } else {
            let path = [&self.prefix, name].concat();
            let is_ignored = name == b".git" || self.ignores(&path, true);
            Ignores { prefix: [&path[..], b"/"].concat().into(), is_ignored, ..self.clone() }
        };
        if !inside.is_ignored
            && let Some(patterns) =
                patterns::read(dir.open_file(b".gitignore"), &on_disk.join(".gitignore"), troubles)
        {
            let file = File { patterns, prefix_len: inside.prefix.len(), above: inside.innermost.take() };
            inside.innermost = Some(file.into());
        }
        inside
    }
}
