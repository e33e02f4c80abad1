//! Opened outputs. A file gets its name only once it is complete.

use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};

use super::encryption::{FileEncryptor, Recipients};
use super::source::Source;
use super::sys::{self, AccessList, Dir, NodeId, NodeKind, OutputKind, PendingFile};
use crate::util::{Context, Error, ErrorKind, Hint, Name, Result, Subject, cancel};

/// The shortest write for which preallocation is worth its two extra system calls.
const MIN_PREALLOCATED_LEN: usize = 128 << 10;

fn already_exists(subject: impl Subject) -> Error {
    Error::new(ErrorKind::AlreadyExists, "already exists").about(subject).with_hint(Hint::OverwriteOutput)
}

/// The options for opening an output path. The methods of [`Output`](crate::Output) explain each.
pub(super) struct Settings {
    pub overwrite: bool,
    pub sync: bool,
    pub mode: u32,
    pub dry_run: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { overwrite: false, sync: false, mode: 0o666, dry_run: false }
    }
}

impl Settings {
    pub fn open<S: Write>(
        &self,
        named: PathBuf,
        create: fn(&Dir, u32) -> io::Result<PendingFile>,
    ) -> Result<SinkWith<S>> {
        let name = named.to_name();
        let is_directory = || {
            Error::new(ErrorKind::WrongKind, "is a directory").about(&name).with_hint(Hint::OutputComesLast)
        };
        let (path, old) = match OutputKind::at(&named).context("create", &name)? {
            OutputKind::Directory => return Err(is_directory()),
            OutputKind::File(..) | OutputKind::Disk if !self.overwrite => return Err(already_exists(name)),
            OutputKind::Stream | OutputKind::Disk if self.dry_run => {
                return Ok(SinkWith::nowhere(name, Vec::new()));
            }
            OutputKind::Stream | OutputKind::Disk => {
                return SinkWith::direct(name, OutputKind::open(&named), self.sync);
            }
            OutputKind::File(path, old) => (path, Some(old)),
            OutputKind::Absent => (named, None),
        };
        let (parent, file_name) = sys::split_path(&path)
            .filter(|_| !sys::with_slashes(sys::bytes_of(&path)).ends_with(b"/"))
            .ok_or_else(is_directory)?;
        let dir = Dir::open(parent).context("create", &name)?;
        let mut own_files: Vec<_> = old.iter().map(|old| OwnFile::replaced(old.id, file_name)).collect();
        if self.dry_run {
            dir.check_writable().context("create", &name)?;
            return Ok(SinkWith::nowhere(name, own_files));
        }
        let mode = old.as_ref().map_or(self.mode, |old| old.metadata.mode() & self.mode | 0o600);
        let replaced =
            old.as_ref().map(|old| Access { gid: old.metadata.gid(), list: dir.access_list(file_name) });
        let file = create(&dir, mode).context("create", &name)?;
        let new = file.file().stat().context("create", &name)?;
        if let Some(replaced) = &replaced {
            replaced.apply_to(file.file()).context("create", &name)?;
        }
        own_files.push(OwnFile::of(new.id));
        let (file_name, sync) = (file_name.to_vec(), self.sync || old.is_some());
        Ok(SinkWith {
            kind: Kind::New(NewFile {
                preallocates: file.file().benefits_from_preallocation(),
                file,
                dir,
                parent: parent.to_owned(),
                file_name,
                mode,
                replace: self.overwrite,
                replaced,
            }),
            sync,
            ..SinkWith::nowhere(name, own_files)
        })
    }
}

/// The group and access list of a file that is to be replaced. With its mode, they decide who may read it.
struct Access {
    gid: u32,
    list: AccessList,
}

impl Access {
    /// Ensures that nobody can read `new` who could not read the old file. `new` must already have no mode
    /// bit that the old file lacks.
    fn apply_to(&self, new: &sys::File) -> io::Result<()> {
        let made = new.stat()?.metadata;
        let has_same_readers = new.set_access_list(&self.list).is_ok() && made.gid() == self.gid;
        // Some file systems have no modes to set.
        let _ = new.set_mode(if has_same_readers { made.mode() } else { made.mode() & !0o070 });
        Ok(())
    }
}

/// A file that a job writes or replaces.
#[derive(Clone, Debug)]
pub struct OwnFile {
    id: NodeId,
    /// For a replaced file, the name that is replaced. The file survives under any other names that it has.
    replaced_name: Option<Vec<u8>>,
}

impl OwnFile {
    pub fn of(id: NodeId) -> OwnFile {
        OwnFile { id, replaced_name: None }
    }

    pub fn replaced(id: NodeId, name: &[u8]) -> OwnFile {
        OwnFile { id, replaced_name: Some(name.to_vec()) }
    }

    pub fn is(&self, id: NodeId, name: &[u8]) -> bool {
        self.id == id && self.replaced_name.as_ref().is_none_or(|only| only == name)
    }
}

pub type Sink<'a> = SinkWith<Box<dyn Write + 'a>>;

