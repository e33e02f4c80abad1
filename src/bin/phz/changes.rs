//! Changes as lines and as counts, for `diff`, `update` and `remove`.

use std::fmt;
use std::io::{self, Write};

use indicatif::HumanCount;
use phz::{Change, ChangeKind};
use serde_json::{Map, json};

use crate::json;

fn word(change: &Change) -> &'static str {
    match change.kind() {
        ChangeKind::Added => "added",
        ChangeKind::Removed => "removed",
        _ => "changed",
    }
}

fn slash(change: &Change) -> &'static str {
    if change.is_directory() { "/" } else { "" }
}

pub fn write_line(out: &mut impl Write, change: &Change) -> io::Result<()> {
    let fields = change.in_metadata().collect::<Vec<_>>().join(", ");
    let metadata = format!("metadata: {fields}");
    let aspects =
        [(change.in_kind(), "kind"), (change.in_content(), "content"), (!fields.is_empty(), &metadata)];
    let aspects: Vec<_> =
        aspects.into_iter().filter_map(|(differs, aspect)| differs.then_some(aspect)).collect();
    let aspects = if aspects.is_empty() { String::new() } else { format!(" ({})", aspects.join(", ")) };
    writeln!(out, "{:<7} {}{}{aspects}", word(change), change.path(), slash(change))
}

pub fn write_raw(out: &mut impl Write, change: &Change) -> io::Result<()> {
    out.write_all(&[change.path().as_bytes(), slash(change).as_bytes(), b"\0"].concat())
}

pub fn write_json(out: &mut impl Write, change: &Change) -> io::Result<()> {
    let mut object = Map::new();
    json::put_bytes(&mut object, "path", change.path().as_bytes());
    let fields = [
        ("change", json!(word(change))),
        ("is_directory", json!(change.is_directory())),
        ("kind", json!(change.in_kind())),
        ("content", json!(change.in_content())),
        ("metadata", change.in_metadata().collect()),
    ];
    json::put_all(&mut object, fields);
    json::write_line(out, object)
}

#[derive(Default)]
pub struct Counts {
    added: u64,
    changed: u64,
    removed: u64,
}

impl Counts {
    pub fn add(&mut self, change: &Change) {
        match change.kind() {
            ChangeKind::Added => self.added += 1,
            ChangeKind::Removed => self.removed += 1,
            _ => self.changed += 1,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.added + self.changed + self.removed == 0
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [(self.added, "added"), (self.changed, "changed"), (self.removed, "removed")];
        let told = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, word)| format!("{} {word}", HumanCount(*count)));
        if self.is_empty() {
            out.write_str("no change")
        } else {
            out.write_str(&told.collect::<Vec<_>>().join(", "))
        }
    }
}
