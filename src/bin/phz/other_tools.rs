//! Command lines that would be right for tar, zip or age, and what phz wants in their place.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use phz::ArchiveFormat;

use crate::Cli;
use crate::shared::failure::Failure;
use crate::shared::mistakes::{archive_quoted, quoted};

/// tar's letters that take no value.
const SWITCHES: &str = "vzjJapkhO";
/// tar's long options that take a value, and that phz has too.
const WITH_VALUES: [&str; 7] =
    ["--exclude", "--exclude-from", "--files-from", "--strip-components", "--mtime", "--owner", "--group"];

/// Returns a failure to show in place of `error`, if the `arguments` look like another tool's.
pub fn explain(error: &clap::Error, arguments: &[OsString]) -> Option<Failure> {
    if !matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand) {
        return None;
    }
    let mut cli = Cli::command();
    // A command's arguments are not there until it is built.
    cli.build();
    let Some(command) = arguments.first().and_then(|first| cli.find_subcommand(first)) else {
        if let Some(failure) = arguments.first().and_then(|first| other_tools_command(first.to_str()?)) {
            return Some(failure);
        }
        let hint = format!("the phz command is `{}`", TarLine::read(arguments)?.as_phz());
        return Some(Failure::usage("phz takes a command, and not tar's letters", &hint));
    };
    let Some(ContextValue::String(flag)) = error.get(ContextKind::InvalidArg) else { return None };
    let has = |id: &str| command.get_arguments().any(|argument| argument.get_id() == id);
    let hint = match (flag.as_str(), ["pack", "compress", "update"].contains(&command.get_name())) {
        ("-z" | "-J" | "--gzip" | "--zstd" | "--xz" | "--bzip2", false) => {
            "drop it: an archive says how it is compressed"
        }
        ("-J" | "--gzip" | "--zstd" | "--xz" | "--bzip2", true) => {
            "-z compresses, and `phz convert` writes other formats"
        }
        ("-r", _) if has_a_public_key(arguments) => "use --recipient",
        ("-R", _) if has("relative") => {
            "for age's, use --recipients-file, and for rsync's --relative; directories bring their contents without it"
        }
        ("-R", _) if has("recipients_file") => {
            "for age's, use --recipients-file; directories bring their contents without it"
        }
        ("-i", _) if has("identity") => "to name a secret key's file, use --identity",
        ("--no-same-owner", _) => "drop it: owners are restored only with --same-owner",
        ("--remove-source-files" | "--move" | "-m", _) if has("remove_files") => "use --remove-files",
        ("-r" | "-R" | "--recursive" | "--recursion", _) => "drop it: directories bring their contents",
        ("-p" | "--same-permissions" | "--preserve-permissions", _) => "drop it: modes are kept",
        ("--null" | "--numeric-owner" | "--sort", _) => "drop it: phz does that unasked",
        ("-x", true) => "use --exclude",
        ("-o" | "--overwrite", false) => "--force replaces what exists, and -d DIR says where to write",
        ("--wildcards", false) => "use --glob",
        ("-O" | "--to-stdout", false) => "use `phz cat ARCHIVE PATH`",
        _ => return None,
    };
    Some(Failure::usage(format_args!("phz {} has no {flag}", command.get_name()), hint))
}

/// Suggests the phz equivalent of a command of zip, 7-Zip, borg and others.
fn other_tools_command(word: &str) -> Option<Failure> {
    let hint = match word {
        "add" | "append" | "a" | "u" | "sync" | "freshen" => {
            "`phz update SOURCE... ARCHIVE` adds to an archive, and `phz pack` makes a new one"
        }
        "test" | "check" | "validate" => "`phz verify ARCHIVE` checks every byte",
        "t" => "`phz list ARCHIVE` does what tar's t does, and `phz verify ARCHIVE` what 7-Zip's does",
        "info" | "stat" | "show" => {
            "`phz inspect ARCHIVE` shows the totals and settings, and `phz list -l ARCHIVE` the entries"
        }
        "merge" | "concatenate" => {
            "`phz unpack OTHER.phz dir && phz update dir ARCHIVE` adds one archive to another"
        }
        "delete" | "del" | "rm" | "d" => "`phz remove ARCHIVE PATH...` takes files out",
        "compare" | "cmp" => "`phz diff ARCHIVE DIR` shows what differs",
        "e" | "unzip" | "untar" | "restore" => "`phz x ARCHIVE` unpacks",
        "zip" | "backup" => "`phz pack SOURCE... ARCHIVE` makes an archive",
        "fix" | "recover" | "repair" => "`phz salvage DAMAGED NEW` recovers what is intact",
        _ => return None,
    };
    Some(Failure::usage(format_args!("phz has no command '{word}'"), hint))
}

fn has_a_public_key(arguments: &[OsString]) -> bool {
    let is_key = |word: &str| ["age1", "ssh-ed25519", "ssh-rsa"].iter().any(|start| word.starts_with(start));
    arguments.iter().filter_map(|word| word.to_str()).any(is_key)
}

