//! `phz diff`

use crate::support::*;

/// Makes the times too old to be doubted, and lets the clock pass the change times.
pub const AGE: &str = "find t -exec touch -h -d 2020-01-01 {} +; sleep 0.03";

#[test]
fn each_kind_of_change_has_its_line() {
    let scratch = Scratch::new();
    scratch.files("t/gone/a t/grown t/mode t/same t/tagged t/touched t/was-file t/was-dir/b t/joined t/one t/new\u{1b}line");
    scratch
        .sh(&format!(
            "cd t; ln -s a link; ln one split; cp one twin; cd ..; {AGE}; phz pack t a.phz; phz diff a.phz t"
        ))
        .ok()
        .says("no change");
    rustix::fs::setxattr(scratch.path("t/tagged"), "user.tag", b"x", rustix::fs::XattrFlags::empty())
        .unwrap();
    let edits = "rm -r gone was-* split new*; echo >> grown; chmod 600 mode; touch touched; mkdir was-file; touch was-dir added
        ln -sf b link; cp -p one split; ln -f one twin; ln joined another";
    scratch.sh(&format!("(cd t; {edits}); phz pack t b.phz")).ok();
    let lines = scratch.sh("phz diff a.phz t").exits(5);
    for other in ["--checksum a.phz t", "a.phz b.phz", "- b.phz < a.phz", "--checksum a.phz - < b.phz"] {
        assert_eq!(scratch.sh(&format!("phz diff {other}")).exits(5).text(), lines.text(), "{other}");
    }
    let json = scratch.sh("phz diff --json a.phz t | grep 'grown\\|gone\"'").exits(5);
    insta::assert_snapshot!(format!("{}\n{}", lines.text(), json.text()));
    assert!(scratch.sh("phz diff -0 a.phz t").out.starts_with(b"added\0another\0gone/\0gone/a\0grown\0"));
    scratch.sh("phz diff a.phz t > /dev/full").exits(1);
    scratch.sh("mkfifo closed; (: < closed) & exec 3> closed; wait; phz diff a.phz t >&3").exits(5);
}

#[test]
fn an_unpacked_tree_and_another_coding_are_no_different() {
    let scratch = Scratch::new();
    odd_tree(&scratch, "t");
    scratch.sh("phz pack t a.phz; phz unpack a.phz; cp -a --sparse=never t dense; phz pack -z dense z.phz; phz convert a.phz a.tar; phz convert a.tar tar.phz").ok();
    for flag in ["", "--checksum"] {
        for pair in
            ["a.phz t", "a.phz a", "a.phz dense", "z.phz t", "a.phz z.phz", "z.phz tar.phz", "tar.phz t"]
        {
            assert_eq!(
                scratch.sh(&format!("phz diff {flag} {pair}")).ok().has_no_warning().text(),
                "",
                "{flag} {pair}"
            );
        }
    }
}

#[test]
fn a_checksum_finds_any_byte_that_size_and_time_hide() {
    use std::os::unix::fs::FileExt;

    let scratch = Scratch::new();
    scratch.write("t/file", text(9 << 20, 0));
    // Reading the holes would take hours.
    scratch.sh(&format!("truncate -s 1T t/file; echo end >> t/file; {AGE}; phz pack -z t a.phz; phz diff --checksum a.phz t")).ok();
    let file = std::fs::File::options().read(true).write(true).open(scratch.path("t/file")).unwrap();
    for offset in [0, (4 << 20) - 1, 4 << 20, (9 << 20) - 1, 9 << 20, 1 << 39, (1 << 40) + 3] {
        let mut byte = [0];
        file.read_exact_at(&mut byte, offset).unwrap();
        file.write_all_at(&[!byte[0]], offset).unwrap();
        // A copy is younger than the change, and so hides that too.
        scratch.sh(&format!("{AGE}; rm -f b.phz; cp a.phz b.phz; phz diff b.phz t")).ok();
        assert_eq!(
            scratch.sh("phz diff --checksum b.phz t").exits(5).text(),
            "changed file (content)\n",
            "{offset}"
        );
        file.write_all_at(&byte, offset).unwrap();
    }
    scratch.sh(&format!("{AGE}; phz diff --checksum a.phz t")).ok();
}

