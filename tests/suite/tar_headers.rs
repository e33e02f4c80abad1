//! What GNU tar and bsdtar extract alike, phz imports alike: tried on generated headers.

use std::ops::Range;

use crate::support::*;

const NAME: Range<usize> = 0..100;
const MODE: Range<usize> = 100..108;
const UID: Range<usize> = 108..116;
const GID: Range<usize> = 116..124;
const SIZE: Range<usize> = 124..136;
const MTIME: Range<usize> = 136..148;
const CHECKSUM: Range<usize> = 148..156;
const TYPE: Range<usize> = 156..157;
const LINK: Range<usize> = 157..257;
const MAGIC: Range<usize> = 257..265;
const MAJOR: Range<usize> = 329..337;
const MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;

const MAGICS: [&[u8]; 5] = [b"ustar\x0000", b"ustar  \0", b"", b"ustar\0", b"ustar\0  "];

/// A header, and the data that follows it whatever the header says.
#[derive(Clone)]
struct Member {
    header: [u8; 512],
    data: Vec<u8>,
    /// How the checksum is written.
    checksum: fn(u32) -> String,
}

impl Member {
    fn new(kind: u8, name: &str, data: impl AsRef<[u8]>) -> Member {
        let member =
            Member { header: [0; 512], data: data.as_ref().into(), checksum: |sum| format!("{sum:06o}\0 ") };
        let size = format!("{:011o}", member.data.len());
        let member = member.with(NAME, name).with(TYPE, [kind]).with(SIZE, size).with(MAGIC, MAGICS[0]);
        member.with(MODE, "0000750").with(UID, "0000012").with(GID, "0000034").with(MTIME, "12345670123")
    }

    fn pax(kind: u8, records: &[(&str, &[u8])]) -> Member {
        let mut data = Vec::new();
        for (key, value) in records {
            let body = [b" ", key.as_bytes(), b"=", value, b"\n"].concat();
            let len = (body.len()..).find(|len| len.to_string().len() + body.len() == *len).unwrap();
            data.extend([len.to_string().into_bytes(), body].concat());
        }
        Member::new(kind, "pax", data)
    }

    fn with(mut self, field: Range<usize>, value: impl AsRef<[u8]>) -> Member {
        self.header[field.clone()].fill(0);
        self.header[field][..value.as_ref().len()].copy_from_slice(value.as_ref());
        self
    }

    fn bytes(&self) -> Vec<u8> {
        let blank = self.clone().with(CHECKSUM, [b' '; 8]);
        let sum = (self.checksum)(blank.header.iter().copied().map(u32::from).sum());
        let mut bytes = [&blank.with(CHECKSUM, sum).header[..], &self.data].concat();
        bytes.resize(bytes.len().next_multiple_of(512), 0);
        bytes
    }
}

/// The members between two plain files, so that a loss of step shows.
fn tar_of(members: &[Member]) -> Vec<u8> {
    let (first, last) = (Member::new(b'0', "first", "1"), Member::new(b'0', "last", "2"));
    let blocks = [&first].into_iter().chain(members).chain([&last]).flat_map(Member::bytes);
    blocks.chain([0; 1024]).collect()
}

/// The ways to fill a numeric field of this width, most of which say `value`.
fn spellings(value: u64, width: usize) -> Vec<Vec<u8>> {
    let (less, mut binary) = (width - 1, u128::from(value).to_be_bytes()[16 - width..].to_vec());
    binary[0] = 0x80;
    let texts = [
        format!("{value:0width$o}"),
        format!("{value:less$o} "),
        format!("{value:<width$o}"),
        format!("{value:o}"),
        format!("\0{value:o}"),
        format!("{value:o} 9"),
        format!("\t{value:o}\n"),
        String::new(),
        " ".repeat(width),
        " ".repeat(less),
        "  \0 ".into(),
    ];
    texts
        .into_iter()
        .map(String::into_bytes)
        .chain([binary, vec![0xff; width]])
        .filter(|text| text.len() <= width)
        .collect()
}

