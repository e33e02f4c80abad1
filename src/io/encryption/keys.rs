//! The kinds of key: age's own, SSH keys, and passphrases.
// The crate would have everyone move to post-quantum keys. People have the others, and age before 1.3 knows
// no more.
#![allow(deprecated)]

use std::sync::Arc;

use age::secrecy::SecretString;
use age::ssh::{self, ParseRecipientKeyError, UnsupportedKey};
use age::{pq, scrypt, x25519};

use super::key_file::{self, invalid};
use crate::util::{Error, Result};

/// scrypt takes 2^this KiB of memory, and a second or so: what the `age` command asks for.
const WORK_FACTOR: u8 = 18;
/// 4 GiB, which is the most that the `age` command accepts.
pub const MAX_WORK_FACTOR: u8 = 22;

const KINDS: &str = "use an age key, ssh-ed25519, or ssh-rsa of 2,048 bits or more";

pub type PublicKey = Arc<dyn age::Recipient + Send + Sync>;
pub type SecretKey = Arc<dyn age::Identity + Send + Sync>;

/// The memory that scrypt takes.
pub fn work_len(work_factor: u8) -> usize {
    usize::try_from(1024u64 << work_factor).unwrap_or(usize::MAX)
}

pub fn recipient_of_passphrase(passphrase: SecretString) -> Result<PublicKey> {
    crate::util::memory::claim(work_len(WORK_FACTOR))?;
    let mut recipient = scrypt::Recipient::new(passphrase);
    // Left alone, it would depend on how fast this machine is, and a smaller one may have to read the file.
    recipient.set_work_factor(WORK_FACTOR);
    Ok(Arc::new(recipient))
}

pub fn identity_of_passphrase(passphrase: SecretString) -> SecretKey {
    let mut identity = scrypt::Identity::new(passphrase);
    identity.set_max_work_factor(MAX_WORK_FACTOR);
    Arc::new(identity)
}

pub fn public_key(text: &str) -> Result<PublicKey> {
    if key_file::looks_secret(text) {
        let hint = "`age-keygen -y FILE` prints the public key; for an SSH key, it is in FILE.pub";
        return Err(invalid("a secret key was given as a recipient", hint));
    }
    if let Ok(key) = text.parse::<x25519::Recipient>() {
        return if is_degenerate(text) {
            Err(unsupported("a recipient is a key that hides nothing"))
        } else {
            Ok(Arc::new(key))
        };
    }
    if let Ok(key) = text.parse::<pq::Recipient>() {
        return Ok(Arc::new(key));
    }
    if text.starts_with("age1") {
        let hint = "check that it was copied whole; for a plugin's key, pipe the archive through `age`";
        return Err(invalid("a recipient is mistyped, or needs an age plugin", hint));
    }
    let words: Vec<_> = text.split_ascii_whitespace().take(2).collect();
    // The parser waits for more unless something ends the key.
    match format!("{}\n", words.join(" ")).parse::<ssh::Recipient>() {
        Ok(key) => Ok(Arc::new(key)),
        Err(ParseRecipientKeyError::Invalid(_)) if text.starts_with("ssh-") => {
            Err(invalid("a recipient is not a whole SSH key", "it has a space in it, so put it in quotes"))
        }
        Err(ParseRecipientKeyError::Invalid(_)) => Err(invalid(
            "a recipient is not a public key",
            "one starts with age1, ssh-ed25519 or ssh-rsa; a file of them goes to --recipients-file",
        )),
        Err(_) => Err(unsupported("a recipient is an SSH key of a kind or size that age cannot use")),
    }
}

fn unsupported(what: &str) -> Error {
    invalid(what, KINDS)
}

/// Whether it is one of the few points that every secret takes to zero, at which the crate panics.
fn is_degenerate(recipient: &str) -> bool {
    let point = bech32::decode(recipient).ok().and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_none_or(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

/// What a file of secret keys holds.
pub enum Secrets {
    Open(Vec<SecretKey>),
    LockedSsh(ssh::EncryptedKey),
}

pub fn secret_keys(text: &str) -> Result<Secrets> {
    if !text.trim_start().starts_with("-----BEGIN") {
        return key_file::keys(text, age_secret_key).map(Secrets::Open);
    }
    match ssh::Identity::from_buffer(text.trim_start().as_bytes(), None) {
        Ok(ssh::Identity::Encrypted(key)) => Ok(Secrets::LockedSsh(key)),
        Ok(ssh::Identity::Unsupported(UnsupportedKey::EncryptedPem | UnsupportedKey::EncryptedSsh(_))) => {
            Err(invalid(
                "is an SSH key that is locked in a way that age cannot undo",
                "`ssh-keygen -p -f FILE` locks it anew",
            ))
        }
        Ok(ssh::Identity::Unsupported(_)) => Err(unsupported("is an SSH key of a kind that age cannot use")),
        Ok(key) => Ok(Secrets::Open(vec![Arc::new(key)])),
        Err(_) => {
            Err(invalid("is no sound SSH private key", "it must be in OpenSSH's format, or RSA in PEM"))
        }
    }
}

fn age_secret_key(line: &str) -> Result<SecretKey> {
    if let Ok(key) = line.parse::<x25519::Identity>() {
        Ok(Arc::new(key))
    } else if let Ok(key) = line.parse::<pq::Identity>() {
        Ok(Arc::new(key))
    } else if line.starts_with("AGE-PLUGIN-") {
        Err(invalid("has a key that needs an age plugin", "pipe the archive in by way of `age -d`"))
    } else if public_key(line).is_ok() {
        Err(invalid("has a public key, which decrypts nothing", "name the file that has the secret key"))
    } else {
        Err(invalid("has a line that is no secret key", "name a file that age-keygen or ssh-keygen made"))
    }
}

pub fn unlock_ssh(key: &ssh::EncryptedKey, passphrase: SecretString) -> Option<SecretKey> {
    Some(Arc::new(ssh::Identity::from(key.decrypt(passphrase).ok()?)))
}
