//! The one error type: which file, what is wrong, and what to do.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::io;
use std::path::Path;

use crate::codec::Fault;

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
    /// [`Observer::is_cancelled`](crate::Observer::is_cancelled) asked for a stop.
    Cancelled,
}

/// A failure. It displays as `subject: what is wrong`, on one line that is safe for a terminal.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{}", .0.subject.as_ref().map_or(String::new(), |subject| format!("{subject}: ")), .0.what)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    subject: Option<String>,
    what: String,
    /// `what` without the names and numbers that differ from file to file, if it has any.
    summary: Option<String>,
    hint: Option<Cow<'static, str>>,
    io_kind: Option<io::ErrorKind>,
    os_code: Option<i32>,
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What the user of a command can do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// What is wrong, in words that are the same for every file that it strikes. Use it to count
    /// the warnings that repeat. The wording may change in any release.
    pub fn summary(&self) -> &str {
        self.0.summary.as_deref().unwrap_or(&self.0.what)
    }

    /// The kind of the I/O error behind it, if there was one.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    /// The system's number for the I/O error behind it.
    pub(crate) fn os_code(&self) -> Option<i32> {
        self.0.os_code
    }

    pub(crate) fn new(kind: ErrorKind, what: impl Display) -> Error {
        Error(Box::new(Details {
            kind,
            subject: None,
            what: what.to_string(),
            summary: None,
            hint: None,
            io_kind: None,
            os_code: None,
        }))
    }

    pub(crate) fn cancelled() -> Error {
        Error::new(ErrorKind::Cancelled, "interrupted")
    }

    pub(crate) fn damaged(what: impl Display) -> Error {
        Error::new(ErrorKind::Damaged, what).with_hint("`phz salvage DAMAGED NEW` recovers what is intact")
    }

    /// `fault`, found in the part or segment at byte `offset` of an archive.
    pub(crate) fn fault(fault: Fault, offset: u64) -> Error {
        match fault {
            Fault::NotBuilt(feature) => Error::not_built(feature),
            _ => Error::damaged(format_args!("damaged at byte {offset} of the archive: {fault}")),
        }
    }

    pub(crate) fn not_built(feature: &'static str) -> Error {
        Error::new(ErrorKind::Unsupported, Fault::NotBuilt(feature))
            .with_hint(format!("use a phz built with `--features {feature}`"))
    }

    /// The failure of the operation that completes "cannot ...".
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
        let reason = Escaped(text.split(" (os error").next().unwrap_or_default().as_bytes());
        let mut ours = Error::new(kind, format_args!("cannot {operation}: {reason}"));
        (ours.0.hint, ours.0.io_kind, ours.0.os_code) =
            (hint.map(Cow::Borrowed), Some(error.kind()), error.raw_os_error());
        ours
    }

    /// Names the file concerned, unless one is named already.
    pub(crate) fn about(mut self, subject: impl Display) -> Error {
        self.0.subject.get_or_insert_with(|| subject.to_string());
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<Cow<'static, str>>) -> Error {
        self.0.hint = Some(hint.into());
        self
    }

    /// Adds names or numbers that the [summary](Self::summary) leaves out.
    pub(crate) fn with_detail(mut self, detail: impl Display) -> Error {
        self.0.summary.get_or_insert_with(|| self.0.what.clone());
        self.0.what = format!("{} ({detail})", self.0.what);
        self
    }

    /// For a message that has names or numbers in the middle.
    pub(crate) fn with_summary(mut self, summary: impl Display) -> Error {
        self.0.summary = Some(summary.to_string());
        self
    }

    /// For input that is wrong in a file that was read, and not in an argument.
    pub(crate) fn in_data(mut self) -> Error {
        if self.0.kind == ErrorKind::InvalidInput {
            self.0.kind = ErrorKind::Unsupported;
        }
        self
    }

    /// Adds what came of it.
    pub(crate) fn so(mut self, consequence: impl Display) -> Error {
        self.0.what = format!("{}; {consequence}", self.0.what);
        self.0.summary = self.0.summary.map(|summary| format!("{summary}; {consequence}"));
        self
    }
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
pub(crate) trait Context<T> {
    /// `operation` completes "cannot ...".
    fn context(self, operation: &str, subject: impl Display) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, operation: &str, subject: impl Display) -> Result<T> {
        self.map_err(|error| Error::io(operation, error).about(subject))
    }
}

/// Displays any bytes as one line that cannot control a terminal.
///
/// A backslash is doubled. Control characters, those that reorder or break lines of text, and
/// bytes that are not UTF-8 become `\n`, `\t`, `\r` or `\xNN`, so the bytes can be recovered.
///
/// ```
/// assert_eq!(phz::escape(b"caf\xe9\n").to_string(), r"caf\xe9\n");
/// ```
pub fn escape(bytes: &[u8]) -> impl Display + '_ {
    Escaped(bytes)
}

pub(crate) fn shown(path: &Path) -> impl Display + '_ {
    Escaped(path.as_os_str().as_encoded_bytes())
}

struct Escaped<'a>(&'a [u8]);

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain =
            self.0.iter().fold(true, |plain, byte| plain & (b' '..=b'~').contains(byte) & (*byte != b'\\'));
        if let (true, Ok(text)) = (plain, str::from_utf8(self.0)) {
            return out.write_str(text);
        }
        let hex = |out: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))
        };
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\\' | '\n' | '\t' | '\r' => write!(out, "{}", character.escape_default())?,
                    '\0'..' '
                    | '\x7f'..='\u{9f}'
                    | '\u{61c}'
                    | '\u{200e}'
                    | '\u{200f}'
                    | '\u{2028}'..='\u{202e}'
                    | '\u{2066}'..='\u{2069}' => {
                        hex(out, character.encode_utf8(&mut [0; 4]).as_bytes())?;
                    }
                    _ => out.write_char(character)?,
                }
            }
            hex(out, chunk.invalid())?;
        }
        Ok(())
    }
}
