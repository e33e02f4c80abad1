//! Which entries come out of an archive, and under which names.
//!
//! Whether a hard-linked entry is taken is decided twice: when it comes, and when a link names it. Both
//! answers must agree, so the first path to claim a new name keeps it.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::exclusion::{Exclusion, PatternMatches};
use super::selection::{Matcher, Selection};
use crate::format::{DirectoryAccess, EntryKind, EntryPath, Record};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Growing, Result};

/// How the start of each path is cut off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renaming {
    /// Removes this many leading components. The number is at least one.
    Strip(usize),
    /// Removes all components but the last. Directories are left out.
    Flat,
}

/// The user's options for which entries to extract and how to rename them.
#[derive(Clone, Debug, Default)]
pub struct Picking {
    pub selection: Selection,
    pub exclusion: Option<Arc<Exclusion>>,
    pub renaming: Option<Renaming>,
}

impl Picking {
    pub fn of(selection: Selection) -> Picking {
        Picking { selection, ..Picking::default() }
    }

    /// Creates a picker. It reports dropped and colliding entries to `run`, if there is one.
    pub fn picker<'a>(&'a self, run: Option<&'a Run<'a>>) -> Picker<'a> {
        Picker {
            selection: &self.selection,
            matcher: self.selection.matcher(),
            exclusion: self.exclusion.as_deref(),
            seen: RefCell::default(),
            renaming: self.renaming,
            name_owners: RefCell::default(),
            reported: RefCell::default(),
            has_taken_a_file: Cell::default(),
            has_stripped_a_file: Cell::default(),
            stripped_access: Cell::default(),
            run,
        }
    }
}

/// Applies a [`Picking`] to the records of one archive, and tracks name collisions and unmatched patterns.
pub struct Picker<'a> {
    pub selection: &'a Selection,
    pub matcher: Matcher<'a>,
    exclusion: Option<&'a Exclusion>,
    seen: RefCell<PatternMatches>,
    renaming: Option<Renaming>,
    /// Maps each top-level name of the result to the stored path that owns it. Only those names can collide.
    name_owners: RefCell<HashMap<EntryPath, EntryPath>>,
    /// The stored paths whose collisions have been reported already.
    reported: RefCell<HashSet<EntryPath>>,
    has_taken_a_file: Cell<bool>,
    has_stripped_a_file: Cell<bool>,
    stripped_access: Cell<Option<DirectoryAccess>>,
    run: Option<&'a Run<'a>>,
}

/// What happens to a selected entry after exclusion and renaming.
enum Decision {
    Taken,
    LeftOut,
    /// Renaming leaves nothing of its path.
    Nameless,
    /// `second`, which is the entry or a directory above it, would get the name that `first` has.
    Collides {
        first: EntryPath,
        second: EntryPath,
    },
}

