//! `phz update` and `phz remove`

use std::os::unix::fs::MetadataExt;

use crate::diff::AGE;
use crate::support::*;

fn block_methods(scratch: &Scratch, archive: &str, file: &str) -> Vec<(&'static str, u64)> {
    let archive = phz::Archive::open(scratch.path(archive)).unwrap();
    let blocks = archive.layout(file).unwrap().flat_map(|segment| segment.unwrap().blocks().to_vec());
    blocks.map(|block| (block.method(), block.size())).collect()
}

#[test]
fn an_update_gives_the_tree_and_without_shared_blocks_the_bytes_of_a_fresh_pack() {
    for method in METHODS {
        let scratch = Scratch::new();
        odd_tree(&scratch, "t");
        scratch.sh(&format!("phz pack --method {method} t a.phz")).ok();
        let edits = "echo more >> many/3/3.txt; rm -r many/5 a/b; chmod 700 segment; touch sparse; ln -f runs 0; ln -sfn b to-dir
            echo tail >> long; mkdir new; cp a.b new; rmdir vacant; cp empty vacant";
        scratch
            .sh(&format!("(cd t; {edits}); phz update --delete t a.phz; phz verify a.phz; phz unpack a.phz"))
            .ok()
            .has_no_warning();
        scratch.assert_same("t", "a");
        scratch.sh(&format!("phz pack --method {method} t fresh.phz")).ok();
        let (updated, fresh) = (scratch.read("a.phz"), scratch.read("fresh.phz"));
        assert!(
            updated == fresh || ["lz", "zstd"].contains(method) && updated.len() < fresh.len() * 101 / 100,
            "{method}"
        );
    }
}

#[test]
fn unchanged_blocks_are_copied_and_not_coded_again() {
    let scratch = Scratch::new();
    for nth in 0..60 {
        scratch.write(
            format!("t/{nth:02}"),
            format!("{nth}{}", &include_str!("../../spec/format.md")[nth * 100..][..20_000]),
        );
    }
    // With settings that say level 1, a block of level 2 that is coded again gets another size.
    scratch.sh("phz pack -z2 --block-size 64K t a.phz; phz pack -z --block-size 64K t level-1.phz").ok();
    let (mut relabelled, level_1) = (scratch.read("a.phz"), scratch.read("level-1.phz"));
    let start = memchr::memmem::find(&level_1, b"\xf7PZF").unwrap();
    relabelled[..start].copy_from_slice(&level_1[..start]);
    scratch.write("a.phz", relabelled);
    scratch.sh("echo >> t/30; chmod 600 t/10; phz update t a.phz -o b.phz").ok();
    let stored_sizes = |name: &str| {
        let archive = phz::Archive::open(scratch.path(name)).unwrap();
        (0..60)
            .map(|nth| archive.layout(format!("{nth:02}")).unwrap().next().unwrap().unwrap().stored_size())
            .collect::<Vec<_>>()
    };
    let (old, new) = (stored_sizes("a.phz"), stored_sizes("b.phz"));
    assert_eq!((0..60).filter(|&nth| old[nth] != new[nth]).collect::<Vec<_>>(), [30, 31, 32]);
}

#[test]
fn the_method_and_block_size_are_kept_unless_others_are_named() {
    let scratch = Scratch::new();
    scratch.write("t/long", b"some words that repeat ".repeat(70_000));
    scratch.write("t/runs", [0; 5000]);
    scratch.sh("phz pack -z --block-size 256K t a.phz; cp t/long t/new; phz update t a.phz").ok();
    assert_eq!(block_methods(&scratch, "a.phz", "new")[0], ("lz", 256 << 10));
    scratch.sh("cp t/long t/newer; phz update -2 t a.phz").ok();
    assert_eq!(block_methods(&scratch, "a.phz", "newer")[0], ("lz", 256 << 10));
    for method in METHODS {
        scratch.sh(&format!("phz pack -fz --block-size 4M t a.phz; phz update --method {method} t a.phz; phz diff --checksum a.phz t")).ok();
        if *method != "lz" {
            scratch.sh(&format!("phz pack --method {method} t - | cmp - a.phz")).ok();
        }
        scratch.sh(&format!("phz update --method {method} t a.phz")).ok().says("no change; compared");
    }
}

