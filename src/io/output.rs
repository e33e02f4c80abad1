//! Where a job or a writer is told to write.

use std::fmt;
use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};

use super::encryption::Recipients;
use super::input::Input;
use super::sink::{Settings, Sink, SinkWith};
use super::sys::{self, Dir, OutputKind, PendingFile};
use crate::util::{Error, ErrorKind, Hint, Result, Subject};

/// Where a [`Job`](crate::Job) writes an archive or another single result.
pub struct Output<'a> {
    target: Target<'a>,
    settings: Settings,
    pub(crate) encryption: Encryption,
}

/// The caller's choice of whether to encrypt an output.
#[derive(Clone, Default)]
pub enum Encryption {
    #[default]
    Unspecified,
    None,
    To(Recipients),
}

impl Encryption {
    /// Fails if `input` is encrypted and the caller has not said whether the archive made from it should be.
    pub fn check_for(&self, input: &Input<'_>) -> Result<()> {
        if !input.is_decrypted() || !matches!(self, Encryption::Unspecified) {
            return Ok(());
        }
        let hint = Hint::NameRecipients;
        let what = "is encrypted, and does not record its recipients for the new file";
        Err(Error::new(ErrorKind::InvalidInput, what).about(&input.name).with_hint(hint))
    }
}

enum Target<'a> {
    Path(PathBuf),
    Stdout,
    Stream(Box<dyn Write + 'a>),
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Output")
            .field("overwrite", &self.settings.overwrite)
            .field("sync", &self.settings.sync)
            .finish_non_exhaustive()
    }
}

impl<'a> Output<'a> {
    fn to(target: Target<'a>) -> Output<'a> {
        Output { target, settings: Settings::default(), encryption: Encryption::Unspecified }
    }

    /// A new file, which gets its name only once it is whole.
    /// A pipe, a character device or a descriptor such as `/dev/stdout` is written to as a stream.
    pub fn file(path: impl AsRef<Path>) -> Output<'a> {
        Output::to(Target::Path(path.as_ref().to_owned()))
    }

    /// Standard output.
    pub fn stdout() -> Output<'a> {
        Output::to(Target::Stdout)
    }

    /// Any writer.
    pub fn stream(writer: impl Write + 'a) -> Output<'a> {
        Output::to(Target::Stream(Box::new(writer)))
    }

    /// Sets whether an existing file may be replaced. The new file is synced first, and is no more widely
    /// readable than the old one.
    ///
    /// A job that got none of the content that it was asked for keeps the old file, and fails.
    #[must_use]
    pub fn overwrite(mut self, overwrite: bool) -> Output<'a> {
        self.settings.overwrite = overwrite;
        self
    }

    /// Sets the permissions of a new file, before the umask. The default is `0o666`.
    #[must_use]
    pub fn mode(mut self, mode: u32) -> Output<'a> {
        self.settings.mode = mode & 0o777;
        self
    }

    /// Sets whether a new file is synced to storage before the job ends.
    #[must_use]
    pub fn sync(mut self, sync: bool) -> Output<'a> {
        self.settings.sync = sync;
        self
    }

    /// Sets whether to write nothing. The job still fails if the file could not be made, and reports each
    /// entry to its observer. Packing a tree then reads no file's content.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Output<'a> {
        self.settings.dry_run = dry_run;
        self
    }

    /// Makes the output an age file that only `recipients` can read. The job's temporary files are then
    /// encrypted too. [`Identities`](crate::Identities) has an example.
    #[must_use]
    pub fn encrypt(mut self, recipients: &Recipients) -> Output<'a> {
        self.encryption = Encryption::To(recipients.clone());
        self
    }

    /// Declares that the output is meant to be unencrypted. Without this or [`encrypt`](Self::encrypt), a job
    /// that makes one archive from another refuses an encrypted input.
    #[must_use]
    pub fn unencrypted(mut self) -> Output<'a> {
        self.encryption = Encryption::None;
        self
    }

    pub(crate) fn is_dry_run(&self) -> bool {
        self.settings.dry_run
    }

    /// Returns whether the output is written to directly, and so neither creates nor replaces a file.
    pub fn is_stream(&self) -> bool {
        match &self.target {
            Target::Path(path) => matches!(OutputKind::at(path), Ok(OutputKind::Stream)),
            Target::Stdout | Target::Stream(_) => true,
        }
    }

    pub(crate) fn open(self) -> Result<Sink<'a>> {
        self.open_with(PendingFile::create)
    }

    /// Opens the output for a new archive made from `input`, after checking the choice of encryption.
    pub(crate) fn open_for(self, input: &Input<'_>) -> Result<Sink<'a>> {
        self.encryption.check_for(input)?;
        let mut sink = self.open()?;
        sink.mark = input.mark();
        Ok(sink)
    }

    pub(crate) fn open_with(self, create: fn(&Dir, u32) -> io::Result<PendingFile>) -> Result<Sink<'a>> {
        let mut sink = match self.target {
            Target::Path(path) => self.settings.open(path, create),
            _ if self.settings.dry_run => Ok(Sink::nowhere("stream".to_name(), Vec::new())),
            Target::Stream(stream) => Ok(Sink::of_stream(stream)),
            Target::Stdout => Sink::direct("standard output".to_name(), sys::stdout(), self.settings.sync),
        }?;
        if let Encryption::To(recipients) = &self.encryption {
            sink.encrypt(recipients)?;
        }
        Ok(sink)
    }
}

/// A file for a [`Writer`](crate::Writer), which gets its name only when it is [committed](Self::commit).
/// Dropped before that, it leaves nothing behind. In all else it is like [`Output::file`].
///
/// ```
/// use phz::{EntryPath, Metadata, Method, OutputFile, Writer};
/// # let temporary = tempfile::tempdir()?;
/// # let path = temporary.path().join("a.phz");
///
/// let mut writer = Writer::new(OutputFile::create(&path)?, Method::Huffman)?;
/// writer.add_file(EntryPath::new("greeting")?, Metadata::new(0o644), &b"hello"[..])?;
/// assert!(!path.exists());
/// writer.finish()?.commit()?;
/// assert_eq!(phz::Archive::open(&path)?.read("greeting")?, b"hello");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct OutputFile(SinkWith<io::Empty>);

impl fmt::Debug for OutputFile {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("OutputFile").field("name", &self.0.name).finish_non_exhaustive()
    }
}

impl OutputFile {
    /// Creates a new file.
    ///
    /// # Errors
    /// If the name is taken, or the file cannot be made.
    pub fn create(path: impl AsRef<Path>) -> Result<OutputFile> {
        Settings::default().open(path.as_ref().to_owned(), PendingFile::create).map(OutputFile)
    }

    /// Creates a file that replaces any existing one of that name, as with [`Output::overwrite`].
    ///
    /// # Errors
    /// If the file cannot be made.
    pub fn replace(path: impl AsRef<Path>) -> Result<OutputFile> {
        let settings = Settings { overwrite: true, ..Settings::default() };
        settings.open(path.as_ref().to_owned(), PendingFile::create).map(OutputFile)
    }

    /// Gives the file its name.
    ///
    /// # Errors
    /// If writing fails, or a name that was to be new has been taken meanwhile.
    pub fn commit(self) -> Result<()> {
        self.0.commit()
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.0.write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
