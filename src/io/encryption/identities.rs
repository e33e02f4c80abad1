//! A reader's secret keys and passphrases, and how they unlock a file's key.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use age::secrecy::{ExposeSecret, SecretString};
use age_core::format::{FileKey, Stanza};

use super::header::{self, Header};
use super::key_file::{self, Form, invalid};
use super::keys::{self, MAX_WORK_FACTOR, Secret, SecretKey};
use super::locked::Locked;
use super::unlocked::{Plaintext, Unlocked};
use crate::format::age::{MAGIC, MAX_HEADER_LEN, header_len};
use crate::io::stream::{NamedReader, read_up_to};
use crate::util::{Buffer, Error, ErrorKind, Hint, Name, Result, Subject, lock, memory};

/// The secret keys, or the passphrase, with which encrypted files are opened. Clones are cheap.
///
/// An encrypted archive is an [age](https://age-encryption.org/v1) file whose plaintext is an ordinary
/// archive.
///
/// ```
/// use phz::{Archive, EntryPath, Identities, Input, Job, Metadata, Output, PackOptions, Recipients};
/// # let key = age::pq::Identity::generate();
/// # let (public_key, temporary) = (key.to_public().to_string(), tempfile::tempdir()?);
/// # let (path, key_file) = (temporary.path().join("a.phz.age"), temporary.path().join("key.txt"));
/// # std::fs::write(&key_file, age::secrecy::ExposeSecret::expose_secret(&key.to_string()))?;
///
/// let output = Output::file(&path).encrypt(&Recipients::new().key(&public_key)?);
/// let (name, content) = (EntryPath::new("greeting")?, Input::stream(&b"hello"[..]));
/// Job::new().compress_stream(content, name, Metadata::new(0o644), output, &PackOptions::new())?;
/// assert_eq!(Archive::open(&path).unwrap_err().kind(), phz::ErrorKind::NoKey);
///
/// let archive = Archive::new(Input::open(&path)?.decrypt(&Identities::new().file(&key_file)?)?)?;
/// assert_eq!(archive.read("greeting")?, b"hello");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct Identities {
    keys: Vec<SecretKey>,
    locked: Vec<Arc<LockedKeys>>,
    /// Why one of the given keys cannot be used. It is reported only if no other key fits.
    skipped: Option<Error>,
    passphrase: Option<SecretString>,
    asker: Option<Arc<Asker>>,
    /// The last file opened, so that reopening it needs no prompt and no second-long scrypt run.
    last_opened: Arc<Mutex<Option<Opened>>>,
}

#[derive(Clone)]
struct Opened {
    unlocked: Unlocked,
    warning: Option<Error>,
}

type Asker = dyn Fn(Locked<'_>) -> Option<String> + Send + Sync;

/// A file of keys that has a passphrase of its own.
struct LockedKeys {
    name: Name,
    lock: Lock,
    keys: OnceLock<Vec<SecretKey>>,
}

enum Lock {
    Ssh(age::ssh::EncryptedKey),
    /// An age file.
    Age(Vec<u8>),
}

impl fmt::Debug for Identities {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Identities").finish_non_exhaustive()
    }
}

impl Identities {
    /// Creates an empty set.
    pub fn new() -> Identities {
        Identities::default()
    }

    /// Adds the keys in a file that `age-keygen`, `ssh-keygen` or `openssl` made. If it is locked with a
    /// passphrase, that is [asked for](Self::ask) when no other key fits.
    ///
    /// # Errors
    /// If it cannot be read, or holds anything else. The error does not quote it.
    pub fn file(self, path: impl AsRef<Path>) -> Result<Identities> {
        self.add(&key_file::read(path.as_ref())?, path.as_ref().to_name())
    }

    /// Like [`file`](Self::file), given the file's content.
    ///
    /// # Errors
    /// If it is not that of a file of secret keys.
    pub fn keys(self, content: impl AsRef<[u8]>) -> Result<Identities> {
        self.add(content.as_ref(), "the identity".to_name())
    }

    /// Sets the passphrase for a file that was encrypted with one.
    #[must_use]
    pub fn passphrase(self, passphrase: &str) -> Identities {
        Identities { passphrase: Some(passphrase.into()), ..self.without_cached_key() }
    }

