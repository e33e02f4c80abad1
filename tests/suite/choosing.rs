//! Choosing what to pack.

use crate::support::*;

fn packed(scratch: &Scratch, arguments: &str) -> String {
    scratch.words(&format!("phz pack {arguments} - | phz list -"))
}

#[test]
fn exclusions_come_from_files_and_from_the_names_of_version_control() {
    let scratch = Scratch::new();
    scratch.files(
        "t/.git/HEAD t/.gitignore t/.github/ci t/a.o t/#a# t/kept t/sub/.hg/x t/sub/CVS/Root t/sub/log",
    );
    scratch.write("patterns", "\u{feff}# what is built (see [docs)\r\n*.o  \r\n\r\n#*#\r\n/sub/log\r\n");
    let expected = ".github/ .github/ci kept sub/";
    assert_eq!(packed(&scratch, "--exclude-vcs --exclude-from patterns t"), expected);
    assert_eq!(
        scratch.words("tar -C t -c . | phz pack --from-tar --exclude-vcs -X patterns - - | phz list -"),
        expected
    );
    assert_eq!(packed(&scratch, "--exclude-vcs -X <(echo sub) -X - --exclude '.g*' t < patterns"), "kept");
    let by_tar = scratch.words("tar --exclude-vcs --sort=name -C t -c . | tar -t | cut -c3-");
    assert_eq!(packed(&scratch, "--exclude-vcs t"), by_tar);
    scratch.sh("phz pack -X missing t a.phz").exits(1).says("missing: cannot read");
    scratch.sh("phz pack -X - -T - a.phz").exits(2).says("standard input");
    scratch.sh("phz pack -f -X patterns t patterns").exits(2).says("both the input and the output");
}

#[test]
fn a_list_from_find_keeps_its_secret_or_says_that_it_does_not() {
    let scratch = Scratch::new();
    scratch.files("t/a t/dir/b t/dir/secret t/alone/secret t/other/c");
    for find in ["find .", "find *", "find \"$PWD\""] {
        let pack =
            |flags| format!("cd t; {find} ! -name secret | phz pack {flags} --files-from - - | phz list -");
        let ran = scratch.sh(&pack("--no-recursion")).ok().has_no_warning();
        assert_eq!(ran.text(), "a\nalone/\ndir/\ndir/b\nother/\nother/c\n", "{find}");
        let ran = scratch.sh(&pack("")).ok().says("dir/secret: is not in the list").says("--no-recursion");
        assert!(ran.text().contains("dir/secret"));
        // Where only a directory is listed, nothing shows that its contents were not meant.
        assert_eq!(ran.err.contains("alone/secret"), find != "find *");
        scratch.sh(&pack("--exclude secret")).ok().has_no_warning();
    }
    for list in ["find .", "find . -type f", "ls", "echo ."] {
        scratch.sh(&format!("cd t; {list} | phz pack -T - /dev/null")).ok().has_no_warning();
    }
    assert_eq!(packed(&scratch, "--no-recursion t"), "a alone/ dir/ other/");
    assert_eq!(packed(&scratch, "--no-recursion t/a t/dir"), "a dir/");
}

#[test]
fn dereference_stores_what_links_lead_to() {
    let scratch = Scratch::new();
    scratch.files("outside/dir/inner outside/file t/real");
    scratch.write("outside/long", text(3 << 20, 0));
    scratch.sh("cd t; ln -s ../outside/{dir,file,long} .; ln -s real again; ln -s again chain; ln -s ../file ../outside/dir/up").ok();
    scratch
        .sh("phz pack --dereference t a.phz; phz unpack a.phz; cp -rL --preserve=mode,timestamps t expected")
        .ok()
        .has_no_warning();
    scratch.assert_same("expected", "a");
    assert_eq!(packed(&scratch, "--dereference --exclude dir/ --exclude '[acl]*' t"), "file real");
    scratch.sh("phz pack --dereference t/file t/dir b.phz").ok().has_no_warning();
    assert_eq!(
        scratch.words("phz list b.phz; phz cat b.phz file"),
        "dir/ dir/inner dir/up file outside/file"
    );
    scratch.sh("cd t; find -L . | phz pack --dereference --no-recursion -T - - | cmp - ../a.phz").ok();

    scratch.sh("ln -s nowhere t/dangling; ln -s self t/self; ln -s ../../t outside/dir/back; ln -s . outside/dir/here").ok();
    let ran = scratch.sh("phz pack --dereference t c.phz").exits(4).says("4 skipped");
    ran.says("t/dangling: cannot follow")
        .says("t/self: cannot follow")
        .says("back: leads back")
        .says("here: leads back");
    assert_eq!(scratch.words("phz list c.phz"), scratch.words("phz list a.phz"));
}

