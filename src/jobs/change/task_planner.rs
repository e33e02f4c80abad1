//! Groups the entries of a new archive into tasks of one frame each.
//!
//! Where each piece has a segment of its own, the frames are those of a fresh pack, and so are the bytes.
//! Where small files share a segment, the old boundaries are kept: consecutive records that still fill a
//! *whole segment* are copied with it. Everything between such segments is *loose*, and is coded again.

use super::edits::Planned;
use super::side::Stored;
use crate::codec::Scheme;
use crate::format::{EntryKind, EntryPath, Piece, Record, limits};
use crate::read::{Archive, SegmentLens};
use crate::tree::{Item, Task, Tasks};
use crate::util::Result;
use crate::write::{Cost, Extent, Planner};

/// A whole segment must leave room in its frame for the loose records without data that come before it.
const MAX_SEGMENT_RECORDS: usize = limits::TABLE_RECORDS / 2;
const MAX_SEGMENT_TABLE_LEN: usize = limits::TABLE_LEN / 2;

/// A record whose data, if any, is in the old archive, and the hard links that are written before it.
pub struct Kept {
    pub links: Vec<Record>,
    pub record: Record,
}

impl Kept {
    pub fn into_records(self) -> impl Iterator<Item = Record> {
        self.links.into_iter().chain([self.record])
    }

    fn table_len(&self) -> usize {
        self.links.iter().chain([&self.record]).map(Record::max_encoded_len).sum()
    }
}

/// An entry or piece that is not copied as part of a whole shared segment.
pub enum Loose {
    Fresh(Item),
    Kept(Kept),
    /// A new piece, and the old ones that have its data.
    Joined(Kept, Vec<Piece>),
}

/// The input of one parallel task of a rewrite.
pub enum RepackTask {
    Loose(Vec<Loose>),
    /// Records whose pieces fill one old segment, in order.
    WholeSegment(Vec<Record>),
    /// Some pieces of a long file that is read from disk.
    Long(Task),
}

/// The records collected so far that may turn out to fill an old segment.
#[derive(Default)]
struct Candidate {
    parts: Vec<Kept>,
    records: usize,
    table_len: usize,
    last_with_data: Piece,
}

/// Takes the entries of the new archive in order, and calls `submit` with each task.
pub struct TaskPlanner<F> {
    scheme: Scheme,
    /// The lengths of the old segments. `None` if whole segments are not to be copied.
    lens: Option<SegmentLens>,
    /// Whether the old pieces end wherever a repeat does, so that files must be cut afresh.
    joins_pieces: bool,
    candidate: Candidate,
    loose: Planner<Loose>,
    submit: F,
}

impl<F: FnMut(RepackTask) -> Result<()>> TaskPlanner<F> {
    pub fn new(old: &Archive, scheme: Scheme, lens: Option<SegmentLens>, submit: F) -> TaskPlanner<F> {
        let joins_pieces = old.source().has_references;
        TaskPlanner {
            scheme,
            lens,
            joins_pieces,
            candidate: Candidate::default(),
            loose: Planner::new(scheme),
            submit,
        }
    }

