//! What a pattern matches.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// Puts each pattern into a directory of its own, with a file for each of the `paths`. One run of git then
/// answers for all of them, and another for all of them with `core.ignoreCase`.
fn assert_each_as_git(patterns: &[impl AsRef<[u8]>], paths: &[&[u8]]) {
    let scratch = Scratch::new();
    scratch.write("empty", "");
    for (nth, pattern) in patterns.iter().enumerate() {
        scratch.write(format!("r/{nth}/.gitignore"), pattern);
        for path in paths {
            let path = scratch.path(format!("r/{nth}")).join(OsStr::from_bytes(path));
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::File::create(path).unwrap();
        }
    }
    for ignores_case in [false, true] {
        let list = format!(
            "git init -q; git config core.ignoreCase {ignores_case}; git ls-files -zo --exclude-standard"
        );
        let listed = files_in(&sh(&scratch, &format!("cd r; {list}")).ok().out);
        assert!(listed.lines().count() < patterns.len() * paths.len(), "too little is ignored to tell");
        let packed = files_packed(&scratch, "r", ".");
        if let Some((ours, gits)) = packed.lines().zip(listed.lines()).find(|(ours, gits)| ours != gits) {
            let nth: usize = ours.min(gits).split('/').next().unwrap().parse().unwrap();
            let pattern = patterns[nth].as_ref().escape_ascii();
            panic!("{pattern}, ignoring case {ignores_case}: phz has {ours} where git has {gits}");
        }
        assert_eq!(packed, listed);
    }
}

fn words(text: &[u8]) -> Vec<&[u8]> {
    text.split(|&byte| byte == b'|').collect()
}

#[test]
fn odd_patterns_match_what_they_do_for_git() {
    if !has_program("git") {
        return;
    }
    let stars =
        br"***/c|**/c|d/***|d/**/|d/**/c|**\/c|d\/c|/**|**|*/**/c|**/**/c|d/**c|d//c|//c|/|!|d/c//|d[/]c";
    let sets = br"q[\]]|q[]]|q[!]]|q[^a]|q[|q[]|q[a-]|q[--a]|q[b-a]|q[a-b-z]|q[A]|q[A-B]|q[\a-\b]|q[[:a]|q[[:]]|q[[:no:]a]";
    let others = br"q{a,b}|q{|q\A|QA|q\|q\\|qa  |q\ |q\  |q\\ | qa|\!q|\#q|#q|q?|q??";
    let bytes = b"q\xe9|q[\xe0-\xef]|q[\xc3\xa9]|q\xc3\xa9|qa\t|qa\r\nqb\r|qa \r\n|qa\r\r\n|qa\0b|\xef\xbb\xbfqa|\n\xef\xbb\xbfqa";
    let mut patterns: Vec<_> =
        words(&[&stars[..], sets, others, bytes].join(&b'|')).into_iter().map(Vec::from).collect();
    for class in "alnum alpha blank cntrl digit graph lower print punct space upper xdigit".split(' ') {
        patterns.extend([format!("q[[:{class}:]]").into(), format!("q[![:{class}:]-z]").into()]);
    }
    let paths = b"c|d/c|d/e/c|d/ec|qa|qb|qm|qz|qA|q7|q]|q[|q-|q:|q:]|q{|q{a,b}|q\\|q | qa|!q|#q|q\t|q\r|q\n|q\x0b|q\x0c|q\x7f|qa\t|qa\r|q\xe9|q\xc3\xa9";
    assert_each_as_git(&patterns, &words(paths));
}

#[test]
fn random_wildcards_match_what_they_do_for_git() {
    if !has_program("git") {
        return;
    }
    let set = r"\[[!^]?([abB\]\[\\/:-]|\[:(upper|punct):\]){0,3}\]";
    let pattern = format!(r"(\*|\*\*/|/\*\*|[aaabB?/ \\\]-]|{set}){{1,4}}");
    // git reads two stars after a letter in one way before version 2.52, and in another since.
    let is_settled = |pattern: &String| {
        pattern.as_bytes().windows(3).all(|bytes| bytes[1..] != *b"**" || b"/*".contains(&bytes[0]))
    };
    let patterns = proptest::string::string_regex(&pattern).unwrap().prop_filter("two readings", is_settled);
    let paths = words(br"b|B|aa|ab|a]|-|]|[|\|a |a/b|a/a/b|a/a/a|a/B|ba/a");
    for_random(1, vec(patterns, 700).no_shrink(), |patterns| assert_each_as_git(&patterns, &paths));
}

#[test]
fn random_files_of_patterns_leave_out_what_git_does() {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    sh(&scratch, "git init -q r; cd r; mkdir -p {a,b}/{a,b}/a; touch {.,{a,b}{,/{a,b}{,/a}}}/{ab,x.c}").ok();
    let pattern = r"!?/?(a|b|ab|\*|\*\*|\*\.c|a\*|\?|\[ab\]|\[!a\]\*)(/(a|b|ab|\*|\*\*|x\.c)){0,2}/?";
    let files = [
        "r/.gitignore",
        "r/a/.gitignore",
        "r/a/b/.gitignore",
        "r/.git/info/exclude",
        "home/.config/git/ignore",
    ];
    for_random(60, vec(vec(pattern, 0..4), files.len()), |contents| {
        for (file, patterns) in files.iter().zip(contents) {
            scratch.write(file, patterns.join("\n"));
        }
        assert_as_git(&scratch, "r", ".");
    });
}
