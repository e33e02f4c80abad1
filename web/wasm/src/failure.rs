//! Errors and warnings, with the library's hints worded for the page.

use std::fmt::Display;
use std::io;

use phz::ErrorKind;
use phz::front_end::{Hint, bytes_of, hint_of};
use serde::Serialize;
use serde_json::json;

use crate::host;
use crate::key::Key;

pub type Result<T> = std::result::Result<T, Failure>;

/// The classes of failure that the page treats differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Class {
    Damaged,
    /// A sound entry is missing from what was saved.
    LeftOut,
    /// It is no archive, or one that has lost its start.
    Unrecognised,
    NeedsPassphrase,
    NeedsKey,
    NeedsKeyPassphrase,
    Other,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub class: Class,
    pub message: String,
    pub hint: Option<String>,
    /// The entry concerned, if it is known.
    pub key: Option<Key>,
}

impl Failure {
    pub fn new(message: impl Display) -> Failure {
        Failure { class: Class::Other, message: message.to_string(), hint: None, key: None }
    }

    pub fn about(path: &[u8], what: impl Display) -> Failure {
        Failure { key: Some(Key::of(path)), ..Failure::new(format_args!("{}: {what}", phz::escape(path))) }
    }

    pub fn damage(path: &[u8], what: impl Display) -> Failure {
        Failure { class: Class::Damaged, ..Failure::about(path, what) }
    }

    pub fn left_out(path: &[u8], why: &str) -> Failure {
        Failure { class: Class::LeftOut, ..Failure::about(path, format_args!("{why}; left out")) }
    }

    /// Shows it to the user, for work that goes on.
    pub fn report(&self) {
        host::notify(&json!({ "problem": self }));
    }
}

impl From<&phz::Error> for Failure {
    fn from(error: &phz::Error) -> Failure {
        let class = match (error.kind(), hint_of(error)) {
            (ErrorKind::Damaged, _) => Class::Damaged,
            (_, Some(Hint::CheckArgumentsOrSalvage)) => Class::Unrecognised,
            _ => Class::Other,
        };
        let hint = match error.io_kind() {
            Some(io::ErrorKind::OutOfMemory) => {
                Some("the phz command can use more memory than a page".into())
            }
            _ => hint_of(error).and_then(for_page),
        };
        let key = error.path().map(|path| Key::of(bytes_of(path)));
        Failure { class, message: error.to_string(), hint, key }
    }
}

impl From<phz::Error> for Failure {
    fn from(error: phz::Error) -> Failure {
        Failure::from(&error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        error.downcast::<phz::Error>().map_or_else(Failure::new, Failure::from)
    }
}

impl From<zip::result::ZipError> for Failure {
    fn from(error: zip::result::ZipError) -> Failure {
        Failure::new(format_args!("cannot write the zip file: {error}"))
    }
}

/// Returns `None` for a remedy that the page offers as a button or a form, or does not have.
fn for_page(hint: &Hint) -> Option<String> {
    let words = match hint {
        Hint::Text(text) => text,
        Hint::Upgrade => "get this page from a newer release of phz",
        Hint::CheckArgumentsOrSalvage => "check that this is the right file",
        Hint::Convert | Hint::ConvertIfTar | Hint::ConvertOutputOf(_) => "this page opens only phz archives",
        Hint::Repair => "the archive has parity, so the command `phz repair` can mend it",
        Hint::RepairInPart => "the archive has parity, so the command `phz repair` can mend some of it",
        Hint::TryAnotherIdentity => "choose another key file",
        Hint::UnlockIdentity => "`openssl pkey -in FILE` prints it unlocked",
        _ => return None,
    };
    Some(words.to_owned())
}
