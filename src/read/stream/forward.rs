//! Moving forward through an archive, whether it is a stream or has random access.

use std::io::Read;

use crate::io::{Input, NamedReader, Source, read_up_to};
use crate::read::fetched::with_references;
use crate::read::piece::{Data, REFERENCE_CACHE_LEN};
use crate::util::{Buffer, Error, ErrorKind, Name, Pool, Result};

/// Enough for most frames' head and table in one read.
const READ_AHEAD: usize = 4 << 10;

enum Backing<R> {
    Random(Source),
    Stream(NamedReader<R>),
}

/// A buffered reader that only moves forward. With random access, it steps over data without reading it.
pub struct ForwardReader<R> {
    backing: Backing<R>,
    position: u64,
    /// The peeked bytes. `window[consumed]` is the byte at `position`.
    window: Buffer,
    consumed: usize,
    buffers: Pool<Buffer>,
    /// The error for the damaged age chunk at which [`take`](Self::take) stopped short.
    pub damage: Option<Error>,
}

impl<'a> ForwardReader<Box<dyn Read + 'a>> {
    pub fn of_input(input: Input<'a>) -> Self {
        match input.source() {
            Some(source) => ForwardReader::on(Backing::Random(source.clone())),
            None => ForwardReader::of_stream(input.into_stream()),
        }
    }
}

impl<R: Read> ForwardReader<R> {
    pub fn of_stream(stream: NamedReader<R>) -> ForwardReader<R> {
        ForwardReader::on(Backing::Stream(stream))
    }

    /// Returns a reader with random access. For a stream, of which nothing may have been consumed, `keep` makes
    /// the copy.
    pub fn into_copy(self, keep: impl FnOnce(&mut dyn Read) -> Result<Source>) -> Result<ForwardReader<R>> {
        let Backing::Stream(stream) = self.backing else { return Ok(self) };
        let name = stream.name.clone();
        let mut copy = keep(&mut self.window.chain(stream))?;
        copy.name = name;
        Ok(ForwardReader::on(Backing::Random(copy)))
    }

    fn on(backing: Backing<R>) -> ForwardReader<R> {
        ForwardReader {
            backing,
            position: 0,
            window: Buffer::default(),
            consumed: 0,
            buffers: Pool::default(),
            damage: None,
        }
    }

    pub fn name(&self) -> &Name {
        match &self.backing {
            Backing::Random(source) => &source.name,
            Backing::Stream(stream) => &stream.name,
        }
    }

    /// Marks the source of the data that it hands out as one that [has references](Source::has_references).
    pub fn expect_references(&mut self) {
        if let Backing::Random(source) = &mut self.backing {
            *source = with_references(source.clone(), REFERENCE_CACHE_LEN);
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// Returns the next `len` bytes or more without consuming them. It returns fewer only at the end.
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let have = self.window.len() - self.consumed;
        if have < len {
            self.window.copy_within(self.consumed.., 0);
            self.window.truncate(have);
            self.consumed = 0;
            match &mut self.backing {
                Backing::Stream(stream) => drop(read_up_to(stream, len - have, &mut self.window)?),
                Backing::Random(source) => source.read(
                    self.position + have as u64..self.position + (len + READ_AHEAD) as u64,
                    &mut self.window,
                )?,
            }
        }
        Ok(&self.window[self.consumed..])
    }

    /// Steps over up to `len` of the bytes that have been peeked at.
    pub fn skip(&mut self, len: usize) {
        let len = len.min(self.window.len() - self.consumed);
        self.consumed += len;
        self.position += len as u64;
    }

    /// Steps over the next `len` bytes, or all that are left, and returns them or their location.
    pub fn take(&mut self, len: usize) -> Result<Data> {
        let (start, peeked) = (self.position, self.consumed..self.window.len().min(self.consumed + len));
        self.skip(len);
        match &mut self.backing {
            Backing::Random(source) => {
                self.position = source.len.min(start + len as u64);
                Ok(Data::Unread { source: source.clone(), range: start..self.position })
            }
            Backing::Stream(stream) => {
                let mut bytes = self.buffers.buffer();
                bytes.append(&self.window[peeked.clone()]);
                match read_up_to(stream, len - peeked.len(), &mut bytes) {
                    Err(error) if error.kind() == ErrorKind::Damaged => self.damage = Some(error),
                    outcome => drop(outcome?),
                }
                self.position = start + bytes.len() as u64;
                Ok(Data::Read { offset: start, bytes })
            }
        }
    }
}
