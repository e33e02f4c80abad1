//! Random access to the plaintext of an age file, from many threads.
//!
//! Each read fetches its chunks in one piece and has a reader to itself, so no lock is held while it waits or
//! decrypts. A chunk that is wanted only in part is kept, since the rest is usually wanted next.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use age_core::format::FileKey;

use super::header::Header;
use super::opener::Opener;
use crate::format::age::{CHUNK_LEN, Payload, STORED_CHUNK_LEN};
use crate::io::source::{ReadAt, Source};
use crate::util::{Error, Pool, Result, lock};

const KEPT_CHUNKS: usize = 16;

pub fn damaged(header_len: usize, chunk: u64) -> Error {
    let offset = header_len as u64 + chunk * STORED_CHUNK_LEN;
    Error::damaged("an encrypted chunk is changed, cut short or out of place")
        .with_detail(format_args!("at byte {offset} of the file"))
}

pub struct Chunks {
    file: Source,
    /// The first bytes of `file`, or none.
    start: Vec<u8>,
    header_len: usize,
    payload: Payload,
    /// The latest used comes last.
    kept: Mutex<VecDeque<Chunk>>,
    /// Making one parses the header, which may be long.
    openers: Pool<Opener>,
}

#[derive(Clone)]
struct Chunk {
    number: u64,
    /// `None` if it is damaged. That is kept too, or each file that shares it would fetch it again.
    content: Option<Arc<Vec<u8>>>,
    /// Whether it is marked as the last and is not, or the reverse. To salvage, its content is good all the same.
    is_misplaced: bool,
}

/// A buffer that is to be filled with the plaintext from `offset` on.
struct Wanted<'a> {
    buffer: &'a mut [u8],
    offset: u64,
    /// Without it, a damaged chunk is an error.
    noise: Option<&'a RandomState>,
}

impl Wanted<'_> {
    fn end(&self) -> u64 {
        self.offset + self.buffer.len() as u64
    }

    /// Its part that lies in `place`.
    fn within(&mut self, place: &Range<u64>) -> &mut [u8] {
        let (start, end) = (place.start.max(self.offset), place.end.min(self.end()));
        &mut self.buffer[(start - self.offset) as usize..(end - self.offset) as usize]
    }
}

impl Chunks {
    /// `key` has authenticated `header`.
    pub fn new(file: Source, start: Vec<u8>, header: Header, key: Arc<FileKey>) -> Chunks {
        let header_len = header.len();
        let payload = Payload { stored_len: file.len.saturating_sub(header_len as u64) };
        let openers = Pool::new(move || Opener::new(&header, &key));
        Chunks { file, start, header_len, payload, kept: Mutex::default(), openers }
    }

    fn read(&self, mut wanted: Wanted<'_>) -> io::Result<()> {
        if wanted.offset.saturating_add(wanted.buffer.len() as u64) > self.payload.plain_len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if wanted.buffer.is_empty() {
            return Ok(());
        }
        let mut numbers = wanted.offset / CHUNK_LEN..wanted.end().div_ceil(CHUNK_LEN);
        for chunk in self.kept_among(&numbers) {
            self.give(&chunk, &mut wanted)?;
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

    /// In order.
    fn kept_among(&self, numbers: &Range<u64>) -> Vec<Chunk> {
        let mut kept = lock(&self.kept);
        let mut found: Vec<_> =
            kept.iter().filter(|chunk| numbers.contains(&chunk.number)).cloned().collect();
        kept.retain(|chunk| !numbers.contains(&chunk.number));
        kept.extend(found.iter().cloned());
        found.sort_by_key(|chunk| chunk.number);
        found
    }

    fn keep(&self, chunk: Chunk) {
        let mut kept = lock(&self.kept);
        kept.retain(|other| other.number != chunk.number);
        if kept.len() == KEPT_CHUNKS {
            kept.pop_front();
        }
        kept.push_back(chunk);
    }

    fn give(&self, chunk: &Chunk, wanted: &mut Wanted<'_>) -> Result<()> {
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

    fn decrypt(&self, numbers: Range<u64>, wanted: &mut Wanted<'_>) -> Result<()> {
        let (stored, mut opener) = (self.payload.stored(&numbers), self.openers.take());
        let in_file = self.header_len as u64 + stored.start..self.header_len as u64 + stored.end;
        opener.load(stored.start, |bytes| {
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
                match opener.open(number, out) {
                    Ok(is_marked) if is_marked == is_last => continue,
                    Ok(_) => Chunk { number, content: Some(out.to_vec().into()), is_misplaced: true },
                    Err(_) => Chunk { number, content: None, is_misplaced: false },
                }
            } else {
                let mut content = vec![0; (place.end - place.start) as usize];
                match opener.open(number, &mut content) {
                    Ok(is_marked) => {
                        Chunk { number, content: Some(content.into()), is_misplaced: is_marked != is_last }
                    }
                    Err(_) => Chunk { number, content: None, is_misplaced: false },
                }
            };
            self.keep(chunk.clone());
            self.give(&chunk, wanted)?;
        }
        Ok(())
    }
}

impl ReadAt for Chunks {
    fn size(&self) -> io::Result<u64> {
        Ok(self.payload.plain_len())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read(Wanted { buffer, offset, noise: None })
    }
}

/// The plaintext, with noise for each damaged chunk. Were that zeros, a forger who knew a block could damage
/// just those of its chunks that leave its CRC as it was.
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
        self.chunks.read(Wanted { buffer, offset, noise: Some(&self.noise) })
    }
}
