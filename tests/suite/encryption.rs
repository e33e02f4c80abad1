//! Encrypted archives, held against the `age` command.

use std::io::{Read, Seek, SeekFrom};

use phz::{Archive, DecryptingReader, ErrorKind, Identities, Input, Job, Method, StreamReader};

use crate::support::*;

const CHUNK: usize = 64 << 10;
const STORED_CHUNK: usize = CHUNK + 16;

/// With the secret key `key`, and its public key in `key.pub`.
pub fn with_key(scratch: Scratch) -> Option<Scratch> {
    has_program("age").then(|| {
        scratch.sh("age-keygen -o key; age-keygen -y key > key.pub").ok();
        scratch
    })
}

/// Eight files of 100,000 bytes in `t`, stored as they are in `a.phz` and `a.phz.age`.
fn with_archive() -> Option<Scratch> {
    let scratch = with_key(Scratch::new())?;
    (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), noise(100_000, nth)));
    scratch
        .sh("phz pack --method store t a.phz; phz pack --method store --recipients-file key.pub t a.phz.age")
        .ok();
    Some(scratch)
}

pub fn payload_start(file: &[u8]) -> usize {
    // The last line has 43 characters of MAC, and the nonce follows.
    file.windows(5).position(|bytes| bytes == b"\n--- ").unwrap() + 5 + 44 + 16
}

/// Makes `f` such that its archive, `a.phz`, has just this length.
fn archive_of_len(scratch: &Scratch, len: usize) {
    let mut content = len - 300;
    for _ in 0..5 {
        scratch.write("f", noise(content, 1));
        scratch.sh("phz compress -f --method store - a.phz < f").ok();
        match scratch.read("a.phz").len() {
            actual if actual == len => return,
            actual => content = content + len - actual,
        }
    }
    panic!("no archive has {len} bytes");
}

#[test]
fn age_and_phz_read_each_other_on_either_side_of_a_chunks_end() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    for len in
        [1000, CHUNK - 1, CHUNK, CHUNK + 1, CHUNK + 16, CHUNK + 17, 5 * CHUNK - 1, 5 * CHUNK, 5 * CHUNK + 1]
    {
        archive_of_len(&scratch, len);
        scratch
            .sh("phz compress -f --method store --recipients-file key.pub - ours.age < f
                 age -d -i key ours.age | cmp - a.phz
                 phz compress --method store --recipients-file key.pub - < f | age -d -i key | cmp - a.phz
                 age -R key.pub a.phz > theirs.age
                 export PHZ_IDENTITY=key
                 phz cat theirs.age stdin | cmp - f; phz cat - stdin < theirs.age | cmp - f
                 phz verify theirs.age; phz verify - < theirs.age")
            .ok()
            .has_no_warning();
        let file = scratch.read("theirs.age");
        let mut spoiled: Vec<_> =
            [1, 16, 17].iter().map(|&extra| [&file[..], &vec![0; extra]].concat()).collect();
        spoiled.extend([1, 16, 17].map(|less| file[..file.len() - less].to_vec()));
        for bytes in spoiled {
            scratch.write("bad.age", bytes);
            for command in ["verify bad.age", "list bad.age", "verify - < bad.age"] {
                scratch.sh(&format!("PHZ_IDENTITY=key phz {command}")).exits(3);
            }
        }
    }
}

#[test]
fn a_tree_comes_back_with_every_method() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    odd_tree(&scratch, "t");
    for method in METHODS {
        scratch
            .sh(&format!(
                "phz pack -f --method {method} --recipient $(cat key.pub) t
                 age -d -i key t.phz.age | cmp - <(phz pack --method {method} t -)
                 phz unpack --identity key t.phz.age {method}; phz unpack --identity key - piped-{method} < t.phz.age"
            ))
            .ok()
            .says("the archive is t.phz.age");
        scratch.assert_same("t", method);
        scratch.assert_same("t", &format!("piped-{method}"));
    }
}

