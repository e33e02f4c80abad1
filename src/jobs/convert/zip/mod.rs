//! The way in from zip and the way out, after PKWARE's APPNOTE and Info-ZIP's notes on extra fields.
//!
//! The `rawzip` crate finds and writes the headers, and reads through a `window`. A `member` is what one
//! header says, with its time and owner in extra `fields`, and its `content` is decoded and checked. `import`
//! feeds members to an importer, and `export` is the way out.

mod content;
mod encoding;
mod export;
mod fields;
mod import;
mod member;
mod window;

pub use encoding::check_encoding;
pub use export::export;
pub use import::{ends_like_zip, import};

use crate::util::{Error, ErrorKind};

/// The bits of a Unix mode that give the kind, and three of their values.
const KIND_BITS: u32 = 0o170_000;
const FILE: u32 = 0o100_000;
const DIRECTORY: u32 = 0o040_000;
const SYMLINK: u32 = 0o120_000;

fn malformed(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Damaged, what)
        .with_hint("check the zip file with `unzip -t`; `zip -FF` may mend it")
}

fn unreadable(error: rawzip::Error) -> Error {
    match error.into_kind() {
        rawzip::ErrorKind::IO(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => {
            Error::io("read", error)
        }
        rawzip::ErrorKind::IO(_) | rawzip::ErrorKind::Eof => {
            malformed("the zip file is cut short, or is one part of several")
        }
        rawzip::ErrorKind::MissingEndOfCentralDirectory => {
            malformed("the zip file has no central directory: it is cut short or damaged")
        }
        other => malformed(format_args!("the zip file is damaged, or is one part of several: {other}")),
    }
}
