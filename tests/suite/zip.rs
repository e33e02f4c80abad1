//! In from zip and out to zip, against Info-ZIP, bsdtar, 7-Zip, Python and git.

use phz::{Archive, ArchiveFormat, ConvertOptions, Input, Job, Output};

use crate::support::*;

pub fn has_zips() -> bool {
    ["zip", "unzip", "bsdtar", "7z", "python3", "git"].into_iter().all(has_program)
}

/// A tree that every zip tool can hold.
fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/dir/café 日本", text(50_000, 0));
    scratch.write("t/long", [text(2 << 20, 1), noise(70_000, 2)].concat());
    scratch.write("t/empty", "");
    scratch.write("t/run", "#!/bin/sh\n");
    let rest = "mkdir -m 700 vacant; chmod 751 run; ln -s run link; find . -exec touch -h -d '2021-07-01 12:00:01' {} +";
    scratch.sh(&format!("cd t; {rest}")).ok();
    scratch
}

/// Runs Python with `z`, a new zip file at `a.zip`.
pub fn python(scratch: &Scratch, code: &str) {
    scratch.write(
        "make.py",
        format!("import struct, zlib\nfrom zipfile import *\nz = ZipFile('a.zip', 'w')\n{code}\nz.close()"),
    );
    scratch.sh("rm -f a.phz; python3 -W ignore make.py").ok();
}

pub fn replace(scratch: &Scratch, old: &[u8], new: &[u8]) {
    let mut bytes = scratch.read("a.zip");
    for at in memchr::memmem::find_iter(&bytes.clone(), old) {
        bytes[at..at + old.len()].copy_from_slice(new);
    }
    scratch.write("a.zip", bytes);
}

#[test]
fn what_each_tool_zips_comes_out_as_it_went_in() {
    if !has_zips() {
        return;
    }
    let scratch = with_tree();
    let mut makers =
        ["", "-0", "-fz", "-fd", "-Z bzip2"].map(|flags| format!("zip -qry {flags} ../a.zip .")).to_vec();
    makers.extend(
        ["Deflate", "Deflate64", "LZMA", "XZ", "BZip2"]
            .map(|method| format!("7z a -tzip -snl -mx1 -mm={method} ../a.zip . > /dev/null")),
    );
    makers.extend(
        ["zip -qry - . | cat > ../a.zip", "bsdtar -caf ../a.zip .", "bsdtar --options zip64 -caf ../a.zip *"]
            .map(String::from),
    );
    makers.push("zip -qry -s 9m ../a.zip .".into());
    for maker in makers {
        // An exact time does not depend on the zone.
        let convert = "TZ=Asia/Tokyo phz convert -f a.zip a.phz; phz unpack a.phz";
        scratch.sh(&format!("rm -rf a a.zip; (cd t; {maker}); {convert}")).ok().has_no_warning();
        assert_eq!(scratch.snapshot("a"), scratch.snapshot("t"), "{maker}");
    }
    let commit =
        "git init -q; git add .; git -c user.name=test -c user.email=test@example.com commit -qm test";
    scratch
        .sh(&format!("cd t; {commit}; git archive --format=zip HEAD | phz convert - ../git.phz"))
        .ok()
        .says("its comment is not kept");
    scratch.sh("phz unpack git.phz; diff -r --no-dereference -x .git -x vacant t git; test -x git/run -a ! -x git/long").ok();
    assert_eq!(scratch.words("echo piped | zip -q - - | phz convert --to phz - - | phz cat - -"), "piped");
}

