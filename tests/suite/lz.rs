//! Choosing the lz method, its level and the block size. What all methods share is tested with each.

use phz::{Archive, ErrorKind, Input, Metadata, Method, Writer, WriterOptions};

use crate::support::*;

fn block_sizes(archive: &Archive, file: &str) -> Vec<u64> {
    let segments = archive.layout(file).unwrap().map(Result::unwrap);
    segments
        .flat_map(|segment| segment.blocks().iter().map(|block| block.size()).collect::<Vec<_>>())
        .collect()
}

#[test]
fn every_command_that_writes_takes_the_same_choices() {
    let scratch = Scratch::new();
    let sources = ["spec/format.md", "tools/phz_reader.py"].map(|name| std::fs::read(project(name)).unwrap());
    scratch.write("t/f", &sources.concat().repeat(20)[..300_000]);
    scratch.sh("phz pack t plain.phz; tar cf t.tar -C t f").ok();
    let size = |command: &str, choice: &str| {
        scratch.sh(&format!("phz {command} a.phz -f {choice}; phz cat a.phz f | cmp - t/f")).ok();
        let archive = Archive::open(scratch.path("a.phz")).unwrap();
        assert!(archive.required_features().eq(["lz"]));
        assert_eq!(archive.layout("f").unwrap().next().unwrap().unwrap().blocks()[0].method(), "lz");
        (archive.archive_bytes(), block_sizes(&archive, "f"))
    };
    for command in ["pack t", "pack --from-tar t.tar", "compress t/f", "salvage plain.phz"] {
        let (usual, blocks) = size(command, "-z");
        assert_eq!(blocks, [300_000]);
        assert_eq!(size(command, "--method lz --level 1 -z").0, usual);
        assert!(size(command, "-z --level 2").0 < usual);
        assert!(size(command, "-z --fast").0 > usual);
        assert_eq!(size(command, "-z --block-size 100000").1, [100_000; 3]);
    }
    scratch
        .sh("phz inspect a.phz | grep 'version 1, with lz'; phz inspect --json a.phz | grep -F '[\"lz\"]'")
        .ok();
}

#[test]
fn each_name_for_a_level_gives_that_level_and_the_archive_keeps_it() {
    let scratch = Scratch::new();
    scratch.write("t/f", text(70_000, 0));
    for (level, names) in
        [(0, ["--fast", "-z --fast", "-z0"]), (9, ["--best", "--method lz --best", "-z -9"])]
    {
        scratch.sh(&format!("phz pack -f -z --level {level} t a.phz")).ok();
        for name in names {
            scratch.sh(&format!("phz pack {name} t - | cmp - a.phz")).ok();
        }
        scratch.write("t/added", text(1000, level.into()));
        scratch.sh("phz update t a.phz; phz cat a.phz f | cmp - t/f").ok();
        assert_eq!(Archive::open(scratch.path("a.phz")).unwrap().method(), Some(Method::Lz(level)));
    }
    scratch.sh("phz convert -0 a.phz c.phz; phz pack --fast t - | cmp - c.phz").ok();
    scratch.sh("phz pack -f t a.phz; phz update -0 t a.phz").exits(2).says("only lz has a level 0");
    for (flags, words) in [
        ("--level 0", "-z --fast"),
        ("--method zstd -0", "only the lz method"),
        ("--fast --method zstd", "--fast means --method lz"),
        ("--fast -3", "cannot be used"),
        ("--fast --best", "cannot be used"),
        ("--best --level 3", "cannot be used"),
    ] {
        scratch.sh(&format!("phz pack {flags} t b.phz")).exits(2).says(words);
    }
}

#[test]
fn the_block_size_bounds_what_files_share() {
    let scratch = Scratch::new();
    (0..10).for_each(|nth| scratch.write(format!("t/{nth}"), text(30_000, nth)));
    scratch.write("t/long", text(5 << 20, 0));
    for method in METHODS.iter().filter(|method| ["lz", "zstd"].contains(method)) {
        for (size, shared, first_of_long) in [("64K", 60_000, 64 << 10), ("4M", 300_000, 4 << 20)] {
            scratch.sh(&format!("phz pack -f --method {method} --block-size {size} t a.phz; rm -rf a; phz unpack - a < a.phz")).ok();
            scratch.assert_same("t", "a");
            let archive = Archive::open(scratch.path("a.phz")).unwrap();
            assert_eq!(block_sizes(&archive, "3"), [shared]);
            assert_eq!(block_sizes(&archive, "long")[0], first_of_long);
            assert_eq!(archive.required_features().count(), usize::from(*method == "lz"));
        }
    }
}

#[test]
fn the_library_refuses_settings_that_are_out_of_range() {
    let options = |method| WriterOptions::new().method(method);
    for options in [
        options(Method::Lz(10)),
        options(Method::Lz(1)).block_size((4 << 10) - 1),
        options(Method::Lz(1)).block_size((4 << 20) + 1),
        options(Method::Huffman).block_size(1 << 20),
    ] {
        assert_eq!(Writer::with_options(Vec::new(), &options).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    let mut writer = Writer::with_options(Vec::new(), &options(Method::Lz(1)).block_size(64 << 10)).unwrap();
    writer.add_file(path("f"), Metadata::new(0o644), &text(70_000, 0)[..]).unwrap();
    let archive = Archive::new(Input::random_access(writer.finish().unwrap()).unwrap()).unwrap();
    assert_eq!(block_sizes(&archive, "f"), [65_536, 4464]);
}

#[test]
fn reading_a_file_takes_no_more_memory_than_it_has() {
    let content = b"abc".repeat(500_000);
    let archive =
        Archive::new(Input::random_access(archive_of(Method::Lz(1), [("f", &content[..])])).unwrap())
            .unwrap();
    let read = archive.read("f").unwrap();
    assert!(read == content && read.capacity() < content.len() + 1000);
}

#[test]
fn salvage_keeps_the_method_though_the_first_file_of_a_block_is_left_out() {
    let (content, mut salvaged) = (b"abc".repeat(1000), Vec::new());
    let old = archive_of(Method::Lz(1), [("a", &content[..]), ("b", &content[..])]);
    let options = phz::PackOptions::new().exclude(phz::Selection::paths(["a"]).unwrap());
    phz::Job::new()
        .salvage(Input::random_access(old).unwrap(), phz::Output::stream(&mut salvaged), &options)
        .unwrap();
    assert!(Archive::new(Input::random_access(salvaged).unwrap()).unwrap().required_features().eq(["lz"]));
}

#[test]
fn what_does_not_shrink_is_stored() {
    let random = noise(3 << 20, 0);
    assert!(archive_of(Method::Lz(1), [("f", &random[..])]).len() < random.len() + 600);
}
