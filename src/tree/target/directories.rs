//! Makes directories before their contents, and sets their metadata afterwards.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use super::destination::{Destination, Outcome};
use super::directory_groups::{GroupedDirectory, groups};
use super::directory_rules::{Decision, DirectoryStates, Needed, Role, State, decide};
use super::options::{Existing, UnpackOptions};
use super::symlinks::DestinationCursor;
use crate::format::{DirectoryAccess, EntryPath, Metadata, Record, RecordLog, Timestamp};
use crate::io::sys::{self, Dir, NodeKind, Stat};
use crate::run::{Stage, Workers};
use crate::util::{Error, Growing, Result, cancel};

/// The permissions that the owner needs to put things in a directory.
const OWNER_RWX: u32 = 0o700;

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
    states: DirectoryStates,
    maker: SerialMaker,
    to_restore: RecordLog,
}

/// Makes or finds directories one at a time, on the job's own thread.
#[derive(Debug, Default)]
struct SerialMaker {
    /// The private ancestors that are not themselves unpacked, and have not been made yet.
    private_parents: HashMap<EntryPath, DirectoryAccess>,
    /// A directory comes after its ancestors in this list.
    saved: Vec<SavedMetadata>,
    warnings: Vec<Error>,
}

impl Directories {
    pub fn new(options: &UnpackOptions) -> Directories {
        Directories {
            states: DirectoryStates::new(State::Found, options),
            maker: SerialMaker::default(),
            to_restore: RecordLog::default(),
        }
    }

    pub fn is_blocked(&self, path: &EntryPath) -> bool {
        self.states.get(path.as_bytes()) == Some(State::Blocked)
    }

    pub fn block(&mut self, path: &[u8]) -> Result<()> {
        self.states.set(path, State::Blocked)
    }

    /// Limits the permissions of `path` to `access`, if it has to be made as the ancestor of a chosen entry.
    pub fn limit_parent(&mut self, path: EntryPath, access: DirectoryAccess) -> Result<()> {
        self.maker.private_parents.room_for_copy(&path)?.insert(path, access);
        Ok(())
    }

    /// Returns the warnings since the last call, such as those about files that directories have replaced.
    pub fn take_warnings(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.maker.warnings)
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
        if !self.states.parents_are_entries {
            return Ok(());
        }
        let (mut stage, mut spanning) = (Stage::new(workers), ParallelMaker::default());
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
                let mut maker = ParallelMaker::default();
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

    fn absorb(&mut self, maker: &mut ParallelMaker) -> Result<()> {
        for record in maker.made.drain(..) {
            self.to_restore.push(&record)?;
            self.states.set(record.path.as_bytes(), State::Prepared)?;
        }
        Ok(())
    }

    /// Makes the ancestors of `path`. Returns `false` if one of them is already known to be blocked.
    pub fn make_parents(&mut self, destination: &Destination, path: &EntryPath) -> Result<bool> {
        Ok(self.states.settle_parents(path, |needed| self.maker.settle(destination, &needed))?
            != State::Blocked)
    }

    /// Makes a directory that is an entry. Returns `None` if it is already known to be blocked. One that was
    /// there before counts as made if it gets the entry's metadata.
    pub fn add(
        &mut self,
        destination: &Destination,
        record: &Record,
        metadata: &Metadata,
    ) -> Result<Option<Outcome>> {
        let settle = |needed: Needed<'_>| self.maker.settle(destination, &needed);
        let state = self.states.settle_entry(&record.path, metadata, settle)?;
        if state == State::Blocked {
            return Ok(None);
        }
        if !state.is_unpacked(destination.existing) {
            return Ok(Some(Outcome::Kept));
        }
        if state != State::Prepared {
            self.to_restore.push(record)?;
        }
        Ok(Some(Outcome::Made(Vec::new())))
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
        for saved in std::mem::take(&mut self.maker.saved).into_iter().rev() {
            if let Err(error) = saved.put_back(&mut cursor) {
                warn(destination.failed("keep its mode and time", &saved.path)(error));
            }
        }
        Ok(())
    }
}