/// With `A` for the archive.
const READING: [&str; 14] = [
    "phz list -l A",
    "phz list - < A",
    "phz du A",
    "phz cat A 3 --offset 70000 --length 20000",
    "phz inspect A 3",
    "phz verify A",
    "phz diff --checksum A t",
    "phz diff - A < A",
    "phz extract -f A 5 -C out; cat out/5",
    "phz x -f A; cat a/7",
    "phz unpack --to-tar - - < A",
    "phz salvage --no-encrypt A -",
    "phz convert --no-encrypt --to tar A -",
    "phz remove --no-encrypt -o - - 2 < A",
];

#[test]
fn every_command_reads_it_with_the_key_and_fails_without() {
    let Some(scratch) = with_archive() else { return };
    // Its content tells, and not its name.
    scratch.sh("mkdir hidden; cp a.phz.age hidden/a.phz; age-keygen -o other").ok();
    for command in READING {
        let plain = scratch.sh(&command.replace('A', "a.phz")).ok().out;
        for name in ["a.phz.age", "hidden/a.phz"] {
            let command = command.replace('A', name);
            assert!(
                scratch.sh(&format!("export PHZ_IDENTITY=key; {command}")).ok().has_no_warning().out == plain,
                "{command}"
            );
            for keys in ["", "export PHZ_IDENTITY=other;"] {
                assert!(scratch.sh(&format!("{keys} {command}")).exits(1).says("--identity").out.is_empty());
            }
        }
    }
    assert_eq!(
        scratch.words("phz inspect --json --identity key a.phz.age | grep -o '.encrypted.:true'"),
        "\"encrypted\":true"
    );
    scratch
        .sh("phz compress --recipients-file key.pub t/1; rm t/1; phz decompress --identity key t/1.phz.age")
        .ok();
    assert!(scratch.read("t/1") == noise(100_000, 1));
    // A key that is not needed is not read, but one that was expected to be is worth a word.
    scratch.sh("PHZ_IDENTITY=missing phz list a.phz").ok().has_no_warning();
    scratch.sh("phz list --identity key a.phz").ok().says("is not encrypted");
    scratch.sh("cp a.phz fake.phz.age; phz list fake.phz.age").ok().says("is not encrypted");
    scratch
        .sh("age -a -R key.pub a.phz | phz list --identity key -")
        .exits(1)
        .says("ASCII armor")
        .has_no_warning();
}

#[test]
fn a_changed_cut_or_reordered_chunk_gives_out_no_byte_and_salvage_has_the_rest() {
    let Some(scratch) = with_archive() else { return };
    let sound = scratch.read("a.phz.age");
    let (header, payload) = sound.split_at(payload_start(&sound));
    let chunks: Vec<_> = payload.chunks(STORED_CHUNK).collect();
    let mut changed = chunks[5].to_vec();
    // Only the tag, so that the plaintext and its checksums would be right.
    *changed.last_mut().unwrap() ^= 1;
    let joined = |parts: &[&[&[u8]]]| [header, &parts.concat().concat()].concat();
    // Chunk 5 lies within file 3, and chunk 6 reaches into file 4.
    for (bytes, salvaged) in [
        (joined(&[&chunks[..5], &[&changed], &chunks[6..]]), "0 1 2 4 5 6 7"),
        (joined(&[&chunks[..5], &[chunks[6], chunks[5]], &chunks[7..]]), "0 1 2 5 6 7"),
        (joined(&[&chunks[..5], &chunks[6..]]), "0 1 2"),
        (joined(&[&chunks[..5]]), "0 1 2"),
        (joined(&[&chunks[..5], &[&chunks[5][..40_000]]]), "0 1 2"),
    ] {
        scratch.write("bad.age", &bytes);
        let run = |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; rm -rf out; {command}"));
        for input in ["bad.age", "- < bad.age"] {
            run(&format!("phz verify {input}")).exits(3).says("phz salvage");
            let out = run(&format!("phz cat {input} 3")).exits(3).out;
            assert!(out.len() < 5 * CHUNK - 300_000 && noise(100_000, 3).starts_with(&out));
            run(&format!("phz salvage -f --recipients-file key.pub {input} new.age")).exits(4);
            run("phz unpack new.age out; for name in $(ls out); do cmp t/$name out/$name; done").ok();
            assert_eq!(scratch.names("out").join(" "), salvaged);
        }
        run("phz unpack - out < bad.age").exits(3).says("encrypted chunk");
        assert_eq!(scratch.names("out").join(" "), "0 1 2");
        if bytes.len() == sound.len() {
            run("phz unpack bad.age out").exits(3).says("3: an encrypted chunk is changed");
            assert_eq!(scratch.names("out").join(" "), salvaged);
        }
    }
}