#[test]
fn one_file_system_stops_at_a_mount() {
    let scratch = Scratch::new();
    scratch.sh("mkdir -p t/mount; touch t/a").ok();
    let mounted = |command: &str| {
        format!(
            "unshare -rm bash -c 'mount -t tmpfs none t/mount && mkdir t/mount/in && touch t/mount/in/b && {command}'"
        )
    };
    if scratch.sh(&mounted("true")).status != 0 {
        return not_tested("mounts cannot be made");
    }
    for (arguments, expected) in [
        ("t", "a mount/ mount/in/ mount/in/b"),
        ("--one-file-system t", "a mount/"),
        ("--one-file-system t/mount t/a", "a mount/ mount/in/ mount/in/b"),
        ("--one-file-system -T <(echo t)", "t/ t/a t/mount/"),
        ("--one-file-system -T <(echo t; echo t/mount)", "t/ t/a t/mount/ t/mount/in/ t/mount/in/b"),
    ] {
        assert_eq!(
            scratch.words(&mounted(&format!("phz pack {arguments} - | phz list -"))),
            expected,
            "{arguments}"
        );
    }
}

#[test]
fn two_peoples_builds_give_the_same_bytes() {
    let build = "mkdir -p t/dir; echo hello > t/dir/a; ln t/dir/a t/b; ln -s b t/c; phz pack --mtime @5 --owner 7 --group root t a.phz";
    let (one, other) = (Scratch::new(), Scratch::unprivileged());
    one.sh(build).ok();
    other.sh(build).ok();
    assert!(one.read("a.phz") == other.read("a.phz"));
    assert_eq!(one.words("phz list -l a.phz | awk '{print $2}' | uniq"), "7/0");
    assert_eq!(
        one.words(
            "tar -c t/b | phz pack --from-tar --owner me:5 --group +6 - - | phz list -l - | awk '{print $2}'"
        ),
        "5/6 5/6"
    );
    one.sh("phz pack --owner 1000:100 t b.phz").exits(2).says("the group to --group");
    for owner in ["no-such-user", "4294967295", ""] {
        one.sh(&format!("phz pack --owner '{owner}' t b.phz")).exits(2).says("a name that this system knows");
    }
}

#[test]
fn a_dry_run_lists_what_would_be_packed_and_writes_nothing() {
    let scratch = Scratch::unprivileged();
    odd_tree(&scratch, "t");
    let before = scratch.names(".");
    let listed =
        scratch.sh("phz pack --dry-run --exclude '*7.txt' t | sort").ok().says("dry run: would have packed");
    assert_eq!(scratch.names("."), before);
    let real = scratch.sh("phz pack --exclude '*7.txt' t; phz list t.phz | sed 's,/$,,' | sort").ok();
    assert_eq!(listed.text(), real.text());

    let old = scratch.read("t.phz");
    scratch.sh("phz pack --dry-run t").exits(1).says("already exists");
    scratch.sh("phz pack --dry-run t /a.phz").exits(1).says("Permission denied");
    scratch.sh("chmod 0 t/runs; phz pack -f --dry-run t").exits(4).says("t/runs: cannot read");
    assert_eq!(
        scratch.words(
            "tar -cf a.tar t/a.b; tar -rf a.tar t/a.b; phz pack -f --dry-run --from-tar a.tar t.phz | uniq"
        ),
        "t/a.b"
    );
    assert_eq!(scratch.words("echo data | phz pack -f --dry-run - t.phz"), "stdin");
    scratch.sh("phz pack --dry-run t/a b.phz > /dev/full").exits(1).says("standard output");
    assert!(scratch.read("t.phz") == old);
}
