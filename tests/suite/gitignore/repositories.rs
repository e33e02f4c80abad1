//! The forms of an index, and the ways in which a repository and its working tree lie to each other.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// Each makes the repository `r`, with a commit, by way of `init`.
const LAYOUTS: [&str; 6] = [
    "init r",
    "init r --separate-git-dir store",
    "init main; git -C main worktree add -q ../r",
    "init main; git clone -q --bare main bare.git; git -C bare.git worktree add -q --detach ../r",
    "init module; init top; git -C top -c protocol.file.allow=always submodule -q add ../module m; ln -s top/m r",
    "init r; mv r/.git store; ln -s ../store r/.git",
];

const INDEX_FORMS: [&str; 5] = [
    "git update-index --index-version 2",
    "git update-index --index-version 4",
    "git config splitIndex.maxPercentChange 100; git update-index --split-index",
    "git config splitIndex.maxPercentChange 100; git update-index --index-version 4 --split-index",
    "git config index.skipHash true; git config index.threads 2; git update-index --untracked-cache",
];

#[test]
fn random_repositories_of_every_form_give_what_git_lists() {
    if !has_program("git") {
        return;
    }
    let paths = || vec(r"((a|b|a\.o|a-b)/){0,2}f[0-9]{1,2}(\.o|\.o|\.c)", 1..40);
    let ignored = proptest::sample::subsequence(vec!["a/", "/b", "!f1*", "*.c", "a-b/**"], 0..3);
    let forms = LAYOUTS.iter().flat_map(|layout| INDEX_FORMS.map(|form| (layout, form)));
    let cases: Vec<_> =
        forms.map(|form| (Just(form), any::<bool>(), ignored.clone(), [paths(), paths(), paths()])).collect();
    for_random(1, cases.no_shrink(), |cases| {
        for ((layout, form), is_sha256, ignored, paths) in cases {
            let scratch = Scratch::new();
            let hash = if is_sha256 { "sha256" } else { "sha1" };
            let init = r#"init() { git init -q "$@"; git -C $1 commit -q --allow-empty -m first; }"#;
            sh(&scratch, &format!("export GIT_DEFAULT_HASH={hash}; {init}; {layout}")).ok();
            paths.iter().flatten().for_each(|path| scratch.write(format!("r/{path}"), ""));
            scratch.write("r/.gitignore", format!("*.o\n{}", ignored.join("\n")));
            let (first, later) = (paths[0].join(" "), paths[1].join(" "));
            let (removed, changed) = paths[0].split_at(paths[0].len() / 2);
            let script = format!(
                "cd r; git add -f {first}; {form}; echo more | tee {changed}; git add -f {changed}
                 git update-index --force-remove {removed}; git add -fN {later}; mkdir -p a
                 echo 'f2*' > $(git rev-parse --git-path info/exclude)",
                changed = changed.join(" "),
                removed = removed.join(" "),
            );
            sh(&scratch, &script).ok();
            assert_as_git(&scratch, "r", ".");
            assert_as_git(&scratch, "r", "--no-recursion -T <(find .)");
        }
    });
}

#[test]
fn a_split_index_is_joined_with_its_shared_part() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    // Long stretches of kept and of deleted entries make runs in the bitmap.
    let split = "git init -q r; cd r; touch {100..699}.o new.o; echo '*.o' > .gitignore; git add -f [0-9]*
        git config splitIndex.maxPercentChange 100; git update-index --split-index";
    sh(&scratch, &format!("{split}; phz pack --gitignore . ../a.phz")).ok();
    assert_eq!(assert_as_git(&scratch, "r", ".").lines().count(), 601);
    sh(&scratch, "cd r; git rm -q --cached {300..549}.o 101.o 699.o; git add -f new.o").ok();
    let listed = assert_as_git(&scratch, "r", ".");
    assert_eq!(listed.lines().count(), 350);
    let updated = sh(&scratch, "phz update --delete --gitignore r a.phz; phz list -0 a.phz").ok();
    assert_eq!(files_in(&updated.out), listed);
}

#[test]
fn what_a_sparse_index_omits_may_be_tracked() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    scratch.files("r/top.o r/in/kept.o r/out/deep/kept.o");
    let sparse = "git init -q; echo '*.o' > .gitignore; git add -f .; git commit -qm first
        git sparse-checkout set --cone --sparse-index in; grep -q sdir .git/index; touch in/built.o outer.o";
    sh(&scratch, &format!("cd r; {sparse}")).ok();
    assert_eq!(assert_as_git(&scratch, "r", "."), ".gitignore\nin/kept.o\ntop.o\n");
    scratch.files("r/out/deep/kept.o");
    let ran = pack(&scratch, "r", ".").ok().says("out: is outside the sparse checkout");
    assert_eq!(files_in(&ran.out), files_listed(&scratch, "r"));
    assert!(files_in(&ran.out).contains("out/deep/kept.o"));
}

