//! `list`, `x`, `unpack` and `cat` on tar and zip files.

use crate::support::*;

fn with_files() -> Option<Scratch> {
    let scratch = Scratch::new();
    scratch.files("t/a t/dir/b t/dir/c.o");
    ["tar", "zip", "xz", "bzip2", "zstd"].into_iter().all(has_program).then(|| {
        scratch
            .sh("ln t/a t/twin; ln -s a t/link; touch -h -d 2020-01-01 t/{*,dir/*}; phz pack t own.phz")
            .ok();
        scratch
    })
}

#[test]
fn every_format_that_convert_reads_is_read() {
    let Some(scratch) = with_files() else { return };
    let listing = scratch.words("phz ls own.phz");
    for ending in ["tar", "tar.gz", "tgz", "tar.xz", "tar.bz2", "tar.zst", "zip", "jar"] {
        let name = format!("new-1.0.{ending}");
        let make = if ["zip", "jar"].contains(&ending) {
            "cd t; zip -qry ../$0 ."
        } else {
            "tar --sort=name -caf $0 -C t ."
        };
        scratch.sh(&format!("rm -rf new-1.0 one; sh -c '{make}' {name}")).ok();
        for input in [name.clone(), format!("- < {name}")] {
            assert_eq!(scratch.words(&format!("phz list -v {input} 2>&1")), listing, "{input}");
            assert_eq!(
                scratch.words(&format!("phz cat {input} twin; phz cat {input} dir/b --offset 2")),
                "t/adir/b"
            );
            let chosen = format!(
                "rm -rf one; phz x {input} twin dir -d one --exclude '*.o'; cat one/twin; ls one/dir"
            );
            assert_eq!(scratch.words(&chosen), "t/ab", "{input}");
        }
        assert!(scratch.words(&format!("phz list --json {name} dir/b")).contains("\"size\":7"));
        assert_eq!(scratch.words(&format!("phz x --dry-run --glob {name} '*.o'")), "dir/c.o");
        scratch.sh(&format!("phz x {name}; diff -r --no-dereference t new-1.0")).ok().has_no_warning();
        scratch.sh(&format!("phz cat {name} missing")).exits(1).says("'missing' is not in the archive");
        scratch.sh(&format!("phz unpack --max-size 9 {name} small")).exits(1).says("past the limit");
    }
}

#[test]
fn what_cannot_be_converted_shows_in_the_status_if_it_was_asked_for() {
    let Some(scratch) = with_files() else { return };
    scratch.sh("cd t; zip -q ../a.zip a; zip -qP secret ../a.zip dir/b").ok();
    for command in ["list a.zip", "unpack a.zip"] {
        scratch.sh(&format!("phz {command}")).exits(4).says("dir/b: is encrypted");
    }
    assert_eq!(scratch.sh("phz cat a.zip a").ok().has_no_warning().text(), "t/a");
    scratch
        .sh("tar -czf - t | head -c -30 > cut.tgz; phz x cut.tgz || { test ! -e cut; exit 3; }")
        .exits(3)
        .says("cut.tgz");
    scratch.sh("phz list --encoding cp932 own.phz").exits(2).says("is not a zip file");
}

#[test]
fn a_damaged_archive_is_not_taken_for_another_format() {
    let Some(scratch) = with_files() else { return };
    scratch.sh("zip -q0 t/z.zip t/a; phz pack --method store t/z.zip a.phz").ok();
    for damage in
        ["head -c 10240 /dev/zero", "head -c 1024 /dev/zero; cat a.phz", "tail -c +9 a.phz | head -c -9"]
    {
        scratch.sh(&format!("({damage}) > bad.phz")).ok();
        for command in ["list bad.phz", "unpack bad.phz", "cat bad.phz t/a"] {
            scratch.sh(&format!("phz {command}")).exits(3).says("phz salvage");
        }
    }
    scratch.sh("head -c 10240 /dev/zero | phz unpack - out").exits(3);
    assert_eq!(scratch.words("tar -cf empty.tar -T /dev/null; phz list empty.tar"), "");
}

#[test]
fn what_cannot_be_read_gets_a_way_round() {
    let scratch = Scratch::new();
    scratch.write("a.7z", b"7z\xbc\xaf\x27\x1c\0\x04");
    scratch.write("a.rar", b"Rar!\x1a\x07\x01\0");
    for command in ["list a.7z", "x a.rar -d out", "verify a.7z", "convert a.rar a.phz"] {
        scratch.sh(&format!("phz {command}")).exits(3).says("bsdtar -cf - @FILE");
    }
    scratch.write("t/a", noise(100_000, 0));
    for name in ["cut.tar", "cut.tgz"] {
        scratch
            .sh(&format!("tar -caf {name} t; truncate -s 50000 {name}; phz x {name}"))
            .exits(3)
            .says("tar -xf");
    }
    scratch.sh("phz convert t t.zip").exits(2).says("phz pack");
}
