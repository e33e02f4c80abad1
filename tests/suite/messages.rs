//! What the command prints, pinned by snapshots. After a deliberate change, run the tests with
//! `INSTA_UPDATE=always` and read the difference.

use phz::{EntryKind, Metadata, Method, Timestamp, Writer};

use crate::support::*;

const COMMANDS: [&str; 20] = [
    "pack",
    "unpack",
    "list",
    "extract",
    "x",
    "cat",
    "du",
    "diff",
    "update",
    "remove",
    "convert",
    "verify",
    "salvage",
    "inspect",
    "mount",
    "compress",
    "decompress",
    "rle",
    "completions",
    "man",
];

fn with_sample() -> Scratch {
    let metadata = |mode| {
        Metadata::new(mode).with_owner(1000, 100).with_mtime(Timestamp::new(1_700_000_000, 5).unwrap())
    };
    let mut writer = Writer::new(Vec::new(), Method::Huffman).unwrap();
    writer.add(path("docs"), EntryKind::Directory, metadata(0o755)).unwrap();
    let tagged = metadata(0o644).with_attributes([(&b"user.tag"[..], &b"\xff"[..])]).unwrap();
    writer.add_file(path("docs/spell.txt"), tagged, "abracadabra\n".repeat(9).as_bytes()).unwrap();
    writer.add_file(phz::EntryPath::new(b"caf\xe9\n\xc2\x9b").unwrap(), metadata(0o4711), &b"x"[..]).unwrap();
    writer.add(path("latest"), EntryKind::Symlink("docs".into()), metadata(0o777)).unwrap();
    writer.add(path("twin"), EntryKind::HardLink(path("docs/spell.txt")), metadata(0o644)).unwrap();
    writer.add(path("null"), EntryKind::CharDevice(1, 3), metadata(0o666)).unwrap();
    let (scratch, bytes) = (Scratch::new(), writer.finish().unwrap());
    for (name, field, value) in [("newer.phz", 8, 2), ("feature.phz", 12, 32)] {
        let mut changed = bytes.clone();
        changed[field] = value;
        let crc = crc32fast::hash(&changed[..20]);
        changed[20..24].copy_from_slice(&crc.to_le_bytes());
        scratch.write(name, changed);
    }
    scratch.write("cut.phz", &bytes[..bytes.len() - 9]);
    scratch.write("bad.phz", &bytes);
    scratch.damage("bad.phz", scratch.block_offset("bad.phz", "docs/spell.txt", 0) + 1);
    scratch.write("a.phz", bytes);
    scratch.write("dir/file", "hello\n");
    scratch.write("a.zip", b"PK\x03\x04 and so on");
    scratch.write("a.tar", [&[b'x'; 257][..], b"ustar"].concat());
    scratch.write("a.tar.gz", b"\x1f\x8b and so on");
    scratch
}

/// The commands as a user would see them run, without the seconds that they took.
fn transcript(scratch: &Scratch, commands: &str) -> String {
    let untimed = |line: &str| match line
        .rsplit_once(" in ")
        .and_then(|(before, after)| Some((before, after.split_once(" s")?)))
    {
        Some((before, (seconds, after))) if seconds.parse::<f64>().is_ok() => {
            format!("{before} in _ s{after}\n")
        }
        _ => format!("{}\n", line.trim_end()),
    };
    let show = |command: &str| {
        let ran = scratch.sh(&format!("phz {command} 2>&1"));
        format!(
            "$ phz {command}\n{}[exit {}]\n\n",
            ran.text().lines().map(untimed).collect::<String>(),
            ran.status
        )
    };
    commands.lines().map(str::trim).map(show).collect()
}

#[test]
fn output() {
    let commands = "list a.phz
        list -l a.phz
        list --json a.phz
        inspect a.phz
        inspect --json a.phz
        inspect a.phz docs/spell.txt
        inspect --json a.phz twin
        inspect a.phz latest
        verify a.phz
        extract -v a.phz --glob '*.txt'
        cat a.phz twin --offset 4 --length 8
        salvage cut.phz new.phz
        unpack -q --skip-existing a.phz .";
    let scratch = with_sample();
    // Not every temporary directory takes attributes, and only root hears of owners.
    insta::assert_snapshot!(
        transcript(&scratch, commands)
            .lines()
            .filter(|line| !line.contains("user.tag:") && !line.contains("become root's"))
            .collect::<Vec<_>>()
            .join("\n")
    );
}

