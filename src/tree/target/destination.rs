//! Makes files under one directory, and applies the rules on what may be replaced.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::inode_set::InodeSet;
use super::options::{Existing, UnpackOptions};
use super::symlinks::{DestinationCursor, FollowedSymlinks, SymlinkTarget};
use crate::format::{EntryPath, Metadata};
use crate::io::sys::{self, Dir, NodeKind, PendingFile, Restore, Stat, TemporaryName};
use crate::util::Subject;
use crate::util::{Error, ErrorKind, Hint, Name, Pool, Pooled, Result, escape, lock};

/// The result of unpacking an entry that did not fail.
#[derive(Debug)]
pub enum Outcome {
    /// The entry was made. The warnings are about metadata that was refused, or about what it replaced.
    Made(Vec<Error>),
    /// The entry was skipped, and the file that already has its name was kept.
    Kept,
}

/// What already exists at the path of an entry that is not a directory.
enum Occupant {
    Nothing,
    /// A file that is kept without a message.
    Kept,
    Replaceable(NodeKind),
}

/// What already exists at the path of a directory entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DirectoryOccupant {
    /// A directory, which the contents are merged into.
    Directory,
    /// A symbolic link that is kept. The contents go into the directory that it points to.
    FollowedSymlink,
    Replaceable,
}

/// The directory that is being unpacked into. All of a job's threads share it.
#[derive(Debug)]
pub struct Destination {
    root: Arc<Dir>,
    path: PathBuf,
    pub(super) existing: Existing,
    pub(super) restore: Restore,
    cursors: Pool<DestinationCursor>,
    /// The symbolic links that are followed. `None` without `--keep-directory-symlink`.
    symlinks: Option<Arc<FollowedSymlinks>>,
    /// The inodes that this job has made or merged into. If one turns up under a new name, the file system
    /// treats two of the archive's names as the same.
    pub(super) own_inodes: InodeSet,
    /// Held from checking that a name is free until taking it, so that no other thread takes it in between.
    naming: Mutex<()>,
}

impl Destination {
    pub fn open(path: &Path, options: &UnpackOptions) -> Result<Destination> {
        Ok(Destination::on(
            Dir::open(path).map_err(|error| Destination::unusable(path, error))?,
            path,
            options,
        ))
    }

    pub(super) fn unusable(path: &Path, error: io::Error) -> Error {
        let error = Error::io("make the directory", error).about(path);
        match error.io_kind() {
            Some(io::ErrorKind::NotADirectory | io::ErrorKind::AlreadyExists) => {
                error.with_hint("name a directory to write into")
            }
            _ => error,
        }
    }

    pub(super) fn on(root: Dir, path: &Path, options: &UnpackOptions) -> Destination {
        let withheld_bits = if options.applies_umask { 0o7000 | sys::umask() } else { 0 };
        let (root, symlinks) = (Arc::new(root), options.keep_directory_symlink.then(Arc::default));
        Destination {
            root: root.clone(),
            path: path.to_owned(),
            existing: options.existing,
            restore: Restore { privileged: options.same_owner, withheld_bits, mark: options.mark },
            symlinks: symlinks.clone(),
            cursors: Pool::new(move || DestinationCursor::new(root.clone(), symlinks.clone())),
            own_inodes: InodeSet::default(),
            naming: Mutex::default(),
        }
    }

    pub fn root(&self) -> &Dir {
        &self.root
    }

    pub fn cursor(&self) -> Pooled<DestinationCursor> {
        self.cursors.take()
    }

    /// Returns `path` as the user would name it on disk.
    pub fn name_of(&self, path: &EntryPath) -> Name {
        if self.path == Path::new(".") { path.to_name() } else { self.on_disk(path.as_bytes()).to_name() }
    }

    pub(super) fn on_disk(&self, path: &[u8]) -> PathBuf {
        sys::join(&self.path, path)
    }

    pub fn failed(&self, operation: &str, path: &EntryPath) -> impl Fn(io::Error) -> Error {
        move |error| Error::io(operation, error).about(self.name_of(path))
    }

    fn follows_symlinks(&self) -> bool {
        self.symlinks.as_ref().is_some_and(|symlinks| !symlinks.is_empty())
    }

    pub fn collision(&self, path: &EntryPath) -> Error {
        if self.follows_symlinks() {
            let error = Error::new(
                ErrorKind::AlreadyExists,
                "collides with another name in the archive, which leads to the same place",
            );
            return error.about(self.name_of(path)).with_hint("extract it to a directory of its own");
        }
        let error = Error::new(
            ErrorKind::AlreadyExists,
            "collides with another name in the archive, which this file system takes for the same",
        );
        error
            .about(self.name_of(path))
            .with_hint("unpack onto a case-sensitive file system, or extract it to a directory of its own")
    }

    pub fn taken(&self, path: &EntryPath) -> Error {
        Error::new(ErrorKind::AlreadyExists, "already exists")
            .about(self.name_of(path))
            .with_hint(Hint::OverwriteOrSkip)
    }

