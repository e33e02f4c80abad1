//! The rules for what git ignores in one directory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files;
use super::glob::Case;
use super::location::Location;
use super::patterns::{self, Patterns};
use super::repository::Repository;
use super::tracked::Tracked;
use crate::io::sys::{self, Dir, NodeKind};
use crate::util::{Error, ErrorKind, Result};

/// The problems that came up while reading the rules.
#[derive(Debug, Default)]
pub struct RuleProblems {
    /// Rules that could not be applied, which makes the job incomplete.
    pub skipped: Vec<Error>,
    pub warnings: Vec<Error>,
}

/// The ignore rules that apply in one directory. The default ignores nothing, as outside a working tree.
#[derive(Clone, Debug, Default)]
pub struct Ignores {
    /// The directory's path from the top, with a final `/` unless it is empty.
    prefix: Arc<[u8]>,
    /// Whether the directory itself is ignored. If so, no pattern can re-include anything in it.
    pub(super) is_ignored: bool,
    /// Whether the directory has a repository that cannot be reached, and so may have tracked files that
    /// these rules leave out.
    pub may_miss_tracked_files: bool,
    patterns: Stack<Patterns>,
    /// The tracked paths. There are several indexes where a repository tracks files that lie in another one.
    indexes: Stack<Tracked>,
    case: Case,
    working_tree_below: Option<Arc<WorkingTree>>,
}

/// A working tree that `core.worktree` has put below the directory that holds its `.git`.
#[derive(Debug)]
struct WorkingTree {
    top: PathBuf,
    ignores: Ignores,
}

impl Ignores {
    pub fn leaves_out(&self, name: &[u8], is_directory: bool) -> bool {
        let path = [&self.prefix, name].concat();
        self.is_git(name) || self.ignores(&path, is_directory) && !self.any_index(&path, Tracked::may_cover)
    }

    fn is_git(&self, name: &[u8]) -> bool {
        name.iter().map(|&byte| self.case.fold(byte)).eq(*b".git")
    }

    /// The nearest file that has a matching pattern decides.
    fn ignores(&self, path: &[u8], is_directory: bool) -> bool {
        let decide = |layer: &Layer<Patterns>| layer.value.ignores(&path[layer.prefix_len..], is_directory);
        self.is_ignored || self.patterns.layers().find_map(decide) == Some(true)
    }

    fn any_index(&self, path: &[u8], test: fn(&Tracked, &[u8]) -> bool) -> bool {
        self.indexes.layers().any(|layer| test(&layer.value, &path[layer.prefix_len..]))
    }

    /// Returns the rules of the subdirectory `name`, which is open as `dir` and is at `on_disk`. An empty
    /// `name` means the top.
    pub fn enter(&self, name: &[u8], dir: &Dir, on_disk: &Path, problems: &mut RuleProblems) -> Ignores {
        if let Some(below) = &self.working_tree_below
            && sys::resolve(on_disk).is_ok_and(|real| real == below.top)
        {
            return below.ignores.clone();
        }
        let (path, mut inside) = ([&self.prefix, name].concat(), self.below(name));
        if self.any_index(&path, Tracked::omits_contents_of) {
            let what = "is outside the sparse checkout, so git's index does not say what is tracked in it; \
                        ignored files in it are packed too";
            problems.warnings.push(Error::new(ErrorKind::Unsupported, what).about(on_disk));
        }
        let may_have_repository = dir.stat(b".git").is_ok() || Location::may_be_in_environment();
        match if may_have_repository { Location::of(on_disk).transpose() } else { None } {
            None => {}
            // git takes this for a plain directory of the repository around it.
            Some(Err(error)) if !self.indexes.is_empty() && !self.any_index(&path, Tracked::has) => {
                let consequence = "the rules around it apply, and nothing under it counts as deleted";
                problems.warnings.push(error.so(consequence).with_hint("mend it or remove it"));
                inside.may_miss_tracked_files = true;
            }
            Some(location) => {
                let repository = read_repository(location, problems);
                if !self.any_index(&path, Tracked::has_paths_in) {
                    return Ignores::of_repository(repository, dir, on_disk, problems);
                }
                // git keeps to the outer rules in a directory that the outer repository tracks files in.
                inside.indexes.push(repository.tracked, inside.prefix.len());
            }
        }
        inside.with_own_file(dir, on_disk, problems)
    }

    /// Returns the rules of this directory, which is `dir`, as if the directories above it had no patterns.
    pub(super) fn without_outer_patterns(
        self,
        dir: &Dir,
        on_disk: &Path,
        problems: &mut RuleProblems,
    ) -> Ignores {
        Ignores { is_ignored: false, patterns: Stack::default(), ..self }
            .with_own_file(dir, on_disk, problems)
    }