/// An opened output, which may be a caller's stream of the type `S`. Dropping it before
/// [`commit`](Self::commit) leaves no file behind.
pub struct SinkWith<S> {
    pub name: Name,
    /// The files that it writes or replaces, which must not be packed into it.
    pub own_files: Vec<OwnFile>,
    /// Whether [`commit`](Self::commit) will sync it.
    pub sync: bool,
    /// Whether it is an archive with entries that were taken from their tree before this job began.
    pub holds_older_content: bool,
    /// The mark that a new file gets, since it is made from a download.
    pub mark: Option<sys::DownloadMark>,
    /// A check that must pass after a new file is synced and just before it gets its name.
    pub(super) last_check: Option<Box<dyn FnOnce() -> Result<()> + Send + Sync>>,
    encryption: Option<Box<EncryptionState>>,
    kind: Kind<S>,
}

struct EncryptionState {
    encryptor: FileEncryptor,
    /// Kept for a restart, which must encrypt with a new key.
    recipients: Recipients,
}

/// Where a sink's bytes go.
enum Kind<S> {
    New(NewFile),
    /// An existing pipe, device or descriptor, which is written to in place.
    Direct(sys::File),
    Stream(S),
    /// A dry run, which discards the bytes.
    Nowhere,
}

/// A file that gets the name `file_name` in `dir` when it is committed.
struct NewFile {
    file: PendingFile,
    dir: Dir,
    parent: PathBuf,
    file_name: Vec<u8>,
    mode: u32,
    replace: bool,
    replaced: Option<Access>,
    preallocates: bool,
}

impl<S: Write> SinkWith<S> {
    pub(super) fn of_stream(stream: S) -> Self {
        SinkWith { kind: Kind::Stream(stream), ..SinkWith::nowhere("stream".to_name(), Vec::new()) }
    }

    pub(super) fn direct(name: Name, file: io::Result<sys::File>, sync: bool) -> Result<Self> {
        let file = file.context("open", &name)?;
        let own_files = file
            .stat()
            .into_iter()
            .filter(|stat| stat.kind == NodeKind::File)
            .map(|stat| OwnFile::of(stat.id))
            .collect();
        Ok(SinkWith { kind: Kind::Direct(file), sync, ..SinkWith::nowhere(name, own_files) })
    }

    /// Creates a private file in `directory` that is never committed. [`restart`](Self::restart) returns its
    /// content. With `is_secret`, it is encrypted with a key that only this process has.
    pub fn temporary(directory: &Path, is_secret: bool) -> Result<Self> {
        let context = |error| temporary_failure(error, directory);
        let (dir, mode) = (Dir::open(directory).map_err(context)?, 0o600);
        let file = PendingFile::create(&dir, mode).map_err(context)?;
        let new = NewFile {
            file,
            dir,
            parent: directory.to_owned(),
            file_name: Vec::new(),
            mode,
            replace: false,
            replaced: None,
            preallocates: false,
        };
        let mut sink =
            SinkWith { kind: Kind::New(new), ..SinkWith::nowhere(directory.to_name(), Vec::new()) };
        if is_secret {
            sink.encrypt(&Recipients::nobody())?;
        }
        Ok(sink)
    }

    pub(super) fn nowhere(name: Name, own_files: Vec<OwnFile>) -> Self {
        SinkWith {
            mark: None,
            last_check: None,
            encryption: None,
            name,
            kind: Kind::Nowhere,
            own_files,
            sync: false,
            holds_older_content: false,
        }
    }

    /// Turns on encryption. Call before anything is written.
    pub(super) fn encrypt(&mut self, recipients: &Recipients) -> Result<()> {
        self.encryption = Some(Box::new(EncryptionState {
            encryptor: FileEncryptor::new(recipients)?,
            recipients: recipients.clone(),
        }));
        Ok(())
    }

    pub fn is_encrypted(&self) -> bool {
        self.encryption.is_some()
    }

    pub fn is_dry_run(&self) -> bool {
        matches!(self.kind, Kind::Nowhere)
    }

    /// Returns the new file being written and its directory, or `None` if this is a stream.
    pub fn pending(&self) -> Option<(&PendingFile, &Path)> {
        match &self.kind {
            Kind::New(new) => Some((&new.file, &new.parent)),
            _ => None,
        }
    }

    /// Whether this is a stream, which cannot be read back or started again as a new file can. A dry run
    /// counts as a file.
    pub fn is_stream(&self) -> bool {
        !matches!(self.kind, Kind::New(_) | Kind::Nowhere)
    }

    /// Returns the name of the file that [`commit`](Self::commit) will replace, if there is one.
    pub fn replaced_name(&self) -> Option<&[u8]> {
        self.own_files.iter().find_map(|own| own.replaced_name.as_deref())
    }

