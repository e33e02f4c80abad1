//! What `update` and `remove` refuse, and what they do about a tree that changes under them.

use std::fs;

use phz::{Job, Report, Revision, Sources, UpdateOptions};

use crate::support::*;

/// `d` and its archive `a.phz`, with `docs/README.md` edited since.
fn with_backup() -> Scratch {
    let scratch = Scratch::new();
    scratch.files("d/README.md d/docs/README.md d/docs/guide.md d/src/main.c");
    scratch.sh("phz pack d a.phz; echo edited > d/docs/README.md").ok();
    scratch
}

/// Runs a command that must leave `a.phz` as it is.
#[track_caller]
fn refused(scratch: &Scratch, command: &str, status: i32) -> Ran {
    let old = scratch.read("a.phz");
    let ran = scratch.sh(command).exits(status);
    assert!(scratch.read("a.phz") == old, "{command}");
    ran
}

#[test]
fn a_source_from_further_down_is_refused_with_a_command_that_works() {
    for (place, command, meant) in [
        ("d", "docs/README.md ../a.phz", "--relative docs/README.md ../a.phz"),
        ("d", "docs ../a.phz", "--relative docs ../a.phz"),
        ("d", "src docs/README.md ../a.phz", "--relative docs/README.md ../a.phz"),
        (".", "d/docs/README.md a.phz", "-C d --relative docs/README.md a.phz"),
        (".", "--delete d/docs a.phz", "--delete -C d --relative docs a.phz"),
        (".", "--delete --keep-root d/docs a.phz", "--delete -C d --relative docs a.phz"),
        (".", "--relative d/docs/README.md a.phz", "-C d --relative docs/README.md a.phz"),
        ("d/docs", "README.md ../../a.phz", "-C .. --relative docs/README.md ../../a.phz"),
    ] {
        let scratch = with_backup();
        refused(&scratch, &format!("cd {place}; phz update {command}"), 2)
            .says(&format!("`phz update {meant}`"));
        scratch
            .sh(&format!("(cd {place}; phz update {meant}); phz diff --checksum a.phz d"))
            .ok()
            .has_no_warning();
    }
    let scratch = with_backup();
    refused(&scratch, "phz update --delete d/docs a.phz", 2).says("`phz update --delete d a.phz`");
    refused(&scratch, "phz update --delete d/README.md a.phz", 2).says("would drop docs");
    refused(&scratch, "phz update d/docs/guide.md a.phz", 2);
    refused(&scratch, "phz update d/docs a.phz -o b.phz", 2).says("docs a.phz -o b.phz`");
    refused(&scratch, "mkdir 'd/n w'; echo x > 'd/n w/README.md'; phz update 'd/n w/README.md' a.phz", 2)
        .says("--relative 'n w/README.md'");
    refused(
        &scratch,
        "mkdir -p copy/docs; echo x > copy/docs/README.md; phz update copy/docs/README.md a.phz",
        2,
    );
    assert_eq!(scratch.words("phz update -f d/docs/README.md a.phz; phz cat a.phz README.md"), "edited");

    scratch.sh("phz pack -f --keep-root d a.phz").ok();
    refused(&scratch, "phz update --delete d a.phz", 2).says("`phz update --delete --relative d a.phz`");
}

#[test]
fn the_suggested_command_does_no_more_than_the_typed_one() {
    let scratch = with_backup();
    let flags = "--dry-run --delete -z --exclude '*.o' --exclude=-x --header 'A: secret' -j1";
    let ran = refused(&scratch, &format!("phz update {flags} d/docs a.phz"), 2);
    let meant = ran.err.split('`').nth(1).unwrap();
    for flag in ["--dry-run", "--delete", "--exclude='*.o'", "--exclude=-x", "--header=HEADER", "--jobs=1"] {
        assert_eq!(meant.matches(&format!(" {flag} ")).count(), 1, "{meant}");
    }
    refused(&scratch, &meant.replace("--header=HEADER", ""), 0).says("dry run");
    let ran = refused(&scratch, "touch d/never-packed; phz update d/docs a.phz", 2);
    assert!(!ran.err.contains("or all"), "{}", ran.err);
}

