//! The kinds of key: age's own, SSH keys, and passphrases.
// The crate deprecates all but post-quantum keys. But people have the other kinds, and age before 1.3 knows
// only those.
#![allow(deprecated)]

use std::sync::Arc;

use age::secrecy::SecretString;
use age::{pq, scrypt, x25519};

use super::key_file::{self, Form, Found, Item, Parsed, invalid};
use super::ssh;
use crate::util::{Error, Hint, Result};

/// scrypt takes 2^this KiB of memory and about a second. It is the factor that the `age` command uses.
const WORK_FACTOR: u8 = 18;
/// This takes 4 GiB, which is the most that the `age` command accepts.
pub const MAX_WORK_FACTOR: u8 = 22;

pub type PublicKey = Arc<dyn age::Recipient + Send + Sync>;
pub type SecretKey = Arc<dyn age::Identity + Send + Sync>;

/// Returns how many bytes of memory scrypt takes.
pub fn scrypt_memory(work_factor: u8) -> usize {
    usize::try_from(1024u64 << work_factor).unwrap_or(usize::MAX)
}

pub fn recipient_of_passphrase(passphrase: SecretString) -> Result<PublicKey> {
    crate::util::memory::claim(scrypt_memory(WORK_FACTOR))?;
    let mut recipient = scrypt::Recipient::new(passphrase);
    // The default factor depends on the speed of the writer's machine, but a smaller one may read the file.
    recipient.set_work_factor(WORK_FACTOR);
    Ok(Arc::new(recipient))
}

pub fn identity_of_passphrase(passphrase: SecretString) -> SecretKey {
    let mut identity = scrypt::Identity::new(passphrase);
    identity.set_max_work_factor(MAX_WORK_FACTOR);
    Arc::new(identity)
}

pub fn public_key(form: &Form<'_>) -> Result<Parsed<PublicKey>> {
    let key = match form {
        Form::Line(line) if key_file::looks_secret(line) => return Err(secret_as_recipient()),
        Form::Block(block) if block.label.contains("PRIVATE KEY") => return Err(secret_as_recipient()),
        Form::Line(line) if starts_as_age_key(line) => return age_public_key(without_comment(line)),
        Form::Line(line) => ssh::public_key_in_line(line)?,
        Form::Block(block) => ssh::public_key_in_block(block)?,
    };
    Ok(match key {
        Parsed::Usable(key) => Parsed::Usable(Arc::new(key)),
        Parsed::Unusable(why) => Parsed::Unusable(why),
    })
}

fn secret_as_recipient() -> Error {
    let hint = "`age-keygen -y FILE`, `ssh-keygen -y -f FILE` or `openssl pkey -pubout -in FILE` prints its public key";
    invalid("a secret key was given as a recipient", hint)
}

fn starts_as_age_key(line: &str) -> bool {
    line.starts_with("age1") || line.starts_with("AGE1")
}

/// Strips a trailing comment. No age key has a `#` in it.
fn without_comment(line: &str) -> &str {
    line.split_once('#').map_or(line, |(key, _)| key.trim_end())
}

fn age_public_key(text: &str) -> Result<Parsed<PublicKey>> {
    if let Ok(key) = text.parse::<x25519::Recipient>() {
        if is_degenerate(text) {
            return Err(ssh::weak_key());
        }
        return Ok(Parsed::Usable(Arc::new(key)));
    }
    if let Ok(key) = text.parse::<pq::Recipient>() {
        return Ok(Parsed::Usable(Arc::new(key)));
    }
    let is_of_a_plugin = |prefix: &str| prefix.starts_with("age1") && prefix != "age1pq";
    if bech32::decode(text).is_ok_and(|(prefix, _)| is_of_a_plugin(prefix.as_str())) {
        let hint = "to encrypt to it, pipe the archive through `age`";
        return Ok(Parsed::Unusable(invalid("a recipient needs an age plugin", hint)));
    }
    if text.contains(|letter: char| letter.is_whitespace() || letter == ',') {
        let hint = Hint::SeparateRecipients;
        return Err(invalid("a recipient has something else after its key", hint));
    }
    let hint = "check that it was copied whole; for a plugin's key, pipe the archive through `age`";
    Err(invalid("a recipient is mistyped, or needs an age plugin", hint))
}

/// Returns whether the key is one of the few points that every secret maps to zero. The crate panics on
/// those.
fn is_degenerate(recipient: &str) -> bool {
    let point = bech32::decode(recipient).ok().and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_none_or(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

/// A secret key from a file, which is either ready to use or still needs its passphrase.
pub enum Secret {
    Open(SecretKey),
    LockedSsh(age::ssh::EncryptedKey),
}

pub fn secret_keys(mut items: Vec<Item<'_>>) -> Result<Found<Secret>> {
    let is_key = |item: &Item<'_>| match &item.form {
        Form::Line(line) => line.starts_with("AGE-"),
        Form::Block(block) => block.label.contains("PRIVATE KEY"),
    };
    // A key in PEM may have certificates, parameters and any text around it.
    if items.iter().any(|item| matches!(item.form, Form::Block(_)) && is_key(item)) {
        items.retain(is_key);
    }
    key_file::keys(&items, secret_key)
}

fn secret_key(form: &Form<'_>) -> Result<Parsed<Secret>> {
    match form {
        Form::Block(block) if block.label.contains("PRIVATE KEY") => {
            return Ok(match ssh::secret_key(block)? {
                Parsed::Usable(age::ssh::Identity::Encrypted(key)) => Parsed::Usable(Secret::LockedSsh(key)),
                Parsed::Usable(key) => Parsed::Usable(Secret::Open(Arc::new(key))),
                Parsed::Unusable(why) => Parsed::Unusable(why),
            });
        }
        Form::Line(line) if line.starts_with("AGE-PLUGIN-") => {
            let hint = "pipe the archive in by way of `age -d`";
            return Ok(Parsed::Unusable(invalid("has a key that needs an age plugin", hint)));
        }
        Form::Line(line) if line.starts_with("PuTTY-User-Key-File-") => {
            let hint = "`puttygen FILE -O private-openssh -o NEW` converts it";
            return Err(invalid("is a key in PuTTY's format, which age cannot read", hint));
        }
        Form::Line(line) => {
            if let Some(key) = age_secret_key(without_comment(line)) {
                return Ok(Parsed::Usable(Secret::Open(key)));
            }
        }
        Form::Block(_) => {}
    }
    if public_key(form).is_ok() {
        let hint = "name the file that has the secret key";
        return Ok(Parsed::Unusable(invalid("has a public key, which decrypts nothing", hint)));
    }
    Err(invalid(
        "has a line that is no secret key",
        "name a file that age-keygen, ssh-keygen or openssl made",
    ))
}

fn age_secret_key(text: &str) -> Option<SecretKey> {
    if let Ok(key) = text.parse::<x25519::Identity>() {
        return Some(Arc::new(key));
    }
    Some(Arc::new(text.parse::<pq::Identity>().ok()?))
}

pub fn unlock_ssh(key: &age::ssh::EncryptedKey, passphrase: SecretString) -> Option<SecretKey> {
    Some(Arc::new(age::ssh::Identity::from(key.decrypt(passphrase).ok()?)))
}
