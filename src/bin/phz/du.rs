//! `phz du`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use indicatif::HumanCount;
use phz::front_end::terminal;
use phz::{Archive, Usage, escape};
use serde_json::{Map, json};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::inspect::has_dedup;
use crate::json;
use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::shared::options::in_archive;
use crate::shared::width;
use crate::streams;

/// A directory's smaller entries are added up in one row, so that its largest stay on the screen.
const ROWS_PER_DIRECTORY: usize = 20;
/// The width of the two sizes, the percentage, and the spaces between all the columns.
const FIGURES_WIDTH: usize = 19;
/// The width of the column that an archive with dedup adds, with the space before it.
const REPEATS_WIDTH: usize = 8;
const MIN_NAME_WIDTH: usize = 8;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz du a.phz
  phz du --depth 2 a.phz src")]
pub struct Du {
    /// A file or a URL
    archive: PathBuf,
    /// A path in the archive [default: all of it]
    path: Option<OsString>,
    /// How many levels to show
    #[arg(short, long, value_name = "N", default_value_t = 1, alias = "max-depth")]
    depth: usize,
    /// One JSON object a line, for every entry down to that depth
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Du {
    pub fn run(&self, console: &Console) -> Outcome {
        let archive = Archive::new(
            self.open_args.archive(console, &streams::archive_meant_by(console, &self.archive))?,
        )?;
        let path = &*in_archive(self.path.as_deref().unwrap_or_default());
        let (usages, mut out) = (archive.usage(path, self.depth)?, streams::stdout());
        let shows_repeats = has_dedup(&archive);
        if self.json {
            usages.iter().try_for_each(|usage| write_json(&mut out, usage, shows_repeats))?;
        } else {
            Chart::new(usages[0].stored_size(), shows_repeats).write(&mut out, &usages)?;
        }
        out.flush()?;
        if shows_repeats && !self.json {
            let top = name_of(&usages[0]);
            console.note(format_args!(
                "shared data counts as stored for its first user in {top}, and as repeats for the others"
            ));
        }
        Ok(Status::Done)
    }
}

fn write_json(out: &mut impl Write, usage: &Usage, shows_repeats: bool) -> io::Result<()> {
    let mut object = Map::new();
    json::put_bytes(&mut object, "path", usage.path().map_or(b".", |path| path.as_bytes()));
    let fields = [
        ("depth", json!(usage.depth())),
        ("is_directory", json!(usage.is_directory())),
        ("entries", json!(usage.entries())),
        ("size", json!(usage.size())),
        ("stored_size", json!(usage.stored_size())),
    ];
    json::put_all(&mut object, fields);
    if shows_repeats {
        object.insert("repeated_size".into(), usage.repeated_size().into());
    }
    json::write_line(out, object)
}

#[derive(Default)]
struct Row {
    name: String,
    depth: usize,
    size: u64,
    repeated_size: u64,
    stored_size: u64,
}

impl Row {
    fn add(&mut self, usage: &Usage) {
        self.size = self.size.saturating_add(usage.size());
        self.repeated_size = self.repeated_size.saturating_add(usage.repeated_size());
        self.stored_size = self.stored_size.saturating_add(usage.stored_size());
    }
}

/// A directory whose entries are being shown.
#[derive(Default)]
struct Level {
    seen: usize,
    /// The sum of the entries past `ROWS_PER_DIRECTORY`.
    others: Row,
}

struct Chart {
    total: u64,
    shows_repeats: bool,
    bar_width: usize,
    name_width: usize,
    /// The characters for the filled and the empty part of a bar.
    marks: [&'static str; 2],
}

impl Chart {
    fn new(total: u64, shows_repeats: bool) -> Chart {
        let columns = width::of_output();
        let figures_width = FIGURES_WIDTH + if shows_repeats { REPEATS_WIDTH } else { 0 };
        let bar_width = (columns.unwrap_or(80).saturating_sub(figures_width) / 4).clamp(1, 30);
        let name_width =
            columns.map_or(usize::MAX, |columns| columns.saturating_sub(figures_width + bar_width));
        Chart {
            total,
            shows_repeats,
            bar_width,
            name_width: name_width.max(MIN_NAME_WIDTH),
            marks: if terminal::shows_unicode() { ["█", "░"] } else { ["#", "."] },
        }
    }

