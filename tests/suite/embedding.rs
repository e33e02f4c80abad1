//! What a program needs to hold archives: streams of entries, directories, options and errors.

use std::error::Error as _;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};

use phz::{
    Archive, ArchiveOptions, EntryKind, ErrorKind, Input, Job, Metadata, Method, Output, StreamReader,
    Timestamp, UnpackOptions, Writer, WriterOptions,
};

use crate::support::*;

const LENGTHS: [usize; 7] = [0, 1, (1 << 20) - 1, 1 << 20, (1 << 20) + 1, 2 << 20, (4 << 20) + 5];

fn open(bytes: Vec<u8>) -> Archive {
    Archive::new(Input::random_access(bytes).unwrap()).unwrap()
}

#[test]
fn a_file_written_in_any_portions_gives_the_bytes_of_one_added_whole() {
    for (len, portion) in LENGTHS.into_iter().flat_map(|len| [(len, 4099), (len, 3 << 20)]) {
        let content = text(len, 1);
        let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
        let mut file = writer.start_file(path("f"), Metadata::new(0o644)).unwrap();
        for bytes in content.chunks(portion) {
            file.write_all(bytes).unwrap();
        }
        file.finish().unwrap();
        let bytes = writer.finish().unwrap();
        assert!(bytes == archive_of(Method::Huffman, [("f", &content[..])]), "{len}");
        assert!(open(bytes).read("f").unwrap() == content, "{len}");
    }
}

#[test]
fn an_unfinished_file_is_never_taken_for_a_whole_one() {
    for len in [10, 3 << 20] {
        let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
        writer.start_file(path("f"), Metadata::new(0o644)).unwrap().write_all(&text(len, 0)).unwrap();
        assert!(writer.add_file(path("g"), Metadata::new(0o644), io::empty()).is_err());
        assert!(writer.finish().is_err());
    }
}

#[test]
fn a_writer_clamps_times_when_asked() {
    let at = |seconds| Timestamp::new(seconds, 0).unwrap();
    let mut writer = Writer::with_options(Vec::new(), &WriterOptions::new().clamp_mtime(at(50))).unwrap();
    for (name, seconds) in [("early", 10), ("late", 90)] {
        writer.add(path(name), EntryKind::File, Metadata::new(0o644).with_mtime(at(seconds))).unwrap();
    }
    let times: Vec<_> =
        open(writer.finish().unwrap()).entries().map(|it| it.unwrap().metadata().mtime()).collect();
    assert_eq!(times, [at(10), at(50)]);
}

#[test]
fn a_stream_gives_each_entry_as_the_index_does() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch
        .sh("echo head > t/holes; truncate -s 9M t/holes; echo middle >> t/holes; truncate -s 20M t/holes")
        .ok();
    scratch.sh("phz pack t a.phz").ok();
    let (bytes, archive) = (scratch.read("a.phz"), Archive::open(scratch.path("a.phz")).unwrap());
    // Each entry is read whole, in part and not at all.
    for turn in 0..3 {
        let (mut reader, mut count) = (StreamReader::new(&bytes[..]).unwrap(), 0);
        while let Some(mut entry) = reader.next_entry().unwrap() {
            let indexed = archive.entry(entry.path().as_bytes()).unwrap().unwrap();
            assert_eq!((entry.kind(), entry.metadata()), (indexed.kind(), indexed.metadata()));
            assert!(entry.size().is_none_or(|size| size == indexed.size()));
            let (limit, mut content) = ([u64::MAX, 7, 0][(count as usize + turn) % 3], Vec::new());
            entry.by_ref().take(limit).read_to_end(&mut content).unwrap();
            assert_eq!(content.len() as u64, indexed.size().min(limit), "{}", entry.path());
            if *entry.kind() == EntryKind::File {
                assert!(archive.read(entry.path().as_bytes()).unwrap().starts_with(&content));
            }
            count += 1;
        }
        assert_eq!(count, archive.entry_count());
    }
}

#[test]
fn a_damaged_or_cut_stream_gives_an_error_and_no_wrong_byte() {
    let (small, long) = (text(300, 1), text(5 << 19, 2));
    let sound = archive_of(Method::Huffman, [("a", &small[..]), ("long", &long[..]), ("z", &small[..])]);
    let edges = (0..60).chain(sound.len() - 60..sound.len()).step_by(7);
    for offset in edges.chain((0..sound.len()).step_by(sound.len() / 11)) {
        let mut changed = sound.clone();
        changed[offset] ^= 4;
        for bytes in [&changed[..], &sound[..offset]] {
            let Ok(mut reader) = StreamReader::new(bytes) else { continue };
            let mut errors = 0;
            loop {
                match reader.next_entry() {
                    Ok(None) => break,
                    Ok(Some(mut entry)) => {
                        let expected = if *entry.path() == path("long") { &long } else { &small };
                        let mut content = Vec::new();
                        if entry.read_to_end(&mut content).is_ok() {
                            assert!(content == *expected, "{offset}");
                        } else {
                            assert!(
                                expected.starts_with(&content) && entry.read(&mut [0]).is_err(),
                                "{offset}"
                            );
                            errors += 1;
                        }
                    }
                    Err(_) => errors += 1,
                }
                assert!(errors < 20, "it goes on for ever at {offset}");
            }
            assert!(errors > 0, "{offset}");
        }
    }
}

