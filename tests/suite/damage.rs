//! Damage is always noticed, costs only what it hits, and can be salvaged.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Read;

use phz::{
    Archive, EntryKind, Error, ErrorKind, Input, Job, Metadata, Method, Observer, Output, PackOptions, Writer,
};

use crate::support::*;

fn job() -> Job<'static> {
    Job::new().threads(1)
}

fn indexed(bytes: &[u8]) -> Input<'static> {
    Input::random_access(bytes.to_vec()).unwrap()
}

/// Each file that can be read whole, with its content.
fn readable_files(bytes: &[u8]) -> BTreeMap<String, Vec<u8>> {
    let Ok(archive) = Archive::new(indexed(bytes)) else { return BTreeMap::new() };
    let read = |entry: phz::Entry| {
        let mut content = Vec::new();
        archive.open_file(entry.path()).ok()?.read_to_end(&mut content).ok()?;
        Some((entry.path().to_string(), content))
    };
    archive.entries().flatten().filter_map(read).collect()
}

#[test]
fn every_changed_byte_cut_and_addition_is_noticed() {
    // Together these have every kind of part, of entry and of block.
    let vectors = valid_vectors().map(|path| std::fs::read(path).unwrap()).filter(|bytes| bytes.len() < 2500);
    let archives: Vec<_> =
        vectors.filter(|bytes| Archive::new(indexed(bytes)).unwrap().file_bytes() < 100_000).collect();
    for kind in *b"FXLBE" {
        assert!(archives.iter().any(|bytes| bytes.windows(4).any(|head| head == [0xf7, b'P', b'Z', kind])));
    }
    let is_rejected = |bytes: &[u8]| {
        let verdicts = [job().verify(Input::stream(bytes)), job().verify(indexed(bytes))];
        verdicts.into_iter().all(|verdict| {
            verdict.is_err_and(|error| matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive))
        })
    };
    for sound in archives {
        let files = readable_files(&sound);
        for offset in 0..sound.len() {
            let mut changed = sound.clone();
            changed[offset] ^= 1 << (offset % 8);
            assert!(is_rejected(&changed), "a change at {offset} of {}", sound.len());
            assert!(
                readable_files(&changed).iter().all(|(name, content)| files[name] == *content),
                "a wrong byte, from {offset}"
            );
            assert!(is_rejected(&sound[..offset]), "a cut at {offset}");
        }
        assert!(is_rejected(&[&sound[..], &[0]].concat()) && is_rejected(&sound.repeat(2)));
    }
}

#[test]
fn a_damaged_block_costs_only_its_file() {
    for (victim, block) in [("a.b", 1), ("long", 70)] {
        let scratch = Scratch::new();
        odd_tree(&scratch, "t");
        scratch.sh("rm t/a/long; phz pack t a.phz").ok();
        scratch.damage("a.phz", scratch.block_offset("a.phz", victim, block) + 5);
        let mut expected = scratch.snapshot("t");
        expected.remove(std::path::Path::new(victim));
        for (command, out) in [("phz unpack a.phz file", "file"), ("phz unpack - pipe < a.phz", "pipe")] {
            scratch
                .sh(command)
                .exits(3)
                .says(&format!("error: {victim}: damaged"))
                .says("1 error")
                .says("phz salvage");
            assert_same(&expected, &scratch.snapshot(out));
        }
        scratch.sh("phz verify a.phz").exits(3).says(&format!("error: {victim}: damaged"));
        for source in ["a.phz", "- < a.phz"] {
            assert!(
                scratch
                    .read(format!("t/{victim}"))
                    .starts_with(&scratch.sh(&format!("phz cat {source} {victim}")).exits(3).out)
            );
        }
        scratch.sh(&format!("phz cat a.phz {victim} --length 32K | cmp - <(head -c 32K t/{victim})")).ok();
        scratch.sh(&format!("echo old > file/{victim}; phz unpack -f a.phz file")).exits(3);
        assert_eq!(scratch.read(format!("file/{victim}")), b"old\n");
        scratch.sh("phz salvage a.phz new.phz").exits(4).says(&format!("{victim}: lost"));
        scratch.sh("phz unpack new.phz").ok();
        assert_same(&expected, &scratch.snapshot("new"));
    }
}

