//! The one error type: which file, what is wrong, and what to do.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::io;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use super::fault::Fault;
use super::hint::Hint;
use super::name::{Name, Subject, escape};
use super::report::Report;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system or the network failed an operation.
    Io,
    /// A file, or a path in an archive, does not exist.
    NotFound,
    /// Going on would replace something.
    AlreadyExists,
    /// The arguments are malformed or contradict each other.
    InvalidInput,
    /// An entry is of the wrong kind, such as a directory to be read as a file.
    WrongKind,
    /// The input is not an archive of the expected format.
    NotAnArchive,
    /// The input fails a checksum or breaks a rule of its format.
    Damaged,
    /// The input may be sound, but this version, build or system cannot handle it.
    Unsupported,
    /// The input is past a limit of the format, or one that the caller set.
    LimitExceeded,
    /// A file changed while it was being read.
    Changed,
    /// [`Observer::is_cancelled`](crate::Observer::is_cancelled) or [`cancellable`](crate::cancellable) asked
    /// for a stop.
    Cancelled,
    /// The input is encrypted, and no key or passphrase that was given opens it.
    NoKey,
}

/// A failure. It displays as `subject: what is wrong`, on one line that is safe for a terminal.
///
/// Its [`source`](std::error::Error::source) is the [`io::Error`] behind it or, where it sums up a
/// job's failures, the one that decided the result.
///
/// ```
/// use std::error::Error as _;
///
/// let error = phz::Archive::open("no/such.phz").unwrap_err();
/// assert_eq!(error.kind(), phz::ErrorKind::NotFound);
/// assert_eq!(error.path(), Some("no/such.phz".as_ref()));
/// let cause = error.source().and_then(|source| source.downcast_ref::<std::io::Error>()).unwrap();
/// assert_eq!((error.raw_os_error(), cause.raw_os_error()), (Some(2), Some(2)));
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    subject: Option<Name>,
    /// The path concerned, if that is not the subject.
    path: Option<Name>,
    what: String,
    /// `what` without the names and numbers that differ from file to file, if it has any.
    summary: Option<String>,
    hint: Option<WordedHint>,
    cause: Option<Cause>,
    report: Option<Report>,
}

#[derive(Clone, Debug)]
struct WordedHint {
    typed: Hint,
    for_command: Cow<'static, str>,
}

