//! Decompressing a tar stream.
//!
//! The input may be several compressed streams (gzip members, zstd frames) end to end, with zeros between or
//! after them: bsdtar fills its last block with those. So each is decoded on its own. Other bytes after one,
//! such as a signature, end the input with a warning. If they were really a damaged stream, the tar file is
//! then found to be cut short.

use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

use liblzma::stream::Stream;

use super::format::Compression;
use crate::format::compressor_of;
use crate::io::Input;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Name, Result, cancel};

/// The most history that the input may ask for is 2 GiB, which is what `zstd --long=31` does.
pub const MAX_WINDOW_LOG: u32 = 31;

/// The length of the longest magic number, which is xz's.
const MAGIC_LEN: u64 = 6;

pub fn decompressed(run: &Run<'_>, compression: Compression, input: Input<'_>) -> Result<impl Read> {
    let name = input.name.clone();
    let stream = BufReader::with_capacity(128 << 10, input.into_stream());
    let first = Decoder::new(compression, Cursor::new(Vec::new()).chain(stream))
        .map_err(|error| undecodable(compression.name(), error))?;
    Ok(Streams { run, name, compression, current: Some(first) })
}

/// Converts a decoder's error. One that only wraps a failure to read the input is passed on as it is.
pub fn undecodable(method: &str, error: io::Error) -> Error {
    let xz_error = error.get_ref().and_then(|inner| inner.downcast_ref());
    if let Some(liblzma::stream::Error::Mem | liblzma::stream::Error::MemLimit) = xz_error {
        return Error::new(
            ErrorKind::LimitExceeded,
            format_args!("the {method} data needs more memory than it may have"),
        );
    }
    error.downcast().unwrap_or_else(|error: io::Error| {
        let what = match error.kind() {
            io::ErrorKind::UnexpectedEof => format!("the {method} data is cut short"),
            _ => format!("the {method} data is damaged: {error}"),
        };
        Error::new(ErrorKind::Damaged, what).with_hint(
            "check the command or download that made it; `tar -xf` unpacks what comes before the damage",
        )
    })
}

impl Compression {
    fn name(self) -> &'static str {
        match self {
            Compression::Gzip => "gzip",
            Compression::Zstd => "zstd",
            Compression::Xz => "xz",
            Compression::Bzip2 => "bzip2",
        }
    }
}

/// A decoder that reads one compressed stream, and no byte past it.
enum Decoder<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Zstd(zstd::Decoder<'static, R>),
    Xz(liblzma::bufread::XzDecoder<R>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
}

impl<R: BufRead> Decoder<R> {
    fn new(compression: Compression, input: R) -> io::Result<Decoder<R>> {
        Ok(match compression {
            Compression::Gzip => Decoder::Gzip(flate2::bufread::GzDecoder::new(input).into()),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Decoder::Zstd(decoder)
            }
            Compression::Xz => {
                let stream = Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, 0)?;
                Decoder::Xz(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Compression::Bzip2 => Decoder::Bzip2(bzip2::bufread::BzDecoder::new(input)),
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Decoder::Gzip(decoder) => decoder.read(buffer),
            Decoder::Zstd(decoder) => decoder.read(buffer),
            Decoder::Xz(decoder) => decoder.read(buffer),
            Decoder::Bzip2(decoder) => decoder.read(buffer),
        }
    }

    fn into_input(self) -> R {
        match self {
            Decoder::Gzip(decoder) => decoder.into_inner(),
            Decoder::Zstd(decoder) => decoder.finish(),
            Decoder::Xz(decoder) => decoder.into_inner(),
            Decoder::Bzip2(decoder) => decoder.into_inner(),
        }
    }
}

/// The input, after a few bytes of it that were looked at and put back.
type Peeked<R> = Chain<Cursor<Vec<u8>>, R>;

/// Decodes concatenated compressed streams as one.
struct Streams<'a, R: BufRead> {
    run: &'a Run<'a>,
    name: Name,
    compression: Compression,
    /// The decoder of the current stream, or `None` at the end of the input.
    current: Option<Decoder<Peeked<R>>>,
}

impl<R: BufRead> Streams<'_, R> {
    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut decoder) = self.current.take_if(|_| !buffer.is_empty()) {
            // A little input may take long to decode.
            cancel::check()?;
            let len = decoder.read(buffer)?;
            if len > 0 {
                self.current = Some(decoder);
                return Ok(len);
            }
            self.current = self.next_stream(decoder.into_input())?;
        }
        Ok(0)
    }

    fn next_stream(&self, mut input: Peeked<R>) -> io::Result<Option<Decoder<Peeked<R>>>> {
        let (zeros, mut magic) = (skip_zeros(&mut input)?, Vec::new());
        input.by_ref().take(MAGIC_LEN).read_to_end(&mut magic)?;
        if compressor_of(&magic) == Some(self.compression.name()) {
            // No stream is shorter than the bytes that are put back, so none are left from the last time.
            let (_, rest) = input.into_inner();
            return Decoder::new(self.compression, Cursor::new(magic).chain(rest)).map(Some);
        }
        if !magic.is_empty() {
            // Leaving the rest unread would fail the program that writes it.
            let len = zeros + magic.len() as u64 + io::copy(&mut input, &mut io::sink())?;
            let what = format_args!("what follows the {} data is not kept", self.compression.name());
            let warning = Error::new(ErrorKind::Unsupported, what).with_detail(format_args!("{len} bytes"));
            self.run.problems.warn(warning.about(&self.name));
        }
        Ok(None)
    }
}

impl<R: BufRead> Read for Streams<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_on(buffer).map_err(|error| undecodable(self.compression.name(), error).into())
    }
}

/// Skips zero bytes, and returns how many there were.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<u64> {
    let mut skipped = 0;
    while let zeros @ 1.. = input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
        input.consume(zeros);
        skipped += zeros as u64;
    }
    Ok(skipped)
}
