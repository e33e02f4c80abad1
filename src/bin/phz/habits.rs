//! Command lines that would be right for tar, and the phz command that does the same.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use phz::ArchiveFormat;

use crate::shared::failure::Failure;
use crate::shared::slips::{archive_typed, typed};

/// tar's letters that take no value. phz needs none of them but `v` and, to pack, those that compress.
const SWITCHES: &str = "vzjJapk";

/// What to say in place of `error`, if the `arguments` show a habit.
pub fn explain(error: &clap::Error, arguments: &[OsString]) -> Option<Failure> {
    if !matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand) {
        return None;
    }
    if let Some(tar) = TarLine::read(arguments) {
        let hint = format!("the phz command is `{}`", tar.as_phz());
        return Some(Failure::usage("phz takes a command, and not tar's letters", &hint));
    }
    let Some(ContextValue::String(flag)) = error.get(ContextKind::InvalidArg) else { return None };
    let hint = match flag.as_str() {
        "-z" | "-J" | "--gzip" | "--zstd" if arguments.iter().any(is_reading_command) => {
            "drop it: an archive says how it is compressed"
        }
        "-J" | "--gzip" | "--zstd" | "--xz" | "--bzip2" => {
            "-z compresses, and `phz convert` writes other formats"
        }
        "-r" | "-R" | "--recursive" | "--recursion" => "drop it: directories always bring their contents",
        "-p" | "--same-permissions" | "--preserve-permissions" => {
            "drop it: modes are always kept, unless you give --no-same-permissions"
        }
        "--wildcards" => "use --glob",
        "-O" | "--to-stdout" => "use `phz cat ARCHIVE PATH`",
        _ => return None,
    };
    Some(Failure::usage(format_args!("there is no {flag} here"), hint))
}

fn is_reading_command(word: &OsString) -> bool {
    ["unpack", "extract", "x", "list", "l", "ls", "cat", "verify", "decompress"]
        .iter()
        .any(|command| word == command)
}

#[derive(Default)]
struct TarLine<'a> {
    /// `c`, `t` or `x`.
    mode: Option<char>,
    switches: String,
    archive: Option<&'a Path>,
    directory: Option<&'a Path>,
    /// The paths, and any long options, which phz mostly shares.
    others: Vec<&'a OsString>,
}

impl<'a> TarLine<'a> {
    fn read(arguments: &'a [OsString]) -> Option<TarLine<'a>> {
        let (mut line, mut words) = (TarLine::default(), arguments.iter().enumerate());
        // These are phz's own commands.
        if arguments.first().is_some_and(|first| ["c", "x", "cat"].iter().any(|command| first == command)) {
            return None;
        }
        while let Some((nth, word)) = words.next() {
            let letters = match word.to_str() {
                Some("--create") => "c",
                Some("--extract" | "--get") => "x",
                Some("--list") => "t",
                Some("--file") => "f",
                Some(text)
                    if nth == 0 || text.len() > 1 && text.starts_with('-') && !text.starts_with("--") =>
                {
                    text.strip_prefix('-').unwrap_or(text)
                }
                _ => {
                    line.others.push(word);
                    continue;
                }
            };
            for letter in letters.chars() {
                match letter {
                    'c' | 't' | 'x' if line.mode.is_none() => line.mode = Some(letter),
                    'f' => line.archive = words.next().map(|(_, word)| word.as_ref()),
                    'C' => line.directory = words.next().map(|(_, word)| word.as_ref()),
                    _ if SWITCHES.contains(letter) => line.switches.push(letter),
                    _ => return None,
                }
            }
        }
        // Without `f`, the archive was most likely meant to come first all the same.
        if line.archive.is_none()
            && line.others.first().is_some_and(|first| ArchiveFormat::of_name(first).is_some())
        {
            line.archive = Some(line.others.remove(0).as_ref());
        }
        line.mode.is_some().then_some(line)
    }

    fn as_phz(&self) -> String {
        let has = |letters: &str| self.switches.contains(|letter| letters.contains(letter));
        let given = self.archive.map_or("-".into(), archive_typed);
        let is_foreign =
            self.archive.and_then(ArchiveFormat::of_name).is_some_and(|format| format != ArchiveFormat::Phz);
        let archive = if is_foreign { "NEW.phz" } else { &given };
        let directory = self.directory.map(|directory| format!("-C {}", typed(directory)));
        let words: Vec<&str> = match self.mode {
            Some('t') => vec!["phz list", if has("v") { "-l" } else { "" }, archive],
            // tar unpacks into the current directory.
            Some('x') => vec![
                "phz x",
                if has("v") { "-v" } else { "" },
                archive,
                directory.as_deref().unwrap_or("-C ."),
            ],
            _ => vec![
                "phz pack",
                if has("v") { "-v" } else { "" },
                if has("zjJa") { "-z" } else { "" },
                if self.others.len() == 1 && self.others[0] != "." { "--keep-root" } else { "" },
                directory.as_deref().unwrap_or_default(),
                "-o",
                archive,
            ],
        };
        let words = words.into_iter().filter(|word| !word.is_empty()).map(String::from);
        let command = words.chain(self.others.iter().map(typed)).collect::<Vec<_>>().join(" ");
        match self.mode {
            _ if !is_foreign => command,
            Some('c') => format!("{command} && phz convert {archive} {given}"),
            _ => format!("phz convert {given} {archive} && {command}"),
        }
    }
}
