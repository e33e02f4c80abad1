//! Mending an archive in an age file, whose parity is encrypted with the rest.
//!
//! One changed bit fails a whole chunk of 64 KiB, which would soon use up the parity. So the first round decrypts
//! without checking, and mends that. Anyone can forge such bytes, and parity to suit. So a chunk of the result is
//! *authentic* only if encrypting it gives the tag that the file has for it. If tags are lost too, a second round
//! computes their chunks from the authentic ones alone.
//!
//! An authentic chunk may hold a stored file that only looks like parity. So the second round counts only if it
//! accounts for the whole archive, which such a file cannot do unless it is as long as all that its maker does not know.
//!
//! Only what is authentic, or computed from that, is encrypted again. Every other chunk stays as the file has it.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;

use super::mended::{Mended, Shortfall};
use super::plain::mend_plain;
use crate::format::END_MAGIC;
use crate::format::age::{CHUNK_LEN, Payload, STORED_CHUNK_LEN, TAG_LEN, Tag};
use crate::io::{AgeFile, AgeKey, Forgiving, ReadAt, Source};
use crate::run::Run;
use crate::util::{Context, Growing, Result, cancel};

/// A tag that differs in no more bytes than this still leaves a forger a chance of under 1 in 2^67.
const MAX_WRONG_TAG_BYTES: usize = 2;
/// The end of the archive is looked for this many chunks to either side of where the file ends.
const MAX_SHIFT_IN_CHUNKS: u64 = 256;

pub fn mend(run: &Run<'_>, file: Source, age_file: &AgeFile) -> Result<Option<Mended>> {
    let name = file.name.clone();
    let stored = Arc::new(StoredChunks::new(Forgiving::new(file), age_file.key.clone())?);
    let unchecked = Source::new(Unchecked(stored.clone()), name.clone())?;
    let Some(first) = mend_plain(run, unchecked, true)? else { return Ok(None) };
    let (payload, guess) = (Payload::of_plain_len(first.archive.len), first.archive);

    let mut chunks = Vec::new();
    for number in 0..payload.chunk_count() {
        cancel::check()?;
        let (chunk, _) = stored.compare(&guess, payload, number).context("read", &name)?;
        chunks.room()?.push(chunk);
    }
    let mut rebuilt = Rebuilt { stored: stored.clone(), payload, chunks, guess, computed: None };
    let mut shortfalls = first.shortfalls;
    if rebuilt.chunks.contains(&Chunk::Unproven) {
        let authentic = Authentic {
            guess: rebuilt.guess.clone(),
            chunks: rebuilt.chunks.clone(),
            noise: RandomState::new(),
        };
        let second = mend_plain(run, Source::new(authentic, name.clone())?, true)?;
        match second.filter(|second| !second.has_shifts && second.archive.len == payload.plain_len()) {
            Some(second) => {
                shortfalls = second.shortfalls;
                rebuilt.computed = shortfalls.is_empty().then_some(second.archive);
            }
            None => shortfalls = vec![Shortfall { range: 0..payload.plain_len(), lack: None }],
        }
    }

    let is_restored = |chunk: &&Chunk| {
        **chunk == Chunk::Mended || (**chunk == Chunk::Unproven && rebuilt.computed.is_some())
    };
    let restored_bytes =
        (rebuilt.chunks.iter().filter(is_restored).count() as u64 * CHUNK_LEN).min(payload.plain_len());
    let file = Source::new(rebuilt, name)?;
    Ok(Some(Mended {
        extent: 0..file.len as i64 + stored.tail.shift,
        archive: age_file.key.decrypt(file)?,
        restored_bytes,
        shortfalls,
        file: stored.file.clone(),
        has_shifts: stored.tail.shift != 0,
        is_followed: false,
    }))
}