    fn made(&self, path: &EntryPath, warnings: Vec<Error>) -> Outcome {
        Outcome::Made(warnings.into_iter().map(|warning| warning.about(self.name_of(path))).collect())
    }

    /// Returns a warning if `path` is about to change its kind, which a user who replaces files may not
    /// expect.
    pub fn change_of_kind(&self, dir: &Dir, path: &EntryPath, old: NodeKind, new: NodeKind) -> Option<Error> {
        if old.noun() == new.noun() {
            return None;
        }
        let what = format_args!("was {}, and is replaced by {}", old.noun(), new.noun());
        let warning = Error::new(ErrorKind::WrongKind, what).about(self.name_of(path));
        Some(match dir.read_link(path.name()) {
            Ok(target) => warning.with_detail(format_args!("it pointed to {}", escape(&target))),
            Err(_) => warning,
        })
    }

    /// Looks at what exists at `path`. Fails if that may be neither replaced nor skipped.
    fn occupant(&self, dir: &Dir, path: &EntryPath) -> Result<Occupant> {
        let there = match dir.stat(path.name()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Occupant::Nothing),
            there => there.map_err(self.failed("create", path))?,
        };
        match self.existing {
            _ if self.own_inodes.contains(there.id) => Err(self.collision(path)),
            Existing::Skip => Ok(Occupant::Kept),
            Existing::Refuse => Err(self.taken(path)),
            Existing::Replace if there.kind != NodeKind::Directory || dir.is_empty_directory(path.name()) => {
                Ok(Occupant::Replaceable(there.kind))
            }
            Existing::Replace => Err(Error::new(ErrorKind::AlreadyExists, "a directory is in the way")
                .about(self.name_of(path))
                .with_hint(Hint::MoveDirectory)),
        }
    }

    /// Classifies `there`, which exists at a directory's path. Fails if it may be neither used nor replaced.
    pub(super) fn directory_occupant(
        &self,
        path: &EntryPath,
        there: &Stat,
        existing: Existing,
    ) -> Result<DirectoryOccupant> {
        let is_directory = there.kind == NodeKind::Directory;
        // Through a followed link, two of the archive's directories can rightly be the same directory.
        let is_shared = is_directory && self.follows_symlinks();
        if self.own_inodes.contains(there.id) && !is_shared {
            return Err(self.collision(path));
        }
        let refusal = |what, hint: Hint| {
            Err(Error::new(ErrorKind::AlreadyExists, what).about(self.name_of(path)).with_hint(hint))
        };
        let symlinks = self.symlinks.as_ref().filter(|_| there.kind == NodeKind::Symlink);
        match symlinks.map(|symlinks| symlinks.add(&self.path, path)) {
            _ if is_directory => Ok(DirectoryOccupant::Directory),
            Some(SymlinkTarget::Inside) => Ok(DirectoryOccupant::FollowedSymlink),
            Some(SymlinkTarget::Outside) => refusal(
                "is a symbolic link that leads out of the destination",
                "move it away, or unpack into a directory that holds both ends".into(),
            ),
            _ if existing == Existing::Replace => Ok(DirectoryOccupant::Replaceable),
            None if there.kind == NodeKind::Symlink => {
                refusal("already exists and is not a directory", Hint::FollowExistingLink)
            }
            _ => refusal("already exists and is not a directory", "move it away".into()),
        }
    }

    /// Returns `false` if the entry would be skipped because its name is taken, so that the work can be
    /// saved.
    pub fn wants(&self, cursor: &mut DestinationCursor, path: &EntryPath) -> Result<bool> {
        Ok(!matches!(self.occupant(self.parent(cursor, path)?, path)?, Occupant::Kept))
    }

    fn parent<'c>(&self, cursor: &'c mut DestinationCursor, path: &EntryPath) -> Result<&'c Dir> {
        cursor.enter(path.parent()).map_err(self.failed("enter its directory", path))
    }

    /// Calls `publish` to give a finished file its name, if the rules allow that. Its argument says whether
    /// to replace.
    fn take_name(
        &self,
        dir: &Dir,
        path: &EntryPath,
        kind: NodeKind,
        mut warnings: Vec<Error>,
        publish: impl FnOnce(bool) -> io::Result<()>,
    ) -> Result<Outcome> {
        let _naming = lock(&self.naming);
        match self.occupant(dir, path)? {
            Occupant::Nothing => {}
            Occupant::Kept => return Ok(Outcome::Kept),
            Occupant::Replaceable(old) => {
                warnings.extend(self.change_of_kind(dir, path, old, kind));
                warnings.extend(dir.other_spelling(path.name()).map(|other| {
                    let what = "replaces a file whose name differs in case";
                    Error::new(ErrorKind::AlreadyExists, what).with_detail(escape(&other))
                }));
                if old == NodeKind::Directory {
                    dir.remove_directory(path.name()).map_err(self.failed("replace", path))?;
                }
            }
        }
        publish(self.existing == Existing::Replace).map_err(self.failed("create", path))?;
        // On FAT, a file's id changes with its name.
        if sys::HAS_WINDOWS_RULES
            && let Ok(named) = dir.stat(path.name())
        {
            self.own_inodes.claim(named.id)?;
        }
        Ok(self.made(path, warnings))
    }

    /// Makes a file whose whole content is in memory. `write` writes that content.
    pub fn file(
        &self,
        cursor: &mut DestinationCursor,
        path: &EntryPath,
        metadata: &Metadata,
        write: impl FnOnce(&sys::File) -> io::Result<()>,
    ) -> Result<Outcome> {
        if self.existing != Existing::Refuse {
            let pending = self.begin(cursor, path, metadata, PendingFile::named)?;
            write(pending.file()).map_err(self.failed("write", path))?;
            return self.complete(cursor, pending, path, metadata);
        }
        // Nothing is replaced and the content is ready, so a temporary name would only cost time.
        let dir = self.parent(cursor, path)?;
        let file = match dir.create_file(path.name(), self.restore.initial_mode(metadata)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(self.occupant(dir, path).err().unwrap_or_else(|| self.taken(path)));
            }
            file => file.map_err(self.failed("create", path))?,
        };
        let fill = || {
            write(&file)?;
            let refusals = self.adopt(&file, metadata)?;
            file.close()?;
            Ok(self.made(path, refusals))
        };
        fill().map_err(|error| {
            // The write error is the one to report.
            let _ = dir.remove(path.name());
            self.failed("write", path)(error)
        })
    }

    /// Claims the file's inode and sets its metadata. Returns warnings about what was refused.
    fn adopt(&self, file: &sys::File, metadata: &Metadata) -> io::Result<Vec<Error>> {
        let stat = file.stat()?;
        self.own_inodes.claim(stat.id)?;
        Ok(self.restore.file(file, &stat, metadata))
    }

    /// Starts a file that gets its name from [`complete`](Self::complete).
    pub fn begin(
        &self,
        cursor: &mut DestinationCursor,
        path: &EntryPath,
        metadata: &Metadata,
        create: fn(&Dir, u32) -> io::Result<PendingFile>,
    ) -> Result<PendingFile> {
        create(self.parent(cursor, path)?, self.restore.initial_mode(metadata) | 0o600)
            .map_err(self.failed("create", path))
    }

    pub fn complete(
        &self,
        cursor: &mut DestinationCursor,
        pending: PendingFile,
        path: &EntryPath,
        metadata: &Metadata,
    ) -> Result<Outcome> {
        let refusals = self.adopt(pending.file(), metadata).map_err(self.failed("write", path))?;
        let dir = self.parent(cursor, path)?;
        self.take_name(dir, path, NodeKind::File, refusals, |replace| {
            pending.publish(dir, path.name(), replace)
        })
    }

    /// Has `make` make a symbolic link, FIFO or device. Its metadata can only be set by name, so that is done under a
    /// temporary name, where no other entry can take its place.
    pub fn special(
        &self,
        cursor: &mut DestinationCursor,
        path: &EntryPath,
        metadata: &Metadata,
        make: impl FnOnce(&Dir, &[u8]) -> io::Result<()>,
    ) -> Result<Outcome> {
        let dir = self.parent(cursor, path)?;
        let (temporary, stat) = TemporaryName::make(dir, |name| make(dir, name))
            .and_then(|(temporary, ())| dir.stat(temporary.name()).map(|stat| (temporary, stat)))
            .map_err(self.failed("create", path))?;
        self.own_inodes.claim(stat.id)?;
        let refusals = self.restore.special(dir, temporary.name(), stat.kind == NodeKind::Symlink, metadata);
        self.take_name(dir, path, stat.kind, refusals, |replace| temporary.publish(path.name(), replace))
    }

    /// Makes `path` a hard link to `target`. Returns `None` if this job did not make the target, since the
    /// file with that name may hold other bytes, or have further names outside the destination.
    pub fn link(&self, path: &EntryPath, target: &EntryPath) -> Result<Option<Outcome>> {
        let (mut here, mut there) = (self.cursor(), self.cursor());
        let Ok(from) = there.enter(target.parent()) else { return Ok(None) };
        let kind = match from.stat(target.name()) {
            Ok(stat) if stat.kind != NodeKind::Directory && self.own_inodes.contains(stat.id) => stat.kind,
            _ => return Ok(None),
        };
        let dir = self.parent(&mut here, path)?;
        let link = |name: &[u8]| dir.link(name, from, target.name());
        let publish = |replace| {
            if replace {
                TemporaryName::make(dir, link)?.0.publish(path.name(), true)
            } else {
                link(path.name())
            }
        };
        self.take_name(dir, path, kind, Vec::new(), publish).map(Some)
    }
}
