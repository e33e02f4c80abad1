//! One deflate stream, made in parallel.
//!
//! Each chunk is compressed on its own and ends on a byte boundary without ending the stream, so chunks can
//! be put end to end, and one may be put many times. The idea is pigz's.

use crc32fast::Hasher;
use flate2::{Compress, Compression, FlushCompress, Status};

use crate::util::Pool;

pub struct Chunk {
    pub bytes: Vec<u8>,
    /// The CRC of the uncompressed data.
    pub crc: Hasher,
}

/// An empty block that ends a stream.
pub const END: [u8; 2] = [0x03, 0x00];

/// A pool of compressors that threads share.
#[derive(Clone)]
pub struct Deflaters(Pool<Compress>);

impl Deflaters {
    pub fn new(level: u8) -> Deflaters {
        Deflaters(Pool::new(move || Compress::new(Compression::new(level.into()), false)))
    }

    pub fn chunk(&self, data: &[u8], ends_stream: bool) -> Chunk {
        let (mut deflater, mut bytes, mut crc) = (self.0.take(), Vec::new(), Hasher::new());
        let flush = if ends_stream { FlushCompress::Finish } else { FlushCompress::Sync };
        deflater.reset();
        loop {
            bytes.reserve(data.len() / 2 + 64);
            let rest = &data[deflater.total_in() as usize..];
            let status = deflater.compress_vec(rest, &mut bytes, flush).expect("the calls are in order");
            // A flush is complete once it leaves room unused.
            let is_flushed = deflater.total_in() == data.len() as u64 && bytes.len() < bytes.capacity();
            if status == Status::StreamEnd || is_flushed && !ends_stream {
                crc.update(data);
                return Chunk { bytes, crc };
            }
        }
    }
}
