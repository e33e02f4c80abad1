//! The serial end of writing: gives frames their offsets, and ends the archive with the index.

use std::collections::HashMap;

use super::planner::{Cost, Planner};
use super::written_records::WrittenRecords;
use crate::codec::{Method, Scheme};
use crate::format::{
    EntryKind, EntryPath, FrameTable, IndexBuilder, IndexRules, IndexShape, Metadata, PartHead, PartKind,
    Piece, Record, RecordLog, shared_ancestor_len,
};
use crate::run::Progress;
use crate::util::{Error, ErrorKind, Growing, Result};

/// The index is handed over in pieces of about this size.
const FLUSH_LEN: usize = 256 << 10;

/// The limit on the records made for missing directories. It has room for the ancestors of the longest and
/// deepest path, whose size grows with the square of its depth.
const MAX_MISSING_DIRECTORIES_LEN: usize = 160 << 20;

/// The totals of a finished archive.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub entries: u64,
    pub file_bytes: u64,
    /// The length of the archive itself.
    pub len: u64,
    /// How many of the files' bytes are references.
    pub repeated_bytes: u64,
}

impl Totals {
    /// Adds the sizes that only the finished archive shows to a run's report.
    pub fn add_to(&self, progress: &Progress<'_>) {
        progress.add_coded(self.len);
        progress.add_repeated(self.repeated_bytes);
    }
}

/// Lays an archive out without touching its data, so that others may do the writing.
#[derive(Debug)]
pub struct Assembler {
    offset: u64,
    written: WrittenRecords,
    tally: Tally,
}

/// What the index needs to know of the records so far, beyond each record itself.
#[derive(Debug, Default)]
struct Tally {
    /// An upper bound on the size that the entries so far would have in a `RecordLog`.
    entry_bytes: usize,
    repeated_bytes: u64,
    /// The last piece placed, if its file has more pieces to come.
    open: Option<(EntryPath, Piece)>,
    /// The size of each file that has several pieces.
    long_files: HashMap<EntryPath, u64>,
    link_targets: HashMap<EntryPath, LinkTarget>,
}

#[derive(Debug, Default)]
struct LinkTarget {
    /// How many hard links name it.
    links: u64,
    /// Whether the index has met it.
    exists: bool,
}

impl Tally {
    fn add(&mut self, record: &Record) -> Result<()> {
        let Record { path, piece, .. } = record;
        if record.head.is_some() {
            self.entry_bytes += record.max_encoded_len();
        } else if !piece.more {
            self.long_files.room_for_copy(path)?.insert(path.clone(), piece.data().end);
        }
        if record.is_reference() {
            self.repeated_bytes += u64::from(piece.len);
        }
        if let Some(target) = record.link_target() {
            self.link_targets.room_for_copy(target)?.entry(target.clone()).or_default().links += 1;
        }
        self.open = piece.more.then(|| (path.clone(), *piece));
        Ok(())
    }
}

impl Assembler {
    /// `start` is the bytes that go before the first frame.
    pub fn new(start: &[u8]) -> Assembler {
        Assembler { offset: start.len() as u64, written: WrittenRecords::new(), tally: Tally::default() }
    }

    /// Takes over an archive of `len` bytes, whose frames hold `records`.
    pub fn resume(len: u64, records: impl Iterator<Item = Record>) -> Result<Assembler> {
        let mut assembler = Assembler { offset: len, ..Assembler::new(&[]) };
        for record in records {
            assembler.tally.add(&record)?;
            assembler.written.push_unordered(&record)?;
        }
        Ok(assembler)
    }

    /// Returns the offset of the next part.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Returns the records placed so far, in the order written.
    pub fn into_log(self) -> Result<RecordLog> {
        self.written.into_log()
    }

    /// Whether a frame belongs in the archive. It does not if it continues
    /// a file that an earlier frame found to be unreadable or shorter than planned.
    pub fn admits(&self, table: &FrameTable) -> bool {
        table.may_follow(self.tally.open.as_ref())
    }

    /// Places the next frame, and returns the head and table that go before its data.
    pub fn place(&mut self, table: FrameTable, data_len: usize, data_crc: u32) -> Result<Vec<u8>> {
        let head = PartHead::encode(PartKind::Frame, self.offset, table.bytes(), (data_len, data_crc));
        let data_offset = self.offset + head.len() as u64;
        self.offset = data_offset + data_len as u64;
        self.written.push(table, data_offset, |record| self.tally.add(record))?;
        Ok(head)
    }

    /// Leaves room for `len` bytes of extensions.
    pub fn skip(&mut self, len: u64) {
        self.offset += len;
    }