#[test]
fn errors() {
    let commands = "pack missing b.phz
        pack a.phz
        pack a.phz dir
        pack dir/file a.zip
        pack dir nowhere/b.phz
        pack --method store --level 9 dir b.phz
        pack -z --level 10 dir b.phz
        pack -z --method zstd dir b.phz
        pack --block-size 1M dir b.phz
        pack -z --block-size 3KB dir b.phz
        pack --exclude '[' dir b.phz
        pack --mtime 05/01/2024 dir b.phz
        unpack dir a.phz
        unpack a.phz dir/file
        unpack a.zip
        unpack - < a.phz
        unpack a.phz -
        list a.tar
        list a.tar.gz
        list dir/file
        list newer.phz
        list feature.phz
        list cut.phz
        verify cut.phz
        verify bad.phz
        cat bad.phz twin
        cat a.phz docs
        cat a.phz latest
        cat a.phz ../x
        cat docs/spell.txt a.phz
        extract a.phz docs/spel.txt
        extract a.phz spell.txt
        extract a.phz '*.txt'
        extract a.phz --glob '*.md'
        inspect a.phz Docs
        inspect - < a.phz
        salvage -f a.phz a.phz
        compress dir
        decompress a.phz
        lst a.phz";
    let scratch = with_sample();
    insta::assert_snapshot!(transcript(&scratch, commands));
    scratch.sh("PHZ_KERNEL=quantum phz verify a.phz").exits(2).says("portable");
}

#[test]
fn help() {
    let commands: Vec<_> =
        std::iter::once("--help".into()).chain(COMMANDS.map(|command| format!("{command} -h"))).collect();
    let help = transcript(&Scratch::new(), &commands.join("\n"));
    assert_eq!(help.matches("Examples:").count(), commands.len());
    // The overview's line on each command opens that command's own help.
    for command in COMMANDS {
        let line = help.lines().find_map(|line| line.strip_prefix(&format!("  {command} "))).unwrap();
        assert!(help.lines().any(|own| Some(own) == line.trim().split(" [aliases").next()), "{command}");
    }
    insta::assert_snapshot!(help);
}

#[test]
fn completions_and_the_manual_cover_every_command() {
    let scratch = Scratch::new();
    let complete = "source <(phz completions bash); COMP_WORDS=(phz pack --fr); COMP_CWORD=2; _phz phz --fr pack; echo ${COMPREPLY[@]}";
    assert_eq!(scratch.sh(complete).ok().text(), "--from-tar\n");
    let reference =
        [include_str!("../../docs/commands.md"), include_str!("../../docs/encryption.md")].concat();
    for command in COMMANDS {
        let help = scratch.sh(&format!("phz {command} -h")).ok();
        let flags = help
            .text()
            .split("Examples:")
            .next()
            .unwrap()
            .split([' ', '\n', ',', ';'])
            .filter(|word| word.starts_with("--") && *word != "--help");
        assert!(reference.contains(&format!("phz {command}")), "{command} is not in the reference");
        flags.for_each(|flag| assert!(reference.contains(flag), "{flag} is not in the reference"));
    }
    if has_program("man") {
        let page = scratch.sh("phz man | man --warnings -l -").ok();
        assert_eq!(page.err, "");
        assert!(
            COMMANDS.iter().all(|command| page.text().contains(&format!("PHZ {}\n", command.to_uppercase())))
                && page.text().contains("--from-tar")
        );
    }
}

#[test]
fn help_and_charts_fit_in_forty_columns() {
    let scratch = with_sample();
    let helps = COMMANDS.map(|command| format!("{command} -h"));
    for command in
        helps.iter().map(String::as_str).chain(["-h", "du -d 9 a.phz", "inspect a.phz twin | tail -n +2"])
    {
        let ran = scratch.sh(&format!("COLUMNS=40 phz {command}")).ok();
        // clap breaks neither the line of usage nor a long word, such as a URL.
        let is_too_wide = |line: &&str| {
            line.chars().count() > 40 && !line.starts_with("Usage:") && line.trim().contains(' ')
        };
        assert_eq!(ran.text().lines().find(is_too_wide), None, "{command}");
    }
}
