//! The recipients that a new file is encrypted to.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use age::EncryptError;
use age_core::format::{FileKey, Stanza};

use super::key_file::{self, Form, Item, Parsed, invalid};
use super::keys::{self, PublicKey};
use super::ssh;
use crate::util::{Error, Result};

/// Those who are to be able to read an encrypted file: the holders of some keys, or of one passphrase.
///
/// Give it to [`Output::encrypt`](crate::Output::encrypt) or to an
/// [`EncryptingWriter`](crate::EncryptingWriter). [`Identities`](crate::Identities) has an example.
#[derive(Clone, Default)]
pub struct Recipients(Box<Contents>);

/// The fields of [`Recipients`]. They are boxed because every `Output` has room for a `Recipients`.
#[derive(Clone, Default)]
struct Contents {
    keys: Vec<PublicKey>,
    warnings: Vec<Error>,
}

impl fmt::Debug for Recipients {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Recipients").finish_non_exhaustive()
    }
}

impl Recipients {
    /// Creates an empty set. Encrypting to an empty set is an error.
    pub fn new() -> Recipients {
        Recipients::default()
    }

    /// Encrypts to whoever knows `passphrase`. age does not allow keys to be added to a passphrase.
    ///
    /// # Errors
    /// If it is empty, or the 256 MiB that it takes to stretch it cannot be had.
    pub fn passphrase(passphrase: &str) -> Result<Recipients> {
        if passphrase.is_empty() {
            return Err(invalid("the passphrase is empty", "choose several random words"));
        }
        Ok(Recipients::only(keys::recipient_of_passphrase(passphrase.into())?))
    }

    /// Adds a public key: `age1...`, `age1pq1...`, `ssh-ed25519 ...`, `ssh-rsa ...`, or one of the last two
    /// kinds in PEM. Several lines are taken as a [file](Self::file)'s are.
    ///
    /// # Errors
    /// If it is none of those. The error does not quote it.
    pub fn key(mut self, key: &str) -> Result<Recipients> {
        let text = key_file::text(key.as_bytes())?;
        let items = key_file::items(&text);
        if text.trim().contains('\n') {
            let warnings = self.add(&items)?;
            self.0.warnings.extend(warnings);
            return Ok(self);
        }
        let form = items.first().map_or(&Form::Line(""), |item| &item.form);
        match keys::public_key(form)? {
            Parsed::Usable(key) => self.0.keys.push(key),
            Parsed::Unusable(why) => return Err(why),
        }
        self.0.warnings.extend(second_key(form));
        Ok(self)
    }

    /// Adds the public keys in a file that has one on each line, and perhaps blank lines and `#` comments. It
    /// may be an `authorized_keys` file. A key of a kind that cannot be used, such as ECDSA, is left out with
    /// a [warning](Self::warnings).
    ///
    /// # Errors
    /// If it cannot be read, has no key that can be used, or has a line that is no whole public key.
    pub fn file(mut self, path: impl AsRef<Path>) -> Result<Recipients> {
        let name_it = |error: Error| error.about(path.as_ref());
        let text = key_file::text(&key_file::read(path.as_ref())?).map_err(name_it)?;
        let warnings = self.add(&key_file::items(&text)).map_err(name_it)?;
        self.0.warnings.extend(warnings.into_iter().map(name_it));
        Ok(self)
    }

    /// Returns a warning for each key that was left out, with its file and line. Show them: the holder of
    /// such a key will not be able to read what is written.
    pub fn warnings(&self) -> &[Error] {
        &self.0.warnings
    }

    /// Adds the usable keys among `items`, and returns warnings for the rest.
    fn add(&mut self, items: &[Item<'_>]) -> Result<Vec<Error>> {
        let found = key_file::keys(items, keys::public_key)?;
        self.0.keys.extend(found.keys);
        let mut warnings: Vec<_> = found.skipped.into_iter().map(|why| why.so("it is left out")).collect();
        for item in items {
            let warning = second_key(&item.form);
            warnings.extend(warning.map(|warning| warning.with_detail(format_args!("line {}", item.line))));
        }
        Ok(warnings)
    }

    pub(super) fn keys(&self) -> &[PublicKey] {
        &self.0.keys
    }

    fn only(key: PublicKey) -> Recipients {
        Recipients(Box::new(Contents { keys: vec![key], warnings: Vec::new() }))
    }

    /// Returns recipients for a temporary file. The file key is in no header, and is gone with the process.
    pub(crate) fn nobody() -> Recipients {
        Recipients::only(Arc::new(Nobody))
    }
}

/// Returns a warning if a line holds a second key. That happens when files are concatenated and the first
/// lacks its final newline.
fn second_key(form: &Form<'_>) -> Option<Error> {
    let Form::Line(line) = form else { return None };
    ssh::has_key_in_comment(line)
        .then(|| invalid("a key in the comment of another is left out", "give each key a line of its own"))
}

/// A recipient that stores nothing of the file key.
struct Nobody;

impl age::Recipient for Nobody {
    fn wrap_file_key(&self, _: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        Ok((vec![Stanza { tag: "nobody".into(), args: Vec::new(), body: Vec::new() }], HashSet::new()))
    }
}