/// Returns the plaintext with its damage, which is good only for advice.
pub fn unchecked(age_file: &AgeFile) -> Result<Source> {
    let file = &age_file.file;
    let stored = StoredChunks {
        file: Forgiving::new(file.clone()).into(),
        key: age_file.key.clone(),
        tail: Tail::default(),
    };
    Source::new(Unchecked(stored.into()), file.name.clone())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Chunk {
    /// It is authentic as the file has it.
    Intact,
    /// It is authentic after the first round.
    Mended,
    Unproven,
}

/// The encrypted chunks of a damaged file.
struct StoredChunks {
    file: Arc<Forgiving>,
    key: Arc<dyn AgeKey>,
    tail: Tail,
}

/// The chunks that follow a place where bytes were lost or gained. Only one such place can be found.
#[derive(Clone, Copy, Default)]
struct Tail {
    first_chunk: u64,
    shift: i64,
}

impl StoredChunks {
    fn new(file: Forgiving, key: Arc<dyn AgeKey>) -> Result<StoredChunks> {
        let mut stored = StoredChunks { file: file.into(), key, tail: Tail::default() };
        let last = stored.payload().chunk_count().saturating_sub(1);
        if stored.is_authentic(last).context("read", stored.file.name())? {
            return Ok(stored);
        }
        stored.tail.shift = stored.shift_of_end().context("read", stored.file.name())?.unwrap_or(0);
        // Each chunk in turn is tried as the first of the tail.
        while stored.tail.shift != 0
            && stored.tail.first_chunk + 1 < stored.payload().chunk_count()
            && !stored.is_authentic(stored.tail.first_chunk).context("read", stored.file.name())?
        {
            cancel::check()?;
            stored.tail.first_chunk += 1;
        }
        Ok(stored)
    }

    /// The layout that the file had, if it still has its end.
    fn payload(&self) -> Payload {
        let len = self.file.len().saturating_add_signed(-self.tail.shift);
        Payload { stored_len: len.saturating_sub(self.key.header().len() as u64) }
    }

    /// Fills `buffer` from the start of a chunk.
    fn read(&self, number: u64, buffer: &mut [u8]) -> io::Result<()> {
        let shift = if number >= self.tail.first_chunk { self.tail.shift } else { 0 };
        self.file
            .read_padded(buffer, (self.key.header().len() as u64 + number * STORED_CHUNK_LEN) as i64 + shift)
    }

    /// Returns a chunk and its tag.
    fn whole(&self, payload: Payload, number: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; payload.chunk_len(number) + TAG_LEN];
        self.read(number, &mut bytes).map(|()| bytes)
    }

    fn decrypt_unchecked(&self, number: u64) -> io::Result<Vec<u8>> {
        let payload = self.payload();
        let mut bytes = vec![0; payload.chunk_len(number)];
        self.read(number, &mut bytes)?;
        // A stream cipher is its own inverse.
        self.key.encrypt_chunk(number, payload.is_last(number), &mut bytes);
        Ok(bytes)
    }

    fn is_authentic(&self, number: u64) -> io::Result<bool> {
        let (payload, plain) = (self.payload(), self.decrypt_unchecked(number)?);
        Ok(self.encrypt(payload, number, plain) == self.whole(payload, number)?)
    }

    fn encrypt(&self, payload: Payload, number: u64, mut plain: Vec<u8>) -> Vec<u8> {
        let tag: Tag = self.key.encrypt_chunk(number, payload.is_last(number), &mut plain);
        plain.extend(tag);
        plain
    }

    /// Every archive ends in the same bytes. So the file's last bytes give a piece of the key stream, and the place
    /// of that gives the archive's length.
    fn shift_of_end(&self) -> io::Result<Option<i64>> {
        let (mut key_stream, position) =
            (END_MAGIC, self.file.len() as i64 - (TAG_LEN + END_MAGIC.len()) as i64);
        self.file.read_padded(&mut key_stream, position)?;
        key_stream.iter_mut().zip(END_MAGIC).for_each(|(byte, plain)| *byte ^= plain);
        let count = self.payload().chunk_count();
        Ok((count.saturating_sub(MAX_SHIFT_IN_CHUNKS)..count + MAX_SHIFT_IN_CHUNKS).find_map(|number| {
            let mut zeros = vec![0; CHUNK_LEN as usize];
            self.key.encrypt_chunk(number, true, &mut zeros);
            let at = memchr::memmem::find(&zeros, &key_stream)? as u64;
            Some(position - (self.key.header().len() as u64 + number * STORED_CHUNK_LEN + at) as i64)
        }))
    }

    /// Compares a chunk of `guess` with the file's. Also returns it encrypted if it is authentic, or else the file's.
    fn compare(&self, guess: &Source, payload: Payload, number: u64) -> io::Result<(Chunk, Vec<u8>)> {
        let new = self.encrypt(payload, number, plain_chunk(guess, payload, number)?);
        let old = self.whole(payload, number)?;
        let wrong_tag_bytes =
            new.iter().zip(&old).rev().take(TAG_LEN).filter(|(new, old)| new != old).count();
        Ok(match wrong_tag_bytes {
            0 if new == old => (Chunk::Intact, new),
            ..=MAX_WRONG_TAG_BYTES => (Chunk::Mended, new),
            _ => (Chunk::Unproven, old),
        })
    }
}

