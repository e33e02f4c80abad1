//! Where things lie in an age file (age-encryption.org/v1), in which an encrypted archive is kept.
//!
//! It is a text header, a nonce, and then the plaintext in chunks, each followed by its tag.
#![cfg_attr(not(feature = "encryption"), allow(dead_code))]

use std::ops::Range;

use crate::util::{Error, ErrorKind};

/// The first line of an age file. The newline is included, since a tar file may start with a member of this
/// name.
pub const MAGIC: &[u8] = b"age-encryption.org/v1\n";
pub const ARMOR_MAGIC: &[u8] = b"-----BEGIN AGE ENCRYPTED FILE-----";
/// The longest header that phz reads. The limit is not age's, and leaves room for some ten thousand ordinary
/// recipients.
pub const MAX_HEADER_LEN: usize = 1 << 20;
pub const NONCE_LEN: usize = 16;
pub const CHUNK_LEN: u64 = 64 << 10;
pub const TAG_LEN: usize = 16;
pub const STORED_CHUNK_LEN: u64 = CHUNK_LEN + TAG_LEN as u64;

/// What follows each chunk, and proves that it is unchanged.
pub type Tag = [u8; TAG_LEN];

/// Returns the length of the header and the nonce together, if `start` has all of them.
pub fn header_len(start: &[u8]) -> Option<usize> {
    // Only the header's last line, which has the MAC, starts with `---`.
    let last_line = memchr::memmem::find(start, b"\n---")? + 1;
    let len = last_line + memchr::memchr(b'\n', &start[last_line..])? + 1 + NONCE_LEN;
    (len <= start.len()).then_some(len)
}

/// Whether `start` begins an age file in ASCII armor. The line must end after the magic, as in [`MAGIC`].
pub fn is_armored(start: &[u8]) -> bool {
    matches!(start.strip_prefix(ARMOR_MAGIC), Some([b'\n' | b'\r', ..]))
}

/// If `start` begins an age file, returns the error that says why it cannot be read as it is.
pub fn refusal(start: &[u8]) -> Option<Error> {
    if start.starts_with(MAGIC) {
        return Some(Error::no_key("is encrypted, and no key was given"));
    }
    start.starts_with(ARMOR_MAGIC).then(|| {
        Error::new(ErrorKind::Unsupported, "is an age file in ASCII armor, which has no random access")
            .with_hint("pipe it in by way of `age -d`, and encrypt without -a in future")
    })
}

/// The layout of the chunks that follow the nonce. Offsets count from the start of the first chunk.
#[derive(Clone, Copy)]
pub struct Payload {
    pub stored_len: u64,
}

impl Payload {
    /// The layout of a plaintext that is not empty.
    pub fn of_plain_len(len: u64) -> Payload {
        Payload { stored_len: len + len.div_ceil(CHUNK_LEN) * TAG_LEN as u64 }
    }

    pub fn chunk_count(self) -> u64 {
        self.plain_len().div_ceil(CHUNK_LEN)
    }

    pub fn is_last(self, chunk: u64) -> bool {
        chunk + 1 == self.chunk_count()
    }

    /// The length of a chunk's content, or 0 past the end.
    pub fn chunk_len(self, chunk: u64) -> usize {
        self.plain_len().saturating_sub(chunk * CHUNK_LEN).min(CHUNK_LEN) as usize
    }

    pub fn plain_len(self) -> u64 {
        let whole = self.stored_len / STORED_CHUNK_LEN * CHUNK_LEN;
        match self.stored_len % STORED_CHUNK_LEN {
            0 => whole,
            rest if rest == TAG_LEN as u64 && whole == 0 => 0,
            // A tail too short to be a chunk counts as one byte, so that it is read and reported as damage.
            rest => whole + rest.saturating_sub(TAG_LEN as u64).max(1),
        }
    }

    /// Where the content of a chunk lies in the plaintext.
    pub fn plain(self, chunk: u64) -> Range<u64> {
        chunk * CHUNK_LEN..self.plain_len().min((chunk + 1) * CHUNK_LEN)
    }

    pub fn stored(self, chunks: &Range<u64>) -> Range<u64> {
        chunks.start * STORED_CHUNK_LEN..self.stored_len.min(chunks.end.saturating_mul(STORED_CHUNK_LEN))
    }
}
