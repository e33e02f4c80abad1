//! An age file's header, and the crate's reader for what follows it.

use std::cell::Cell;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use age::secrecy::ExposeSecret;
use age::stream::StreamReader;
use age::{DecryptError, Decryptor};
use age_core::format::{FileKey, Stanza};

use crate::format::age::{MAX_HEADER_LEN, NONCE_LEN, header_len};
use crate::util::{Error, ErrorKind, Result};

/// With the nonce.
#[derive(Clone, PartialEq)]
pub struct Header(Arc<[u8]>);

pub fn damaged(what: &str) -> Error {
    Error::new(ErrorKind::Damaged, format_args!("the header of the encrypted file {what}"))
        .with_hint("nothing can be read without it; get another copy")
}

pub fn copy_of(key: &FileKey) -> FileKey {
    FileKey::init_with_mut(|copy| *copy = *key.expose_secret())
}

impl Header {
    /// `start` is the whole file, or as much of it as a header may take.
    pub fn of(start: &[u8]) -> Result<Header> {
        match header_len(start) {
            Some(len) => Ok(Header(start[..len].into())),
            None if start.len() < MAX_HEADER_LEN => Err(damaged("is damaged or cut short")),
            None => Err(damaged("is damaged, or longer than 1 MiB")),
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// One for each recipient, not yet authenticated.
    pub fn stanzas(&self) -> Result<Vec<Stanza>> {
        let collector = Collector::default();
        // It finds no key, so this always fails.
        let _ = self.decryptor(io::empty())?.decrypt(std::iter::once(&collector as _));
        Ok(collector.0.take())
    }

    /// Checks the header's MAC. `payload` starts with the first chunk.
    pub fn reader<R: BufRead>(&self, key: &FileKey, payload: R) -> Result<StreamReader<Joined<R>>> {
        let reader = self.decryptor(payload)?.decrypt(std::iter::once(&Known(key) as _));
        reader.map_err(|_| damaged("has been changed"))
    }

    fn decryptor<R: BufRead>(&self, payload: R) -> Result<Decryptor<Joined<R>>> {
        let joined = Joined { header: self.clone(), consumed: 0, payload };
        Decryptor::new_buffered(joined).map_err(|_| damaged("is damaged"))
    }
}

/// The crate shows stanzas only to an identity.
#[derive(Default)]
struct Collector(Cell<Vec<Stanza>>);

impl age::Identity for Collector {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        let mut stanzas = self.0.take();
        stanzas.push(Stanza {
            tag: stanza.tag.clone(),
            args: stanza.args.clone(),
            body: stanza.body.clone(),
        });
        self.0.set(stanzas);
        None
    }
}

/// With it, a further reader of a file costs no public-key or scrypt work.
struct Known<'a>(&'a FileKey);

impl age::Identity for Known<'_> {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        Some(Ok(copy_of(self.0)))
    }
}

/// A header and then a payload, which is what the crate's reader takes.
pub struct Joined<R> {
    header: Header,
    consumed: usize,
    payload: R,
}

impl<R: Read> Read for Joined<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &self.header.0[self.consumed..] {
            [] => self.payload.read(buffer),
            mut rest => rest.read(buffer).inspect(|len| self.consumed += len),
        }
    }
}

impl<R: BufRead> BufRead for Joined<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match &self.header.0[self.consumed..] {
            [] => self.payload.fill_buf(),
            rest => Ok(rest),
        }
    }

    fn consume(&mut self, len: usize) {
        if self.consumed < self.header.len() { self.consumed += len } else { self.payload.consume(len) }
    }

    /// All of the header's lines at once, and then no more. The crate parses from the start again after each
    /// call, which for a long header would take minutes.
    fn read_until(&mut self, _: u8, out: &mut Vec<u8>) -> io::Result<usize> {
        let lines = self.header.0.get(self.consumed..self.header.len() - NONCE_LEN).unwrap_or_default();
        out.extend_from_slice(lines);
        self.consumed += lines.len();
        Ok(lines.len())
    }
}

/// The reader seeks only once it is past the header.
impl<R: Seek> Seek for Joined<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.payload.seek(to)
    }
}
