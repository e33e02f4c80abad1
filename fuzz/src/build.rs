//! Sound archives made from fuzzer input.

use std::collections::BTreeMap;

use libfuzzer_sys::arbitrary::Unstructured;
use phz::{EntryKind, EntryPath, Metadata, Method, Timestamp, Writer, WriterOptions};

/// A path, a mode, a time, an attribute, and a link's target or a content and how often it repeats.
type Wish<'a> = (&'a [u8], u16, (i64, u32), Option<(&'a [u8], &'a [u8])>, Result<(&'a [u8], u8), &'a [u8]>);

/// Each entry that was added, with its content.
pub type Written = BTreeMap<EntryPath, (EntryKind, Metadata, Vec<u8>)>;

/// A change to an archive must be made to a frame and to the index alike to leave it sound, which
/// raw mutation seldom manages. So the input is also read as a list of entries to write.
pub fn build(input: &[u8]) -> (Vec<u8>, Written) {
    let (method, wishes): (u8, Vec<Wish<'_>>) = Unstructured::new(input).arbitrary().unwrap_or_default();
    let methods =
        [Method::Huffman, Method::Rle, Method::Store, Method::Zstd(1), Method::Lz(1), Method::Lz(2)];
    let choice = usize::from(method) % (methods.len() + 2);
    let options = match methods.get(choice) {
        Some(&method) => WriterOptions::new().method(method),
        None => WriterOptions::new().method(Method::Lz(1 + method % 2)).block_size(4 << 10),
    };
    let dedup = method >= 128;
    let mut writer = Writer::with_options(Vec::new(), &options.dedup(dedup).threads(1)).unwrap();
    let (mut written, mut earlier) = (BTreeMap::new(), Vec::new());
    for (nth, (path, mode, (seconds, nanoseconds), attribute, content)) in
        wishes.into_iter().enumerate().take(40)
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
            // Mutation seldom makes equal data, so some files are the last one with a new start.
            Ok((unit, repeats)) if dedup && repeats % 2 == 1 => (EntryKind::File, [unit, &earlier].concat()),
            Ok((unit, repeats)) => {
                earlier = unit.repeat(usize::from(repeats) * if nth == 0 { 2 } else { 1 });
                (EntryKind::File, earlier.clone())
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

    (writer.finish().unwrap(), written)
}