#[test]
fn damage_just_before_the_index_costs_only_its_file() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    scratch.write("t/a", "sound");
    scratch.write("t/b", noise(3 * CHUNK + 1000, 0));
    let mut file = scratch.sh("phz pack --method store --recipients-file key.pub t -").ok().out;
    let in_third_chunk = payload_start(&file) + 2 * STORED_CHUNK;
    file[in_third_chunk] ^= 1;
    scratch.write("bad.age", file);
    scratch.sh("phz unpack --identity key bad.age out").exits(3);
    assert_eq!(scratch.names("out"), ["a"]);
}

#[test]
fn a_slip_with_force_spares_an_encrypted_file_or_warns() {
    let Some(scratch) = with_archive() else { return };
    let run = |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; {command}"));
    run("phz compress --recipients-file key.pub t/0; phz compress t/1; cp a.phz.age b.phz.age").ok();
    run("phz decompress -f t/0.phz.age b.phz.age").exits(2);
    run("cmp a.phz.age b.phz.age; phz decompress -f t/1.phz b.phz.age").ok().says("is a phz archive");
    run("age -R key.pub t/0 | tee wallet.txt.age > old.age").ok();
    run("phz pack -f --recipients-file key.pub t wallet.txt.age").ok().says("--force replaces it");
    run("phz pack -f --recipients-file key.pub t old.age").ok().has_no_warning();
}

#[test]
fn update_finds_the_archive_of_its_source_whatever_it_writes() {
    let Some(scratch) = with_archive() else { return };
    let run = |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; {command}"));
    run("cp a.phz t.phz; phz update t --recipients-file key.pub -o t.phz.age").ok();
    run("phz update t --no-encrypt -o new.phz").exits(2).says("both t.phz and t.phz.age");
    run("rm t.phz; phz update t --no-encrypt -o new.phz; cmp a.phz new.phz").ok();
    run("phz update t").exits(2).says("--recipient");
    run("phz update t --passphrase-file <(echo sesame)").ok().says("only the passphrase will open");
}

#[test]
fn a_change_in_place_warns_if_it_shuts_out_the_key_that_opened_it() {
    let Some(scratch) = with_archive() else { return };
    let run =
        |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; cp a.phz.age b.phz.age; {command}"));
    run("age-keygen -o other; age-keygen -y other > other.pub").ok();
    for command in ["phz update t b.phz.age", "phz remove b.phz.age 1"] {
        run(command).exits(2).says("does not record its recipients");
        run(&format!("{command} --no-encrypt")).exits(2).says("with -o");
        let command = format!("{command} --recipients-file other.pub");
        run(&command).ok().says("is not among the new recipients");
        for harmless in ["--recipients-file key.pub", "--identity key --identity other", "-f -o c.phz.age"] {
            run(&format!("{command} {harmless}")).ok().has_no_warning();
        }
    }
}

#[test]
fn a_spoiled_header_is_refused_at_once() {
    let Some(scratch) = with_archive() else { return };
    let sound = scratch.read("a.phz.age");
    let start = payload_start(&sound);
    let list = |bytes: &[u8]| {
        scratch.write("bad.age", bytes);
        let status = scratch.sh("phz list --identity key - < bad.age").status;
        scratch.sh("phz list --identity key bad.age").exits(status)
    };
    for len in [22, 30, start - 17, start - 1, start, start + 16] {
        list(&sound[..len]).exits(3);
    }
    list(&[&sound[..22], b"-> added\n\n", &sound[22..]].concat()).exits(3).says("has been changed");
    list(&[&sound[..22], &b"-> a\n\n".repeat(170_000), &sound[22..]].concat())
        .exits(3)
        .says("has been changed");
    list(&[&sound[..22], &b"-> a\n\n".repeat(200_000), &sound[22..]].concat()).exits(3).says("1 MiB");
    for factor in ["23", "63", "99999999999999999999"] {
        let (salt, key) = ("A".repeat(22), "A".repeat(43));
        let header = format!("age-encryption.org/v1\n-> scrypt {salt} {factor}\n{key}\n--- {key}\n");
        list(&[header.as_bytes(), &[0; 100]].concat()).exits(1).says("absurd work");
    }
}

