//! `phz convert` with compressed tar, and what all its formats share.

use crate::support::*;

/// Each ending, with the program that makes it.
const COMPRESSORS: [(&str, &str); 4] = [("gz", "gzip"), ("zst", "zstd"), ("xz", "xz"), ("bz2", "bzip2")];

fn has_compressors() -> bool {
    COMPRESSORS.iter().all(|(_, program)| has_program(program)) && has_program("bsdtar")
}

#[test]
fn compressed_tar_goes_both_ways_without_loss() {
    if !has_compressors() {
        return;
    }
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("phz pack t a.phz; phz convert a.phz a.tar; phz unpack --to-tar a.phz - | cmp - a.tar; phz convert a.tar b.phz; phz unpack b.phz").ok();
    scratch.assert_same("t", "b");
    for (ending, program) in COMPRESSORS {
        let out = format!("phz convert -1 a.phz a.tar.{ending}; {program} -dc a.tar.{ending} | cmp - a.tar");
        let alone = format!("phz convert -1 -j1 --to tar.{ending} - - < a.phz | cmp - a.tar.{ending}");
        // The input's name says nothing.
        let back = format!("mv a.tar.{ending} named.zip; phz convert named.zip - --to phz | cmp - b.phz");
        scratch.sh(&format!("{out}; {alone}; {back}")).ok().has_no_warning();
    }
}

#[test]
fn members_frames_and_padding_are_read_through() {
    if !has_compressors() || !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/BZh", text(100_000, 0));
    scratch.write("t/other", text(50_000, 1));
    scratch.sh("tar -C t -cf a.tar BZh other; phz convert a.tar a.phz").ok();
    let mut inputs = vec!["pzstd -qc < a.tar".to_owned(), "zstd --long=31 < a.tar".to_owned()];
    for (_, program) in COMPRESSORS {
        inputs.push(format!(
            "split -b 30001 --filter={program} a.tar; {program} < /dev/null; head -c 999 /dev/zero"
        ));
        inputs.push(format!("bsdtar --{program} -cf - @a.tar"));
    }
    for input in inputs {
        scratch.sh(&format!("({input}) | phz convert --to phz - - | cmp - a.phz")).ok().has_no_warning();
    }
    let commit =
        "git init -q; git add .; git -c user.name=test -c user.email=test@example.com commit -qm test";
    scratch
        .sh(&format!(
            "cd t; {commit}; git archive --format=tar.gz --prefix=p/ HEAD | phz convert - ../git.phz"
        ))
        .ok()
        .says("not converted (comment)");
    scratch.sh("phz cat git.phz p/other | cmp - t/other").ok();
}

#[test]
fn bytes_after_a_whole_compressed_tar_file_are_a_warning() {
    if !has_compressors() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/file", text(10_000, 0));
    scratch.sh("tar -cf a.tar t; phz convert a.tar a.phz").ok();
    for (_, program) in COMPRESSORS {
        for (trailer, len) in [
            ("echo a signature", 12),
            ("head -c 1 in", 1),
            ("head -c 500 /dev/zero; echo", 501),
            ("seq 100000", 588_895),
        ] {
            scratch
                .sh(&format!(
                    "{program} < a.tar > in; (cat in; {trailer}) | phz convert --to phz - - | cmp - a.phz"
                ))
                .ok()
                .says(&format!("what follows the {program} data is not kept ({len} bytes)"));
        }
        scratch
            .sh(&format!("{program} < t/file | phz convert - b.phz"))
            .exits(3)
            .says("what it holds is no tar file");
    }
}

#[test]
fn a_conversion_that_fails_leaves_nothing() {
    if !has_compressors() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("t/file", text(100_000, 0));
    scratch.sh("tar -cf a.tar t; phz pack t a.phz; phz convert a.phz a.zip; mkdir out").ok();
    let fails = |arguments: &str, status, words: &str| {
        for ending in ["phz", "tgz", "zip"] {
            scratch
                .sh(&format!("TMPDIR=out phz convert {arguments} out/a.{ending}"))
                .exits(status)
                .says(words);
            assert!(scratch.names("out").is_empty(), "{arguments}");
        }
    };
    for (_, program) in COMPRESSORS {
        scratch.sh(&format!("{program} < a.tar > in")).ok();
        fails("--max-size 99999 in", 1, "past the limit");
        // All of the tar file is there, but not what checks it.
        fails("<(head -c -3 in)", 3, &format!("the {program} data is"));
        fails("<(cat in; head -c 20 in)", 3, &format!("the {program} data is"));
        // The second half is not known for what it is, so the tar file is not whole.
        fails(
            &format!("<(head -c 50000 a.tar | {program}; echo; tail -c +50001 a.tar | {program})"),
            3,
            "cut short",
        );
        scratch.damage("in", 20_000);
        fails("in", 3, "");
        fails(&format!("<({program} < t/file)"), 3, "not a tar file");
    }
    for input in ["a.tar", "a.phz", "a.zip"] {
        fails(&format!("--max-size 99999 {input}"), 1, "past the limit");
        scratch.sh(&format!("phz convert --max-size 100000 {input} --to zip /dev/null")).ok();
        scratch.sh(&format!("ulimit -f 20; phz convert {input} out/a.txz")).exits(1).says("too large");
    }
    scratch.damage("a.phz", scratch.block_offset("a.phz", "file", 1));
    fails("a.phz", 3, "file: damaged");
    fails("t/file", 3, "not a phz, tar or zip file");
    fails("/dev/null", 3, "it is empty");
}

#[test]
fn the_output_is_known_by_its_name_and_has_its_own_levels() {
    let scratch = Scratch::new();
    scratch.write("t/text", include_str!("../../spec/format.md"));
    scratch.sh("phz pack -z t a.phz; phz convert a.phz same.phz; cmp a.phz same.phz").ok();
    scratch.sh("phz convert --method store a.phz --to phz - | cmp - <(phz pack --method store t -)").ok();
    for ending in ["zip", "TGZ", "tar.zst", "txz"] {
        scratch.sh(&format!("phz convert -1 a.phz 1.{ending}; phz convert -9 1.{ending} 9.{ending}")).ok();
        assert!(
            scratch.read(format!("9.{ending}")).len() < scratch.read(format!("1.{ending}")).len(),
            "{ending}"
        );
        scratch.sh(&format!("phz convert --fast a.phz --to {ending} - | cmp - 1.{ending}")).ok();
        scratch.sh(&format!("phz convert 9.{ending} --to phz - | phz cat - text | cmp - t/text")).ok();
    }
    scratch.sh("cmp <(phz convert --best a.phz --to tgz -) <(phz convert -9 a.phz --to tgz -)").ok();
    for (arguments, words) in [
        ("b.rar", "does not say which format"),
        ("-", "--to"),
        ("-z b.zip", "for an output that is phz"),
        ("--level 10 b.zip", "from 1 to 9"),
        ("-9 b.tar", "has no level"),
        ("-f a.phz", "both the input and the output"),
    ] {
        scratch.sh(&format!("phz convert a.phz {arguments}")).exits(2).says(words);
    }
    scratch.sh("phz convert a.phz same.phz").exits(1).says("already exists");
    scratch.sh("phz convert a.phz --to tar b.zip").ok().says("whatever its name says");
}
