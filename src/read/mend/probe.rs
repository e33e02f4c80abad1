//! Telling whether a damaged archive has parity, without reading all of it.

use std::fmt;

use super::encrypted;
use crate::format::{Footer, HEADER_LEN, MAX_SHARD_LEN, ParityTable, PartHead, Settings};
use crate::io::{Input, Source};
use crate::util::{Buffer, Error, ErrorKind, Hint, hint_of};

const START_LEN: usize = HEADER_LEN + Settings::MAX_LEN;
/// Enough for a few whole parts.
const TAIL_LEN: u64 = 4 * (MAX_SHARD_LEN + ParityTable::MAX_LEN) as u64;
/// The system's error number for a sector that cannot be read: `ERROR_CRC` or `EIO`.
const UNREADABLE: i32 = if cfg!(windows) { 23 } else { 5 };

/// A way to learn, after a job has consumed its input, whether that had parity.
pub struct ParityProbe(Evidence);

enum Evidence {
    /// It is read only if the question is asked.
    Source(Source),
    StartOfStream(Vec<u8>),
}

impl fmt::Debug for ParityProbe {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ParityProbe").finish_non_exhaustive()
    }
}

impl ParityProbe {
    /// On a stream, this waits for the header and the settings, but does not consume them.
    pub fn of(input: &mut Input<'_>) -> ParityProbe {
        if let Some(source) = input.source() {
            return ParityProbe::of_source(source);
        }
        // The job will meet any error again.
        let mut peek = |len| input.peek(len).unwrap_or_default();
        let head = peek(HEADER_LEN + PartHead::LEN);
        let len = HEADER_LEN + Settings::len_after(head.get(HEADER_LEN..).unwrap_or_default());
        ParityProbe(Evidence::StartOfStream(peek(len)))
    }

    pub(crate) fn of_source(source: &Source) -> ParityProbe {
        ParityProbe(Evidence::Source(source.clone()))
    }

    /// Whether `error` is for damage of a kind that parity may undo, and does not yet speak of parity.
    pub fn applies_to(error: &Error) -> bool {
        let is_damage = match hint_of(error) {
            Some(Hint::Salvage | Hint::CheckArgumentsOrSalvage | Hint::UpdateDamaged) => true,
            // A few bytes before the header look like a change of encoding.
            Some(Hint::Text(_)) => error.kind() == ErrorKind::NotAnArchive,
            _ => false,
        };
        let cause =
            std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<Error>()).unwrap_or(error);
        is_damage || (cause.raw_os_error() == Some(UNREADABLE) && cause.summary().starts_with("cannot read"))
    }

    /// Returns the advice for a damaged archive, if it has parity.
    pub fn advice(&self) -> Option<String> {
        self.finds_parity().then(|| Hint::Repair.for_command().into_owned())
    }

    /// Whether the settings name parity or, if they are lost, a part of it lies before the index or at the end.
    pub(crate) fn finds_parity(&self) -> bool {
        let source = match &self.0 {
            Evidence::StartOfStream(start) => return names_parity(start),
            Evidence::Source(source) => source
                .age_file()
                .and_then(|file| encrypted::unchecked(file).ok())
                .unwrap_or_else(|| source.clone()),
        };
        let read = |end: u64, len: u64| {
            let mut bytes = Buffer::default();
            // What cannot be read is no evidence.
            let _ = source.read(end.saturating_sub(len)..end, &mut bytes);
            bytes
        };
        if names_parity(&read(START_LEN as u64, START_LEN as u64)) {
            return true;
        }
        let footer = read(source.len, Footer::LEN as u64);
        let index_len = PartHead::read(&footer)
            .and_then(|head| Ok(head.data().end - Footer::read_at(&footer, head.offset)?.index_offset));
        has_parity_part(&read(source.len.saturating_sub(index_len.unwrap_or(0)), TAIL_LEN), index_len.is_ok())
    }
}

fn names_parity(start: &[u8]) -> bool {
    Settings::read(start.get(HEADER_LEN..).unwrap_or_default()).parity.is_some()
}

/// With `ends_there`, the part's group must end where `bytes` do, which that of a stored archive does not.
fn has_parity_part(bytes: &[u8], ends_there: bool) -> bool {
    memchr::memmem::find_iter(bytes, &PartHead::MAGIC).any(|at| {
        let Ok(head) = PartHead::read(&bytes[at..]) else { return false };
        let Ok(table) = head.table(&bytes[at..]).and_then(|table| ParityTable::read(&head, table)) else {
            return false;
        };
        !ends_there
            || table.group.part_offset(table.group.size.count) - head.offset == (bytes.len() - at) as u64
    })
}
