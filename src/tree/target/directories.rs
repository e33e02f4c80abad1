//! Makes directories before their contents, and sets their metadata afterwards.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;

use super::destination::{Destination, DirectoryOccupant, Outcome};
use super::directory_groups::{GroupedDirectory, groups};
use super::options::Existing;
use super::symlinks::DestinationCursor;
use crate::format::{EntryPath, Metadata, Record, RecordLog, Timestamp, parent_of};
use crate::io::sys::{self, Dir, NodeKind, Stat};
use crate::run::{Stage, Workers};
use crate::util::{Error, Growing, Result, cancel};

/// The permissions that the owner needs to put things in a directory.
const OWNER_RWX: u32 = 0o700;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Made,
    /// It was made in advance by `prepare`, which has already queued it in `to_restore`.
    Prepared,
    /// It was there before, so its metadata changes only if replacing is allowed.
    Found,
    /// A followed symbolic link has its name. The directory that the link leads to keeps its metadata.
    Linked,
    /// Something else has its name, so nothing can go under it.
    Blocked,
}

/// Why the job needs a directory.
#[derive(Clone, Copy)]
enum Role<'a> {
    Entry(&'a Metadata),
    /// An entry whose record has not come yet. It stays private until its mode is known.
    Awaited,
    /// It is only an ancestor of a chosen entry. If it exists, nothing about it may change.
    Parent,
}

/// Metadata to put back on an existing directory, which must keep it although files are unpacked into it.
#[derive(Debug)]
struct SavedMetadata {
    path: EntryPath,
    /// The original mode, if the owner had to be given access.
    mode: Option<u32>,
    /// The original time, if it equals the archive's. An earlier, unfinished run of the job then set it.
    mtime: Option<Timestamp>,
}

/// The directories that the job has made or found, and the metadata that is still to be set on them.
#[derive(Debug)]
pub struct Directories {
    /// The key is a keyed hash of the path, so that memory does not grow with the length of paths.
    states: HashMap<u64, State>,
    /// The modes of private ancestors that are not themselves unpacked, by the same hash.
    parent_modes: HashMap<u64, u32>,
    hasher: RandomState,
    /// The parent of the last entry, which is known to be usable. The next entry is likely in it too.
    last_parent: Vec<u8>,
    /// Whether every parent is an entry too, whose record may just not have come yet.
    parents_are_entries: bool,
    to_restore: RecordLog,
    /// A directory comes after its ancestors in this list.
    saved: Vec<SavedMetadata>,
    /// Warnings about files that were replaced by directories.
    pub warnings: Vec<Error>,
}