    /// Returns the rules that the subdirectory `name` inherits, before anything in it has been read.
    fn below(&self, name: &[u8]) -> Ignores {
        if name.is_empty() {
            return self.clone();
        }
        let path = [&self.prefix, name].concat();
        Ignores {
            prefix: [&path[..], b"/"].concat().into(),
            is_ignored: self.is_git(name) || self.ignores(&path, true),
            may_miss_tracked_files: false,
            ..self.clone()
        }
    }

    /// Returns the rules of `dir`, which holds the repository's `.git` and is nearly always the top of its
    /// working tree.
    fn of_repository(
        mut repository: Repository,
        dir: &Dir,
        on_disk: &Path,
        problems: &mut RuleProblems,
    ) -> Ignores {
        if let Some(top) = repository.top.take()
            && let Ok(real) = sys::resolve(on_disk)
            && let Ok(top_dir) = Dir::open(&top)
        {
            if let Ok(way_down) = real.strip_prefix(&top) {
                return Ignores::at_top(repository, &top_dir, &top, problems)
                    .descend(top, way_down, problems);
            }
            if top.starts_with(&real) {
                let ignores = Ignores::at_top(repository, &top_dir, &top, problems);
                let below = WorkingTree { top, ignores };
                return Ignores { working_tree_below: Some(below.into()), ..Ignores::default() };
            }
        }
        // A working tree that lies elsewhere is most likely the one that this was copied from.
        Ignores::at_top(repository, dir, on_disk, problems)
    }

    fn at_top(repository: Repository, dir: &Dir, top: &Path, problems: &mut RuleProblems) -> Ignores {
        let mut ignores = Ignores { case: repository.case, ..Ignores::default() };
        ignores.indexes.push(repository.tracked, 0);
        for file in repository.pattern_files {
            let file = top.join(file);
            ignores.add_patterns(files::read(&file, patterns::MAX_FILE_LEN), &file, problems);
        }
        ignores.with_own_file(dir, top, problems)
    }

    /// Goes down from `directory` without looking for repositories on the way.
    fn descend(mut self, mut directory: PathBuf, way_down: &Path, problems: &mut RuleProblems) -> Ignores {
        for name in way_down {
            directory.push(name);
            self = self.below(sys::bytes_of(name));
            if let Ok(dir) = Dir::open(&directory) {
                self = self.with_own_file(&dir, &directory, problems);
            }
        }
        self
    }

    /// Adds the patterns of the directory's own `.gitignore`.
    fn with_own_file(mut self, dir: &Dir, on_disk: &Path, problems: &mut RuleProblems) -> Ignores {
        // A pattern from outside a working tree must not hide the whole of it.
        if self.is_ignored || self.working_tree_below.is_some() {
            return self;
        }
        // Like git, this follows no symbolic link.
        let text = match dir.open_file(b".gitignore").and_then(|file| file.read_whole(patterns::MAX_FILE_LEN))
        {
            Ok(text) => Ok(Some(text)),
            Err(error) if files::is_absence(&error) => return self,
            Err(_) if dir.stat(b".gitignore").is_ok_and(|stat| stat.kind == NodeKind::Directory) => {
                return self;
            }
            Err(error) => Err(Error::io("read", error)),
        };
        self.add_patterns(text, &on_disk.join(".gitignore"), problems);
        self
    }

    fn add_patterns(&mut self, text: Result<Option<Vec<u8>>>, file: &Path, problems: &mut RuleProblems) {
        let Some(text) = text.transpose() else { return };
        match text.and_then(|text| Patterns::parse(&text, self.case)) {
            Ok(patterns) => self.patterns.push(patterns, self.prefix.len()),
            Err(error) => problems.skipped.push(error.so("what it would leave out is packed").about(file)),
        }
    }
}

fn read_repository(location: Result<Location>, problems: &mut RuleProblems) -> Repository {
    location.and_then(|location| Repository::read(&location)).unwrap_or_else(|error| {
        let error = error.so("any file of that repository may be tracked, so ignored files are packed too");
        problems.skipped.push(error.with_hint("mend it until `git status` works there"));
        Repository::unknown()
    })
}

/// A linked list of what the directories on the way down have added. Subdirectories share their ancestors'
/// layers.
#[derive(Debug)]
struct Stack<T>(Option<Arc<Layer<T>>>);

#[derive(Debug)]
struct Layer<T> {
    value: T,
    /// The length of the `prefix` of the directory that added this layer.
    prefix_len: usize,
    above: Stack<T>,
}

impl<T> Stack<T> {
    fn push(&mut self, value: T, prefix_len: usize) {
        self.0 = Some(Arc::new(Layer { value, prefix_len, above: std::mem::take(self) }));
    }

    fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Returns the layers, innermost first.
    fn layers(&self) -> impl Iterator<Item = &Layer<T>> {
        std::iter::successors(self.0.as_deref(), |layer| layer.above.0.as_deref())
    }
}

impl<T> Clone for Stack<T> {
    fn clone(&self) -> Self {
        Stack(self.0.clone())
    }
}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Stack(None)
    }
}
