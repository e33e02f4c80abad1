//! Decompressing a tar stream.
//!
//! It may be several members, frames or streams end to end, with zeros between or after them: bsdtar fills
//! its last block with those. So each is decoded on its own.

use std::io::{self, BufRead, BufReader, Read};

use liblzma::stream::Stream;

use super::format::Compression;
use crate::util::{Error, ErrorKind, Result, cancel};

/// The most history that the input may ask for is 2 GiB, which is what `zstd --long=31` does.
pub const MAX_WINDOW_LOG: u32 = 31;

pub fn decompressed(compression: Compression, input: impl Read) -> Result<impl Read> {
    let first = Decoder::new(compression, BufReader::with_capacity(128 << 10, input));
    Ok(Members { compression, current: Some(first.map_err(|error| undecodable(compression.name(), error))?) })
}

/// A decoder's failure, unless it only passes on that of reading.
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
        Error::new(ErrorKind::Damaged, what).with_hint("check the command or download that made it")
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

/// It reads one member, and no byte past that.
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

struct Members<R: BufRead> {
    compression: Compression,
    /// `None` at the end.
    current: Option<Decoder<R>>,
}

impl<R: BufRead> Members<R> {
    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut decoder) = self.current.take_if(|_| !buffer.is_empty()) {
            // A little input may decode for long.
            cancel::check()?;
            let len = decoder.read(buffer)?;
            if len > 0 {
                self.current = Some(decoder);
                return Ok(len);
            }
            let mut input = decoder.into_input();
            if has_more_than_zeros(&mut input)? {
                self.current = Some(Decoder::new(self.compression, input)?);
            }
        }
        Ok(0)
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_on(buffer).map_err(|error| undecodable(self.compression.name(), error).into())
    }
}

/// Takes the zeros.
fn has_more_than_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = input.fill_buf()?;
        match ahead.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!ahead.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}
