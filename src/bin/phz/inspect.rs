//! `phz inspect`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use indicatif::{HumanBytes, HumanCount};
use phz::{Archive, BlockLayout, EntryKind, Method, SegmentLayout, Symbol};
use serde_json::{Value, json};

use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::shared::options::in_archive;
use crate::shared::width;
use crate::{json, list, streams};

const MAX_BAR_WIDTH: usize = 32;
/// The width of the columns other than the bar, when the code is at its longest.
const BESIDE_BAR: usize = 33;
/// A block's method and size share this width, since the longest name has the smallest blocks.
const METHOD_AND_SIZE_WIDTH: usize = 15;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz inspect a.phz
  phz inspect a.phz README")]
pub struct Inspect {
    /// A file or a URL
    archive: PathBuf,
    /// A file in the archive, to show its byte counts, codes and blocks
    path: Option<OsString>,
    /// One JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Inspect {
    pub fn run(&self, console: &Console) -> Outcome {
        let (archive, mut out) =
            (Archive::new(self.open_args.archive(console, &self.archive)?)?, streams::stdout());
        match &self.path {
            None => self.totals(&archive, &mut out)?,
            Some(path) => self.entry(&archive, &in_archive(path), &mut out)?,
        }
        out.flush()?;
        Ok(Status::Done)
    }

    fn totals(&self, archive: &Archive, out: &mut impl Write) -> Outcome<()> {
        let (entries, files, stored, index) =
            (archive.entry_count(), archive.file_bytes(), archive.archive_bytes(), archive.index_bytes());
        let (version, features) = (archive.format_version(), archive.required_features().collect::<Vec<_>>());
        let method = archive.method().map(NamedMethod::of);
        // Only this figure needs all of the index.
        let repeated =
            has_dedup(archive).then(|| archive.usage("", 0)).transpose()?.map(|all| all[0].repeated_size());
        if self.json {
            let mut totals = json!({"format_version": version, "entries": entries, "file_bytes": files, "archive_bytes": stored, "index_bytes": index});
            if !features.is_empty() {
                totals["required_features"] = features.into();
            }
            if archive.is_encrypted() {
                totals["encrypted"] = true.into();
            }
            let optional = [
                ("method", method.as_ref().map(|method| json!(method.name))),
                ("level", method.as_ref().and_then(|method| method.level).map(Value::from)),
                ("block_size", archive.block_size().map(Value::from)),
                ("parity_percent", archive.parity().map(Value::from)),
                ("top_mode", archive.top_mode().map(Value::from)),
                ("repeated_bytes", repeated.map(Value::from)),
            ];
            for (field, value) in optional {
                if let Some(value) = value {
                    totals[field] = value;
                }
            }
            return Ok(json::write_line(out, totals)?);
        }
        let with = match &features[..] {
            [] => String::new(),
            [only] => format!(", with {only}"),
            [others @ .., last] => format!(", with {} and {last}", others.join(", ")),
        };
        let encrypted = if archive.is_encrypted() { ", in an age file" } else { "" };
        writeln!(out, "format   version {version}{with}{encrypted}")?;
        if let Some(NamedMethod { name, level }) = method {
            let level = level.map(|level| format!(", level {level}")).unwrap_or_default();
            let size = archive.block_size().map(|size| format!(", blocks of {}", block_size(size)));
            writeln!(out, "method   {name}{level}{}", size.unwrap_or_default())?;
        }
        if let Some(percent) = archive.parity() {
            writeln!(out, "parity   {percent}%")?;
        }
        if let Some(mode) = archive.top_mode() {
            writeln!(out, "top      mode {mode:04o}")?;
        }
        writeln!(out, "entries  {}", HumanCount(entries))?;
        writeln!(out, "files    {} bytes ({})", HumanCount(files), HumanBytes(files))?;
        let with_share = |bytes: u64| {
            let share =
                (files > 0).then(|| format!(", {:.1}% of the files", 100.0 * bytes as f64 / files as f64));
            format!("{} bytes ({}){}", HumanCount(bytes), HumanBytes(bytes), share.unwrap_or_default())
        };
        if let Some(repeated) = repeated {
            writeln!(out, "repeats  {}", with_share(repeated))?;
        }
        writeln!(out, "archive  {}", with_share(stored))?;
        Ok(writeln!(out, "index    {} bytes ({})", HumanCount(index), HumanBytes(index))?)
    }

    /// Prints an entry's layout segment by segment, so that a huge file needs no more memory than a small
    /// one.
    fn entry(&self, archive: &Archive, path: &[u8], out: &mut impl Write) -> Outcome<()> {
        let entry = archive.entry(path)?;
        // A missing path goes to `layout` too, whose error suggests a similar path.
        let has_content = entry
            .as_ref()
            .is_none_or(|entry| matches!(entry.kind(), EntryKind::File | EntryKind::HardLink(_)));
        let segments = match has_content.then(|| archive.layout(path)).transpose() {
            Err(error) if error.kind() == phz::ErrorKind::WrongKind => None,
            segments => segments?,
        };
        let entry = entry.expect("it has a layout or no content");
        if self.json {
            write!(
                out,
                "{},\"segments\":[",
                json::text(&json::entry(&entry).into()).strip_suffix('}').unwrap_or_default()
            )?;
        } else {
            list::write_long(out, &entry, &jiff::tz::TimeZone::system())?;
        }
        for (nth, segment) in segments.into_iter().flatten().enumerate() {
            match self.json {
                true => write!(out, "{}{}", if nth > 0 { "," } else { "" }, segment_json(&segment?))?,
                false => write_segment(out, nth, &segment?)?,
            }
        }
        Ok(out.write_all(if self.json { b"]}\n" } else { b"" })?)
    }
}