#[derive(Clone, Debug)]
enum Cause {
    /// An I/O error. It is unwind safe because nothing changes it, so no panic can leave it half changed.
    Io(Arc<AssertUnwindSafe<io::Error>>),
    /// The failure that decided the result, in an error that sums up several.
    Failure(Error),
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(subject) = &self.0.subject {
            write!(out, "{subject}: ")?;
        }
        out.write_str(&self.0.what)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self.0.cause.as_ref()? {
            Cause::Io(error) => Some(&error.0),
            Cause::Failure(failure) => Some(failure),
        }
    }
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What the user of a command can do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_ref().map(|hint| &*hint.for_command)
    }

    /// What is wrong, in words that are the same for every file that it affects. Use it to count the warnings
    /// that repeat. The wording may change in any release.
    pub fn summary(&self) -> &str {
        self.0.summary.as_deref().unwrap_or(&self.0.what)
    }

    /// The kind of the I/O error behind it, if there was one.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io_cause().map(io::Error::kind)
    }

    /// The system's number for the I/O error behind it, if there was one.
    pub fn raw_os_error(&self) -> Option<i32> {
        self.io_cause()?.raw_os_error()
    }

    fn io_cause(&self) -> Option<&io::Error> {
        match self.0.cause.as_ref()? {
            Cause::Io(error) => Some(&error.0),
            Cause::Failure(_) => None,
        }
    }

    /// The file on disk, or the entry in an archive, that it concerns. A URL or a stream has none.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_ref().or(self.0.subject.as_ref())?.path()
    }

    /// What a [`Job`](crate::Job) had done by the time that it failed with this error.
    ///
    /// ```
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Store)?;
    /// # writer.add_file(phz::EntryPath::new("a")?, phz::Metadata::new(0o644), &b"hello"[..])?;
    /// # let bytes = writer.finish()?;
    /// let cut_short = phz::Input::stream(&bytes[..bytes.len() - 1]);
    /// let error = phz::Job::new().verify(cut_short).unwrap_err();
    /// assert_eq!(error.report().map(phz::Report::file_bytes), Some(5));
    /// # Ok::<(), phz::Error>(())
    /// ```
    pub fn report(&self) -> Option<&Report> {
        self.0.report.as_ref()
    }

    pub(crate) fn new(kind: ErrorKind, what: impl Display) -> Error {
        Error(Box::new(Details {
            kind,
            subject: None,
            path: None,
            what: what.to_string(),
            summary: None,
            hint: None,
            cause: None,
            report: None,
        }))
    }

    pub(crate) fn cancelled() -> Error {
        Error::new(ErrorKind::Cancelled, "interrupted")
    }

    pub(crate) fn changed_since_packing() -> Error {
        Error::new(ErrorKind::Changed, "has changed since it was packed, so it is not removed")
    }

    pub(crate) fn damaged(what: impl Display) -> Error {
        Error::new(ErrorKind::Damaged, what).with_hint(Hint::Salvage)
    }

    /// Makes the error for a `fault` in the part or segment at byte `offset` of an archive.
    pub(crate) fn fault(fault: Fault, offset: u64) -> Error {
        match fault {
            Fault::NotBuilt(feature) => Error::not_built(feature),
            _ => Error::damaged(format_args!("damaged at byte {offset} of the archive: {fault}")),
        }
    }

    pub(crate) fn no_key(what: impl Display) -> Error {
        Error::new(ErrorKind::NoKey, what).with_hint(Hint::GiveIdentity)
    }

    pub(crate) fn not_built(feature: &'static str) -> Error {
        Error::new(ErrorKind::Unsupported, Fault::NotBuilt(feature))
            .with_hint(format!("use a phz built with `--features {feature}`"))
    }

    /// Wraps an I/O error as "cannot `operation`: reason". If it already carries an [`Error`], returns that.
    pub(crate) fn io(operation: &str, error: io::Error) -> Error {
        let error = match error.downcast::<Error>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };
        let (kind, hint) = match error.kind() {
            io::ErrorKind::NotFound => (ErrorKind::NotFound, Some("check the path")),
            io::ErrorKind::AlreadyExists => (ErrorKind::AlreadyExists, None),
            io::ErrorKind::PermissionDenied => {
                (ErrorKind::Io, Some("check the permissions on it and its directory"))
            }
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                (ErrorKind::Io, Some("free some space, or write elsewhere"))
            }
            _ => (ErrorKind::Io, None),
        };
        let text = error.to_string();
        let reason = text.split(" (os error").next().unwrap_or_default();
        // Windows ends its messages with a full stop.
        let reason = escape(reason.strip_suffix('.').unwrap_or(reason).as_bytes());
        let mut ours = Error::new(kind, format_args!("cannot {operation}: {reason}"));
        if let Some(hint) = hint {
            ours = ours.with_hint(hint);
        }
        ours.0.cause = Some(Cause::Io(Arc::new(AssertUnwindSafe(error))));
        ours
    }

    /// Sums up several failures, of which `worst` decides the kind and the hint.
    pub(crate) fn summing_up(worst: Error, what: impl Display) -> Error {
        let mut sum = Error::new(worst.kind(), what);
        sum.0.hint.clone_from(&worst.0.hint);
        sum.0.cause = Some(Cause::Failure(worst));
        sum
    }

    /// Sets the path concerned, for an error whose subject is something else.
    pub(crate) fn concerning(mut self, path: &[u8]) -> Error {
        self.0.path = Some(Name::of_bytes(path));
        self
    }

    pub(crate) fn with_report(mut self, report: Report) -> Error {
        self.0.report = Some(report);
        self
    }

    /// Names the file concerned, unless one is named already.
    pub(crate) fn about(mut self, subject: impl Subject) -> Error {
        self.0.subject.get_or_insert_with(|| subject.to_name());
        self
    }

    pub(crate) fn without_subject(mut self) -> Error {
        self.0.subject = None;
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<Hint>) -> Error {
        let typed = hint.into();
        self.0.hint = Some(WordedHint { for_command: typed.for_command(), typed });
        self
    }

    /// Adds names or numbers that the [summary](Self::summary) leaves out.
    pub(crate) fn with_detail(mut self, detail: impl Display) -> Error {
        self.0.summary.get_or_insert_with(|| self.0.what.clone());
        self.0.what = format!("{} ({detail})", self.0.what);
        self
    }

    /// Sets the [summary](Self::summary), for a message that has names or numbers in the middle.
    pub(crate) fn with_summary(mut self, summary: impl Display) -> Error {
        self.0.summary = Some(summary.to_string());
        self
    }

    /// Turns `InvalidInput` into `Unsupported`, for a bad value that came from a file and not from an
    /// argument.
    pub(crate) fn in_data(mut self) -> Error {
        if self.0.kind == ErrorKind::InvalidInput {
            self.0.kind = ErrorKind::Unsupported;
        }
        self
    }

    /// Appends a consequence to the message and to its summary, after a semicolon.
    pub(crate) fn so(mut self, consequence: impl Display) -> Error {
        self.0.what = format!("{}; {consequence}", self.0.what);
        self.0.summary = self.0.summary.map(|summary| format!("{summary}; {consequence}"));
        self
    }
}

/// Returns the remedy for `error` as a value, for a front end to word.
pub fn hint_of(error: &Error) -> Option<&Hint> {
    error.0.hint.as_ref().map(|hint| &hint.typed)
}

impl From<Error> for io::Error {
    fn from(error: Error) -> io::Error {
        let kind = error.io_kind().unwrap_or(match error.kind() {
            ErrorKind::NotFound => io::ErrorKind::NotFound,
            ErrorKind::AlreadyExists => io::ErrorKind::AlreadyExists,
            ErrorKind::InvalidInput => io::ErrorKind::InvalidInput,
            ErrorKind::NotAnArchive | ErrorKind::Damaged => io::ErrorKind::InvalidData,
            ErrorKind::Unsupported => io::ErrorKind::Unsupported,
            _ => io::ErrorKind::Other,
        });
        io::Error::new(kind, error)
    }
}

/// Turns I/O errors into ours.
pub trait Context<T> {
    /// Turns an I/O error into "`subject`: cannot `operation`: reason".
    fn context(self, operation: &str, subject: impl Subject) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, operation: &str, subject: impl Subject) -> Result<T> {
        self.map_err(|error| Error::io(operation, error).about(subject))
    }
}
