//! Any entries written with any method come back as they went in.
#![no_main]

use std::io::Read;

use phz::{Archive, EntryKind, Input};
use phz_fuzz::{build, indexed, job};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (bytes, mut written) = build(input);
    job().verify(Input::stream(&bytes[..])).unwrap();
    let archive = Archive::new(indexed(&bytes)).unwrap();
    for entry in archive.entries().map(Result::unwrap).filter(|entry| *entry.kind() != EntryKind::Directory) {
        let mut data = Vec::new();
        if *entry.kind() == EntryKind::File {
            archive.open_file(entry.path()).unwrap().read_to_end(&mut data).unwrap();
        }
        assert!(
            written.remove(entry.path()) == Some((entry.kind().clone(), entry.metadata().clone(), data)),
            "an entry changed"
        );
    }
    assert!(written.is_empty(), "an entry was lost");
});
