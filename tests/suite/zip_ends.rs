//! Finding a zip file among other bytes and behind a wrong end record, and never taking one for another.

use phz::{Archive, ArchiveFormat, ConvertOptions, ErrorKind, Input, Job, Output};

use crate::support::*;
use crate::zip::{has_zips, python};

/// The offsets of the end record's fields from the end of a zip file without a comment.
const DISK: usize = 18;
const COUNT: usize = 12;
const DIRECTORY_LEN: usize = 10;
const DIRECTORY_OFFSET: usize = 6;
const COMMENT_LEN: usize = 2;
const END_LEN: usize = 22;

const EMPTY: &[u8; END_LEN] = b"PK\x05\x06\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

#[derive(Debug, PartialEq)]
struct Imported {
    /// Each file as `name=content`.
    files: String,
    skipped: u64,
}

fn import_from(input: Input<'_>) -> Result<Imported, ErrorKind> {
    let mut bytes = Vec::new();
    let report = Job::new()
        .threads(1)
        .convert(input, Output::stream(&mut bytes), ArchiveFormat::Phz, &ConvertOptions::new())
        .map_err(|error| error.kind())?;
    let archive = Archive::new(Input::random_access(bytes).unwrap()).unwrap();
    let shown = |entry: phz::Result<phz::Entry>| {
        let path = entry.unwrap().path().clone();
        format!("{path}={}", String::from_utf8_lossy(&archive.read(&path).unwrap()))
    };
    Ok(Imported {
        files: archive.entries().map(shown).collect::<Vec<_>>().join(" "),
        skipped: report.incomplete(),
    })
}

/// A stream must give the same as a file.
#[track_caller]
fn import(zip: &[u8]) -> Result<Imported, ErrorKind> {
    let imported = import_from(Input::random_access(zip.to_vec()).unwrap());
    assert_eq!(imported, import_from(Input::stream(zip)));
    imported
}

fn both_files() -> Result<Imported, ErrorKind> {
    Ok(Imported { files: "a=a b=b".into(), skipped: 0 })
}

/// A zip file of `a` and `b`, made with these flags.
fn zipped(scratch: &Scratch, flags: &str) -> Vec<u8> {
    scratch.files("a b");
    scratch.sh(&format!("rm -f a.zip; zip -q {flags} a.zip a b")).ok();
    scratch.read("a.zip")
}

/// Makes `inner.zip`, too.
fn inner(scratch: &Scratch) -> Vec<u8> {
    scratch.files("inner");
    scratch.sh("zip -q inner.zip inner").ok();
    scratch.read("inner.zip")
}

fn program() -> Vec<u8> {
    [b"MZ..PK\x03\x04".to_vec(), noise(70_000, 1), b"PK\x01\x02..PK\x05\x06".to_vec(), noise(99, 2)].concat()
}

/// Adds to the low half of a field of the end record.
fn changed(zip: &[u8], field: usize, change: i16) -> Vec<u8> {
    let (mut zip, at) = (zip.to_vec(), zip.len() - field);
    let value = u16::from_le_bytes([zip[at], zip[at + 1]]).wrapping_add_signed(change);
    zip[at..at + 2].copy_from_slice(&value.to_le_bytes());
    zip
}

fn with_comment(zip: &[u8], comment: &[u8]) -> Vec<u8> {
    [&changed(zip, COMMENT_LEN, (comment.len() as u16).cast_signed()), comment].concat()
}

