//! The names of things in messages, escaped so that they cannot control a terminal.

use std::fmt::{self, Display, Write};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Arc;

use super::os_text::{bytes_of, path_from};

/// The name of a file, entry, URL or stream. Clones are cheap.
#[derive(Clone)]
pub enum Name {
    /// A path on disk or in an archive. It displays escaped.
    Path(Arc<Path>),
    /// Words that are safe to show as they are.
    Label(Arc<str>),
}

impl Name {
    pub fn of_bytes(path: &[u8]) -> Name {
        match path_from(path) {
            local if bytes_of(&*local) == path => Name::Path(local.into()),
            _ => escape(path).to_string().to_name(),
        }
    }

    pub fn path(&self) -> Option<&Path> {
        match self {
            Name::Path(path) => Some(path),
            Name::Label(_) => None,
        }
    }
}

impl Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Name::Path(path) => shown(path).fmt(out),
            Name::Label(words) => out.write_str(words),
        }
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "\"{self}\"")
    }
}

/// Something that an error can be about. Its name is made only if there is an error.
pub trait Subject {
    fn to_name(&self) -> Name;
}

impl Subject for Name {
    fn to_name(&self) -> Name {
        self.clone()
    }
}

impl Subject for Path {
    fn to_name(&self) -> Name {
        Name::Path(self.into())
    }
}

impl Subject for PathBuf {
    fn to_name(&self) -> Name {
        self.as_path().to_name()
    }
}

impl Subject for str {
    fn to_name(&self) -> Name {
        Name::Label(self.into())
    }
}

impl Subject for fmt::Arguments<'_> {
    fn to_name(&self) -> Name {
        self.to_string().to_name()
    }
}

impl<T: Subject + ?Sized> Subject for &T {
    fn to_name(&self) -> Name {
        (**self).to_name()
    }
}

/// Displays a path, escaped as by [`escape`]. A backslash that separates names is not doubled.
pub fn shown(path: &Path) -> impl Display + '_ {
    Escaped { bytes: bytes_of(path), doubles_backslash: MAIN_SEPARATOR != '\\' }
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
    Escaped { bytes, doubles_backslash: true }
}

/// Quotes `word` for a shell if it needs that, for use in a command that a hint suggests.
pub fn quoted(word: impl Display) -> String {
    let text = word.to_string();
    let is_plain = |character: char| character.is_alphanumeric() || "_-./+:@%,=".contains(character);
    if text.chars().all(|character| is_plain(character) || character == MAIN_SEPARATOR) {
        text
    } else if cfg!(windows) {
        format!("\"{text}\"")
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

struct Escaped<'a> {
    bytes: &'a [u8],
    doubles_backslash: bool,
}

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = self
            .bytes
            .iter()
            .fold(true, |plain, byte| plain & (b' '..=b'~').contains(byte) & (*byte != b'\\'));
        if let (true, Ok(text)) = (plain, str::from_utf8(self.bytes)) {
            return out.write_str(text);
        }
        let hex = |out: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))
        };
        for chunk in self.bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\\' if !self.doubles_backslash => out.write_char(character)?,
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
