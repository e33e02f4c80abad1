//! A member's name: decoded, and then split into components.

use std::borrow::Cow;

use super::directory::CentralEntry;
use super::encoding::Encoding;
use super::fields;
use super::records::IS_UTF8;
use crate::util::{Error, ErrorKind, Hint};

pub struct DecodedName {
    /// The name, with `/` between components.
    pub bytes: Vec<u8>,
    /// Warnings about what was guessed or changed.
    pub notes: Vec<Error>,
    /// Whether it was read as code page 437, and does not look like a name in that.
    pub is_doubtful: bool,
}

pub fn note(what: &'static str) -> Error {
    Error::new(ErrorKind::Unsupported, what)
}

/// Decodes a member's name. From Unix, a name is whatever bytes it had there, backslashes included, unless an
/// `encoding` is given.
pub fn decode(entry: &CentralEntry, is_unix: bool, encoding: Option<Encoding>) -> DecodedName {
    let stored = entry.name();
    let mut name = DecodedName { bytes: Vec::new(), notes: Vec::new(), is_doubtful: false };
    let text = if entry.header.common.has(IS_UTF8) {
        let text = str::from_utf8(stored).ok().map(Cow::from);
        // Some writers set the flag whatever the name is in.
        let text = text.or_else(|| encoding?.decode(stored));
        if text.is_none() {
            name.notes.push(
                note("its name is marked as UTF-8 but is not, so its bytes are kept")
                    .with_hint(Hint::NameEncoding),
            );
        }
        text
    } else if let Some(unicode) = fields::unicode_name(entry.extra(), stored) {
        Some(unicode.into())
    } else if let Some(encoding) = encoding {
        let text = encoding.decode(stored);
        if text.is_none() {
            name.notes
                .push(note("its name is not valid in the encoding that was given, so its bytes are kept"));
        }
        text
    } else {
        // Many writers leave UTF-8 unmarked, and a name in a code page is hardly ever valid as that.
        str::from_utf8(stored).ok().map(Cow::from)
    };
    let is_unknown = text.is_none() && name.notes.is_empty();
    name.bytes = text.map_or_else(|| stored.to_vec(), |text| text.into_owned().into_bytes());
    if let Some(nul) = memchr::memchr(0, &name.bytes) {
        name.bytes.truncate(nul);
        name.notes.push(note("its name has a NUL byte, and is taken to end there"));
    }
    if is_unix {
        return name;
    }
    if replace_backslashes(&mut name.bytes) {
        name.notes.push(note("the backslashes in its name are read as /"));
    }
    if is_unknown {
        name.notes.push(note("its name is not UTF-8, and is read as code page 437"));
        name.is_doubtful = !looks_like_437(&name.bytes);
        name.bytes = yore::code_pages::CP437.decode(&name.bytes).into_owned().into_bytes();
    }
    name
}

/// Replaces the backslashes that separate components with `/`, and returns whether there were any.
///
/// In Shift-JIS, GBK and Big5 the second byte of a character may be that of a backslash. A name that is not
/// UTF-8 may be in one of those, so that byte is left where it is likely to be one.
fn replace_backslashes(name: &mut [u8]) -> bool {
    if !name.contains(&b'\\') {
        return false;
    }
    let is_text = str::from_utf8(name).is_ok();
    let has_slashes = name.contains(&b'/');
    let is_shift_jis = Encoding::Web(encoding_rs::SHIFT_JIS).decode(name).is_some();
    let (mut at, mut follows_letter, mut has_replaced) = (0, false, false);
    while let Some(&byte) = name.get(at) {
        let next = name.get(at + 1).copied();
        let is_pair = match byte {
            _ if is_text => false,
            0x81..=0xfe if next == Some(b'\\') && has_slashes => true,
            // In `menü\a`, the byte before the backslash is an accented letter.
            0x81..=0x9f | 0xe0..=0xfc => is_shift_jis && !(follows_letter && next == Some(b'\\')),
            _ => false,
        };
        if byte == b'\\' {
            name[at] = b'/';
            has_replaced = true;
        }
        follows_letter = byte.is_ascii_alphabetic();
        at += if is_pair { 2 } else { 1 };
    }
    has_replaced
}

/// Whether `name` is plausible in code page 437, where a real name has a few accented letters among plain
/// ones. Other scripts come out as runs of those, or as Greek letters, symbols and parts of boxes.
fn looks_like_437(name: &[u8]) -> bool {
    let is_letter = |byte: &u8| matches!(byte, 0..=0x9a | 0xa0..=0xa7 | 0xe1);
    let has_run = name.split(u8::is_ascii).any(|run| run.len() > 2);
    // In Shift-JIS, every katakana begins with the byte of â.
    let has_katakana = name.windows(3).any(|three| matches!(three, [0x83, _, 0x83]));
    name.iter().all(is_letter) && !has_run && !has_katakana && !name.contains(&b'\\')
}
