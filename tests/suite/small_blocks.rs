//! Lz blocks under 64 KiB, which share a dictionary, and the features that must work with them.

use std::collections::BTreeSet;
use std::io::{Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use phz::{Archive, ArchiveOptions, Input, Metadata, Method, ReadAt, SegmentLayout, Writer, WriterOptions};

use crate::support::*;

const FILES: usize = 1200;

fn name(nth: usize) -> String {
    format!("{nth:04}")
}

/// About 1 KB, of which most is the same in every file.
fn content(nth: usize) -> Vec<u8> {
    [text(400, 0), text(nth % 300, nth as u64), text(400, 1)].concat()
}

fn write(options: WriterOptions) -> Vec<u8> {
    let mut writer = Writer::with_options(Vec::new(), &options.method(Method::Lz(1))).unwrap();
    for nth in 0..FILES {
        writer.add_file(path(&name(nth)), Metadata::new(0o644), &content(nth)[..]).unwrap();
    }
    writer.add_file(path("long"), Metadata::new(0o644), &text(1_200_000, 2)[..]).unwrap();
    writer.finish().unwrap()
}

fn sound() -> &'static [u8] {
    static BYTES: LazyLock<Vec<u8>> = LazyLock::new(|| write(WriterOptions::new().block_size(8 << 10)));
    &BYTES
}

fn open(bytes: &[u8]) -> Archive {
    Archive::new(Input::random_access(bytes.to_vec()).unwrap()).unwrap()
}

fn segment_of(archive: &Archive, file: &str) -> SegmentLayout {
    archive.layout(file).unwrap().next().unwrap().unwrap()
}

fn changed_at(offset: u64) -> Vec<u8> {
    let mut bytes = sound().to_vec();
    bytes[offset as usize] ^= 1;
    bytes
}

