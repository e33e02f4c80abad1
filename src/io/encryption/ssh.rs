//! Ed25519 and RSA keys, in the forms that OpenSSH and OpenSSL write.
//!
//! The `age` crate reads OpenSSH's own forms and secret keys in PKCS#1, so the others are turned into those.
// The crate deprecates all but post-quantum keys.
#![allow(deprecated)]

use age::secrecy::zeroize::Zeroizing;
use age::ssh::{Identity, ParseRecipientKeyError, Recipient, UnsupportedKey};
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use curve25519_dalek::EdwardsPoint;
use pkcs1::{RsaPublicKeyRef, UintRef};
use pkcs8::der::Decode;
use pkcs8::der::asn1::OctetStringRef;
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef, SubjectPublicKeyInfoRef};
use sha2::{Digest, Sha512};

use super::key_file::{Parsed, invalid};
use super::pem::{self, Block};
use crate::util::{Error, Hint, Result};

const KINDS: &str = "use an age key, ssh-ed25519, or ssh-rsa of 2,048 to 8,192 bits";
const ED25519: &str = "ssh-ed25519";
const RSA: &str = "ssh-rsa";
/// From RFC 8410.
const ED25519_OID: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
const OPENSSH_LABEL: &str = "OPENSSH PRIVATE KEY";
const PKCS1_LABEL: &str = "RSA PRIVATE KEY";
const OPENSSH_MAGIC: &[u8] = b"openssh-key-v1\0";

/// The options of `authorized_keys`, each of which may also follow `no-`. Any other word before a key may be
/// meant to disable it.
const OPTIONS: [&str; 17] = [
    "agent-forwarding",
    "cert-authority",
    "command",
    "environment",
    "expiry-time",
    "from",
    "permitlisten",
    "permitopen",
    "port-forwarding",
    "principals",
    "pty",
    "restrict",
    "touch-required",
    "tunnel",
    "user-rc",
    "verify-required",
    "x11-forwarding",
];

pub fn weak_key() -> Error {
    invalid("a recipient is a key that hides nothing", KINDS)
}

fn unusable_recipient() -> Parsed<Recipient> {
    Parsed::Unusable(invalid("a recipient is an SSH key of a kind or size that age cannot use", KINDS))
}

fn incomplete_key() -> Error {
    let hint = "check that it was copied whole, on one line; as an argument, put it in quotes";
    invalid("a recipient is not a whole SSH key", hint)
}

fn not_public() -> Error {
    let hint = Hint::GivePublicKey;
    invalid("a recipient is not a public key", hint)
}

/// Parses a line of a `.pub` or `authorized_keys` file.
pub fn public_key_in_line(line: &str) -> Result<Parsed<Recipient>> {
    let mut rest = line;
    let options = take_options(&mut rest);
    let mut words = rest.split_whitespace();
    let key = public_key(words.next().unwrap_or_default(), words.next().unwrap_or_default())?;
    if options.iter().any(|name| name == "cert-authority") {
        let hint = "list the keys that it has signed instead";
        return Ok(Parsed::Unusable(invalid("a recipient is the key of a certificate authority", hint)));
    }
    Ok(key)
}

/// Removes the options from the start of `line` and returns their names. If any is unknown, `line` is left
/// unchanged.
fn take_options(line: &mut &str) -> Vec<String> {
    let (mut names, mut start, mut is_quoted, mut previous) = (Vec::new(), 0, false, ' ');
    for (at, letter) in line.char_indices() {
        if letter == '"' && previous != '\\' {
            is_quoted = !is_quoted;
        } else if !is_quoted && matches!(letter, ',' | ' ' | '\t') {
            let name = line[start..at].split('=').next().unwrap_or_default().to_ascii_lowercase();
            let plain = name.trim_start_matches("no-");
            if !OPTIONS.contains(&plain) {
                break;
            }
            names.push(name);
            start = at + 1;
            if letter != ',' {
                *line = &line[start..];
                return names;
            }
        }
        previous = letter;
    }
    Vec::new()
}

