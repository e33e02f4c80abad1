//! Joins chunks into pieces, and decides where one frame of them ends and the next begins.

use super::chunks::LOOKAHEAD;
use super::known::Address;
use crate::codec::{MIN_LARGE_BLOCK_LEN, Scheme};
use crate::format::{DataOwner, EntryPath, Piece, Record, limits};
use crate::util::{Buffer, Pool, Pooled};

/// Repeats take room in a frame only by their records, so a frame may have as many as the format allows.
const MAX_RECORDS: usize = limits::TABLE_RECORDS;
const MAX_TABLE_LEN: usize = limits::TABLE_LEN / 2;

// A frame is cut no earlier than halfway, and what remains must leave room for a chunk.
const _: () = assert!(LOOKAHEAD <= MIN_LARGE_BLOCK_LEN / 2);

/// A record whose segment is not known yet.
pub struct PlannedRecord {
    pub record: Record,
    /// Where its data starts, if it has any.
    pub address: Address,
}

/// The records of a frame, and the data that they own, end to end.
pub struct PlannedFrame {
    pub records: Vec<PlannedRecord>,
    pub data: Pooled<Buffer>,
}

/// A place in the open frame, by how much comes before it.
#[derive(Clone, Copy, Default)]
struct Boundary {
    records: usize,
    data_len: usize,
}

impl Boundary {
    /// Returns the same place once the frame has been cut at `cut`.
    fn after(self, cut: Boundary) -> Boundary {
        Boundary {
            records: self.records.saturating_sub(cut.records),
            data_len: self.data_len.saturating_sub(cut.data_len),
        }
    }
}

pub struct FramePlanner {
    max_data_len: usize,
    buffers: Pool<Buffer>,
    /// The frames that are complete, for the caller to take.
    pub full: Vec<PlannedFrame>,
    open: PlannedFrame,
    table_len: usize,
    /// The record that is still growing. If it owns data, that is the end of the open frame's.
    current: Option<PlannedRecord>,
    /// How many pieces have owned data so far.
    owned_pieces: usize,
    file_start: Boundary,
    /// Where the paths last went backwards. Near-copies are ordered so that this begins a group of them.
    group_start: Boundary,
    last_file: EntryPath,
}

impl FramePlanner {
    pub fn new(scheme: Scheme, buffers: Pool<Buffer>) -> FramePlanner {
        FramePlanner {
            max_data_len: scheme.segment_len(),
            open: PlannedFrame { records: Vec::new(), data: buffers.buffer() },
            buffers,
            full: Vec::new(),
            table_len: 0,
            current: None,
            owned_pieces: 0,
            file_start: Boundary::default(),
            group_start: Boundary::default(),
            last_file: Record::blank().path,
        }
    }

    /// Begins an entry, or what follows a hole. Its data, if it has any, is added next.
    pub fn begin(&mut self, mut record: Record) {
        self.end_record();
        if record.head.is_some() && record.piece.span() > 0 {
            self.file_start = self.boundary();
            if record.path < self.last_file {
                self.group_start = self.file_start;
            }
            self.last_file.assign(&record.path);
        }
        let Piece { position, hole, .. } = record.piece;
        record.piece = Piece { position, hole, more: true, ..Piece::default() };
        self.current = Some(PlannedRecord { record, address: Address::start_of(0) });
    }

    pub fn end_entry(&mut self) {
        self.current().record.piece.more = false;
        self.end_record();
    }

    /// Adds a chunk that is to be stored, and returns where it will be.
    pub fn add_new(&mut self, chunk: &[u8]) -> Address {
        if self.open.data.len() + chunk.len() > self.max_data_len {
            self.make_room_for_data();
        }
        if !self.current().record.owns_data() {
            self.begin_data(DataOwner::ThisRecord, Address::start_of(self.owned_pieces));
            self.owned_pieces += 1;
        }
        self.open.data.append(chunk);
        let PlannedRecord { record, address } = self.current();
        let own = address.plus(record.piece.len);
        record.piece.len += chunk.len() as u32;
        own
    }

    /// Adds a chunk that is already stored at `stored`.
    pub fn add_reference(&mut self, stored: Address, len: usize) {
        let PlannedRecord { record, address } = self.current();
        if !record.is_reference() || address.plus(record.piece.len) != stored {
            // Only placing the frame shows whether the owner is in the same one.
            self.begin_data(DataOwner::EarlierFrame, stored);
        }
        self.current().record.piece.len += len as u32;
    }

    /// Completes the last frame. The last entry must have ended.
    pub fn flush(&mut self) {
        self.cut(self.boundary());
    }

    fn current(&mut self) -> &mut PlannedRecord {
        self.current.as_mut().expect("an entry has begun")
    }

    /// Returns the place before the current record.
    fn boundary(&self) -> Boundary {
        let growing = self.current.as_ref().filter(|current| current.record.owns_data());
        let growing_len = growing.map_or(0, |current| current.record.piece.len as usize);
        Boundary { records: self.open.records.len(), data_len: self.open.data.len() - growing_len }
    }

    fn begin_data(&mut self, owner: DataOwner, address: Address) {
        self.continue_in_new_record();
        let current = self.current();
        (current.record.owner, current.address) = (owner, address);
    }

    /// Makes the current record one that has no data yet.
    fn continue_in_new_record(&mut self) {
        let PlannedRecord { record, address } = self.current();
        if record.piece.len > 0 {
            let piece = Piece { position: record.piece.data().end, more: true, ..Piece::default() };
            let next =
                PlannedRecord { record: Record::continuation(record.path.clone(), piece), address: *address };
            self.end_record();
            self.current = Some(next);
        }
    }

    fn end_record(&mut self) {
        let Some(len) = self.current.as_ref().map(|current| current.record.max_encoded_len()) else { return };
        if self.open.records.len() == MAX_RECORDS || self.table_len + len > MAX_TABLE_LEN {
            self.cut(self.boundary());
        }
        self.table_len += len;
        self.open.records.extend(self.current.take());
    }

    /// Ends the open frame. It keeps a group of near-copies, or else a file, for the next frame if that leaves this
    /// one half full.
    fn make_room_for_data(&mut self) {
        let is_late_enough = |start: &Boundary| start.data_len >= self.max_data_len / 2;
        match [self.group_start, self.file_start].into_iter().find(is_late_enough) {
            Some(start) => self.cut(start),
            None => {
                self.continue_in_new_record();
                self.cut(self.boundary());
            }
        }
    }

    /// Makes a frame of what comes before `cut`, unless that is nothing.
    fn cut(&mut self, cut: Boundary) {
        if cut.records == 0 {
            return;
        }
        let mut rest =
            PlannedFrame { records: self.open.records.split_off(cut.records), data: self.buffers.buffer() };
        rest.data.append(&self.open.data[cut.data_len..]);
        self.open.data.truncate(cut.data_len);
        self.table_len = rest.records.iter().map(|planned| planned.record.max_encoded_len()).sum();
        (self.file_start, self.group_start) = (self.file_start.after(cut), self.group_start.after(cut));
        self.full.push(std::mem::replace(&mut self.open, rest));
    }
}
