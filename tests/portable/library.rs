//! The public API, and how little of an archive a lookup touches.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use phz::{
    Archive, EntryKind, EntryPath, ErrorKind, Input, Job, Metadata, Method, Output, ReadAt, UnpackOptions,
    Writer,
};

use crate::common::*;

struct Counting(Vec<u8>, AtomicUsize);

impl ReadAt for Counting {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.fetch_add(buffer.len(), Ordering::Relaxed);
        self.0.read_exact_at(buffer, offset)
    }
}

#[test]
fn one_read_touches_at_most_256_kib() {
    let (small, long, middle) = (small_name(54_321), text(24 << 20, 0), (12 << 20) - 2000);
    for (name, offset, expected) in
        [(&*small, 0, &text(60, 54_321)[..]), ("long", middle, &long[middle..middle + 4096])]
    {
        let source = Arc::new(Counting(big_archive().to_vec(), AtomicUsize::new(0)));
        let input = || Input::random_access(source.clone()).unwrap();
        let mut file = Archive::new(input()).unwrap().open_file(name).unwrap();
        let mut read = vec![0; expected.len()];
        file.seek(SeekFrom::Start(offset as u64)).and_then(|_| file.read_exact(&mut read)).unwrap();
        let by_reader = source.1.swap(0, Ordering::Relaxed);
        let mut copied = Vec::new();
        Job::new()
            .cat(input(), name, offset as u64..offset as u64 + 4096, Output::stream(&mut copied))
            .unwrap();
        assert!(read == expected && copied == expected);
        let touched = by_reader.max(source.1.load(Ordering::Relaxed));
        assert!((1..=256 << 10).contains(&touched), "{touched} bytes for {name}");
    }
}

#[test]
fn every_entry_of_a_tall_index_is_found_in_order() {
    let archive = Archive::new(Input::random_access(big_archive()).unwrap()).unwrap();
    let entries: Vec<_> = archive.entries().map(Result::unwrap).collect();
    assert_eq!(entries.len(), 100_101);
    assert!(entries.is_sorted_by(|a, b| a.path() < b.path()));
    assert!(entries.iter().all(|entry| archive.entry(entry.path()).unwrap().as_ref() == Some(entry)));
    assert!(["a", "d00/zz", "d00.", "zzz"].iter().all(|absent| archive.entry(absent).unwrap().is_none()));
    assert_eq!(Job::new().verify(Input::from(&archive)).unwrap().entries(), 100_101);
}

#[test]
fn many_threads_seek_and_read_one_archive() {
    let data = [text(2 << 20, 1), vec![0; 100_000], noise(1 << 20, 2)].concat();
    for method in
        [Method::Huffman, Method::Lz(1)].into_iter().chain(cfg!(feature = "zstd").then_some(Method::Zstd(1)))
    {
        let archive = Archive::new(
            Input::random_access(archive_of(method, [("first", &b"1"[..]), ("f", &data)])).unwrap(),
        )
        .unwrap();
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let (mut file, data) = (archive.open_file("f").unwrap(), &data);
                scope.spawn(move || {
                    for pick in
                        noise(400, seed).as_chunks::<8>().0.iter().map(|bytes| usize::from_le_bytes(*bytes))
                    {
                        let (start, len, mut got) =
                            (pick % (data.len() + 10), (pick >> 40) % 100_000, Vec::new());
                        file.seek(SeekFrom::End(start as i64 - data.len() as i64)).unwrap();
                        file.by_ref().take(len as u64).read_to_end(&mut got).unwrap();
                        assert!(got == data[start.min(data.len())..(start + len).min(data.len())]);
                    }
                    assert!(file.seek(SeekFrom::Current(i64::MIN)).is_err());
                });
            }
        });
    }
}

#[test]
fn sizes_stay_close_to_the_best_possible() {
    let random = noise(8 << 20, 1);
    assert!(archive_of(Method::Huffman, [("f", &random[..])]).len() < random.len() + random.len() / 1000);
    // Each letter's frequency is a power of two, so the entropy is what an optimal code reaches.
    let skewed: Vec<u8> = random.iter().map(|byte| b'a' + byte.trailing_zeros() as u8).collect();
    let optimal = skewed.iter().map(|letter| usize::from(letter - b'a' + 1).min(8)).sum::<usize>() / 8;
    assert!(archive_of(Method::Huffman, [("f", &skewed[..])]).len() < optimal + optimal / 100);
}

