//! Putting chosen entries in the order in which their data is stored.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Archive;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Record, RecordLog, compare_paths, limits};
use crate::memory::{self, Growing};
use crate::select::Selection;

/// Entries to be read. Directories come first, then the rest as the archive stores them, so that
/// each byte is fetched once and each shared block is decoded once.
#[derive(Debug, Default)]
pub struct Plan {
    log: RecordLog,
    /// For each entry: its first data's segment offset and skip, and its first record.
    order: Vec<(u64, u32, usize)>,
    last_has_data: bool,
    /// The sizes of the files, added up.
    pub file_bytes: u64,
}

impl Plan {
    /// A hard link whose target is not chosen takes the target's place.
    pub fn select(archive: &Archive, selection: &Selection) -> Result<Plan> {
        let (mut plan, matcher) = (Plan::default(), selection.matcher());
        let mut stranded = BTreeMap::<EntryPath, Vec<Record>>::new();
        archive.select(selection, &matcher, |record| {
            match record.link_target().filter(|target| !matcher.matches(target, false)) {
                Some(target) => {
                    let links = stranded.room_for_copy(target)?.entry(target.clone()).or_default();
                    links.room_for(1, record.max_encoded_len())?.push(record.clone());
                }
                None => plan.push(record)?,
            }
            Ok(())
        })?;
        for (target, links) in stranded {
            let heir = links[0].path.clone();
            for record in archive.index.records_of(&archive.link_target(&target)?, false) {
                plan.push(&Record { path: heir.clone(), ..record? })?;
            }
            for Record { path, head, .. } in links.into_iter().skip(1) {
                plan.check_growth(archive)?;
                if let Some((_, metadata)) = head {
                    plan.push(&Record::entry(path, EntryKind::HardLink(heir.clone()), metadata))?;
                }
            }
        }
        plan.sort();
        Ok(plan)
    }

    /// A file's continuations must come straight after its first record.
    pub fn push(&mut self, record: &Record) -> Result<()> {
        if record.head.is_some() {
            // An entry without data stays beside the one before it, which is likely in its directory.
            let (offset, skip, _) =
                self.order.iter().next_back().copied().filter(|_| !record.is_directory()).unwrap_or_default();
            self.order.room()?.push((offset.max((!record.is_directory()).into()), skip, self.log.len()));
            self.last_has_data = false;
        }
        if record.piece.len > 0
            && !std::mem::replace(&mut self.last_has_data, true)
            && let Some(last) = self.order.last_mut()
        {
            (last.0, last.1) = (record.piece.segment.offset.max(2), record.piece.segment.skip);
        }
        self.file_bytes = self.file_bytes.saturating_add(record.piece.span());
        self.log.push(record)
    }

    /// Giving many links one long name as their target could take memory out of all proportion.
    pub fn check_growth(&self, archive: &Archive) -> Result<()> {
        let allowed =
            archive.index_bytes().saturating_mul(2 * limits::PATH_EXPANSION as u64).saturating_add(64 << 20);
        let error = || {
            Error::new(ErrorKind::LimitExceeded, "its hard links' names expand past the limit")
                .with_hint("unpack it whole, to a directory")
        };
        if self.log.byte_len() as u64 > allowed { Err(error().about(&archive.source().name)) } else { Ok(()) }
    }

    pub fn sort(&mut self) {
        self.order.sort_unstable();
    }

    pub fn sort_by_path(&mut self) -> Result<()> {
        memory::claim(size_of_val(&self.order[..]))?;
        self.order.sort_by(|a, b| compare_paths(self.log.path(a.2), self.log.path(b.2)));
        Ok(())
    }

    /// For writing a new archive, where a reader of a pipe needs each hard link before its target.
    pub fn sort_links_first(&mut self) {
        for (offset, _, first) in &mut self.order {
            *offset = if self.log.get(*first).link_target().is_some() { 1 } else { *offset };
        }
        self.sort();
    }

    /// Each entry, as the range of its records.
    pub fn entries(&self) -> impl Iterator<Item = Range<usize>> {
        self.order.iter().map(|&(.., first)| first..self.log.end_of_path(first))
    }

    pub fn record(&self, nth: usize) -> Record {
        self.log.get(nth)
    }

    pub fn records(&self) -> impl Iterator<Item = Result<Record>> {
        self.entries().flatten().map(|nth| Ok(self.record(nth)))
    }
}