pub fn has_key_in_comment(line: &str) -> bool {
    let mut rest = line;
    take_options(&mut rest);
    // Each key starts with the length of its kind's name, of which three bytes are zero.
    let mut keys = rest.split_whitespace().filter(|word| word.starts_with("AAAA") && word.len() >= 68);
    keys.nth(1).is_some()
}

fn public_key(kind: &str, digits: &str) -> Result<Parsed<Recipient>> {
    let is_digit = |letter: char| letter.is_ascii_alphanumeric() || "+/".contains(letter);
    let digits = digits.split(|letter| !is_digit(letter)).next().unwrap_or_default();
    if kind == RSA && BASE64_STANDARD_NO_PAD.decode(digits).is_ok_and(|key| has_zero_field(&key)) {
        return Err(incomplete_key());
    }
    // The parser waits for more unless something ends the key.
    match format!("{kind} {digits}\n").parse() {
        Ok(Recipient::SshEd25519(_, point)) if point.is_small_order() => Err(weak_key()),
        Ok(key) => Ok(Parsed::Usable(key)),
        Err(ParseRecipientKeyError::Invalid(_)) if kind.starts_with("ssh-") => Err(incomplete_key()),
        Err(ParseRecipientKeyError::Invalid(_)) => Err(not_public()),
        // To the crate, a key that is cut short is of an unknown kind.
        Err(ParseRecipientKeyError::Unsupported(_)) if [ED25519, RSA].contains(&kind) => {
            Err(incomplete_key())
        }
        Err(_) => Ok(unusable_recipient()),
    }
}

pub fn public_key_in_block(block: &Block<'_>) -> Result<Parsed<Recipient>> {
    let content = block.content.as_ref().ok_or_else(incomplete_key)?;
    let key = match block.label {
        "SSH2 PUBLIC KEY" => content.to_vec(),
        "RSA PUBLIC KEY" => rsa_public_key(content)?,
        "PUBLIC KEY" => {
            let info = SubjectPublicKeyInfoRef::from_der(content).map_err(|_| incomplete_key())?;
            match info.algorithm.oid {
                ED25519_OID => fields(&[ED25519.as_bytes(), info.subject_public_key.raw_bytes()]).to_vec(),
                pkcs1::ALGORITHM_OID => rsa_public_key(info.subject_public_key.raw_bytes())?,
                _ => return Ok(unusable_recipient()),
            }
        }
        _ => return Err(not_public()),
    };
    let kind = take_field(&mut &key[..]).ok_or_else(incomplete_key)?;
    public_key(&String::from_utf8_lossy(kind), &BASE64_STANDARD.encode(&key))
}

/// Converts an RSA public key from PKCS#1 to SSH's form.
fn rsa_public_key(der: &[u8]) -> Result<Vec<u8>> {
    let key = RsaPublicKeyRef::from_der(der).map_err(|_| incomplete_key())?;
    // SSH's numbers are signed.
    let signed = |number: UintRef<'_>| match number.as_bytes() {
        bytes @ [0x80..=0xff, ..] => [&[0], bytes].concat(),
        bytes => bytes.to_vec(),
    };
    Ok(fields(&[RSA.as_bytes(), &signed(key.public_exponent), &signed(key.modulus)]).to_vec())
}

fn malformed_private_key() -> Error {
    invalid("is no sound SSH private key", "check that it was copied whole")
}

fn unusable_secret() -> Parsed<Identity> {
    Parsed::Unusable(invalid("is an SSH key of a kind that age cannot use", KINDS))
}

