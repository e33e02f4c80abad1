//! Any bytes as a tar file: what is imported is sound, and survives the way out and in again.
#![no_main]

use phz::{Entry, Input, Method, Output, PackOptions, Result, UnpackOptions};
use phz_fuzz::{cat, files, indexed, job, list};

/// The fuzzer cannot guess checksums, so each block whose field starts with `#`, or ends as
/// tar writes it, gets its own.
fn with_checksums(input: &[u8]) -> Vec<u8> {
    let mut tar = input.to_vec();
    for block in tar
        .as_chunks_mut::<512>()
        .0
        .iter_mut()
        .filter(|block| block[148] == b'#' || block[154..156] == *b"\0 ")
    {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    tar
}

fn import(tar: &[u8]) -> Result<Vec<u8>> {
    let mut archive = Vec::new();
    job().pack_tar(
        Input::stream(tar),
        Output::stream(&mut archive),
        &PackOptions::new().method(Method::Store),
    )?;
    Ok(archive)
}

/// The start of each file, in no order, since a file may come back under another of its names.
fn contents(archive: &[u8], entries: &[Entry]) -> Vec<(u64, Vec<u8>)> {
    let mut contents: Vec<_> =
        files(entries).map(|file| (file.size(), cat(indexed(archive), file).unwrap())).collect();
    contents.sort();
    contents
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(first) = import(&with_checksums(input)) else { return };
    job().verify(indexed(&first)).expect("the result is sound");
    let mut tar = Vec::new();
    job().unpack_tar(indexed(&first), Output::stream(&mut tar), &UnpackOptions::new()).unwrap();
    let second = import(&tar).expect("phz reads the tar files that it writes");
    let (before, after) = (list(indexed(&first)).unwrap(), list(indexed(&second)).unwrap());
    assert!(before.iter().map(Entry::path).eq(after.iter().map(Entry::path)), "the names differ");
    assert!(contents(&first, &before) == contents(&second, &after), "the contents differ");
});
