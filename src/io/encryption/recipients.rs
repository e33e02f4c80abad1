//! Whom a new file is for.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use age::EncryptError;
use age_core::format::{FileKey, Stanza};

use super::key_file::{self, invalid};
use super::keys::{self, PublicKey};
use crate::util::Result;

/// Those who are to be able to read an encrypted file: the holders of some keys, or of one passphrase.
///
/// Give it to [`Output::encrypt`](crate::Output::encrypt) or to an [`EncryptingWriter`](crate::EncryptingWriter).
/// [`Identities`](crate::Identities) has an example.
#[derive(Clone, Default)]
pub struct Recipients(pub(super) Vec<PublicKey>);

impl fmt::Debug for Recipients {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Recipients").finish_non_exhaustive()
    }
}

impl Recipients {
    /// None yet. Encrypting to none is an error.
    pub fn new() -> Recipients {
        Recipients::default()
    }

    /// Whoever knows `passphrase`. age lets no key be added to that.
    ///
    /// # Errors
    /// If it is empty, or the 256 MiB that it takes to stretch it cannot be had.
    pub fn passphrase(passphrase: &str) -> Result<Recipients> {
        if passphrase.is_empty() {
            return Err(invalid("the passphrase is empty", "choose several random words"));
        }
        Ok(Recipients(vec![keys::recipient_of_passphrase(passphrase.into())?]))
    }

    /// Adds a public key: `age1...`, `age1pq1...`, `ssh-ed25519 ...` or `ssh-rsa ...`. Several lines are
    /// taken as a [file](Self::file)'s are.
    ///
    /// # Errors
    /// If it is none of those. The error does not quote it.
    pub fn key(mut self, key: &str) -> Result<Recipients> {
        if key.trim().contains('\n') {
            self.0.extend(key_file::keys(key, keys::public_key)?);
        } else {
            self.0.push(keys::public_key(key.trim())?);
        }
        Ok(self)
    }

    /// Adds the public keys in a file that has one on each line, and perhaps blank lines and `#` comments.
    ///
    /// # Errors
    /// If it cannot be read, has no key, or has a line that [`key`](Self::key) refuses.
    pub fn file(mut self, path: impl AsRef<Path>) -> Result<Recipients> {
        let bytes = key_file::read(path.as_ref())?;
        let keys = key_file::text(&bytes).and_then(|text| key_file::keys(text, keys::public_key));
        self.0.extend(keys.map_err(|error| error.about(path.as_ref()))?);
        Ok(self)
    }

    /// For a temporary file. Its key is in no header, and is gone with the process.
    pub(crate) fn nobody() -> Recipients {
        Recipients(vec![Arc::new(Nobody)])
    }
}

struct Nobody;

impl age::Recipient for Nobody {
    fn wrap_file_key(&self, _: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        Ok((vec![Stanza { tag: "nobody".into(), args: Vec::new(), body: Vec::new() }], HashSet::new()))
    }
}