    /// Emits the rest of an archive without parity: the directories that were left out, the index and the footer.
    pub fn finish(mut self, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<Totals> {
        for table in self.frames_of_missing_directories()? {
            emit(&self.place(table, 0, 0)?)?;
        }
        self.index(emit)
    }

    /// Returns the frames, without data, that must still be placed so that every entry has its parent.
    pub fn frames_of_missing_directories(&mut self) -> Result<Vec<FrameTable>> {
        let (mut planner, mut frames) = (Planner::new(Scheme::usual(Method::Store)), Vec::new());
        for record in self.missing_directories()?.iter() {
            let cost = Cost::of(&record);
            if let Some(full) = planner.push(record, cost) {
                let table = FrameTable::of(&full);
                frames.room_for_copy(table.bytes())?.push(table);
            }
        }
        frames.extend(planner.flush().map(|last| FrameTable::of(&last)));
        Ok(frames)
    }

    /// Emits the index and the footer, as they are if they come next. It may be called again.
    pub fn index(&mut self, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<Totals> {
        let mut pages = Vec::new();
        let (footer, len) = self.leaves(&mut pages, &mut emit)?.finish(&mut pages);
        emit(&pages)?;
        Ok(Totals {
            entries: footer.entries,
            file_bytes: footer.file_bytes,
            len,
            repeated_bytes: self.tally.repeated_bytes,
        })
    }

    pub fn index_shape(&mut self) -> Result<IndexShape> {
        Ok(self.leaves(&mut Vec::new(), |_| Ok(()))?.into_shape())
    }

    /// Gives every record to a new index. The leaves that are not yet emitted stay in `pages`.
    fn leaves(
        &mut self,
        pages: &mut Vec<u8>,
        mut emit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<IndexBuilder> {
        let (mut index, mut rules) = (IndexBuilder::new(self.offset), IndexRules::default());
        let Tally { long_files, link_targets, .. } = &mut self.tally;
        self.written.in_order(|record| {
            if record.head.is_some() && record.piece.more {
                record.file_size = long_files.get(&record.path).copied().unwrap_or(0);
            }
            record.hard_links = 0;
            if !link_targets.is_empty()
                && record.can_be_link_target()
                && let Some(target) = link_targets.get_mut(&record.path)
            {
                (record.hard_links, target.exists) = (target.links, true);
            }
            if rules.check(record).is_err() {
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    "the name is used twice, or lies under something that is not a directory",
                )
                .about(&record.path));
            }
            index.push(record, pages);
            if pages.len() >= FLUSH_LEN {
                emit(pages)?;
                pages.clear();
            }
            Ok(())
        })?;
        if let Some(path) =
            link_targets.iter().filter(|(_, target)| !target.exists).map(|(path, _)| path).min()
        {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "a hard link names it, but it is missing, a directory or a hard link",
            )
            .about(path));
        }
        Ok(index)
    }

    fn missing_directories(&mut self) -> Result<RecordLog> {
        let (mut missing, mut last) = (RecordLog::default(), Record::blank().path);
        if !self.written.may_lack_directories {
            return Ok(missing);
        }
        self.written.in_order(|child| {
            if child.path.enters_directory_after(&last) {
                let known = shared_ancestor_len(child.path.as_bytes(), last.as_bytes());
                let metadata =
                    child.head.as_ref().map_or(Metadata::new(0), |(_, metadata)| metadata.for_link());
                for directory in child.path.ancestors_past(known) {
                    missing.push(&Record::entry(
                        directory,
                        EntryKind::Directory,
                        Metadata { mode: 0o755, ..metadata.clone() },
                    ))?;
                }
                if missing.byte_len() > MAX_MISSING_DIRECTORIES_LEN + self.tally.entry_bytes {
                    let error = Error::new(
                        ErrorKind::LimitExceeded,
                        "the paths of the directories that are missing are past the limit of 160 MiB",
                    );
                    return Err(error.with_hint("give the directories entries of their own"));
                }
            }
            last.assign(&child.path);
            Ok(())
        })?;
        Ok(missing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Without this, a few million such files would exceed the limit, which is meant for very deep paths.
    #[test]
    fn each_entry_makes_room_for_one_missing_directory() {
        let file = |nth| {
            let path = EntryPath::new(format!("{nth:03}/f")).unwrap();
            Record::entry(path, EntryKind::File, Metadata::new(0o644))
        };
        let mut assembler = Assembler::new(&[]);
        assembler.place(FrameTable::of(&(0..1000).map(file).collect::<Vec<_>>()), 0, 0).unwrap();
        let missing = assembler.missing_directories().unwrap();
        assert_eq!(missing.iter().count(), 1000);
        assert!(missing.byte_len() <= assembler.tally.entry_bytes);
    }
}
