//! From the worker's bytes to an open archive.

use std::sync::{Arc, OnceLock};

use phz::{Archive, ErrorKind, Identities, Input, Locked};
use serde::{Deserialize, Serialize};

use crate::failure::{Class, Failure, Result};
use crate::host::ArchiveBytes;

/// The file or URL that the user chose, and the secrets given for it so far.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Origin {
    name: String,
    len: u64,
    is_remote: bool,
    key_file: Option<Vec<u8>>,
    /// That of the archive or of the key file, whichever has one.
    passphrase: Option<String>,
}

/// An origin that is plain, or whose key has been found.
pub struct Unlocked {
    origin: Origin,
    /// It remembers the file's key, so further inputs cost no second run of scrypt.
    identities: Identities,
}

impl Origin {
    fn input(&self) -> phz::Result<Input<'static>> {
        let input = Input::random_access(ArchiveBytes { len: self.len })?.named(&self.name);
        Ok(if self.is_remote { input.remote() } else { input })
    }

    /// Finds the key, if one is needed. The class of a failure says what the user should be asked for.
    pub fn unlock(self) -> Result<Unlocked> {
        let asked_for = Arc::new(OnceLock::new());
        let (record, passphrase) = (asked_for.clone(), self.passphrase.clone());
        let mut identities = Identities::new().ask(move |locked| {
            record.get_or_init(|| match locked {
                Locked::Archive(_) => Class::NeedsPassphrase,
                _ => Class::NeedsKeyPassphrase,
            });
            passphrase.clone()
        });
        if let Some(content) = &self.key_file {
            let unusable = |error| Failure { class: Class::NeedsKey, ..Failure::from(error) };
            identities = identities.keys(content).map_err(unusable)?;
        }
        if let Err(error) = self.input()?.decrypt(&identities) {
            let class = match error.kind() {
                ErrorKind::NoKey => asked_for.get().copied().unwrap_or(Class::NeedsKey),
                // Nothing can be salvaged without the age header.
                _ => Class::Other,
            };
            return Err(Failure { class, ..error.into() });
        }
        identities.warnings().iter().for_each(|warning| Failure::from(warning).report());
        Ok(Unlocked { origin: self, identities })
    }
}

impl Unlocked {
    pub fn input(&self) -> phz::Result<Input<'static>> {
        self.origin.input()?.decrypt(&self.identities)
    }

    /// Opens the archive with its own index if `patch` is empty.
    pub fn open(&self, patch: &[u8]) -> phz::Result<Archive> {
        match patch {
            [] => Archive::new(self.input()?),
            _ => phz::front_end::open_patched(self.input()?, patch),
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    entries: u64,
    file_bytes: u64,
    index_bytes: u64,
}

impl Summary {
    pub fn of(archive: &Archive) -> Summary {
        Summary {
            entries: archive.entry_count(),
            file_bytes: archive.file_bytes(),
            index_bytes: archive.index_bytes(),
        }
    }
}
