//! Any bytes salvaged: the result is sound, and a sound archive loses nothing.
#![no_main]

use phz::{ErrorKind, Method, Output, PackOptions};
use phz_fuzz::{archive_in, cat, files, indexed, job, list};

fn check(bytes: &[u8]) {
    let (mut rescued, is_sound) = (Vec::new(), job().verify(indexed(bytes)).is_ok());
    let report = match job().salvage(
        indexed(bytes),
        Output::stream(&mut rescued),
        &PackOptions::new().method(Method::Rle),
    ) {
        Ok(report) => report,
        Err(error) => {
            let found_nothing =
                error.kind() == ErrorKind::Unsupported || error.to_string().contains("no intact part");
            let needs_key = error.to_string().contains("is encrypted");
            return assert!((found_nothing || needs_key) && !is_sound, "{error}");
        }
    };
    job().verify(indexed(&rescued)).expect("the result is sound");
    if is_sound {
        let (before, after) = (list(indexed(bytes)).unwrap(), list(indexed(&rescued)).unwrap());
        let facts = |entry: &phz::Entry| {
            (entry.path().clone(), entry.kind().clone(), entry.size(), entry.metadata().mtime())
        };
        assert!(
            report.incomplete() == 0 && before.iter().map(facts).eq(after.iter().map(facts)),
            "entries were lost"
        );
        for file in files(&before).take(4) {
            assert!(
                cat(indexed(bytes), file).unwrap() == cat(indexed(&rescued), file).unwrap(),
                "content was changed"
            );
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| check(&archive_in(input)));
