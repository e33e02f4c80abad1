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

/// With references, the files whose data lies within this many bytes are read in path order. Several trees
/// then do not take turns file by file, and the cache serves the blocks that they share.
const REGION_LEN: u64 = 512 << 10;

/// The groups in which entries are read, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// Directories, which must exist before anything can go in them.
    #[default]
    Directories,
    /// Other entries that have no data, and no neighbour with any to stay beside.
    BeforeData,
    /// Entries with data, and their neighbours, in the order of the data.
    Data,
}

/// An entry's position in the reading order. The fields are compared in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct SortKey {
    phase: Phase,
    segment_offset: u64,
    skip: u32,
    /// The index in the log of the entry's first record.
    first: usize,
}

/// A list of entries in reading order. An entry is identified by the range of its records' indices.
#[derive(Debug, Default)]
pub struct Plan {
    log: RecordLog,
    sort_keys: Vec<SortKey>,
    /// Whether the last entry has had a piece with data, which gives it a sort key of its own.
    last_is_settled: bool,
    has_references: bool,
    file_bytes: u64,
}

impl Plan {
    /// Plans the entries that `picker` takes. A hard link whose target is not taken gets the target's
    /// content.
    pub fn select(archive: &Archive, picker: &Picker<'_>) -> Result<Plan> {
        let mut plan = Plan { has_references: archive.source().has_references, ..Plan::default() };
        let mut carriers = Carriers::default();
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

    /// Appends a record. A file's continuations must directly follow its first record.
    pub fn push(&mut self, record: &Record) -> Result<()> {
        if record.head.is_some() {
            let first = self.log.len();
            let key = if record.is_directory() {
                SortKey { first, ..SortKey::default() }
            } else {
                // Unless it proves to have data, it stays beside the previous entry, likely in the same
                // directory.
                let previous = self.sort_keys.last().copied().unwrap_or_default();
                SortKey { phase: previous.phase.max(Phase::BeforeData), first, ..previous }
            };
            self.sort_keys.room()?.push(key);
            self.last_is_settled = false;
        }
        let segment = record.piece.segment;
        if record.piece.len > 0
            && let Some(key) = self.sort_keys.last_mut()
        {
            let mut own =
                SortKey { phase: Phase::Data, segment_offset: segment.offset, skip: segment.skip, ..*key };
            if self.has_references {
                (own.segment_offset, own.skip) = (segment.offset - segment.offset % REGION_LEN, 0);
            }
            // References point backwards, so a file's latest data is what was written with it.
            if !self.last_is_settled || self.has_references && own > *key {
                *key = own;
            }
            self.last_is_settled = true;
        }
        self.file_bytes = self.file_bytes.saturating_add(record.piece.span());
        self.log.push(record)
    }

    /// Adds the entry `name` as one of the names of `file`. If it is the carrier, it gets the records that
    /// `content` returns. Otherwise it becomes a hard link to the carrier.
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

    /// Fails if the plan has grown out of proportion to the index, as it can when many links get one long
    /// name as their target.
    pub fn check_growth(&self, archive: &Archive) -> Result<()> {
        let allowed =
            archive.index_bytes().saturating_mul(2 * limits::PATH_EXPANSION as u64).saturating_add(64 << 20);
        if self.log.byte_len() as u64 <= allowed {
            return Ok(());
        }
        let error = Error::new(ErrorKind::LimitExceeded, "its hard links' names expand past the limit");
        Err(error.about(&archive.source().name).with_hint("unpack it whole, to a directory"))
    }

    /// Sorts directories first, and then the other entries in the order of their data.
    pub fn sort(&mut self) {
        self.sort_keys.sort_unstable();
    }

    pub fn sort_by_path(&mut self) -> Result<()> {
        memory::claim(size_of_val(&self.sort_keys[..]))?;
        self.sort_keys.sort_by(|a, b| compare_paths(self.log.path(a.first), self.log.path(b.first)));
        Ok(())
    }

    /// Sorts for writing a new archive, in which a reader of a pipe needs each hard link before its target.
    pub fn sort_links_first(&mut self) {
        for key in &mut self.sort_keys {
            if self.log.get(key.first).link_target().is_some() {
                *key = SortKey { phase: Phase::BeforeData, segment_offset: 0, ..*key };
            }
        }
        self.sort();
    }

    /// Returns the total size of the files.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    pub fn entries(&self) -> impl Iterator<Item = Range<usize>> {
        self.sort_keys.iter().map(|key| key.first..self.log.end_of_path(key.first))
    }

    pub fn record(&self, nth: usize) -> Record {
        self.log.get(nth)
    }

    pub fn records(&self) -> impl Iterator<Item = Record> {
        self.entries().flatten().map(|nth| self.record(nth))
    }
}

/// Maps the target of each hard link in a plan to its entry in that plan.
pub struct LinkedFiles(HashMap<EntryPath, Option<Range<usize>>>);

impl LinkedFiles {
    /// Builds the map from `entries`. Links and targets elsewhere in the plan are ignored.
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

    /// Returns the entry of the file stored under `path`, if it is present and has links.
    pub fn get(&self, path: &EntryPath) -> Option<Range<usize>> {
        self.0.get(path)?.clone()
    }
}
