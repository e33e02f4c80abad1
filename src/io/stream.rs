//! Helpers for streams, which can be read only once.

use std::io::{self, Read};

use crate::util::{Buffer, Context, Error, Name, Result, cancel};

/// A stream that puts its name in its errors, and fails once the job is cancelled.
pub struct NamedReader<R> {
    pub stream: R,
    pub name: Name,
}

impl<R: Read> Read for NamedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let outcome = self.stream.read(buffer);
            // Ctrl-C also kills the writer of a pipe, and that must not look like the end of the data.
            cancel::check()?;
            if !outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
                return Ok(outcome.context("read", &self.name)?);
            }
        }
    }
}

/// Appends up to `len` bytes of `stream` to `out`, fewer only at its end. Returns how many.
/// What was read before an error is in `out` too.
pub fn read_up_to(stream: &mut impl Read, len: usize, out: &mut Buffer) -> Result<usize> {
    let (room, mut filled) = (&mut out.room(len)[..len], 0);
    while filled < len {
        match stream.read(&mut room[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                out.advance(filled);
                return Err(Error::io("read", error));
            }
        }
    }
    out.advance(filled);
    Ok(filled)
}

/// Returns the first `len` bytes of `stream`, and puts them back so that they are read again.
pub fn peek(stream: &mut Box<dyn Read + '_>, name: &Name, len: usize) -> Result<Vec<u8>> {
    let mut start = Buffer::default();
    read_up_to(&mut NamedReader { stream: &mut *stream, name: name.clone() }, len, &mut start)?;
    let rest = std::mem::replace(stream, Box::new(io::empty()));
    *stream = Box::new(io::Cursor::new(start.to_vec()).chain(rest));
    Ok(start.into())
}