#[test]
fn a_new_source_from_further_down_replaces_nothing_in_silence() {
    let scratch = with_backup();
    scratch.files("d/docs/new d/fresh/README.md d/fresh/other");
    refused(&scratch, "phz update d/docs/new a.phz", 2).says("--relative docs/new a.phz`");
    refused(&scratch, "rm d/README.md; phz update d/fresh a.phz", 2).says("--relative fresh a.phz`");
    for name in ["other", "README.md"] {
        let ran = scratch.sh(&format!("phz update d/fresh/{name} a.phz")).ok();
        ran.says(&format!("`-C d --relative fresh/{name}` would keep its path"));
    }
}

#[test]
fn a_directory_that_became_a_link_is_not_dropped_in_silence() {
    let scratch = with_backup();
    refused(&scratch, "mv d/src moved; ln -s ../moved d/src; phz update d a.phz", 1).says("--dereference");
    scratch.sh("phz update --delete d a.phz").ok().says("src: is now a symbolic link").says("--dereference");
}

#[test]
fn a_new_source_is_placed_though_the_files_lie_deep_or_have_all_grown() {
    let scratch = Scratch::new();
    scratch.files("p/2023/01/a.jpg p/2024/01/b.jpg");
    scratch.sh("phz pack p a.phz").ok();
    scratch.files("p/2025/01/c.jpg p/2024/01/new.jpg");
    refused(&scratch, "phz update --delete p/2025 a.phz", 2).says("--relative 2025");
    refused(&scratch, "phz update p/2024/01/new.jpg a.phz", 2).says("--relative 2024/01/new.jpg");
    scratch.sh("phz update --keep-root p a.phz").ok().says("has its contents at the top");

    let scratch = with_backup();
    scratch.sh("find d -type f -exec truncate -s +100 {} +").ok();
    scratch.files("d/new/README.md d/top");
    refused(&scratch, "phz update d/new/README.md a.phz", 2).says("--relative new/README.md");
    refused(&scratch, "phz update --relative d/top a.phz", 2).says("-C d --relative top");
}

#[test]
fn a_misplaced_list_is_not_answered_with_a_command_that_takes_more() {
    let scratch = with_backup();
    let ran = refused(&scratch, "cd d/docs; echo README.md | phz update -T - ../../a.phz", 2);
    assert!(!ran.says("list the paths from ..").err.contains("phz update"));
}

#[test]
fn an_update_that_excludes_a_file_does_not_hide_its_change_from_the_next() {
    let scratch = with_backup();
    let edit = |text: &str| format!("echo {text} > d/a; touch -d 2020-01-01 d/a");
    scratch.sh(&format!("{}; phz update d a.phz; {}", edit("AAAA"), edit("BBBB"))).ok();
    scratch.sh("sleep 0.1; echo n > d/n; phz update --exclude /a d a.phz; phz update d a.phz").ok();
    assert_eq!(scratch.words("phz cat a.phz a"), "BBBB");
}

#[test]
fn data_is_not_replaced_by_a_link_in_silence() {
    let scratch = Scratch::new();
    scratch.files("file d/other real/a");
    scratch.sh("ln -s ../file d/link; ln -s ../real d/docs; phz pack --dereference d a.phz").ok();
    scratch.sh("phz update d/link a.phz -f").ok().says("its data leaves the archive; --dereference");
    let ran = scratch.sh("phz pack -C d --relative docs/ b.phz").ok().says("--dereference");
    assert!(!ran.err.contains("to pack the directory"), "{}", ran.err);
}

