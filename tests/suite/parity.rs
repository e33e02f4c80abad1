//! `--parity` and `phz repair`, and how they meet the other commands.

use crate::support::*;

/// Eight files of 250,000 bytes in `t`, and their archive with 5% of parity in `a.phz` and `sound.phz`.
fn with_archive(scratch: Scratch) -> Scratch {
    (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), noise(250_000, nth)));
    scratch.sh("phz pack --parity 5% t a.phz; cp a.phz sound.phz").ok();
    scratch
}

/// A command that overwrites `count` sectors of `file` with zeros, from the `first` on.
fn zero(file: &str, first: usize, count: usize) -> String {
    format!("dd if=/dev/zero of={file} bs=4096 seek={first} count={count} conv=notrunc status=none")
}

fn parity_of(scratch: &Scratch, archive: &str) -> Option<u8> {
    phz::Archive::open(scratch.path(archive)).unwrap().parity()
}

#[test]
fn repair_replaces_only_a_damaged_file_and_keeps_its_mode() {
    let scratch = with_archive(Scratch::unprivileged());
    let before = scratch.words("chmod 640 a.phz; stat -c '%i %y' a.phz");
    scratch.sh("phz repair a.phz").ok().says("nothing to repair");
    assert_eq!(scratch.words("stat -c '%i %y' a.phz"), before);

    scratch.sh(&format!("{}; cp a.phz damaged.phz; chmod u-w a.phz", zero("a.phz", 100, 3))).ok();
    scratch.sh("phz repair a.phz").exits(1).says("write-protected");
    scratch.sh("phz repair a.phz -o new.phz; cmp new.phz sound.phz; cmp a.phz damaged.phz").ok();
    scratch.sh("phz repair a.phz -o new.phz").exits(1).says("already exists");
    scratch.sh("cat a.phz | phz repair - -o - | cmp - sound.phz").ok();
    scratch.sh("chmod u+w a.phz; phz repair a.phz; cmp a.phz sound.phz").ok().says("restored 12.00 KiB");
    assert_eq!(scratch.words("stat -c %a a.phz"), "640");
}

#[test]
fn a_repair_that_is_killed_loses_nothing() {
    let scratch = with_archive(Scratch::new());
    scratch.sh(&format!("{}; cp a.phz damaged.phz", zero("a.phz", 100, 3))).ok();
    let names = scratch.names(".");
    // Passing the limit on a file's size kills the process in the middle of its writing.
    assert_ne!(scratch.sh("ulimit -c 0; ulimit -f 1000; phz repair a.phz").status, 0);
    scratch.sh("cmp a.phz damaged.phz").ok();
    assert_eq!(scratch.names("."), names);
}

#[test]
fn every_command_that_meets_damage_names_repair() {
    let scratch = with_archive(Scratch::new());
    scratch
        .sh(&format!("{}; cp sound.phz start.phz; {}", zero("a.phz", 1, 1), zero("start.phz", 0, 16)))
        .ok();
    scratch.sh("head -c -100 sound.phz > end.phz; echo new > t/new").ok();
    let in_data = [
        "unpack a.phz out",
        "unpack - piped < a.phz",
        "extract a.phz 0",
        "cat a.phz 0 > /dev/null",
        "diff --checksum a.phz t",
        "remove a.phz 7",
        "convert a.phz b.tar",
        "convert --parity 9 a.phz b.phz",
        "verify - < a.phz",
    ];
    let at_ends = ["list", "du", "inspect", "unpack", "update t"]
        .into_iter()
        .flat_map(|command| ["start.phz", "end.phz"].map(|archive| format!("{command} {archive}")));
    for command in in_data.map(String::from).into_iter().chain(at_ends) {
        scratch.sh(&format!("phz {command}")).exits(3).says("the archive has parity: `phz repair");
    }
    for archive in ["a.phz", "start.phz", "end.phz"] {
        scratch.sh(&format!("phz verify {archive}")).exits(3).says("all of it can be repaired");
    }
    let plain = scratch.sh("phz pack t - | head -c -1 > plain.phz; phz verify plain.phz").exits(3);
    assert!(!plain.err.contains("repair"), "{}", plain.err);
    scratch.sh("phz repair plain.phz").exits(3).says("no parity was found").says("phz salvage");
}

#[test]
fn too_much_damage_leaves_the_file_and_points_to_salvage() {
    let scratch = with_archive(Scratch::new());
    scratch.sh(&format!("{}; cp a.phz damaged.phz", zero("a.phz", 70, 40))).ok();
    scratch.sh("phz verify a.phz").exits(3).says("it cannot be repaired").says("phz salvage");
    scratch.sh("phz repair a.phz").exits(3).says("error: 1: ").says("needs 160 KiB").says("phz salvage");
    scratch.sh("phz repair -f a.phz -o sound.phz").exits(3).says("nothing was written");
    scratch.sh("phz verify sound.phz").ok();
    scratch.sh("cmp a.phz damaged.phz; phz salvage a.phz b.phz").exits(4);
    assert_eq!(scratch.words("phz list b.phz"), "0 2 3 4 5 6 7");
    assert_eq!(parity_of(&scratch, "b.phz"), Some(5));
}