#[test]
fn nothing_turns_plain_unless_told_to() {
    let Some(scratch) = with_archive() else { return };
    scratch.sh("echo new > t/8; cp a.phz.age b.phz; tar -C t -c . | age -R key.pub > t.tar.age").ok();
    let run = |command: &str| scratch.sh(&format!("export PHZ_IDENTITY=key; {command}"));
    for command in [
        "update t b.phz -o new.phz",
        "remove b.phz 1 -o new.phz",
        "salvage b.phz new.phz",
        "convert b.phz new.phz",
        "convert t.tar.age new.phz",
        "pack --from-tar t.tar.age new.phz",
    ] {
        run(&format!("phz {command}")).exits(2).says("--no-encrypt");
        run(&format!("phz {command}.age")).exits(2).says("--recipient");
        run(&format!("phz {command}.age --no-encrypt")).exits(2);
        assert!(!scratch.names(".").iter().any(|name| name.starts_with("new")));
        run(&format!(
            "phz {command} --no-encrypt; phz {command}.age --recipients-file key.pub
             age -d -i key new.phz.age | cmp - new.phz; rm new.*"
        ))
        .ok();
    }
    for command in ["update t b.phz", "remove b.phz 1", "update t a.phz.age", "convert b.phz new.tar"] {
        run(&format!("phz {command}")).exits(2).says("--recipient");
    }
    for command in ["pack t new.AGE", "compress t/1 new.age", "unpack --to-tar a.phz new.tar.age"] {
        run(&format!("phz {command}")).exits(2).says("named like an encrypted file");
    }
    run("phz pack --identity key t new.phz").exits(2).says("--recipient");
    run("phz compress --recipients-file key.pub t mirror").exits(2);
    assert_eq!(scratch.read("b.phz"), scratch.read("a.phz.age"));

    // In place, it is written even if no file has changed.
    run("age-keygen -o other; phz update t b.phz --recipients-file key.pub; phz cat b.phz 8
         phz update t b.phz --recipient $(age-keygen -y other); age -d -i other b.phz | phz diff - t")
    .ok();
    run("phz list b.phz").exits(1);
    run("phz update t b.phz --identity other --no-encrypt; PHZ_IDENTITY= phz diff b.phz t
         phz update t b.phz --recipients-file key.pub; age -d -i key b.phz | phz diff - t")
    .ok();
}

#[test]
fn no_plaintext_is_written_to_any_file() {
    let Some(scratch) = with_key(Scratch::new()).filter(|_| has_program("strace") && has_program("zip"))
    else {
        return;
    };
    // Nothing can compress this, so it would be written as it is.
    scratch.write("t/f", [&noise(100_000, 1)[..], b"TELLTALE", &noise(100_000, 2)].concat());
    scratch.sh("phz pack t a.phz; tar -cf a.tar t; tar -rf a.tar t; zip -qr0 a.zip t; for f in a.*; do age -R key.pub $f > $f.age; done").ok();
    let leaks = |input: &str, command: &str| {
        scratch
            .sh(&format!(
                "cat {input} | PHZ_IDENTITY=key strace -f -y -s 1000000 -o log -e trace=write,writev,pwrite64,pwritev \
                 phz -f {command} | cat > /dev/null"
            ))
            .ok();
        let log = String::from_utf8(scratch.read("log")).unwrap();
        log.lines().any(|call| call.contains("TELLTALE") && !call.contains("<pipe:["))
    };
    let mut cases = vec![
        ("a.phz", "unpack --to-tar - -", false),
        ("a.phz", "diff - t", false),
        ("a.phz", "salvage - out", true),
        ("a.phz", "convert --to phz - out", true),
        ("a.phz", "update t - -o out", true),
        ("a.tar", "pack --from-tar - out", true),
        ("a.tar", "convert --to tar - out", true),
    ];
    if cfg!(feature = "convert") {
        cases.push(("a.zip", "convert --to phz - out", true));
    }
    for (input, command, writes_archive) in cases {
        assert!(leaks(input, command), "without encryption, {command} does write it");
        if writes_archive {
            let command = format!("{command} --recipients-file key.pub");
            assert!(!leaks(input, &command) && !leaks(&format!("{input}.age"), &command), "{command}");
            scratch.sh("phz convert --identity key --no-encrypt --to tar out - | tar -xO | cmp - t/f").ok();
        } else {
            assert!(!leaks(&format!("{input}.age"), command), "{command}");
        }
    }
    assert!(!leaks("a.tar.age", "convert --no-encrypt --to tar - -"));
}

#[test]
fn threads_read_any_range_of_what_age_wrote() {
    let Some(scratch) = with_key(Scratch::new()) else { return };
    let content = noise(3 << 20, 0);
    scratch.write("a.phz", archive_of(Method::Store, [("f", &content[..])]));
    // So many recipients that the header is longer than the first read.
    let file = scratch.sh("age -R <(yes $(cat key.pub) | head -1000) a.phz").ok().out;
    let identities = Identities::new().keys(scratch.read("key")).unwrap();
    let input = || Input::random_access(file.clone()).unwrap();
    assert_eq!(Archive::new(input()).unwrap_err().kind(), ErrorKind::NoKey);
    let archive = Archive::new(input().decrypt(&identities).unwrap()).unwrap();
    std::thread::scope(|scope| {
        for (seed, archive) in
            [archive.clone(), archive.clone(), archive.reopen().unwrap()].into_iter().enumerate()
        {
            let content = &content;
            scope.spawn(move || {
                let mut reader = archive.open_file("f").unwrap();
                for dice in noise(3 * 60, seed as u64).chunks(3) {
                    let (start, len) =
                        (usize::from(dice[0]) * 10_007, usize::from(dice[1]) << (dice[2] % 11));
                    let mut part = vec![0; len];
                    reader.seek(SeekFrom::Start(start as u64)).unwrap();
                    reader.read_exact(&mut part).unwrap();
                    assert!(part == content[start..start + len]);
                }
            });
        }
    });
    let mut stream = StreamReader::new(DecryptingReader::new(&file[..], &identities).unwrap()).unwrap();
    let mut streamed = Vec::new();
    stream.next_entry().unwrap().unwrap().read_to_end(&mut streamed).unwrap();
    assert!(streamed == content && stream.next_entry().unwrap().is_none());
}

#[test]
fn no_changed_byte_of_a_small_file_goes_unnoticed() {
    let Some(scratch) = with_key(Scratch::new()).filter(|_| has_program("ssh-keygen")) else { return };
    scratch.write("a.phz", archive_of(Method::Store, [("f", &b"hello"[..])]));
    let file = scratch.sh("ssh-keygen -qt ed25519 -N '' -f ed; age -R key.pub -R ed.pub a.phz").ok().out;
    let identities = Identities::new().file(scratch.path("ed")).unwrap().file(scratch.path("key")).unwrap();
    let verify =
        |bytes: Vec<u8>| Job::new().threads(1).verify(Input::random_access(bytes)?.decrypt(&identities)?);
    assert_eq!(verify(file.clone()).unwrap().file_bytes(), 5);
    for (at, dice) in noise(file.len(), 0).into_iter().enumerate() {
        let mut changed = file.clone();
        let letter = b"A- \n9\xff"[usize::from(dice) % 6];
        changed[at] = if letter == file[at] { b'z' } else { letter };
        let kind = verify(changed).unwrap_err().kind();
        let may_be = match at {
            ..22 => ErrorKind::NotAnArchive,
            _ if at < payload_start(&file) => ErrorKind::NoKey,
            _ => ErrorKind::Damaged,
        };
        assert!(kind == may_be || kind == ErrorKind::Damaged, "{kind:?} at {at}");
    }
}