#[test]
fn sources_that_may_be_meant_are_taken() {
    let scratch = with_backup();
    scratch.files("other/README.md p/p/a p/p/p/a p/a logs/today one two");
    for (pack, edit, update) in [
        ("d", "d/README.md", "d/README.md"),
        ("d", "other/README.md", "other/README.md"),
        ("d", "other/README.md", "other"),
        ("d/docs", "d/docs/README.md", "--delete d/docs"),
        ("d/docs/README.md", "d/docs/README.md", "--delete d/docs/README.md"),
        ("d/docs/README.md d/docs", "d/docs/README.md", "--delete d/docs/README.md d/docs"),
        ("p", "p/a", "--delete p"),
        ("p/p", "p/p/a", "--delete p/p"),
        ("one two logs/today", "logs/today", "--delete one two logs/today"),
    ] {
        let ran = scratch.sh(&format!(
            "phz pack -fq {pack} b.phz 2> /dev/null; echo >> {edit}; phz update {update} b.phz"
        ));
        let ran = ran.ok().says(" changed; wrote");
        assert!(!ran.err.contains("stored a"), "{update}: {}", ran.err);
    }
    scratch.sh("echo >> logs/today; phz update logs/today b.phz").ok().says("1 changed; wrote");
    scratch.sh("phz update --delete d/docs d/src a.phz").ok().says("README.md: is still there");
}

#[test]
fn relative_sources_touch_only_their_own_paths() {
    let scratch = with_backup();
    scratch
        .sh("rm d/docs/guide.md d/src/main.c; echo new > d/README.md; mkdir -p d/x/y; touch d/x/{y/z,not}")
        .ok();
    let ran = scratch.sh("phz diff -0 -C d --relative a.phz docs").exits(5);
    assert!(ran.out.ends_with(b"docs/README.md\0docs/guide.md\0"));
    let listing =
        "phz update --delete -C d --relative docs x/y/z a.phz; phz ls a.phz; phz cat a.phz README.md";
    assert_eq!(
        scratch.words(listing),
        "README.md docs/ docs/README.md src/ src/main.c x/ x/y/ x/y/z d/README.md"
    );
    refused(&scratch, "phz update --delete -C d --relative src/main.c a.phz", 1)
        .says("d/src/main.c: cannot read");
    assert_eq!(
        scratch.words("phz pack --relative d/x/y ./d/README.md - | phz ls -"),
        "d/ d/README.md d/x/ d/x/y/ d/x/y/z"
    );
}

#[test]
fn a_source_without_a_file_drops_nothing() {
    let scratch = with_backup();
    scratch.sh("mkdir -p empty bare/{lost+found,docs}").ok();
    for sources in
        ["empty", "bare", "--keep-root empty", "--exclude '*' d", "--dry-run empty", "-T <(echo docs) bare"]
    {
        refused(&scratch, &format!("phz update --delete {sources} a.phz"), 1)
            .says("has no file")
            .says("--force");
    }
    scratch.sh("phz update empty a.phz; phz pack -f d/docs d/src a.phz; rm d/src/main.c").ok();
    refused(&scratch, "phz update --delete d/docs d/src a.phz", 1).says("d/src: has no file");
    refused(&scratch, "phz update --delete -C d --relative src a.phz", 1).says("src: has no file");
    assert_eq!(scratch.words("phz update -f --delete empty a.phz; phz ls a.phz"), "");
    scratch.sh("phz update --delete bare a.phz; phz update --delete empty a.phz").ok();
}

#[test]
fn dropping_most_is_a_warning() {
    let scratch = with_backup();
    scratch.sh("rm d/src/main.c; phz update --delete d a.phz").ok().has_no_warning();
    scratch.sh("rm d/docs/*; phz update --delete d a.phz").ok().says("drops most of it: 2 of its 3 files");
    scratch.write("d/large", [0; 999]);
    scratch
        .sh("touch d/{a,b}; phz update d a.phz; rm d/large; phz update --delete d a.phz")
        .ok()
        .says("999 of their");
}

