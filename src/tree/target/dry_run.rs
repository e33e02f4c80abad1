//! A dry run of unpacking: reports what would be made and what is in the way, without making anything.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use super::destination::{Destination, DirectoryOccupant};
use super::options::{Existing, UnpackOptions};
use crate::format::{EntryKind, EntryPath, Record};
use crate::io::sys::{Dir, NodeKind};
use crate::run::Run;
use crate::util::{Error, Growing, Result};

/// The end of the error message of a dry run that found failures.
pub const NOTHING_IS_WRITTEN: &str = "nothing was written";

/// What would happen to a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DirectoryState {
    Found,
    /// A followed symbolic link has its name.
    Linked,
    /// It would be made, so nothing is in the way under it.
    New,
    Blocked,
}

/// Takes records in place of an extractor, and reports what that would do with them.
pub struct DryRun<'a> {
    run: &'a Run<'a>,
    options: &'a UnpackOptions,
    /// `None` if the destination does not exist yet.
    destination: Option<Destination>,
    /// The states found so far. Only directories whose parent exists on disk are included.
    directories: HashMap<EntryPath, DirectoryState>,
    /// Whether the last entry would be written. That also applies to its further pieces.
    is_writing: bool,
    bytes: u64,
}

impl<'a> DryRun<'a> {
    pub fn new(run: &'a Run<'a>, directory: &Path, options: &'a UnpackOptions) -> Result<DryRun<'a>> {
        let nearest = directory.ancestors().chain([Path::new(".")]).find_map(|above| Dir::open(above).ok());
        if let Some(Err(error)) = nearest.map(|nearest| nearest.check_writable()) {
            run.problems.fail(Error::io("write", error).about(directory));
        }
        let destination = match Dir::open(directory) {
            Ok(root) => Some(Destination::on(root, directory, options)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(Destination::unusable(directory, error)),
        };
        Ok(DryRun { run, options, destination, directories: HashMap::new(), is_writing: false, bytes: 0 })
    }

    pub fn submit_all(&mut self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        for record in records {
            self.bytes = self.bytes.saturating_add(record.piece.span());
            self.options.max_size.check(self.bytes)?;
            if let Some(kind) = record.kind() {
                self.is_writing = self.would_make(&record.path, kind)?;
                if self.is_writing {
                    self.run.progress.entry(&record.path);
                }
            }
            self.run.progress.advance(if self.is_writing { record.piece.span() } else { 0 })?;
        }
        Ok(())
    }

    fn would_make(&mut self, path: &EntryPath, kind: &EntryKind) -> Result<bool> {
        let mut parent = DirectoryState::Found;
        let existing =
            if self.options.picking.selection.is_all() { self.options.existing } else { Existing::Refuse };
        for ancestor in path.ancestors_past(0) {
            parent = self.directory_state(&ancestor, existing)?;
            if matches!(parent, DirectoryState::New | DirectoryState::Blocked) {
                break;
            }
        }
        if parent == DirectoryState::Blocked || !self.options.admits(self.run, path, kind) {
            return Ok(false);
        }
        let Some(destination) = self.destination.as_ref().filter(|_| parent != DirectoryState::New) else {
            return Ok(true);
        };
        if *kind != EntryKind::Directory {
            let is_wanted = destination.wants(&mut destination.cursor(), path);
            return Ok(is_wanted.map_err(|error| self.run.problems.fail(error)).unwrap_or(false));
        }
        Ok(match self.directory_state(path, self.options.existing)? {
            DirectoryState::New => true,
            DirectoryState::Found => self.options.existing == Existing::Replace,
            DirectoryState::Linked | DirectoryState::Blocked => false,
        })
    }

    /// Returns what would happen to a directory whose parent exists.
    fn directory_state(&mut self, path: &EntryPath, existing: Existing) -> Result<DirectoryState> {
        let Some(destination) = &self.destination else { return Ok(DirectoryState::New) };
        if let Some(&known) = self.directories.get(path) {
            return Ok(known);
        }
        let mut cursor = destination.cursor();
        let occupant = match cursor.enter(path.parent()).and_then(|dir| Ok((dir, dir.stat(path.name())?))) {
            Ok((dir, there)) => destination.directory_occupant(path, &there, existing).inspect(|&occupant| {
                if occupant == DirectoryOccupant::Replaceable
                    && let Some(warning) =
                        destination.change_of_kind(dir, path, there.kind, NodeKind::Directory)
                {
                    self.run.problems.warn(warning);
                }
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(DirectoryOccupant::Replaceable),
            Err(error) => Err(destination.failed("make the directory", path)(error)),
        };
        let state = match occupant {
            Ok(DirectoryOccupant::Directory) => DirectoryState::Found,
            Ok(DirectoryOccupant::FollowedSymlink) => DirectoryState::Linked,
            Ok(DirectoryOccupant::Replaceable) => DirectoryState::New,
            Err(error) => {
                self.run.problems.fail(error.so("nothing under it would be unpacked"));
                DirectoryState::Blocked
            }
        };
        self.directories.room_for_copy(path)?.insert(path.clone(), state);
        Ok(state)
    }
}
