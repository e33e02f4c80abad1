//! Finding a central directory from the end record after it.
//!
//! An end record is easily forged, and is often a little wrong. So what it says is only a guide to where to
//! look, and a directory counts as found when its headers are there.

use std::collections::HashSet;
use std::ops::Range;

use memchr::memmem;

use super::fields;
use super::records::{CentralHeader, End, LocalHeader, SEE_ZIP64, Signed, Zip64End, Zip64Locator};
use super::window::Window;
use crate::io::Source;
use crate::util::{Growing, Result};

/// How much is searched for a signature at a time. It is also the most extensible data that is searched past.
const STEP: u64 = 64 << 10;

/// A header of the central directory.
pub struct Listing {
    pub header: CentralHeader,
    name_and_extra: Box<[u8]>,
    pub size: u64,
    pub compressed_size: u64,
    /// Of the local header, as stated.
    pub offset: u64,
    /// Whether a later header has the same name, though its member may lie earlier.
    pub is_superseded: bool,
}

impl Listing {
    /// `None` unless a whole one begins at the start of `range` and ends within it.
    fn read(window: &mut Window, range: Range<u64>) -> Result<Option<Listing>> {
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
        Ok(Some(Listing { header, name_and_extra, size, compressed_size, offset, is_superseded: false }))
    }

    pub fn name(&self) -> &[u8] {
        &self.name_and_extra[..self.header.common.name_len.get().into()]
    }

    pub fn extra(&self) -> &[u8] {
        &self.name_and_extra[self.header.common.name_len.get().into()..]
    }
}

/// What an end record says, or the Zip64 record before it.
pub struct Claim {
    /// Where that record is, which is where the directory should end.
    position: u64,
    directory_offset: u64,
    directory_len: u64,
    pub count: u64,
    pub is_last_part: bool,
    /// As stated, so it may run past the end of the file.
    pub comment: Range<u64>,
}

/// Where a directory is, and what its offsets count from.
#[derive(Clone, Copy)]
pub struct Place {
    pub start: u64,
    /// It is not 0 if bytes were put before the zip file or taken from there, and its offsets left as they were.
    pub origin: i128,
    /// Whether the first member is where this puts it.
    pub is_confirmed: bool,
}

impl Place {
    /// `None` if that is before the start of the file.
    pub fn position_of(self, offset: u64) -> Option<u64> {
        (self.origin + i128::from(offset)).try_into().ok()
    }
}

pub struct Directory {
    pub claim: Claim,
    pub place: Place,
    /// In the order of their data.
    pub listings: Vec<Listing>,
    /// Whether the headers reach the end record.
    pub is_whole: bool,
}

impl Directory {
    /// From the first member to the end of the comment.
    pub fn extent(&self) -> Range<u64> {
        let first = self.listings.first().map(|first| self.place.position_of(first.offset).unwrap_or(0));
        first.unwrap_or(u64::MAX).min(self.place.start)..self.claim.comment.end
    }
}

pub struct Search {
    scan: Window,
    probe: Window,
    /// What is read through it counts towards the limit of the search.
    pub walk: Window,
}

impl Search {
    pub fn new(source: &Source) -> Search {
        Search { scan: Window::narrow(source), probe: Window::narrow(source), walk: Window::wide(source) }
    }

    /// Each of many false end records could have the whole file read again.
    fn has_read_too_much(&self) -> bool {
        let cost = self.scan.cost() + self.probe.cost() + self.walk.cost();
        cost / 4 > self.scan.source_len().saturating_add(64 << 20)
    }

    /// The last directory whose end record begins in `range`. Any 22 bytes can pass for a zip file without
    /// members, so one of those counts only if there is no other.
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
                    Some(directory) if directory.listings.is_empty() => empty = Some(directory),
                    Some(directory) => return Ok(Some(directory)),
                    None => {}
                }
            }
            end = start;
        }
        Ok(empty)
    }

    fn directory(&mut self, end_record: u64) -> Result<Option<Directory>> {
        let Some(claim) = self.claim(end_record)? else { return Ok(None) };
        let Some(place) = self.place(&claim)? else { return Ok(None) };
        let (mut listings, mut position) = (Vec::new(), place.start);
        while position < claim.position
            && let Some(listing) = Listing::read(&mut self.walk, position..claim.position)?
        {
            position += listing.header.full_len();
            listings.room_for(1, 16 + listing.name_and_extra.len())?.push(listing);
        }
        let is_whole = position == claim.position;
        if !is_whole {
            let next = self.probe.get(position, End::SIGNATURE.len() as u64)?;
            if next == End::SIGNATURE || next == Zip64End::SIGNATURE {
                // The directory has an end record of its own, and this one is a copy or a forgery.
                return Ok(None);
            }
        }
        sort_by_offset(&mut listings)?;
        Ok(Some(Directory { claim, place, listings, is_whole }))
    }

    fn claim(&mut self, position: u64) -> Result<Option<Claim>> {
        let Some(end) = End::parse(self.scan.get(position, End::LEN)?) else { return Ok(None) };
        let comment = position + End::LEN..position + End::LEN + u64::from(end.comment_len.get());
        if let Some(position) = self.zip64_position(position)?
            && let Some(end) = self.probe.record::<Zip64End>(position)?
        {
            return Ok(Some(Claim {
                position,
                directory_offset: end.directory_offset.get(),
                directory_len: end.directory_len.get(),
                count: end.count.get(),
                is_last_part: end.disk.get() > 0,
                comment,
            }));
        }
        Ok(Some(Claim {
            position,
            directory_offset: end.directory_offset.get().into(),
            directory_len: end.directory_len.get().into(),
            count: end.count.get().into(),
            is_last_part: end.disk.get() > 0,
            comment,
        }))
    }

    /// The locator's offset is wrong if the zip file has been moved, so it is tried last.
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

    fn place(&mut self, claim: &Claim) -> Result<Option<Place>> {
        let unconfirmed = |start, origin| Place { start, origin, is_confirmed: false };
        let adjacent = claim.position.checked_sub(claim.directory_len);
        let guesses = [
            // The record is right, though the whole zip file may have been moved.
            adjacent.map(|start| unconfirmed(start, i128::from(start) - i128::from(claim.directory_offset))),
            // The directory's length is wrong, or something follows the directory.
            Some(unconfirmed(claim.directory_offset, 0)),
            // The directory's offset is wrong.
            adjacent.map(|start| unconfirmed(start, 0)),
        ];
        if claim.count == 0 && claim.directory_len == 0 {
            return Ok(guesses[0]);
        }
        // If no guess is confirmed, the first member may be damaged, and that is for the caller to find.
        let mut fallback = None;
        for place in guesses.into_iter().flatten() {
            let Some(first) = Listing::read(&mut self.probe, place.start..claim.position)? else { continue };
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

/// Of two members with one name, the later in the directory counts, and that order is about to be lost.
fn sort_by_offset(listings: &mut [Listing]) -> Result<()> {
    if listings.is_sorted_by_key(|listing| listing.offset) {
        return Ok(());
    }
    let mut later = HashSet::new();
    for listing in listings.iter_mut().rev() {
        listing.is_superseded = !later.room_for_copy(listing.name())?.insert(listing.name().to_vec());
    }
    listings.sort_unstable_by_key(|listing| listing.offset);
    Ok(())
}