/// A command line parsed as tar would parse it.
#[derive(Default)]
struct TarLine<'a> {
    /// tar's operation: `c`, `d`, `r`, `t`, `u` or `x`.
    mode: Option<char>,
    switches: String,
    archive: Option<&'a Path>,
    directory: Option<&'a OsStr>,
    /// The other options, most of which phz shares, quoted for a shell.
    options: Vec<String>,
    paths: Vec<&'a OsStr>,
}

impl<'a> TarLine<'a> {
    fn read(arguments: &'a [OsString]) -> Option<TarLine<'a>> {
        let (mut line, mut words) = (TarLine::default(), arguments.iter().map(OsString::as_os_str));
        while let Some(word) = words.next() {
            let letters = match word.to_str().unwrap_or_default() {
                "--create" => "c",
                "--extract" | "--get" => "x",
                "--list" => "t",
                "--file" => "f",
                option if option.starts_with("--") => {
                    line.options.push(quoted(if option == "--wildcards" { "--glob" } else { option }));
                    line.options
                        .extend(WITH_VALUES.contains(&option).then(|| words.next().map(quoted)).flatten());
                    continue;
                }
                flags if flags.len() > 1 && flags.starts_with('-') => &flags[1..],
                // Without a dash, only `f` tells tar's letters from a mistyped command.
                flags if word == arguments[0] && line.mode.is_none() && flags.contains('f') => flags,
                _ => {
                    line.paths.push(word);
                    continue;
                }
            };
            for letter in letters.chars() {
                match letter {
                    'c' | 'd' | 'r' | 't' | 'u' | 'x' if line.mode.is_none() => line.mode = Some(letter),
                    'f' => line.archive = words.next().map(Path::new),
                    'C' => line.directory = words.next(),
                    'T' | 'X' => line.options.extend([format!("-{letter}"), quoted(words.next()?)]),
                    _ if SWITCHES.contains(letter) => line.switches.push(letter),
                    _ => return None,
                }
            }
        }
        // Without `f`, the archive was most likely meant to come first all the same.
        if line.archive.is_none()
            && line.paths.first().is_some_and(|first| ArchiveFormat::of_name(first).is_some())
        {
            line.archive = Some(line.paths.remove(0).as_ref());
        }
        line.mode.is_some().then_some(line)
    }

    fn as_phz(&self) -> String {
        let given = self.archive.map_or("-".into(), archive_quoted);
        if self.archive.and_then(ArchiveFormat::of_name).is_none_or(|format| format == ArchiveFormat::Phz) {
            return self.command(&given);
        }
        match self.mode {
            Some('t' | 'x') => self.command(&given),
            Some('c') => format!("{} && phz convert NEW.phz {given}", self.command("NEW.phz")),
            _ => format!("phz convert {given} NEW.phz && {}", self.command("NEW.phz")),
        }
    }

    fn command(&self, archive: &str) -> String {
        let flag = |letters: &str, flag| {
            if self.switches.contains(|letter| letters.contains(letter)) { flag } else { "" }
        };
        let (options, paths) =
            (self.options.join(" "), self.paths.iter().map(quoted).collect::<Vec<_>>().join(" "));
        // tar unpacks into the current directory.
        let directory = quoted(self.directory.unwrap_or(".".as_ref()));
        let words = match self.mode {
            Some('t') => vec!["phz list", flag("v", "-l"), &options, archive, &paths],
            Some('d') => vec!["phz diff", &options, archive, &directory],
            Some('x') if self.switches.contains('O') => vec!["phz cat", archive, &paths],
            Some('x') => vec!["phz x", flag("v", "-v"), &options, archive, "-C", &directory, &paths],
            mode => {
                let command = if mode == Some('c') { "phz pack" } else { "phz update" };
                let start =
                    [command, flag("v", "-v"), flag("zjJa", "-z"), flag("h", "--dereference"), &options];
                return self.packing(&joined(&start), &paths, archive);
            }
        };
        joined(&words)
    }

    /// Builds a pack or update command. tar stores each path whole, for which phz needs a flag.
    fn packing(&self, start: &str, paths: &str, archive: &str) -> String {
        let directory =
            self.directory.map(|directory| format!("-C {}", quoted(directory))).unwrap_or_default();
        if self.paths.iter().any(|path| {
            Path::new(path).parent().is_some_and(|parent| !["", "."].map(Path::new).contains(&parent))
        }) {
            return joined(&[start, "--relative", &directory, paths, archive]);
        }
        let keeps_root = matches!(self.paths[..], [only] if Path::new(only).file_name().is_some());
        joined(&[start, if keeps_root { "--keep-root" } else { "" }, &directory, paths, archive])
    }
}

fn joined(words: &[&str]) -> String {
    words.iter().copied().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}
