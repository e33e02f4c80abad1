//! Which entries come out of an archive, and under which names.
//!
//! Whether an entry is taken is asked twice if it has hard links: when it comes, and when a link names it.
//! Both must get one answer, so the first path to ask for a new name keeps it.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::exclusion::{Exclusion, Sightings};
use super::selection::{Matcher, Selection};
use crate::format::{EntryKind, EntryPath, Record};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Growing, Result};

/// How the start of each path is cut off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renaming {
    /// This many components, and at least one.
    Strip(usize),
    /// All but the last. Directories are left out.
    Flat,
}

/// What the user asked to get.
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

    /// What is dropped or collides is told to `run`, if there is one.
    pub fn picker<'a>(&'a self, run: Option<&'a Run<'a>>) -> Picker<'a> {
        Picker {
            selection: &self.selection,
            matcher: self.selection.matcher(),
            exclusion: self.exclusion.as_deref(),
            seen: RefCell::default(),
            renaming: self.renaming,
            holders: RefCell::default(),
            reported: RefCell::default(),
            has_taken_a_file: Cell::default(),
            has_stripped_a_file: Cell::default(),
            stripped_mode: Cell::new(0o777),
            run,
        }
    }
}

pub struct Picker<'a> {
    pub selection: &'a Selection,
    pub matcher: Matcher<'a>,
    exclusion: Option<&'a Exclusion>,
    seen: RefCell<Sightings>,
    renaming: Option<Renaming>,
    /// For each name at the top of the result, the stored path that has it. No other names can collide.
    holders: RefCell<HashMap<EntryPath, EntryPath>>,
    /// The stored paths that have been reported as coming second.
    reported: RefCell<HashSet<EntryPath>>,
    has_taken_a_file: Cell<bool>,
    has_stripped_a_file: Cell<bool>,
    stripped_mode: Cell<u32>,
    run: Option<&'a Run<'a>>,
}

/// What becomes of an entry that the selection has.
enum Fate {
    Taken,
    LeftOut,
    /// Nothing is left of its path.
    Nameless,
    /// `second`, which is the entry or a directory above it, would get the name that `first` has.
    Collides {
        first: EntryPath,
        second: EntryPath,
    },
}

impl Picker<'_> {
    /// Whether every entry comes out, under its own name.
    pub fn is_plain(&self) -> bool {
        self.selection.is_all() && self.exclusion.is_none() && self.renaming.is_none()
    }

    /// Whether a record that the matcher has chosen is taken. If not, it says why where that is news.
    pub fn takes(&self, record: &Record) -> Result<bool> {
        match (self.fate(&record.path, record.is_directory())?, self.run) {
            (Fate::Taken, _) => {
                self.has_taken_a_file.set(self.has_taken_a_file.get() || !record.is_directory());
                return Ok(true);
            }
            (Fate::Nameless, _) if let Some((EntryKind::Directory, metadata)) = &record.head => {
                self.stripped_mode.update(|mode| mode & metadata.mode());
            }
            (Fate::Nameless, Some(run)) if record.head.is_some() => {
                let what = "has no components left once those are stripped; left out";
                let warning = Error::new(ErrorKind::NotFound, what).about(&record.path);
                if self.selection.tops().is_some_and(|named| named.binary_search(&record.path).is_ok()) {
                    run.problems.skip(warning);
                } else {
                    self.has_stripped_a_file.set(true);
                    run.problems.warn(warning);
                }
            }
            (Fate::Collides { first, second }, Some(run)) if !self.reported.borrow().contains(&second) => {
                run.problems.fail(collision(&first, &second));
                self.reported.borrow_mut().room_for_copy(&second)?.insert(second);
            }
            _ => {}
        }
        Ok(false)
    }

    /// The permission bits that all the directories have whose names were cut off so far. The destination
    /// takes their place.
    pub fn stripped_mode(&self) -> u32 {
        self.stripped_mode.get()
    }

    /// Whether the file that a hard link names is taken too.
    pub fn takes_target(&self, target: &EntryPath) -> Result<bool> {
        Ok(self.matcher.matches(target, false) && matches!(self.fate(target, false)?, Fate::Taken))
    }

    fn fate(&self, path: &EntryPath, is_directory: bool) -> Result<Fate> {
        let is_excluded =
            |exclusion: &Exclusion| exclusion.applies_to(path, is_directory, &mut self.seen.borrow_mut());
        if self.exclusion.is_some_and(is_excluded) {
            return Ok(Fate::LeftOut);
        }
        let Some(renaming) = self.renaming else { return Ok(Fate::Taken) };
        let Some(cut) = renaming.cut_len(path).filter(|_| !is_directory || renaming != Renaming::Flat) else {
            return Ok(Fate::Nameless);
        };
        let own = path.ancestors_past(cut).next().unwrap_or_else(|| path.clone());
        let mut holders = self.holders.borrow_mut();
        let holders = holders.room_for(1, 64 + 2 * own.as_bytes().len())?;
        let holder = holders.entry(own.last_component()).or_insert_with(|| own.clone());
        Ok(if *holder == own { Fate::Taken } else { Fate::Collides { first: holder.clone(), second: own } })
    }

    /// The name under which an entry that is taken comes out.
    fn new_name(&self, path: &EntryPath) -> EntryPath {
        path.without_start(self.renaming.and_then(|renaming| renaming.cut_len(path)).unwrap_or(0))
    }

    /// Gives a record that is taken its new name, and a link its target's.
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

    /// The path in the archive of the entry that was taken under `name`.
    pub fn stored_name(&self, name: &EntryPath) -> Result<EntryPath> {
        let top = name.ancestors_past(0).next().unwrap_or_else(|| name.clone());
        EntryPath::join(self.holders.borrow().get(&top).map_or(b"", EntryPath::parent), name.as_bytes())
    }

    /// The picking of just these entries again, which go by their new names.
    pub fn again(&self, names: impl Iterator<Item = EntryPath>) -> Result<Picking> {
        let mut stored = Vec::new();
        for name in names {
            let path = self.stored_name(&name)?;
            stored.room_for_copy(&path)?.push(path);
        }
        Ok(Picking { selection: Selection::exactly(stored)?, exclusion: None, renaming: self.renaming })
    }

    /// Call once every entry has been seen.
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
    /// How many bytes go from the start of `path`. `None` if that would be all of them.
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
