//! A frame's records, held as the bytes that they take in the archive.

use super::{EntryPath, Piece, Place, Record, TableReader, TableWriter};
use crate::util::Fault;

/// A frame's encoded table, known to be sound. It does not say where its frame lies, so it can be made before
/// that is known.
#[derive(Clone, Debug)]
pub struct FrameTable(Box<[u8]>);

impl FrameTable {
    /// Encodes `records`, whose own segments must follow each other from offset 0.
    pub fn of<'a>(records: impl IntoIterator<Item = &'a Record>) -> FrameTable {
        let mut table = TableWriter::default();
        records.into_iter().for_each(|record| table.push(record, Place::Frame { data_offset: 0 }));
        FrameTable(table.bytes().into())
    }

    /// Copies an encoded table, after checking each of its records.
    pub fn checked(bytes: &[u8]) -> Result<FrameTable, Fault> {
        let (mut reader, mut record) = (TableReader::default(), Record::blank());
        while reader.advance(bytes, Place::Frame { data_offset: 0 }, &mut record)? {}
        Ok(FrameTable(bytes.into()))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether it begins with an entry, or continues the piece that is `open`.
    pub fn may_follow(&self, open: Option<&(EntryPath, Piece)>) -> bool {
        let Some(first) = self.records(0).next() else { return false };
        first.head.is_some() || open.is_some_and(|open| first.continues(open))
    }

    /// How many bytes of files its records cover.
    pub fn file_bytes(&self) -> u64 {
        let (mut records, mut bytes) = (self.records(0), 0u64);
        while let Some(record) = records.advance() {
            bytes = bytes.saturating_add(record.piece.span());
        }
        bytes
    }

    /// Its records, for a frame whose data starts at `data_offset`.
    pub fn records(&self, data_offset: u64) -> FrameRecords<'_> {
        FrameRecords {
            table: &self.0,
            data_offset,
            reader: TableReader::for_sound_table(),
            record: Record::blank(),
        }
    }
}

/// An iterator that decodes the records of a [`FrameTable`].
pub struct FrameRecords<'a> {
    table: &'a [u8],
    data_offset: u64,
    reader: TableReader,
    record: Record,
}

impl FrameRecords<'_> {
    /// Lends the next record, which spares the clone that [`Iterator::next`] makes. The caller must not
    /// change its path, since the next path is decoded from it.
    pub fn advance(&mut self) -> Option<&mut Record> {
        let place = Place::Frame { data_offset: self.data_offset };
        let found = self.reader.advance(self.table, place, &mut self.record).expect("the table is sound");
        found.then_some(&mut self.record)
    }
}

impl Iterator for FrameRecords<'_> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        self.advance().cloned()
    }
}
