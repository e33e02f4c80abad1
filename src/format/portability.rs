//! Finding the names that will not survive on Windows or macOS.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use unicode_normalization::UnicodeNormalization;

use super::path::EntryPath;
use super::windows_names::{AliasFamily, Flaw, windows_key};
use crate::util::{Error, ErrorKind, Growing, Result, escape};

/// The most bytes in a name on macOS, and on Linux too.
const MAX_UNIX_LEN: usize = 255;

/// Checks the paths of one archive, in any order. Each is judged by its last component.
#[derive(Debug, Default)]
pub struct PortabilityCheck {
    /// Maps a keyed hash of a directory and a key to the first name there that has the key.
    first_names: HashMap<u64, Box<[u8]>>,
    hasher: RandomState,
}

impl PortabilityCheck {
    /// Returns a warning if `path` will not survive.
    pub fn see(&mut self, path: &EntryPath) -> Result<Option<Error>> {
        let (name, parent) = (path.name(), path.parent());
        let warning = |what: &str| Error::new(ErrorKind::Unsupported, what).about(path);
        let Ok(text) = str::from_utf8(name) else {
            let is_fine_on_windows = Flaw::of(name) != Some(Flaw::NotUnicode);
            let what = "is not Unicode, as a name on macOS must be";
            return Ok(Some(warning(if is_fine_on_windows { what } else { Flaw::NotUnicode.words() })));
        };
        if let Some(flaw) = Flaw::of(name) {
            return Ok(Some(warning(flaw.words())));
        } else if name.len() > MAX_UNIX_LEN {
            return Ok(Some(warning("is a longer name than macOS and Linux allow")));
        }
        // What is the same to Windows is the same to macOS, which also ignores how accents are composed.
        let key: String = text.nfd().flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect();
        let first = self.first_with(self.hasher.hash_one((parent, key)), name)?;
        if first != name {
            let is_by_case = windows_key(first) == windows_key(name);
            let systems = if is_by_case { "Windows and macOS take" } else { "macOS takes" };
            return Ok(Some(
                warning(&format!("has a name that {systems} for another")).with_detail(escape(first)),
            ));
        }
        // An alias and a long name each look for the other, since either may come first.
        let (holding, given) = (AliasFamily::holding(name), AliasFamily::given_to(name));
        let is_short = given.is_empty();
        for family in holding.iter().chain(&given) {
            self.first_with(self.hasher.hash_one((parent, family, is_short)), name)?;
            if let Some(other) = self.first_names.get(&self.hasher.hash_one((parent, family, !is_short))) {
                let what = "may collide on Windows, where one name can be the short alias of the other";
                return Ok(Some(warning(what).with_detail(escape(other))));
            }
        }
        Ok(None)
    }

    fn first_with(&mut self, key: u64, name: &[u8]) -> Result<&[u8]> {
        Ok(self.first_names.room_for_copy(name)?.entry(key).or_insert_with(|| name.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_judged_among_those_in_its_directory() {
        let mut check = PortabilityCheck::default();
        let long = "я".repeat(128);
        for (path, expected) in [
            (&b"a/Makefile"[..], ""),
            (b"a/Makefile", ""),
            (b"b/makefile", ""),
            (b"a/makefile", "Windows and macOS take for another (Makefile)"),
            ("é".as_bytes(), ""),
            ("e\u{301}".as_bytes(), "that macOS takes for another (é)"),
            (b"a/aux.c", "a device on Windows"),
            (b"aux/fine", ""),
            (b"caf\xe9", "on Windows must be"),
            (b"\xed\xa0\xbd", "on macOS must be"),
            (long.as_bytes(), "macOS and Linux allow"),
            (b"PROGRA~1", ""),
            (b"Program Files", "short alias of the other (PROGRA~1)"),
            (b"PROGRA~2", "short alias of the other (Program Files)"),
        ] {
            let warning = check.see(&EntryPath::new(path).unwrap()).unwrap();
            let text = warning.map_or(String::new(), |warning| warning.to_string());
            assert!(text.ends_with(expected) && text.is_empty() == expected.is_empty(), "{text}");
        }
    }
}
