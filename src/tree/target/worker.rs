//! Decodes a batch and writes its entries. This is the parallel part of unpacking.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::destination::{Destination, Outcome};
use super::options::Existing;
use super::symlinks::DestinationCursor;
use crate::codec::Kernel;
use crate::format::{EntryKind, EntryPath, Piece, Record};
use crate::io::sys::{self};
use crate::read::{Data, PieceReader};
use crate::util::{Buffer, Error, ErrorKind, Pool, Result};

/// A file whose pieces lie in several batches.
#[derive(Debug)]
pub struct LongOutput {
    pub path: EntryPath,
    pub file: sys::File,
    /// Set once any piece has failed. The other pieces are then neither written nor reported.
    pub failed: AtomicBool,
}

/// A unit of work in a batch. It refers to records by their indices in the batch.
pub enum Step {
    /// An entry with all its pieces.
    Entry(Range<usize>),
    /// One piece of a long file.
    Piece(Arc<LongOutput>, usize),
}

impl Step {
    fn records(&self) -> Range<usize> {
        match self {
            Step::Entry(records) => records.clone(),
            Step::Piece(_, nth) => *nth..nth + 1,
        }
    }
}

/// What a worker reports to the extractor.
pub enum Event {
    /// The entry whose first record has the index `entry` was made or skipped.
    Done {
        entry: usize,
        outcome: Outcome,
        size: u64,
    },
    Failed(EntryPath, Error),
    /// This many bytes of a long file were handled.
    Advanced(u64),
    /// A long file's last piece was handled, and the file has this size.
    Ended(u64),
}

/// An error, classified by whether it affects one entry or the whole job.
pub enum Failure {
    CostsEntry(Error),
    EndsJob(Error),
}

impl Failure {
    fn in_reading(error: Error) -> Failure {
        if error.kind() == ErrorKind::Damaged { Failure::CostsEntry(error) } else { Failure::EndsJob(error) }
    }

    /// A write error ends the job if every other entry would hit it too.
    pub fn in_writing(error: Error) -> Failure {
        if error.kind() == ErrorKind::Cancelled || error.raw_os_error().is_some_and(sys::is_general_failure) {
            Failure::EndsJob(error)
        } else {
            Failure::CostsEntry(error)
        }
    }
}

/// The state that one task needs. It is pooled, so that later tasks reuse its buffers.
pub struct Worker {
    destination: Arc<Destination>,
    reader: PieceReader,
    content: Buffer,
}

impl Worker {
    pub fn pool(destination: Arc<Destination>, kernel: Kernel) -> Pool<Worker> {
        let new_reader = PieceReader::maker(kernel);
        Pool::new(move || Worker {
            destination: destination.clone(),
            reader: new_reader(),
            content: Buffer::default(),
        })
    }

    pub fn work(&mut self, records: &[Record], data: Data, mut steps: Vec<Step>) -> Result<Vec<Event>> {
        let (mut cursor, mut events) = (self.destination.cursor(), Vec::with_capacity(steps.len()));
        if self.destination.existing == Existing::Skip {
            // A repeated run finds most files already there, and need not read their data. An error is
            // ignored here, since it occurs again when the entry is made.
            steps.retain(|step| match step {
                Step::Entry(entry) => {
                    self.destination.wants(&mut cursor, &records[entry.start].path).unwrap_or(true)
                }
                Step::Piece(..) => true,
            });
        }
        self.reader.load_for(steps.iter().flat_map(Step::records).map(|nth| &records[nth].piece), data)?;
        for step in steps {
            self.content.clear();
            match step {
                Step::Entry(entry) => match self.entry(&mut cursor, &records[entry.clone()]) {
                    Ok(outcome) => {
                        let size = records[entry.end - 1].piece.data().end;
                        events.push(Event::Done { entry: entry.start, outcome, size });
                    }
                    Err(Failure::CostsEntry(error)) => {
                        events.push(Event::Failed(records[entry.start].path.clone(), error))
                    }
                    Err(Failure::EndsJob(error)) => return Err(error),
                },
                Step::Piece(long, nth) => {
                    let piece = &records[nth].piece;
                    match self.piece(&long, piece) {
                        Err(Failure::EndsJob(error)) => return Err(error),
                        Err(Failure::CostsEntry(error)) if !long.failed.swap(true, Ordering::Relaxed) => {
                            events.push(Event::Failed(long.path.clone(), error));
                        }
                        _ => {}
                    }
                    events.push(Event::Advanced(piece.span()));
                    if !piece.more {
                        events.push(Event::Ended(piece.data().end));
                    }
                }
            }
        }
        Ok(events)
    }

    fn entry(&mut self, cursor: &mut DestinationCursor, records: &[Record]) -> Result<Outcome, Failure> {
        let Record { path, head, .. } = &records[0];
        let (kind, metadata) = head.as_ref().expect("an entry starts with its head");
        let pieces = || records.iter().map(|record| &record.piece);
        if *kind != EntryKind::File {
            let make = |dir: &sys::Dir, name: &[u8]| dir.make_special(name, kind);
            return self.destination.special(cursor, path, metadata, make).map_err(Failure::in_writing);
        }
        for piece in pieces() {
            self.reader.read(piece, &mut self.content).map_err(Failure::in_reading)?;
        }
        let write = |file: &sys::File| {
            if pieces().any(|piece| piece.hole > 0) {
                file.allow_holes();
            }
            let mut rest = &self.content[..];
            for piece in pieces() {
                file.write_all_at(
                    rest.split_off(..piece.len as usize).unwrap_or_default(),
                    piece.data().start,
                )?;
            }
            match pieces().next_back() {
                Some(hole) if hole.len == 0 && hole.data().end > 0 => file.set_len(hole.data().end),
                _ => Ok(()),
            }
        };
        self.destination.file(cursor, path, metadata, write).map_err(Failure::in_writing)
    }

    fn piece(&mut self, long: &LongOutput, piece: &Piece) -> Result<(), Failure> {
        if long.failed.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.reader.read(piece, &mut self.content).map_err(Failure::in_reading)?;
        let written = long.file.write_all_at(&self.content, piece.data().start);
        written.map_err(self.destination.failed("write", &long.path)).map_err(Failure::in_writing)
    }
}