/// Returns the small files that cannot be read. The others must have their bytes.
fn lost(bytes: &[u8]) -> BTreeSet<usize> {
    let archive = open(bytes);
    (0..FILES)
        .filter(|&nth| archive.read(name(nth)).map(|read| assert!(read == content(nth))).is_err())
        .collect()
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_pipes_and_every_reader_gets_them_back() {
    let scratch = Scratch::new();
    assert!(write(WriterOptions::new().block_size(8 << 10).threads(1)) == sound());
    scratch.write("a.phz", sound());
    scratch.sh("phz unpack a.phz t; phz unpack - piped < a.phz; phz verify - < a.phz").ok();
    scratch.assert_same("t", "piped");
    assert!(scratch.read("t/0777") == content(777) && lost(sound()).is_empty());
    scratch
        .sh("small='-z --block-size 8K'
            phz pack $small -j1 t b.phz; PHZ_KERNEL=portable phz pack $small -j5 t - | cmp - b.phz
            phz compress $small - c.phz < t/long; phz decompress c.phz - | cmp - t/long
            phz pack $small -2 t d.phz; phz diff --checksum d.phz t
            phz cat d.phz long --offset 1048000 --length 9000 | cmp - <(tail -c +1048001 t/long | head -c 9000)")
        .ok();

    let (mut long, expected) = (open(sound()).open_file("long").unwrap(), text(1_200_000, 2));
    for start in [1_040_000, 0, 8191, 1_190_000] {
        let mut bytes = [0; 10_000];
        long.seek(SeekFrom::Start(start as u64)).unwrap();
        long.read_exact(&mut bytes).unwrap();
        assert!(bytes == expected[start..][..10_000]);
    }
}

#[test]
fn inspect_shows_the_feature_and_the_dictionary() {
    let scratch = Scratch::new();
    scratch.write("a.phz", sound());
    let shown = scratch.words("phz inspect a.phz; phz inspect a.phz long");
    for part in ["with lz and dictionary", "blocks of 8K", "dictionary of 87,360 bytes", "small-lz 8192"] {
        assert!(shown.contains(part), "{shown}");
    }
    let described = &json_lines(scratch.sh("phz inspect --json a.phz long").ok().text())[0];
    assert_eq!(described["segments"][0]["dictionary"]["size"], 87_360);
}

#[test]
fn only_lz_has_small_blocks() {
    let scratch = Scratch::new();
    scratch.files("t/f");
    scratch.sh("phz pack -z --block-size 3K t a.phz").exits(2).says("from 4K to 4M");
    if cfg!(feature = "zstd") {
        scratch.sh("phz pack --method zstd --block-size 8K t a.phz").exits(2).says("use -z");
        scratch.sh("phz pack -3 t a.phz; phz update --block-size 8K t a.phz").exits(2).says("use -z");
        scratch
            .sh("phz pack -z --block-size 8K t b.phz; phz salvage --level 10 b.phz c.phz")
            .says("default block size");
        scratch.sh("phz update --method zstd t b.phz").ok();
        assert_eq!(Archive::open(scratch.path("b.phz")).unwrap().required_features().count(), 0);
    }
}

#[test]
fn damage_costs_one_block_or_what_it_would_with_large_blocks() {
    let (own, large) = (segment_of(&open(sound()), "0600"), write(WriterOptions::new()));
    let in_block = lost(&changed_at(own.blocks()[0].archive_offset() + 20));
    assert!(in_block.contains(&600) && in_block.len() <= 11, "{in_block:?}");

    let mut large_damaged = large.clone();
    large_damaged[segment_of(&open(&large), "0600").blocks()[0].archive_offset() as usize + 200] ^= 1;
    let damaged = changed_at(own.dictionary().unwrap().archive_offset() + 200);
    let expected = lost(&large_damaged);
    assert!(lost(&damaged) == expected && lost(&changed_at(own.archive_offset() + 30)) == expected);

    let scratch = Scratch::new();
    scratch.write("a.phz", damaged);
    let place = format!("at byte {} ", own.dictionary().unwrap().archive_offset());
    scratch.sh("phz cat a.phz 0600").exits(3).says("dictionary").says(&place);
    scratch.sh("phz verify a.phz").exits(3);
    scratch.sh("phz salvage a.phz new.phz").exits(4).says("0512: lost");
    assert!(lost(&scratch.read("new.phz")) == expected);
}

#[test]
fn salvage_finds_the_block_size_when_the_settings_are_lost() {
    let scratch = Scratch::new();
    scratch.write("a.phz", &sound()[50..]);
    scratch.sh("phz salvage a.phz new.phz").ok();
    assert!(scratch.read("new.phz") == sound());
    scratch.sh("phz salvage -f -2 --block-size 4K a.phz new.phz").ok();
    let salvaged = open(&scratch.read("new.phz"));
    assert_eq!((salvaged.method(), salvaged.block_size()), (Some(Method::Lz(2)), Some(4096)));
}

#[test]
fn no_byte_of_a_removed_or_replaced_file_stays_in_a_dictionary() {
    let (scratch, secret) = (Scratch::new(), noise(60_000, 9));
    // Random bytes are stored as they are, so they can be searched for.
    let in_secret: BTreeSet<_> = secret.windows(16).collect();
    let has_secret = |bytes: &[u8]| bytes.windows(16).any(|window| in_secret.contains(window));
    for (victim, change) in [("b", "phz remove a.phz b"), ("c", "echo new > t/c; phz update t a.phz")] {
        for (seed, name) in (1..).zip(["a", "b", "c"]) {
            scratch
                .write(format!("t/{name}"), if name == victim { secret.clone() } else { noise(9000, seed) });
        }
        scratch.sh("phz pack -fz --block-size 4K t a.phz").ok();
        let before = scratch.read("a.phz");
        let dictionary = segment_of(&open(&before), "a").dictionary().unwrap();
        assert!(has_secret(
            &before[dictionary.archive_offset() as usize..][..dictionary.stored_size() as usize]
        ));

        scratch.sh(&format!("{change}; phz verify a.phz; phz cat a.phz a | cmp - t/a")).ok();
        assert!(!has_secret(&scratch.read("a.phz")));
        assert_eq!(open(&scratch.read("a.phz")).block_size(), Some(4096));
    }
}

#[test]
fn an_update_copies_the_other_segments_and_can_leave_the_feature_behind() {
    let scratch = Scratch::new();
    scratch.write("a.phz", sound());
    scratch
        .sh("phz unpack a.phz t; echo more >> t/0003; phz update t a.phz; phz diff --checksum a.phz t")
        .ok();
    let old = segment_of(&open(sound()), "0600");
    let stored = &sound()[old.archive_offset() as usize..][..old.stored_size() as usize];
    assert!(memchr::memmem::find(&scratch.read("a.phz"), stored).is_some());

    scratch.sh("phz update --block-size 64K t a.phz; phz verify a.phz; phz diff --checksum a.phz t").ok();
    assert!(open(&scratch.read("a.phz")).required_features().eq(["lz"]));
}

#[test]
fn an_update_does_not_copy_a_segment_that_the_new_header_would_not_allow() {
    let scratch = Scratch::new();
    scratch.files("added");
    let vector = project("spec/vectors/invalid/dictionary-lz-feature-only.phz");
    scratch.sh(&format!("phz update -f added '{}' -o a.phz; phz verify a.phz", vector.display())).ok();
}

/// An archive in memory that counts how much of it is read.
struct Counted(Arc<AtomicU64>);

impl ReadAt for Counted {
    fn size(&self) -> std::io::Result<u64> {
        sound().size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> std::io::Result<()> {
        self.0.fetch_add(buffer.len() as u64, Ordering::Relaxed);
        sound().read_exact_at(buffer, offset)
    }
}

#[test]
fn a_dictionary_is_read_again_only_if_the_cache_has_no_room_for_it() {
    let read_for_a_neighbour = |cache_size| {
        let count = Arc::new(AtomicU64::new(0));
        let input = Input::random_access(Counted(count.clone())).unwrap();
        let archive = Archive::with_options(input, &ArchiveOptions::new().cache_size(cache_size)).unwrap();
        for nth in [100, 600, 150] {
            count.store(0, Ordering::Relaxed);
            assert!(archive.read(name(nth)).unwrap() == content(nth));
        }
        count.load(Ordering::Relaxed)
    };
    let segment = segment_of(&open(sound()), &name(150));
    let blocks: u64 = segment.blocks().iter().map(|block| block.stored_size()).sum();
    assert_eq!(read_for_a_neighbour(1 << 20), blocks);
    assert!(read_for_a_neighbour(0) > blocks + segment.dictionary().unwrap().stored_size());
}

#[test]
#[cfg(feature = "http")]
fn a_file_from_a_server_takes_no_more_requests_than_with_large_blocks() {
    use crate::support::server::Server;
    let scratch = Scratch::new();
    let traffic = |archive| {
        let server = Server::start(archive, |_| {});
        let script = format!("phz cat {} long --offset 200000 --length 100", server.url());
        assert_eq!(scratch.sh(&script).ok().out, text(200_100, 2)[200_000..]);
        server.traffic()
    };
    let (small, large) = (traffic(sound()), traffic(write(WriterOptions::new()).leak()));
    assert!(small.0 <= large.0 && small.1 < large.1 / 2, "{small:?} against {large:?}");
}

#[test]
#[cfg(feature = "http")]
fn files_that_are_read_in_order_from_a_server_take_a_few_requests_for_each_dictionary() {
    let server = crate::support::server::Server::start(sound(), |_| {});
    let archive = Archive::new(Input::url(&format!("http://{}/a.phz", server.address)).unwrap()).unwrap();
    (0..FILES).for_each(|nth| assert!(archive.read(name(nth)).unwrap() == content(nth)));
    let (requests, bytes) = server.traffic();
    assert!(requests <= 15 && bytes < sound().len() / 2, "{requests} requests for {bytes} bytes");
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_is_read_at_random_and_a_bad_chunk_costs_only_its_blocks() {
    let Some(scratch) = crate::encryption::with_key(Scratch::new()) else { return };
    scratch.write("t/f", text(1 << 20, 0));
    scratch.sh("phz pack -z --block-size 8K --recipients-file key.pub t a.age").ok();
    scratch.damage("a.age", 300_000);
    for range in ["--length 200K", "--offset 900K"] {
        scratch
            .sh(&format!(
                "phz cat --identity key a.age f {range} | cmp - <(phz pack t - | phz cat - f {range})"
            ))
            .ok();
    }
    scratch.sh("phz cat --identity key a.age f").exits(3);
}
