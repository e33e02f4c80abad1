//! Groups the entries into tasks of about one frame each. The grouping depends on the tree alone.

use std::io;
use std::sync::{Arc, OnceLock};

use super::item::Item;
use super::root::Navigator;
use crate::codec::Scheme;
use crate::format::Piece;
use crate::io::sys;
use crate::write::{Cost, Extent, Pieces, Planner};

/// The input of one parallel load.
pub enum Task {
    /// Entries that each fit in a segment.
    Entries(Vec<Item>),
    /// Some pieces of one file. No frame mixes them with others, so that if the file turns out
    /// shorter than planned, its later frames can be dropped whole.
    Pieces(Arc<LongInput>, Vec<Piece>),
}

/// A file that has holes or takes more than a segment. It is opened once, so that all its pieces
/// come from one file even if the name is given to another meanwhile.
pub struct LongInput {
    pub item: Item,
    file: OnceLock<io::Result<sys::File>>,
}

impl LongInput {
    pub fn new(item: Item) -> Arc<LongInput> {
        Arc::new(LongInput { item, file: OnceLock::new() })
    }

    pub fn open(&self, navigator: &mut Navigator) -> io::Result<&sys::File> {
        let open = || {
            let file = navigator.open(&self.item.found)?;
            if self.item.is(&file.stat()?) { Ok(file) } else { Err(io::Error::other("it was replaced")) }
        };
        // Every task gets its own copy of a failure.
        self.file.get_or_init(open).as_ref().map_err(|error| match error.raw_os_error() {
            Some(number) => io::Error::from_raw_os_error(number),
            None => io::Error::new(error.kind(), error.to_string()),
        })
    }
}

/// The pieces of a long file, in order.
struct FilePieces {
    file: Arc<LongInput>,
    scheme: Scheme,
    /// The rest of the current extent.
    pieces: Option<Pieces>,
    /// Where the next extent begins.
    position: u64,
}

impl FilePieces {
    fn next_extent(&mut self) -> Option<Extent> {
        let (position, size) = (self.position, self.file.item.size);
        if position >= size {
            return None;
        }
        // A file that cannot be opened is reported by the task that tries to read it.
        let file = self.file.item.has_holes.then(|| self.file.open(&mut Navigator::default()).ok()).flatten();
        let data = file.map_or(position..size, |file| file.next_data(position..size));
        self.position = data.end;
        Some(Extent { position, more: data.end < size, data })
    }
}

impl Iterator for FilePieces {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        if let Some(piece) = self.pieces.as_mut().and_then(Pieces::next) {
            return Some(piece);
        }
        let pieces = self.next_extent()?.pieces(self.scheme);
        self.pieces.insert(pieces).next()
    }
}

/// The tasks for some items, in order.
pub struct Tasks<I> {
    items: std::iter::Fuse<I>,
    scheme: Scheme,
    entries: Planner<Item>,
    /// The remaining pieces of the current long file.
    long: Option<FilePieces>,
    pieces: Planner<Piece>,
}

impl<I: Iterator<Item = Item>> Tasks<I> {
    pub fn new(items: I, scheme: Scheme) -> Tasks<I> {
        Tasks {
            items: items.fuse(),
            scheme,
            entries: Planner::new(scheme),
            long: None,
            pieces: Planner::new(scheme),
        }
    }

    fn next_of_long_file(&mut self) -> Option<Task> {
        let rest = self.long.as_mut()?;
        let file = rest.file.clone();
        if let Some(full) = rest
            .find_map(|piece| self.pieces.push(piece, Cost::guessed(&file.item.found.path, piece.len.into())))
        {
            return Some(Task::Pieces(file, full));
        }
        self.long = None;
        Some(Task::Pieces(file, self.pieces.flush()?))
    }
}

impl<I: Iterator<Item = Item>> Iterator for Tasks<I> {
    type Item = Task;

    fn next(&mut self) -> Option<Task> {
        loop {
            if let Some(task) = self.next_of_long_file() {
                return Some(task);
            }
            let Some(item) = self.items.next() else { return self.entries.flush().map(Task::Entries) };
            let full = if item.is_long_for(self.scheme) {
                self.long = Some(FilePieces {
                    file: LongInput::new(item),
                    scheme: self.scheme,
                    pieces: None,
                    position: 0,
                });
                self.entries.flush()
            } else {
                let cost = Cost::guessed(&item.found.path, item.size);
                self.entries.push(item, cost)
            };
            if let Some(entries) = full {
                return Some(Task::Entries(entries));
            }
        }
    }
}