#[test]
fn the_writer_refuses_what_no_reader_would_accept() {
    let (file, link) = (EntryKind::File, |target| EntryKind::HardLink(path(target)));
    for entries in [
        vec![("a", file.clone()), ("a", file.clone())],
        vec![("a", EntryKind::Symlink("x".into())), ("a/b", file.clone())],
        vec![("a", link("gone"))],
        vec![("a", link("a"))],
        vec![("d", EntryKind::Directory), ("a", link("d"))],
        vec![("a", EntryKind::Symlink(Vec::new()))],
    ] {
        let mut writer = Writer::new(Vec::new(), Method::Store).unwrap();
        let added = entries
            .iter()
            .try_for_each(|(name, kind)| writer.add(path(name), kind.clone(), Metadata::new(0)));
        assert_eq!(
            added.and_then(|()| writer.finish()).unwrap_err().kind(),
            ErrorKind::InvalidInput,
            "{entries:?}"
        );
    }
    for (bad, kind) in [
        ("a/../b".to_owned(), ErrorKind::InvalidInput),
        ("a\0".into(), ErrorKind::InvalidInput),
        ("/./".into(), ErrorKind::InvalidInput),
        ("n".repeat(65_536), ErrorKind::LimitExceeded),
        ("d/".repeat(4097), ErrorKind::LimitExceeded),
    ] {
        assert_eq!(EntryPath::new(bad).unwrap_err().kind(), kind);
    }
    assert_eq!(
        Metadata::new(0).with_attributes([("user.a", vec![0; 1 << 20])]).unwrap_err().kind(),
        ErrorKind::LimitExceeded
    );
}

#[test]
fn entries_at_the_limits_round_trip() {
    let metadata = Metadata::new(0o644).with_attributes([("user.big", vec![1; 1_048_000])]).unwrap();
    let mut names = vec!["n".repeat(65_535), "d/".repeat(4095) + "f"];
    names.extend((0..200).map(|nth| format!("{}{nth}", "p".repeat(60_000))));
    let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
    for (nth, name) in names.iter().enumerate() {
        writer
            .add_file(path(name), if nth < 5 { metadata.clone() } else { Metadata::new(0) }, &b"x"[..])
            .unwrap();
    }
    let archive = Archive::new(Input::random_access(writer.finish().unwrap()).unwrap()).unwrap();
    assert_eq!(Job::new().verify(Input::from(&archive)).unwrap().entries(), 4297);
    assert_eq!(*archive.entry(&names[0]).unwrap().unwrap().metadata(), metadata);
}

struct Failing;

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("planted"))
    }
}

#[test]
fn a_reader_that_fails_midway_cannot_leave_a_short_file() {
    let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
    assert!(writer.add_file(path("early"), Metadata::new(0), Failing).is_err());
    writer.add_file(path("fine"), Metadata::new(0), io::empty()).unwrap();
    assert!(
        writer.add_file(path("late"), Metadata::new(0), io::repeat(1).take(3 << 20).chain(Failing)).is_err()
    );
    assert!(writer.finish().is_err());
}

/// Panics when the middle of the archive is read.
struct Treacherous(&'static [u8]);

impl ReadAt for Treacherous {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        assert!(!(4 << 20..5 << 20).contains(&offset), "planted");
        self.0.read_exact_at(buffer, offset)
    }
}

#[test]
fn a_panic_in_a_worker_leaves_no_partial_output() {
    let scratch = Scratch::new();
    let bytes = archive_of(Method::Store, [("f", &vec![1; 12 << 20][..])]).leak();
    let input = || Input::random_access(Treacherous(bytes)).unwrap();
    scratch.write("out/old", "old");
    let cat =
        || Job::new().threads(3).cat(input(), "f", .., Output::file(scratch.path("out/old")).overwrite(true));
    let unpack = || Job::new().threads(3).unpack(input(), scratch.path("out"), &UnpackOptions::new());
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(cat)).is_err());
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(unpack)).is_err());
    assert_eq!((scratch.names("out"), scratch.read("out/old")), (vec!["old".into()], b"old".to_vec()));
}