#[test]
fn a_path_that_names_nothing_removes_nothing() {
    let scratch = with_backup();
    for paths in
        ["\"$UNSET/\"", "//", "\"./$UNSET\"", "docs /", "--glob \"$UNSET/*\"", "--glob '**'", "--dry-run /"]
    {
        refused(&scratch, &format!("phz remove a.phz {paths}"), 2).says("all of the archive").says("--force");
    }
    refused(&scratch, "phz remove a.phz \"$UNSET\"", 2);
    for paths in ["README.md docs src", "-f /"] {
        assert_eq!(scratch.words(&format!("cp a.phz b.phz; phz remove b.phz {paths}; phz ls b.phz")), "");
    }
}

#[test]
fn a_write_protected_archive_is_kept() {
    let scratch = Scratch::unprivileged();
    scratch
        .sh("mkdir d; touch d/{a,b}; phz pack d a.phz; chmod 444 a.phz; phz update d a.phz; touch d/c")
        .ok();
    for command in ["update d a.phz", "update --dry-run d a.phz", "remove a.phz a"] {
        refused(&scratch, &format!("phz {command}"), 1).says("a.phz: is write-protected");
    }
    let ways_round = "phz update d a.phz -o b.phz; phz update -f d a.phz; cmp a.phz b.phz; stat -c %a a.phz";
    assert_eq!(scratch.words(ways_round), "444");
}

#[test]
fn a_new_archive_is_open_to_no_more_people_than_the_old() {
    let scratch = with_backup();
    if !has_program("setfacl") {
        return;
    } else if scratch.sh("mkdir shared; setfacl -dm u:77:rw,g:78:r shared").status != 0 {
        return not_tested("the file system has no access lists");
    }
    let attribute = if is_root() { "trusted.tag" } else { "user.tag" };
    scratch.sh("tar -cf twice.tar d d").ok();
    for access in ["chmod 640 a.phz", "chmod 600 a.phz; setfacl -m u:79:r a.phz"] {
        for command in [
            "update d shared/a.phz",
            "remove shared/a.phz src",
            "pack -f d shared/a.phz",
            "convert -f twice.tar shared/a.phz",
        ] {
            scratch.sh(&format!("rm -f a.phz; phz pack d a.phz; echo >> d/README.md; {access}")).ok();
            rustix::fs::setxattr(scratch.path("a.phz"), attribute, b"x", rustix::fs::XattrFlags::empty())
                .unwrap();
            let before = scratch.words("mv a.phz shared; getfacl -n shared/a.phz");
            assert_eq!(
                scratch.words(&format!("phz {command}; getfacl -n shared/a.phz")),
                before,
                "{command}"
            );
            let kept = rustix::fs::getxattr(scratch.path("shared/a.phz"), attribute, &mut [0; 8]);
            assert!(kept.is_ok() || command.contains(" -f "), "{command}");
        }
    }
}

/// Updates `a.phz` from `d`, and runs `meanwhile` once the first change is found, before any is written.
fn update_while(scratch: &Scratch, delete: bool, meanwhile: &str) -> phz::Result<Report> {
    let (sources, revision) =
        (Sources::contents_of(scratch.path("d")), Revision::in_place(scratch.path("a.phz")));
    let mut meanwhile = Some(meanwhile);
    Job::new().threads(1).update(&sources, revision, &UpdateOptions::new().delete(delete), |_| {
        meanwhile.take().map(|script| scratch.sh(script).ok());
        Ok(())
    })
}

#[test]
fn a_file_that_vanishes_after_it_was_compared_is_gone() {
    for method in ["huffman", "lz"] {
        for (delete, expected) in [(true, "new z"), (false, "long new short z")] {
            let scratch = Scratch::new();
            scratch.write("d/long", text(1_200_000, 0));
            scratch.files("d/short d/z");
            scratch
                .sh(&format!(
                    "phz pack --method {method} d a.phz; cp -a d old; echo | tee -a d/* d/new d/tmp"
                ))
                .ok();
            assert_eq!(update_while(&scratch, delete, "rm d/{long,short,tmp}").unwrap().incomplete(), 0);
            assert_eq!(
                scratch.words("phz verify a.phz; phz ls a.phz; phz unpack - a < a.phz; cmp a/z d/z"),
                expected
            );
            assert!(
                delete
                    || ["long", "short"]
                        .iter()
                        .all(|name| scratch.read(format!("a/{name}")) == scratch.read(format!("old/{name}")))
            );
        }
    }
}

