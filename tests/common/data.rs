//! Test data, and archives of it.

use phz::{EntryPath, Metadata, Method, Writer};

/// The same bytes for the same seed, with no pattern.
pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut next = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state.to_le_bytes()
    };
    std::iter::repeat_with(&mut next).flatten().take(len).collect()
}

/// Letters of uneven frequency, which Huffman coding shrinks.
pub fn text(len: usize, seed: u64) -> Vec<u8> {
    let letters = b"  eeeetttaaooiinnsshrdlcumwfgyp\n";
    noise(len, seed).into_iter().map(|byte| letters[usize::from(byte) % letters.len()]).collect()
}

pub fn path(text: &str) -> EntryPath {
    EntryPath::new(text).unwrap()
}

pub fn archive_of<'a>(method: Method, files: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), method).unwrap();
    files
        .into_iter()
        .for_each(|(name, bytes)| writer.add_file(path(name), Metadata::new(0o644), bytes).unwrap());
    writer.finish().unwrap()
}

/// 100,000 small files in a three-level index, and a file of 24 MiB.
pub fn big_archive() -> &'static [u8] {
    static BYTES: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| {
        let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
        for nth in 0..100_000 {
            writer.add_file(path(&small_name(nth)), Metadata::new(0o644), &text(60, nth)[..]).unwrap();
        }
        writer.add_file(path("long"), Metadata::new(0o644), &text(24 << 20, 0)[..]).unwrap();
        writer.finish().unwrap()
    });
    &BYTES
}

pub fn small_name(nth: u64) -> String {
    format!("d{:02}/{}", nth / 1000, String::from_utf8(text(70, nth)).unwrap().replace('\n', "_"))
}
