//! Age files and key files. The first byte chooses what the rest is.
//!
//! Files are encrypted here with fixed keys, so that a run can be repeated and gets behind the MAC and the tags.
#![no_main]

use std::io::Read;
use std::sync::LazyLock;

use age_core::primitives::{aead_encrypt, hkdf};
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use hmac::{Hmac, Mac};
use phz::{
    Archive, DecryptingReader, EntryPath, Identities, Input, Metadata, Method, Output, PackOptions,
    Recipients, Writer,
};
use phz_fuzz::{indexed, job};
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

const CHUNK_LEN: usize = 64 << 10;
const TAG_LEN: usize = 16;
const SECRET_KEY: [u8; 32] = [1; 32];
const FILE_KEY: [u8; 16] = [2; 16];
const NONCE: [u8; 16] = [3; 16];
const VERSION: &[u8] = b"age-encryption.org/v1\n";
const LABELS: [&str; 7] = [
    "OPENSSH PRIVATE KEY",
    "RSA PRIVATE KEY",
    "PRIVATE KEY",
    "PUBLIC KEY",
    "RSA PUBLIC KEY",
    "SSH2 PUBLIC KEY",
    "AGE ENCRYPTED FILE",
];

/// They have no passphrase, so no input can make them run scrypt.
fn identities() -> Identities {
    let key =
        bech32::encode_upper::<bech32::Bech32>(bech32::Hrp::parse_unchecked("age-secret-key-"), &SECRET_KEY);
    Identities::new().keys(key.unwrap()).unwrap()
}

static STANZA: LazyLock<String> = LazyLock::new(|| {
    let ephemeral = [4; 32];
    let (share, recipient) =
        (x25519(ephemeral, X25519_BASEPOINT_BYTES), x25519(SECRET_KEY, X25519_BASEPOINT_BYTES));
    let key =
        hkdf(&[share, recipient].concat(), b"age-encryption.org/v1/X25519", &x25519(ephemeral, recipient));
    let body = BASE64_STANDARD_NO_PAD.encode(aead_encrypt(&key, &FILE_KEY));
    format!("-> X25519 {}\n{body}\n", BASE64_STANDARD_NO_PAD.encode(share))
});

/// With a right MAC, whatever the `other_stanzas` are.
fn header(other_stanzas: &[u8]) -> Vec<u8> {
    let signed = [VERSION, other_stanzas, STANZA.as_bytes(), b"---"].concat();
    let mac = Hmac::<sha2::Sha256>::new_from_slice(&hkdf(&[], b"header", &FILE_KEY)).unwrap();
    let mac = BASE64_STANDARD_NO_PAD.encode(mac.chain_update(&signed).finalize().into_bytes());
    [&signed[..], b" ", mac.as_bytes(), b"\n", &NONCE].concat()
}

fn chunk(plaintext: &[u8], number: usize, is_final: bool) -> Vec<u8> {
    let mut nonce = [0; 12];
    (nonce[10], nonce[11]) = (number as u8, is_final.into());
    let cipher = ChaCha20Poly1305::new(&hkdf(&NONCE, b"payload", &FILE_KEY).into());
    cipher.encrypt(&nonce.into(), plaintext).unwrap()
}

/// The input as numbers, which are zero once it has run out.
struct Dice<'a>(&'a [u8]);

impl Dice<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn below(&mut self, limit: usize) -> usize {
        usize::from_le_bytes(std::array::from_fn(|nth| if nth < 3 { self.byte() } else { 0 })) % limit.max(1)
    }
}

/// An archive of one file, which ends near the end of a chunk as often as not.
fn archive(dice: &mut Dice<'_>) -> Vec<u8> {
    let len = usize::from(dice.byte() % 4) * CHUNK_LEN;
    let len = if dice.byte().is_multiple_of(2) {
        len + dice.below(600)
    } else {
        len.saturating_sub(dice.below(600))
    };
    // No two chunks are alike, so one that is out of place shows.
    let mut content = vec![dice.byte(); len];
    content.iter_mut().step_by(251).zip((0..=254).cycle()).for_each(|(byte, count)| *byte ^= count);
    let mut writer = Writer::new(Vec::new(), Method::Store).unwrap();
    writer.add_file(EntryPath::new("f").unwrap(), Metadata::new(0o644), &content[..]).unwrap();
    writer.finish().unwrap()
}