impl Picker<'_> {
    /// Returns whether every entry is taken, under its own name.
    pub fn is_plain(&self) -> bool {
        self.selection.is_all() && self.exclusion.is_none() && self.renaming.is_none()
    }

    /// Returns whether a record that the matcher chose is taken. If renaming drops it, this reports why.
    pub fn takes(&self, record: &Record) -> Result<bool> {
        match (self.decide(&record.path, record.is_directory())?, self.run) {
            (Decision::Taken, _) => {
                self.has_taken_a_file.set(self.has_taken_a_file.get() || !record.is_directory());
                return Ok(true);
            }
            (Decision::Nameless, _) if let Some((EntryKind::Directory, metadata)) = &record.head => {
                let access = DirectoryAccess::of(metadata);
                self.stripped_access.update(|above| Some(above.map_or(access, |above| above.and(access))));
            }
            (Decision::Nameless, Some(run)) if record.head.is_some() => {
                let what = "has no components left once those are stripped; left out";
                let warning = Error::new(ErrorKind::NotFound, what).about(&record.path);
                if self.selection.tops().is_some_and(|named| named.binary_search(&record.path).is_ok()) {
                    run.problems.skip(warning);
                } else {
                    self.has_stripped_a_file.set(true);
                    run.problems.warn(warning);
                }
            }
            (Decision::Collides { first, second }, Some(run))
                if !self.reported.borrow().contains(&second) =>
            {
                run.problems.fail(collision(&first, &second));
                self.reported.borrow_mut().room_for_copy(&second)?.insert(second);
            }
            _ => {}
        }
        Ok(false)
    }

    /// Returns the access that all directories whose names have been stripped so far have in common. It
    /// matters because the destination takes the place of those directories.
    pub fn stripped_access(&self) -> Option<DirectoryAccess> {
        self.stripped_access.get()
    }

    /// Returns whether the target of a hard link is taken too.
    pub fn takes_target(&self, target: &EntryPath) -> Result<bool> {
        Ok(self.matcher.matches(target, false) && matches!(self.decide(target, false)?, Decision::Taken))
    }

    pub fn excludes(&self, path: &EntryPath, is_directory: bool) -> bool {
        self.exclusion.is_some_and(|it| it.applies_to(path, is_directory, &mut self.seen.borrow_mut()))
    }

    fn decide(&self, path: &EntryPath, is_directory: bool) -> Result<Decision> {
        if self.excludes(path, is_directory) {
            return Ok(Decision::LeftOut);
        }
        let Some(renaming) = self.renaming else { return Ok(Decision::Taken) };
        let Some(cut) = renaming.cut_len(path).filter(|_| !is_directory || renaming != Renaming::Flat) else {
            return Ok(Decision::Nameless);
        };
        let own = path.ancestors_past(cut).next().unwrap_or_else(|| path.clone());
        let mut name_owners = self.name_owners.borrow_mut();
        let name_owners = name_owners.room_for(1, 64 + 2 * own.as_bytes().len())?;
        let owner = name_owners.entry(own.last_component()).or_insert_with(|| own.clone());
        Ok(if *owner == own {
            Decision::Taken
        } else {
            Decision::Collides { first: owner.clone(), second: own }
        })
    }

    /// Returns the name under which a taken entry is extracted.
    fn new_name(&self, path: &EntryPath) -> EntryPath {
        path.without_start(self.renaming.and_then(|renaming| renaming.cut_len(path)).unwrap_or(0))
    }

    /// Renames a taken record and, if it is a hard link, its target.
    pub fn rename(&self, record: &mut Record) {
        if self.renaming.is_none() {
            return;
        }
        record.path = self.new_name(&record.path);
        if let Some((EntryKind::HardLink(target), _)) = &mut record.head {
            *target = self.new_name(target);
        }
    }

    /// As [`Picker::rename`], with no copy where nothing is renamed.
    pub fn renamed<'r>(&self, record: &'r Record) -> Cow<'r, Record> {
        let mut record = Cow::Borrowed(record);
        if self.renaming.is_some() {
            self.rename(record.to_mut());
        }
        record
    }

    /// Returns the path in the archive of the entry that was taken under `name`.
    pub fn stored_name(&self, name: &EntryPath) -> Result<EntryPath> {
        let top = name.ancestors_past(0).next().unwrap_or_else(|| name.clone());
        EntryPath::join(self.name_owners.borrow().get(&top).map_or(b"", EntryPath::parent), name.as_bytes())
    }

    /// Returns a picking of just these entries, for a second pass. `names` are their names after renaming.
    pub fn pick_again(&self, names: impl Iterator<Item = Result<EntryPath>>) -> Result<Picking> {
        let mut stored = Vec::new();
        for name in names {
            let path = self.stored_name(&name?)?;
            stored.room_for_copy(&path)?.push(path);
        }
        Ok(Picking { selection: Selection::exactly(stored)?, exclusion: None, renaming: self.renaming })
    }

    /// Reports what is known only at the end. Call once every entry has been seen.
    pub fn finish(&self) {
        let Some(run) = self.run else { return };
        if self.has_stripped_a_file.get() && !self.has_taken_a_file.get() {
            run.problems
                .skip(Error::new(ErrorKind::NotFound, "no file is left once those components are stripped"));
        }
        if let Some(exclusion) = self.exclusion {
            exclusion.warnings(self.seen.take()).into_iter().for_each(|warning| run.problems.warn(warning));
        }
    }
}

impl Renaming {
    /// Returns how many bytes to remove from the start of `path`, or `None` if nothing would be left.
    fn cut_len(self, path: &EntryPath) -> Option<usize> {
        let mut ends = memchr::memchr_iter(b'/', path.as_bytes()).map(|slash| slash + 1);
        match self {
            Renaming::Strip(components) => ends.nth(components - 1),
            Renaming::Flat => Some(ends.next_back().unwrap_or(0)),
        }
    }
}

fn collision(first: &EntryPath, second: &EntryPath) -> Error {
    let what = format_args!(
        "collides with {first}, since both would be called {}; left out",
        second.last_component()
    );
    Error::new(ErrorKind::AlreadyExists, what)
        .with_summary("collides with another entry; left out")
        .about(second)
        .with_hint("extract what collides to a directory of its own, or keep more of the paths")
}
