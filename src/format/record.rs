//! The unit of both frames and the index: an entry, or a further piece of a long file.

use std::ops::Range;

use super::{Entry, EntryKind, EntryPath, Metadata};

/// Where a piece's data is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SegmentRef {
    /// The segment's offset in the archive. In a frame not yet placed, its offset in the data.
    pub offset: u64,
    pub stored_len: u32,
    /// The CRC of the segment's head. The head has the blocks' CRCs, so this identifies the content.
    pub head_crc: u32,
    /// How many of the segment's decoded bytes belong to earlier pieces.
    pub skip: u32,
}

impl SegmentRef {
    /// Returns the range of the archive that the segment takes.
    pub fn stored(&self) -> Range<u64> {
        self.offset..self.offset + u64::from(self.stored_len)
    }
}

/// A stretch of a file: a hole, then data. Either may be empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Piece {
    /// Where in the file the hole starts.
    pub position: u64,
    pub hole: u64,
    /// The length of the data.
    pub len: u32,
    /// Whether the next record continues the file.
    pub more: bool,
    /// Where the data is stored. It is all zeros if there is no data.
    pub segment: SegmentRef,
}

impl Piece {
    /// Returns the range of the file that the data covers. Its end is the end of the piece.
    pub fn data(&self) -> Range<u64> {
        let start = self.position + self.hole;
        start..start + u64::from(self.len)
    }

    /// How much of the file it covers, the hole included.
    pub fn span(&self) -> u64 {
        self.hole + u64::from(self.len)
    }

    /// The part of it that lies in `range` of the file.
    pub fn clip(&self, range: &Range<u64>) -> Piece {
        let bound = |offset: u64| offset.clamp(range.start, range.end);
        let (position, data) = (bound(self.position), bound(self.data().start)..bound(self.data().end));
        let mut segment = SegmentRef::default();
        if !data.is_empty() {
            segment = SegmentRef {
                skip: self.segment.skip + (data.start - self.data().start) as u32,
                ..self.segment
            };
        }
        Piece {
            position,
            hole: data.start - position,
            len: (data.end - data.start) as u32,
            more: self.more,
            segment,
        }
    }

    /// Which of its segment's decoded bytes are its data.
    pub fn in_segment(&self) -> Range<usize> {
        self.segment.skip as usize..(self.segment.skip + self.len) as usize
    }

    /// Returns where the data lies that comes straight after this piece's, in the same segment.
    pub fn next_in_segment(&self) -> SegmentRef {
        SegmentRef { skip: self.segment.skip + self.len, ..self.segment }
    }

    /// Whether the data comes straight after that of `previous`, in the same segment.
    pub fn follows(&self, previous: &Piece) -> bool {
        previous.len > 0 && self.segment == previous.next_in_segment()
    }
}

/// Whether a frame's record brings its own data, or is a *reference* to that of an earlier record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DataOwner {
    #[default]
    ThisRecord,
    ThisFrame,
    /// The segment's offset is then always that in the archive, even if this frame has not been placed.
    EarlierFrame,
}

/// A row of a frame or of the index. It starts an entry, or is a *continuation*: a further piece of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub path: EntryPath,
    /// The entry's kind and metadata, or `None` in a continuation.
    pub head: Option<(EntryKind, Metadata)>,
    /// The record's piece of its file. It is empty unless this is a file or a continuation.
    pub piece: Piece,
    /// In the index only: the length of a file that has more pieces.
    pub file_size: u64,
    /// In the index only: how many hard links name this entry.
    pub hard_links: u64,
    /// In a frame only: where the piece's data was first stored.
    pub owner: DataOwner,
}

impl Record {
    pub fn entry(path: EntryPath, kind: EntryKind, metadata: Metadata) -> Record {
        Record { head: Some((kind, metadata)), ..Record::continuation(path, Piece::default()) }
    }

    pub fn continuation(path: EntryPath, piece: Piece) -> Record {
        Record { path, head: None, piece, file_size: 0, hard_links: 0, owner: DataOwner::ThisRecord }
    }

    /// Returns a placeholder for a [`TableReader`](super::TableReader) to read into.
    pub fn blank() -> Record {
        Record::continuation(EntryPath::blank(), Piece::default())
    }

    pub fn kind(&self) -> Option<&EntryKind> {
        self.head.as_ref().map(|(kind, _)| kind)
    }

    pub fn link_target(&self) -> Option<&EntryPath> {
        match self.kind()? {
            EntryKind::HardLink(target) => Some(target),
            _ => None,
        }
    }

    /// Returns the path of an index record that hard links point to. That path identifies the file under all
    /// its names.
    pub fn hard_linked_path(&self) -> Option<&EntryPath> {
        (self.hard_links > 0).then_some(&self.path)
    }

    /// Whether a frame's record points to data that an earlier record owns.
    pub fn is_reference(&self) -> bool {
        self.owner != DataOwner::ThisRecord
    }

    /// Whether a frame's record has data, and that data is stored for it in its frame.
    pub fn owns_data(&self) -> bool {
        self.piece.len > 0 && !self.is_reference()
    }

    pub fn is_directory(&self) -> bool {
        self.kind() == Some(&EntryKind::Directory)
    }

    pub fn can_be_link_target(&self) -> bool {
        !matches!(self.kind(), None | Some(EntryKind::Directory | EntryKind::HardLink(_)))
    }

    /// How many bytes of files the records cover.
    pub fn total_span(records: &[Record]) -> u64 {
        records.iter().fold(0, |sum, record| sum.saturating_add(record.piece.span()))
    }

    /// Returns the key that the index is sorted by: the path, and then the position in the file.
    pub fn key(&self) -> (&EntryPath, u64) {
        (&self.path, self.piece.position)
    }

    /// Whether this is the continuation that must follow the piece `previous`.
    pub fn continues(&self, previous: &(EntryPath, Piece)) -> bool {
        self.head.is_none() && previous.1.more && self.key() == (&previous.0, previous.1.data().end)
    }

    /// Returns an upper bound on the bytes that it takes in a table.
    pub fn max_encoded_len(&self) -> usize {
        144 + self.variable_len()
    }

    /// The length of its path, target and attributes.
    pub(super) fn variable_len(&self) -> usize {
        let variable = self.head.as_ref().map_or(0, |(kind, metadata)| {
            let target = match kind {
                EntryKind::Symlink(target) => target.len(),
                EntryKind::HardLink(target) => target.as_bytes().len(),
                _ => 0,
            };
            target + metadata.attributes.len()
        });
        self.path.as_bytes().len() + variable
    }

    /// The size of the entry that an index record starts.
    pub fn size(&self) -> u64 {
        if self.piece.more { self.file_size } else { self.piece.data().end }
    }

    /// The entry that an index record starts, unless it is a continuation.
    pub fn to_entry(&self) -> Option<Entry> {
        let (kind, metadata) = self.head.clone()?;
        Some(Entry { path: self.path.clone(), kind, metadata, size: self.size() })
    }

    /// Like [`to_entry`](Self::to_entry), but overwrites `last`, so as to reuse the allocation of its path.
    #[inline]
    pub fn to_entry_reusing<'a>(&self, last: &'a mut Option<Entry>) -> Option<&'a Entry> {
        let (kind, metadata) = self.head.clone()?;
        match last {
            Some(entry) => {
                entry.path.assign(&self.path);
                (entry.kind, entry.metadata, entry.size) = (kind, metadata, self.size());
            }
            None => *last = self.to_entry(),
        }
        last.as_ref()
    }
}
