//! Any bytes as a zip or compressed tar file: what is imported is sound, and survives the way through zip.
#![no_main]

use phz::{ArchiveFormat, ConvertOptions, Entry, EntryKind, Input, Output, Result};
use phz_fuzz::{indexed, job, list};

fn convert(input: Input<'_>, to: ArchiveFormat) -> Result<Vec<u8>> {
    convert_with(input, to, ConvertOptions::new())
}

fn convert_with(input: Input<'_>, to: ArchiveFormat, options: ConvertOptions) -> Result<Vec<u8>> {
    let mut converted = Vec::new();
    job().convert(input, Output::stream(&mut converted), to, &options.max_size(4 << 20))?;
    Ok(converted)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(decoded) =
        convert_with(indexed(input), ArchiveFormat::Phz, ConvertOptions::new().encoding("cp932"))
    {
        job().verify(indexed(&decoded)).expect("the result is sound");
    }
    let Ok(first) = convert(indexed(input), ArchiveFormat::Phz) else { return };
    job().verify(indexed(&first)).expect("the result is sound");
    // Copies of hard links may take it past the limit.
    let Ok(zip) = convert(indexed(&first), ArchiveFormat::Zip) else { return };
    let second = convert(indexed(&zip), ArchiveFormat::Phz).expect("phz reads the zip files that it writes");
    let (before, after) = (list(indexed(&first)).unwrap(), list(indexed(&second)).unwrap());
    let facts =
        |entry: &Entry| (entry.path().clone(), entry.kind().clone(), entry.size(), entry.metadata().mode());
    let is_held = |entry: &&Entry| matches!(entry.kind(), EntryKind::File | EntryKind::Symlink(_));
    let after: std::collections::HashSet<_> = after.iter().map(facts).collect();
    assert!(before.iter().filter(is_held).all(|entry| after.contains(&facts(entry))), "an entry differs");
});