fn cases() -> Vec<(String, Vec<Member>)> {
    let mut cases = Vec::new();
    let file = |name: &str| Member::new(b'0', name, "data");
    for (nth, magic) in MAGICS.into_iter().enumerate() {
        for kind in *b"\x0001234567ADNSVZ" {
            for (name, size, data) in [
                ("m", "0", ""),
                ("m", "4", ""),
                ("m", "4", "data"),
                ("m/", "0", ""),
                ("m/", "4", ""),
                ("m/", "4", "data"),
            ] {
                let member =
                    Member::new(kind, name, data).with(SIZE, size).with(LINK, "first").with(MAGIC, magic);
                // The dialects differ little, so the last two get only the plainest members.
                if nth < 3 || (name, size) == ("m", "0") {
                    cases.push((
                        format!("type {:?} {name} of size {size} with {data:?}, magic {nth}", kind as char),
                        vec![member],
                    ));
                }
            }
        }
        let member = file("m").with(PREFIX, "pre/fix").with(MAGIC, magic);
        cases.push((format!("a prefix, magic {nth}"), vec![member]));
        let device = Member::new(b'3', "m", "").with(MAJOR, "1").with(MINOR, "3").with(MAGIC, magic);
        cases.push((format!("a device, magic {nth}"), vec![device]));
    }
    for (field, value) in [
        (MODE, 0o644),
        (MODE, 0o100_755),
        (UID, 77),
        (GID, 88),
        (SIZE, 0),
        (SIZE, 4),
        (MTIME, 99_999),
        (MINOR, 5),
    ] {
        for spelling in spellings(value, field.len()) {
            let member = match (field.clone(), value) {
                (MINOR, _) => Member::new(b'3', "m", "").with(MAJOR, "1"),
                (SIZE, 0) => Member::new(b'0', "m", ""),
                _ => file("m"),
            };
            cases.push((
                format!("{field:?} as {}", spelling.escape_ascii()),
                vec![member.with(field.clone(), spelling)],
            ));
        }
    }
    let checksums: [fn(u32) -> String; 3] =
        [|sum| format!("{sum:08o}"), |sum| format!("{sum:7o} "), |sum| format!("{sum:o}")];
    cases.extend(checksums.map(|checksum| {
        (format!("a checksum as {:?}", checksum(9)), vec![Member { checksum, ..file("é") }])
    }));
    for name in ["./m", "/m", "//a//m", "a/./m", "./", &"n".repeat(100), "m\0junk", "first", "a\\b", " "] {
        cases.push((format!("the name {name:?}"), vec![file(name)]));
        cases.push((format!("the directory {name:?}"), vec![Member::new(b'5', name, "")]));
    }
    for target in ["./first", "/first", "m", ""] {
        for kind in *b"12" {
            let link = Member::new(kind, "m", "").with(LINK, target);
            cases.push((format!("link {} to {target:?}", kind as char), vec![link.clone()]));
            cases.push((format!("link {} to {target:?} over a file", kind as char), vec![file("m"), link]));
        }
    }
    let records: [(&str, &[u8]); 25] = [
        ("path", b"a/new\nline"),
        ("path", b"cut\0off"),
        ("path", b""),
        ("path", b"d/"),
        ("linkpath", b"other"),
        ("linkpath", b""),
        ("size", b"4"),
        ("size", b"0"),
        ("size", b"0004"),
        ("uid", b"3000000"),
        ("gid", b"4294967294"),
        ("mtime", b"5.25"),
        ("mtime", b"-5"),
        ("mtime", b"5."),
        ("mtime", b"5 s"),
        ("GNU.sparse.size", b"4"),
        ("GNU.sparse.realsize", b"4"),
        ("mtime", b"5.1234567891"),
        ("comment", b"x"),
        ("VENDOR.x", b"y"),
        ("hdrcharset", b"BINARY"),
        ("SCHILY.xattr.user.a", b"\0\n"),
        ("SCHILY.xattr.user.empty", b""),
        ("SCHILY.xattr.user.a%41", b"x"),
        ("SCHILY.devminor", b"7"),
    ];
    for record in records {
        let link = Member::new(b'2', "m", "").with(LINK, "first");
        for (kind, member) in [(b'x', file("m")), (b'x', link), (b'X', file("m")), (b'g', file("m"))] {
            let label = format!(
                "{} {}={} on type {}",
                kind as char,
                record.0,
                record.1.escape_ascii(),
                member.header[TYPE.start] as char
            );
            cases.push((label, vec![Member::pax(kind, &[record]), member]));
        }
    }
    let long = |kind, text: &str| Member::new(kind, "././@LongLink", text).with(MAGIC, MAGICS[1]);
    let before = [
        long(b'L', "long\0"),
        long(b'L', "unended"),
        long(b'K', "target\0"),
        Member::pax(b'x', &[("path", b"pax")]),
        Member::pax(b'x', &[("uid", b"5"), ("uid", b"6")]),
        Member::pax(b'x', &[]),
        Member::pax(b'g', &[("comment", b"")]),
        Member::pax(b'g', &[("uid", b"5")]),
    ];
    for (first, one) in before.iter().enumerate() {
        for (second, other) in before.iter().enumerate() {
            let link = Member::new(b'2', "m", "").with(LINK, "first");
            cases.push((format!("extensions {first} and {second}"), vec![one.clone(), other.clone(), link]));
        }
    }
    cases
}

