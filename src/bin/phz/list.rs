//! `phz list`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use jiff::tz::TimeZone;
use phz::{Entry, EntryKind, Selection, escape};

use crate::foreign::{ForeignArgs, Import, WithoutEntryNames};
use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::{extract, json, streams};

#[derive(Args, Debug)]
#[command(after_help = "\
Directories end in /. Odd bytes are shown as \\n or \\xNN, except with --json and -0.

Examples:
  phz list a.phz
  phz list -l a.phz docs
  phz list --json a.phz | jq .size")]
pub struct List {
    /// A phz, zip or tar file, a URL, or - for standard input
    archive: PathBuf,
    /// Only these paths, and what lies under them
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Also show mode, owner, size and time
    #[arg(short, long, group = "style")]
    long: bool,
    /// One JSON object a line
    #[arg(long, group = "style")]
    json: bool,
    /// Raw paths, each ended by a NUL
    #[arg(short = '0', long, group = "style")]
    null: bool,
    /// Take each PATH as a pattern, as in .gitignore
    #[arg(long)]
    glob: bool,
    #[command(flatten)]
    foreign: ForeignArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl List {
    pub fn run(&self, console: &Console) -> Outcome {
        let selection = if self.paths.is_empty() {
            Selection::all()
        } else {
            extract::selection_to_read(&self.paths, self.glob)?
        };
        let (mut out, zone) = (streams::stdout(), self.long.then(TimeZone::system));
        let input = self.open_args.archive(console, &streams::archive_meant_by(console, &self.archive))?;
        console.hide_bar();
        let listed = WithoutEntryNames(console).job().list_any(
            input,
            &selection,
            &self.foreign.options(None),
            |entry| match &zone {
                Some(zone) => write_long(&mut out, entry, zone),
                None if self.json => json::write_line(&mut out, json::entry(entry)),
                None if self.null => write_raw(&mut out, entry, b'\0'),
                None if is_plain(entry.path().as_bytes()) => write_raw(&mut out, entry, b'\n'),
                None => writeln!(out, "{}{}", entry.path(), slash(entry)),
            },
        );
        let flushed = out.flush();
        let import = Import::of(Some(&listed?));
        Ok(flushed.map(|()| import.status(Status::Done))?)
    }
}

/// Whether `path` needs no escaping. Most do not, and formatting them would take longer than reading the
/// index.
fn is_plain(path: &[u8]) -> bool {
    let all_plain = |bytes: &[u8]| {
        bytes.iter().fold(true, |plain, &byte| plain & (byte.wrapping_sub(b' ') < 0x5f) & (byte != b'\\'))
    };
    match path.last_chunk::<16>() {
        Some(last) => path.as_chunks::<16>().0.iter().all(|chunk| all_plain(chunk)) && all_plain(last),
        None => all_plain(path),
    }
}

fn write_raw(out: &mut impl Write, entry: &Entry, terminator: u8) -> io::Result<()> {
    out.write_all(entry.path().as_bytes())?;
    if *entry.kind() == EntryKind::Directory {
        out.write_all(&[b'/', terminator])
    } else {
        out.write_all(&[terminator])
    }
}

fn slash(entry: &Entry) -> &'static str {
    if *entry.kind() == EntryKind::Directory { "/" } else { "" }
}

pub fn write_long(out: &mut impl Write, entry: &Entry, zone: &TimeZone) -> io::Result<()> {
    let (metadata, size) = (entry.metadata(), entry.size().to_string());
    let (letter, size, tail) = match entry.kind() {
        EntryKind::File => ('-', size, String::new()),
        EntryKind::Directory => ('d', size, "/".into()),
        EntryKind::Symlink(target) => ('l', size, format!(" -> {}", escape(target))),
        EntryKind::HardLink(target) => ('h', size, format!(" link to {target}")),
        EntryKind::Fifo => ('p', size, String::new()),
        EntryKind::CharDevice(major, minor) => ('c', format!("{major},{minor}"), String::new()),
        EntryKind::BlockDevice(major, minor) => ('b', format!("{major},{minor}"), String::new()),
        _ => ('?', size, String::new()),
    };
    let seconds = metadata.mtime().seconds();
    let time = jiff::Timestamp::from_second(seconds).map_or_else(
        |_| format!("@{seconds}"),
        |time| zone.to_datetime(time).strftime("%Y-%m-%d %H:%M").to_string(),
    );
    let owner = format!("{}/{}", metadata.uid(), metadata.gid());
    writeln!(
        out,
        "{letter}{} {owner:<9} {size:>11} {time} {}{tail}",
        permissions(metadata.mode()),
        entry.path()
    )
}

/// Formats permission bits as `ls` does.
fn permissions(mode: u32) -> String {
    let class = |(shift, special, letters): (u32, u32, [char; 2])| {
        let has = |bit: u32| mode >> shift & bit != 0;
        let execute = if mode & special != 0 { letters } else { ['-', 'x'] }[usize::from(has(1))];
        [if has(4) { 'r' } else { '-' }, if has(2) { 'w' } else { '-' }, execute]
    };
    [(6, 0o4000, ['S', 's']), (3, 0o2000, ['S', 's']), (0, 0o1000, ['T', 't'])]
        .into_iter()
        .flat_map(class)
        .collect()
}
