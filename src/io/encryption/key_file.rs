//! The small text files that hold keys.

use std::io::Read;
use std::path::Path;

use age::secrecy::zeroize::Zeroizing;

use super::pem::Block;
use crate::io::sys::{self, Blocking};
use crate::util::{Context, Error, ErrorKind, Hint, Result};

const MAX_LEN: u64 = 4 << 20;

pub fn invalid(what: impl std::fmt::Display, hint: impl Into<Hint>) -> Error {
    Error::new(ErrorKind::InvalidInput, what).with_hint(hint)
}

pub fn looks_secret(text: &str) -> bool {
    let text = text.to_ascii_uppercase();
    ["AGE-SECRET-KEY-", "PRIVATE KEY-", "PUTTY-USER-KEY-FILE-"].iter().any(|mark| text.contains(mark))
}

/// Reads a key file, which may be a pipe.
pub fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let file = sys::open_for_reading(path);
    if file.is_err() && looks_secret(&path.to_string_lossy()) {
        return Err(invalid(
            "a secret key was given in place of a file's name",
            "keep it in a file, and name that",
        ));
    }
    read_all(Blocking(file.context("open", path)?)).map_err(|error| error.about(path))
}

pub fn read_all(file: impl Read) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::new());
    file.take(MAX_LEN + 1).read_to_end(&mut bytes).map_err(|error| Error::io("read", error))?;
    if bytes.len() as u64 > MAX_LEN {
        return Err(invalid("is too long for a file of keys", "check the order of the arguments"));
    }
    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, and ends each line with `\n`. Keys are ASCII, so a comment in some other encoding
/// does no harm.
pub fn text(bytes: &[u8]) -> Result<Zeroizing<String>> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        char::decode_utf16(units).map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let decoded: Zeroizing<String> = Zeroizing::new(match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    });
    if decoded.contains('\0') {
        let hint = "check the name; `openssl pkey -inform DER -in FILE` prints a binary key as text";
        return Err(invalid("is not UTF-8 or UTF-16 text, as a file of keys is", hint));
    }
    let mut text = Zeroizing::new(String::with_capacity(decoded.len() + 1));
    for line in decoded.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r')) {
        // Files that were joined have byte-order marks in the middle.
        text.extend(line.split('\u{feff}'));
        text.push('\n');
    }
    Ok(text)
}

/// A line or a PEM block of a key file.
pub struct Item<'a> {
    /// The number of its first line.
    pub line: usize,
    pub form: Form<'a>,
}

pub enum Form<'a> {
    Line(&'a str),
    Block(Block<'a>),
}

/// Splits a [`text`] into lines and blocks, and leaves out blank lines and comments.
pub fn items(text: &str) -> Vec<Item<'_>> {
    let (mut items, mut rest, mut line) = (Vec::new(), text, 1);
    while !rest.is_empty() {
        let before = rest;
        // A key that was copied from a configuration file has quotes around it.
        let is_margin = |letter: char| letter != '\n' && (letter.is_whitespace() || "\"'".contains(letter));
        rest = rest.trim_start_matches(is_margin);
        if let Some(block) = Block::take(&mut rest) {
            items.push(Item { line, form: Form::Block(block) });
        } else {
            let (content, after) = rest.split_once('\n').unwrap_or((rest, ""));
            if !content.is_empty() && !content.starts_with('#') {
                items.push(Item { line, form: Form::Line(content.trim_end_matches(is_margin)) });
            }
            rest = after;
        }
        line += before[..before.len() - rest.len()].matches('\n').count();
    }
    items
}

/// A well-formed key, which age may or may not be able to use. A malformed key is an error instead, since it
/// may be a typo.
pub enum Parsed<T> {
    Usable(T),
    Unusable(Error),
}

/// The keys that were found in one file.
pub struct Found<T> {
    /// The usable keys. There is at least one.
    pub keys: Vec<T>,
    /// Why each of the other keys cannot be used.
    pub skipped: Vec<Error>,
}

pub fn keys<T>(items: &[Item<'_>], parse: impl Fn(&Form<'_>) -> Result<Parsed<T>>) -> Result<Found<T>> {
    let (mut keys, mut skipped) = (Vec::new(), Vec::new());
    for item in items {
        let locate = |error: Error| error.with_detail(format_args!("line {}", item.line));
        match parse(&item.form).map_err(locate)? {
            Parsed::Usable(key) => keys.push(key),
            Parsed::Unusable(why) => skipped.push(locate(why)),
        }
    }
    match (keys.len(), &skipped[..]) {
        (0, []) => Err(invalid("has no key in it", "check the command that made it")),
        (0, [only]) => Err(only.clone()),
        (0, [first, ..]) => Err(first.clone().so("nor can any other key there be used")),
        _ => Ok(Found { keys, skipped }),
    }
}
