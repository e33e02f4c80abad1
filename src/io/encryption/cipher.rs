//! The cipher of an age file's chunks, for mending one. The `age` crate can neither write a chunk again under its old
//! key, nor show what a damaged one holds.

use age::secrecy::ExposeSecret;
use age_core::format::FileKey;
use age_core::primitives::hkdf;
use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};

use super::header::Header;
use crate::format::age::{NONCE_LEN, Tag};
use crate::io::source::ChunkCipher;

/// ChaCha20-Poly1305, with the key of one file's payload.
pub struct PayloadCipher {
    cipher: ChaCha20Poly1305,
    header: Header,
}

impl PayloadCipher {
    pub fn new(header: &Header, key: &FileKey) -> PayloadCipher {
        let nonce = &header.bytes()[header.len() - NONCE_LEN..];
        let cipher = ChaCha20Poly1305::new(&hkdf(nonce, b"payload", key.expose_secret()).into());
        PayloadCipher { cipher, header: header.clone() }
    }
}

impl ChunkCipher for PayloadCipher {
    fn header(&self) -> &[u8] {
        self.header.bytes()
    }

    fn apply(&self, number: u64, is_last: bool, chunk: &mut [u8]) -> Tag {
        let mut nonce = [0; 12];
        nonce[3..11].copy_from_slice(&number.to_be_bytes());
        nonce[11] = is_last.into();
        let tag = self.cipher.encrypt_inout_detached(&nonce.into(), &[], chunk.into());
        tag.expect("a chunk is within the cipher's limit").into()
    }
}