/// At 100%, the first group has 16 MiB of data. It loses much of that, and most of its parity.
#[test]
fn one_group_is_mended_though_another_cannot_be() {
    let scratch = Scratch::new();
    (0..9).for_each(|nth| scratch.write(format!("t/{nth}"), noise(2 << 20, nth)));
    scratch.sh("phz pack --method store --parity 100 t a.phz").ok();
    scratch
        .sh("head -c 25000000 a.phz > cut.phz; phz verify cut.phz")
        .exits(3)
        .says("only some of it")
        .says("no parity is left");
    scratch.damage("a.phz", scratch.block_offset("a.phz", "8", 1));
    scratch.sh(&format!("{}; phz cat a.phz 8 > /dev/null", zero("a.phz", 2700, 4500))).exits(3);
    scratch.sh("phz verify a.phz").exits(3).says("only some of it can be repaired");
    scratch.sh("phz salvage a.phz b.phz").exits(4).says("mended what it could");
    scratch.sh("phz repair a.phz").exits(3).says("the rest was mended").says("phz salvage");
    scratch.sh("phz cat a.phz 8 | cmp - t/8; phz cat b.phz 8 | cmp - t/8").ok();
}

/// These bits are the CRC's own polynomial, so only the parity shows them.
#[test]
fn parity_that_contradicts_every_checksum_is_not_replaced() {
    let scratch = with_archive(Scratch::new());
    let (mut bytes, at) = (scratch.read("a.phz"), scratch.block_offset("a.phz", "0", 0) as usize + 100);
    bytes[at..].iter_mut().zip([0x41, 0x06, 0x71, 0xdb, 0x01]).for_each(|(byte, bits)| *byte ^= bits);
    scratch.write("a.phz", &bytes);
    scratch.sh("phz verify a.phz").exits(3).says("does not fit its content");
    scratch.sh("phz repair a.phz").exits(3);
    assert!(scratch.read("a.phz") == bytes);
}

#[test]
fn salvage_loses_nothing_that_the_parity_has() {
    let scratch = with_archive(Scratch::new());
    scratch.sh(&format!("{}; tail -c +9000 a.phz | head -c -9000 > b.phz", zero("a.phz", 200, 5))).ok();
    scratch.sh("phz salvage b.phz c.phz; cmp c.phz sound.phz").ok().says("mended all");
}

#[test]
fn a_file_that_only_holds_an_archive_is_not_replaced_by_it() {
    let scratch = with_archive(Scratch::new());
    let make = "tar cf a.tar a.phz; phz pack t/0 small.phz; phz pack t/[0-2] long.phz; cat a.phz small.phz > after.phz; \
                cat long.phz a.phz > before.phz; head -c -3 a.phz | cat - small.phz > cut.phz; cksum *.phz a.tar > sums";
    scratch.sh(make).ok();
    for file in ["a.tar", "after.phz", "cut.phz"] {
        scratch.sh(&format!("phz repair {file}")).exits(2).says("would be lost");
    }
    scratch.sh("phz repair -f before.phz").exits(3).says("no parity was found");
    scratch
        .sh("cksum *.phz a.tar | cmp - sums; phz repair a.tar -o b.phz; cmp b.phz a.phz")
        .ok()
        .says("left out");
    scratch.damage("after.phz", 5000);
    scratch.sh("phz salvage after.phz c.phz").exits(4).says("another archive follows");
    scratch.sh("cmp c.phz sound.phz").ok();
    scratch.sh("echo >> a.phz; phz repair a.phz; cmp a.phz sound.phz").ok().says("1 byte");
}

#[test]
fn rewriting_keeps_the_percentage_unless_told_otherwise() {
    let scratch = with_archive(Scratch::new());
    let steps = [
        ("echo new > t/new; phz update t a.phz", Some(5)),
        ("phz remove a.phz 3", Some(5)),
        ("phz convert -z a.phz b.phz; mv b.phz a.phz", Some(5)),
        ("phz update --parity 10 t a.phz", Some(10)),
        ("phz update --parity 0 t a.phz", None),
        ("phz update --parity 1 t a.phz", Some(1)),
        ("tar c -C t . | phz convert -f --dedup --parity 2 - a.phz", Some(2)),
        ("tar c -C t 0 0 1 | phz pack -f --parity 3 --from-tar - a.phz", Some(3)),
        ("phz compress --parity 4 < t/0 - - > a.phz", Some(4)),
    ];
    for (step, parity) in steps {
        scratch.sh(&format!("{step}; phz verify a.phz")).ok();
        assert_eq!(parity_of(&scratch, "a.phz"), parity, "{step}");
        scratch.sh("tail -c +2 a.phz | phz repair - -o - | cmp - a.phz").exits(if parity.is_some() {
            0
        } else {
            1
        });
    }
    scratch.sh("phz convert --parity 5 a.phz a.tar").exits(2).says("--parity");
}

