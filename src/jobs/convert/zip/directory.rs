//! Finding a central directory from the end record after it.
//!
//! An end record is easily forged, and is often a little wrong. So what it says is only a guide to where to
//! look, and a directory counts as found when its headers are there.

use std::collections::HashSet;
use std::ops::Range;

use memchr::memmem;

use super::fields;
use super::records::{CentralHeader, End, HasSignature, LocalHeader, SEE_ZIP64, Zip64End, Zip64Locator};
use super::window::Window;
use crate::io::Source;
use crate::util::{Growing, Result};

/// How much is searched for a signature at a time. It is also the most extensible data that is searched past.
const STEP: u64 = 64 << 10;

/// A header of the central directory.
pub struct CentralEntry {
    pub header: CentralHeader,
    name_and_extra: Box<[u8]>,
    pub size: u64,
    pub compressed_size: u64,
    /// The stated offset of the local header.
    pub offset: u64,
    /// Whether a later header has the same name, though its member may lie earlier.
    pub is_superseded: bool,
}

impl CentralEntry {
    /// Reads the header at the start of `range`. Returns `None` unless a whole one lies within it.
    fn read(window: &mut Window, range: Range<u64>) -> Result<Option<CentralEntry>> {
        let Some(header) = window.record::<CentralHeader>(range.start)? else { return Ok(None) };
        if range.start + header.full_len() > range.end {
            return Ok(None);
        }
        let (name_len, extra_len) = (header.common.name_len.get(), header.common.extra_len.get());
        let name_and_extra: Box<[u8]> =
            window.get(range.start + CentralHeader::LEN, u64::from(name_len) + u64::from(extra_len))?.into();
        let mut wide = fields::zip64_values(&name_and_extra[name_len.into()..]);
        let [size, compressed_size, offset] =
            [header.common.size, header.common.compressed_size, header.offset].map(|narrow| {
                match narrow.get() {
                    SEE_ZIP64 => wide.next().unwrap_or(SEE_ZIP64.into()),
                    value => value.into(),
                }
            });
        drop(wide);
        Ok(Some(CentralEntry { header, name_and_extra, size, compressed_size, offset, is_superseded: false }))
    }

    pub fn name(&self) -> &[u8] {
        &self.name_and_extra[..self.header.common.name_len.get().into()]
    }

    pub fn extra(&self) -> &[u8] {
        &self.name_and_extra[self.header.common.name_len.get().into()..]
    }
}

/// What an end record says, or the Zip64 record before it.
pub struct EndInfo {
    /// The position of that record, which is where the directory should end.
    position: u64,
    directory_offset: u64,
    directory_len: u64,
    pub count: u64,
    pub is_last_part: bool,
    /// The comment's stated range, which may run past the end of the file.
    pub comment: Range<u64>,
}

/// Where a directory is, and what its offsets count from.
#[derive(Clone, Copy)]
pub struct Place {
    pub start: u64,
    /// The position that offsets count from. It is not 0 if bytes were added or removed before the zip file
    /// without its offsets being updated.
    pub origin: i128,
    /// Whether the first member is where this puts it.
    pub is_confirmed: bool,
}

impl Place {
    /// Converts a stated offset to a position. Returns `None` if that is before the start of the file.
    pub fn position_of(self, offset: u64) -> Option<u64> {
        (self.origin + i128::from(offset)).try_into().ok()
    }
}

pub struct Directory {
    pub end_info: EndInfo,
    pub place: Place,
    /// The headers, in the order of their members' data.
    pub entries: Vec<CentralEntry>,
    /// Whether the headers reach the end record.
    pub is_whole: bool,
}

impl Directory {
    /// Returns the range from the first member to the end of the comment.
    pub fn extent(&self) -> Range<u64> {
        let first = self.entries.first().map(|first| self.place.position_of(first.offset).unwrap_or(0));
        first.unwrap_or(u64::MAX).min(self.place.start)..self.end_info.comment.end
    }
}

/// A search for central directories, with a limit on how much it may read.
pub struct Search {
    scan: Window,
    probe: Window,
    /// The window for sequential reads. What a caller reads through it counts towards the limit too.
    pub walk: Window,
}

impl Search {
    pub fn new(source: &Source) -> Search {
        Search {
            scan: Window::random(source),
            probe: Window::random(source),
            walk: Window::sequential(source),
        }
    }

    /// Whether the search is past its limit. Without one, each of many false end records could have the whole
    /// file read again.
    fn has_read_too_much(&self) -> bool {
        let cost = self.scan.cost() + self.probe.cost() + self.walk.cost();
        cost / 4 > self.scan.source_len().saturating_add(64 << 20)
    }

    /// Returns the last directory whose end record begins in `range`. Any 22 bytes can pass for a zip file
    /// without members, so one of those counts only if there is no other.
    pub fn last_in(&mut self, range: Range<u64>) -> Result<Option<Directory>> {
        let (mut end, mut empty) = (range.end, None);
        while end > range.start {
            let start = end.saturating_sub(STEP).max(range.start);
            let bytes = self.scan.get(start, end - start + End::SIGNATURE.len() as u64 - 1)?;
            let found: Vec<_> = memmem::rfind_iter(bytes, &End::SIGNATURE).collect();
            for at in found {
                if self.has_read_too_much() {
                    return Ok(None);
                }
                match self.directory(start + at as u64)? {
                    Some(directory) if directory.entries.is_empty() => empty = Some(directory),
                    Some(directory) => return Ok(Some(directory)),
                    None => {}
                }
            }
            end = start;
        }
        Ok(empty)
    }

