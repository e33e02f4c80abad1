//! What happens when git's files cannot be read. No tracked file is ever lost by that.

use super::*;

/// Makes the repository `r`, which tracks ignored files, and its backup `a.phz`.
const BACKED_UP: &str = "git init -q r; cd r; mkdir out; touch kept.o out/kept; git add .
    printf '*.o\nout/\n' > .gitignore; phz pack --gitignore . ../a.phz";
const FILES: &str = ".gitignore\nkept.o\nout/kept\n";
const UPDATE: &str = "timeout 60 phz update --delete --gitignore r a.phz";

fn backed_up(scratch: &Scratch) -> String {
    files_in(&scratch.sh("phz list -0 a.phz").ok().out)
}

#[test]
fn a_file_of_patterns_that_cannot_be_read_is_said() {
    let scratch = Scratch::unprivileged();
    let rules =
        "mkdir -p t/{a,b,c,d/.gitignore}; touch t/a/.gitignore; chmod 0 t/a/.gitignore; mkfifo t/b/.gitignore
        printf %09000d 0 > t/c/.gitignore";
    let ran = sh(&scratch, &format!("{rules}; phz pack --gitignore t a.phz")).exits(4);
    let ran = ran.says("a/.gitignore: cannot read").says("it is a FIFO").says("a pattern is longer than");
    assert_eq!(ran.err.matches("what it would leave out is packed").count(), 3, "{}", ran.err);
}

#[test]
fn a_repository_that_cannot_be_read_keeps_every_file_in_a_backup() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::unprivileged();
    sh(&scratch, &format!("{BACKED_UP}; cp -a . ../sound; cp ../a.phz ../sound.phz")).ok();
    let split = "git update-index --split-index";
    for (harm, message) in [
        ("echo junk > .git/index", "index: is a damaged git index"),
        (": > .git/index", "index: is a damaged git index"),
        ("sed -i s/kept.o/kept.p/ .git/index", "index: is a damaged git index"),
        (r"sed -i '1s/DIRC\x00\x00\x00./DIRC\x00\x00\x00\x09/' .git/index", "unknown version 9"),
        (
            r"truncate -s -20 .git/index; printf 'next\0\0\0\0' >> .git/index; truncate -s +20 .git/index",
            "(next)",
        ),
        ("truncate -s 100G .git/index", "index: cannot read"),
        ("chmod 0 .git/index", "index: cannot read"),
        ("rm .git/index; mkfifo .git/index", "it is a FIFO"),
        ("ln -sf /dev/zero .git/index", "it is a device"),
        (&format!("{split}; rm .git/sharedindex.*"), "is missing, and git's index needs it"),
        (&format!("{split}; truncate -s -1 .git/sharedindex.*"), "is a damaged git index"),
        ("chmod 0 .git", ".git/commondir: cannot read"),
        ("rm .git/HEAD", ".git: has an index, but is no whole git repository"),
        (
            "rm -r .git; echo 'gitdir: ../unmounted' > .git",
            ".git: points to a git repository that is not there",
        ),
        ("rm -r .git; ln -s ../unmounted .git", ".git: cannot read"),
        ("chmod 0 .git/config", "config: cannot read"),
        (r"printf '[core]\n[a b]' > .git/config", "do not allow (line 2)"),
        ("git config include.path config", "include each other in a circle"),
        ("git config core.ignoreCase perhaps", "core.ignorecase is neither true nor false"),
        ("git config core.excludesFile '~no-such-user/x'", "a home directory that is not known"),
        ("git config extensions.objectFormat md5", "unknown hash function"),
        ("export GIT_CONFIG_COUNT=4000000000", "GIT_CONFIG_KEY_0"),
    ] {
        let restore = "chmod -R u+rwX r; rm -r r; cp -a sound r; cp sound.phz a.phz";
        let ran = sh(&scratch, &format!("{restore}; cd r; {harm}; cd ..; {UPDATE}"));
        ran.says(message).says("ignored files are packed too").exits(4);
        assert_eq!(backed_up(&scratch), FILES, "{harm}");
    }
    let others_home = "chmod 0 home; rm -r r; cp -a sound r; git -C r config core.excludesFile ''";
    sh(&scratch, &format!("mkdir home; {others_home}; {UPDATE}")).ok().has_no_warning();
}

#[test]
fn an_inner_repository_that_is_out_of_reach_loses_nothing_from_a_backup() {
    if !has_program("git") {
        return;
    }
    let inner = "git init -q r; cd r; echo '*.o' > .gitignore; git init -q --separate-git-dir ../store sub
        touch sub/kept.o; git -C sub add .; git -C sub commit -qm first";
    let lose = "phz pack --gitignore . ../a.phz; cd ..; rm -r store";
    for (add, status) in [("true", 0), ("git add sub", 4)] {
        let scratch = Scratch::new();
        sh(&scratch, &format!("{inner}; {add}; {lose}; {UPDATE}"))
            .exits(status)
            .says("sub/.git: points to a git");
        assert_eq!(backed_up(&scratch), ".gitignore\nsub/kept.o\n");
        let ran = pack(&scratch, "r", ".").exits(status);
        assert_eq!(
            files_in(&ran.out).contains("kept.o"),
            status == 4,
            "only a submodule cancels the outer rules"
        );
    }
}

#[test]
fn no_changed_byte_of_an_index_loses_a_file_or_causes_a_panic() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    let split = "git config splitIndex.maxPercentChange 100; touch gone; git add gone
        git update-index --index-version 4 --split-index; git rm -qf gone; touch new.o; git add -f new.o";
    sh(&scratch, &format!("{BACKED_UP}; {split}")).ok();
    let (sources, options) =
        (phz::Sources::contents_of(scratch.path("r")), phz::PackOptions::new().gitignore(true));
    let pack =
        || phz::Job::new().threads(1).pack(&sources, phz::Output::stream(std::io::sink()), &options).unwrap();
    let (sound, entries) = (scratch.read("r/.git/index"), pack().entries());
    for at in 0..sound.len() {
        let mut index = sound.clone();
        index[at] ^= 0xff;
        scratch.write("r/.git/index", &index);
        let report = pack();
        assert_eq!((report.entries(), report.incomplete()), (entries, 1), "byte {at}");
        // Without a checksum, the damage reaches the parser.
        index[sound.len() - 20..].fill(0);
        scratch.write("r/.git/index", &index);
        assert!(pack().entries() > 0, "byte {at}");
    }
}