pub fn has_dedup(archive: &Archive) -> bool {
    archive.required_features().any(|feature| feature == "dedup")
}

/// A method as `--method` and `--level` name it.
struct NamedMethod {
    name: &'static str,
    level: Option<u8>,
}

impl NamedMethod {
    fn of(method: Method) -> NamedMethod {
        let (name, level) = match method {
            Method::Huffman => ("huffman", None),
            Method::Rle => ("rle", None),
            Method::Store => ("store", None),
            Method::Zstd(level) => ("zstd", Some(level)),
            Method::Lz(level) => ("lz", Some(level)),
            _ => ("unknown", None),
        };
        NamedMethod { name, level }
    }
}

/// Formats a size as `--block-size` takes it.
fn block_size(bytes: usize) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("{}M", bytes >> 20),
        10.. => format!("{}K", bytes >> 10),
        _ => format!("{bytes} bytes"),
    }
}

/// Returns the entropy of the counts and the mean length of their code, in bits per byte.
fn bits_per_byte(symbols: &[Symbol]) -> Option<(f64, f64)> {
    let total = symbols.iter().map(Symbol::count).sum::<u64>() as f64;
    let mean = |bits: &dyn Fn(&Symbol) -> f64| {
        symbols.iter().map(|symbol| symbol.count() as f64 / total * bits(symbol)).sum()
    };
    (!symbols.is_empty()).then(|| {
        (mean(&|symbol| (total / symbol.count() as f64).log2()), mean(&|symbol| symbol.code_bits().into()))
    })
}

fn code(symbol: &Symbol) -> String {
    format!("{:0width$b}", symbol.code(), width = symbol.code_bits().into())
}

fn block_json(block: &BlockLayout) -> Value {
    json!({"method": block.method(), "size": block.size(), "archive_offset": block.archive_offset(), "stored_size": block.stored_size(), "crc32": block.crc32()})
}

fn segment_json(segment: &SegmentLayout) -> Value {
    let symbols = segment
        .symbols()
        .iter()
        .map(|symbol| json!({"byte": symbol.value(), "count": symbol.count(), "code": code(symbol)}));
    let blocks = segment.blocks().iter().map(block_json);
    let bits = bits_per_byte(segment.symbols());
    let mut described = json!({
        "file_offset": segment.file_offset(), "size": segment.size(),
        "archive_offset": segment.archive_offset(), "stored_size": segment.stored_size(),
        "entropy_bits": bits.map(|bits| bits.0), "code_bits": bits.map(|bits| bits.1),
        "symbols": symbols.collect::<Value>(), "blocks": blocks.collect::<Value>(),
    });
    if let Some(dictionary) = segment.dictionary() {
        described["dictionary"] = block_json(&dictionary);
    }
    described
}

fn write_segment(out: &mut impl Write, nth: usize, segment: &SegmentLayout) -> io::Result<()> {
    let (size, offset, stored) =
        (HumanCount(segment.size()), HumanCount(segment.file_offset()), HumanCount(segment.stored_size()));
    let is_shared = segment.blocks().iter().map(|block| block.size()).sum::<u64>() > segment.size();
    let columns = width::of_output().unwrap_or(usize::MAX);
    let (sharing, space) =
        (if is_shared { " with other data" } else { "" }, if columns < 60 { "\n" } else { " " });
    writeln!(
        out,
        "\nsegment {nth}: {size} bytes{space}from offset {offset},{space}stored in {stored}{sharing}"
    )?;
    let width = columns.saturating_sub(BESIDE_BAR).clamp(4, MAX_BAR_WIDTH);
    match bits_per_byte(segment.symbols()) {
        None => writeln!(out, "no frequency header")?,
        Some((entropy, coded)) => writeln!(
            out,
            "entropy {entropy:.3} bits per byte, code {coded:.3}\n\n  byte      count  {:width$}  code",
            ""
        )?,
    }
    if let Some(dictionary) = segment.dictionary() {
        let (size, stored) = (HumanCount(dictionary.size()), HumanCount(dictionary.stored_size()));
        writeln!(out, "dictionary of {size} bytes,{space}stored in {stored}")?;
    }
    let mut symbols: Vec<&Symbol> = segment.symbols().iter().collect();
    symbols.sort_by_key(|symbol| std::cmp::Reverse(symbol.count()));
    for symbol in &symbols {
        let value = symbol.value();
        let name = if value.is_ascii_graphic() || value == b' ' {
            format!("'{}'", char::from(value))
        } else {
            phz::escape(&[value]).to_string()
        };
        let bar = "#".repeat((symbol.count() * width as u64).div_ceil(symbols[0].count()) as usize);
        writeln!(
            out,
            "  {name:<5} {:>9}  {bar:width$}  {}",
            HumanCount(symbol.count()).to_string(),
            code(symbol)
        )?;
    }
    let gap = if columns < 44 { " " } else { "  " };
    let indent = if columns < 44 { "" } else { gap };
    writeln!(out, "\n{indent}block{gap}method      size   stored{gap}crc32")?;
    let mut blocks = segment.blocks().iter().enumerate();
    blocks.try_for_each(|(nth, block)| {
        let size_width = METHOD_AND_SIZE_WIDTH.saturating_sub(block.method().len());
        writeln!(
            out,
            "{indent}{nth:>5}{gap}{} {:>size_width$} {:>8}{gap}{:08x}",
            block.method(),
            block.size(),
            block.stored_size(),
            block.crc32()
        )
    })
}
