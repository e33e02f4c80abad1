//! The keys that a call is given. Their files are read only without the GIL, and only if they are needed.

use std::path::PathBuf;

use phz::{Identities, Input, Recipients};
use pyo3::prelude::*;

use crate::call::warn;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct SecretKeys {
    files: Vec<PathBuf>,
    contents: Vec<Vec<u8>>,
    /// The passphrase of the archive or of a locked key.
    passphrase: Option<String>,
}

impl SecretKeys {
    pub fn decrypt(&self, mut input: Input<'static>) -> phz::Result<Input<'static>> {
        if !input.is_encrypted()? {
            return Ok(input);
        }
        let passphrase = self.passphrase.clone();
        let mut identities = Identities::new().ask(move |_| passphrase.clone());
        for file in &self.files {
            identities = identities.file(file)?;
        }
        for content in &self.contents {
            identities = identities.keys(content)?;
        }
        input.decrypt(&identities)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PublicKeys {
    keys: Vec<String>,
    files: Vec<PathBuf>,
    passphrase: Option<String>,
}

impl PublicKeys {
    pub fn recipients(&self) -> phz::Result<Recipients> {
        let mut recipients =
            self.passphrase.as_deref().map_or(Ok(Recipients::new()), Recipients::passphrase)?;
        for key in &self.keys {
            recipients = recipients.key(key)?;
        }
        for file in &self.files {
            recipients = recipients.file(file)?;
        }
        recipients.warnings().iter().for_each(warn);
        Ok(recipients)
    }
}