#[test]
fn a_stream_goes_on_after_a_damaged_frame_and_names_its_files() {
    let scratch = Scratch::new();
    let contents = [text(900_000, 1), text(900_000, 2), text(3 << 20, 3), text(900_000, 4)];
    let sound =
        archive_of(Method::Huffman, ["a", "b", "c", "d"].into_iter().zip(contents.iter().map(Vec::as_slice)));
    let heads: Vec<usize> = (0..sound.len()).filter(|&at| sound[at..].starts_with(b"\xf7PZF")).collect();
    for (frame, lost, kept) in [(1, "b", "acd"), (3, "c", "abd")] {
        scratch.write("a.phz", &sound);
        scratch.damage("a.phz", heads[frame] as u64 + 9);
        scratch.sh(&format!("phz unpack - out{frame} < a.phz")).exits(3).says(&format!("error: {lost}: "));
        assert_eq!(scratch.names(&format!("out{frame}")).concat(), kept);
        scratch.sh("phz verify a.phz").exits(3).says(&format!("error: {lost}: "));
    }
    assert!(contents[2].starts_with(&scratch.sh("phz cat - c < a.phz").exits(3).out));
}

#[test]
fn a_sound_segment_in_the_wrong_place_is_damage() {
    let files: BTreeMap<String, Vec<u8>> =
        (0..600).map(|nth| (format!("{nth:03}"), noise(4085, nth))).collect();
    let sound = archive_of(Method::Store, files.iter().map(|(name, bytes)| (&name[..], &bytes[..])));
    let segment = Archive::new(indexed(&sound)).unwrap().layout("300").unwrap().next().unwrap().unwrap();
    let (start, len) = (segment.archive_offset() as usize, segment.stored_size() as usize);
    let mut swapped = sound.clone();
    swapped[start..start + 2 * len].rotate_left(len);
    assert_eq!(readable_files(&swapped).len(), 598);
    for damaged in [swapped, [&sound[..start], &sound[start + len..]].concat()] {
        let (rescued, _) = salvaged(&damaged);
        assert!(rescued.len() >= 250 && rescued.iter().all(|(name, content)| files[name] == *content));
    }
}

#[derive(Default)]
struct Warnings(RefCell<String>);

impl Observer for Warnings {
    fn warning(&self, warning: &Error) {
        *self.0.borrow_mut() += &format!("{warning}\n");
    }
}

/// The files of the salvaged archive, and the warnings.
fn salvaged(damaged: &[u8]) -> (BTreeMap<String, Vec<u8>>, String) {
    let (mut bytes, warnings) = (Vec::new(), Warnings::default());
    let report = job()
        .observer(&warnings)
        .salvage(indexed(damaged), Output::stream(&mut bytes), &PackOptions::new())
        .unwrap();
    job().verify(indexed(&bytes)).unwrap();
    assert_eq!(report.incomplete() as usize, warnings.0.borrow().lines().count());
    (readable_files(&bytes), warnings.0.take())
}

#[test]
fn salvage_keeps_every_intact_file_and_no_stranger() {
    let inner = archive_of(
        Method::Store,
        [("stranger", &noise(500_000, 9)[..]), ("stranger2", &noise(2 << 20, 8)[..])],
    );
    let tiny_inner = archive_of(Method::Store, [("stranger3", &b"x"[..])]);
    let mut files: BTreeMap<String, Vec<u8>> =
        (0..12).map(|nth| (format!("d/{nth:02}"), text(700_000, nth))).collect();
    files.extend([("d/00.phz".into(), tiny_inner), ("d/05.phz".into(), inner)]);
    for method in [Method::Store, Method::Huffman, Method::Lz(1)]
        .into_iter()
        .chain(cfg!(feature = "zstd").then_some(Method::Zstd(1)))
    {
        let sound = archive_of(method, files.iter().map(|(name, bytes)| (&name[..], &bytes[..])));
        let archive = Archive::new(indexed(&sound)).unwrap();
        let (len, index) = (sound.len(), sound.len() - archive.index_bytes() as usize);
        let mut frames: Vec<usize> = (0..len - 16)
            .filter(|&at| {
                sound[at..].starts_with(b"\xf7PZF") && sound[at + 8..at + 16] == (at as u64).to_le_bytes()
            })
            .collect();
        frames.push(index);
        let strangers = (1..len).filter(|&at| sound[at..].starts_with(b"\x89PHZ"));

        // Each case loses one range: zeroed, or cut off if it is at an end.
        let mut losses = vec![
            len - 10..len,
            index..len,
            len / 2..len,
            0..10,
            0..len / 2,
            0..1000,
            len / 3..len / 3 + 100_000,
        ];
        losses.extend(frames.iter().map(|&frame| frame..frame + 40));
        losses.extend(strangers.map(|start| 0..start));
        for lost in losses {
            let mut zeroed = sound.clone();
            zeroed[lost.clone()].fill(0);
            let cut = (lost.start == 0 || lost.end == len)
                .then(|| [&sound[..lost.start], &sound[lost.end..]].concat());
            let without_index = (lost.end <= index).then(|| zeroed[..index].to_vec());
            for (damaged, has_index) in
                [(Some(zeroed), lost.end <= index), (cut, lost.end <= index), (without_index, false)]
            {
                let Some(damaged) = damaged else { continue };
                let (rescued, warnings) = salvaged(&damaged);
                assert!(
                    rescued.iter().all(|(name, content)| files.get(name) == Some(content)),
                    "{method:?} {lost:?}: {:?}",
                    rescued.keys()
                );
                for name in files.keys().filter(|name| !rescued.contains_key(*name)) {
                    let frame_is_hit = |segment: phz::SegmentLayout| {
                        let next = frames.partition_point(|&frame| frame as u64 <= segment.archive_offset());
                        frames[next - 1] < lost.end && lost.start < frames[next]
                    };
                    assert!(
                        archive.layout(name).unwrap().flatten().any(frame_is_hit),
                        "{method:?} {lost:?}: {name} was intact"
                    );
                    assert!(
                        warnings.contains(&format!("{name}: lost"))
                            || (!has_index && warnings.contains("without a name")),
                        "{warnings}"
                    );
                }
            }
        }
        assert_eq!(salvaged(&sound[..len - 10]), (files.clone(), String::new()));
    }
}

