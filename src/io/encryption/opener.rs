//! The crate's reader, made to open whichever chunks it is given.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use age::stream::StreamReader;
use age_core::format::FileKey;

use super::header::{Header, Joined};
use crate::format::age::{CHUNK_LEN, STORED_CHUNK_LEN};
use crate::util::{Buffer, Result, lock};

pub struct Opener {
    reader: StreamReader<Joined<BufReader<Tray>>>,
    tray: Tray,
}

/// The crate's reader keeps its input to itself, so the two share this.
#[derive(Clone, Default)]
struct Tray(Arc<Mutex<Excerpt>>);

/// Some chunks in their place, as a payload that has nothing elsewhere.
#[derive(Default)]
struct Excerpt {
    bytes: Buffer,
    start: u64,
    position: u64,
    /// The payload seems to end here.
    limit: u64,
}

impl Opener {
    /// `key` has authenticated `header`.
    pub fn new(header: &Header, key: &FileKey) -> Opener {
        let tray = Tray::default();
        // With no room, it reads nothing ahead that could outlast a load.
        let reader = header.reader(key, BufReader::with_capacity(0, tray.clone()));
        Opener { reader: reader.expect("the key has opened this header before"), tray }
    }

    /// Takes the chunks that `fetch` appends, which lie at `start` in the payload.
    pub fn load(&mut self, start: u64, fetch: impl FnOnce(&mut Buffer) -> Result<()>) -> Result<()> {
        let mut excerpt = lock(&self.tray.0);
        excerpt.start = start;
        excerpt.bytes.clear();
        fetch(&mut excerpt.bytes)
    }

    /// Fills `out` with the content of a loaded chunk, and returns whether that is marked as the last.
    pub fn open(&mut self, number: u64, out: &mut [u8]) -> io::Result<bool> {
        lock(&self.tray.0).limit = (number + 1) * STORED_CHUNK_LEN;
        // A seek straight to a chunk's start would make the reader check the file's last chunk too.
        self.reader.seek(SeekFrom::Start(number * CHUNK_LEN + 1))?;
        self.reader.seek(SeekFrom::Start(number * CHUNK_LEN))?;
        self.reader.read_exact(out)?;
        // The reader does not show the mark, but takes the end of its input for an error without it.
        Ok(matches!(self.reader.read(&mut [0]), Ok(0)))
    }
}

impl Read for Tray {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut excerpt = lock(&self.0);
        let room = excerpt.limit.saturating_sub(excerpt.position).min(buffer.len() as u64);
        let (buffer, at) = (&mut buffer[..room as usize], excerpt.position.checked_sub(excerpt.start));
        let len = at.and_then(|at| excerpt.bytes.get(at as usize..)).unwrap_or_default().read(buffer)?;
        excerpt.position += len as u64;
        Ok(len)
    }
}

impl Seek for Tray {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let mut excerpt = lock(&self.0);
        excerpt.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => excerpt.position.saturating_add_signed(step),
            SeekFrom::End(step) => (excerpt.start + excerpt.bytes.len() as u64).saturating_add_signed(step),
        };
        Ok(excerpt.position)
    }
}
