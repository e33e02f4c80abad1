//! The rules for directories, which a real run and a dry run both follow.
//!
//! Each directory is settled once, after its parent: it is made, or found, or something is in its way.
//! [`DirectoryStates`] says which directories to settle and remembers the results. [`decide`] says what to do
//! when a name is taken. Neither changes anything on disk.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::destination::{Destination, DirectoryOccupant};
use super::options::{Existing, UnpackOptions};
use crate::format::{EntryPath, Metadata, parent_of};
use crate::io::sys::{Dir, NodeKind, Stat};
use crate::util::{Error, Growing, Result};

/// What has become of a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Made,
    /// It was made in advance, and is already queued to get its metadata.
    Prepared,
    /// It was there before.
    Found,
    /// A followed symbolic link has its name. The directory that the link leads to keeps its metadata.
    Linked,
    /// Something else has its name, so nothing can go under it.
    Blocked,
}

impl State {
    /// Whether the directory gets the metadata of its entry, and so counts as unpacked.
    pub fn is_unpacked(self, existing: Existing) -> bool {
        match self {
            State::Made | State::Prepared => true,
            State::Found => existing == Existing::Replace,
            State::Linked | State::Blocked => false,
        }
    }
}

/// Why the job needs a directory.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Entry(&'a Metadata),
    /// It is an entry whose record has not come yet. It stays private until its mode is known.
    Awaited,
    /// It is only an ancestor of a chosen entry.
    Parent,
}

impl Role<'_> {
    /// Returns the rule for what already has the directory's name. Nothing is replaced for a directory
    /// that is only an ancestor, whatever the options say.
    pub fn existing(self, destination: &Destination) -> Existing {
        match self {
            Role::Entry(_) | Role::Awaited => destination.existing,
            Role::Parent => Existing::Refuse,
        }
    }
}

/// A directory that is due to be settled.
pub struct Needed<'a> {
    pub path: &'a EntryPath,
    pub role: Role<'a>,
    pub parent: State,
}

/// The state of every directory that has been settled.
#[derive(Debug)]
pub struct DirectoryStates {
    /// The key is a keyed hash of the path, so that memory does not grow with the length of paths. The key
    /// is random, so no archive can aim for a collision, and one by chance is too unlikely to guard against.
    states: HashMap<u64, State>,
    hasher: RandomState,
    /// The state of the destination itself.
    top: State,
    /// The parent of the last entry, with its state. The next entry is likely in it too.
    last_parent: Vec<u8>,
    last_parent_state: State,
    /// Whether every parent is an entry too, whose record may just not have come yet.
    pub parents_are_entries: bool,
}

impl DirectoryStates {
    pub fn new(top: State, options: &UnpackOptions) -> DirectoryStates {
        DirectoryStates {
            states: HashMap::new(),
            hasher: RandomState::new(),
            top,
            last_parent: Vec::new(),
            last_parent_state: top,
            parents_are_entries: options.picking.selection.is_all(),
        }
    }

    pub fn get(&self, path: &[u8]) -> Option<State> {
        if path.is_empty() { Some(self.top) } else { self.states.get(&self.hasher.hash_one(path)).copied() }
    }

    pub fn set(&mut self, path: &[u8], state: State) -> Result<()> {
        if path == self.last_parent {
            self.last_parent_state = state;
        }
        self.states.room()?.insert(self.hasher.hash_one(path), state);
        Ok(())
    }

    /// Calls `settle` for each ancestor of `path` that is new, from the top down, and returns the state of its
    /// parent. If `settle` fails, that directory is blocked.
    pub fn settle_parents(
        &mut self,
        path: &EntryPath,
        mut settle: impl FnMut(Needed<'_>) -> Result<State>,
    ) -> Result<State> {
        if path.parent() == self.last_parent {
            return Ok(self.last_parent_state);
        }
        let mut known = path.parent();
        let mut state = loop {
            match self.get(known) {
                Some(State::Blocked) => return Ok(State::Blocked),
                Some(state) => break state,
                None => known = parent_of(known),
            }
        };
        let role = if self.parents_are_entries { Role::Awaited } else { Role::Parent };
        for ancestor in path.ancestors_past(known.len()) {
            state = self.record(&ancestor, settle(Needed { path: &ancestor, role, parent: state }))?;
        }
        path.parent().clone_into(&mut self.last_parent);
        self.last_parent_state = state;
        Ok(state)
    }

    /// Calls `settle` for a directory that is an entry, unless it is settled already. Its parents must be.
    pub fn settle_entry(
        &mut self,
        path: &EntryPath,
        metadata: &Metadata,
        settle: impl FnOnce(Needed<'_>) -> Result<State>,
    ) -> Result<State> {
        if let Some(state) = self.get(path.as_bytes()) {
            return Ok(state);
        }
        let parent = self.get(path.parent()).expect("the parents are settled");
        self.record(path, settle(Needed { path, role: Role::Entry(metadata), parent }))
    }

    fn record(&mut self, path: &EntryPath, settled: Result<State>) -> Result<State> {
        self.set(path.as_bytes(), *settled.as_ref().unwrap_or(&State::Blocked))?;
        settled
    }
}

/// What to do for a directory whose name is taken.
pub enum Decision {
    /// Leave what is there, which puts the directory in this state.
    Keep(State),
    /// Remove what is there and make the directory, with this warning.
    Replace(Option<Error>),
}

/// Decides about `there`, which has the directory's name in `parent`. Fails if it is in the way.
pub fn decide(
    destination: &Destination,
    needed: &Needed<'_>,
    parent: &Dir,
    there: &Stat,
) -> Result<Decision> {
    let Needed { path, role, .. } = *needed;
    Ok(match destination.directory_occupant(path, there, role.existing(destination))? {
        DirectoryOccupant::Directory => Decision::Keep(State::Found),
        DirectoryOccupant::FollowedSymlink => Decision::Keep(State::Linked),
        DirectoryOccupant::Replaceable => {
            Decision::Replace(destination.change_of_kind(parent, path, there.kind, NodeKind::Directory))
        }
    })
}
