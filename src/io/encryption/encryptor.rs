//! Writing an age file.

use std::collections::HashSet;
use std::fmt;
use std::io::{self, IoSlice, Write};
use std::sync::{Arc, Mutex, OnceLock};

use age::stream::StreamWriter;
use age::{EncryptError, Encryptor};
use age_core::format::{FileKey, Stanza};

use super::header::{Header, copy_of};
use super::key_file::invalid;
use super::keys::PublicKey;
use super::recipients::Recipients;
use super::unlocked::Unlocked;
use crate::format::age::MAX_HEADER_LEN;
use crate::util::{Error, Result, lock};

/// How much is encrypted before it is written: enough for few calls, and little enough for the CPU's cache.
const STEP: usize = 256 << 10;

/// Encrypts one age file. It does not own its output, which is passed to each call.
pub struct FileEncryptor {
    writer: StreamWriter<CiphertextBuffer>,
    ciphertext: CiphertextBuffer,
    unlocked: Unlocked,
}

/// The bytes that are encrypted but not yet written. The crate's writer owns its output, so this is shared in
/// order to be drained.
#[derive(Clone, Default)]
struct CiphertextBuffer(Arc<Mutex<Vec<u8>>>);

impl Write for CiphertextBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl CiphertextBuffer {
    fn len(&self) -> usize {
        lock(&self.0).len()
    }

    /// Writes the buffered bytes to `out`. After an error, the unwritten bytes stay in the buffer.
    fn send(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut bytes = lock(&self.0);
        while !bytes.is_empty() {
            match out.write(&bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(len) => drop(bytes.drain(..len)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// A recipient wrapper that captures the file key, so that the writer can read its own file back.
struct KeyCapture<'a> {
    recipient: &'a PublicKey,
    key: &'a OnceLock<FileKey>,
}

impl age::Recipient for KeyCapture<'_> {
    fn wrap_file_key(&self, key: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.key.get_or_init(|| copy_of(key));
        self.recipient.wrap_file_key(key)
    }
}

impl FileEncryptor {
    /// Starts a file with a new random key.
    pub fn new(recipients: &Recipients) -> Result<FileEncryptor> {
        let (key, ciphertext) = (OnceLock::new(), CiphertextBuffer::default());
        let capturing: Vec<_> =
            recipients.keys().iter().map(|recipient| KeyCapture { recipient, key: &key }).collect();
        let encryptor = Encryptor::with_recipients(capturing.iter().map(|it| it as _)).map_err(refusal)?;
        let writer =
            encryptor.wrap_output(ciphertext.clone()).map_err(|error| Error::io("encrypt", error))?;
        if ciphertext.len() > MAX_HEADER_LEN {
            return Err(invalid("the recipients take more than 1 MiB", "let some of them share a key"));
        }
        let header = Header::of(&lock(&ciphertext.0))?;
        let unlocked = Unlocked::new(header, key.into_inner().expect("there is a recipient"))?;
        Ok(FileEncryptor { writer, ciphertext, unlocked })
    }

    /// Like `write_vectored`, it may take only some of the bytes, and takes none if it fails.
    pub fn write(&mut self, slices: &[IoSlice<'_>], out: &mut dyn Write) -> io::Result<usize> {
        self.ciphertext.send(out)?;
        let mut taken = 0;
        for slice in slices {
            let part = &slice[..slice.len().min(STEP - taken)];
            self.writer.write_all(part)?;
            taken += part.len();
        }
        Ok(taken)
    }

    /// Writes the complete chunks. The last one is held back until it is filled or marked as the last.
    pub fn flush(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.ciphertext.send(out)
    }

    pub fn finish(self, out: &mut dyn Write) -> io::Result<Unlocked> {
        self.writer.finish()?.send(out)?;
        Ok(self.unlocked)
    }
}

fn refusal(error: EncryptError) -> Error {
    match error {
        EncryptError::MissingRecipients => invalid("there is no recipient to encrypt to", "name one"),
        EncryptError::MixedRecipientAndPassphrase => {
            invalid("age cannot encrypt both with a passphrase and to keys", "choose one or the other")
        }
        EncryptError::IncompatibleRecipients { .. } => invalid(
            "post-quantum recipients cannot be mixed with others, which would undo their protection",
            "use only age1pq1 keys, or none",
        ),
        other => Error::io("encrypt", io::Error::other(other.to_string())),
    }
}

/// Makes an age file of what is written to it, for a [`Writer`](crate::Writer). It must be
/// [finished](Self::finish), and until then holds back up to 64 KiB, even when it is flushed.
///
/// ```
/// use phz::{DecryptingReader, EncryptingWriter, EntryPath, Identities, Metadata, Method, Recipients, StreamReader, Writer};
/// # let key = age::pq::Identity::generate();
/// # let (public_key, secret_key) = (key.to_public().to_string(), key.to_string());
/// # let secret_key = age::secrecy::ExposeSecret::expose_secret(&secret_key);
///
/// let out = EncryptingWriter::new(Vec::new(), &Recipients::new().key(&public_key)?)?;
/// let mut writer = Writer::new(out, Method::Huffman)?;
/// writer.add_file(EntryPath::new("greeting")?, Metadata::new(0o644), &b"hello"[..])?;
/// let bytes = writer.finish()?.finish()?;
///
/// let plain = DecryptingReader::new(&bytes[..], &Identities::new().keys(secret_key)?)?;
/// assert_eq!(StreamReader::new(plain)?.next_entry()?.unwrap().path().to_string(), "greeting");
/// # Ok::<(), phz::Error>(())
/// ```
pub struct EncryptingWriter<W> {
    encryptor: FileEncryptor,
    out: W,
}

impl<W> fmt::Debug for EncryptingWriter<W> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("EncryptingWriter").finish_non_exhaustive()
    }
}

impl<W: Write> EncryptingWriter<W> {
    /// Writes nothing yet.
    ///
    /// # Errors
    /// If there are no recipients, or they cannot be mixed.
    pub fn new(out: W, recipients: &Recipients) -> Result<EncryptingWriter<W>> {
        Ok(EncryptingWriter { encryptor: FileEncryptor::new(recipients)?, out })
    }

    /// Writes the last chunk, flushes, and returns the output.
    ///
    /// # Errors
    /// If writing fails.
    pub fn finish(mut self) -> Result<W> {
        let written = self.encryptor.finish(&mut self.out).and_then(|_| self.out.flush());
        written.map_err(|error| Error::io("write", error))?;
        Ok(self.out)
    }
}

impl<W: Write> Write for EncryptingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.encryptor.write(slices, &mut self.out)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.encryptor.flush(&mut self.out)?;
        self.out.flush()
    }
}
