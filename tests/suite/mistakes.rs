//! Command lines that are valid but probably not what was meant: a person is asked, a script warned.

use crate::support::*;

fn with_files() -> Scratch {
    let scratch = Scratch::new();
    for file in ["t/README.md", "t/docs/a", "a.txt", "b.txt", "c d.txt"] {
        scratch.write(file, file);
    }
    scratch.sh("phz pack t a.phz; phz compress a.txt x.phz; phz unpack --to-tar a.phz; cp a.tar b.tar; cp a.phz b.phz").ok();
    scratch
}

#[test]
fn a_person_is_asked_and_a_script_is_warned() {
    if !has_program("script") {
        return;
    }
    for (command, meant) in [
        ("phz pack -f *.txt", "phz pack a.txt b.txt 'c d.txt' NEW.phz"),
        ("phz pack -f --from-tar a.tar b.tar", "phz pack --from-tar a.tar NEW.phz"),
        ("phz compress -f a.txt b.txt", "phz compress a.txt; phz compress b.txt"),
        ("phz decompress -f x.phz b.phz", "phz decompress x.phz; phz decompress b.phz"),
        ("phz salvage -f a.phz b.txt", "phz salvage a.phz NEW.phz"),
        ("phz unpack -f --to-tar a.phz b.phz", "phz unpack --to-tar a.phz NEW.tar"),
        ("phz unpack a.phz README.md", "phz extract a.phz README.md"),
        ("phz unpack a.phz docs/", "phz extract a.phz docs/"),
        ("phz unpack a.phz '*.md'", "phz extract --glob a.phz '*.md'"),
        ("phz extract a.phz README.md .", "phz extract a.phz README.md -C ."),
    ] {
        let (asked, scripted) = (with_files(), with_files());
        let state = |scratch: &Scratch| {
            scratch
                .sh("find * -type f -exec cksum {} + | grep -v 'phz$\\|tar$'; ls; wc -c *.phz *.tar")
                .ok()
                .out
        };
        let before = state(&asked);
        for no in ["\\n", "n\\n"] {
            let ran = asked.on_terminal(command, no).exits(2);
            assert!(ran.text().contains(meant) && ran.text().contains("[y/N]"), "{}", ran.text());
            assert!(state(&asked) == before, "{command}");
        }
        asked.on_terminal(command, "y\\n").ok();
        scripted.sh(command).ok().says("warning").says(meant);
        assert!(state(&asked) != before && asked.sh("find *").out == scripted.sh("find *").out, "{command}");
    }
}

#[test]
fn what_is_plainly_meant_draws_no_warning() {
    let scratch = with_files();
    for command in [
        "phz pack -f t b.phz",
        "phz pack t backup; phz pack -f t backup",
        "touch made; phz pack -f t made",
        "phz unpack -f --to-tar a.phz b.tar",
        "phz decompress -f x.phz a.txt",
        "phz unpack a.phz out",
        "phz unpack a.phz -C docs",
        "phz pack --keep-root t t.phz; mkdir in; cd in; phz unpack ../t.phz t",
        "phz extract -C all a.phz .",
        "ln -s t link; phz pack link l.phz; phz pack -f --keep-root link/ l.phz",
    ] {
        scratch.sh(command).ok().has_no_warning();
    }
}

#[test]
fn names_that_lie_and_sources_without_data_are_said() {
    let scratch = with_files();
    for (command, words) in [
        ("phz pack t c.tar.gz", "c.tar.gz: will be a phz archive"),
        ("phz compress a.txt c.ZIP", "c.ZIP: will be a phz archive"),
        ("phz salvage a.phz c.tar", "c.tar: will be a phz archive"),
        ("phz unpack --to-tar a.phz d.tgz", "d.tgz: will be an uncompressed tar file"),
        ("ln -s t link; phz pack --keep-root link l.phz", "name link/ to pack the directory"),
        ("ln -s a.txt soft; phz pack soft b.txt m.phz", "soft: is a symbolic link"),
        (
            "phz pack -o o.phz t --exclude t/README.md t/docs",
            "t/docs: is a source, and also lies inside another",
        ),
        ("phz pack --exclude '*/a' t p.phz", "just one level down"),
        ("mkfifo fifo; phz pack fifo n.phz", "fifo: is a FIFO or device"),
        ("phz unpack - README.md < a.phz", "phz extract - README.md"),
    ] {
        scratch.sh(command).ok().says("warning").says(words);
    }
    scratch.sh("phz extract a.phz README.md t").exits(1).says("phz extract a.phz README.md -C t");
    for command in [
        "unpack -f --to-tar a.phz a.phz",
        "pack -f --from-tar a.tar a.tar",
        "pack -f --files-from a.txt a.txt",
    ] {
        scratch.sh(&format!("phz {command}")).exits(2).says("is both the input and the output");
    }
}