/// Encrypts an archive, and then changes its chunks and its bytes.
fn check_spoiled(mut dice: Dice<'_>) {
    let plaintext = archive(&mut dice);
    let pieces: Vec<_> = plaintext.chunks(CHUNK_LEN).collect();
    let last = pieces.len() - 1;
    let chunks_up_to =
        |last| (0..=last).map(|number| chunk(pieces[number], number, number == last)).collect();
    let mut chunks: Vec<_> = chunks_up_to(last);
    let sound = [header(b""), chunks.concat()].concat();
    for _ in 0..dice.byte() % 3 {
        let (one, other) = (usize::from(dice.byte()) % (last + 1), usize::from(dice.byte()) % (last + 1));
        match dice.byte() % 5 {
            0 => chunks.swap(one, other),
            1 => chunks[one].clear(),
            2 => chunks.push(chunks[one].clone()),
            3 => chunks.push(chunk(b"", chunks.len(), true)),
            _ => chunks[one] = chunk(pieces[one], one, one != last),
        }
    }
    let mut file = [header(b""), chunks.concat()].concat();
    for _ in 0..dice.byte() % 3 {
        let (at, from) = (dice.below(file.len()), dice.below(sound.len()));
        let end = sound.len().min(from + dice.below(2 * CHUNK_LEN));
        match dice.byte() % 5 {
            0 => file.truncate(at),
            1 => file.extend(&sound[from..end]),
            2 => _ = file.splice(at..at, sound[from..end].iter().copied()),
            3 => _ = file.drain(at..file.len().min(at + end - from)),
            _ => file.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << (from % 8)),
        }
    }
    // To mark a chunk as the last and cut off the rest makes a sound file of less plaintext.
    let count = file.len().saturating_sub(header(b"").len()).div_ceil(CHUNK_LEN + TAG_LEN).clamp(1, last + 1);
    let is_sound = file == [header(b""), chunks_up_to(count - 1).concat()].concat();
    let plaintext = if is_sound { pieces[..count].concat() } else { plaintext };
    check(&file, &plaintext, Some(is_sound), &mut dice);
}

/// All that a decrypted input has, by way of a job that takes any bytes.
fn content_of(input: Input<'_>) -> phz::Result<Vec<u8>> {
    let (mut copy, mut content) = (Vec::new(), Vec::new());
    let (name, options) = (EntryPath::new("f")?, PackOptions::new().method(Method::Store));
    job().compress_stream(input, name.clone(), Metadata::new(0o644), Output::stream(&mut copy), &options)?;
    job().cat(indexed(&copy), &name, .., Output::stream(&mut content))?;
    Ok(content)
}

/// Whatever is read of `file` must be of `plaintext`, and all of it can be read only if it `is_sound`.
fn check(file: &[u8], plaintext: &[u8], is_sound: Option<bool>, dice: &mut Dice<'_>) {
    let identities = identities();
    let mut streamed = Vec::new();
    let is_whole = DecryptingReader::new(file, &identities).is_ok_and(|mut reader| {
        let is_whole = reader.read_to_end(&mut streamed).is_ok();
        assert!(!matches!(reader.read(&mut [0]), Ok(1..)), "it reads on after the end or an error");
        is_whole
    });
    assert!(plaintext.starts_with(&streamed), "a stream gave a wrong byte");
    assert_eq!(is_whole, is_sound.unwrap_or(is_whole), "the verdict is wrong");
    assert!(!is_whole || streamed == plaintext, "a stream ended early");
    if !file.starts_with(VERSION) {
        return;
    }
    for input in [indexed(file), Input::stream(file)] {
        let content = input.decrypt(&identities).and_then(content_of).ok();
        assert!(content.as_deref() == is_whole.then_some(plaintext), "the readers differ");
    }

    let Ok(opened) = indexed(file).decrypt(&identities).and_then(Archive::new) else { return };
    let mut content = Vec::new();
    job().cat(indexed(plaintext), "f", .., Output::stream(&mut content)).unwrap();
    for _ in 0..3 {
        let start = dice.below(content.len());
        let (end, mut part) = (start + dice.below(content.len() - start), Vec::new());
        let range = start as u64..end as u64;
        let outcome = job().cat(Input::from(&opened), "f", range, Output::stream(&mut part));
        assert!(content[start..end].starts_with(&part), "a range gave a wrong byte");
        assert!(if outcome.is_ok() { part.len() == end - start } else { !is_whole }, "a range is missing");
    }
    // Salvage may fail, and with every CRC passing it may keep noise, but it must not panic.
    let _ =
        job().salvage(Input::from(&opened), Output::stream(Vec::new()).unencrypted(), &PackOptions::new());
}

/// A header of any bytes, before a sound payload.
fn check_header(header: &[u8]) {
    let mut dice = Dice(&[]);
    let plaintext = archive(&mut dice);
    check(&[header, &chunk(&plaintext, 0, true)].concat(), &plaintext, None, &mut dice);
}

fn check_keys(content: &[u8]) {
    if let Ok(keys) = Identities::new().keys(content) {
        let file = [header(b""), chunk(b"secret", 0, true)].concat();
        if let Ok(mut reader) = DecryptingReader::new(&file[..], &keys) {
            assert_eq!(std::io::read_to_string(&mut reader).unwrap(), "secret");
        }
    }
    // A key that is accepted must not make encryption panic.
    if let Ok(recipients) = Recipients::new().key(&String::from_utf8_lossy(content)) {
        let _ = phz::EncryptingWriter::new(Vec::new(), &recipients);
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, rest)) = input.split_first() else { return };
    let digits = BASE64_STANDARD.encode(rest);
    let label = LABELS[usize::from(choice / 8) % LABELS.len()];
    match choice % 8 {
        0 | 1 => check_spoiled(Dice(rest)),
        2 => check_header(&header(rest)),
        3 => check_header(&[VERSION, rest].concat()),
        4 => check_keys(rest),
        5 => check_keys(
            format!("{} {digits}", ["ssh-rsa", "ssh-ed25519"][usize::from(choice / 8 % 2)]).as_bytes(),
        ),
        _ => check_keys(format!("-----BEGIN {label}-----\n{digits}\n-----END {label}-----\n").as_bytes()),
    }
});
