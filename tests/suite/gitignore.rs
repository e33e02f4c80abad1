//! `--gitignore`, against git.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::support::*;

/// Keeps out the settings of whoever runs the tests.
const SETTINGS: &str = "export HOME=$PWD/home XDG_CONFIG_HOME=$PWD/home/.config GIT_CONFIG_NOSYSTEM=1; unset GIT_CONFIG_GLOBAL GIT_DIR GIT_INDEX_FILE";

fn files_packed(scratch: &Scratch, directory: &str, arguments: &str) -> String {
    let script = format!(
        "{SETTINGS}; cd {directory}; phz pack --gitignore {arguments} - 2> >(grep -v 'git ignores it' >&2) | phz list -0 - | sed -z '/\\/$/d' | sort -z | tr '\\0' '\\n'"
    );
    scratch.sh(&script).ok().has_no_warning().text().into()
}

#[track_caller]
fn assert_as_git(scratch: &Scratch, directory: &str, arguments: &str) {
    let by_git = format!(
        "{SETTINGS}; cd {directory}; git ls-files -zco --exclude-standard | sort -z | tr '\\0' '\\n'"
    );
    assert_eq!(
        files_packed(scratch, directory, arguments),
        scratch.sh(&by_git).ok().text(),
        "{directory}: {arguments}"
    );
}

#[test]
fn every_source_of_rules_counts_as_it_does_for_git() {
    if !has_program("git") {
        return;
    }
    for (format, index) in [("sha1", 2), ("sha1", 4), ("sha256", 3)] {
        let scratch = Scratch::new();
        scratch.sh(&format!("{SETTINGS}; git init -q --object-format={format} r")).ok();
        scratch.files("r/a.o r/keep.o r/forced.o r/top r/src/top r/src/b.o r/src/c.tmp r/src/deep/gen/x r/src/gen r/private r/mine r/wanted");
        scratch.files("r/build/out r/build/tracked/file r/build/tracked/other r/a.x r/a.{x,y} r/log7 r/logs r/#hash r/src/own/y");
        scratch.write("r/.gitignore", "\u{feff}*.o\r\n!keep.o\n/top\nbuild/\n!build/out\ngen/\n*.{x,y}\nlog[[:digit:]]\n\\#hash\n!wanted\n");
        scratch.write("r/src/.gitignore", "!b.o\n*.tmp  \n");
        scratch.write("r/src/own/.gitignore", "*");
        scratch.write("r/.git/info/exclude", "private\n");
        scratch.write("home/.config/git/ignore", "mine\nwanted\n");
        let track = format!(
            "git add -f forced.o build/tracked/file src/top; git add -N logs; git update-index --index-version {index}"
        );
        scratch.sh(&format!("{SETTINGS}; cd r; ln -s deep src/deep.o; {track}")).ok();
        for (directory, arguments) in [
            ("r", "."),
            ("r", "$(ls -A)"),
            ("r", "--no-recursion -T <(find .)"),
            ("r/src", "."),
            ("r/src/deep", "."),
        ] {
            assert_as_git(&scratch, directory, arguments);
        }
        assert_eq!(files_packed(&scratch, "r", "build/tracked"), "file\nother\n", "a lone source is wanted");
    }
}

#[test]
fn a_repository_inside_has_its_own_rules_and_none_is_needed() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    scratch.files("t/a.o t/b t/inner/c.o t/inner/d");
    scratch.write(".gitignore", "b");
    scratch.write("t/.gitignore", "*.o\n.gitignore");
    assert_eq!(files_packed(&scratch, ".", "t"), "b\ninner/d\n");
    scratch.sh(&format!("{SETTINGS}; git init -q --separate-git-dir store t/inner; mkdir -p store/info; echo d > store/info/exclude")).ok();
    assert_eq!(files_packed(&scratch, ".", "t"), "b\ninner/c.o\n");
}

#[test]
fn rules_that_cannot_be_applied_are_said() {
    let scratch = Scratch::unprivileged();
    scratch.sh(r"mkdir -p t/{a,b,c,.git}; touch t/a/.gitignore; chmod 0 t/a/.gitignore; mkfifo t/b/.gitignore; printf 'caf\xe9' > t/c/.gitignore; echo junk > t/.git/index").ok();
    let ran = scratch.sh("phz pack --gitignore t a.phz").exits(4).says("what it would leave out is packed");
    ran.says("a/.gitignore: cannot read")
        .says("it is a FIFO")
        .says(r"not UTF-8 (caf\xe9)")
        .says("tracked files that match");
}

#[test]
fn random_patterns_leave_out_what_git_does() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    scratch.sh(&format!("{SETTINGS}; git init -q r; cd r; mkdir -p {{a,b}}/{{a,b}}/a; touch {{.,{{a,b}}{{,/{{a,b}}{{,/a}}}}}}/{{ab,x.c}}")).ok();
    let pattern = r"!?/?(a|b|ab|\*|\*\*|\*\.c|a\*|\?|\[ab\]|\[!a\]\*)(/(a|b|ab|\*|\*\*|x\.c)){0,2}/?";
    let files = proptest::collection::vec(proptest::collection::vec(pattern, 0..4), 4);
    let config = Config { cases: 60, failure_persistence: None, ..Config::default() };
    let check = |files: Vec<Vec<String>>| {
        for (file, patterns) in
            [".gitignore", "a/.gitignore", "a/b/.gitignore", ".git/info/exclude"].iter().zip(files)
        {
            scratch.write(format!("r/{file}"), patterns.join("\n"));
        }
        assert_as_git(&scratch, "r", ".");
        Ok::<(), TestCaseError>(())
    };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::default()))
        .run(&files, check)
        .unwrap();
}

#[test]
fn the_users_own_file_is_found_as_git_finds_it() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    scratch.files("r/secret.env r/kept");
    scratch.write("home/my rules;", "*.env");
    scratch.write("home/plain", "*.env");
    scratch.write("home/more", "[core]\nexcludesFile = ~/plain");
    for settings in [
        "[core]\n\texcludesfile = ~/my rules\";\" # mine\r\n",
        "[core]\nexcludesFile = ~/other\n[Core] ExcludesFile=~/plain ; last\n[other]\nexcludesFile = ~/other",
        "[include]\npath = more\n[core]\n# excludesFile = ~/other",
    ] {
        scratch.write("home/.gitconfig", settings);
        scratch.sh(&format!("{SETTINGS}; git init -q r")).ok();
        assert_as_git(&scratch, "r", ".");
        assert_eq!(files_packed(&scratch, "r", "."), "kept\n");
    }
}

#[test]
fn sources_that_are_left_out_are_named_and_lists_are_sifted() {
    let scratch = Scratch::new();
    scratch.files("t/a t/b t/real/c");
    scratch
        .sh("cd t; printf 'a\nlink/\n' > .gitignore; ln -s real link; phz pack --gitignore -o ../a.phz a b")
        .ok()
        .says("a: is a source, but git ignores it");
    assert_eq!(files_packed(&scratch, "t", "a"), "a\n");
    assert_eq!(files_packed(&scratch, "t", "-T <(echo a)"), "");
    assert_eq!(
        scratch.words("phz pack --gitignore --dereference t - | phz list -"),
        ".gitignore b real/ real/c"
    );
}
