//! Any bytes, read as a stream and through the index: one verdict, and if sound, one content.
#![no_main]

use phz::Input;
use phz_fuzz::{archive_in, cat, files, indexed, job, list};

fn check(bytes: &[u8]) {
    let verdict = |input| job().verify(input).map_err(|error| error.kind());
    let streamed = verdict(Input::stream(bytes));
    assert_eq!(streamed, verdict(indexed(bytes)), "the verdicts differ");
    let listed = list(indexed(bytes));
    if streamed.is_ok() {
        let entries = listed.unwrap();
        assert_eq!(entries, list(Input::stream(bytes)).unwrap(), "the lists differ");
        for file in files(&entries).take(6) {
            assert!(
                cat(indexed(bytes), file).unwrap() == cat(Input::stream(bytes), file).unwrap(),
                "the contents differ"
            );
        }
    } else {
        // Either may fail here, but neither may panic.
        for file in files(&listed.unwrap_or_default()).take(2) {
            let _ = (cat(indexed(bytes), file), cat(Input::stream(bytes), file));
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| check(&archive_in(input)));