struct Stalled;

impl Read for Stalled {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::WouldBlock.into())
    }
}

#[test]
fn a_stream_that_fails_never_seems_to_end() {
    let bytes = archive_of(Method::Store, [("long", &noise(4 << 20, 0)[..])]);
    let mut reader = StreamReader::new(bytes[..3 << 20].chain(Stalled)).unwrap();
    let error = io::copy(&mut reader.next_entry().unwrap().unwrap(), &mut io::sink()).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::Other);
    for _ in 0..3 {
        assert_eq!(reader.next_entry().unwrap_err().kind(), ErrorKind::Io);
    }
}

#[test]
fn a_directory_lists_its_own_entries_only() {
    let archive =
        open(archive_of(Method::Store, ["a/b/c", "a/b.x", "a/b-", "a.x", "a0"].map(|it| (it, &b""[..]))));
    let names = |directory: &str| -> Vec<_> {
        archive.read_dir(directory).unwrap().map(|entry| entry.unwrap().path().to_string()).collect()
    };
    for top in ["", ".", "/"] {
        assert_eq!(names(top), ["a", "a.x", "a0"]);
    }
    assert_eq!(names("a/"), ["a/b", "a/b-", "a/b.x"]);
    assert_eq!(archive.read_dir("a0").unwrap_err().kind(), ErrorKind::WrongKind);
    assert_eq!(archive.read_dir("b").unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(archive.read("a").unwrap_err().kind(), ErrorKind::WrongKind);
}

#[test]
fn an_archive_without_a_cache_reads_alike() {
    let input = Input::random_access(big_archive()).unwrap();
    let archive = Archive::with_options(input, &ArchiveOptions::new().cache_size(0)).unwrap();
    assert_eq!(
        (archive.read_dir("").unwrap().count(), archive.read_dir("d42").unwrap().count()),
        (101, 1000)
    );
    assert_eq!(archive.read(small_name(42_042)).unwrap(), text(60, 42_042));

    let (mut file, expected) = (archive.open_file("long").unwrap(), text(24 << 20, 0));
    let start = file.seek(SeekFrom::End(-(2 << 20))).unwrap() as usize;
    assert!(file.lines().map(Result::unwrap).eq(expected[start..].lines().map(Result::unwrap)));
}

#[test]
fn a_failed_job_gives_its_report_its_cause_and_the_path() {
    let scratch = Scratch::new();
    scratch.write("t/bad", text(5000, 1));
    scratch.write("t/good", text(700, 2));
    scratch.sh("phz pack t a.phz").ok();
    scratch.damage("a.phz", scratch.block_offset("a.phz", "bad", 0) + 9);
    let input = Input::open(scratch.path("a.phz")).unwrap();
    let error = Job::new().unpack(input, scratch.path("out"), &UnpackOptions::new()).unwrap_err();
    assert_eq!((error.kind(), error.report().map(|it| it.entries())), (ErrorKind::Damaged, Some(1)));
    let cause = error.source().unwrap().downcast_ref::<phz::Error>().unwrap();
    assert_eq!(cause.path(), Some("bad".as_ref()));

    let (input, nowhere) = (Input::open(scratch.path("a.phz")).unwrap(), scratch.path("t/good/x"));
    let error = Job::new().cat(input, "good", .., Output::file(&nowhere)).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(rustix::io::Errno::NOTDIR.raw_os_error()));
    assert_eq!(error.path(), Some(&*nowhere));
}

#[test]
fn a_stream_is_copied_to_the_directory_that_the_job_names() {
    let (scratch, bytes) = (Scratch::new(), archive_of(Method::Store, [("f", &b"x"[..])]));
    let convert = |directory: &str| {
        let directory = scratch.path(directory);
        let job = Job::new().temporary_directory(&directory);
        job.unpack_tar(Input::stream(&bytes[..]), Output::stream(io::sink()), &UnpackOptions::new())
    };
    assert_eq!(convert(".").unwrap().entries(), 1);
    assert_eq!(convert("absent").unwrap_err().io_kind(), Some(io::ErrorKind::NotFound));
}