impl Directories {
    pub fn new(parents_are_entries: bool) -> Directories {
        Directories {
            states: HashMap::new(),
            parent_modes: HashMap::new(),
            hasher: RandomState::new(),
            last_parent: Vec::new(),
            parents_are_entries,
            to_restore: RecordLog::default(),
            saved: Vec::new(),
            warnings: Vec::new(),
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
        self.last_parent.clear();
        self.states.insert(self.hasher.hash_one(path), State::Blocked);
    }

    pub fn limit_parent(&mut self, path: &EntryPath, mode: u32) -> Result<()> {
        self.parent_modes.room()?.insert(self.hasher.hash_one(path.as_bytes()), mode);
        Ok(())
    }

    /// Makes, in parallel, the directories whose names are free. The others, and everything under them, are
    /// left for `add`: a name that was already taken can be told from a collision only while no task is
    /// running.
    pub fn prepare(
        &mut self,
        destination: &Arc<Destination>,
        workers: &Arc<Workers>,
        records: impl Iterator<Item = Record>,
    ) -> Result<()> {
        if !self.parents_are_entries {
            return Ok(());
        }
        let (mut stage, mut spanning) = (Stage::new(workers), DirectoryMaker::default());
        // What the tasks have made must be restored even if the job is cancelled.
        for group in groups(records).take_while(|_| !cancel::is_requested()) {
            let mut own = Vec::new();
            for GroupedDirectory { record, spans_groups } in group {
                if spans_groups {
                    spanning.make(destination, record);
                } else if !spanning.skips(&record) {
                    own.push(record);
                }
            }
            let destination = destination.clone();
            let done = stage.push(move || {
                let mut maker = DirectoryMaker::default();
                own.into_iter().for_each(|record| maker.make(&destination, record));
                maker
            });
            self.absorb(&mut spanning)?;
            if let Some(mut done) = done {
                self.absorb(&mut done)?;
            }
        }
        while let Some(mut done) = stage.pop() {
            self.absorb(&mut done)?;
        }
        cancel::check()
    }

    fn absorb(&mut self, maker: &mut DirectoryMaker) -> Result<()> {
        for record in maker.made.drain(..) {
            self.to_restore.push(&record)?;
            self.states.room()?.insert(self.hasher.hash_one(record.path.as_bytes()), State::Prepared);
        }
        Ok(())
    }

    /// Makes the ancestors of `path`. Returns `false` if one of them is already known to be blocked.
    pub fn make_parents(&mut self, destination: &Destination, path: &EntryPath) -> Result<bool> {
        if path.parent() == self.last_parent {
            return Ok(true);
        }
        let mut known = path.parent();
        let state = loop {
            match self.state(known) {
                Some(state) => break state,
                None => known = parent_of(known),
            }
        };
        if state == State::Blocked {
            return Ok(false);
        }
        let role = if self.parents_are_entries { Role::Awaited } else { Role::Parent };
        for parent in path.ancestors_past(known.len()) {
            self.make(destination, &parent, role)?;
        }
        path.parent().clone_into(&mut self.last_parent);
        Ok(true)
    }

    /// Makes a directory that is an entry. Returns `None` if it is already known to be blocked.
    pub fn add(
        &mut self,
        destination: &Destination,
        record: &Record,
        metadata: &Metadata,
    ) -> Result<Option<Outcome>> {
        let state = match self.state(record.path.as_bytes()) {
            Some(State::Blocked) => return Ok(None),
            Some(state) => state,
            None => self.make(destination, &record.path, Role::Entry(metadata))?,
        };
        if state == State::Linked || state == State::Found && destination.existing != Existing::Replace {
            return Ok(Some(Outcome::Kept));
        }
        if state != State::Prepared {
            self.to_restore.push(record)?;
        }
        Ok(Some(Outcome::Made(Vec::new())))
    }

    fn make(&mut self, destination: &Destination, path: &EntryPath, role: Role<'_>) -> Result<State> {
        let made = self.make_or_find(destination, path, role);
        let state = *made.as_ref().unwrap_or(&State::Blocked);
        self.states.room()?.insert(self.hasher.hash_one(path.as_bytes()), state);
        made.map_err(|error| error.so("nothing under it is unpacked"))
    }

    fn make_or_find(&mut self, destination: &Destination, path: &EntryPath, role: Role<'_>) -> Result<State> {
        let (mut cursor, name, failed) =
            (destination.cursor(), path.name(), destination.failed("make the directory", path));
        let dir = cursor.enter(path.parent()).map_err(&failed)?;
        let (mode, existing) = match role {
            Role::Entry(metadata) => (initial_mode(metadata), destination.existing),
            Role::Awaited => (OWNER_RWX, destination.existing),
            Role::Parent => {
                let stored = self.parent_modes.get(&self.hasher.hash_one(path.as_bytes()));
                (stored.map_or(0o777, |mode| mode & 0o777 | OWNER_RWX), Existing::Refuse)
            }
        };
        let mut state = match dir.make_directory(name, mode) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => State::Found,
            made => made.map(|()| State::Made).map_err(&failed)?,
        };
        let mut there = dir.stat(name).map_err(&failed)?;
        let occupant = if state == State::Made {
            DirectoryOccupant::Directory
        } else {
            destination.directory_occupant(path, &there, existing)?
        };
        if occupant == DirectoryOccupant::FollowedSymlink {
            return Ok(State::Linked);
        }
        if occupant == DirectoryOccupant::Replaceable {
            let warning = destination.change_of_kind(dir, path, there.kind, NodeKind::Directory);
            dir.remove(name).and_then(|()| dir.make_directory(name, mode)).map_err(&failed)?;
            self.warnings.extend(warning);
            there = dir.stat(name).map_err(&failed)?;
            state = State::Made;
        }
        destination.own_inodes.claim(there.id)?;
        if state == State::Made || existing == Existing::Replace {
            grant_owner_access(dir, name, &there);
        } else if existing == Existing::Skip {
            let mtime = there.metadata.mtime();
            let has_its_time = matches!(role, Role::Entry(metadata) if metadata.mtime() == mtime);
            let list = self.saved.room_for_copy(path)?;
            let mode = grant_owner_access(dir, name, &there).then_some(there.metadata.mode());
            if mode.is_some() || has_its_time {
                list.push(SavedMetadata { path: path.clone(), mode, mtime: has_its_time.then_some(mtime) });
            }
        }
        Ok(state)
    }

