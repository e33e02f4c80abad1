//! Any bytes through the stream scanner. How they are cut into reads changes nothing, and a sound archive
//! gives what its index does.
#![no_main]

use std::io::{self, Read};

use phz::{Archive, EntryKind, EntryPath, ErrorKind, Input, Selection, StreamReader, UnpackOptions};
use phz_fuzz::{READ_LIMIT, archive_in, indexed, job, list, read};

/// Gives at most `step` bytes at a time, and is interrupted before each.
struct Trickle<'a> {
    bytes: &'a [u8],
    step: usize,
    is_due: bool,
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.is_due = !self.is_due;
        if !self.is_due {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let len = buffer.len().min(self.step);
        self.bytes.read(&mut buffer[..len])
    }
}

#[derive(Debug, PartialEq)]
struct Seen {
    path: EntryPath,
    kind: EntryKind,
    /// `None` if it could not be read.
    start: Option<Vec<u8>>,
}

fn scan(stream: impl Read, seen: &mut Vec<Seen>) -> Result<(), ErrorKind> {
    let mut reader = StreamReader::new(stream).map_err(|error| error.kind())?;
    while let Some(mut entry) = reader.next_entry().map_err(|error| error.kind())? {
        // Later files are passed over unread, which the scanner must cope with too.
        let (mut start, limit) = (Vec::new(), if seen.len() < 8 { READ_LIMIT } else { 0 });
        let start = entry.by_ref().take(limit).read_to_end(&mut start).is_ok().then_some(start);
        seen.push(Seen { path: entry.path().clone(), kind: entry.kind().clone(), start });
    }
    Ok(())
}

fn check(bytes: &[u8], choice: u8) {
    let trickle = || Trickle { bytes, step: 1 + usize::from(choice) * 3, is_due: false };
    let (mut whole, mut trickled) = (Vec::new(), Vec::new());
    let verdict = scan(bytes, &mut whole);
    assert_eq!((scan(trickle(), &mut trickled), &trickled), (verdict, &whole), "the reads matter");

    // Unlike a `StreamReader`, a job goes on after damage. A dry run makes no file.
    let options = UnpackOptions::new().dry_run(true);
    let options = match choice % 4 {
        0 => options.strip_components(1),
        1 => options.flat(),
        2 => options.select(Selection::globs(["*[b1]"]).unwrap()),
        _ => options,
    };
    let nowhere = std::env::temp_dir().join("phz-fuzz-nowhere");
    let unpack = |input| job().unpack(input, &nowhere, &options).map_err(|error| error.to_string());
    assert_eq!(unpack(Input::stream(bytes)), unpack(Input::stream(trickle())), "the reads matter to a job");

    if job().verify(indexed(bytes)).is_ok() {
        let (archive, entries) = (Archive::new(indexed(bytes)).unwrap(), list(indexed(bytes)).unwrap());
        assert_eq!((verdict, whole.len()), (Ok(()), entries.len()), "a sound archive is not read whole");
        for (nth, seen) in whole.iter().enumerate() {
            let entry = archive.entry(&seen.path).unwrap().expect("the index lacks an entry");
            assert_eq!(*entry.kind(), seen.kind);
            if nth < 8 && seen.kind == EntryKind::File {
                assert!(seen.start == read(&archive, &entry).ok(), "the contents differ");
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(&archive_in(input), input.iter().fold(0, |sum, byte| sum ^ byte));
});