#[test]
fn every_tool_reads_what_is_written() {
    if !has_zips() {
        return;
    }
    let scratch = with_tree();
    scratch
        .sh("phz pack --owner 70000 --group 6 t a.phz; TZ=Asia/Tokyo phz convert a.phz a.zip")
        .ok()
        .has_no_warning();
    scratch.sh("unzip -q a.zip -d by-unzip; mkdir by-bsdtar; bsdtar -xpf a.zip -C by-bsdtar; 7z x -snl -oby-7z a.zip").ok();
    scratch
        .sh("python3 -m zipfile -e a.zip by-python; mkdir by-pipe; cat a.zip | bsdtar -xf - -C by-pipe")
        .ok();
    // These two do not restore the time of a link.
    scratch.sh("touch -h -r t/link by-{unzip,7z}/link").ok();
    ["by-unzip", "by-bsdtar", "by-7z"].into_iter().for_each(|copy| scratch.assert_same("t", copy));
    scratch.sh("diff -r -x link t by-python; diff -r -x link t by-pipe").ok();
    scratch.sh("phz convert a.zip b.phz; diff <(phz list --json a.phz) <(phz list --json b.phz)").ok();
}

#[test]
fn what_zip_cannot_hold_is_said_and_the_rest_comes_back() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("touch 't/names/c:é\\x'; phz pack t a.phz").ok();
    let ran = scratch
        .sh("phz convert a.phz a.zip")
        .exits(4)
        .says("fifo: is a FIFO, which zip cannot hold")
        .says("z-link: is a hard link");
    ran.says("long: has extended attributes").says("sparse: has holes").says("1 skipped");
    scratch.sh("unzip -tq a.zip; phz convert a.zip b.phz; phz unpack b.phz; diff -r --no-dereference -x fifo t b").ok();
    let names = "python3 -m zipfile -l a.zip | grep -cF 'names/c:é\\x'";
    assert_eq!(scratch.words(names), "1");
    let facts = |tree| {
        scratch
            .sh(&format!(
                "cd {tree}; find . -mindepth 1 ! -type p -printf '%p %m %T@\\0' | sed -z 's/...$//' | sort -z"
            ))
            .out
    };
    assert!(facts("t") == facts("b"));
    let limit = Archive::open(scratch.path("a.phz")).unwrap().file_bytes();
    scratch.sh(&format!("phz convert --max-size {limit} a.phz c.zip")).exits(1).says("past the limit");
}

#[test]
fn times_finer_than_zip_holds_are_rounded_without_a_warning() {
    let scratch = Scratch::new();
    scratch.files("t/file");
    scratch
        .sh("touch -d @1600000000.123456789 t/file; phz pack -z t a.phz; phz convert a.phz a.zip")
        .ok()
        .has_no_warning();
    assert_eq!(
        scratch.words("phz convert a.zip b.phz; phz unpack b.phz; stat -c %.9Y b/file"),
        "1600000000.123456700"
    );
}

#[test]
fn a_zstd_member_may_have_a_long_window() {
    if !has_zips() || !has_program("zstd") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("file", text(10_000, 0));
    // From a pipe, zstd does not know that a small window would do.
    scratch.sh("cat file | zstd --long=31 > file.zst; ! zstd -qt file.zst").ok();
    python(
        &scratch,
        "
z.write('file.zst', 'file')
member, content = z.filelist[0], open('file', 'rb').read()
member.compress_type, member.file_size, member.CRC = 93, len(content), zlib.crc32(content)",
    );
    scratch.sh("phz convert a.zip a.phz; phz cat a.phz file | cmp - file").ok();
}

#[test]
fn odd_members_come_out_as_from_unzip_and_7z() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    for (code, status, words) in [
        ("z.writestr('d/', 'data')", 0, "d: is a directory, so the data"),
        ("z.writestr('d/', '', ZIP_DEFLATED)", 0, ""),
        (
            "z.writestr('z', ''); m = ZipInfo('a'); m.filename = 'a\\0b'; z.writestr(m, 'x')",
            0,
            "a: its name has a NUL byte",
        ),
        ("m = ZipInfo('a'); m.external_attr = 0o120777 << 16; z.writestr(m, '')", 0, "without a target"),
        ("m = ZipInfo('a'); m.extra = b'UT\\xff\\0x'; z.writestr(m, 'x')", 0, ""),
        ("m = ZipInfo('a'); m.extra = b'\\0\\0\\0'; z.writestr(m, 'x')", 0, ""),
        ("z.writestr(ZipInfo('a', (1980, 0, 0, 0, 0, 0)), 'x')", 0, ""),
        (
            "z.writestr('a', '1'); z.writestr('a', '2'); z.filelist.reverse()",
            4,
            "a: is in the zip file again",
        ),
    ] {
        python(&scratch, code);
        scratch.sh("phz convert a.zip a.phz").exits(status).says(words);
        scratch
            .sh("rm -rf p u s; phz unpack a.phz p; unzip -qo a.zip -d u || true; 7z x -y -os a.zip || true")
            .ok();
        assert_eq!(scratch.sh("diff -r p u; diff -r p s").status, 0, "{code}");
    }
}

