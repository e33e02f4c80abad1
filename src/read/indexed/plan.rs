//! Entries to be read, in the order in which to read them.
//!
//! The index is in the order of paths, and the data is in the order in which it was written. Reading
//! in the latter fetches each byte once and decodes each shared block once. So the chosen records are
//! kept in a log, and only a short key for each entry is sorted.

use std::collections::HashMap;
use std::ops::Range;

use super::archive::Archive;
use crate::format::{EntryKind, EntryPath, Record, RecordLog, compare_paths, limits};
use crate::read::links::Carriers;
use crate::read::select::Picker;
use crate::util::{Error, ErrorKind, Growing, Result, memory};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// They must exist before anything can go in them.
    #[default]
    Directories,
    /// Other entries that have no data, and no neighbour with any to stay beside.
    BeforeData,
    /// In the order of the data.
    Data,
}

/// When an entry's turn comes. The fields are compared in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    phase: Phase,
    segment_offset: u64,
    skip: u32,
    /// The entry's first record in the log.
    first: usize,
}

/// An entry is handled as the range of its records' numbers.
#[derive(Debug, Default)]
pub struct Plan {
    log: RecordLog,
    turns: Vec<Turn>,
    /// Whether the last entry has had a piece with data, which has settled its turn.
    last_is_settled: bool,
    file_bytes: u64,
}

impl Plan {
    /// A hard link whose target is not chosen takes the target's place.
    pub fn select(archive: &Archive, picker: &Picker<'_>) -> Result<Plan> {
        let (mut plan, mut carriers) = (Plan::default(), Carriers::default());
        archive.select(picker.selection, &picker.matcher, |record| {
            if !picker.takes(record)? {
                return Ok(());
            }
            let renamed = picker.renamed(record);
            match record.link_target() {
                Some(target) if !picker.takes_target(target)? => {
                    plan.check_growth(archive)?;
                    let content = || Ok(archive.index.records_of(&archive.link_target(target)?, false));
                    plan.push_name(&mut carriers, target, &renamed, content)
                }
                _ => plan.push(&renamed),
            }
        })?;
        picker.finish();
        plan.sort();
        Ok(plan)
    }

    /// A file's continuations must come straight after its first record.
    pub fn push(&mut self, record: &Record) -> Result<()> {
        if record.head.is_some() {
            let first = self.log.len();
            let turn = if record.is_directory() {
                Turn { first, ..Turn::default() }
            } else {
                // Unless data turns up, it stays beside the one before it, which is likely in its directory.
                let previous = self.turns.last().copied().unwrap_or_default();
                Turn { phase: previous.phase.max(Phase::BeforeData), first, ..previous }
            };
            self.turns.room()?.push(turn);
            self.last_is_settled = false;
        }
        if record.piece.len > 0
            && !self.last_is_settled
            && let Some(turn) = self.turns.last_mut()
        {
            let segment = record.piece.segment;
            *turn = Turn { phase: Phase::Data, segment_offset: segment.offset, skip: segment.skip, ..*turn };
            self.last_is_settled = true;
        }
        self.file_bytes = self.file_bytes.saturating_add(record.piece.span());
        self.log.push(record)
    }

    /// Adds the entry `name` as one of the names of `file`: with the records that `content` gives if it
    /// is the carrier, and else as a link to that.
    pub fn push_name<File: Ord + Clone, I: Iterator<Item = Result<Record>>>(
        &mut self,
        carriers: &mut Carriers<File>,
        file: &File,
        name: &Record,
        content: impl FnOnce() -> Result<I>,
    ) -> Result<()> {
        let carrier = carriers.offer(file, &name.path)?;
        if let (true, Some((_, metadata))) = (*carrier != name.path, &name.head) {
            let link = EntryKind::HardLink(carrier.clone());
            return self.push(&Record::entry(name.path.clone(), link, metadata.for_link()));
        }
        for record in content()? {
            self.push(&Record { path: name.path.clone(), ..record? })?;
        }
        Ok(())
    }

    /// Giving many links one long name as their target could take memory out of all proportion.
    pub fn check_growth(&self, archive: &Archive) -> Result<()> {
        let allowed =
            archive.index_bytes().saturating_mul(2 * limits::PATH_EXPANSION as u64).saturating_add(64 << 20);
        if self.log.byte_len() as u64 <= allowed {
            return Ok(());
        }
        let error = Error::new(ErrorKind::LimitExceeded, "its hard links' names expand past the limit");
        Err(error.about(&archive.source().name).with_hint("unpack it whole, to a directory"))
    }

    /// Directories first, then the rest as the archive stores them.
    pub fn sort(&mut self) {
        self.turns.sort_unstable();
    }

    pub fn sort_by_path(&mut self) -> Result<()> {
        memory::claim(size_of_val(&self.turns[..]))?;
        self.turns.sort_by(|a, b| compare_paths(self.log.path(a.first), self.log.path(b.first)));
        Ok(())
    }

    /// For writing a new archive, where a reader of a pipe needs each hard link before its target.
    pub fn sort_links_first(&mut self) {
        for turn in &mut self.turns {
            if self.log.get(turn.first).link_target().is_some() {
                *turn = Turn { phase: Phase::BeforeData, segment_offset: 0, ..*turn };
            }
        }
        self.sort();
    }

    /// The sizes of the files, added up.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    pub fn entries(&self) -> impl Iterator<Item = Range<usize>> {
        self.turns.iter().map(|turn| turn.first..self.log.end_of_path(turn.first))
    }

    pub fn record(&self, nth: usize) -> Record {
        self.log.get(nth)
    }

    pub fn records(&self) -> impl Iterator<Item = Record> {
        self.entries().flatten().map(|nth| self.record(nth))
    }
}

/// Where in a plan the files are that its hard links name.
pub struct LinkedFiles(HashMap<EntryPath, Option<Range<usize>>>);

impl LinkedFiles {
    /// Only `entries` count, as links and as files.
    pub fn among<I: Iterator<Item = Range<usize>>>(
        plan: &Plan,
        entries: impl Fn() -> I,
    ) -> Result<LinkedFiles> {
        let mut files = HashMap::new();
        for entry in entries() {
            if let Some(target) = plan.record(entry.start).link_target() {
                files.room_for_copy(target)?.insert(target.clone(), None);
            }
        }
        if files.is_empty() {
            return Ok(LinkedFiles(files));
        }
        for entry in entries() {
            let first = plan.record(entry.start);
            if let Some(found) = files.get_mut(&first.path).filter(|_| first.can_be_link_target()) {
                *found = Some(entry);
            }
        }
        Ok(LinkedFiles(files))
    }

    /// The entry of the file stored under `path`, if it is there and has links.
    pub fn get(&self, path: &EntryPath) -> Option<Range<usize>> {
        self.0.get(path)?.clone()
    }
}