    fn write(&self, out: &mut impl Write, usages: &[Usage]) -> io::Result<()> {
        let (figures, share) = (self.figures("size", "repeats", "stored"), self.bar_width + 5);
        writeln!(out, "{figures} {:>share$} path", "share")?;
        let mut levels = Vec::<Level>::new();
        for usage in usages {
            self.close(out, &mut levels, usage.depth())?;
            // What lies under an entry that is not shown has no level of its own.
            if usage.depth() > levels.len() {
                continue;
            }
            if let Some(level) = levels.last_mut() {
                level.seen += 1;
                if level.seen > ROWS_PER_DIRECTORY {
                    level.others.add(usage);
                    continue;
                }
            }
            let mut row = Row { name: name_of(usage), depth: usage.depth(), ..Row::default() };
            row.add(usage);
            self.write_row(out, &row)?;
            levels.push(Level::default());
        }
        self.close(out, &mut levels, 0)
    }

    /// Ends the directories that lie at `depth` or below.
    fn close(&self, out: &mut impl Write, levels: &mut Vec<Level>, depth: usize) -> io::Result<()> {
        while levels.len() > depth
            && let Some(Level { seen, others }) = levels.pop()
        {
            if seen > ROWS_PER_DIRECTORY {
                let name = format!("({} more)", HumanCount((seen - ROWS_PER_DIRECTORY) as u64));
                self.write_row(out, &Row { name, depth: levels.len() + 1, ..others })?;
            }
        }
        Ok(())
    }

    fn figures(&self, size: &str, repeated: &str, stored: &str) -> String {
        match self.shows_repeats {
            true => format!("{size:>5}{repeated:>REPEATS_WIDTH$} {stored:>6}"),
            false => format!("{size:>5} {stored:>6}"),
        }
    }

    fn write_row(&self, out: &mut impl Write, row: &Row) -> io::Result<()> {
        let share = row.stored_size as f64 / self.total.max(1) as f64;
        let filled = (share * self.bar_width as f64).round() as usize;
        let bar = self.marks[0].repeat(filled) + &self.marks[1].repeat(self.bar_width.saturating_sub(filled));
        let indent = (2 * row.depth).min(self.name_width - MIN_NAME_WIDTH);
        let figures =
            self.figures(&short_size(row.size), &short_size(row.repeated_size), &short_size(row.stored_size));
        let name = shorten_to_width(&row.name, self.name_width - indent);
        writeln!(out, "{figures} {bar} {:>3.0}% {:indent$}{name}", 100.0 * share, "")
    }
}

fn name_of(usage: &Usage) -> String {
    let path = usage.path().map_or(&b"."[..], |path| path.as_bytes());
    let name = path.rsplit(|&byte| byte == b'/').next().filter(|_| usage.depth() > 0).unwrap_or(path);
    format!("{}{}", escape(name), if usage.is_directory() { "/" } else { "" })
}

/// Formats a size in at most five characters, in powers of 1024.
fn short_size(bytes: u64) -> String {
    let power = bytes.max(1).ilog(1024);
    let (number, unit) = (bytes as f64 / 1024f64.powi(power as i32), char::from(b"BKMGTPE"[power as usize]));
    format!("{number:.digits$}{unit}", digits = usize::from(power > 0 && number < 9.95))
}

/// Cuts out the middle of a name that is wider than `width`.
fn shorten_to_width(name: &str, width: usize) -> String {
    if name.width() <= width {
        return name.to_owned();
    }
    let within = |mut room: usize| {
        move |character: &char| {
            room.checked_sub(character.width().unwrap_or(0)).map(|left| room = left).is_some()
        }
    };
    let start: String = name.chars().take_while(within((width - 1) / 2)).collect();
    let end: Vec<char> = name.chars().rev().take_while(within((width - 2) / 2)).collect();
    format!("{start}..{}", end.iter().rev().collect::<String>())
}