#[test]
fn salvage_keeps_metadata_and_drops_links_to_what_is_lost() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch
        .sh("phz pack t a.phz; head -c -100 a.phz > cut.phz; phz list cut.phz")
        .exits(3)
        .says("phz salvage");
    scratch.sh("phz salvage - new.phz < cut.phz; phz unpack new.phz").ok();
    scratch.assert_same("t", "new");

    let mut writer = Writer::new(Vec::new(), Method::Store).unwrap();
    writer.add_file(path("file"), Metadata::new(0o644), &b"the content"[..]).unwrap();
    writer.add(path("link"), EntryKind::HardLink(path("file")), Metadata::new(0o644)).unwrap();
    scratch.write("linked.phz", writer.finish().unwrap());
    scratch.damage("linked.phz", scratch.block_offset("linked.phz", "file", 0));
    scratch
        .sh("phz salvage linked.phz - | phz verify -")
        .exits(4)
        .says("link: lost: it is a hard link to file")
        .says("verified 0 entries");
    // Entries known only from the index come with link counts that no longer hold.
    let (mut bytes, exclude) = (
        Vec::new(),
        PackOptions::new()
            .exclude(phz::Selection::paths(["z-link", "many", "long", "dangling-too"]).unwrap()),
    );
    let mut frameless = scratch.read("a.phz");
    frameless[24..56].fill(0);
    job().salvage(indexed(&frameless), Output::stream(&mut bytes), &exclude).unwrap();
    job().verify(indexed(&bytes)).unwrap();
    scratch.sh("cat a.phz new.phz | phz salvage - both.phz").exits(4).says("another archive follows");
    for method in METHODS.iter().filter(|method| ["huffman", "lz", "zstd"].contains(method)) {
        scratch.sh(&format!("phz pack --method {method} t/many {method}")).ok();
        let layout = scratch.sh(&format!("phz salvage -f {method} b.phz; phz inspect b.phz 3/500.txt")).ok();
        for shared in ["lz", "zstd"] {
            assert_eq!(layout.text().contains(&format!(" {shared} ")), *method == shared);
        }
    }
    scratch.sh("phz salvage t/long none.phz").exits(3).says("no intact part");
    assert!(!scratch.path("none.phz").exists());
}

#[test]
fn verify_takes_several_archives_and_gives_the_worst_status() {
    let scratch = Scratch::new();
    scratch.files("t/a");
    scratch.sh("phz pack t a.phz; head -c -1 a.phz > cut.phz").ok();
    scratch.sh("phz verify a.phz - < a.phz").ok().says("a.phz: verified 1 entry").says("-: verified");
    scratch.sh("phz verify missing.phz a.phz").exits(1).says("a.phz: verified").says("1 of 2 archives");
    scratch.sh("phz verify cut.phz missing.phz a.phz").exits(3).says("a.phz: verified").says("2 of 3");
    scratch.sh("phz verify - - < a.phz").exits(2);
}