#[test]
fn a_member_whose_headers_give_two_names_is_reported() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    python(&scratch, "z.writestr('local', 'x'); z.filelist[0].filename = 'central'");
    scratch.sh("phz convert a.zip a.phz").exits(4).says("central: has another name").says("(local)");
    assert_eq!(scratch.words("phz list a.phz"), "central");
    python(&scratch, "z.writestr('a\\\\b', 'x'); z.filelist[0].filename = 'a/b'");
    scratch.sh("phz convert a.zip a.phz").ok().has_no_warning();
}

#[test]
fn zip64_holds_huge_files_and_many_entries() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    scratch.sh("mkdir t; truncate -s 4G t/huge; echo end >> t/huge; echo after > t/next; phz pack t - | phz convert - a.zip").ok();
    let read = "python3 -c \"import zipfile; z = zipfile.ZipFile('a.zip'); print(z.getinfo('huge').file_size, z.read('next'))\"";
    assert_eq!(scratch.words(read), r"4294967300 b'after\n'");
    assert_eq!(scratch.words("phz convert -z a.zip a.phz; phz cat --offset 4G a.phz huge"), "end");
    // A reader of a stream has only the local header to tell it how wide the sizes after the data are.
    assert_eq!(scratch.words("bsdtar -xOf - next < <(cat a.zip)"), "after");
    python(&scratch, "for n in range(66000): z.writestr(str(n), '')");
    let count = "python3 -c \"import zipfile; print(len(zipfile.ZipFile('b.zip').namelist()))\"";
    assert_eq!(scratch.words(&format!("phz convert a.zip b.zip; {count}")), "66000");
}

#[test]
fn names_and_times_from_dos_and_windows_are_understood() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    python(
        &scratch,
        r"
def add(name, system=0, attributes=0x20, extra=b''):
    member = ZipInfo(name, (2020, 7, 1, 12, 0, 0))
    member.create_system, member.external_attr, member.extra = system, attributes, extra
    z.writestr(member, '' if name.endswith('\\') else 'x')
add('cafX'); add('unmarkedYY'); add('märked'); add('dir\\file', attributes=1); add('void\\'); add('/rooted')
add('unix\\name', 3, 0o600 << 16)
add('plain', extra=struct.pack('<HHBI', 0x7075, 9, 1, zlib.crc32(b'plain')) + 'wïd'.encode())
add('renamed', extra=struct.pack('<HHBI', 0x7075, 8, 1, 5) + b'old')
add('timed', extra=struct.pack('<HHBi', 0x5455, 5, 1, -86400))",
    );
    replace(&scratch, b"cafX", b"caf\x82");
    replace(&scratch, b"YY", "é".as_bytes());
    let ran = scratch
        .sh("TZ=Europe/Berlin phz convert a.zip a.phz; phz list -l a.phz | tr -s ' ' | cut -d ' ' -f 1,4-")
        .ok();
    insta::assert_snapshot!(
        ran.says("café: its name is not UTF-8").says("dir/file: the backslashes").says("leading /").text()
    );
}

