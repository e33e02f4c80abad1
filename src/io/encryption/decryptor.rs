//! Decrypting single chunks, in any order, with the `age` crate's stream reader.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use age::stream::StreamReader;
use age_core::format::FileKey;

use super::header::{Header, HeaderAndPayload};
use crate::format::age::{CHUNK_LEN, STORED_CHUNK_LEN};
use crate::util::{Buffer, Result, lock};

/// Decrypts the chunks that were last loaded into it.
pub struct ChunkDecryptor {
    reader: StreamReader<HeaderAndPayload<BufReader<SharedChunks>>>,
    input: SharedChunks,
}

/// The input of the crate's reader. That reader owns its input, so it is shared in order to be refilled.
#[derive(Clone, Default)]
struct SharedChunks(Arc<Mutex<LoadedChunks>>);

/// Some encrypted chunks at their offset, `start`, in a payload that is otherwise empty.
#[derive(Default)]
struct LoadedChunks {
    bytes: Buffer,
    start: u64,
    position: u64,
    /// The position at which the payload appears to end.
    limit: u64,
}

impl ChunkDecryptor {
    /// `key` must already have authenticated `header`.
    pub fn new(header: &Header, key: &FileKey) -> ChunkDecryptor {
        let input = SharedChunks::default();
        // With a capacity of zero, the buffer cannot keep stale bytes from an earlier load.
        let reader = header.reader(key, BufReader::with_capacity(0, input.clone()));
        ChunkDecryptor { reader: reader.expect("the key has opened this header before"), input }
    }

    /// Loads the chunks that `fetch` appends, which lie at `start` in the payload.
    pub fn load(&mut self, start: u64, fetch: impl FnOnce(&mut Buffer) -> Result<()>) -> Result<()> {
        let mut loaded = lock(&self.input.0);
        loaded.start = start;
        loaded.bytes.clear();
        fetch(&mut loaded.bytes)
    }

    /// Fills `out` with the content of a loaded chunk, and returns whether that is marked as the last.
    pub fn decrypt(&mut self, number: u64, out: &mut [u8]) -> io::Result<bool> {
        lock(&self.input.0).limit = (number + 1) * STORED_CHUNK_LEN;
        // A seek straight to a chunk's start would make the reader check the file's last chunk too.
        self.reader.seek(SeekFrom::Start(number * CHUNK_LEN + 1))?;
        self.reader.seek(SeekFrom::Start(number * CHUNK_LEN))?;
        self.reader.read_exact(out)?;
        // The reader does not expose the mark, but the end of its input is an error unless the mark is set.
        Ok(matches!(self.reader.read(&mut [0]), Ok(0)))
    }
}

impl Read for SharedChunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut loaded = lock(&self.0);
        let room = loaded.limit.saturating_sub(loaded.position).min(buffer.len() as u64);
        let (buffer, at) = (&mut buffer[..room as usize], loaded.position.checked_sub(loaded.start));
        let len = at.and_then(|at| loaded.bytes.get(at as usize..)).unwrap_or_default().read(buffer)?;
        loaded.position += len as u64;
        Ok(len)
    }
}

impl Seek for SharedChunks {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let mut loaded = lock(&self.0);
        loaded.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => loaded.position.saturating_add_signed(step),
            SeekFrom::End(step) => (loaded.start + loaded.bytes.len() as u64).saturating_add_signed(step),
        };
        Ok(loaded.position)
    }
}