    fn directory(&mut self, end_record: u64) -> Result<Option<Directory>> {
        let Some(end_info) = self.end_info(end_record)? else { return Ok(None) };
        let Some(place) = self.place(&end_info)? else { return Ok(None) };
        let (mut entries, mut position) = (Vec::new(), place.start);
        while position < end_info.position
            && let Some(entry) = CentralEntry::read(&mut self.walk, position..end_info.position)?
        {
            position += entry.header.full_len();
            entries.room_for(1, 16 + entry.name_and_extra.len())?.push(entry);
        }
        let is_whole = position == end_info.position;
        if !is_whole {
            let next = self.probe.get(position, End::SIGNATURE.len() as u64)?;
            if next == End::SIGNATURE || next == Zip64End::SIGNATURE {
                // The directory has an end record of its own, and this one is a copy or a forgery.
                return Ok(None);
            }
        }
        sort_by_offset(&mut entries)?;
        Ok(Some(Directory { end_info, place, entries, is_whole }))
    }

    fn end_info(&mut self, position: u64) -> Result<Option<EndInfo>> {
        let Some(end) = End::parse(self.scan.get(position, End::LEN)?) else { return Ok(None) };
        let comment = position + End::LEN..position + End::LEN + u64::from(end.comment_len.get());
        if let Some(position) = self.zip64_position(position)?
            && let Some(end) = self.probe.record::<Zip64End>(position)?
        {
            return Ok(Some(EndInfo {
                position,
                directory_offset: end.directory_offset.get(),
                directory_len: end.directory_len.get(),
                count: end.count.get(),
                is_last_part: end.disk.get() > 0,
                comment,
            }));
        }
        Ok(Some(EndInfo {
            position,
            directory_offset: end.directory_offset.get().into(),
            directory_len: end.directory_len.get().into(),
            count: end.count.get().into(),
            is_last_part: end.disk.get() > 0,
            comment,
        }))
    }

    /// Finds the Zip64 end record. The locator's offset is wrong if the zip file has been moved, so it is
    /// tried last.
    fn zip64_position(&mut self, end_record: u64) -> Result<Option<u64>> {
        let Some(limit) = end_record.checked_sub(Zip64Locator::LEN) else { return Ok(None) };
        let Some(locator) = self.scan.record::<Zip64Locator>(limit)? else { return Ok(None) };
        let start = limit.saturating_sub(STEP);
        let before = self.probe.get(start, limit - start)?;
        let adjacent = memmem::rfind_iter(before, &Zip64End::SIGNATURE).find(|&at| {
            let len = (before.len() - at) as u64;
            Zip64End::parse(&before[at..])
                .is_some_and(|end| len == Zip64End::LEN || end.rest_len.get() == len - Zip64End::HEAD_LEN)
        });
        let stated = Some(locator.offset.get()).filter(|&offset| offset < limit);
        Ok(adjacent.map(|at| start + at as u64).or(stated))
    }

    fn place(&mut self, end_info: &EndInfo) -> Result<Option<Place>> {
        let unconfirmed = |start, origin| Place { start, origin, is_confirmed: false };
        let adjacent = end_info.position.checked_sub(end_info.directory_len);
        let guesses = [
            // The record is right, though the whole zip file may have been moved.
            adjacent
                .map(|start| unconfirmed(start, i128::from(start) - i128::from(end_info.directory_offset))),
            // The directory's length is wrong, or something follows the directory.
            Some(unconfirmed(end_info.directory_offset, 0)),
            // The directory's offset is wrong.
            adjacent.map(|start| unconfirmed(start, 0)),
        ];
        if end_info.count == 0 && end_info.directory_len == 0 {
            return Ok(guesses[0]);
        }
        // If no guess is confirmed, the first member may be damaged, and that is for the caller to find.
        let mut fallback = None;
        for place in guesses.into_iter().flatten() {
            let Some(first) = CentralEntry::read(&mut self.probe, place.start..end_info.position)? else {
                continue;
            };
            if let Some(position) = place.position_of(first.offset)
                && self.probe.record::<LocalHeader>(position)?.is_some()
            {
                return Ok(Some(Place { is_confirmed: true, ..place }));
            }
            fallback.get_or_insert(place);
        }
        Ok(fallback)
    }
}

/// Sorts by offset, and first marks superseded members. Of two with one name, the later in the directory
/// counts, and sorting loses that order.
fn sort_by_offset(entries: &mut [CentralEntry]) -> Result<()> {
    if entries.is_sorted_by_key(|entry| entry.offset) {
        return Ok(());
    }
    let mut later = HashSet::new();
    for entry in entries.iter_mut().rev() {
        entry.is_superseded = !later.room_for_copy(entry.name())?.insert(entry.name().to_vec());
    }
    entries.sort_unstable_by_key(|entry| entry.offset);
    Ok(())
}