    /// Starts again with an empty file, and returns what was written so far. Returns `None` for a stream.
    pub fn restart(&mut self) -> Result<Option<Source>> {
        let Kind::New(new) = &mut self.kind else { return Ok(None) };
        let draft = std::mem::replace(
            &mut new.file,
            PendingFile::create(&new.dir, new.mode).context("create", &self.name)?,
        );
        if let Some(replaced) = &new.replaced {
            replaced.apply_to(new.file.file()).context("create", &self.name)?;
        }
        let read = || Source::new(draft.file().try_clone().context("read", &self.name)?, self.name.clone());
        let Some(encryption) = self.encryption.take() else { return read().map(Some) };
        let unlocked = encryption.encryptor.finish(&mut draft.file()).context("write", &self.name)?;
        let source = unlocked.source(read()?, Vec::new())?;
        self.encrypt(&encryption.recipients)?;
        Ok(Some(source))
    }

    /// Writes `len` zeros, as a hole if this is a new plain file.
    pub fn write_hole(&mut self, mut len: u64) -> Result<()> {
        static ZEROS: [u8; 64 << 10] = [0; 64 << 10];
        if let (Kind::New(new), None, 1..) = (&self.kind, &self.encryption, len) {
            return new.file.file().append_hole(len).context("write", &self.name);
        }
        while len > 0 {
            cancel::check()?;
            let zeros = &ZEROS[..len.min(ZEROS.len() as u64) as usize];
            self.write_all(zeros).context("write", &self.name)?;
            len -= zeros.len() as u64;
        }
        Ok(())
    }

    /// Syncs and commits a new file, and returns it with its cache dropped, so that reads come from storage.
    /// An encrypted file is decrypted with the key that it was written with. Returns `None` if there is no
    /// file.
    pub fn commit_and_reopen(mut self) -> Result<Option<Source>> {
        let name = self.name.clone();
        let Some((pending, _)) = self.pending() else { return Ok(None) };
        let file = pending.file().try_clone().context("write", &name)?;
        let finished = self.encryption.take().map(|encryption| encryption.encryptor.finish(&mut self.kind));
        let unlocked = finished.transpose().context("write", &name)?;
        self.sync = true;
        self.commit()?;
        file.drop_cache();
        let source = Source::of_file(file, name)?;
        match unlocked {
            Some(unlocked) => unlocked.source(source, Vec::new()).map(Some),
            None => Ok(Some(source)),
        }
    }

    /// Gives a new file its name. Jobs call `Run::commit` instead, which adds checks of its own.
    pub fn commit(mut self) -> Result<()> {
        cancel::check()?;
        if let Some(encryption) = self.encryption.take() {
            encryption.encryptor.finish(&mut self.kind).context("write", &self.name)?;
        }
        self.flush().context("write", &self.name)?;
        let sync = self.sync;
        let NewFile { file, dir, file_name, replace, .. } = match self.kind {
            Kind::New(new) => new,
            Kind::Direct(file) if sync => return file.sync_if_stored().context("write", &self.name),
            Kind::Direct(_) | Kind::Stream(_) | Kind::Nowhere => return Ok(()),
        };
        if let Some(mark) = self.mark {
            // FAT cannot hold it. Windows too drops it there without a word.
            let _ = file.file().set_download_mark(mark);
        }
        if self.holds_older_content {
            // If the time cannot be set, the content will pass for as new as the file.
            let _ = file.file().set_mtime_before_birth();
        }
        if sync {
            file.file().sync().context("write", &self.name)?;
            // Syncing may have taken long enough for a cancellation to arrive.
            cancel::check()?;
        }
        self.last_check.map_or(Ok(()), |check| check())?;
        match file.publish(&dir, &file_name, replace) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(already_exists(self.name)),
            published => {
                published.and_then(|()| if sync { dir.sync() } else { Ok(()) }).context("write", &self.name)
            }
        }
    }
}

impl<S: Write> Write for SinkWith<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let written = match &mut self.encryption {
            Some(encryption) => encryption.encryptor.write(slices, &mut self.kind),
            None => self.kind.write_vectored(slices),
        };
        Ok(written.context("write", &self.name)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(encryption) = &mut self.encryption {
            encryption.encryptor.flush(&mut self.kind).context("write", &self.name)?;
        }
        Ok(self.kind.flush().context("write", &self.name)?)
    }
}

impl<S: Write> Kind<S> {
    fn with_writer<T>(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        match self {
            Kind::New(new) => write(&mut new.file.file()),
            Kind::Direct(file) => write(&mut &*file),
            Kind::Stream(stream) => write(stream),
            Kind::Nowhere => write(&mut io::sink()),
        }
    }
}

impl<S: Write> Write for Kind<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let len = slices.iter().map(|slice| slice.len()).sum();
        if let Kind::New(new) = self
            && new.preallocates
            && len >= MIN_PREALLOCATED_LEN
        {
            new.file.file().preallocate(len);
        }
        self.with_writer(|out| if let [only] = slices { out.write(only) } else { out.write_vectored(slices) })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_writer(|out| out.flush())
    }
}

/// Returns the error for a temporary file that cannot be made or written in `directory`.
pub fn temporary_failure(error: io::Error, directory: &Path) -> Error {
    Error::io("keep a temporary file here", error).about(directory).with_hint(Hint::TemporaryDirectory)
}
