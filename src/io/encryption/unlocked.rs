//! An age file whose key is known.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use age::stream::StreamReader;
use age_core::format::FileKey;

use super::chunks::{self, Chunks};
use super::cipher::PayloadCipher;
use super::header::{Header, HeaderAndPayload};
use crate::format::age::{CHUNK_LEN, STORED_CHUNK_LEN};
use crate::io::source::{AgeFile, Source};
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
        let unlocked = self.clone();
        source.age_file = Some(Arc::new(AgeFile {
            file: file.clone(),
            decrypt: Box::new(move |other| unlocked.source(other, Vec::new())),
            cipher: Arc::new(PayloadCipher::new(&self.header, &self.key)),
        }));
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