#[test]
fn a_file_that_vanishes_during_the_walk_is_gone() {
    let scratch = Scratch::new();
    scratch.files("d/a");
    fs::create_dir_all(scratch.path("d/z/last")).unwrap();
    // More than the walk looks ahead, so that each step is left with some that have gone.
    (0..9000).for_each(|nth| drop(fs::File::create(scratch.path(format!("d/z/{nth}"))).unwrap()));
    scratch.sh("phz pack d a.phz; echo >> d/a").ok();
    assert_eq!(update_while(&scratch, true, "rm -r d/z/*").unwrap().incomplete(), 0);
    let archive = phz::Archive::open(scratch.path("a.phz")).unwrap();
    assert!(archive.entry_count() < 3000 && archive.read("a").unwrap() == b"d/a\n");
}

#[test]
fn what_has_not_simply_vanished_is_not_dropped() {
    let scratch = with_backup();
    let old = scratch.read("a.phz");
    let error = update_while(&scratch, true, "mv d moved").unwrap_err();
    assert!(error.kind() == phz::ErrorKind::Changed && scratch.read("a.phz") == old, "{error}");

    scratch
        .sh("mv moved d; ln d/README.md d/twin; phz update d a.phz; echo | tee -a d/twin d/src/main.c")
        .ok();
    let report = update_while(&scratch, true, "rm d/README.md d/src/main.c; mkfifo d/src/main.c").unwrap();
    assert_eq!(report.incomplete(), 2);
    let kept =
        "phz verify a.phz; phz cat a.phz twin; phz cat a.phz src/main.c; phz ls a.phz | grep -c README";
    assert_eq!(scratch.words(kept), "d/README.mdd/src/main.c1");

    scratch
        .sh("ln -sf README.md d/docs/link; phz pack -f --dereference d/docs a.phz; rm d/docs/README.md")
        .ok();
    assert_eq!(
        scratch.sh("phz update --delete --dereference d/docs a.phz || phz ls a.phz").text(),
        "guide.md\nlink\n"
    );
}

#[test]
#[cfg(feature = "encryption")]
fn rot_in_an_encrypted_archive_is_mended_from_the_source() {
    let Some(scratch) = crate::encryption::with_key(Scratch::new()) else { return };
    (0..8).for_each(|nth| scratch.write(format!("t/{nth}"), noise(300_000, nth)));
    let update = "phz update --identity key --recipients-file key.pub t a.phz.age";
    for method in ["huffman", "lz"] {
        scratch
            .sh(&format!(
                "{}; phz pack -f --method {method} --recipients-file key.pub t a.phz.age",
                crate::diff::AGE
            ))
            .ok();
        scratch.damage("a.phz.age", 920_000);
        scratch.sh(update).exits(3).says("update --checksum");
        scratch.sh(&format!("{update} --checksum; phz diff --checksum --identity key a.phz.age t")).ok();
    }
}

#[test]
#[cfg(feature = "encryption")]
fn a_plain_archive_does_not_replace_an_encrypted_one_in_silence() {
    let Some(scratch) = crate::encryption::with_key(with_backup()) else { return };
    for command in ["pack d", "convert a.phz", "salvage a.phz", "update d a.phz -o"] {
        let script =
            |flags| format!("phz pack -f --recipients-file key.pub d b.phz; phz {command} b.phz {flags}");
        scratch.sh(&script("-f")).ok().says("b.phz: is encrypted, and --force replaces it");
        for flags in ["-f --no-encrypt", "-f --recipients-file key.pub"] {
            assert!(!scratch.sh(&script(flags)).ok().err.contains("--force replaces"), "{command} {flags}");
        }
    }
}
