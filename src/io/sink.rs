//! An opened output, and the promise that a name never holds a partial file.

use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};

use super::encryption::{Recipients, Sealer};
use super::source::Source;
use super::sys::{self, Attributes, Dir, NodeId, NodeKind, OutputKind, PendingFile};
use crate::util::{Context, Error, ErrorKind, Name, Result, Subject, cancel};

/// For a shorter write, finding its room first is not worth two more calls.
const MIN_RESERVED_LEN: usize = 128 << 10;

fn already_exists(subject: impl Subject) -> Error {
    Error::new(ErrorKind::AlreadyExists, "already exists")
        .about(subject)
        .with_hint("use --force to replace it, or choose another name")
}

/// How a path is opened. The methods of [`Output`](crate::Output) explain each.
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
            Error::new(ErrorKind::WrongKind, "is a directory")
                .about(&name)
                .with_hint("the file to write comes last; check the order of the arguments")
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
            .filter(|_| !sys::bytes_of(&path).ends_with(b"/"))
            .ok_or_else(is_directory)?;
        let dir = Dir::open(parent).context("create", &name)?;
        let mut own_files: Vec<_> = old.iter().map(|old| OwnFile::replaced(old.id, file_name)).collect();
        if self.dry_run {
            dir.check_writable().context("create", &name)?;
            return Ok(SinkWith::nowhere(name, own_files));
        }
        let mode = old.as_ref().map_or(self.mode, |old| old.metadata.mode() & self.mode | 0o600);
        let replaced =
            old.as_ref().map(|old| Access { gid: old.metadata.gid(), attributes: dir.attributes(file_name) });
        let file = create(&dir, mode).context("create", &name)?;
        let new = file.file().stat().context("create", &name)?;
        if let Some(replaced) = &replaced {
            replaced.impose_on(file.file()).context("create", &name)?;
        }
        own_files.push(OwnFile::of(new.id));
        let (file_name, sync) = (file_name.to_vec(), self.sync || old.is_some());
        Ok(SinkWith {
            kind: Kind::New(NewFile {
                reserves: file.file().gains_by_reserving(),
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

/// What decides who may read a file that is to be replaced, besides its mode.
struct Access {
    gid: u32,
    attributes: Attributes,
}

impl Access {
    /// Leaves `new`, which has no mode bit that the old file lacks, open to nobody else than that was.
    fn impose_on(&self, new: &sys::File) -> io::Result<()> {
        let made = new.stat()?.metadata;
        let has_same_readers = new.take_access_list(&self.attributes).is_ok() && made.gid() == self.gid;
        // Some file systems have no modes to set.
        let _ = new.set_mode(if has_same_readers { made.mode() } else { made.mode() & !0o070 });
        Ok(())
    }
}

/// A file that a job writes or replaces.
#[derive(Clone, Debug)]
pub struct OwnFile {
    id: NodeId,
    /// One that is replaced stays under any other name that it has.
    only_as: Option<Vec<u8>>,
}

impl OwnFile {
    pub fn of(id: NodeId) -> OwnFile {
        OwnFile { id, only_as: None }
    }

    pub fn replaced(id: NodeId, name: &[u8]) -> OwnFile {
        OwnFile { id, only_as: Some(name.to_vec()) }
    }

    pub fn is(&self, id: NodeId, name: &[u8]) -> bool {
        self.id == id && self.only_as.as_ref().is_none_or(|only| only == name)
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
    /// What must still hold when a new file, synced by then, takes its name.
    pub(super) last_check: Option<Box<dyn FnOnce() -> Result<()> + Send + Sync>>,
    sealing: Option<Box<Sealing>>,
    kind: Kind<S>,
}

struct Sealing {
    sealer: Sealer,
    /// For a restart, which must not use the key again.
    recipients: Recipients,
}

enum Kind<S> {
    New(NewFile),
    Direct(sys::File),
    Stream(S),
    /// For a dry run.
    Nowhere,
}

struct NewFile {
    file: PendingFile,
    dir: Dir,
    parent: PathBuf,
    file_name: Vec<u8>,
    mode: u32,
    replace: bool,
    replaced: Option<Access>,
    reserves: bool,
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

    /// A private file in `directory` that is never to be committed. [`restart`](Self::restart) gives its
    /// content. One that is secret is encrypted, with a key that only this process has.
    pub fn temporary(directory: &Path, is_secret: bool) -> Result<Self> {
        let context = |error| Error::io("keep a temporary file here", error).about(directory);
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
            reserves: false,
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
            last_check: None,
            sealing: None,
            name,
            kind: Kind::Nowhere,
            own_files,
            sync: false,
            holds_older_content: false,
        }
    }

    /// Call before anything is written.
    pub(super) fn encrypt(&mut self, recipients: &Recipients) -> Result<()> {
        self.sealing =
            Some(Box::new(Sealing { sealer: Sealer::new(recipients)?, recipients: recipients.clone() }));
        Ok(())
    }

    pub fn is_encrypted(&self) -> bool {
        self.sealing.is_some()
    }

    pub fn is_dry_run(&self) -> bool {
        matches!(self.kind, Kind::Nowhere)
    }

    /// The file being written and its directory, unless this is a stream.
    pub fn pending(&self) -> Option<(&PendingFile, &Path)> {
        match &self.kind {
            Kind::New(new) => Some((&new.file, &new.parent)),
            _ => None,
        }
    }

    /// The name of the file whose place [`commit`](Self::commit) will take, if there is one.
    pub fn replaced_name(&self) -> Option<&[u8]> {
        self.own_files.iter().find_map(|own| own.only_as.as_deref())
    }

    /// Starts again with an empty file, and returns what was written. `None` for a stream.
    pub fn restart(&mut self) -> Result<Option<Source>> {
        let Kind::New(new) = &mut self.kind else { return Ok(None) };
        let draft = std::mem::replace(
            &mut new.file,
            PendingFile::create(&new.dir, new.mode).context("create", &self.name)?,
        );
        if let Some(replaced) = &new.replaced {
            replaced.impose_on(new.file.file()).context("create", &self.name)?;
        }
        let read = || Source::new(draft.file().try_clone().context("read", &self.name)?, self.name.clone());
        let Some(sealing) = self.sealing.take() else { return read().map(Some) };
        let unlocked = sealing.sealer.finish(&mut draft.file()).context("write", &self.name)?;
        let source = unlocked.source(read()?, Vec::new())?;
        self.encrypt(&sealing.recipients)?;
        Ok(Some(source))
    }

    /// Writes `len` zeros, as a hole if this is a new plain file.
    pub fn write_hole(&mut self, mut len: u64) -> Result<()> {
        static ZEROS: [u8; 64 << 10] = [0; 64 << 10];
        if let (Kind::New(new), None, 1..) = (&self.kind, &self.sealing, len) {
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

    /// Syncs and commits a new file, and opens it again so that it is read from its storage. If it is
    /// encrypted, that is done with the key that it was written with.
    pub fn commit_and_reopen(mut self) -> Result<Source> {
        let name = self.name.clone();
        let (pending, _) = self.pending().expect("it is a new file");
        let file = pending.file().try_clone().context("write", &name)?;
        let sealed = self.sealing.take().map(|sealing| sealing.sealer.finish(&mut self.kind));
        let unlocked = sealed.transpose().context("write", &name)?;
        self.sync = true;
        self.commit()?;
        file.forget_cache();
        let source = Source::of_file(file, name)?;
        match unlocked {
            Some(unlocked) => unlocked.source(source, Vec::new()),
            None => Ok(source),
        }
    }

    /// Gives a new file its name. A job does this through its run, which has rules of its own.
    pub fn commit(mut self) -> Result<()> {
        cancel::check()?;
        if let Some(sealing) = self.sealing.take() {
            sealing.sealer.finish(&mut self.kind).context("write", &self.name)?;
        }
        self.flush().context("write", &self.name)?;
        let sync = self.sync;
        let NewFile { file, dir, file_name, replace, .. } = match self.kind {
            Kind::New(new) => new,
            Kind::Direct(file) if sync => return file.sync_if_stored().context("write", &self.name),
            Kind::Direct(_) | Kind::Stream(_) | Kind::Nowhere => return Ok(()),
        };
        if self.holds_older_content {
            // Where times cannot be set, the file is taken for as new as it looks.
            let _ = file.file().date_before_birth();
        }
        if sync {
            file.file().sync().context("write", &self.name)?;
            // That may have taken long.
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
        let written = match &mut self.sealing {
            Some(sealing) => sealing.sealer.write(slices, &mut self.kind),
            None => self.kind.write_vectored(slices),
        };
        Ok(written.context("write", &self.name)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(sealing) = &mut self.sealing {
            sealing.sealer.flush(&mut self.kind).context("write", &self.name)?;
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
            && new.reserves
            && len >= MIN_RESERVED_LEN
        {
            new.file.file().reserve_next(len);
        }
        self.with_writer(|out| if let [only] = slices { out.write(only) } else { out.write_vectored(slices) })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_writer(|out| out.flush())
    }
}