    /// Sets the callback that asks for a passphrase that is needed and was not given. `ask` returns `None` if
    /// there is no answer.
    #[must_use]
    pub fn ask(self, ask: impl Fn(Locked<'_>) -> Option<String> + Send + Sync + 'static) -> Identities {
        Identities { asker: Some(Arc::new(ask)), ..self.without_cached_key() }
    }

    /// Returns the warnings to show the user about how the last file was opened.
    pub fn warnings(&self) -> Vec<Error> {
        lock(&self.last_opened).iter().filter_map(|last| last.warning.clone()).collect()
    }

    /// Detaches the cache of the last file opened. Call when a set is about to differ from its clones, so
    /// that they do not get a key that only it can unlock.
    fn without_cached_key(self) -> Identities {
        Identities { last_opened: Arc::default(), ..self }
    }

    fn add(mut self, content: &[u8], name: Name) -> Result<Identities> {
        let locks = self.add_open_keys(content, &name).map_err(|error| error.about(&name))?;
        for lock in locks {
            self.locked.push(Arc::new(LockedKeys { name: name.clone(), lock, keys: OnceLock::new() }));
        }
        Ok(self.without_cached_key())
    }

    /// Adds the keys in `content` that need no passphrase, and returns those that do.
    fn add_open_keys(&mut self, content: &[u8], name: &Name) -> Result<Vec<Lock>> {
        if content.starts_with(MAGIC) {
            return Ok(vec![locked_by_age(content)?]);
        }
        let text = key_file::text(content)?;
        let items = key_file::items(&text);
        if let Some(Form::Block(block)) = items.first().map(|item| &item.form)
            && block.label == "AGE ENCRYPTED FILE"
        {
            let file = block.content.as_ref().ok_or_else(|| header::damaged("is damaged or cut short"))?;
            return Ok(vec![locked_by_age(file)?]);
        }
        let (found, mut locks) = (keys::secret_keys(items)?, Vec::new());
        for secret in found.keys {
            match secret {
                Secret::Open(key) => self.keys.push(key),
                Secret::LockedSsh(key) => locks.push(Lock::Ssh(key)),
            }
        }
        if let Some(why) = found.skipped.into_iter().next() {
            self.skipped.get_or_insert(why.about(name));
        }
        Ok(locks)
    }

    /// Finds the file key. `start` is the whole file, or as much of it as a header may take.
    pub(crate) fn unlock(&self, start: &[u8], name: &Name) -> Result<Unlocked> {
        let header = Header::of(start)?;
        if let Some(last) = lock(&self.last_opened).clone().filter(|last| last.unlocked.header == header) {
            return Ok(last.unlocked);
        }
        let stanzas = header.stanzas()?;
        let (key, warning) = match work_factor(&stanzas)? {
            Some(work_factor) => self.by_passphrase(&stanzas, work_factor, name)?,
            None => (self.by_keys(&stanzas)?, None),
        };
        let unlocked = Unlocked::new(header, key)?;
        *lock(&self.last_opened) = Some(Opened { unlocked: unlocked.clone(), warning });
        Ok(unlocked)
    }

    fn ask_about(&self, locked: Locked<'_>) -> Option<SecretString> {
        self.asker.as_ref()?(locked).map(SecretString::from)
    }

    /// Unlocks the file key with a passphrase. Also returns a warning if the passphrase worked only without
    /// its control characters.
    fn by_passphrase(
        &self,
        stanzas: &[Stanza],
        work_factor: u8,
        name: &Name,
    ) -> Result<(FileKey, Option<Error>)> {
        let passphrase = self
            .passphrase
            .clone()
            .or_else(|| self.ask_about(Locked::Archive(&name.to_string())))
            .ok_or_else(|| {
                Error::no_key("is encrypted with a passphrase, and none was given")
                    .with_hint(Hint::GivePassphrase)
            })?;
        memory::claim(keys::scrypt_memory(work_factor))?;
        let open = |passphrase| match keys::identity_of_passphrase(passphrase).unwrap_stanzas(stanzas) {
            Some(Ok(key)) => Ok(Some(key)),
            Some(Err(age::DecryptError::DecryptionFailed)) => Ok(None),
            _ => Err(header::damaged("is damaged")),
        };
        if let Some(key) = open(passphrase.clone())? {
            return Ok((key, None));
        }
        if passphrase.expose_secret().contains(char::is_control)
            && let Some(key) = open(without_controls(passphrase.expose_secret()))?
        {
            let warning =
                Error::no_key("its passphrase is the one given less any tabs and other control keys")
                    .with_hint("phz 1.1 dropped those as they were typed; leave them out for `age` too");
            return Ok((key, Some(warning.about(name))));
        }
        Err(wrong_passphrase())
    }

    fn by_keys(&self, stanzas: &[Stanza]) -> Result<FileKey> {
        let find = |keys: &[SecretKey]| {
            let found = keys.iter().find_map(|key| key.unwrap_stanzas(stanzas));
            found.transpose().map_err(|_| header::damaged("is damaged"))
        };
        if let Some(key) = find(&self.keys)? {
            return Ok(key);
        }
        let mut refusal = None;
        for locked in &self.locked {
            match self.keys_in(locked).map_err(|error| error.about(&locked.name)) {
                Ok(keys) => {
                    if let Some(key) = find(keys)? {
                        return Ok(key);
                    }
                }
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        if let Some(refusal) = refusal {
            return Err(refusal);
        }
        if self.keys.is_empty() && self.locked.is_empty() {
            return Err(Error::no_key("is encrypted to a key, and none was given"));
        }
        let error = Error::no_key("is encrypted, and no key that was given opens it")
            .with_hint(Hint::TryAnotherIdentity);
        Err(match &self.skipped {
            Some(why) => error.so(why),
            None => error,
        })
    }

    fn keys_in<'a>(&self, locked: &'a LockedKeys) -> Result<&'a [SecretKey]> {
        if let Some(keys) = locked.keys.get() {
            return Ok(keys);
        }
        let passphrase = self.ask_about(Locked::Keys(&locked.name.to_string())).ok_or_else(|| {
            Error::no_key("is locked with a passphrase of its own, and none was given")
                .with_hint("run this on a terminal to be asked for it, or use a key that is not locked")
        })?;
        let keys = match &locked.lock {
            Lock::Ssh(key) => {
                // The crate does not tell a wrong passphrase from an unsupported key type.
                let hint = "try again; it also fails if the key is neither ed25519 nor RSA";
                vec![keys::unlock_ssh(key, passphrase).ok_or_else(|| wrong_passphrase().with_hint(hint))?]
            }
            Lock::Age(file) => {
                let opener = Identities { passphrase: Some(passphrase), ..Identities::new() };
                let content =
                    key_file::read_all(opener.unlock(file, &locked.name)?.stream(&file[..], &locked.name))?;
                let inside = Identities::new().add(&content, locked.name.clone())?;
                if !inside.locked.is_empty() {
                    return Err(invalid("is locked twice", "take one of the locks off"));
                }
                inside.keys
            }
        };
        Ok(locked.keys.get_or_init(|| keys))
    }
}

fn wrong_passphrase() -> Error {
    Error::no_key("the passphrase does not open it").with_hint("try again; case and spaces count")
}

/// Removes control characters and escape sequences, such as arrow keys send, as phz 1.1 did to a typed
/// passphrase.
fn without_controls(typed: &str) -> SecretString {
    let (mut letters, mut kept) = (typed.chars(), String::with_capacity(typed.len()));
    while let Some(letter) = letters.next() {
        if letter == '\x1b' && matches!(letters.next(), Some('[' | 'O')) {
            letters.find(|last| ('@'..='~').contains(last));
        } else if !letter.is_control() {
            kept.push(letter);
        }
    }
    kept.into()
}

/// Accepts an age file as a locked key file. Fails unless it is encrypted with a passphrase.
fn locked_by_age(file: &[u8]) -> Result<Lock> {
    if work_factor(&Header::of(file)?.stanzas()?)?.is_none() {
        return Err(invalid("is itself encrypted to a key", "check the order of the arguments"));
    }
    Ok(Lock::Age(file.to_vec()))
}

/// Returns the scrypt work factor, or `None` if the file has no passphrase. An excessive factor is refused
/// here, before the user is prompted.
fn work_factor(stanzas: &[Stanza]) -> Result<Option<u8>> {
    let Some(stanza) = stanzas.iter().find(|stanza| stanza.tag == "scrypt") else { return Ok(None) };
    let digits = stanza.args.get(1).filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
    match digits.ok_or_else(|| header::damaged("is damaged"))?.parse() {
        Ok(work_factor @ ..=MAX_WORK_FACTOR) => Ok(Some(work_factor)),
        _ => {
            let what =
                format_args!("its header asks for absurd work: a scrypt factor over 2^{MAX_WORK_FACTOR}");
            Err(Error::new(ErrorKind::LimitExceeded, what).with_hint("ask its maker to encrypt it again"))
        }
    }
}

/// The plaintext of an age file that is read once, for a [`StreamReader`](crate::StreamReader). No byte is
/// handed back before its chunk has been authenticated.
///
/// [`EncryptingWriter`](crate::EncryptingWriter) has an example.
pub struct DecryptingReader<R>(Plaintext<io::Chain<io::Cursor<Vec<u8>>, R>>);

impl<R> fmt::Debug for DecryptingReader<R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("DecryptingReader").finish_non_exhaustive()
    }
}

impl<R: Read> DecryptingReader<R> {
    /// Reads the header.
    ///
    /// # Errors
    /// As for [`Input::decrypt`](crate::Input::decrypt), or if `stream` is no age file.
    pub fn new(stream: R, identities: &Identities) -> Result<DecryptingReader<R>> {
        let (mut file, mut start) = (NamedReader { stream, name: "stream".to_name() }, Buffer::default());
        read_up_to(&mut file, MAGIC.len(), &mut start)?;
        if *start != *MAGIC {
            return Err(Error::new(ErrorKind::NotAnArchive, "is not an age file").about(&file.name));
        }
        while header_len(&start).is_none() {
            let more = start.len().min(MAX_HEADER_LEN - start.len());
            if read_up_to(&mut file, more, &mut start)? == 0 {
                break;
            }
        }
        let unlocked = identities.unlock(&start, &file.name).map_err(|error| error.about(&file.name))?;
        Ok(DecryptingReader(unlocked.stream(io::Cursor::new(start.into()).chain(file.stream), &file.name)))
    }
}

impl<R: Read> Read for DecryptingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
