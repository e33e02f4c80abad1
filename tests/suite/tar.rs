//! In from tar and out to tar, against GNU tar and bsdtar.

use crate::support::*;

const GNU_EXTRACT: &str =
    "tar --xattrs --xattrs-include='*' --warning=no-timestamp --warning=no-unknown-keyword -xpf";

fn has_tars() -> bool {
    has_program("tar") && has_program("bsdtar")
}

#[test]
fn each_dialect_converts_to_what_its_tar_extracts() {
    if !has_tars() {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh(&format!("ln -s {0} t/long-link; mkdir t/{0}; ln t/a.b t/{0}/x", "l".repeat(150))).ok();
    for (nth, (create, is_exact)) in [
        ("tar --format=pax --xattrs -S -C t -cf - .", true),
        ("tar --format=pax --xattrs --sparse-version=0.0 -C t -cf - .", true),
        ("tar --format=pax --xattrs --sparse-version=0.1 -C t -cf - .", true),
        ("tar --format=gnu -S -C t -cf - .", false),
        ("tar --format=ustar -C t -cf - a many a.b fifo to-dir", false),
        ("tar --format=v7 -C t -cf - a many", false),
        ("bsdtar --format=pax -C t -cf - . 2> /dev/null", true),
    ]
    .into_iter()
    .enumerate()
    {
        scratch.sh(&format!("{create} | tee {nth}.tar | phz pack --from-tar - - | tee {nth}.phz | phz unpack - piped{nth}; phz verify {nth}.phz; phz unpack {nth}.phz")).ok();
        scratch.sh(&format!("mkdir by-tar{nth}; {GNU_EXTRACT} {nth}.tar -C by-tar{nth}")).ok();
        scratch.assert_same(&if is_exact { "t".into() } else { format!("by-tar{nth}") }, &nth.to_string());
        scratch.assert_same(&nth.to_string(), &format!("piped{nth}"));
        assert!(scratch.read(format!("{nth}.phz")).len() < 6 << 20, "{create} lost its holes");
    }
}

#[test]
fn both_tars_extract_what_to_tar_writes() {
    if !has_tars() {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    // bsdtar does not undo GNU tar's escape for `=` in an attribute's name.
    for path in ["a/b", "a", "long", "sealed/inside"] {
        let (path, flags) = (scratch.path("t").join(path), rustix::fs::XattrFlags::empty());
        if rustix::fs::removexattr(&path, "user.a=b").is_ok() {
            rustix::fs::setxattr(&path, "user.plain", b"line\n\0\xff", flags).unwrap();
        }
    }
    scratch.sh(&format!("ln -s {} t/long-link; phz pack t a.phz; phz unpack --to-tar a.phz; phz unpack --to-tar - - < a.phz | cmp - a.tar", "l".repeat(150))).ok();
    assert!(scratch.read("a.tar").len() < 9 << 20, "the holes were filled");
    for (out, extract) in [("gnu", GNU_EXTRACT), ("bsd", "bsdtar -xpf")] {
        assert_eq!(scratch.sh(&format!("mkdir {out}; {extract} a.tar -C {out}")).ok().err, "");
        scratch.assert_same("t", out);
    }
    scratch.sh("phz pack --from-tar a.tar b.phz; phz unpack b.phz").ok();
    scratch.assert_same("t", "b");
}

#[test]
fn holes_at_odd_offsets_survive_the_way_out() {
    let scratch = Scratch::new();
    for (nth, vector) in
        valid_vectors().enumerate().filter(|(_, vector)| vector.to_string_lossy().contains("hole"))
    {
        let vector = vector.display();
        scratch.sh(&format!("mkdir t{nth}; phz unpack --to-tar '{vector}' - | tar -xC t{nth}; phz unpack '{vector}' p{nth}; diff -r t{nth} p{nth}")).ok();
    }
    assert!(!scratch.names(".").is_empty());
}

#[test]
fn untidy_tar_files_end_as_tar_would_leave_them() {
    if !has_tars() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("w/big", text(3 << 20, 0));
    let build = "cd w; mkdir -p z/deep was-dir; echo 1 > z/deep/f; echo old > twice; ln twice link; ln twice link2; echo 1 > was-file
        tar -cf ../a.tar z/deep/f twice link link2 was-dir was-file big big
        rm twice was-file; rmdir was-dir; echo new > twice; echo file > was-dir; mkdir was-file; echo 2 >> big; chmod 700 z/deep
        tar -rf ../a.tar ./twice was-dir was-file big --no-recursion z/deep; tar -rPf ../a.tar --transform 's,^,/top/,' twice";
    scratch.sh(&format!("{build}; cd ..; mkdir expected; tar -xpf a.tar -C expected")).ok();
    for method in METHODS {
        scratch.sh(&format!("cat a.tar | phz pack --method {method} --from-tar - {method}.phz; phz verify {method}.phz; phz unpack {method}.phz")).ok();
        // Directories that the tar file leaves out have no time of their own.
        scratch.sh(&format!("touch -d @0 {{expected,{method}}}/{{z,top}}")).ok();
        scratch.assert_same("expected", method);
    }
    assert_eq!(scratch.sh("cat store/{twice,link,link2}").text(), "new\nold\nold\n");
    scratch.sh("phz pack --from-tar a.tar -").exits(1).says("is in the input twice");
    assert_eq!(
        scratch.sh("phz pack --from-tar --exclude '[btwl]*' a.tar - | phz list -").ok().text(),
        "z/\nz/deep/\nz/deep/f\n"
    );
}

#[test]
fn bad_tar_input_is_refused_and_leaves_nothing() {
    if !has_tars() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("f", text(100_000, 0));
    let mut huge_name = ::tar::Header::new_gnu();
    huge_name.set_entry_type(::tar::EntryType::GNULongName);
    huge_name.set_size(1 << 40);
    huge_name.set_cksum();
    scratch.write("huge", huge_name.as_bytes());
    scratch.sh("ln -s /tmp link; tar -cf a.tar f; tar -cPf up.tar --transform 's,^,a/../../,' f; tar -cf under.tar link --transform 's,^f,link/f,' f").ok();
    for (input, status, words) in [
        ("cat up.tar", 1, "a/../../f: a path contains `..`"),
        (
            "cat under.tar",
            1,
            "link/f: the name is used twice, or lies under something that is not a directory",
        ),
        ("gzip < a.tar", 3, "phz convert FILE NEW.phz"),
        ("head -c 50000 a.tar", 3, "f: the input is cut short"),
        ("head -c 100 a.tar | cat <(head -c 100864 a.tar) -", 3, "cut short"),
        ("cat f", 3, "not a tar file"),
        ("true", 3, "it is empty"),
        ("cat huge", 1, "past the limit"),
    ] {
        scratch
            .sh(&format!("{input} > in; ulimit -v 300000; phz pack --from-tar in out.phz"))
            .exits(status)
            .says(words);
        assert!(!scratch.path("out.phz").exists());
    }
    scratch.sh("cat a.tar a.tar | phz pack --from-tar - out.phz").exits(4).says("more data follows");
    for len in [100_512, 100_864, 100_900] {
        scratch
            .sh(&format!("head -c {len} a.tar | phz pack -f --from-tar - out.phz"))
            .exits(4)
            .says("without its blocks of zeros");
        scratch.sh("phz cat out.phz f | cmp - f").ok();
    }
    scratch
        .sh("head -c 50000 a.tar | phz pack --exclude f --from-tar - /dev/null")
        .exits(3)
        .says("cut short");
    for (format, words) in [("gnu", "volume label is not kept (a/../b)"), ("pax", "GNU.volume.label")] {
        let ran = scratch
            .sh(&format!("tar --format={format} -V a/../b -cf - f | phz pack --from-tar - - | phz list -"));
        assert_eq!(ran.ok().says(words).text(), "f\n");
    }
}