    /// Sets the directories' metadata, deepest first, since a parent's mode may deny access to its children.
    /// Calls `warn` with whatever is refused.
    pub fn restore(
        &mut self,
        destination: &Arc<Destination>,
        workers: &Arc<Workers>,
        mut warn: impl FnMut(Error),
    ) -> Result<()> {
        let (mut log, mut spanning) = (std::mem::take(&mut self.to_restore), Vec::new());
        log.sort()?;
        let tasks = groups(log.iter()).map(|mut group| {
            spanning.extend(group.extract_if(.., |directory| directory.spans_groups));
            let destination = destination.clone();
            move || restore_all(&destination, group)
        });
        Stage::new(workers).results(tasks).flatten().for_each(&mut warn);
        restore_all(destination, spanning).into_iter().for_each(&mut warn);
        // These existed before, so none of them lies under a directory that this job made.
        let mut cursor = destination.cursor();
        for saved in std::mem::take(&mut self.saved).into_iter().rev() {
            if let Err(error) = saved.put_back(&mut cursor) {
                warn(destination.failed("keep its mode and time", &saved.path)(error));
            }
        }
        Ok(())
    }
}

/// Makes new directories in path order. If it cannot make one, it skips everything under that one.
#[derive(Default)]
struct DirectoryMaker {
    made: Vec<Record>,
    last_failed: Option<EntryPath>,
}

impl DirectoryMaker {
    fn skips(&self, record: &Record) -> bool {
        self.last_failed.as_ref().is_some_and(|failed| record.path.is_within(failed.as_bytes()))
    }

    fn make(&mut self, destination: &Destination, record: Record) {
        let (Some((_, metadata)), false) = (&record.head, self.skips(&record)) else { return };
        let (mut cursor, name) = (destination.cursor(), record.path.name());
        let made = cursor.enter(record.path.parent()).and_then(|dir| {
            dir.make_directory(name, initial_mode(metadata))?;
            let claimed = dir.stat(name).and_then(|there| {
                grant_owner_access(dir, name, &there);
                Ok(destination.own_inodes.claim(there.id)?)
            });
            // If it cannot be claimed, remove it, or `add` would later take it for one that existed before.
            claimed.inspect_err(|_| drop(dir.remove_directory(name)))
        });
        match made {
            Ok(()) => self.made.push(record),
            Err(_) => self.last_failed = Some(record.path),
        }
    }
}

fn initial_mode(metadata: &Metadata) -> u32 {
    metadata.mode() & 0o755 | OWNER_RWX
}

/// Sets the metadata of `directories` in reverse order. Returns warnings about what was refused.
fn restore_all(destination: &Destination, directories: Vec<GroupedDirectory>) -> Vec<Error> {
    let (mut cursor, mut warnings) = (destination.cursor(), Vec::new());
    for Record { path, head, .. } in directories.into_iter().rev().map(|directory| directory.record) {
        let Some((_, metadata)) = head else { continue };
        let refusals = match open(&mut cursor, &path) {
            Ok((dir, now)) => destination.restore.file(&dir, &now, &metadata),
            Err(error) => vec![Error::io("set its mode and time", error)],
        };
        warnings.extend(refusals.into_iter().map(|refusal| refusal.about(destination.name_of(&path))));
    }
    warnings
}

impl SavedMetadata {
    fn put_back(&self, cursor: &mut DestinationCursor) -> io::Result<()> {
        let (dir, now) = open(cursor, &self.path)?;
        if let Some(mode) = self.mode {
            dir.set_mode(mode)?;
        }
        match self.mtime {
            Some(mtime) if mtime != now.metadata.mtime() => dir.set_mtime(mtime),
            _ => Ok(()),
        }
    }
}

fn open(cursor: &mut DestinationCursor, path: &EntryPath) -> io::Result<(sys::File, Stat)> {
    let dir = cursor.enter(path.parent())?.open_directory(path.name())?;
    let stat = dir.stat()?;
    Ok((dir, stat))
}

/// Gives the owner full access to a directory that lacks it, and returns whether the mode was changed. A
/// failure is not reported here, since each entry in the directory then fails with its own message.
fn grant_owner_access(dir: &Dir, name: &[u8], now: &Stat) -> bool {
    let mode = now.metadata.mode();
    now.kind == NodeKind::Directory
        && mode & OWNER_RWX != OWNER_RWX
        && dir.set_mode(name, mode | OWNER_RWX).is_ok()
}
