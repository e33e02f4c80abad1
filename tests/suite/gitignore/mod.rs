//! `--gitignore`, against git.

mod patterns;
mod repositories;
mod settings;
mod unreadable;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::support::*;

/// Keeps out the settings of whoever runs the tests, and defines `listed`. That prints the files on disk that
/// git lists, and goes on into the repositories among them.
const PRELUDE: &str = r#"
    unset ${!GIT_@} XDG_CONFIG_HOME
    export LC_ALL=C HOME=$PWD/home GIT_CONFIG_NOSYSTEM=1 GIT_{AUTHOR,COMMITTER}_{NAME,EMAIL}=nobody
    listed() {
        git ls-files -zco --exclude-standard | while IFS= read -rd '' path; do
            if [[ -L $path || -f $path ]]; then printf '%s\0' "$1$path"
            elif [[ -e $path/.git ]]; then (cd "./$path"; listed "$1${path%/}/")
            fi
        done
    }
"#;

fn sh(scratch: &Scratch, script: &str) -> Ran {
    scratch.sh(&format!("{PRELUDE}{script}"))
}

/// The paths in a list that has a NUL after each, without directories, in order and one to a line.
fn files_in(list: &[u8]) -> String {
    let paths = list.split(|&byte| byte == 0).filter(|path| !path.is_empty() && !path.ends_with(b"/"));
    let paths: std::collections::BTreeSet<_> = paths.collect();
    paths.iter().map(|path| format!("{}\n", path.escape_ascii())).collect()
}

/// `place` is a directory, which a `;` and more commands may follow.
fn pack(scratch: &Scratch, place: &str, arguments: &str) -> Ran {
    sh(scratch, &format!("cd {place}; phz pack --gitignore {arguments} - | phz list -0 -"))
}

#[track_caller]
fn files_packed(scratch: &Scratch, place: &str, arguments: &str) -> String {
    let ran = pack(scratch, place, arguments).ok();
    let is_expected = |line: &str| !line.contains("warning") || line.contains("git ignores it");
    assert!(ran.err.lines().all(is_expected), "{}", ran.err);
    files_in(&ran.out)
}

#[track_caller]
fn files_listed(scratch: &Scratch, place: &str) -> String {
    files_in(&sh(scratch, &format!("cd {place}; listed")).ok().out)
}

/// Returns the files.
#[track_caller]
fn assert_as_git(scratch: &Scratch, place: &str, arguments: &str) -> String {
    let packed = files_packed(scratch, place, arguments);
    assert_eq!(packed, files_listed(scratch, place), "{place}: {arguments}");
    packed
}

/// The cases are the same in every run.
fn for_random<S: Strategy>(cases: u32, strategy: S, check: impl Fn(S::Value)) {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 100, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::default()));
    let outcome = runner.run(&strategy, |case| {
        check(case);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn every_source_of_rules_counts_as_it_does_for_git() {
    if !has_program("git") {
        return;
    }
    for (format, index) in [("sha1", 2), ("sha1", 4), ("sha256", 3)] {
        let scratch = Scratch::new();
        sh(&scratch, &format!("git init -q --object-format={format} r")).ok();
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
        sh(&scratch, &format!("cd r; ln -s deep src/deep.o; {track}")).ok();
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
        scratch.write("r/build/tracked/.gitignore", "*");
        assert_eq!(files_packed(&scratch, "r", "build/tracked"), "file\n", "and so is what is tracked in it");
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
    sh(
        &scratch,
        "git init -q --separate-git-dir store t/inner; mkdir -p store/info; echo d > store/info/exclude",
    )
    .ok();
    assert_eq!(files_packed(&scratch, ".", "t"), "b\ninner/c.o\n");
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
