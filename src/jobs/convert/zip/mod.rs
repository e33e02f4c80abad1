//! Importing and exporting zip files, following PKWARE's APPNOTE and Info-ZIP's notes on extra fields. What
//! unzip and 7-Zip extract alike is imported alike.
//!
//! `records` has the layouts, and `fields` the extra fields. On import, `locate` decides which central
//! `directory` is the input's own, reading through a `window`. `member` combines a member's two headers,
//! `name` decodes its name from some `encoding`, and `content` decodes and checks its data. `import` feeds
//! members to an importer. `export` deflates files and gives them to `writer`.
//!
//! No crate is used for the headers. A reader must look past the last end record, and past wrong numbers in
//! it, and a writer of a stream must announce Zip64 in the local header.

mod content;
mod directory;
mod encoding;
mod export;
mod fields;
mod import;
mod locate;
mod member;
mod name;
mod records;
mod window;
mod writer;

pub use encoding::check_encoding;
pub use export::export;
pub use import::import;
pub use locate::{follows_other_bytes, may_follow};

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

fn several_parts() -> Error {
    Error::new(ErrorKind::Damaged, "the zip file is the last part of several, or is damaged")
        .with_hint("join the parts with `zip -s 0 LAST.zip --out WHOLE.zip`")
}
