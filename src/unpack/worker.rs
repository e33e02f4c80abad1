//! Decoding a batch and writing its entries. This is the parallel part of unpacking.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Destination, Existing, Outcome};
use crate::codec::Buffer;
use crate::error::{Error, Result};
use crate::format::{EntryKind, EntryPath, Metadata, Piece};
use crate::fs::{self, Cursor};
use crate::read::{Data, Loaded, Readers};

/// A file whose pieces lie in several batches.
#[derive(Debug)]
pub struct LongFile {
    pub path: EntryPath,
    pub file: fs::File,
    /// Once set, the file is lost, and its other pieces need no work and no report.
    pub failed: AtomicBool,
}

pub enum Step {
    /// An entry with all its pieces.
    Entry {
        path: EntryPath,
        kind: EntryKind,
        metadata: Metadata,
        pieces: Vec<Piece>,
    },
    Piece(Arc<LongFile>, Piece),
}

impl Step {
    fn pieces(&self) -> &[Piece] {
        match self {
            Step::Entry { pieces, .. } => pieces,
            Step::Piece(_, piece) => std::slice::from_ref(piece),
        }
    }
}

pub enum Event {
    /// An entry of this size was made or passed over.
    Done(EntryPath, Outcome, u64),
    Failed(EntryPath, Error),
    /// This many bytes of a long file were handled.
    Advanced(u64),
    /// A long file's last piece was handled, and the file has this size.
    Ended(u64),
}

/// Whether an error would strike every other entry too, so that the job should stop.
pub fn is_fatal(error: &Error) -> bool {
    error.os_code().is_some_and(fs::is_general_failure)
}

pub fn run(
    destination: &Destination,
    readers: &Readers,
    data: Data,
    mut steps: Vec<Step>,
) -> Result<Vec<Event>> {
    let (mut cursor, mut content) = (destination.cursor(), readers.buffers.buffer());
    let mut events = Vec::with_capacity(steps.len());
    if destination.existing == Existing::Skip {
        // A second run finds most files there already, and need not read their data. Any fault is
        // met again when the entry is made.
        steps.retain(|step| match step {
            Step::Entry { path, .. } => destination.wants(&mut cursor, path).unwrap_or(true),
            Step::Piece(..) => true,
        });
    }
    let needed = || steps.iter().flat_map(Step::pieces).filter(|piece| piece.len > 0);
    let loaded = readers.load(data.narrowed_to(needed()), needed().count() > 1)?;
    let mut worker = Worker { destination, loaded, cursor: &mut cursor, content: &mut content };
    for step in steps {
        worker.content.clear();
        match step {
            Step::Entry { path, kind, metadata, pieces } => {
                events.push(match worker.entry(&path, &kind, &metadata, &pieces)? {
                    Ok(outcome) => {
                        Event::Done(path, outcome, pieces.last().map_or(0, |last| last.data().end))
                    }
                    Err(error) if is_fatal(&error) => return Err(error),
                    Err(error) => Event::Failed(path, error),
                })
            }
            Step::Piece(long, piece) => {
                match worker.piece(&long, &piece)? {
                    Err(error) if is_fatal(&error) => return Err(error),
                    Err(error) if !long.failed.swap(true, Ordering::Relaxed) => {
                        events.push(Event::Failed(long.path.clone(), error))
                    }
                    _ => {}
                }
                events.push(Event::Advanced(piece.span()));
                events.extend((!piece.more).then_some(Event::Ended(piece.data().end)));
            }
        }
    }
    Ok(events)
}

/// Its methods' inner error costs one entry; the outer one ends the job.
struct Worker<'a> {
    destination: &'a Destination,
    loaded: Loaded,
    cursor: &'a mut Cursor,
    content: &'a mut Buffer,
}

impl Worker<'_> {
    fn entry(
        &mut self,
        path: &EntryPath,
        kind: &EntryKind,
        metadata: &Metadata,
        pieces: &[Piece],
    ) -> Result<Result<Outcome>> {
        if *kind != EntryKind::File {
            return Ok(self.destination.special(self.cursor, path, kind, metadata));
        }
        for piece in pieces {
            if let Err(damage) = self.loaded.read(piece, self.content)? {
                return Ok(Err(damage));
            }
        }
        Ok(self.destination.file(self.cursor, path, metadata, |file| {
            let mut rest = &self.content[..];
            for piece in pieces {
                file.write_all_at(
                    rest.split_off(..piece.len as usize).unwrap_or_default(),
                    piece.data().start,
                )?;
            }
            pieces
                .last()
                .filter(|last| last.len == 0 && last.data().end > 0)
                .map_or(Ok(()), |last| file.set_len(last.data().end))
        }))
    }

    fn piece(&mut self, long: &LongFile, piece: &Piece) -> Result<Result<()>> {
        if long.failed.load(Ordering::Relaxed) {
            return Ok(Ok(()));
        }
        let read = self.loaded.read(piece, self.content)?;
        Ok(read.and_then(|()| {
            long.file
                .write_all_at(self.content, piece.data().start)
                .map_err(self.destination.failed("write", &long.path))
        }))
    }
}