fn plain_chunk(source: &Source, payload: Payload, number: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(STORED_CHUNK_LEN as usize);
    bytes.resize(payload.chunk_len(number), 0);
    source.bytes().read_exact_at(&mut bytes, number * CHUNK_LEN).map(|()| bytes)
}

/// Fills `buffer` from `offset` on, out of chunks that are `chunk_len` apart.
fn read_chunks(
    mut buffer: &mut [u8],
    mut offset: u64,
    chunk_len: u64,
    chunk: impl Fn(u64) -> io::Result<Vec<u8>>,
) -> io::Result<()> {
    while !buffer.is_empty() {
        let bytes = chunk(offset / chunk_len)?;
        let mut rest = bytes.get((offset % chunk_len) as usize..).unwrap_or_default();
        let len = io::Read::read(&mut rest, buffer)?;
        if len == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        (buffer, offset) = (&mut buffer[len..], offset + len as u64);
    }
    Ok(())
}

/// The plaintext of a damaged file, with its damage. Nothing in it is to be trusted.
struct Unchecked(Arc<StoredChunks>);

impl ReadAt for Unchecked {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.payload().plain_len())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        read_chunks(buffer, offset, CHUNK_LEN, |number| self.0.decrypt_unchecked(number))
    }
}

/// The authentic chunks of the first round. The others are noise, since a forger could foresee the CRC of zeros.
struct Authentic {
    guess: Source,
    chunks: Vec<Chunk>,
    noise: RandomState,
}

impl ReadAt for Authentic {
    fn size(&self) -> io::Result<u64> {
        Ok(self.guess.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let payload = Payload::of_plain_len(self.guess.len);
        read_chunks(buffer, offset, CHUNK_LEN, |number| match self.chunks.get(number as usize) {
            Some(Chunk::Unproven) => {
                let pattern = self.noise.hash_one(number).to_le_bytes();
                Ok(pattern.into_iter().cycle().take(payload.chunk_len(number)).collect())
            }
            _ => plain_chunk(&self.guess, payload, number),
        })
    }
}

/// The age file as it was written, but for the chunks that are neither proven nor computed.
struct Rebuilt {
    stored: Arc<StoredChunks>,
    payload: Payload,
    chunks: Vec<Chunk>,
    /// The results of the first round and of the second.
    guess: Source,
    computed: Option<Source>,
}

impl Rebuilt {
    fn chunk(&self, number: u64) -> io::Result<Vec<u8>> {
        let (stored, payload) = (&self.stored, self.payload);
        match (self.chunks.get(number as usize), &self.computed) {
            // It is proven again, since a failing disk may not give the same bytes twice.
            (Some(Chunk::Mended), _) => stored.compare(&self.guess, payload, number).map(|(_, bytes)| bytes),
            (Some(Chunk::Unproven), Some(computed)) => {
                Ok(stored.encrypt(payload, number, plain_chunk(computed, payload, number)?))
            }
            (Some(Chunk::Intact | Chunk::Unproven), _) => stored.whole(payload, number),
            (None, _) => Ok(Vec::new()),
        }
    }
}

impl ReadAt for Rebuilt {
    fn size(&self) -> io::Result<u64> {
        Ok(self.stored.key.header().len() as u64 + self.payload.stored_len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let header = self.stored.key.header();
        let mut in_header = header.get(offset.min(header.len() as u64) as usize..).unwrap_or_default();
        let len = io::Read::read(&mut in_header, buffer)?;
        let offset = (offset + len as u64).saturating_sub(header.len() as u64);
        read_chunks(&mut buffer[len..], offset, STORED_CHUNK_LEN, |number| self.chunk(number))
    }
}
