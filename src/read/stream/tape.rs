//! Moving forward through an archive, whether it is a stream or has random access.

use std::io::Read;

use crate::io::{Input, NamedReader, Source, read_up_to};
use crate::read::piece::Data;
use crate::util::{Buffer, Error, ErrorKind, Name, Pool, Result};

/// Enough for most frames' head and table in one read.
const READ_AHEAD: usize = 4 << 10;

enum Medium<R> {
    Random(Source),
    Stream(NamedReader<R>),
}

pub struct Tape<R> {
    medium: Medium<R>,
    position: u64,
    /// Its bytes from `consumed` on are those at `position`.
    window: Buffer,
    consumed: usize,
    buffers: Pool<Buffer>,
    /// The damaged chunk of an age file at which [`take`](Self::take) stopped short.
    pub damage: Option<Error>,
}

impl<'a> Tape<Box<dyn Read + 'a>> {
    pub fn of_input(input: Input<'a>) -> Self {
        match input.source() {
            Some(source) => Tape::on(Medium::Random(source.clone())),
            None => Tape::of_stream(input.into_stream()),
        }
    }
}

impl<R: Read> Tape<R> {
    pub fn of_stream(stream: NamedReader<R>) -> Tape<R> {
        Tape::on(Medium::Stream(stream))
    }

    fn on(medium: Medium<R>) -> Tape<R> {
        Tape {
            medium,
            position: 0,
            window: Buffer::default(),
            consumed: 0,
            buffers: Pool::default(),
            damage: None,
        }
    }

    pub fn name(&self) -> &Name {
        match &self.medium {
            Medium::Random(source) => &source.name,
            Medium::Stream(stream) => &stream.name,
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next `len` bytes or more, and fewer only at the end.
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let have = self.window.len() - self.consumed;
        if have < len {
            self.window.copy_within(self.consumed.., 0);
            self.window.truncate(have);
            self.consumed = 0;
            match &mut self.medium {
                Medium::Stream(stream) => drop(read_up_to(stream, len - have, &mut self.window)?),
                Medium::Random(source) => source.read(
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

    /// Steps over the next `len` bytes, or all that are left, and returns them or their whereabouts.
    pub fn take(&mut self, len: usize) -> Result<Data> {
        let (start, peeked) = (self.position, self.consumed..self.window.len().min(self.consumed + len));
        self.skip(len);
        match &mut self.medium {
            Medium::Random(source) => {
                self.position = source.len.min(start + len as u64);
                Ok(Data::Unread { source: source.clone(), range: start..self.position })
            }
            Medium::Stream(stream) => {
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
