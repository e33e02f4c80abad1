//! A mended archive, as ranges of the damaged file and of the bytes that were computed.

use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::discover::PlacedHead;
use super::mended::{Mended, Shortfall};
use crate::format::PartHead;
use crate::io::{Forgiving, ReadAt, Sink, Source};
use crate::util::{Buffer, Context, Growing, Result};

/// Computed bytes go to a temporary file each time that there are this many.
const MAX_HELD_LEN: usize = 32 << 20;

/// A range of the archive, and where its bytes are.
struct Stretch {
    range: Range<u64>,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// They are in the file, and have passed their checksums.
    Found { shift: i64 },
    /// They may be in the file. They end early, in zeros, if they would run into what was found after them.
    Guess { shift: i64, end_position: i64 },
    /// The shift leads to their position among the computed bytes.
    New { shift: i64 },
}

impl Stretch {
    fn shift_in_file(&self) -> Option<i64> {
        match self.origin {
            Origin::Found { shift } | Origin::Guess { shift, .. } => Some(shift),
            Origin::New { .. } => None,
        }
    }
}

/// Takes the ranges of an archive in any order. They must not overlap.
pub struct ViewBuilder {
    file: Arc<Forgiving>,
    /// The likeliest shift of what comes before the first group that was found.
    start_shift: i64,
    stretches: Vec<Stretch>,
    shortfalls: Vec<Shortfall>,
    new_len: u64,
    /// The last of the computed bytes. Any others are `spilled`.
    held: Vec<u8>,
    spilled: Option<Sink<'static>>,
    temporary_directory: PathBuf,
    is_secret: bool,
}

impl ViewBuilder {
    pub fn new(
        file: Arc<Forgiving>,
        start_shift: i64,
        temporary_directory: PathBuf,
        is_secret: bool,
    ) -> ViewBuilder {
        ViewBuilder {
            file,
            start_shift,
            stretches: Vec::new(),
            shortfalls: Vec::new(),
            new_len: 0,
            held: Vec::new(),
            spilled: None,
            temporary_directory,
            is_secret,
        }
    }

    fn add(&mut self, range: Range<u64>, origin: Origin) -> Result<()> {
        match self.stretches.last_mut() {
            Some(last) if last.range.end == range.start && last.origin == origin => {
                last.range.end = range.end
            }
            _ => self.stretches.room()?.push(Stretch { range, origin }),
        }
        Ok(())
    }

    pub fn add_found(&mut self, range: Range<u64>, shift: i64) -> Result<()> {
        self.add(range, Origin::Found { shift })
    }

    pub fn add_guess(&mut self, range: Range<u64>, shift: i64) -> Result<()> {
        self.add(range, Origin::Guess { shift, end_position: i64::MAX })
    }

    pub fn add_new(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.add(
            offset..offset + bytes.len() as u64,
            Origin::New { shift: self.new_len as i64 - offset as i64 },
        )?;
        self.new_len += bytes.len() as u64;
        self.held.room_for(bytes.len(), 0)?.extend_from_slice(bytes);
        if self.held.len() >= MAX_HELD_LEN { self.spill() } else { Ok(()) }
    }

    pub fn add_shortfall(&mut self, shortfall: Shortfall) -> Result<()> {
        self.shortfalls.room()?.push(shortfall);
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        let sink = match &mut self.spilled {
            Some(sink) => sink,
            None => self.spilled.insert(Sink::temporary(&self.temporary_directory, self.is_secret)?),
        };
        sink.write_all(&self.held).context("write", &sink.name)?;
        self.held.clear();
        Ok(())
    }