#[test]
fn what_has_gone_is_kept_unless_it_is_to_be_deleted() {
    let scratch = Scratch::new();
    scratch.files("t/a t/dir/b t/log");
    scratch.sh(&format!("ln t/a t/link; {AGE}; phz pack t; rm -r t/dir t/link; echo new > t/a")).ok();
    let ran = scratch.sh("phz update --dry-run --delete t").ok().says("dry run: 1 changed, 3 removed");
    assert_eq!(
        ran.text(),
        "changed a (content, metadata: mtime)\nremoved dir/\nremoved dir/b\nremoved link\n"
    );
    assert_eq!(
        scratch.words("phz update t; phz ls t; phz cat t.phz a; phz cat t.phz link"),
        "a dir/ dir/b link log new t/a"
    );
    scratch.sh("touch t/dir; phz update t").exits(1).says("dir: is now a file").says("--delete");
    scratch.sh("phz update --delete --exclude log t").ok().says("log: is excluded, so it is dropped");
    assert_eq!(scratch.words("phz ls t"), "a dir");
    scratch.sh("phz update --delete --keep-root t").ok().says("no path in common");
    scratch.sh("phz update t.phz t").exits(2).says("comes last");
    scratch.sh("phz update t new.phz").exits(1).says("`phz pack` makes");
}

#[test]
fn nothing_is_lost_to_a_source_that_cannot_be_read_or_is_empty() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/{closed,blind}; for f in closed/a blind/b locked gone open; do echo old > t/$f; done; phz pack t a.phz").ok();
    scratch
        .sh("echo newer | tee t/locked > t/open; chmod 0 t/locked t/closed; chmod 444 t/blind; rm t/gone")
        .ok();
    scratch.sh("phz update --delete t a.phz").exits(4).says("3 skipped");
    let kept = "phz ls a.phz; for f in closed/a blind/b locked open; do phz cat a.phz $f; done";
    assert_eq!(scratch.words(kept), "blind/ blind/b closed/ closed/a locked open old old old newer");
    let old = scratch.read("a.phz");
    for (command, words) in [
        (": | phz update --delete -T - t a.phz", "the input is empty"),
        ("echo locked | phz update --delete -T - t a.phz", "nothing could be read"),
        ("phz update --delete missing a.phz", "missing: cannot read"),
    ] {
        scratch.sh(command).exits(1).says(words);
        assert!(scratch.read("a.phz") == old, "{command}");
    }
    scratch.sh("mkdir empty; phz update -f --delete empty a.phz").ok().says("an archive with nothing in it");
}

#[test]
fn the_archive_is_swapped_whole_or_not_touched() {
    let scratch = Scratch::new();
    scratch.write("t/file", text(2 << 20, 0));
    scratch.sh("mkdir d; phz pack t d/a.phz; chmod 604 d/a.phz; ln -s d/a.phz link.phz").ok();
    if is_root() {
        scratch.sh("chown 5:6 d/a.phz").ok();
    }
    let stat = || scratch.path("d/a.phz").metadata().unwrap();
    let (before, reader) = (stat(), phz::Archive::open(scratch.path("d/a.phz")).unwrap());
    scratch.sh("phz update t link.phz; phz update --checksum --delete t d/a.phz; phz update t d/a.phz -o b.phz; cmp b.phz d/a.phz").ok();
    scratch.sh("echo new > t/file2; (ulimit -f 100; phz update t d/a.phz)").exits(1).says("too large");
    assert_eq!(
        (stat().ino(), stat().ctime_nsec(), scratch.names("d")),
        (before.ino(), before.ctime_nsec(), vec!["a.phz".into()])
    );

    assert_eq!(
        scratch
            .words("umask 077; rm t/file; phz update --delete t link.phz; phz ls d/a.phz; test -L link.phz"),
        "file2"
    );
    assert_eq!((stat().mode(), stat().uid(), stat().gid()), (before.mode(), before.uid(), before.gid()));
    assert!(reader.read("file").unwrap() == text(2 << 20, 0));
    scratch.sh("ln d/a.phz other.phz; phz remove d/a.phz file2").ok().says("has other names");
    scratch.sh("cd t; phz pack . own.phz; touch more; phz update . own.phz; phz diff own.phz .").ok();
}

#[test]
fn of_updates_at_once_none_is_lost() {
    let scratch = Scratch::new();
    scratch.write("base", noise(8 << 20, 0));
    let race = "for n in 1 2 3 4 5 6; do echo $n > $n; phz update $n a.phz & ids+=($!); done; for id in ${ids[@]}; do wait $id; done";
    assert_eq!(scratch.words(&format!("phz pack base a.phz; {race}; phz ls a.phz")), "1 2 3 4 5 6 base");

    // `pack` takes no lock.
    let revision = phz::Revision::in_place(scratch.path("a.phz"));
    let replace = |_: &phz::Change| {
        scratch.sh("phz pack -f 2 a.phz").ok();
        Ok(())
    };
    let error =
        phz::Job::new().remove(revision, &phz::Selection::paths(["1"]).unwrap(), replace).unwrap_err();
    assert_eq!((error.kind(), scratch.words("phz ls a.phz")), (phz::ErrorKind::Changed, "2".into()));
}

