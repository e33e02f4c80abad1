//! The chosen entries of a stream, as its frames go by.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use super::scan::{Scanned, Scanner};
use crate::format::{DirectoryAccess, EntryKind, EntryPath, Piece, Record, Settings};
use crate::io::Input;
use crate::read::batch::Batch;
use crate::read::indexed::{batches, spool_if_needed};
use crate::read::links::Carriers;
use crate::read::piece::Data;
use crate::read::select::{Matcher, Miss, Picker, Picking};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Growing, Name, Result};

/// Returns the error for a file of which a later piece never arrives.
pub fn ends_early() -> Error {
    Error::damaged("a part of it is missing from the archive")
}

/// Yields the chosen records of a stream as batches. Every continuation follows its piece, though a file may
/// end early. Damage to the stream is reported to the run.
pub struct StreamFeed<'a> {
    run: &'a Run<'a>,
    scanner: Scanner<Box<dyn Read + 'a>>,
    /// The batches that remain of the last frame.
    batches: std::vec::IntoIter<Batch>,
    pub settings: Settings,
    pub picker: Picker<'a>,
    /// The carriers of files that are not chosen themselves, but that a chosen link names.
    carriers: Carriers,
    /// The stored names of those files in `carriers` that have arrived.
    arrived: HashSet<EntryPath>,
    /// The last chosen piece, if it announced another.
    open: Option<(EntryPath, Piece)>,
    misses: StreamMisses<'a>,
    /// The private directories that were not chosen, but may be parents of chosen entries.
    private_directories: HashMap<EntryPath, DirectoryAccess>,
}

impl<'a> StreamFeed<'a> {
    pub fn new(run: &'a Run<'a>, input: Input<'a>, picking: &'a Picking) -> Result<StreamFeed<'a>> {
        let mut scanner = Scanner::of_input(spool_if_needed(run, input)?)?;
        Ok(StreamFeed {
            run,
            settings: scanner.settings()?,
            scanner,
            batches: Vec::new().into_iter(),
            picker: picking.picker(Some(run)),
            carriers: Carriers::default(),
            arrived: HashSet::new(),
            open: None,
            misses: StreamMisses::default(),
            private_directories: HashMap::new(),
        })
    }

    /// Returns the mode and owner of `directory`, if it is private and has gone by without being chosen.
    pub fn private_access(&self, directory: &EntryPath) -> Option<DirectoryAccess> {
        self.private_directories.get(directory).copied()
    }

    fn choose(&mut self, mut record: Record) -> Result<Option<Record>> {
        let (open, carrier) = (self.open.take(), self.carriers.of(&record.path));
        let is_chosen = match record.head {
            None => open.is_some_and(|open| record.continues(&open)),
            Some(_) => {
                let is_taken = self.picker.matcher.chooses(&record) && self.picker.takes(&record)?;
                is_taken || (carrier.is_some() && !self.arrived.contains(&record.path))
            }
        };
        if !is_chosen {
            if let Some((EntryKind::Directory, metadata)) = &record.head
                && let access = DirectoryAccess::of(metadata)
                && access.is_private()
            {
                self.private_directories.room_for_copy(&record.path)?.insert(record.path, access);
            }
            return Ok(None);
        }
        self.open = record.piece.more.then(|| (record.path.clone(), record.piece));
        if let Some(carrier) = carrier {
            let stored_name = std::mem::replace(&mut record.path, carrier.clone());
            self.arrived.room_for_copy(&stored_name)?.insert(stored_name);
        }
        if let Some((EntryKind::HardLink(target), _)) = &mut record.head
            && !self.picker.takes_target(target)?
        {
            let carrier = self.carriers.offer(target, &record.path)?;
            if *carrier == record.path {
                // The carrier is created later, when the target's data arrives.
                return Ok(None);
            }
            *target = carrier.clone();
        }
        self.picker.rename(&mut record);
        Ok(Some(record))
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        while self.batches.as_slice().is_empty()
            && let Some(part) = self.scanner.next().transpose()?
        {
            match part {
                Scanned::Frame { batch, .. } => {
                    let mut records = Vec::with_capacity(batch.records.len());
                    for record in batch.records {
                        records.extend(self.choose(record)?);
                    }
                    match batch.data {
                        _ if records.is_empty() => {}
                        // References may point anywhere, and cover far more than one batch may hold.
                        Data::Unread { source, .. } if source.has_references => {
                            self.batches = Vec::from_iter(batches(&source, records)).into_iter();
                        }
                        data => return Ok(Some(Batch { records, data })),
                    }
                }
                Scanned::Leaf(records) => self.misses.see_leaf(&self.picker.matcher, &records),
                Scanned::Damage(damage) => self.run.problems.damage(damage),
            }
        }
        Ok(self.batches.next())
    }

    /// Call once it has ended. Fails if a path or pattern found nothing in a sound archive.
    pub fn finish(self) -> Result<()> {
        if self.run.problems.failures().include_damage() {
            return Ok(());
        }
        self.picker.finish();
        for (target, link) in self.carriers.iter().filter(|(file, _)| !self.arrived.contains(file)) {
            let what = format_args!("is a hard link to {target}, which had already gone by in the stream");
            let error = Error::new(ErrorKind::Unsupported, what).about(link);
            self.run
                .problems
                .fail(error.with_hint("ask for the target too, or save the archive to a file first"));
        }
        self.misses.check(self.scanner.name())
    }
}

impl Iterator for StreamFeed<'_> {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        self.next_batch().transpose()
    }
}

/// Tracks the paths or patterns that matched nothing in a stream. They are known once the frames have passed.
/// The index comes next, and is searched for the names that may have been meant.
#[derive(Default)]
pub struct StreamMisses<'a> {
    has_reached_index: bool,
    first: Option<Miss<'a>>,
}

impl<'a> StreamMisses<'a> {
    pub fn see_leaf(&mut self, matcher: &Matcher<'a>, records: &[Record]) {
        if !self.has_reached_index {
            self.has_reached_index = true;
            self.first = matcher.first_miss();
        }
        if let Some(miss) = &mut self.first {
            miss.consider_all(records);
        }
    }

    pub fn check(self, archive: &Name) -> Result<()> {
        self.first.map_or(Ok(()), |miss| Err(miss.into_error(archive)))
    }
}
