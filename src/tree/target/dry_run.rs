//! A dry run of unpacking: reports what would be made and what is in the way, without making anything.

use std::io;
use std::path::Path;

use super::destination::Destination;
use super::directory_rules::{Decision, DirectoryStates, Needed, State, decide};
use super::local_names::LocalNames;
use super::options::UnpackOptions;
use crate::format::{EntryKind, EntryPath, Metadata, Record};
use crate::io::sys::Dir;
use crate::run::Run;
use crate::util::{Error, Result};

/// Takes records in place of an extractor, and reports what that would do with them.
pub struct DryRun<'a> {
    run: &'a Run<'a>,
    options: &'a UnpackOptions,
    /// `None` if the destination does not exist yet.
    destination: Option<Destination>,
    names: LocalNames,
    directories: DirectoryStates,
    /// Why no name can be made in the destination itself. It is reported once one would be.
    unwritable: Option<Error>,
    /// Whether the last entry would be written. That also applies to its further pieces.
    is_writing: bool,
    bytes: u64,
}

impl<'a> DryRun<'a> {
    pub fn new(run: &'a Run<'a>, directory: &Path, options: &'a UnpackOptions) -> Result<DryRun<'a>> {
        let nearest = directory.ancestors().chain([Path::new(".")]).find_map(|above| Dir::open(above).ok());
        let refusal = nearest.and_then(|nearest| nearest.check_writable().err());
        let mut unwritable = refusal.map(|error| Error::io("write", error).about(directory));
        let destination = match Dir::open(directory) {
            Ok(root) => Some(Destination::on(root, directory, options)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                if directory.ancestors().any(|above| above.is_symlink() && !above.exists()) {
                    return Err(Destination::unusable(directory, io::ErrorKind::AlreadyExists.into()));
                }
                unwritable.take().into_iter().for_each(|error| run.problems.fail(error));
                None
            }
            Err(error) => return Err(Destination::unusable(directory, error)),
        };
        let directories =
            DirectoryStates::new(if destination.is_some() { State::Found } else { State::Made }, options);
        Ok(DryRun {
            run,
            options,
            destination,
            names: LocalNames::default(),
            directories,
            unwritable,
            is_writing: false,
            bytes: 0,
        })
    }

    pub fn submit_all(&mut self, records: impl IntoIterator<Item = Record>) -> Result<()> {
        for mut record in records {
            if !self.names.rename(self.run, self.destination.as_ref(), &mut record) {
                continue;
            }
            self.bytes = self.bytes.saturating_add(record.piece.span());
            self.options.max_size.check(self.bytes)?;
            if let Some((kind, metadata)) = &record.head {
                self.is_writing = match self.would_make(&record.path, kind, metadata) {
                    Err(error) if error.io_kind() == Some(io::ErrorKind::OutOfMemory) => return Err(error),
                    predicted => predicted.map_err(|error| self.run.problems.fail(error)).unwrap_or(false),
                };
                if self.is_writing {
                    self.check_top_for(&record.path);
                    self.run.progress.entry(&record.path);
                }
            }
            self.run.progress.advance(if self.is_writing { record.piece.span() } else { 0 })?;
        }
        Ok(())
    }

    fn check_top_for(&mut self, path: &EntryPath) {
        let outermost = path.components().next().unwrap_or_default();
        let is_new = || !matches!(self.directories.get(outermost), Some(State::Found | State::Linked));
        if let Some(error) = self.unwritable.take_if(|_| is_new()) {
            self.run.problems.fail(error);
        }
    }

    /// Whether the entry would be written. Fails as writing it would.
    fn would_make(&mut self, path: &EntryPath, kind: &EntryKind, metadata: &Metadata) -> Result<bool> {
        let (run, destination) = (self.run, self.destination.as_ref());
        let settle = |needed: Needed<'_>| match destination.filter(|_| needed.parent != State::Made) {
            Some(destination) => predict(run, destination, &needed),
            None => Ok(State::Made),
        };
        let parent = self.directories.settle_parents(path, settle)?;
        if parent == State::Blocked || !self.options.admits(run, path, kind) {
            return Ok(false);
        }
        if *kind == EntryKind::Directory {
            return Ok(self
                .directories
                .settle_entry(path, metadata, settle)?
                .is_unpacked(self.options.existing));
        }
        match destination.filter(|_| parent != State::Made) {
            Some(destination) => destination.wants(&mut destination.cursor(), path),
            None => Ok(true),
        }
    }
}

/// Returns what would become of a directory whose parent exists.
fn predict(run: &Run<'_>, destination: &Destination, needed: &Needed<'_>) -> Result<State> {
    let (mut cursor, path) = (destination.cursor(), needed.path);
    let decision = match cursor.enter(path.parent()).and_then(|dir| Ok((dir, dir.stat(path.name())?))) {
        Ok((dir, there)) => decide(destination, needed, dir, &there),
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(State::Made),
        Err(error) => Err(destination.failed("make the directory", path)(error)),
    };
    match decision.map_err(|error| error.so("nothing under it would be unpacked"))? {
        Decision::Keep(state) => Ok(state),
        Decision::Replace(warning) => {
            warning.into_iter().for_each(|warning| run.problems.warn(warning));
            Ok(State::Made)
        }
    }
}
