//! Age files whose chunks are all authentic, but whose last chunk is marked wrongly.

use std::io::Read;

use age::secrecy::ExposeSecret;
use age_core::format::{FileKey, Stanza};
use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use phz::{DecryptingReader, ErrorKind, Identities, Input, Method};

use crate::encryption::{payload_start, with_key};
use crate::support::*;

const CHUNK: usize = 64 << 10;

/// Writes chunks under a header that `age` made.
struct Forge {
    header: Vec<u8>,
    cipher: ChaCha20Poly1305,
}

/// The crate shows a file's key only to an identity.
#[allow(deprecated)]
struct Noting(age::x25519::Identity, std::cell::Cell<[u8; 16]>);

impl age::Identity for Noting {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, age::DecryptError>> {
        let key = self.0.unwrap_stanza(stanza)?.unwrap();
        self.1.set(*key.expose_secret());
        Some(Ok(key))
    }
}

impl Forge {
    fn new(scratch: &Scratch) -> Forge {
        let mut header = scratch.sh("age -R key.pub").ok().out;
        header.truncate(payload_start(&header));
        let noting = Noting(scratch.words("tail -1 key").parse().unwrap(), Default::default());
        age::Decryptor::new(&header[..]).unwrap().decrypt(std::iter::once(&noting as _)).unwrap();
        let key = age_core::primitives::hkdf(&header[header.len() - 16..], b"payload", &noting.1.get());
        Forge { header, cipher: ChaCha20Poly1305::new(&key.into()) }
    }

    /// The chunks whose numbers are in `finals` are marked as the last.
    fn file(&self, chunks: &[&[u8]], finals: &[usize]) -> Vec<u8> {
        let mut file = self.header.clone();
        for (number, chunk) in chunks.iter().enumerate() {
            let mut nonce = [0; 12];
            (nonce[10], nonce[11]) = (number as u8, finals.contains(&number).into());
            file.extend(self.cipher.encrypt(&nonce.into(), *chunk).unwrap());
        }
        file
    }
}

#[test]
fn only_the_last_chunk_may_be_marked_as_the_last() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    let (forge, content) = (Forge::new(&scratch), noise(150_000, 0));
    let archive = archive_of(Method::Store, [("f", &content[..])]);
    let chunks: Vec<_> = archive.chunks(CHUNK).collect();
    let run = |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; rm -rf out; {command}"));
    scratch.write("a.age", forge.file(&chunks, &[2]));
    assert!(run("age -d -i key a.age > /dev/null; phz cat a.age f").ok().out == content);

    let with = |more: &'static [u8]| [&chunks[..], &[more]].concat();
    for (file, is_salvaged) in [
        (forge.file(&chunks, &[0, 2]), true),
        (forge.file(&chunks, &[1, 2]), true),
        (forge.file(&chunks, &[]), false),
        (forge.file(&with(b"more"), &[2, 3]), false),
        (forge.file(&with(b""), &[2, 3]), false),
        ([forge.file(&chunks, &[2]), vec![0; 2 * CHUNK]].concat(), false),
    ] {
        scratch.write("a.age", file);
        run("age -d -i key a.age").exits(1);
        for input in ["a.age", "- < a.age"] {
            for command in ["verify IN", "cat IN f", "unpack IN out", "convert --no-encrypt --to tar IN -"] {
                run(&format!("phz {}", command.replace("IN", input))).exits(3).says("encrypted chunk");
            }
        }
        if is_salvaged {
            assert!(run("phz salvage --no-encrypt a.age - | phz cat - f").out == content);
        }
    }
}

/// A tar file has an end of its own, after which its reader could stop.
#[test]
fn data_after_the_last_chunk_is_found_behind_a_tar_file() {
    let Some(scratch) = with_key(Scratch::new()).filter(|_| has_program("tar")) else { return };
    scratch.files("t/f");
    let (forge, tar) = (Forge::new(&scratch), scratch.sh("tar -b 256 -c t").ok().out);
    let chunks: Vec<_> = tar.chunks(CHUNK).collect();
    for (file, status) in [
        (forge.file(&chunks, &[1]), 0),
        (forge.file(&chunks, &[]), 3),
        (forge.file(&[chunks[0], chunks[1], b"more"], &[1, 2]), 3),
        ([forge.file(&chunks, &[1]), vec![0]].concat(), 3),
        ([forge.file(&[chunks[0], &[0; 512]], &[1]), vec![0]].concat(), 3),
    ] {
        scratch.write("a.age", file);
        for input in ["a.age", "- < a.age"] {
            for command in ["convert --to phz", "pack --from-tar"] {
                scratch.sh(&format!("phz {command} --identity key --no-encrypt {input} -")).exits(status);
            }
        }
    }
}

#[test]
fn a_file_that_is_cut_to_nothing_does_not_pass_for_an_empty_one() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    let (forge, identities) = (Forge::new(&scratch), Identities::new().file(scratch.path("key")).unwrap());
    for (file, is_sound) in
        [(forge.file(&[b""], &[0]), true), (forge.file(&[b""], &[]), false), (forge.file(&[], &[]), false)]
    {
        let streamed = DecryptingReader::new(&file[..], &identities).unwrap().read_to_end(&mut Vec::new());
        assert_eq!(streamed.is_ok(), is_sound);
        let kind = Input::random_access(file).unwrap().decrypt(&identities).err().map(|error| error.kind());
        assert_eq!(kind, (!is_sound).then_some(ErrorKind::Damaged));
    }
}