#[test]
fn bytes_before_and_after_a_zip_file_are_passed_over() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    let prefixes: [&[u8]; 7] = [b"", &program(), b"#!/bin/sh\n", b"\n", &[0; 4096], b"PK00", b"PK\x07\x08"];
    let suffixes: [&[u8]; 5] =
        [b"", &noise(900, 3), &[0; 5000], EMPTY, b"PK\x05\x06 is no end record, and here is more"];
    for flags in ["", "-fz", "-fd"] {
        let zip = zipped(&scratch, flags);
        for (nth, prefix) in prefixes.iter().enumerate() {
            for suffix in suffixes {
                assert_eq!(
                    import(&[prefix, &zip[..], suffix].concat()),
                    both_files(),
                    "{flags} {nth} {suffix:?}"
                );
            }
        }
        for prefix in &prefixes[..3] {
            assert_eq!(import(&[prefix, &zip[..], &noise(2 << 20, 4)].concat()), both_files(), "{flags}");
        }
    }

    // Offsets that count from the start of the program are right with it, and also without.
    scratch.write("setup.exe", [program(), zipped(&scratch, "")].concat());
    scratch.sh("zip -qA setup.exe; echo signed >> setup.exe").ok();
    assert_eq!(import(&scratch.read("setup.exe")), both_files());
    assert_eq!(import(&scratch.read("setup.exe")[program().len()..]), both_files());
    scratch
        .sh("phz convert setup.exe a.phz")
        .ok()
        .says(&format!("before the zip file's first member is not kept ({} bytes)", program().len()))
        .says("what follows the zip file is not kept (7 bytes)");
}

#[test]
fn a_wrong_end_record_is_forgiven_where_nothing_is_lost() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    let (zip, inner) = (zipped(&scratch, ""), inner(&scratch));
    for field in [DISK, COUNT, DIRECTORY_LEN, DIRECTORY_OFFSET, COMMENT_LEN] {
        for change in [1, -1, -2, 22, -51, 9999] {
            assert_eq!(import(&changed(&zip, field, change)), both_files(), "{field} {change}");
        }
    }
    let (body, end) = zip.split_at(zip.len() - END_LEN);
    assert_eq!(import(&[body, b"a gap", end].concat()), both_files());
    for comment in [EMPTY, end, &inner, b"PK\x05\x06", &b"PK\x05\x06".repeat(16_000), &[b'c'; 65_535]] {
        assert_eq!(import(&with_comment(&zip, comment)), both_files());
    }
    scratch.write("a.zip", changed(&zip, COUNT, 1));
    scratch.sh("phz convert a.zip a.phz").ok().says("has 2 members, and should have 3");

    // A member may be deleted from the directory alone.
    python(&scratch, "for name in 'xab': z.writestr(name, name)\ndel z.filelist[0]");
    assert_eq!(import(&[program(), scratch.read("a.zip")].concat()), both_files());

    // Here, the member that the count has and the directory lacks is in the file.
    python(&scratch, "z.writestr('a', 'a'); z.writestr('b', 'b'); del z.filelist[1]");
    assert_eq!(import(&changed(&scratch.read("a.zip"), COUNT, 1)), Err(ErrorKind::Damaged));
}

#[test]
fn a_count_may_overflow_without_zip64() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    python(&scratch, "for n in range(65539): z.writestr(str(n), '')");
    let zip = scratch.read("a.zip");
    // Without its Zip64 records, the count stays at its largest value.
    let stopped = [&zip[..zip.len() - END_LEN - 76], &zip[zip.len() - END_LEN..]].concat();
    for zip in [changed(&stopped, COUNT, 4), stopped] {
        scratch.write("a.zip", zip);
        scratch.sh("phz convert -f a.zip a.phz").ok().has_no_warning().says("65,539 entries");
    }
}

#[test]
fn a_zip64_record_may_have_extensible_data() {
    if !has_zips() {
        return;
    }
    let mut zip = zipped(&Scratch::new(), "-fz");
    let record = memchr::memmem::rfind(&zip, b"PK\x06\x06").unwrap();
    zip[record + 4] += 10;
    zip.splice(record + 56..record + 56, *b"\x65\0\x04\0\0\0data");
    assert_eq!(import(&zip), both_files());
    assert_eq!(import(&[program(), zip].concat()), both_files());
}

