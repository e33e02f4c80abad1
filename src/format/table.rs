//! Tables of records, each coded against the one before.

use super::fields::{Context, Place, take_u32};
use super::path::common_prefix;
use super::{EntryPath, Record, limits};
use crate::util::varint::{put, put_bytes, take_bytes};
use crate::util::{Fault, require};

/// Front-codes paths: writes how many bytes each shares with the one before, and then the rest.
#[derive(Debug, Default)]
pub(super) struct PathWriter {
    previous: Vec<u8>,
    /// The total length of the paths so far, which [`limits::PATH_EXPANSION`] bounds.
    expanded: usize,
}

impl PathWriter {
    /// Appends `path` to `out`, which must hold the whole table so far.
    pub fn put(&mut self, out: &mut Vec<u8>, path: &EntryPath) {
        let path = path.as_bytes();
        self.expanded += path.len();
        let within_limit = self.expanded <= limits::PATH_EXPANSION * out.len();
        let shared = if within_limit { common_prefix(&self.previous, path) } else { 0 };
        put(out, shared as u64);
        put_bytes(out, &path[shared..]);
        self.previous.truncate(shared);
        self.previous.extend_from_slice(&path[shared..]);
    }
}

/// A front-coded path: the first `kept` bytes of the path before it, and then `rest`.
#[derive(Clone, Copy)]
pub(super) struct PathStep<'a> {
    pub kept: usize,
    pub rest: &'a [u8],
}

/// Decodes the paths that a [`PathWriter`] wrote. The limits on a table keep its numbers within 32 bits.
#[derive(Clone, Debug, Default)]
pub(super) struct PathReader {
    previous_len: u32,
    expanded: u32,
    /// Whether the paths are known to be valid, so that checking them can be skipped.
    is_known_sound: bool,
}

impl PathReader {
    /// Turns the table's previous `path` into its next. `input` is what is left of `table_len` bytes.
    #[inline(always)]
    pub fn take(&mut self, input: &mut &[u8], table_len: usize, path: &mut EntryPath) -> Result<(), Fault> {
        let step = self.step(input, table_len)?;
        Ok(path.replace_suffix(step.kept, step.rest, self.is_known_sound)?)
    }

    /// Like [`take`](Self::take), but it neither builds the path nor checks its bytes.
    #[inline(always)]
    fn step<'a>(&mut self, input: &mut &'a [u8], table_len: usize) -> Result<PathStep<'a>, Fault> {
        let step = PathStep { kept: take_u32(input, self.previous_len)? as usize, rest: take_bytes(input)? };
        self.previous_len = (step.kept + step.rest.len()) as u32;
        self.expanded = self.expanded.saturating_add(self.previous_len);
        require(
            self.expanded as usize <= limits::PATH_EXPANSION * (table_len - input.len()),
            "a table's paths expand past the limit",
        )?;
        Ok(step)
    }
}

/// Builds one table.
#[derive(Debug, Default)]
pub struct TableWriter {
    bytes: Vec<u8>,
    paths: PathWriter,
    context: Context,
}

impl TableWriter {
    pub fn push(&mut self, record: &Record, place: Place) {
        self.paths.put(&mut self.bytes, &record.path);
        self.context.put(&mut self.bytes, record, place == Place::Index);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads one table's records in turn into the same [`Record`], and so allocates next to nothing.
#[derive(Clone, Debug, Default)]
pub struct TableReader {
    read: u32,
    count: u32,
    paths: PathReader,
    context: Context,
}

impl TableReader {
    /// Makes a reader that does not check paths, for a table that was built from records or has been read
    /// before.
    pub(super) fn for_sound_table() -> TableReader {
        TableReader::default().without_path_checks()
    }

    /// Returns a copy that goes on from here, and does not check the paths again.
    pub(super) fn without_path_checks(&self) -> TableReader {
        TableReader { paths: PathReader { is_known_sound: true, ..self.paths }, ..self.clone() }
    }

    /// How many records it has read.
    pub(super) fn count(&self) -> usize {
        self.count as usize
    }

    pub(super) fn bytes_read(&self) -> usize {
        self.read as usize
    }

    /// Overwrites `record`, which holds the previous record, with the next. Returns `false` at the end. Each
    /// record is checked on its own, and not against the others.
    #[inline]
    pub fn advance(&mut self, table: &[u8], place: Place, record: &mut Record) -> Result<bool, Fault> {
        let Some(step) = self.next_path(table)? else { return Ok(false) };
        record.path.replace_suffix(step.kept, step.rest, self.paths.is_known_sound)?;
        self.take_fields(table, place, record).map(|()| true)
    }

    /// Begins the next record, if there is one. Its path is not checked, and its fields must be read next.
    #[inline(always)]
    pub(super) fn next_path<'a>(&mut self, table: &'a [u8]) -> Result<Option<PathStep<'a>>, Fault> {
        let mut rest = &table[self.bytes_read()..];
        if rest.is_empty() {
            return Ok(None);
        }
        self.count += 1;
        require(self.count() <= limits::TABLE_RECORDS, "a table has too many records")?;
        let step = self.paths.step(&mut rest, table.len())?;
        self.read = (table.len() - rest.len()) as u32;
        Ok(Some(step))
    }

    /// Overwrites all of `record` but its path.
    #[inline(always)]
    pub(super) fn take_fields(
        &mut self,
        table: &[u8],
        place: Place,
        record: &mut Record,
    ) -> Result<(), Fault> {
        let mut rest = &table[self.bytes_read()..];
        self.context.take(&mut rest, place, record)?;
        self.read = (table.len() - rest.len()) as u32;
        Ok(())
    }

    /// Checks the fields of a leaf's record without building it, and returns its position in its file.
    #[inline(always)]
    pub(super) fn skip_fields(&mut self, table: &[u8]) -> Result<u64, Fault> {
        let mut rest = &table[self.bytes_read()..];
        let fields = self.context.skim(&mut rest, Place::Index)?;
        self.read = (table.len() - rest.len()) as u32;
        Ok(fields.piece.position)
    }
}

pub(super) fn read_table(table: &[u8], place: Place) -> Result<Vec<Record>, Fault> {
    let (mut reader, mut record) = (TableReader::default(), Record::blank());
    let mut records = Vec::with_capacity((table.len() / 16).min(limits::TABLE_RECORDS));
    while reader.advance(table, place, &mut record)? {
        records.push(record.clone());
    }
    Ok(records)
}
