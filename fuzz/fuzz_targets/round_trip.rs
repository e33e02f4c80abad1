//! Any entries written with any method come back as they went in.
#![no_main]

use std::collections::BTreeMap;
use std::io::Read;

use phz::{Archive, EntryKind, EntryPath, Input, Metadata, Method, Timestamp, Writer};
use phz_fuzz::{indexed, job};

/// A path, a mode, a time, an attribute, and a link's target or a content and how often it repeats.
type Wish<'a> = (&'a [u8], u16, (i64, u32), Option<(&'a [u8], &'a [u8])>, Result<(&'a [u8], u8), &'a [u8]>);

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<Wish<'_>>)| {
    let method = [Method::Huffman, Method::Rle, Method::Store, Method::Zstd(1)][usize::from(input.0 % 4)];
    let (mut writer, mut written) = (Writer::with_threads(Vec::new(), method, 1).unwrap(), BTreeMap::new());
    for (nth, (path, mode, (seconds, nanoseconds), attribute, content)) in
        input.1.into_iter().enumerate().take(40)
    {
        // The suffix keeps names unique, and keeps files from being parents.
        let path: Vec<u8> =
            path.iter().copied().filter(|&byte| byte != b'#').chain(format!("#{nth}").bytes()).collect();
        let metadata = Metadata::new(mode.into())
            .with_mtime(Timestamp::new(seconds, nanoseconds % 1_000_000_000).unwrap());
        let (Ok(path), Ok(metadata)) = (EntryPath::new(path), metadata.with_attributes(attribute)) else {
            continue;
        };
        let (kind, data) = match content {
            Ok((unit, repeats)) => {
                (EntryKind::File, unit.repeat(usize::from(repeats) * if nth == 0 { 2 } else { 1 }))
            }
            Err(target) if target.is_empty() || target.contains(&0) => continue,
            Err(target) => (EntryKind::Symlink(target.to_vec()), Vec::new()),
        };
        match kind {
            EntryKind::File => writer.add_file(path.clone(), metadata.clone(), &data[..]).unwrap(),
            _ => writer.add(path.clone(), kind.clone(), metadata.clone()).unwrap(),
        }
        written.insert(path, (kind, metadata, data));
    }

    let bytes = writer.finish().unwrap();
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
