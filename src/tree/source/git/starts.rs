//! The rules at the places where a walk begins, which may lie deep in a working tree.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::ignores::{Ignores, RuleProblems};
use super::location::Location;
use crate::format::EntryPath;
use crate::io::sys::{self, Dir, NodeKind, Stat};
use crate::run::Run;
use crate::tree::source::root::Found;
use crate::tree::source::sources::Start;
use crate::util::{Error, ErrorKind, Growing, Result, cancel};

/// Drops the starts that are ignored, and returns the rules inside each of the others.
///
/// A single source is packed even if the directories above it ignore it. One of several sources is dropped
/// with a warning. A path from a list is dropped without one, since the list is meant to be filtered.
pub fn filter_starts(run: &Run<'_>, starts: &mut Vec<Start>, is_list: bool) -> Result<Vec<Ignores>> {
    let (mut finder, mut insides, is_alone) =
        (RuleFinder::default(), Vec::new(), starts.len() == 1 && !is_list);
    let mut last_dropped: Option<EntryPath> = None;
    for start in std::mem::take(starts) {
        cancel::check()?;
        let inside = match &start {
            Start::Contents(root) => finder.for_lone_source(&root.dir),
            Start::Whole(found) if is_alone => {
                finder.for_lone_source(&found.root.on_disk(found.path.as_bytes()))
            }
            Start::Whole(found) | Start::Ancestor(found) => {
                if last_dropped.as_ref().is_some_and(|dropped| found.path.is_within(dropped.as_bytes())) {
                    continue;
                }
                let Some(inside) = finder.for_one_of_many(found) else {
                    if !is_list {
                        run.problems.warn(
                            Error::new(ErrorKind::NotFound, "is a source, but git ignores it; left out")
                                .about(found),
                        );
                    }
                    last_dropped = Some(found.path.clone());
                    continue;
                };
                inside
            }
        };
        insides.room()?.push(inside);
        starts.room()?.push(start);
    }
    finder.problems.skipped.into_iter().for_each(|error| run.problems.skip(error));
    finder.problems.warnings.into_iter().for_each(|warning| run.problems.warn(warning));
    Ok(insides)
}

/// Finds and caches the rules of directories. One that cannot be reached gets no rules, and the walk reports
/// it.
#[derive(Default)]
struct RuleFinder {
    known: HashMap<PathBuf, Ignores>,
    problems: RuleProblems,
}

impl RuleFinder {
    fn for_lone_source(&mut self, source: &Path) -> Ignores {
        let Ok(directory) = sys::resolve(source) else { return Ignores::default() };
        let inside = self.rules_in(&directory, 0);
        match Dir::open(&directory) {
            Ok(dir) if inside.is_ignored => {
                inside.without_outer_patterns(&dir, &directory, &mut self.problems)
            }
            _ => inside,
        }
    }

    /// Returns the rules inside one of several sources, or `None` if that source is ignored.
    fn for_one_of_many(&mut self, found: &Found) -> Option<Ignores> {
        let on_disk = found.root.on_disk(found.path.as_bytes());
        let is_directory = Stat::of_name(&on_disk).is_ok_and(|stat| stat.kind == NodeKind::Directory);
        let depth = memchr::memchr_iter(b'/', found.path.as_bytes()).count();
        if let Some((parent, name)) = sys::split_path(&on_disk)
            && let Ok(parent) = sys::resolve(parent)
            && self.rules_in(&parent, depth).leaves_out(name, is_directory)
        {
            return None;
        }
        let directory = on_disk.is_dir().then(|| sys::resolve(&on_disk).ok()).flatten();
        Some(directory.map(|directory| self.rules_in(&directory, depth + 1)).unwrap_or_default())
    }

    /// Returns the rules inside `directory`, which is `depth` levels below the top of the archive. The rules
    /// begin at that top, or at the nearest repository above it.
    fn rules_in(&mut self, directory: &Path, depth: usize) -> Ignores {
        if let Some(known) = self.known.get(directory) {
            return known.clone();
        }
        let has_repository = |above: &Path| !matches!(Location::of(above), Ok(None));
        let depth =
            if depth > 0 { depth } else { directory.ancestors().position(has_repository).unwrap_or(0) };
        let rules = match sys::split_path(directory).filter(|_| depth > 0) {
            Some((parent, name)) => {
                let outside = self.rules_in(parent, depth - 1);
                self.enter(&outside, name, directory)
            }
            None => self.enter(&Ignores::default(), b"", directory),
        };
        self.known.insert(directory.to_owned(), rules.clone());
        rules
    }

    fn enter(&mut self, outside: &Ignores, name: &[u8], directory: &Path) -> Ignores {
        Dir::open(directory)
            .map(|dir| outside.enter(name, &dir, directory, &mut self.problems))
            .unwrap_or_default()
    }
}
