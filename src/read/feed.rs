//! The chosen entries of a stream, as its frames go by.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Batch, Part, Scanner};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Piece, Record};
use crate::job::{Problem, Run};
use crate::memory::Growing;
use crate::select::{Matcher, Miss, Selection};
use crate::source::Input;

/// What a file is lost to when a later piece of it never comes.
pub fn ends_early() -> Error {
    Error::damaged("a part of it is missing from the archive")
}

/// Yields batches in which every continuation follows its piece, though a file may end early.
pub struct StreamFeed<'a> {
    run: &'a Run<'a>,
    name: Arc<str>,
    scanner: Scanner<'a>,
    matcher: Matcher<'a>,
    /// For the target of a chosen hard link that is not chosen itself: the link that takes its
    /// place, and whether the target has come.
    heirs: BTreeMap<EntryPath, (EntryPath, bool)>,
    /// The last chosen piece, if it announced another.
    open: Option<(EntryPath, Piece)>,
    /// Set once the frames have passed, if a path was not among them.
    miss: Option<Option<Miss<'a>>>,
}

impl<'a> StreamFeed<'a> {
    pub fn new(run: &'a Run<'a>, input: Input<'a>, selection: &'a Selection) -> Result<StreamFeed<'a>> {
        let name = input.name.clone();
        Ok(StreamFeed {
            run,
            name,
            scanner: Scanner::new(run, input)?,
            matcher: selection.matcher(),
            heirs: BTreeMap::new(),
            open: None,
            miss: None,
        })
    }

    fn choose(&mut self, mut record: Record) -> Option<Record> {
        let open = self.open.take();
        let heir = self.heirs.get_mut(&record.path);
        let chosen = match record.head {
            None => open.is_some_and(|open| record.continues(&open)),
            Some(_) => {
                self.matcher.matches(&record.path, record.is_directory())
                    || heir.as_ref().is_some_and(|heir| !heir.1)
            }
        };
        if !chosen {
            return None;
        }
        self.open = record.piece.more.then(|| (record.path.clone(), record.piece));
        if let Some((heir, has_come)) = heir {
            (record.path, *has_come) = (heir.clone(), true);
        }
        if let Some((EntryKind::HardLink(target), _)) = &mut record.head
            && !self.matcher.matches(target, false)
        {
            let (heir, _) = self.heirs.entry(target.clone()).or_insert_with(|| (record.path.clone(), false));
            if *heir == record.path {
                return None;
            }
            *target = heir.clone();
        }
        Some(record)
    }

    /// Call once it has ended. Fails if a path or pattern found nothing in a sound archive.
    pub fn finish(self) -> Result<()> {
        if self.run.has_failed_by_damage() {
            return Ok(());
        }
        for (target, (link, _)) in self.heirs.iter().filter(|(_, heir)| !heir.1) {
            let error = Error::new(
                ErrorKind::Unsupported,
                format_args!("is a hard link to {target}, which had already gone by in the stream"),
            );
            self.run.note(Problem::Failed(
                error.about(link).with_hint("ask for the target too, or save the archive to a file first"),
            ));
        }
        self.miss.flatten().map_or(Ok(()), |miss| Err(miss.into_error(&self.name)))
    }
}

impl Iterator for StreamFeed<'_> {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        loop {
            match self.scanner.next()? {
                Err(error) => return Some(Err(error)),
                Ok(Part::Frame(frame)) => {
                    let names = frame.batch.records.iter().filter(|record| record.link_target().is_some());
                    if let Err(error) = self.heirs.room_for(0, names.map(Record::max_encoded_len).sum()) {
                        return Some(Err(error));
                    }
                    let records: Vec<Record> =
                        frame.batch.records.into_iter().filter_map(|record| self.choose(record)).collect();
                    if !records.is_empty() {
                        return Some(Ok(Batch { records, data: frame.batch.data }));
                    }
                }
                Ok(Part::Leaf(records)) => {
                    if let Some(miss) = self.miss.get_or_insert_with(|| self.matcher.first_miss()) {
                        records.iter().for_each(|record| miss.consider(&record.path));
                    }
                }
            }
        }
    }
}