/// References state offsets, which the parity of the first group moves.
#[test]
fn converting_changes_only_the_parity() {
    let scratch = Scratch::new();
    (0..3).for_each(|nth| scratch.write(format!("t/{nth}"), noise(6 << 20, nth)));
    scratch.sh("cat t/2 t/0 > t/copy; phz pack --dedup --method store t plain.phz").ok();
    scratch.sh("phz pack -j1 --dedup --method store --parity 100 t packed.phz").ok();
    scratch
        .sh("phz convert --parity 100 plain.phz added.phz; cmp added.phz packed.phz; phz verify added.phz")
        .ok();
    scratch.sh("phz convert --parity 0 - dropped.phz < added.phz; cmp dropped.phz plain.phz").ok();

    // No writer of phz would code this vector as it is coded.
    let vector = project("spec/vectors/valid/kinds.phz");
    scratch
        .sh(&format!(
            "phz convert --parity 5 '{}' a.phz; phz convert --parity 0 a.phz b.phz",
            vector.display()
        ))
        .ok();
    assert_eq!(manifest(&scratch.path("b.phz")), manifest(&vector));
}

#[cfg(feature = "encryption")]
mod encrypted {
    use super::*;
    use crate::encryption::{payload_start, with_key};

    type Damage<'a> = &'a dyn Fn(&mut Vec<u8>);

    const STORED_CHUNK: usize = (64 << 10) + 16;

    /// The bytes of an archive of 4 MB, whose parity can stand for three chunks.
    fn encrypted() -> Option<(Scratch, Vec<u8>)> {
        let scratch = with_key(Scratch::new())?;
        (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), noise(500_000, nth)));
        scratch.sh("phz pack --parity 5 --recipients-file key.pub t a.phz.age; phz verify --identity key a.phz.age").ok();
        let bytes = scratch.read("a.phz.age");
        Some((scratch, bytes))
    }

    #[test]
    fn an_encrypted_archive_is_restored_byte_for_byte() {
        let Some((scratch, sound)) = encrypted() else { return };
        let (start, len) = (payload_start(&sound), sound.len());
        let damages: [Damage<'_>; 7] = [
            &|bytes| (start..len).step_by(50_001).for_each(|at| bytes[at] ^= 4),
            &|bytes| (1..40).for_each(|nth| bytes[start + nth * STORED_CHUNK - 3] ^= 1),
            &|bytes| bytes[start + 9 * STORED_CHUNK - 5000..][..70_000].fill(0),
            &|bytes| bytes.truncate(len - 30_000),
            &|bytes| drop(bytes.drain(1_000_000..1_000_777)),
            &|bytes| drop(bytes.splice(2_000_000..2_000_000, noise(100_000, 0))),
            &|bytes| bytes.extend(b"more"),
        ];
        for (nth, damage) in damages.into_iter().enumerate() {
            let mut bytes = sound.clone();
            damage(&mut bytes);
            scratch.write("a.phz.age", bytes);
            scratch.sh("phz verify --identity key a.phz.age").exits(3).says("all of it can be repaired");
            scratch.sh("phz repair --identity key a.phz.age").ok();
            assert!(scratch.read("a.phz.age") == sound, "damage {nth}");
        }
        let two = "echo | age -R key.pub | cat a.phz.age - > two.age; phz repair --identity key two.age";
        scratch.sh(two).exits(2).says("would be lost");
        scratch.sh("phz repair --identity key a.phz.age -o b.phz").ok().says("will be encrypted");
        scratch.sh("phz repair a.phz.age").exits(1).says("--identity");
        scratch.damage("a.phz.age", start as u64 - 30);
        scratch.sh("phz repair --identity key a.phz.age").exits(3).says("nothing can be read without it");
    }

    /// Whoever knows the content can change it into another sound archive, parity and all. Only the tags show that.
    #[test]
    fn a_forgery_is_not_given_new_tags() {
        let Some((scratch, mut bytes)) = encrypted() else { return };
        let forge = "age -d -i key a.phz.age > old.phz; cp -p t/3 before; printf x | dd of=t/3 conv=notrunc status=none; \
                     touch -r before t/3; phz pack --parity 5 t new.phz";
        scratch.sh(forge).ok();
        let (old, new, start) = (scratch.read("old.phz"), scratch.read("new.phz"), payload_start(&bytes));
        assert_eq!(old.len(), new.len());
        for (at, (old, new)) in old.iter().zip(&new).enumerate() {
            bytes[start + at + at / (64 << 10) * 16] ^= old ^ new;
        }
        scratch.write("a.phz.age", &bytes);
        scratch.sh("phz repair --identity key a.phz.age -o b.phz.age").exits(3);
        assert!(!scratch.path("b.phz.age").exists());
    }
}