impl SerialMaker {
    fn settle(&mut self, destination: &Destination, needed: &Needed<'_>) -> Result<State> {
        self.make_or_find(destination, needed).map_err(|error| error.so("nothing under it is unpacked"))
    }

    fn make_or_find(&mut self, destination: &Destination, needed: &Needed<'_>) -> Result<State> {
        let Needed { path, role, .. } = *needed;
        let (mut cursor, name) = (destination.cursor(), path.name());
        let failed = destination.failed("make the directory", path);
        let dir = cursor.enter(path.parent()).map_err(&failed)?;
        let private = self.private_parents.remove(path);
        let mode = match role {
            Role::Entry(metadata) => initial_mode(metadata),
            Role::Awaited => OWNER_RWX,
            Role::Parent => private.map_or(0o777, |access| access.mode | OWNER_RWX),
        };
        match create(destination, dir, name, mode) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            created => {
                created.map_err(&failed)?;
                // If a private directory stayed root's, its owner could not reach their files.
                if let Some(access) = private.filter(|_| destination.restore.privileged) {
                    let owned =
                        dir.open_directory(name).and_then(|new| new.set_owner(Some(access.uid), access.gid));
                    self.warnings.extend(owned.map_err(destination.failed("set the owner", path)).err());
                }
                return Ok(State::Made);
            }
        }
        let there = dir.stat(name).map_err(&failed)?;
        match decide(destination, needed, dir, &there)? {
            Decision::Replace(warning) => {
                dir.remove(name).and_then(|()| create(destination, dir, name, mode)).map_err(&failed)?;
                self.warnings.extend(warning);
                Ok(State::Made)
            }
            Decision::Keep(State::Found) => {
                self.adopt(destination, needed, dir, &there).map(|()| State::Found)
            }
            Decision::Keep(state) => Ok(state),
        }
    }

    /// Readies a directory that was there before for the files that will go into it.
    fn adopt(
        &mut self,
        destination: &Destination,
        needed: &Needed<'_>,
        dir: &Dir,
        there: &Stat,
    ) -> Result<()> {
        let Needed { path, role, .. } = *needed;
        destination.own_inodes.claim(there.id)?;
        match role.existing(destination) {
            Existing::Refuse => {}
            Existing::Replace => _ = grant_owner_access(dir, path.name(), there),
            Existing::Skip => {
                let mtime = there.metadata.mtime();
                let has_its_time = matches!(role, Role::Entry(metadata) if metadata.mtime() == mtime);
                let list = self.saved.room_for_copy(path)?;
                let mode = grant_owner_access(dir, path.name(), there).then_some(there.metadata.mode());
                if mode.is_some() || has_its_time {
                    list.push(SavedMetadata {
                        path: path.clone(),
                        mode,
                        mtime: has_its_time.then_some(mtime),
                    });
                }
            }
        }
        Ok(())
    }
}

/// Makes a directory whose name is free, opens it to its owner, and claims it as this job's.
fn create(destination: &Destination, parent: &Dir, name: &[u8], mode: u32) -> io::Result<()> {
    parent.make_directory(name, mode)?;
    let claimed = parent.stat(name).and_then(|there| {
        grant_owner_access(parent, name, &there);
        Ok(destination.own_inodes.claim(there.id)?)
    });
    // One that is not claimed would later pass for a directory that was there before.
    claimed.inspect_err(|_| drop(parent.remove_directory(name)))
}

/// Makes one task's new directories, in path order. If it cannot make one, it skips everything under that one.
#[derive(Default)]
struct ParallelMaker {
    made: Vec<Record>,
    last_failed: Option<EntryPath>,
}

impl ParallelMaker {
    fn skips(&self, record: &Record) -> bool {
        self.last_failed.as_ref().is_some_and(|failed| record.path.is_within(failed.as_bytes()))
    }

    fn make(&mut self, destination: &Destination, record: Record) {
        let (Some((_, metadata)), false) = (&record.head, self.skips(&record)) else { return };
        let (mut cursor, name) = (destination.cursor(), record.path.name());
        let made = cursor
            .enter(record.path.parent())
            .and_then(|dir| create(destination, dir, name, initial_mode(metadata)));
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