/// All that the tree holds, but for what is the time or mode of no member.
fn state(scratch: &Scratch, directory: &str) -> Snapshot {
    use std::os::unix::fs::MetadataExt;
    let mut tree = scratch.snapshot(directory);
    for (path, line) in &mut tree {
        let path = scratch.path(directory).join(path);
        let stat = path.symlink_metadata().unwrap();
        let is_made_up = stat.is_dir() && path.read_dir().unwrap().next().is_some();
        *line = if is_made_up { String::new() } else { format!("{line} {}:{}", stat.uid(), stat.gid()) };
    }
    tree
}

#[test]
fn what_both_tars_extract_alike_is_imported_alike() {
    if !has_program("tar") || !has_program("bsdtar") {
        return;
    }
    if !is_root() {
        return not_tested("it needs root");
    }
    let (scratch, cases, mut agreed, mut wrong) = (Scratch::new(), cases(), 0, Vec::new());
    for (nth, (label, members)) in cases.iter().enumerate() {
        scratch.write(format!("{nth}/a.tar"), tar_of(members));
        let tars =
            "mkdir gnu bsd; tar --xattrs --xattrs-include='*' -xpf a.tar -C gnu; bsdtar -xpf a.tar -C bsd";
        if scratch.sh(&format!("cd {nth}; {tars}")).status != 0 {
            continue;
        }
        let expected = state(&scratch, &format!("{nth}/gnu"));
        if expected != state(&scratch, &format!("{nth}/bsd")) {
            continue;
        }
        agreed += 1;
        let ran = scratch
            .sh(&format!("cd {nth}; phz pack -q --from-tar a.tar a.phz; phz unpack -q --same-owner a.phz"));
        if ran.status != 0 {
            wrong.push(format!("{label}: {}", ran.err));
        } else if state(&scratch, &format!("{nth}/a")) != expected {
            wrong.push(format!("{label}: {:?}, not {expected:?}", state(&scratch, &format!("{nth}/a"))));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(agreed > cases.len() / 2, "the tars agree on only {agreed} of {}", cases.len());
}

fn import(members: &[Member]) -> (Ran, Vec<serde_json::Value>) {
    let scratch = Scratch::new();
    scratch.write("a.tar", tar_of(members));
    let ran = scratch.sh("phz pack --from-tar a.tar a.phz; phz list --json a.phz");
    let entries = ran.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    (ran, entries)
}

#[test]
fn attributes_in_every_form_are_converted_and_what_is_not_is_said() {
    let records: [(&str, &[u8]); 7] = [
        ("LIBARCHIVE.xattr.user.a%20b", b"b25l"),
        ("SCHILY.xattr.user.a%20b", b"one"),
        ("LIBARCHIVE.xattr.user.c", b"eA"),
        ("LIBARCHIVE.xattr.user.bad", b"*"),
        ("SCHILY.xattr.", b"nameless"),
        ("RHT.security.selinux", b"u:r:t:s0"),
        ("SCHILY.fflags", b"nodump"),
    ];
    let (ran, entries) = import(&[Member::pax(b'x', &records), Member::new(b'0', "/m", "")]);
    ran.ok().says("not valid base 64").says("name is empty").says("(SCHILY.fflags)").says("leading /");
    let pair = |name, value| serde_json::json!({"name": name, "value": value});
    let expected = [pair("security.selinux", "u:r:t:s0"), pair("user.a b", "one"), pair("user.c", "x")];
    assert_eq!(entries[2]["xattrs"], serde_json::json!(expected));
}

#[test]
fn sizes_that_the_tars_do_not_agree_on_lose_nothing() {
    let (ran, entries) = import(&[Member::new(b'2', "m", "first".repeat(200)).with(LINK, "first")]);
    assert_eq!((ran.ok().status, entries.len()), (0, 3));
    for top in [[0x80, 0, 0, 0, 0x80], [0x80, 0, 0, 1, 0]] {
        import(&[Member::new(b'0', "m", "").with(SIZE, top)])
            .0
            .exits(3)
            .says("m: its size, ")
            .says("past the limit");
    }
}
