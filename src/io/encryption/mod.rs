//! Archives as age files. All cryptography is the `age` crate's, but for the encryption of one chunk, which mending needs.
//!
//! A file has a random key, which its header holds once for each of its `recipients`. An `encryptor` writes
//! the file. One of the reader's `identities` recovers the key, and the file is then `unlocked`: it can be
//! read as a stream, or its `chunks` in any order, by a `decryptor`. `keys` parses the kinds of key, with
//! `ssh` for those that are not age's own. `key_file` cuts the files that hold them into lines and `pem`
//! blocks; such a file may be `locked` too. `absent` stands in for all this in a build without the
//! `encryption` feature.
//!
//! No message quotes a key, or a line of a file of keys, since it may be a secret in the wrong place.

mod chunks;
mod decryptor;
mod encryptor;
mod header;
mod identities;
mod key_file;
mod keys;
mod locked;
mod pem;
mod recipients;
mod ssh;
mod unlocked;

pub use encryptor::{EncryptingWriter, FileEncryptor};
pub use identities::{DecryptingReader, Identities};
pub use locked::Locked;
pub use recipients::Recipients;
pub use unlocked::Unlocked;
