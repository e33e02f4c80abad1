//! Where git's settings come from, and how they are written.

use super::*;

/// The repository `home/work/r` has the files `a`, `b` and `c`, and `~/a` and so on are patterns for them.
/// `~/a.conf` and so on name those. Each case is a script that is run in the repository, and what it ignores.
fn assert_cases(cases: &[(impl AsRef<str>, &str)]) {
    if !has_program("git") {
        return;
    }
    let scratch = Scratch::new();
    let prepare = r#"git init -q -b topic/one home/work/r; cd home; touch work/r/{a,b,c}; mkdir -p .config/git
        for name in a b c; do echo $name > $name; printf '[core]\nexcludesFile = ~/%s\n' $name > $name.conf; done
        git -C work/r remote add origin https://example.invalid/team/r.git; cp -r . ../fresh"#;
    sh(&scratch, prepare).ok();
    for (script, ignored) in cases {
        let place = format!(".; rm -rf home; cp -r fresh home; cd home/work/r; {}", script.as_ref());
        let kept = assert_as_git(&scratch, &place, ".").replace('\n', "");
        assert_eq!(kept, "abc".replace(|name| ignored.contains(name), ""), "{}", script.as_ref());
    }
}

/// A script that makes this the user's configuration.
fn global(text: &str) -> String {
    format!("printf %s '{text}' > ~/.gitconfig")
}

#[test]
fn each_place_overrides_those_before_it() {
    let system = "export GIT_CONFIG_SYSTEM=~/a.conf; unset GIT_CONFIG_NOSYSTEM";
    let count = "export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=Core.ExcludesFile GIT_CONFIG_VALUE_0=~/c";
    let worktree = "git config core.excludesFile ~/a; cp ~/b.conf .git/config.worktree";
    assert_cases(&[
        ("cp ~/a ~/.config/git/ignore", "a"),
        ("cp ~/a ~/.config/git/ignore; export XDG_CONFIG_HOME=", "a"),
        ("cp ~/a ~/.config/git/ignore; git config core.excludesFile ''", ""),
        ("cp ~/a ~/.config/git/ignore; git config core.excludesFile /dev/null", ""),
        ("mkdir -p ~/x/git; cp ~/b.conf ~/x/git/config; export XDG_CONFIG_HOME=~/x", "b"),
        (system, "a"),
        (&format!("{system}; export GIT_CONFIG_NOSYSTEM=0"), "a"),
        (&format!("{system}; export GIT_CONFIG_NOSYSTEM=yes"), ""),
        (&format!("{system}; cp ~/b.conf ~/.config/git/config"), "b"),
        ("cp ~/b.conf ~/.config/git/config; cp ~/c.conf ~/.gitconfig", "c"),
        ("cp ~/c.conf ~/.gitconfig; export GIT_CONFIG_GLOBAL=~/a.conf", "a"),
        ("cp ~/c.conf ~/.gitconfig; export GIT_CONFIG_GLOBAL=/dev/null", ""),
        ("cp ~/c.conf ~/.gitconfig; export GIT_CONFIG_GLOBAL=", ""),
        ("cp ~/c.conf ~/.gitconfig; git config core.excludesFile ../../a", "a"),
        ("cp ~/c.conf ~/.gitconfig; export HOME=/dev/null", ""),
        ("cp ~/c.conf ~/.gitconfig; unset HOME", ""),
        (worktree, "a"),
        (&format!("{worktree}; git config extensions.worktreeConfig true"), "b"),
        (&format!("{worktree}; git config extensions.worktreeConfig true; {count}"), "c"),
        (&format!("{count}; export GIT_CONFIG_PARAMETERS=\"'x.y=z' 'x.z'= 'core.excludesFile'='~/a'\""), "a"),
        (r#"cp ~/b ~/"it's"; export GIT_CONFIG_PARAMETERS="'core.excludesfile=~/it'\''s'""#, "b"),
        ("git config core.excludesFile \"~root/$(realpath --relative-to ~root ~/b)\"", "b"),
    ]);
}

#[test]
fn every_form_of_the_syntax_is_read() {
    let odd_names = r#"cp ~/a ~/'my rules;#'; cp ~/b ~/$'q"\\\t\n'; cp ~/c ~/' c '; echo A > ~/upper"#;
    let cases = [
        ("\u{feff}[core]\r\n\texcludesFile = ~/a\r\n", "a"),
        ("[Core] ExcludesFILE=~/a ; comment", "a"),
        ("[x][core]excludesFile\t= ~/a # comment \\\n[x]\nexcludesFile = ~/b", "a"),
        ("[core]\nexcludesFile = ~/my rules\";#\"", "a"),
        (r#"[core] excludesFile = ~/q\"\\\t\n"#, "b"),
        ("[core]\nexcludesFile = \"~/ c \"  ", "c"),
        ("[core]\nexcludesFile = \\\n  ~\\\r\n/\"\\\nb\"", "b"),
        ("[core]\nexcludesFile = ~/a\neditor = one \\\nexcludesFile = ~/b", "a"),
        (
            "[core]\nexcludesFile = ~/a\n[core \"x]\\\"\"]\nexcludesFile = ~/b\n[core.y]\nexcludesFile = ~/c",
            "a",
        ),
        ("[core]\nexcludesFile = ~/a\n# excludesFile = ~/b\n; excludesFile = ~/c", "a"),
        ("[core]\nexcludesFile = ~/upper", ""),
        ("[core]\nexcludesFile = ~/upper\nignoreCase", "a"),
        ("[core]\nexcludesFile = ~/upper\nignoreCase = On", "a"),
        ("[core]\nexcludesFile = ~/upper\nignoreCase = 2k", "a"),
        ("[core]\nexcludesFile = ~/upper\nignoreCase\nignoreCase =", ""),
    ];
    assert_cases(&cases.map(|(text, ignored)| (format!("{odd_names}; {}", global(text)), ignored)));
}

#[test]
fn files_are_included_where_their_conditions_hold() {
    let mut cases = vec![
        (global("[include]\npath = a.conf\npath = missing"), "a"),
        (global("[include]\npath = ~/a.conf\n[core]\nexcludesFile = ~/b"), "b"),
        (global("[core]\nexcludesFile = ~/b\n[include]\npath = a.conf"), "a"),
        ("git config include.path ../../../c.conf".into(), "c"),
    ];
    let include_if = |condition: &str| global(&format!("[includeIf \"{condition}\"]\npath = a.conf"));
    let holding =
        "gitdir:~/work/ gitdir:work/ gitdir:./work/r/.git gitdir:/**/r/.git gitdir/i:~/WORK/ gitdir:w*/r/
        onbranch:topic/one onbranch:topic/ hasconfig:remote.*.url:https://example.invalid/**";
    let failing =
        "gitdir:~/work gitdir:~/WORK/ gitdir:~/*/.git gitdir:./r/ gitdir:[ onbranch:topic onbranch:*
        hasconfig:remote.*.url:https://example.invalid/* unknown:x GITDIR:work/";
    cases.extend(holding.split_whitespace().map(|condition| (include_if(condition), "a")));
    cases.extend(failing.split_whitespace().map(|condition| (include_if(condition), "")));
    cases.push((format!("ln -s work ~/link; cd ~/link/r; {}", include_if("gitdir:~/link/")), "a"));
    assert_cases(&cases);
}