#[test]
fn the_types_cross_threads() {
    fn shared<T: Send + Sync + Clone + std::fmt::Debug>() {}
    fn sent<T: Send + std::fmt::Debug>() {}
    let checks: [fn(); 12] = [
        shared::<Archive>,
        shared::<phz::Error>,
        shared::<phz::Entry>,
        shared::<phz::PackOptions>,
        sent::<phz::FileReader>,
        sent::<phz::Entries>,
        sent::<Writer<Vec<u8>>>,
        sent::<phz::FileWriter<'_, Vec<u8>>>,
        sent::<phz::ReadDir>,
        sent::<phz::StreamReader<std::fs::File>>,
        sent::<phz::StreamEntry<'_, std::fs::File>>,
        shared::<phz::UrlOptions>,
    ];
    // The bounds are the test: it fails by not compiling.
    checks.iter().for_each(|check| check());
}

#[test]
fn a_large_index_fits_a_small_cache() {
    let source = Arc::new(Counting(big_archive().to_vec(), AtomicUsize::new(0)));
    let index_len =
        Archive::new(Input::random_access(big_archive()).unwrap()).unwrap().index_bytes() as usize;
    // Half of a cache is for the index.
    let options = phz::ArchiveOptions::new().cache_size(2 * index_len * 3 / 2);
    let archive = Archive::with_options(Input::random_access(source.clone()).unwrap(), &options).unwrap();
    for nth in (0..100_000).map(|nth| nth * 7919 % 100_000) {
        assert_eq!(archive.find_file(small_name(nth)).unwrap().map(|file| file.size()), Some(60));
    }
    assert!(archive.find_file("absent").unwrap().is_none());
    assert_eq!(archive.find_file("d00").unwrap_err().kind(), ErrorKind::WrongKind);
    assert!(source.1.load(Ordering::Relaxed) < index_len + (32 << 10));
}

#[test]
fn a_batch_reads_each_shared_block_once_whatever_its_order() {
    let files = Vec::from_iter((0..3000).map(|nth| (format!("f{nth}"), text(nth as usize % 4 * 1000, nth))));
    let bytes = archive_of(Method::Lz(1), files.iter().map(|(name, content)| (&name[..], &content[..])));
    let wanted = Vec::from_iter((0..4000).map(|nth| &files[nth * 1237 % files.len()]));
    for (threads, is_remote) in [(1, false), (3, false), (3, true)] {
        let source = Arc::new(Counting(bytes.clone(), AtomicUsize::new(0)));
        let input = Input::random_access(source.clone()).unwrap();
        let archive = Archive::new(if is_remote { input.remote() } else { input }).unwrap();
        let job = Job::new().threads(threads);
        let contents = job.read_many(&archive, wanted.iter().map(|(name, _)| name)).unwrap();
        assert!(contents.iter().eq(wanted.iter().map(|(_, content)| content)));
        assert!(source.1.load(Ordering::Relaxed) < bytes.len() * 12 / 10);
        assert_eq!(job.read_many(&archive, ["f1", "absent"]).unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[test]
fn an_output_file_has_its_name_only_once_it_is_committed() {
    let scratch = Scratch::new();
    let (name, old) = (scratch.path("a"), b"old");
    let written = |file: phz::Result<phz::OutputFile>, bytes: &[u8]| {
        let mut file = file.unwrap();
        io::Write::write_all(&mut file, bytes).unwrap();
        file
    };
    let late = written(phz::OutputFile::create(&name), b"late");
    written(phz::OutputFile::create(&name), old).commit().unwrap();
    assert_eq!(late.commit().unwrap_err().kind(), ErrorKind::AlreadyExists);
    drop(written(phz::OutputFile::replace(&name), b"dropped"));
    assert_eq!((scratch.read("a"), scratch.names(".")), (old.to_vec(), vec!["a".into()]));
    written(phz::OutputFile::replace(&name), b"new").commit().unwrap();
    assert_eq!(scratch.read("a"), b"new");
}
