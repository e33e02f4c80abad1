//! Random access to the plaintext of an age file, from many threads.
//!
//! Each read fetches its chunks in one request and has a decryptor to itself, so no lock is held while it
//! waits or decrypts. A chunk that is wanted only in part is cached, since the rest is usually wanted next.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use age_core::format::FileKey;

use super::decryptor::ChunkDecryptor;
use super::header::Header;
use crate::format::age::{CHUNK_LEN, Payload, STORED_CHUNK_LEN};
use crate::io::source::{ReadAt, Source};
use crate::util::{Error, Pool, Result, lock};

const CACHED_CHUNKS: usize = 16;

pub fn damaged(header_len: usize, chunk: u64) -> Error {
    let offset = header_len as u64 + chunk * STORED_CHUNK_LEN;
    Error::damaged("an encrypted chunk is changed, cut short or out of place")
        .with_detail(format_args!("at byte {offset} of the file"))
}

/// The plaintext of an age file, as a [`ReadAt`].
pub struct Chunks {
    file: Source,
    /// The first bytes of `file`, if they have been read already.
    start: Vec<u8>,
    header_len: usize,
    payload: Payload,
    /// The cached chunks, with the most recently used last.
    cache: Mutex<VecDeque<Chunk>>,
    /// They are pooled because creating one parses the header, which may be long.
    decryptors: Pool<ChunkDecryptor>,
}

#[derive(Clone)]
struct Chunk {
    number: u64,
    /// The plaintext, or `None` if the chunk is damaged. Damage is cached too, or each file that shares the
    /// chunk would fetch it again.
    content: Option<Arc<Vec<u8>>>,
    /// Whether the chunk is marked as the last and is not, or the reverse. Salvage can still use its content.
    is_misplaced: bool,
}

/// A buffer that is to be filled with the plaintext from `offset` on.
struct ReadRequest<'a> {
    buffer: &'a mut [u8],
    offset: u64,
    /// The seed of the noise that fills damaged chunks. If it is `None`, a damaged chunk is an error.
    noise: Option<&'a RandomState>,
}

impl ReadRequest<'_> {
    fn end(&self) -> u64 {
        self.offset + self.buffer.len() as u64
    }

    /// Returns the part of the buffer that lies in the plaintext range `place`.
    fn within(&mut self, place: &Range<u64>) -> &mut [u8] {
        let (start, end) = (place.start.max(self.offset), place.end.min(self.end()));
        &mut self.buffer[(start - self.offset) as usize..(end - self.offset) as usize]
    }
}

impl Chunks {
    /// `key` must already have authenticated `header`.
    pub fn new(file: Source, start: Vec<u8>, header: Header, key: Arc<FileKey>) -> Chunks {
        let header_len = header.len();
        let payload = Payload { stored_len: file.len.saturating_sub(header_len as u64) };
        let decryptors = Pool::new(move || ChunkDecryptor::new(&header, &key));
        Chunks { file, start, header_len, payload, cache: Mutex::default(), decryptors }
    }

    fn read(&self, mut wanted: ReadRequest<'_>) -> io::Result<()> {
        if wanted.offset.saturating_add(wanted.buffer.len() as u64) > self.payload.plain_len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if wanted.buffer.is_empty() {
            return Ok(());
        }
        let mut numbers = wanted.offset / CHUNK_LEN..wanted.end().div_ceil(CHUNK_LEN);
        for chunk in self.cached_among(&numbers) {
            self.copy_out(&chunk, &mut wanted)?;
            if chunk.number == numbers.start {
                numbers.start += 1;
            } else if chunk.number == numbers.end - 1 {
                numbers.end -= 1;
            }
        }
        if !numbers.is_empty() {
            self.decrypt(numbers, &mut wanted)?;
        }
        Ok(())
    }

