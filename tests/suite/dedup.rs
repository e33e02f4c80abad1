//! `--dedup`, and the features that must work with it.

use std::collections::BTreeSet;
use std::io::Read;

use phz::{
    Archive, Input, Job, Metadata, Method, Output, PackOptions, Sources, StreamReader, Writer, WriterOptions,
    cluster,
};

use crate::cluster::on_ranks;
use crate::support::*;

const LONG: usize = 2_500_000;

/// Makes two versions of a tree in `t`. Their data is random, so only dedup can shrink it.
fn two_versions() -> Scratch {
    let (scratch, long) = (Scratch::new(), noise(LONG, 1));
    for version in ["v1", "v2"] {
        (0..20).for_each(|nth| {
            scratch.write(format!("t/{version}/{nth}"), noise(100 + 900 * nth, 2 + nth as u64))
        });
        scratch.write(format!("t/{version}/own"), noise(5000, version.as_bytes()[1].into()));
    }
    scratch.write("t/v2/shifted", [&long[..700_000], b"inserted", &long[700_000..]].concat());
    scratch.write("t/v1/long", long);
    scratch
        .sh("cd t; ln v2/7 hard; ln -s v1 soft; : > empty; chmod 600 v2/3; touch -d 2001-01-01 v2/4
            for at in 1 3; do dd if=v1/19 of=sparse bs=1M seek=$at status=none; done; truncate -s 6M sparse")
        .ok();
    scratch
}

fn repeated_bytes(scratch: &Scratch, archive: &str) -> u64 {
    let inspected = json_lines(scratch.sh(&format!("phz inspect --json {archive}")).ok().text());
    inspected[0]["repeated_bytes"].as_u64().unwrap()
}

/// Returns the names that start the messages which have `words`.
fn named_by(ran: &Ran, words: &str) -> BTreeSet<String> {
    let lines = ran.err.lines().filter(|line| line.contains(words));
    lines.filter_map(|line| line.split(": ").find(|part| part.starts_with('v'))).map(String::from).collect()
}

#[test]
fn every_method_stores_repeats_once_and_gives_back_separate_files() {
    let scratch = two_versions();
    for method in ["lz --block-size 8K", "lz --block-size 64K"].iter().chain(METHODS) {
        scratch
            .sh(&format!(
                "rm -rf a.phz whole piped; phz pack --dedup --method {method} -j1 t a.phz
                phz pack --dedup --method {method} -j5 t - | tee b.phz | phz unpack - piped; cmp a.phz b.phz
                phz unpack a.phz whole; phz verify - < a.phz; phz diff --checksum a.phz t
                phz cat a.phz v2/shifted | cmp - t/v2/shifted; phz cat - v2/19 < a.phz | cmp - t/v2/19"
            ))
            .ok()
            .says("of repeats stored once");
        scratch.assert_same("t", "whole");
        scratch.assert_same("t", "piped");
        assert!(scratch.read("a.phz").len() < LONG + 300_000, "{method}");
    }
}

#[test]
fn files_made_of_shared_fragments_come_back_from_the_index_and_from_a_stream() {
    let pool = [noise(300_000, 1), vec![0; 150_000], text(100_000, 2), b"abc".repeat(40_000)].concat();
    for (seed, method) in (0..6).zip([Method::Lz(1), Method::Huffman, Method::Store].into_iter().cycle()) {
        let draws = noise(4000, seed);
        let mut draws = draws.chunks(4).map(|four| u32::from_le_bytes(four.try_into().unwrap()) as usize);
        let mut below = |limit: usize| draws.next().unwrap() % limit;
        let mut files = Vec::new();
        for _ in 0..30 {
            let fragments = (0..below(5)).map(|_| {
                let (rest, most) = (&pool[below(20) * pool.len() / 20..], [70, 5000, 400_000][below(3)]);
                &rest[..rest.len().min(below(most))]
            });
            files.push(Vec::from_iter(fragments).concat());
        }
        let mut options = WriterOptions::new().method(method).dedup(true);
        if method == Method::Lz(1) {
            options = options.block_size(64 << 10);
        }
        let mut writer = Writer::with_options(Vec::new(), &options).unwrap();
        for (nth, file) in files.iter().enumerate() {
            writer.add_file(path(&nth.to_string()), Metadata::new(0o644), &file[..]).unwrap();
        }
        let bytes = writer.finish().unwrap();
        Job::new().verify(Input::stream(&bytes[..])).unwrap();
        let archive = Archive::new(Input::random_access(bytes.clone()).unwrap()).unwrap();
        assert!(archive.usage("", 0).unwrap()[0].repeated_size() > 0);
        let mut stream = StreamReader::new(&bytes[..]).unwrap();
        for (nth, file) in files.iter().enumerate() {
            let mut streamed = Vec::new();
            stream.next_entry().unwrap().unwrap().read_to_end(&mut streamed).unwrap();
            assert!(streamed == *file && archive.read(nth.to_string()).unwrap() == *file, "seed {seed}");
        }
        assert!(stream.next_entry().unwrap().is_none());
    }
}

#[test]
fn a_long_run_and_many_copies_take_few_bytes() {
    let options = WriterOptions::new().method(Method::Lz(1)).dedup(true);
    let (mut writer, copy) = (Writer::with_options(Vec::new(), &options).unwrap(), noise(2000, 1));
    writer.add_file(path("zeros"), Metadata::new(0o644), std::io::repeat(0).take(40 << 20)).unwrap();
    for nth in 0..5000 {
        writer.add_file(path(&format!("{nth:04}")), Metadata::new(0o644), &copy[..]).unwrap();
    }
    let bytes = writer.finish().unwrap();
    assert!(bytes.len() < 5000 * 45);
    assert_eq!(Job::new().verify(Input::stream(&bytes[..])).unwrap().file_bytes(), (40 << 20) + 5000 * 2000);
    let archive = Archive::new(Input::random_access(bytes).unwrap()).unwrap();
    assert!(archive.layout("zeros").unwrap().count() < 100);
}

#[test]
fn near_copies_are_compressed_together_whatever_makes_the_archive() {
    let scratch = Scratch::new();
    for nth in 0..100 {
        let mut content = text(20_000, nth);
        scratch.write(format!("t/old/{nth}"), &content);
        content.insert(10_000, b'!');
        scratch.write(format!("t/new/{nth}"), &content);
    }
    scratch
        .sh("phz pack -z --mtime 0 t plain.phz; phz pack -z --dedup --mtime 0 t a.phz
            phz convert --dedup plain.phz b.phz; cmp a.phz b.phz
            phz unpack --to-tar plain.phz a.tar; phz convert -z --dedup --to phz - - < a.tar | cmp - a.phz
            phz pack -v --from-tar -z --dedup a.tar c.phz 2>&1 | grep -c old/77 | grep -x 1; cmp a.phz c.phz
            phz update --dedup --mtime 0 t plain.phz -o d.phz; cmp a.phz d.phz")
        .ok();
    assert_eq!(repeated_bytes(&scratch, "a.phz"), 0);
    assert!(scratch.read("a.phz").len() < scratch.read("plain.phz").len() * 6 / 10);
}

#[test]
fn du_inspect_and_the_report_agree_on_what_was_saved() {
    let scratch = two_versions();
    let (sources, options) = (Sources::contents_of(scratch.path("t")), PackOptions::new().dedup(true));
    let report = Job::new().pack(&sources, Output::file(scratch.path("a.phz")), &options).unwrap();
    assert!(
        report.repeated_bytes() > LONG as u64 && repeated_bytes(&scratch, "a.phz") == report.repeated_bytes()
    );
    let rows = json_lines(scratch.sh("phz du --json -d 2 a.phz").ok().text());
    let figure = |path: &str, field: &str| {
        rows.iter().find(|row| row["path"] == path).unwrap()[field].as_u64().unwrap()
    };
    assert_eq!(figure(".", "repeated_size"), report.repeated_bytes());
    assert_eq!((figure("v2/5", "repeated_size"), figure("v2/5", "stored_size")), (4600, 0));
    assert!(figure("v1/5", "repeated_size") == 0 && figure("v1/5", "stored_size") >= 4600);
    assert!((1..20_000).contains(&(report.coded_bytes() - figure(".", "stored_size"))));
    let shown = scratch.words("phz inspect a.phz; phz du a.phz");
    assert!(shown.contains("with dedup") && shown.contains("size repeats stored"), "{shown}");
    scratch.sh("phz unpack --max-size 5M a.phz out").exits(1);
}

#[test]
fn rewriting_keeps_data_while_a_file_needs_it_and_no_longer() {
    let scratch = two_versions();
    let has = |bytes: &[u8]| memchr::memmem::find(&scratch.read("a.phz"), &bytes[..32]).is_some();
    let (long, shared) = (scratch.read("t/v1/long"), scratch.read("t/v1/5"));
    let as_if_fresh = "phz pack -f -z --dedup t fresh.phz; cmp a.phz fresh.phz";
    scratch.sh("phz pack -z --dedup t a.phz; old=$(stat -c %i a.phz); phz update t a.phz; [ $old = $(stat -c %i a.phz) ]").ok();
    scratch.sh(&format!("phz remove a.phz v1; rm -r t/v1; {as_if_fresh}")).ok();
    assert!(has(&long[LONG / 2..]) && has(&shared) && !has(&long[700_000 - 16..]));
    scratch
        .sh(&format!("cp t/v2/9 t/v2/5; rm t/v2/shifted; phz update --delete t a.phz; {as_if_fresh}"))
        .ok();
    assert!(!has(&long[LONG / 2..]) && !has(&shared));

    scratch.sh("phz convert a.phz kept.phz").ok();
    assert!(repeated_bytes(&scratch, "kept.phz") > 0);
    scratch.sh("phz convert --dedup a.phz a.tar").exits(2).says("--dedup");
}

#[test]
fn dropping_dedup_leaves_no_trace_of_it() {
    let scratch = two_versions();
    for method in ["lz", "huffman"] {
        scratch
            .sh(&format!(
                "rm -f *.phz; phz pack --method {method} t plain.phz; phz pack --method {method} --dedup t a.phz
                phz convert --no-dedup a.phz converted.phz; phz update --no-dedup t a.phz; cmp a.phz plain.phz"
            ))
            .ok();
        let stretches = |archive: &str, file: &str| {
            let archive = Archive::open(scratch.path(archive)).unwrap();
            let segments = archive.layout(file).unwrap().map(Result::unwrap);
            Vec::from_iter(segments.map(|segment| (segment.file_offset(), segment.size())))
        };
        for file in ["v2/shifted", "sparse"] {
            assert_eq!(stretches("converted.phz", file), stretches("plain.phz", file));
        }
        scratch.sh("phz diff --checksum converted.phz t").ok();
    }
}

#[test]
fn a_damaged_block_costs_exactly_the_files_that_use_it_and_all_are_named() {
    let scratch = two_versions();
    scratch.sh("head -c 500000 t/v1/long > t/v2/start; phz pack --dedup t a.phz").ok();
    for (file, nth) in [("v1/5", 0), ("v1/long", 28)] {
        scratch.damage("a.phz", scratch.block_offset("a.phz", file, nth) + 10);
    }
    let lost = BTreeSet::from(["v1/5", "v1/long", "v2/5", "v2/shifted"].map(String::from));
    for command in ["verify a.phz", "verify - < a.phz", "unpack a.phz whole", "unpack - piped < a.phz"] {
        assert_eq!(named_by(&scratch.sh(&format!("phz {command}")).exits(3), "checksum"), lost, "{command}");
    }
    // Without its start and its index, only the frames show that the archive had dedup.
    let salvaged = scratch.sh("tail -c +60 a.phz | head -c -1000 | phz salvage - new.phz").exits(4);
    assert_eq!(named_by(&salvaged, "its data is damaged"), lost);
    assert!(repeated_bytes(&scratch, "new.phz") > 0);
    scratch.sh("phz cat new.phz v2/start | cmp - t/v2/start; cmp piped/v2/start t/v2/start").ok();
    scratch.sh("phz update --checksum t a.phz; phz verify a.phz; phz diff --checksum a.phz t").ok();
}

#[test]
fn verify_names_the_files_that_refer_to_a_lost_frame() {
    let scratch = two_versions();
    scratch
        .sh("phz pack -z --dedup t a.phz; dd if=/dev/zero of=a.phz bs=1K seek=1 count=1000 conv=notrunc")
        .ok();
    scratch.damage("a.phz", 100);
    let salvaged = named_by(&scratch.sh("phz salvage a.phz new.phz").exits(4), "lost: ");
    let verified = named_by(&scratch.sh("phz verify a.phz").exits(3), "damaged");
    assert!(salvaged.contains("v2/shifted") && verified.is_superset(&salvaged), "{verified:?}");
}

#[test]
fn a_pipe_that_is_cut_short_gives_what_arrived() {
    let scratch = two_versions();
    scratch.sh("phz pack --dedup t a.phz; head -c -100 a.phz | phz unpack - out").exits(3).says("cut short");
    scratch.sh("cmp out/v2/shifted t/v2/shifted; TMPDIR=missing phz verify - < a.phz; TMPDIR=missing phz list - < a.phz").ok();
    scratch.sh("TMPDIR=missing phz unpack - other < a.phz").exits(1).says("has dedup").says("set TMPDIR");
}

#[test]
fn a_cluster_reads_it_and_refuses_to_write_it() {
    let scratch = two_versions();
    scratch.sh("phz pack -z --dedup t a.phz").ok();
    let (archive, out, sources) =
        (scratch.path("a.phz"), scratch.path("out"), Sources::contents_of(scratch.path("t")));
    let verified = on_ranks(3, |job, group| cluster::verify(job, group, &archive));
    let unpacked = on_ranks(3, |job, group| cluster::unpack(job, group, &archive, &out, &Default::default()));
    assert!(verified.iter().chain(&unpacked).all(Result::is_ok));
    scratch.assert_same("t", "out");
    let (new, options) = (scratch.path("b.phz"), PackOptions::new().dedup(true));
    for outcome in on_ranks(2, |job, group| cluster::pack(job, group, &sources, Output::file(&new), &options))
    {
        assert!(outcome.unwrap_err().to_string().contains("dedup") && !new.exists());
    }
}

#[test]
#[cfg(feature = "encryption")]
fn it_is_encrypted_and_read_from_a_pipe() {
    let Some(scratch) = crate::encryption::with_key(two_versions()) else { return };
    scratch
        .sh("export PHZ_IDENTITY=key; phz pack -z --dedup --recipients-file key.pub t - | tee a.age | phz unpack - out
            phz cat a.age v2/shifted | cmp - t/v2/shifted")
        .ok();
    scratch.assert_same("t", "out");
}

#[test]
#[cfg(feature = "http")]
fn one_file_from_a_server_costs_only_its_own_blocks() {
    let scratch = two_versions();
    let bytes = scratch.sh("phz pack --dedup t -").ok().out.leak();
    let server = server::Server::start(bytes, |_| {});
    scratch.sh(&format!("phz cat {} v2/5 | cmp - t/v2/5", server.url())).ok();
    assert!(matches!(server.traffic(), (..=4, ..200_000)));
    scratch.sh(&format!("phz unpack {} out", server.url())).ok();
    scratch.assert_same("t", "out");
    assert!(server.traffic().0 < 25);
}

#[test]
#[cfg(feature = "http")]
fn a_server_sends_no_block_twice_however_often_it_is_used() {
    let (scratch, mut image) = (Scratch::new(), noise(3 << 20, 1));
    for day in 0..4 {
        (0..20).for_each(|nth| image[150_000 * nth + 40_000 * day] ^= 1);
        scratch.write(format!("t/{day}"), &image);
    }
    let bytes = scratch.sh("phz pack -z --dedup t -").ok().out.leak();
    let server = server::Server::start(bytes, |_| {});
    for command in ["cat URL 3 | cmp - t/3", "unpack URL out; diff -r t out"] {
        scratch.sh(&format!("phz {}", command.replace("URL", &server.url()))).ok();
        assert!(server.traffic().1 < bytes.len() + 200_000, "{command}");
    }
}

#[test]
#[cfg(all(feature = "mount", target_os = "linux"))]
fn it_is_mounted() {
    let scratch = two_versions();
    scratch.sh("phz pack -z --dedup t a.phz").ok();
    let Some(_mounted) = crate::mount::Mounted::start(&scratch, "a.phz") else { return };
    scratch.assert_same("t", "mnt");
}
