//! A member's bytes: decoded, and held to the size and CRC in the central directory.

use std::io::{self, BufRead, Read};

use liblzma::stream::Stream;

use super::malformed;
use crate::jobs::convert::decompress::{MAX_WINDOW_LOG, undecodable};
use crate::util::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Method(pub u16);

impl Method {
    pub const STORE: Method = Method(0);
    pub const DEFLATE: Method = Method(8);
    const DEFLATE64: Method = Method(9);
    const BZIP2: Method = Method(12);
    const LZMA: Method = Method(14);
    const ZSTD_DEPRECATED: Method = Method(20);
    const ZSTD: Method = Method(93);
    const XZ: Method = Method(95);

    /// Whether APPNOTE gives the number a meaning.
    pub fn is_assigned(self) -> bool {
        matches!(self.0, 0..=20 | 93..=99)
    }

    /// Returns a name for messages about a method that cannot be read.
    pub fn name(self) -> String {
        let name = match self.0 {
            1 => "shrink",
            2..=5 => "reduce",
            6 => "implode",
            96 => "jpeg",
            97 => "wavpack",
            98 => "ppmd",
            number => return format!("method {number}"),
        };
        format!("{name} (method {})", self.0)
    }
}

/// A member's compression method, and the size and CRC of its decoded data.
#[derive(Clone, Copy)]
pub struct Coding {
    pub method: Method,
    pub size: u64,
    pub crc: u32,
}

/// A member's decoded data. The read that returns the last byte fails unless the size and the CRC are right.
pub struct Content<'a> {
    decoder: Box<dyn Read + 'a>,
    coding: Coding,
    left: u64,
    crc: crc32fast::Hasher,
}

impl Coding {
    /// Starts decoding `stored`. Returns `None` if the method is unknown.
    pub fn open<'a>(self, stored: impl BufRead + 'a) -> Result<Option<Content<'a>>> {
        let decoder = self.decoder(stored).map_err(|error| undecodable("compressed", error))?;
        let Some(decoder) = decoder else { return Ok(None) };
        let mut content = Content { decoder, coding: self, left: self.size, crc: crc32fast::Hasher::new() };
        if self.size == 0 {
            content.check_end()?;
        }
        Ok(Some(content))
    }

    fn decoder<'a>(self, mut stored: impl BufRead + 'a) -> io::Result<Option<Box<dyn Read + 'a>>> {
        Ok(Some(match self.method {
            _ if self.size == 0 && stored.fill_buf()?.is_empty() => Box::new(stored),
            Method::STORE => Box::new(stored),
            Method::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
            Method::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(stored)),
            Method::BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(stored)),
            Method::ZSTD | Method::ZSTD_DEPRECATED => {
                let mut decoder = zstd::Decoder::with_buffer(stored)?;
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Box::new(decoder)
            }
            Method::XZ => {
                let stream = Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, 0)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(stored, stream))
            }
            Method::LZMA => {
                // A version and a length come before the five bytes that begin an .lzma file, and its size is
                // missing.
                let mut start = [0; 9];
                stored.read_exact(&mut start)?;
                let as_file = io::Cursor::new([&start[4..], &self.size.to_le_bytes()].concat()).chain(stored);
                Box::new(liblzma::bufread::XzDecoder::new_stream(
                    as_file,
                    Stream::new_lzma_decoder(1 << MAX_WINDOW_LOG)?,
                ))
            }
            _ => return Ok(None),
        }))
    }
}

impl Content<'_> {
    fn decode(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.decoder.read(buffer).map_err(|error| undecodable("compressed", error))
    }

    fn check_end(&mut self) -> Result<()> {
        if self.decode(&mut [0])? > 0 {
            return Err(malformed("it is longer than the zip file says"));
        }
        let is_intact = self.crc.clone().finalize() == self.coding.crc;
        if is_intact { Ok(()) } else { Err(malformed("it fails its checksum")) }
    }
}

impl Read for Content<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let len = self.decode(&mut buffer[..wanted])?;
        if len == 0 {
            return Err(malformed("it is shorter than the zip file says").into());
        }
        self.crc.update(&buffer[..len]);
        self.left -= len as u64;
        if self.left == 0 {
            self.check_end()?;
        }
        Ok(len)
    }
}
