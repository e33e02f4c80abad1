//! Why a command failed, and its exit status.

use std::fmt::Display;

use phz::ErrorKind;
use phz::front_end::ParityProbe;
pub use phz::front_end::shown;

/// The exit statuses, which scripts depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Damaged = 3,
    Incomplete = 4,
    Different = 5,
}

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
    pub hint: Option<String>,
    pub is_broken_pipe: bool,
    /// Whether it is damage that an archive's parity may undo.
    pub may_be_repairable: bool,
}

pub type Outcome<T = Status> = Result<T, Failure>;

impl Failure {
    pub fn new(status: Status, message: impl Display, hint: &str) -> Failure {
        Failure {
            status,
            message: message.to_string(),
            hint: (!hint.is_empty()).then(|| hint.to_owned()),
            is_broken_pipe: false,
            may_be_repairable: false,
        }
    }

    pub fn usage(message: impl Display, hint: &str) -> Failure {
        Failure::new(Status::Usage, message, hint)
    }
}

impl From<phz::Error> for Failure {
    fn from(error: phz::Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::InvalidInput => Status::Usage,
            ErrorKind::Damaged | ErrorKind::NotAnArchive => Status::Damaged,
            _ => Status::Failed,
        };
        let is_broken_pipe = error.io_kind() == Some(std::io::ErrorKind::BrokenPipe);
        Failure {
            is_broken_pipe,
            may_be_repairable: ParityProbe::applies_to(&error),
            ..Failure::new(status, &error, error.hint().unwrap_or_default())
        }
    }
}

/// The commands' own I/O, apart from reading lists, is writing to standard output.
impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Failure {
        let is_broken_pipe = error.kind() == std::io::ErrorKind::BrokenPipe;
        Failure {
            is_broken_pipe,
            ..Failure::new(Status::Failed, format_args!("standard output: cannot write: {error}"), "")
        }
    }
}