    /// Returns the cached chunks among `numbers`, in order, and marks them as recently used.
    fn cached_among(&self, numbers: &Range<u64>) -> Vec<Chunk> {
        let mut cache = lock(&self.cache);
        let mut found: Vec<_> =
            cache.iter().filter(|chunk| numbers.contains(&chunk.number)).cloned().collect();
        cache.retain(|chunk| !numbers.contains(&chunk.number));
        cache.extend(found.iter().cloned());
        found.sort_by_key(|chunk| chunk.number);
        found
    }

    fn add_to_cache(&self, chunk: Chunk) {
        let mut cache = lock(&self.cache);
        cache.retain(|other| other.number != chunk.number);
        if cache.len() == CACHED_CHUNKS {
            cache.pop_front();
        }
        cache.push_back(chunk);
    }

    /// Copies the chunk's part of the request into the buffer, or handles its damage.
    fn copy_out(&self, chunk: &Chunk, wanted: &mut ReadRequest<'_>) -> Result<()> {
        let (place, noise) = (self.payload.plain(chunk.number), wanted.noise);
        let skip = wanted.offset.saturating_sub(place.start) as usize;
        let part = wanted.within(&place);
        match (&chunk.content, noise) {
            (_, None) if chunk.is_misplaced => return Err(damaged(self.header_len, chunk.number)),
            (Some(content), _) => part.copy_from_slice(&content[skip..skip + part.len()]),
            (None, Some(noise)) => {
                let pattern = noise.hash_one(chunk.number).to_le_bytes();
                (skip..).zip(part).for_each(|(at, byte)| *byte = pattern[at % pattern.len()]);
            }
            (None, None) => return Err(damaged(self.header_len, chunk.number)),
        }
        Ok(())
    }

    fn decrypt(&self, numbers: Range<u64>, wanted: &mut ReadRequest<'_>) -> Result<()> {
        let (stored, mut decryptor) = (self.payload.stored(&numbers), self.decryptors.take());
        let in_file = self.header_len as u64 + stored.start..self.header_len as u64 + stored.end;
        decryptor.load(stored.start, |bytes| {
            if in_file.end > self.start.len() as u64 {
                return self.file.read(in_file, bytes);
            }
            bytes.append(&self.start[in_file.start as usize..in_file.end as usize]);
            Ok(())
        })?;
        for number in numbers {
            let place = self.payload.plain(number);
            let is_last = place.end == self.payload.plain_len();
            let chunk = if wanted.offset <= place.start && place.end <= wanted.end() {
                let out = wanted.within(&place);
                match decryptor.decrypt(number, out) {
                    Ok(is_marked) if is_marked == is_last => continue,
                    Ok(_) => Chunk { number, content: Some(out.to_vec().into()), is_misplaced: true },
                    Err(_) => Chunk { number, content: None, is_misplaced: false },
                }
            } else {
                let mut content = vec![0; (place.end - place.start) as usize];
                match decryptor.decrypt(number, &mut content) {
                    Ok(is_marked) => {
                        Chunk { number, content: Some(content.into()), is_misplaced: is_marked != is_last }
                    }
                    Err(_) => Chunk { number, content: None, is_misplaced: false },
                }
            };
            self.add_to_cache(chunk.clone());
            self.copy_out(&chunk, wanted)?;
        }
        Ok(())
    }
}

impl ReadAt for Chunks {
    fn size(&self) -> io::Result<u64> {
        Ok(self.payload.plain_len())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read(ReadRequest { buffer, offset, noise: None })
    }
}

/// The plaintext, with noise in place of each damaged chunk. With zeros instead, a forger who knew a block
/// could damage just those of its chunks that leave its CRC unchanged.
pub struct WithNoise {
    chunks: Arc<Chunks>,
    noise: RandomState,
}

impl WithNoise {
    pub fn new(chunks: Arc<Chunks>) -> WithNoise {
        WithNoise { chunks, noise: RandomState::new() }
    }
}

impl ReadAt for WithNoise {
    fn size(&self) -> io::Result<u64> {
        self.chunks.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.chunks.read(ReadRequest { buffer, offset, noise: Some(&self.noise) })
    }
}
