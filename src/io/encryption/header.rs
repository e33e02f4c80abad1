//! An age file's header, and the `age` crate's reader for the payload that follows it.

use std::cell::Cell;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use age::secrecy::ExposeSecret;
use age::stream::StreamReader;
use age::{DecryptError, Decryptor};
use age_core::format::{FileKey, Stanza};

use crate::format::age::{MAX_HEADER_LEN, NONCE_LEN, header_len};
use crate::util::{Error, ErrorKind, Result};

/// The bytes of an age header, followed by the payload's nonce.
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
    /// Takes the header from `start`, which is the whole file or as much of it as a header may take.
    pub fn of(start: &[u8]) -> Result<Header> {
        match header_len(start) {
            Some(len) => Ok(Header(start[..len].into())),
            None if start.len() < MAX_HEADER_LEN => Err(damaged("is damaged or cut short")),
            None => Err(damaged("is damaged, or longer than 1 MiB")),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Returns the stanzas, one for each recipient. They are not yet authenticated.
    pub fn stanzas(&self) -> Result<Vec<Stanza>> {
        let collector = StanzaCollector::default();
        // The collector finds no key, so this always fails.
        let _ = self.decryptor(io::empty())?.decrypt(std::iter::once(&collector as _));
        Ok(collector.0.take())
    }

    /// Checks the header's MAC and returns a reader of the plaintext. `payload` starts with the first chunk.
    pub fn reader<R: BufRead>(&self, key: &FileKey, payload: R) -> Result<StreamReader<HeaderAndPayload<R>>> {
        let reader = self.decryptor(payload)?.decrypt(std::iter::once(&KnownKey(key) as _));
        reader.map_err(|_| damaged("has been changed"))
    }

    fn decryptor<R: BufRead>(&self, payload: R) -> Result<Decryptor<HeaderAndPayload<R>>> {
        let joined = HeaderAndPayload { header: self.clone(), consumed: 0, payload };
        Decryptor::new_buffered(joined).map_err(|_| damaged("is damaged"))
    }
}

/// A fake identity that collects the stanzas, since the crate shows them only to an identity.
#[derive(Default)]
struct StanzaCollector(Cell<Vec<Stanza>>);

impl age::Identity for StanzaCollector {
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

/// An identity that supplies a known file key, so that another reader costs no public-key or scrypt work.
struct KnownKey<'a>(&'a FileKey);

impl age::Identity for KnownKey<'_> {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        Some(Ok(copy_of(self.0)))
    }
}

/// A header and then a payload, which is what the crate's reader takes.
pub struct HeaderAndPayload<R> {
    header: Header,
    consumed: usize,
    payload: R,
}

impl<R: Read> Read for HeaderAndPayload<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &self.header.0[self.consumed..] {
            [] => self.payload.read(buffer),
            mut rest => rest.read(buffer).inspect(|len| self.consumed += len),
        }
    }
}

impl<R: BufRead> BufRead for HeaderAndPayload<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match &self.header.0[self.consumed..] {
            [] => self.payload.fill_buf(),
            rest => Ok(rest),
        }
    }

    fn consume(&mut self, len: usize) {
        if self.consumed < self.header.len() { self.consumed += len } else { self.payload.consume(len) }
    }

    /// Returns all of the header's lines at once, and then no more. The crate parses from the start again
    /// after each call, which line by line would take minutes for a long header.
    fn read_until(&mut self, _: u8, out: &mut Vec<u8>) -> io::Result<usize> {
        let lines = self.header.0.get(self.consumed..self.header.len() - NONCE_LEN).unwrap_or_default();
        out.extend_from_slice(lines);
        self.consumed += lines.len();
        Ok(lines.len())
    }
}

/// The reader seeks only once it is past the header.
impl<R: Seek> Seek for HeaderAndPayload<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.payload.seek(to)
    }
}
