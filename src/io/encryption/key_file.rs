//! The small text files that hold keys.

use std::io::Read;
use std::path::Path;

use age::secrecy::zeroize::Zeroizing;

use crate::io::sys::{self, PatientReader};
use crate::util::{Context, Error, ErrorKind, Result};

const MAX_LEN: u64 = 4 << 20;

pub fn invalid(what: impl std::fmt::Display, hint: &'static str) -> Error {
    Error::new(ErrorKind::InvalidInput, what).with_hint(hint)
}

pub fn looks_secret(text: &str) -> bool {
    let text = text.to_ascii_uppercase();
    ["AGE-SECRET-KEY-", "PRIVATE KEY-"].iter().any(|mark| text.contains(mark))
}

/// It may be a pipe.
pub fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let file = sys::open_for_reading(path);
    if file.is_err() && looks_secret(&path.to_string_lossy()) {
        return Err(invalid(
            "a secret key was given in place of a file's name",
            "keep it in a file, and name that",
        ));
    }
    read_all(PatientReader(file.context("open", path)?)).map_err(|error| error.about(path))
}

pub fn read_all(file: impl Read) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::new());
    file.take(MAX_LEN + 1).read_to_end(&mut bytes).map_err(|error| Error::io("read", error))?;
    if bytes.len() as u64 > MAX_LEN {
        return Err(invalid("is too long for a file of keys", "check the order of the arguments"));
    }
    Ok(bytes)
}

pub fn text(bytes: &[u8]) -> Result<&str> {
    let text = str::from_utf8(bytes).map_err(|_| {
        invalid("is not UTF-8 text, as a file of keys is", "check the name, and the file's encoding")
    })?;
    Ok(text.trim_start_matches('\u{feff}'))
}

/// What `parse` makes of each line that is neither blank nor a comment. There must be one.
pub fn keys<T>(text: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
    let mut keys = Vec::new();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if !line.is_empty() && !line.starts_with('#') {
            keys.push(parse(line).map_err(|error| error.with_detail(format_args!("line {number}")))?);
        }
    }
    if keys.is_empty() {
        return Err(invalid("has no key in it", "check the command that made it"));
    }
    Ok(keys)
}