/// Parses a private key. A usable key may still need its passphrase.
pub fn secret_key(block: &Block<'_>) -> Result<Parsed<Identity>> {
    if block.is_locked || block.label == "ENCRYPTED PRIVATE KEY" {
        let hint = Hint::UnlockIdentity;
        return Ok(Parsed::Unusable(invalid("is a key that is locked in a way that age cannot undo", hint)));
    }
    let content = block.content.as_ref().ok_or_else(malformed_private_key)?;
    let text = match block.label {
        OPENSSH_LABEL if open_section(content).is_some_and(has_zero_field) => {
            return Err(malformed_private_key());
        }
        OPENSSH_LABEL | PKCS1_LABEL => pem::encode(block.label, content),
        "PRIVATE KEY" => {
            let info = PrivateKeyInfoRef::from_der(content).map_err(|_| malformed_private_key())?;
            let key = info.private_key.as_bytes();
            match info.algorithm.oid {
                ED25519_OID => {
                    pem::encode(OPENSSH_LABEL, &ed25519_secret_key(key).ok_or_else(malformed_private_key)?)
                }
                pkcs1::ALGORITHM_OID => pem::encode(PKCS1_LABEL, key),
                _ => return Ok(unusable_secret()),
            }
        }
        _ => return Ok(unusable_secret()),
    };
    match Identity::from_buffer(text.as_bytes(), None).map_err(|_| malformed_private_key())? {
        Identity::Unsupported(UnsupportedKey::EncryptedSsh(_)) => Ok(Parsed::Unusable(invalid(
            "is an SSH key that is locked in a way that age cannot undo",
            "`ssh-keygen -p -f FILE` locks it anew",
        ))),
        Identity::Unsupported(_) => Ok(unusable_secret()),
        key => Ok(Parsed::Usable(key)),
    }
}

/// Converts an Ed25519 key from PKCS#8, which holds only the seed, to the layout in OpenSSH's `PROTOCOL.key`.
fn ed25519_secret_key(der: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let seed: &[u8; 32] = <&OctetStringRef>::from_der(der).ok()?.as_bytes().try_into().ok()?;
    // RFC 8032, section 5.1.5.
    let hash = Zeroizing::new(<[u8; 64]>::from(Sha512::digest(seed)));
    let public = EdwardsPoint::mul_base_clamped(*hash.first_chunk()?).compress().to_bytes();
    let pair = Zeroizing::new([*seed, public].concat());
    let (check_numbers, comment, key_count) = ([0; 8], b"", 1u32.to_be_bytes());
    let secret = fields(&[ED25519.as_bytes(), &public, &pair, comment]);
    let section = Zeroizing::new([&check_numbers[..], &secret].concat());
    let no_cipher = fields(&[b"none", b"none", b""]);
    let keys = fields(&[&fields(&[ED25519.as_bytes(), &public]), &section]);
    Some(Zeroizing::new([OPENSSH_MAGIC, &no_cipher, &key_count, &keys].concat()))
}

/// Returns the fields of a secret key in OpenSSH's layout, unless they are encrypted.
fn open_section(content: &[u8]) -> Option<&[u8]> {
    let no_cipher = fields(&[b"none", b"none", b""]);
    let mut keys = content.strip_prefix(OPENSSH_MAGIC)?.strip_prefix(&no_cipher[..])?.get(4..)?;
    let _public = take_field(&mut keys)?;
    take_field(&mut keys)?.get(8..)
}

/// Returns whether a field consists only of zero bytes. The crate panics on such a number.
fn has_zero_field(mut key: &[u8]) -> bool {
    let mut fields = std::iter::from_fn(|| take_field(&mut key));
    fields.any(|field| !field.is_empty() && field.iter().all(|&byte| byte == 0))
}

/// Encodes fields as SSH does, each after its length.
fn fields(all: &[&[u8]]) -> Zeroizing<Vec<u8>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(all.iter().map(|field| 4 + field.len()).sum()));
    for field in all {
        bytes.extend((field.len() as u32).to_be_bytes());
        bytes.extend_from_slice(field);
    }
    bytes
}

fn take_field<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..len as usize)
}