#[test]
fn members_that_cannot_be_read_are_named() {
    if !has_zips() {
        return;
    }
    let scratch = with_tree();
    scratch.sh("cd t; zip -q -P secret ../a.zip run; 7z a -psecret -mem=AES256 ../a.zip long").ok();
    scratch
        .sh("phz convert a.zip a.phz")
        .exits(1)
        .says("run: is encrypted")
        .says("long: is encrypted")
        .says("none of its files");
    assert!(!scratch.path("a.phz").exists());
    scratch.sh("cd t; cp dir/* odd; 7z a -mm=PPMd ../a.zip odd; zip -qr ../a.zip dir").ok();
    scratch
        .sh("phz convert a.zip a.phz")
        .exits(4)
        .says("odd: is compressed by ppmd (method 98)")
        .says("3 skipped");
    assert_eq!(scratch.words("phz list a.phz"), "dir/ dir/café 日本");
}

#[test]
fn malformed_zip_files_are_refused() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    for (code, status, words) in [
        ("z.writestr('a/../../b', 'x')", 1, "a path contains `..`"),
        ("m = ZipInfo('..\\\\b'); m.create_system = 0; z.writestr(m, 'x')", 1, "a path contains `..`"),
        ("z.writestr('a', 'x'); z.writestr('a/b', 'x')", 1, "not a directory"),
        (
            "z.writestr('a', 'x'); z.writestr('b', 'x'); z.filelist[1].header_offset = 0",
            3,
            "overlaps another member",
        ),
        ("z.writestr('a', 'x'); z.filelist[0].CRC = 5", 3, "a: it fails its checksum"),
        ("z.writestr('a', 'x' * 99, ZIP_DEFLATED); z.filelist[0].file_size = 0", 3, "a: it is longer"),
        ("z.writestr('a', 'x', ZIP_LZMA); z.filelist[0].file_size = 1 << 50", 3, "a: "),
        ("z.writestr('a', 'x'); z.filelist[0].file_size = 1 << 63", 3, "past the limit"),
    ] {
        python(&scratch, code);
        scratch.sh("phz convert a.zip a.phz").exits(status).says(words);
        assert!(!scratch.path("a.phz").exists());
    }
    python(&scratch, "z.writestr('a', 'old'); z.writestr('./a', 'new')");
    scratch.sh("head -c -50 a.zip | phz convert - a.phz").exits(3).says("no central directory");
    scratch.sh("phz convert a.zip a.phz").exits(4).says("a: is in the zip file twice");
    assert_eq!(scratch.words("phz cat a.phz a"), "new");
    python(&scratch, "z.writestr('a/', ''); z.writestr('a', 'x')");
    scratch.sh("phz convert a.zip a.phz").exits(4).says("a: is in the zip file twice");
}

#[test]
fn no_changed_byte_gives_other_content_or_a_panic() {
    if !has_zips() {
        return;
    }
    let scratch = Scratch::new();
    python(
        &scratch,
        "for m in ZIP_STORED, ZIP_DEFLATED, ZIP_BZIP2, ZIP_LZMA: z.writestr(str(m), 'content ' * 5, m)",
    );
    let (sound, mut refused) = (scratch.read("a.zip"), 0);
    for (at, change) in (0..sound.len()).flat_map(|at| [(at, 0x01), (at, 0xff)]) {
        let (mut zip, mut archive) = (sound.clone(), Vec::new());
        zip[at] ^= change;
        let (input, output) = (Input::random_access(zip).unwrap(), Output::stream(&mut archive));
        let Ok(report) =
            Job::new().threads(1).convert(input, output, ArchiveFormat::Phz, &ConvertOptions::new())
        else {
            refused += 1;
            continue;
        };
        let archive = Archive::new(Input::random_access(archive).unwrap()).unwrap();
        let files: Vec<_> = archive.entries().map(Result::unwrap).filter(|entry| entry.size() > 0).collect();
        let names = files.iter().map(|file| file.path().to_string());
        assert!(names.eq(["0", "12", "14", "8"]) || report.incomplete() > 0, "byte {at}");
        assert!(
            files.iter().all(|file| archive.read(file.path()).unwrap() == b"content ".repeat(5)),
            "byte {at}"
        );
    }
    assert!(refused > sound.len() / 2);
}
