//! An age file whose key is known.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use age::secrecy::ExposeSecret;
use age::stream::StreamReader;
use age_core::format::FileKey;
use age_core::primitives::hkdf;
use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};

use super::chunks::{self, Chunks};
use super::header::{Header, HeaderAndPayload};
use crate::format::age::{CHUNK_LEN, NONCE_LEN, STORED_CHUNK_LEN, Tag};
use crate::io::source::{AgeFile, AgeKey, Source};
use crate::io::stream::NamedReader;
use crate::util::{Context, Error, Name, Result};

/// The header and the key of an age file, which is all that is needed to decrypt it.
#[derive(Clone)]
pub struct Unlocked {
    pub(super) header: Header,
    key: Arc<FileKey>,
}

impl Unlocked {
    /// Fails unless `key` authenticates the header.
    pub(super) fn new(header: Header, key: FileKey) -> Result<Unlocked> {
        header.reader(&key, io::empty())?;
        Ok(Unlocked { header, key: key.into() })
    }

    /// Returns how many bytes of the file are needed to read the first `len` bytes of the plaintext.
    pub fn stored_len_of(&self, len: usize) -> usize {
        self.header.len() + len.div_ceil(CHUNK_LEN as usize) * STORED_CHUNK_LEN as usize
    }

    /// Returns the plaintext of `file` with random access. `start` is any prefix that has been read already.
    pub fn source(&self, file: Source, start: Vec<u8>) -> Result<Source> {
        let chunks = Arc::new(Chunks::new(file.clone(), start, self.header.clone(), self.key.clone()));
        let mut source = Source::new(chunks.clone(), file.name.clone())?;
        if source.len == 0 {
            // An empty source is never read, so check now that the file was not truncated to nothing.
            let mut plaintext = self.stream(file.clone().into_stream(), &file.name);
            io::copy(&mut plaintext, &mut io::sink()).context("read", &file.name)?;
        }
        source.is_remote = file.is_remote;
        source.file = file.file;
        source.mark = file.mark;
        source.with_noise = Some(Arc::new(chunks::WithNoise::new(chunks)));
        source.age_file = Some(Arc::new(AgeFile { file: file.clone(), key: Arc::new(self.clone()) }));
        // A local file needs this too, since the chunk cache has a lock.
        let unlocked = self.clone();
        source.reconnect = Some(Arc::new(move || unlocked.source(file.reopen()?, Vec::new())));
        Ok(source)
    }

    /// Returns the plaintext as a stream. `file` must be at its start.
    pub fn stream<R: Read>(&self, file: R, name: &Name) -> Plaintext<R> {
        let file = NamedReader { stream: file, name: name.clone() };
        let payload = BufReader::new(SkipHeader { file, skip: self.header.len() as u64 });
        Plaintext {
            reader: self.header.reader(&self.key, payload).expect("the key has opened this header before"),
            position: 0,
            header_len: self.header.len(),
            name: name.clone(),
        }
    }
}

impl AgeKey for Unlocked {
    fn header(&self) -> &[u8] {
        self.header.bytes()
    }

    fn decrypt(&self, file: Source) -> Result<Source> {
        self.source(file, Vec::new())
    }

    fn decrypt_stream<'a>(&self, file: Box<dyn Read + 'a>, name: &Name) -> Box<dyn Read + 'a> {
        Box::new(self.stream(file, name))
    }

    /// The `age` crate encrypts only whole files, under a new key. So this follows the payload section of its format.
    fn encrypt_chunk(&self, number: u64, is_last: bool, chunk: &mut [u8]) -> Tag {
        let salt = &self.header.bytes()[self.header.len() - NONCE_LEN..];
        let cipher = ChaCha20Poly1305::new(&hkdf(salt, b"payload", self.key.expose_secret()).into());
        let mut nonce = [0; 12];
        nonce[3..11].copy_from_slice(&number.to_be_bytes());
        nonce[11] = is_last.into();
        let tag = cipher.encrypt_inout_detached(&nonce.into(), &[], chunk.into());
        tag.expect("a chunk is within the cipher's limit").into()
    }
}

/// A reader that discards the first `skip` bytes of `file`.
struct SkipHeader<R> {
    file: R,
    skip: u64,
}

impl<R: Read> Read for SkipHeader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.skip > 0 {
            io::copy(&mut self.file.by_ref().take(std::mem::take(&mut self.skip)), &mut io::sink())?;
        }
        self.file.read(buffer)
    }
}

/// The plaintext of an age file, as a stream.
pub struct Plaintext<R> {
    reader: StreamReader<HeaderAndPayload<BufReader<SkipHeader<NamedReader<R>>>>>,
    position: u64,
    header_len: usize,
    name: Name,
}

impl<R: Read> Read for Plaintext<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.reader.read(buffer) {
            Ok(len) => {
                self.position += len as u64;
                Ok(len)
            }
            // `NamedReader` wraps every I/O error in one of ours, so any other error comes from decryption.
            Err(error) if error.get_ref().is_some_and(|cause| cause.is::<Error>()) => Err(error),
            Err(_) => {
                Err(chunks::damaged(self.header_len, self.position / CHUNK_LEN).about(&self.name).into())
            }
        }
    }
}
