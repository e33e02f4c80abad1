//! Turns plain frames into encoded ones in which equal data is stored once.

use std::sync::Arc;

use super::chunks::{Chunker, Stretch};
use super::encode::{OwnedPieces, UnresolvedFrame, encode};
use super::known::{ChunkKey, KnownChunks};
use super::planner::FramePlanner;
use crate::format::{EntryPath, FrameTable, Piece};
use crate::run::{Stage, Workers};
use crate::util::Result;
use crate::write::frame::{Coders, Frame};

/// Anything shorter is stored again, since a reference would take about as much room.
const MIN_REFERENCE_LEN: usize = 64;

/// Its methods take a `write` callback, which writes a frame and returns the offset of its data.
pub struct Deduplicator {
    coders: Coders,
    /// The last plain piece, if its file has more pieces to come.
    open: Option<(EntryPath, Piece)>,
    chunker: Chunker,
    /// The last chunk of the current file, unless a hole has come since.
    last_chunk: Option<ChunkKey>,
    known: KnownChunks,
    planner: FramePlanner,
    stage: Stage<UnresolvedFrame>,
    owned: OwnedPieces,
}

impl Deduplicator {
    pub fn new(coders: &Coders, workers: &Arc<Workers>) -> Deduplicator {
        Deduplicator {
            coders: coders.clone(),
            open: None,
            chunker: Chunker::default(),
            last_chunk: None,
            known: KnownChunks::new(),
            planner: FramePlanner::new(coders.scheme, coders.buffers.clone()),
            stage: Stage::new(workers),
            owned: OwnedPieces::default(),
        }
    }

    /// Like [`Assembler::admits`](crate::write::Assembler::admits), for a plain frame.
    pub fn admits(&self, table: &FrameTable) -> bool {
        table.may_follow(self.open.as_ref())
    }

    pub fn add(&mut self, plain: &Frame, write: impl FnMut(&Frame) -> Result<u64>) -> Result<()> {
        for record in plain.table.records(0) {
            let piece = record.piece;
            self.open = piece.more.then(|| (record.path.clone(), piece));
            if record.head.is_some() || piece.hole > 0 {
                self.add_data(Stretch { is_end: true, ..Stretch::default() })?;
                self.last_chunk = None;
                self.planner.begin(record);
            }
            let stored = piece.segment.stored();
            self.add_data(Stretch {
                data: &plain.data[..stored.end as usize],
                start: stored.start as usize,
                hashed: &plain.chunks,
                is_end: !piece.more,
            })?;
            if !piece.more {
                self.planner.end_entry();
            }
        }
        self.submit_full(write)
    }

    /// Writes all that is left.
    pub fn finish(mut self, mut write: impl FnMut(&Frame) -> Result<u64>) -> Result<()> {
        self.planner.flush();
        self.submit_full(&mut write)?;
        while let Some(frame) = self.stage.pop() {
            self.owned.place(frame, &mut write)?;
        }
        Ok(())
    }

    fn add_data(&mut self, stretch: Stretch<'_>) -> Result<()> {
        self.chunker.add(stretch, |chunk, digest| {
            let key = ChunkKey::after(self.last_chunk, digest);
            self.last_chunk = Some(key);
            if let Some(stored) = self.known.find(&key) {
                self.planner.add_reference(stored, chunk.len());
                return Ok(());
            }
            let stored = self.planner.add_new(chunk);
            if chunk.len() < MIN_REFERENCE_LEN { Ok(()) } else { self.known.insert(key, stored) }
        })
    }

    fn submit_full(&mut self, mut write: impl FnMut(&Frame) -> Result<u64>) -> Result<()> {
        for planned in self.planner.full.drain(..) {
            let coders = self.coders.clone();
            if let Some(oldest) = self.stage.push(move || encode(&coders, planned)) {
                self.owned.place(oldest, &mut write)?;
            }
        }
        Ok(())
    }
}
