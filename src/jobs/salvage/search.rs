//! Finding an archive's own parts among damaged bytes.
//!
//! Each part states its offset, so its *shift*, that offset less where it was found, is the number
//! of bytes lost from the start of the archive. A part of a `.phz` stored inside has a smaller
//! shift, as that file starts further in.

use std::io;

use crate::format::{
    Feature, Features, Footer, HEADER_LEN, Page, PartHead, PartKind, Record, RecordLog, Settings,
    check_header,
};
use crate::io::{Forgiving, ReadAt, Source};
use crate::run::Run;
use crate::util::{Buffer, Error, ErrorKind, Growing, Result, cancel};

const SEARCH_LEN: u64 = 4 << 20;

/// What the search found in a damaged archive.
pub struct Recovered {
    /// The archive at its true offsets.
    pub source: Source,
    /// How many bytes are missing from its start.
    pub shift: u64,
    pub settings: Settings,
    /// The records of every sound frame, then those of every sound leaf.
    pub records: RecordLog,
    /// Warnings that entries may have been lost whose names are unknown.
    pub unnamed_losses: Vec<Error>,
}

/// A damaged archive moved by its shift. What is missing or unreadable reads as zeros.
struct Shifted {
    file: Forgiving,
    shift: u64,
}

impl ReadAt for Shifted {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.len() + self.shift)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_padded(buffer, offset.wrapping_sub(self.shift) as i64)
    }
}

pub fn shifted(source: &Source, shift: u64) -> Result<Source> {
    Source::new(Shifted { file: Forgiving::new(source.clone()), shift }, source.name.clone())
}

/// Returns every sound head that does not lie within another's part, each with its position. Also returns the
/// position of the last sound head of any kind.
fn heads(run: &Run<'_>, source: &Source) -> Result<(Vec<(u64, PartHead)>, u64)> {
    let (mut heads, mut window, mut covered_to) = (Vec::new(), Buffer::default(), 0);
    let mut last_found = 0;
    run.progress.start_pass(source.len);
    for start in (0..source.len).step_by(SEARCH_LEN as usize) {
        run.progress.pass_over(SEARCH_LEN.min(source.len - start))?;
        window.clear();
        source.read(start..start + SEARCH_LEN + PartHead::LEN as u64 - 1, &mut window)?;
        for at in memchr::memmem::find_iter(&window, &PartHead::MAGIC) {
            let Ok(head) = PartHead::read(&window[at..]) else { continue };
            let (position, len) = (start + at as u64, head.data().end - head.offset);
            last_found = position;
            // A part with a negative shift is not the archive's own, and must not hide those that are.
            if head.offset >= position && position + len > covered_to {
                covered_to = position + len;
                heads.room()?.push((position, head));
            }
        }
    }
    Ok((heads, last_found))
}

fn shift_of((position, head): &(u64, PartHead)) -> u64 {
    head.offset - position
}

pub fn search(run: &Run<'_>, damaged: Source) -> Result<Recovered> {
    let (unmoved, mut part) = (shifted(&damaged, 0)?, Buffer::default());
    unmoved.read(0..512, &mut part)?;
    let header = check_header(&part);
    let is_unreadable = |error: &Error| matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::NoKey);
    if let Some(refusal) = header.clone().err().filter(is_unreadable) {
        return Err(refusal.about(&damaged.name));
    }
    let (mut heads, last_found) = heads(run, &unmoved)?;
    let footer = heads.last().filter(|(position, head)| {
        head.kind == PartKind::Footer && position + Footer::LEN as u64 == damaged.len
    });
    let first = heads.first().filter(|(position, head)| {
        header.is_ok() && (*position, head.offset) == (HEADER_LEN as u64, HEADER_LEN as u64)
    });
    let Some(shift) = footer.or(first).map(shift_of).or(heads.iter().map(shift_of).max()) else {
        let nothing = Error::new(ErrorKind::Damaged, "no intact part of a phz archive is in it")
            .with_hint("check that this is the right file");
        return Err(nothing.about(&damaged.name));
    };
    heads.retain(|head| shift_of(head) == shift);
    // Parts that overlap could each repeat the same bytes, without bound.
    heads.dedup_by(|next, kept| next.1.offset < kept.1.data().end);

    let own_end = heads
        .iter()
        .find(|(_, head)| head.kind == PartKind::Footer)
        .map(|(position, _)| position + Footer::LEN as u64);
    let second_archive = own_end.filter(|&end| end <= last_found).map(|end| {
        let what =
            format_args!("another archive follows this one and is left out; `tail -c +{}` gets it", end + 1);
        Error::new(ErrorKind::Damaged, what).about(&damaged.name)
    });

    let mut source = shifted(&damaged, shift)?;
    source.has_references = header.is_ok_and(|features| features.contains(Feature::Dedup));
    part.clear();
    source.read(HEADER_LEN as u64..(HEADER_LEN + Settings::MAX_LEN) as u64, &mut part)?;
    let (settings, mut records) = (Settings::read(&part), RecordLog::default());
    // Either all the frames or all the leaves name every entry.
    let (mut frames_end, mut frames_are_whole) = (HEADER_LEN as u64, false);
    let (mut indexed, mut index_is_whole) = (0, false);
    for (_, head) in heads {
        cancel::check()?;
        part.clear();
        source.read(head.offset..head.data().start, &mut part)?;
        let found = match head.kind {
            PartKind::Extension => Ok(Vec::new()),
            PartKind::Frame => head.frame_records(&part, Features::all()),
            PartKind::Leaf => {
                frames_are_whole |= head.offset == frames_end;
                let Ok(Page::Leaf(leaf)) = Page::read(&head, &part) else { continue };
                indexed += leaf.iter().filter(|record| record.head.is_some()).count() as u64;
                Ok(leaf)
            }
            PartKind::Branch => continue,
            PartKind::Footer => {
                let Ok(footer) = Footer::read_at(&part, head.offset) else { continue };
                (frames_are_whole, index_is_whole) =
                    (footer.index_offset == frames_end, footer.entries == indexed);
                continue;
            }
        };
        let Ok(found) = found else { continue };
        source.has_references |= found.iter().any(Record::is_reference);
        found.iter().try_for_each(|record| records.push(record))?;
        if head.offset == frames_end && head.kind < PartKind::Leaf {
            frames_end = head.data().end;
        }
    }
    let unnamed_loss = (!frames_are_whole && !index_is_whole).then(|| {
        let what = format_args!("entries stored at or after byte {frames_end} may be lost without a name, as the index is damaged too");
        Error::new(ErrorKind::Damaged, what).about(&damaged.name)
    });
    Ok(Recovered {
        source,
        shift,
        settings,
        records,
        unnamed_losses: unnamed_loss.into_iter().chain(second_archive).collect(),
    })
}
