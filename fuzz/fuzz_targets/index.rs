//! Any bytes through the index. If they verify, searching must agree with walking.
#![no_main]

use phz::{Archive, Entry};
use phz_fuzz::{READ_LIMIT, files, indexed, job, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_sound = job().verify(indexed(bytes)).is_ok();
    let Ok(archive) = Archive::new(indexed(bytes)) else {
        return assert!(!is_sound, "it verifies but does not open");
    };
    let entries: Vec<Entry> = archive.entries().map_while(Result::ok).collect();
    assert!(!is_sound || entries.len() as u64 == archive.entry_count(), "the walk misses entries");
    for entry in entries.iter().take(200) {
        let found = archive.entry(entry.path());
        assert!(!is_sound || found.unwrap().as_ref() == Some(entry), "a search disagrees with the walk");
    }
    for file in files(&entries).take(8) {
        let has_layout =
            archive.layout(file.path()).is_ok_and(|segments| segments.take(8).all(|segment| segment.is_ok()));
        let len = read(&archive, file).map(|bytes| bytes.len() as u64).ok();
        assert!(
            !is_sound || (has_layout && len == Some(file.size().min(READ_LIMIT))),
            "a sound file cannot be read"
        );
    }
});
