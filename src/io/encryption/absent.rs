//! Stubs that replace encryption in a build without it.
#![allow(missing_docs, clippy::missing_errors_doc)]

mod locked;

use std::io::{self, IoSlice, Read, Write};
use std::path::Path;

pub use locked::Locked;

use super::source::Source;
use crate::util::{Error, Name, Result};

fn not_built<T>() -> Result<T> {
    Err(Error::not_built("encryption"))
}

/// This build lacks the `encryption` cargo feature, so it takes no key.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Recipients {}

impl Recipients {
    pub fn new() -> Recipients {
        Recipients {}
    }

    pub fn passphrase(_: &str) -> Result<Recipients> {
        not_built()
    }

    pub fn key(self, _: &str) -> Result<Recipients> {
        not_built()
    }

    pub fn file(self, _: impl AsRef<Path>) -> Result<Recipients> {
        not_built()
    }

    pub fn warnings(&self) -> &[Error] {
        &[]
    }

    pub(crate) fn nobody() -> Recipients {
        Recipients {}
    }
}

/// This build lacks the `encryption` cargo feature, so it takes no key.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Identities {}

impl Identities {
    pub fn new() -> Identities {
        Identities {}
    }

    pub fn file(self, _: impl AsRef<Path>) -> Result<Identities> {
        not_built()
    }

    pub fn keys(self, _: impl AsRef<[u8]>) -> Result<Identities> {
        not_built()
    }

    #[must_use]
    pub fn passphrase(self, _: &str) -> Identities {
        self
    }

    #[must_use]
    pub fn ask(self, _: impl Fn(Locked<'_>) -> Option<String> + Send + Sync + 'static) -> Identities {
        self
    }

    pub fn warnings(&self) -> Vec<Error> {
        Vec::new()
    }

    pub(crate) fn unlock(&self, _: &[u8], _: &Name) -> Result<Unlocked> {
        not_built()
    }
}

pub enum Unlocked {}

impl Unlocked {
    pub fn stored_len_of(&self, _: usize) -> usize {
        match *self {}
    }

    pub fn source(&self, _: Source, _: Vec<u8>) -> Result<Source> {
        match *self {}
    }

    pub fn stream(&self, _: impl Read, _: &Name) -> io::Empty {
        match *self {}
    }
}

pub enum FileEncryptor {}

impl FileEncryptor {
    pub fn new(_: &Recipients) -> Result<FileEncryptor> {
        not_built()
    }

    pub fn write(&mut self, _: &[IoSlice<'_>], _: &mut dyn Write) -> io::Result<usize> {
        match *self {}
    }

    pub fn flush(&mut self, _: &mut dyn Write) -> io::Result<()> {
        match *self {}
    }

    pub fn finish(self, _: &mut dyn Write) -> io::Result<Unlocked> {
        match self {}
    }
}
