//! Making directories before their contents, and giving them their metadata after.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io;

use super::{Destination, Existing, Outcome};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryPath, Metadata, Record, RecordLog};
use crate::fs::NodeKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Made,
    /// It was there before, so its metadata changes only if replacing is allowed.
    Found,
    /// Something else has its name, so nothing can go under it.
    Blocked,
}

#[derive(Debug)]
pub struct Directories {
    /// By a keyed hash of the path, so that memory does not grow with the paths' length.
    states: HashMap<u64, State>,
    hasher: RandomState,
    /// Whether every parent is an entry too, whose record may just not have come yet.
    parents_are_entries: bool,
    to_restore: RecordLog,
}

impl Directories {
    pub fn new(parents_are_entries: bool) -> Directories {
        Directories {
            states: HashMap::new(),
            hasher: RandomState::new(),
            parents_are_entries,
            to_restore: RecordLog::default(),
        }
    }

    fn state(&self, path: &[u8]) -> Option<State> {
        if path.is_empty() {
            Some(State::Found)
        } else {
            self.states.get(&self.hasher.hash_one(path)).copied()
        }
    }

    pub fn is_blocked(&self, path: &EntryPath) -> bool {
        self.state(path.as_bytes()) == Some(State::Blocked)
    }

    pub fn block(&mut self, path: &[u8]) {
        self.states.insert(self.hasher.hash_one(path), State::Blocked);
    }

    /// Makes the directories that lead to `path`. `false` if one was found blocked earlier.
    pub fn make_parents(&mut self, destination: &Destination, path: &EntryPath) -> Result<bool> {
        let known =
            path.lineage().rev().skip(1).find_map(|ancestor| Some((ancestor.len(), self.state(ancestor)?)));
        if known.is_some_and(|(_, state)| state == State::Blocked) {
            return Ok(false);
        }
        for parent in path.ancestors_past(known.map_or(0, |(len, _)| len)) {
            // One that is an entry stays private until its mode is known.
            self.make(destination, &parent, self.parents_are_entries.then_some(0o700))?;
        }
        Ok(true)
    }

    /// Makes a directory that is an entry. `None` if it was found blocked earlier.
    pub fn add(
        &mut self,
        destination: &Destination,
        record: &Record,
        metadata: &Metadata,
    ) -> Result<Option<Outcome>> {
        let state = match self.state(record.path.as_bytes()) {
            Some(State::Blocked) => return Ok(None),
            Some(state) => state,
            None => self.make(destination, &record.path, Some(metadata.mode() & 0o755 | 0o700))?,
        };
        if state == State::Found && destination.existing != Existing::Replace {
            return Ok(Some(Outcome::Kept));
        }
        self.to_restore.push(record);
        Ok(Some(Outcome::Made(Vec::new())))
    }

    /// `entry_mode` is `None` for a parent that is not being unpacked, which must change nothing.
    fn make(
        &mut self,
        destination: &Destination,
        path: &EntryPath,
        entry_mode: Option<u32>,
    ) -> Result<State> {
        let made = make_or_find(destination, path, entry_mode);
        self.states.insert(self.hasher.hash_one(path.as_bytes()), *made.as_ref().unwrap_or(&State::Blocked));
        made.map_err(|error| error.so("nothing under it is unpacked"))
    }

    /// Deepest first, since a mode may close the way down. Returns the warnings.
    pub fn restore(&mut self, destination: &Destination) -> Vec<Error> {
        let (mut log, mut cursor, mut warnings) =
            (std::mem::take(&mut self.to_restore), destination.cursor(), Vec::new());
        log.sort();
        for Record { path, head, .. } in log.iter().rev() {
            let opened = cursor.enter(path.parent()).and_then(|dir| dir.open_directory(path.name()));
            let refusals = match (opened, head) {
                (Ok(dir), Some((_, metadata))) => destination.restore.file(&dir, u32::MAX, &metadata),
                (opened, _) => {
                    opened.err().map(|error| ("set its mode and time".into(), error)).into_iter().collect()
                }
            };
            warnings.extend(
                refusals.into_iter().map(|(operation, error)| destination.failed(&operation, &path)(error)),
            );
        }
        warnings
    }
}

fn make_or_find(destination: &Destination, path: &EntryPath, entry_mode: Option<u32>) -> Result<State> {
    let (mut cursor, name, failed) =
        (destination.cursor(), path.name(), destination.failed("make the directory", path));
    let dir = cursor.enter(path.parent()).map_err(&failed)?;
    let make = || dir.make_directory(name, entry_mode.unwrap_or(0o777));
    let may_replace = destination.existing == Existing::Replace && entry_mode.is_some();
    let mut state = match make() {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => State::Found,
        made => made.map(|()| State::Made).map_err(&failed)?,
    };
    let mut there = dir.stat(name).map_err(&failed)?;
    if state == State::Found && destination.is_ours(there.id) {
        return Err(destination.collision(path));
    }
    if there.kind != NodeKind::Directory {
        if !may_replace {
            let error = Error::new(ErrorKind::AlreadyExists, "already exists and is not a directory")
                .about(destination.shown(path));
            return Err(error.with_hint("move it away; links in the destination are never followed"));
        }
        there = dir.remove(name).and_then(|()| make()).and_then(|()| dir.stat(name)).map_err(&failed)?;
        state = State::Made;
    }
    destination.claim(there.id);
    if (state == State::Made || may_replace)
        && there.kind == NodeKind::Directory
        && there.metadata.mode() & 0o700 != 0o700
    {
        // If this is refused, so will its entries be, each with its own message.
        let _ = dir.set_mode(name, there.metadata.mode() | 0o700);
    }
    Ok(state)
}