    pub fn add(&mut self, planned: Planned) -> Result<()> {
        match planned {
            Planned::Fresh(item) => self.add_fresh(item),
            Planned::Kept { entry, links } => self.add_kept(entry, links),
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.abandon_candidate()?;
        self.flush()
    }

    fn add_fresh(&mut self, item: Item) -> Result<()> {
        self.abandon_candidate()?;
        if !item.is_long_for(self.scheme) {
            let cost = Cost::guessed(&item.found.path, item.size);
            return self.push_loose(Loose::Fresh(item), cost);
        }
        self.flush()?;
        Tasks::new(std::iter::once(item), self.scheme)
            .try_for_each(|task| (self.submit)(RepackTask::Long(task)))
    }

    fn add_kept(&mut self, Stored { first, further }: Stored, links: Vec<EntryPath>) -> Result<()> {
        let has_several_pieces =
            first.piece.more && !self.joins_pieces && !self.scheme.method().shares_segments();
        let has_hole = first.piece.hole > 0 || further.iter().any(|piece| piece.hole > 0);
        let is_long = has_several_pieces || has_hole || first.size() > self.scheme.segment_len() as u64;
        let stands_apart = is_long && self.lens.is_none();
        if stands_apart {
            self.flush()?;
        }
        let (path, metadata) =
            (first.path.clone(), first.head.as_ref().map(|(_, metadata)| metadata.for_link()));
        let link = |name| Some(Record::entry(name, EntryKind::HardLink(path.clone()), metadata.clone()?));
        let first = Kept { links: links.into_iter().filter_map(link).collect(), record: first };
        if self.joins_pieces {
            self.add_joined(first, further)?;
        } else {
            self.add_record(first)?;
            for piece in further {
                self.add_record(Kept {
                    links: Vec::new(),
                    record: Record::continuation(path.clone(), piece),
                })?;
            }
        }
        if stands_apart { self.flush() } else { Ok(()) }
    }

    /// Adds an entry in the pieces that packing would give it.
    fn add_joined(&mut self, Kept { mut links, record: mut first }: Kept, mut old: Vec<Piece>) -> Result<()> {
        old.insert(0, first.piece);
        for extent in old.chunk_by(|_, next| next.hole == 0) {
            let next = Record::continuation(first.path.clone(), Piece::default());
            for record in Extent::of_all(extent).records(self.scheme, std::mem::replace(&mut first, next)) {
                let (data, cost) =
                    (record.piece.data(), Cost::guessed(&record.path, record.piece.len.into()));
                let rest = &extent[extent.partition_point(|piece| piece.data().end <= data.start)..];
                let overlapping = rest.iter().take_while(|piece| piece.data().start < data.end);
                let sources = overlapping.map(|piece| piece.clip(&data)).collect();
                self.push_loose(
                    Loose::Joined(Kept { links: std::mem::take(&mut links), record }, sources),
                    cost,
                )?;
            }
        }
        Ok(())
    }

    fn add_record(&mut self, kept: Kept) -> Result<()> {
        let piece = kept.record.piece;
        let Some(segment_len) = self.lens.as_ref().map(|lens| lens.of(&piece)) else {
            return self.add_loose(kept);
        };
        let has_room = |candidate: &Candidate| {
            candidate.records + kept.links.len() < MAX_SEGMENT_RECORDS
                && candidate.table_len + kept.table_len() <= MAX_SEGMENT_TABLE_LEN
        };
        if !has_room(&self.candidate) || piece.len > 0 && !piece.follows(&self.candidate.last_with_data) {
            self.abandon_candidate()?;
        }
        let starts_segment = piece.len > 0 && piece.segment.skip == 0 && has_room(&self.candidate);
        if self.candidate.parts.is_empty() && !starts_segment {
            return self.add_loose(kept);
        }
        self.candidate.records += 1 + kept.links.len();
        self.candidate.table_len += kept.table_len();
        self.candidate.parts.push(kept);
        if piece.len > 0 {
            self.candidate.last_with_data = piece;
        }
        if piece.len > 0 && piece.in_segment().end == segment_len {
            self.submit_candidate(segment_len)
        } else {
            Ok(())
        }
    }

    /// Submits the candidate, which fills an old segment of `len` bytes.
    fn submit_candidate(&mut self, len: usize) -> Result<()> {
        let loose_len = self.loose.data_len();
        // Merging it with the loose data, where both fit, keeps repeated updates from leaving many small
        // segments, which would compress badly.
        if loose_len > 0 && loose_len + len <= self.scheme.segment_len() {
            return self.abandon_candidate();
        }
        let is_bare = |loose: &Loose| matches!(loose, Loose::Kept(kept) if kept.links.is_empty() && kept.table_len() <= 1024);
        if loose_len > 0 || !self.loose.group().iter().all(is_bare) {
            self.flush()?;
        }
        let bare = self.loose.flush().unwrap_or_default().into_iter().filter_map(|loose| match loose {
            Loose::Kept(kept) => Some(kept),
            Loose::Fresh(_) | Loose::Joined(..) => None,
        });
        let records = bare.chain(std::mem::take(&mut self.candidate).parts).flat_map(Kept::into_records);
        (self.submit)(RepackTask::WholeSegment(records.collect()))
    }

    /// Gives up on copying the candidate's segment, and makes its records loose.
    fn abandon_candidate(&mut self) -> Result<()> {
        std::mem::take(&mut self.candidate).parts.into_iter().try_for_each(|kept| self.add_loose(kept))
    }

    /// Adds a record as a loose one. A piece that is longer than the new segment length is split.
    fn add_loose(&mut self, Kept { mut links, record }: Kept) -> Result<()> {
        let whole = record.piece;
        for mut record in Extent::of(&whole).records(self.scheme, record) {
            record.piece.segment = whole.clip(&record.piece.data()).segment;
            let cost = Cost::guessed(&record.path, record.piece.len.into());
            self.push_loose(Loose::Kept(Kept { links: std::mem::take(&mut links), record }), cost)?;
        }
        Ok(())
    }

    fn push_loose(&mut self, loose: Loose, cost: Cost) -> Result<()> {
        self.loose.push(loose, cost).map_or(Ok(()), |full| (self.submit)(RepackTask::Loose(full)))
    }

    fn flush(&mut self) -> Result<()> {
        self.loose.flush().map_or(Ok(()), |group| (self.submit)(RepackTask::Loose(group)))
    }
}