/// Makes the repository `r`, which ignores `*.o` and tracks `kept.o`.
const OUTER: &str = "git init -q r; cd r; echo '*.o' > .gitignore; touch {kept,built}.o; git add -f kept.o";

#[test]
fn submodules_and_repositories_inside_have_their_own_rules() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    let script = format!(
        "fill() {{ (cd $1; echo '*.c' > .gitignore; touch a.o {{kept,built}}.c; git add -f kept.c .gitignore); }}
         git init -q module; fill module; git -C module commit -qm first; {OUTER}
         git -c protocol.file.allow=always submodule -q add -f ../module module.o; fill module.o
         git init -q --object-format=sha256 deep/inner; fill deep/inner; git init -q ignored.o; fill ignored.o
         git commit -qm first; git worktree add -q linked; touch linked/built.o"
    );
    sh(&scratch, &script).ok();
    for arguments in [".", "$(ls -A)", "--no-recursion -T <(find .)"] {
        let files = assert_as_git(&scratch, "r", arguments);
        assert!(
            ["module.o/a.o", "module.o/kept.c", "deep/inner/kept.c"].iter().all(|file| files.contains(file))
        );
    }
    assert_as_git(&scratch, "r/module.o", ".");
}

#[test]
fn files_that_the_outer_repository_tracks_stay_when_an_inner_one_is_made() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    let inner = "mkdir sub; cd sub; touch {outer,inner,built}.o; git add -f outer.o; git init -q; echo '*' > .git/info/exclude";
    sh(&scratch, &format!("{OUTER}; {inner}")).ok();
    for arguments in [".", "$(ls -A)"] {
        assert_eq!(assert_as_git(&scratch, "r", arguments), ".gitignore\nkept.o\nsub/outer.o\n");
    }
    sh(&scratch, "git -C r/sub add -f inner.o").ok();
    assert_eq!(files_packed(&scratch, "r", "."), ".gitignore\nkept.o\nsub/inner.o\nsub/outer.o\n");
}

#[test]
fn a_stray_entry_named_git_leaves_the_outer_rules_in_force() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    let strays =
        "mkdir -p empty/.git junk blank fifo head/.git/{objects,refs} half/.git; echo text > junk/.git
        touch blank/.git; mkfifo fifo/.git; echo text > head/.git/HEAD; cp .git/HEAD half/.git
        for name in */; do touch $name/{a.o,a.c}; done";
    sh(&scratch, &format!("{OUTER}; {strays}")).ok();
    for arguments in [".", "$(ls -A)", "--no-recursion -T <(find .)"] {
        assert_eq!(assert_as_git(&scratch, "r", arguments).matches("/a.").count(), 6);
    }
    for directory in ["empty", "junk", "head", "half"] {
        assert_eq!(files_packed(&scratch, &format!("r/{directory}"), "."), "a.c\n");
    }
}

#[test]
fn a_working_tree_may_be_named_by_a_setting_or_the_environment() {
    if !has_program("git") {
        return;
    }
    let fill = "mkdir -p sub; echo '*.o' > .gitignore; touch {.,sub}/{kept,built}.o sub/a.c; git add -f {.,sub}/kept.o";
    let expected = ".gitignore\nkept.o\nsub/a.c\nsub/kept.o\n";

    let below = Scratch::new();
    sh(&below, &format!("git init -q r; mkdir r/w; git -C r config core.worktree ../w; cd r/w; {fill}")).ok();
    assert_eq!(assert_as_git(&below, "r/w", "."), expected);
    assert_as_git(&below, "r/w/sub", ".");
    assert_eq!(files_packed(&below, "r", ".").replace("w/", ""), expected);

    let above = Scratch::new();
    let named = "export GIT_DIR=$PWD/sub/.git";
    sh(&above, &format!("git init -q r/sub; cd r; git -C sub config core.worktree ../..; {named}; {fill}"))
        .ok();
    assert_eq!(assert_as_git(&above, "r/sub", "."), "a.c\nkept.o\n");

    let apart = Scratch::new();
    let named = "r; export GIT_DIR=$PWD/../store GIT_WORK_TREE=$PWD";
    sh(&apart, &format!("git init -q --bare store; mkdir r; cd {named}; {fill}")).ok();
    assert_eq!(assert_as_git(&apart, named, "."), expected);
    assert_as_git(&apart, &format!("{named}; cd sub"), ".");

    let copied = Scratch::new();
    sh(&copied, &format!("git init -q r; cd r; git config core.worktree $PWD; {fill}; cp -r . ../copy")).ok();
    assert_eq!(files_packed(&copied, "copy", "."), expected);
}

#[test]
fn a_tracked_file_stays_under_a_name_in_another_case() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    sh(&scratch, &format!("{OUTER}; git config core.ignoreCase true; mv kept.o KEPT.O; touch OTHER.O .GIT"))
        .ok();
    assert_eq!(files_packed(&scratch, "r", "."), ".gitignore\nKEPT.O\n");
}
