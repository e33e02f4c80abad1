//! Cutting the entries into tasks of about one frame each. The cuts depend on the tree alone.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::{Item, Navigator};
use crate::format::Piece;
use crate::fs;
use crate::write::Coders;

pub enum Task {
    /// Entries that each fit in a segment.
    Entries(Vec<Item>),
    /// Some pieces of one file. No frame mixes them with others, so that if the file turns out
    /// shorter than planned, its later frames can be dropped whole.
    Pieces(Arc<LongFile>, Vec<Piece>),
}

/// A file that has holes or takes more than a segment. It is opened once, so that all its pieces
/// come from one file even if the name is given to another meanwhile.
pub struct LongFile {
    pub item: Item,
    file: OnceLock<io::Result<fs::File>>,
}

impl LongFile {
    pub fn new(item: Item) -> Arc<LongFile> {
        Arc::new(LongFile { item, file: OnceLock::new() })
    }

    pub fn open(&self, navigator: &mut Navigator) -> io::Result<&fs::File> {
        let open = || {
            let file = navigator.open(&self.item.found)?;
            if self.item.is(&file.stat()?) { Ok(file) } else { Err(io::Error::other("it was replaced")) }
        };
        self.file.get_or_init(open).as_ref().map_err(|error| io::Error::new(error.kind(), error.to_string()))
    }
}

/// The pieces of a long file, in order.
struct Pieces {
    file: Arc<LongFile>,
    position: u64,
    /// The stretch without holes that is being cut up.
    data: Range<u64>,
    segment_len: u64,
}

impl Iterator for Pieces {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        let (position, size) = (self.position, self.file.item.size);
        if position >= size {
            return None;
        }
        if self.data.is_empty() {
            // A file that cannot be opened is reported by the task that tries to read it.
            let file =
                self.file.item.has_holes.then(|| self.file.open(&mut Navigator::default()).ok()).flatten();
            self.data = file.map_or(position..size, |file| file.next_data(position..size));
        }
        let (hole, len) =
            (self.data.start - position, (self.data.end - self.data.start).min(self.segment_len));
        self.data.start += len;
        self.position = self.data.start;
        Some(Piece { position, hole, len: len as u32, more: self.position < size, ..Piece::default() })
    }
}

impl Item {
    /// About what its record takes in a table.
    fn table_len(&self) -> usize {
        128 + self.found.path.as_bytes().len()
    }
}

pub fn tasks(items: impl Iterator<Item = Item>, coders: Coders) -> impl Iterator<Item = Task> {
    let segment_len = coders.method.segment_len() as u64;
    let is_long = move |item: &Item| item.has_holes || item.size > segment_len;
    let (mut items, mut long) = (items.peekable(), None);
    std::iter::from_fn(move || {
        let mut budget = coders.budget();
        if long.is_none()
            && let Some(item) = items.next_if(is_long)
        {
            let file = LongFile::new(item);
            long = Some((file.clone(), Pieces { file, position: 0, data: 0..0, segment_len }.peekable()));
        }
        if let Some((file, mut rest)) = long.take() {
            let pieces = std::iter::from_fn(|| {
                rest.next_if(|piece| !budget.starts_frame(file.item.table_len(), piece.len as usize))
            })
            .collect();
            long = rest.peek().is_some().then(|| (file.clone(), rest));
            return Some(Task::Pieces(file, pieces));
        }
        let mut fits =
            |item: &Item| !is_long(item) && !budget.starts_frame(item.table_len(), item.size as usize);
        let entries: Vec<Item> = std::iter::from_fn(|| items.next_if(&mut fits)).collect();
        (!entries.is_empty()).then_some(Task::Entries(entries))
    })
}