    /// Guesses at the ranges that no group has, up to `len` or else to the end of the file.
    fn fill_gaps(&mut self, len: Option<u64>) -> Result<()> {
        self.stretches.sort_by_key(|stretch| stretch.range.start);
        let (mut gaps, mut end, mut shift) = (Vec::new(), 0, self.start_shift);
        for stretch in &self.stretches {
            gaps.room()?.push((end..stretch.range.start, shift));
            (end, shift) = (stretch.range.end, stretch.shift_in_file().unwrap_or(shift));
        }
        gaps.push((end..len.unwrap_or(self.file.len().saturating_add_signed(-shift)), shift));
        for (range, shift) in gaps.into_iter().filter(|(range, _)| !range.is_empty()) {
            self.add_guess(range.clone(), shift)?;
            self.add_shortfall(Shortfall { range, lack: None })?;
        }
        self.stretches.sort_by_key(|stretch| stretch.range.start);
        if len.is_none() {
            self.shortfalls.pop_if(|last| last.range.start == end);
            self.add_shortfall(Shortfall { range: end..Shortfall::UNKNOWN_END, lack: None })?;
        }
        self.shortfalls.sort_by_key(|shortfall| shortfall.range.start);

        let mut next_found = i64::MAX;
        for stretch in self.stretches.iter_mut().rev() {
            match &mut stretch.origin {
                Origin::Found { shift } => next_found = stretch.range.start as i64 + *shift,
                Origin::Guess { end_position, .. } => *end_position = next_found,
                Origin::New { .. } => {}
            }
        }
        Ok(())
    }

    /// The positions of the archive's start and end, going by the first and the last bytes that were found.
    fn extent(&self) -> Range<i64> {
        let found_shift = |stretch: &Stretch| match stretch.origin {
            Origin::Found { shift } => Some(shift),
            Origin::Guess { .. } | Origin::New { .. } => None,
        };
        let mut shifts = self.stretches.iter().filter_map(found_shift);
        let first = shifts.next().unwrap_or(self.start_shift);
        let len = self.stretches.last().map_or(0, |last| last.range.end);
        first..len as i64 + shifts.next_back().unwrap_or(first)
    }

    /// `len` is the archive's length, if the parity gave it. Returns `None` if any of the file's `heads` belongs to an
    /// archive that starts before this one. The parity is then that of a second archive, or of one stored in another.
    pub fn finish(mut self, len: Option<u64>, heads: &[PlacedHead]) -> Result<Option<Mended>> {
        self.fill_gaps(len)?;
        let (extent, name) = (self.extent(), self.file.name().clone());
        let has_shifts = self.stretches.iter().filter_map(Stretch::shift_in_file).any(|shift| shift != 0);
        if self.spilled.is_some() {
            self.spill()?;
        }
        let new = match &mut self.spilled {
            Some(sink) => sink.restart()?.expect("it is a file"),
            None => Source::new(self.held, name.clone())?,
        };
        let archive = Source::new(View { file: self.file.clone(), new, stretches: self.stretches }, name)?;
        let (mut own, mut is_followed) = (Buffer::default(), false);
        for placed in heads.iter().filter(|placed| !extent.contains(&placed.position)) {
            own.clear();
            archive.read(placed.head.offset..placed.head.offset + PartHead::LEN as u64, &mut own)?;
            let is_own = PartHead::read(&own) == Ok(placed.head);
            if !is_own && placed.shift() <= extent.start {
                return Ok(None);
            }
            is_followed |= !is_own;
        }
        let (restored_bytes, shortfalls) = (self.new_len, self.shortfalls);
        Ok(Some(Mended {
            archive,
            restored_bytes,
            shortfalls,
            file: self.file,
            extent,
            has_shifts,
            is_followed,
        }))
    }
}

struct View {
    file: Arc<Forgiving>,
    new: Source,
    /// They are in order, and leave no gap.
    stretches: Vec<Stretch>,
}

impl ReadAt for View {
    fn size(&self) -> io::Result<u64> {
        Ok(self.stretches.last().map_or(0, |last| last.range.end))
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        let mut stretches =
            self.stretches[self.stretches.partition_point(|it| it.range.end <= offset)..].iter();
        while !buffer.is_empty() {
            let stretch = stretches.next().ok_or(io::ErrorKind::UnexpectedEof)?;
            let len = (stretch.range.end - offset).min(buffer.len() as u64);
            let part = buffer.split_off_mut(..len as usize).expect("it is no longer than the buffer");
            match stretch.origin {
                Origin::Found { shift } => self.file.read_padded(part, offset as i64 + shift)?,
                Origin::Guess { shift, end_position } => {
                    let position = offset as i64 + shift;
                    let (kept, rest) = part
                        .split_at_mut(end_position.saturating_sub(position).clamp(0, len as i64) as usize);
                    self.file.read_padded(kept, position)?;
                    rest.fill(0);
                }
                Origin::New { shift } => {
                    self.new.bytes().read_exact_at(part, (offset as i64 + shift) as u64)?
                }
            }
            offset += len;
        }
        Ok(())
    }
}
