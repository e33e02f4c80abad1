//! Random access: one positional-read trait for files, memory and HTTP.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::sys;
use crate::format::Timestamp;
use crate::format::age::Tag;
use crate::util::{Buffer, Context, Name, Result};

/// Bytes that can be read at any offset, from many threads at once. They must not change.
pub trait ReadAt: Send + Sync {
    /// How many bytes there are.
    ///
    /// # Errors
    /// Whatever the medium reports.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` with the bytes from `offset` on.
    ///
    /// # Errors
    /// Whatever the medium reports, or [`io::ErrorKind::UnexpectedEof`] past the end.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

impl ReadAt for [u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..)).unwrap_or_default();
        io::Read::read_exact(&mut rest, buffer)
    }
}

macro_rules! forward_read_at {
    ($([$($generics:tt)*] $owner:ty),*) => {$(
        impl<$($generics)*> ReadAt for $owner {
            fn size(&self) -> io::Result<u64> {
                (**self).size()
            }

            fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
                (**self).read_exact_at(buffer, offset)
            }
        }
    )*};
}

forward_read_at!([] Vec<u8>, [T: ReadAt + ?Sized] &T, [T: ReadAt + ?Sized] Box<T>, [T: ReadAt + ?Sized] Arc<T>);

impl ReadAt for sys::File {
    fn size(&self) -> io::Result<u64> {
        self.seekable_len()?.ok_or(io::ErrorKind::NotSeekable.into())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let whole = self.fill_at(buffer, offset)? == buffer.len();
        if whole { Ok(()) } else { Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the file has shrunk")) }
    }
}

/// A [`ReadAt`] with its size and the name that messages give it.
#[derive(Clone)]
pub struct Source {
    bytes: Arc<dyn ReadAt>,
    pub len: u64,
    pub name: Name,
    /// A number that is unique in the process, so that caches can tell sources apart.
    pub serial: u64,
    pub is_remote: bool,
    /// Whether it is an archive in which several files may use the same data, so that a job returns to it.
    pub has_references: bool,
    pub file: Option<LocalFile>,
    /// The mark of a downloaded file, which passes to whatever is made from it.
    pub mark: Option<sys::DownloadMark>,
    /// Opens the same bytes with new connections and locks. It is set only for a source that has any.
    pub(super) reconnect: Option<Arc<dyn Fn() -> Result<Source> + Send + Sync>>,
    /// For the plaintext of an age file, a view in which damaged chunks read as noise instead of failing.
    pub(super) with_noise: Option<Arc<dyn ReadAt>>,
    pub(super) age_file: Option<Arc<AgeFile>>,
}

/// The encrypted file that a source is the plaintext of.
pub struct AgeFile {
    pub file: Source,
    pub key: Arc<dyn AgeKey>,
}

/// The key of one age file, and so of any other that has the same header.
pub trait AgeKey: Send + Sync {
    /// The bytes before the first chunk.
    fn header(&self) -> &[u8];

    fn decrypt(&self, file: Source) -> Result<Source>;

    fn decrypt_stream<'a>(&self, file: Box<dyn io::Read + 'a>, name: &Name) -> Box<dyn io::Read + 'a>;

    /// Encrypts a chunk in place, and returns its tag. Done to an encrypted chunk, this decrypts it unchecked.
    ///
    /// Two different chunks under one number would give away both. So only what is known to be the chunk's own
    /// content may be encrypted and then leave the process.
    fn encrypt_chunk(&self, number: u64, is_last: bool, chunk: &mut [u8]) -> Tag;
}

/// What is known of a source that is a file on this machine.
#[derive(Clone, Copy)]
pub struct LocalFile {
    pub id: sys::NodeId,
    /// When writing the file began or, if the system has no birth times, when it ended.
    pub begun: Timestamp,
    /// Whether the content is older than the file, as in a copy that kept its time. The sign is a
    /// modification time before the birth time. phz marks archives that it makes from others this way.
    pub holds_older_content: bool,
}

impl Source {
    pub fn new(bytes: impl ReadAt + 'static, name: Name) -> Result<Source> {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        let len = bytes.size().context("read", &name)?;
        Ok(Source {
            bytes: Arc::new(bytes),
            len,
            name,
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
            is_remote: false,
            has_references: false,
            file: None,
            mark: None,
            reconnect: None,
            with_noise: None,
            age_file: None,
        })
    }

    pub fn of_file(file: sys::File, name: Name) -> Result<Source> {
        let stat = file.stat().context("read", &name)?;
        let modified = stat.metadata.mtime();
        let birth_time = file.birth_time().unwrap_or(modified);
        let local = LocalFile {
            id: stat.id,
            begun: birth_time.min(modified),
            holds_older_content: modified < birth_time,
        };
        Ok(Source { file: Some(local), mark: file.download_mark(), ..Source::new(file, name)? })
    }

    pub fn is_decrypted(&self) -> bool {
        self.with_noise.is_some()
    }

    pub fn age_file(&self) -> Option<&AgeFile> {
        self.age_file.as_deref()
    }

    /// Returns the bytes as they are stored, which may be encrypted.
    pub fn stored(&self) -> &Source {
        self.age_file().map_or(self, |age_file| &age_file.file)
    }

    /// Whether even a short read is slow, since it waits for a server or decrypts a whole chunk.
    pub fn has_slow_reads(&self) -> bool {
        self.is_remote || self.is_decrypted()
    }

    /// Makes damaged age chunks read as noise instead of failing. Salvage then finds the damage by checksums.
    pub fn with_damage_as_noise(self) -> Source {
        Source { bytes: self.with_noise.clone().unwrap_or(self.bytes), ..self }
    }

    /// Returns a source whose reads go to `front`, which must give the same bytes. [Reopening](Self::reopen) it
    /// leaves `front` behind.
    pub fn read_through(self, front: impl ReadAt + 'static) -> Source {
        let plain = Source { has_references: false, ..self.clone() };
        Source { bytes: Arc::new(front), reconnect: Some(Arc::new(move || plain.reopen())), ..self }
    }

    /// Returns a source of the same bytes, with new connections if this one has any.
    pub fn reopen(&self) -> Result<Source> {
        let Some(reconnect) = &self.reconnect else { return Ok(self.clone()) };
        Ok(Source { name: self.name.clone(), ..reconnect()? })
    }

    /// Appends the part of `range` that exists to `out`. The caller must bound the range's length.
    pub fn read(&self, range: Range<u64>, out: &mut Buffer) -> Result<()> {
        let len = range.end.min(self.len).saturating_sub(range.start) as usize;
        if len > 0 {
            self.bytes.read_exact_at(&mut out.room(len)[..len], range.start).context("read", &self.name)?;
            out.advance(len);
        }
        Ok(())
    }

    pub fn bytes(&self) -> &dyn ReadAt {
        &*self.bytes
    }

    /// Returns a buffered reader that goes from start to end.
    pub fn into_stream(self) -> impl io::Read + use<> {
        io::BufReader::with_capacity(
            if self.is_remote { 4 << 20 } else { 64 << 10 },
            Sequential { source: self, position: 0 },
        )
    }
}

struct Sequential {
    source: Source,
    position: u64,
}

impl io::Read for Sequential {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.source.len - self.position).min(buffer.len() as u64) as usize;
        if len > 0 {
            self.source.bytes.read_exact_at(&mut buffer[..len], self.position)?;
        }
        self.position += len as u64;
        Ok(len)
    }
}