#[test]
fn an_exclusion_that_nearly_matched_is_said() {
    let scratch = Scratch::new();
    for file in ["t/node_modules/x", "t/src/a.o", "t/README.md", "t/.gitignore", "t/Été", "t/build"] {
        scratch.write(file, "x");
    }
    scratch.sh("tar -C t -cf a.tar .").ok();
    for source in ["t", "--from-tar a.tar"] {
        for (pattern, near) in [
            ("Node_Modules", "node_modules"),
            ("node_modules ", "node_modules"),
            ("node_module", "node_modules"),
            ("\"node_modules\"", "node_modules"),
            ("*.o,*.a", "src/a.o"),
            ("*.a *.md", "README.md"),
            ("*.{a, md}", "README.md"),
            (".o", "src/a.o"),
            (r"\.o$", "src/a.o"),
            (r"src\a.o", "src/a.o"),
            ("été", "Été"),
            ("build/", "build"),
        ] {
            let ran = scratch.sh(&format!("phz pack --exclude '{pattern}' {source} /dev/null")).ok();
            ran.says("this exclusion matched nothing").says(&format!("; {near}"));
        }
        let stock = "--exclude '*.pyc' --exclude .git --exclude target/ --exclude '**/tmp' --exclude '*.o' --exclude '*~'";
        scratch.sh(&format!("phz pack {stock} {source} /dev/null")).ok().has_no_warning();
    }
}

#[test]
fn mtime_takes_what_date_and_git_print() {
    let scratch = with_files();
    let stored = |zone: &str, time: &str| {
        let ran = scratch
            .sh(&format!("export TZ={zone}; phz pack --mtime \"{time}\" a.txt - | phz list --json -"))
            .ok();
        serde_json::from_str::<serde_json::Value>(ran.has_no_warning().text()).unwrap()["mtime"]
            .as_i64()
            .unwrap()
    };
    // In Berlin the second is a time that comes twice.
    for moment in [1_714_564_800, 1_729_992_600] {
        for zone in ["UTC", "Europe/Berlin", "Asia/Kolkata", "America/Sao_Paulo", "America/Chicago"] {
            for format in ["", "-R", "-Ins", "--rfc-3339=seconds", "'+%F %T %z'", "'+%a %d %b %Y %r %Z'"] {
                assert_eq!(
                    stored(zone, &format!("$(date -d @{moment} {format})")),
                    moment,
                    "{zone} {format}"
                );
            }
        }
    }
    assert_eq!(stored("Asia/Tokyo", "2024-05-01 12:00"), 1_714_564_800);
    assert_eq!(stored("UTC", "Wed May  1 14:00:00 CEST 2024"), 1_714_564_800);
    scratch.sh("phz pack --mtime 'Wed May 1 14:00:00 CST 2024' t -").exits(2).says("several meanings");
    scratch.sh("phz pack --mtime 20240501 t -").exits(2).says("2024-05-01 or @20240501");
    scratch.sh("phz pack --mtime 2024 t -").ok().says("could be a date");
}

#[test]
fn a_job_with_h_is_not_taken_for_a_wish_for_help() {
    let scratch = Scratch::new();
    scratch.files("src/a");
    for command in
        ["pack -h src a.phz", "c -zh src", "pack src a.phz -h", "pack -hr src a.phz", "update -h src a.phz"]
    {
        assert!(scratch.sh(&format!("phz {command}")).exits(2).says("--dereference").out.is_empty());
    }
    for command in ["du -h a.phz", "list -lh a.phz", "-hcf a.phz src"] {
        scratch.sh(&format!("phz {command}")).exits(2).says("--help");
    }
    for command in
        ["-h", "pack -h", "-j2 pack -z -h", "-h pack", "rle encode -h", "pack src a.phz --help", "help pack"]
    {
        assert!(scratch.sh(&format!("phz {command}")).ok().text().contains("Usage:"), "{command}");
    }
}

#[test]
fn the_commands_of_other_tools_point_to_the_right_one() {
    let scratch = Scratch::new();
    for (word, meant) in
        [("add", "update"), ("test", "verify"), ("info", "inspect"), ("merge", "update"), ("rm", "remove")]
    {
        scratch.sh(&format!("phz {word} a.phz b.phz")).exits(2).says(&format!("phz {meant} "));
    }
}