#[test]
fn damage_is_never_copied() {
    for method in METHODS {
        let scratch = Scratch::new();
        scratch.write("t/hit", text(1_400_000, 0));
        scratch.files("t/a t/z");
        scratch.sh(&format!("{AGE}; phz pack --method {method} t sound.phz; touch t/new")).ok();
        let block = scratch.block_offset("sound.phz", "hit", 0);
        for offset in [block - 1, block + 5] {
            scratch.sh("cp sound.phz a.phz").ok();
            scratch.damage("a.phz", offset);
            let damaged = scratch.read("a.phz");
            scratch.sh("phz update t a.phz").exits(3).says("hit: damaged").says("--checksum");
            scratch.sh("phz remove a.phz z").exits(3);
            assert!(scratch.read("a.phz") == damaged);
            scratch.sh("phz remove a.phz hit -o - | phz verify -").ok();
            scratch
                .sh("phz update --checksum t a.phz; phz verify a.phz; phz diff --checksum a.phz t")
                .ok()
                .says("taken from the source again");
        }
        // The first frame's head, which the files do not need.
        scratch.damage("sound.phz", 30);
        scratch.sh("phz update t sound.phz; phz verify sound.phz; phz diff --checksum sound.phz t").ok();
    }
}

#[test]
fn no_byte_of_a_removed_file_is_left() {
    let (scratch, secret) = (Scratch::new(), noise(3000, 1));
    scratch.write("t/dir/secret", &secret);
    scratch.write("t/before", noise(3000, 2));
    scratch.write("t/linked", noise(3000, 3));
    scratch.sh("ln t/linked t/second; ln t/linked t/third").ok();
    let holds = |bytes: &[u8]| memchr::memmem::find(&scratch.read("a.phz"), bytes).is_some();
    for method in METHODS {
        scratch.sh(&format!("phz pack -f --method {method} t a.phz")).ok();
        scratch.sh("phz remove a.phz dir missing").exits(1).says("'missing' is not in the archive");
        assert_eq!(
            scratch.sh("phz remove --dry-run --glob a.phz 'secr*'").ok().text(),
            "removed dir/secret\n"
        );
        assert!(holds(&secret[100..120]));
        scratch.sh("phz remove a.phz dir linked; phz verify a.phz; rm -rf a; phz unpack - a < a.phz; cmp a/third t/third").ok().says("3 removed");
        assert!(!holds(&secret[100..120]) && !holds(b"secret"), "{method}");
        assert_eq!(scratch.words("cd a; stat -c '%n %h' *"), "before 1 second 2 third 2");
    }
    scratch.sh("phz remove - before < a.phz").exits(2).says("-o");
}

#[test]
fn every_valid_vector_can_be_rewritten() {
    let scratch = Scratch::new();
    scratch.files("added-by-the-test");
    for vector in
        valid_vectors().filter(|vector| cfg!(feature = "zstd") || !vector.to_string_lossy().contains("zstd"))
    {
        let vector = vector.display();
        let there_and_back = format!(
            "phz update -f added-by-the-test '{vector}' -o a.phz; phz remove a.phz added-by-the-test"
        );
        scratch.sh(&format!("{there_and_back}; phz verify a.phz; phz diff --checksum '{vector}' a.phz")).ok();
    }
}

#[test]
fn a_name_that_is_linked_to_a_lookalike_gets_its_content() {
    let scratch = Scratch::new();
    scratch.files("t/a t/b");
    scratch.sh(&format!("chmod 600 t/a; {AGE}; phz pack t a.phz; ln -f t/b t/a; phz update t a.phz")).ok();
    assert_eq!(scratch.words("phz cat a.phz a; phz cat a.phz b"), "t/bt/b");
}

#[test]
fn the_contents_of_a_former_directory_go_just_when_it_does() {
    let scratch = Scratch::unprivileged();
    scratch.sh("mkdir -p t/d; echo x > t/d/x; echo y > t/y; phz pack t a.phz; rm -r t/d; echo file > t/d; chmod 0 t/d").ok();
    scratch.sh("phz update --delete t a.phz").exits(4).says("no change");
    scratch
        .sh("chmod 600 t/d; printf 'd\\nd/x\\ny\\n' | phz update --delete --no-recursion -T - t a.phz")
        .exits(4);
    assert_eq!(scratch.words("phz ls a.phz"), "d y");
    let copies = "chmod 600 a.phz; phz remove a.phz y -o b.phz; phz convert a.phz b.tar; stat -c %a b.*";
    assert_eq!(scratch.words(copies), "600 600");
}