#[test]
fn times_that_tell_nothing_are_not_trusted() {
    for (before, flags, environment) in [
        ("", "", ""),
        (AGE, "--mtime 2020-01-01", ""),
        (AGE, "--mtime @5", ""),
        (AGE, "", "SOURCE_DATE_EPOCH=5"),
    ] {
        let scratch = Scratch::new();
        scratch.write("t/file", "old");
        scratch
            .sh(&format!(
                "{before}\n{environment} phz pack {flags} t a.phz; {environment} phz diff {flags} a.phz t"
            ))
            .ok();
        // As if it were written twice in one tick of the clock.
        scratch.sh("touch -r t/file time; printf new > t/file; touch -r time t/file").ok();
        scratch.sh(&format!("{environment} phz pack {flags} t b.phz")).ok();
        for newer in ["t", "b.phz"] {
            let ran = scratch.sh(&format!("{environment} phz diff {flags} a.phz {newer}")).exits(5);
            assert_eq!(ran.text(), "changed file (content)\n", "{flags} {environment}");
        }
        scratch.sh(&format!("{environment} phz update {flags} t a.phz; cmp a.phz b.phz")).ok();
    }
}

#[test]
fn what_cannot_be_read_is_neither_equal_nor_gone() {
    let scratch = Scratch::unprivileged();
    scratch
        .sh(&format!(
            "mkdir -p t/dir; echo a > t/dir/a; echo b > t/b; {AGE}; phz pack t a.phz; chmod 0 t/dir t/b"
        ))
        .ok();
    for flag in ["", "--checksum"] {
        let ran = scratch
            .sh(&format!("phz diff {flag} a.phz t"))
            .exits(5)
            .says("t/b: cannot read")
            .says("t/dir: cannot list");
        assert_eq!(ran.text(), "changed dir/ (metadata: mode)\n");
        scratch.sh(&format!("phz diff {flag} --exclude dir a.phz t")).exits(4);
    }
    scratch.damage("a.phz", scratch.block_offset("a.phz", "dir/a", 0));
    scratch.sh("chmod 755 t/dir; chmod 644 t/b; sleep 0.03; cp a.phz b.phz; phz diff b.phz t").ok();
    scratch.sh("phz diff --checksum a.phz t").exits(3).says("dir/a: damaged");
}

#[test]
fn files_are_chosen_as_for_pack() {
    let scratch = Scratch::new();
    scratch.files("t/a t/b.log t/target/c");
    scratch.sh("echo target > t/.gitignore; phz pack --gitignore --keep-root --owner 7 t a.phz; rm t/b.log; touch t/new.log").ok();
    let ran =
        scratch.sh("phz diff --gitignore --keep-root --owner 7 --exclude '*.log' a.phz t | grep -v ' t/ '");
    assert_eq!(ran.text(), "");
    scratch.sh("cd t; echo a | phz pack -T - own.phz; echo a | phz diff -T - own.phz; phz pack -f . own.phz; phz diff own.phz .").ok();
    scratch.sh("phz diff --gitignore a.phz t/own.phz").exits(2).says("needs a directory");
    scratch.sh("phz diff t a.phz").exits(1).says("order of the arguments");
    scratch.sh("phz diff a.phz t/a").exits(3).says("not a phz archive");
}

#[test]
fn a_checksum_proves_every_name_and_the_whole_archive() {
    let scratch = Scratch::new();
    scratch.write("t/a", "old");
    scratch.sh(&format!("ln t/a t/b; ln t/a t/c; {AGE}; phz pack t a.phz; printf new > t/a; {AGE}")).ok();
    let ran = scratch.sh("phz diff --checksum -0 a.phz t").exits(5).says("3 changed");
    assert_eq!(ran.out, b"a\0b\0c\0");
    scratch.sh("phz pack t t/in.phz; phz diff --checksum t/in.phz t").ok().says("lies inside the tree");
    scratch.sh("mv t/in.phz b.phz; phz diff --checksum b.phz t").ok().says("compared 3 entries");
    for offset in 0..scratch.read("b.phz").len() as u64 {
        scratch.sh("cp b.phz c.phz").ok();
        scratch.damage("c.phz", offset);
        scratch.sh("phz diff --checksum c.phz t").exits(3);
    }
}

#[test]
fn a_given_time_or_owner_goes_for_both_archives() {
    let scratch = Scratch::new();
    scratch.files("t/a t/dir/b");
    scratch.sh(&format!("phz pack --owner 5 t a.phz; {AGE}; phz pack --owner 6 t b.phz")).ok();
    for pair in ["a.phz b.phz", "b.phz a.phz"] {
        scratch.sh(&format!("phz diff --mtime @7 --owner 0 {pair}")).ok();
        scratch.sh(&format!("SOURCE_DATE_EPOCH=7 phz diff --owner 0 {pair}")).ok();
        let ran = scratch.sh(&format!("phz diff --mtime @7 {pair}")).exits(5);
        assert!(ran.text().starts_with("changed a (metadata: owner)\n"), "{}", ran.text());
    }
}
