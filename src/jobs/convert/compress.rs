//! Compressing a tar stream. The result is a single gzip member, zstd frame, or xz or bzip2 stream, since
//! some readers take only one. Its bytes do not depend on the number of threads.

use std::io::{self, Write};

use liblzma::stream::{Check, MtStreamBuilder};

use super::deflate::{Chunk, Deflaters};
use super::format::Compression;
use crate::run::{Run, Stage};
use crate::util::{Error, Result};

/// The memory for all of xz's threads. Each takes 170 MiB at the usual level, and 1.3 GiB at the highest.
const XZ_MEMORY: u64 = 4 << 30;
const GZIP_CHUNK_LEN: usize = 1 << 20;
/// A gzip header that says deflate and Unix, and has no name or time.
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// Compresses to `out` what `fill` writes.
pub fn compressed(
    run: &Run<'_>,
    compression: Compression,
    level: u8,
    out: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let threads = run.workers.base_threads() as u32;
    let write = || -> io::Result<()> {
        match compression {
            Compression::Gzip => {
                let mut encoder = Gzip::new(run, level, out)?;
                fill(&mut encoder)?;
                encoder.finish()
            }
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(out, level.into())?;
                encoder.include_checksum(true)?;
                encoder.multithread(threads)?;
                fill(&mut encoder)?;
                encoder.finish().map(drop)
            }
            Compression::Xz => {
                let mut settings = MtStreamBuilder::new();
                let each = settings.preset(level.into()).check(Check::Crc64).threads(1).memusage();
                settings.threads(u64::from(threads).min(XZ_MEMORY / each).max(1) as u32);
                let mut encoder = liblzma::write::XzEncoder::new_stream(out, settings.encoder()?);
                fill(&mut encoder)?;
                encoder.finish().map(drop)
            }
            Compression::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(out, bzip2::Compression::new(level.into()));
                fill(&mut encoder)?;
                encoder.finish().map(drop)
            }
        }
    };
    write().map_err(|error| Error::io("compress", error))
}

/// A gzip encoder that deflates chunks in parallel.
struct Gzip<'a> {
    out: &'a mut dyn Write,
    deflaters: Deflaters,
    stage: Stage<Chunk>,
    gathered: Vec<u8>,
    crc: crc32fast::Hasher,
    /// The uncompressed length modulo 2^32, as the trailer has it.
    len: u32,
}

impl<'a> Gzip<'a> {
    fn new(run: &Run<'_>, level: u8, out: &'a mut dyn Write) -> io::Result<Gzip<'a>> {
        out.write_all(&GZIP_HEADER)?;
        let (deflaters, stage) = (Deflaters::new(level), Stage::new(&run.workers));
        Ok(Gzip { out, deflaters, stage, gathered: Vec::new(), crc: crc32fast::Hasher::new(), len: 0 })
    }

    fn submit(&mut self, is_last: bool) -> io::Result<()> {
        let (data, deflaters) = (std::mem::take(&mut self.gathered), self.deflaters.clone());
        self.len = self.len.wrapping_add(data.len() as u32);
        let oldest = self.stage.push(move || deflaters.chunk(&data, is_last));
        oldest.map_or(Ok(()), |chunk| self.put(chunk))
    }

    fn put(&mut self, chunk: Chunk) -> io::Result<()> {
        self.crc.combine(&chunk.crc);
        self.out.write_all(&chunk.bytes)
    }

    fn finish(mut self) -> io::Result<()> {
        self.submit(true)?;
        while let Some(chunk) = self.stage.pop() {
            self.put(chunk)?;
        }
        self.out.write_all([self.crc.finalize(), self.len].map(u32::to_le_bytes).as_flattened())
    }
}

impl Write for Gzip<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.gathered.len() == GZIP_CHUNK_LEN {
            self.submit(false)?;
        }
        let len = bytes.len().min(GZIP_CHUNK_LEN - self.gathered.len());
        self.gathered.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