#[test]
fn no_zip_file_that_is_cut_short_passes_for_one_that_it_holds() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    scratch.files("a z");
    scratch.write("empty.zip", EMPTY);
    scratch.write("setup.exe", [b"MZ".repeat(20), inner(&scratch)].concat());
    scratch.sh("zip -qA setup.exe; cp inner.zip other.jar; cat inner.zip other.jar > two").ok();
    for maker in [
        "zip -q0 - inner.zip z",
        "zip -q0 - a inner.zip other.jar",
        "zip -q0 - a inner.zip z | cat",
        "zip -q0 -fz - inner.zip",
        "zip -q0 - two",
        "zip -q0 - empty.zip",
        "zip -q0 - setup.exe z",
    ] {
        scratch.sh(&format!("{maker} > a.zip")).ok();
        for prefix in [&b""[..], b"#!/bin/sh\n"] {
            let whole = [prefix, &scratch.read("a.zip")].concat();
            assert!(import(&whole).is_ok_and(|imported| !imported.files.starts_with("inner=")), "{maker}");
            for len in 0..whole.len() {
                let cut = import_from(Input::random_access(whole[..len].to_vec()).unwrap());
                assert!(
                    matches!(cut, Err(ErrorKind::Damaged | ErrorKind::NotAnArchive)),
                    "{maker}, {len}: {cut:?}"
                );
            }
        }
    }
    scratch.sh("zip -q0X - inner.zip > a.zip; truncate -s -30 a.zip").ok();
    scratch.sh("phz convert - a.phz < a.zip").exits(3).says("cut short").says("tail -c +40 FILE");
    assert_eq!(scratch.words("tail -c +40 a.zip | phz convert --to phz - - | phz list -"), "inner");
}

#[test]
fn another_archive_does_not_pass_for_a_zip_file_that_it_holds() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    inner(&scratch);
    scratch.sh("tar -cf a.tar inner.zip; phz pack --method store inner.zip a.phz").ok();
    assert!(import(&scratch.read("a.tar")).unwrap().files.starts_with("inner.zip="));
    let mut makers = ["newc", "odc", "ar", "iso9660", "warc", "7zip --options compression=store"]
        .map(|format| format!("bsdtar --format {format} -cf - inner.zip"))
        .to_vec();
    makers.extend(
        [
            "printf X; tail -c +2 a.tar",
            "printf X; tail -c +2 a.phz",
            "echo '#!/bin/sh'; cat a.tar",
            "echo text; cat inner.zip; seq 20000",
        ]
        .map(String::from),
    );
    for maker in makers {
        scratch.sh(&format!("({maker}) > holder")).ok();
        let imported = import(&scratch.read("holder"));
        // The zeros that begin an ISO image are an empty tar file, and what follows is said to be skipped.
        let is_skipped = imported == Ok(Imported { files: String::new(), skipped: 1 });
        assert!(imported == Err(ErrorKind::NotAnArchive) || is_skipped, "{maker}: {imported:?}");
    }
}

#[test]
fn zip_files_that_are_joined_or_split_are_said_to_be() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    let (zip, inner) = (zipped(&scratch, ""), inner(&scratch));
    scratch
        .sh("cat inner.zip inner.zip a.zip | phz convert - a.phz")
        .exits(4)
        .says("several zip files end to end");
    assert_eq!(scratch.words("phz list a.phz"), "a b");
    assert_eq!(import(&[&zip, &inner[..80]].concat()), Ok(Imported { files: "a=a b=b".into(), skipped: 1 }));
    assert_eq!(import(&[EMPTY, &zip[..]].concat()), both_files());
    assert_eq!(import(&with_comment(EMPTY, b"comment")), Ok(Imported { files: String::new(), skipped: 0 }));

    scratch.write("long", noise(100_000, 0));
    scratch.sh("zip -q0 -s 64k parts.zip inner.zip long a").ok();
    scratch.sh("phz convert parts.zip b.phz").exits(3).says("last part of several").says("zip -s 0");
    scratch.sh("phz convert parts.z01 b.phz").exits(3).says("no central directory");
}

#[test]
fn many_false_end_records_do_not_each_have_the_directory_read() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    python(
        &scratch,
        "for n in range(100): z.writestr(str(n) + 'x' * 200, ''); z.filelist[-1].comment = bytes(60000)",
    );
    let zip = scratch.read("a.zip");
    let copies = zip[zip.len() - END_LEN..].repeat(500_000);
    assert_eq!(import(&[zip, copies].concat()), Err(ErrorKind::Damaged));
}
