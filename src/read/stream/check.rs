//! Checking every byte of an archive: its parts in parallel, and how they fit together on the calling thread.

use std::cell::RefCell;

use super::auditor::{Auditor, Parsed};
use super::feed::ends_early;
use super::parts::{Cut, Part, Parts};
use super::tape::Tape;
use crate::format::{Features, PartHead, PartKind, Piece, Record, RecordHasher};
use crate::io::Input;

use crate::read::indexed::Archive;
use crate::read::piece::{Data, PieceReader};
use crate::run::{Damage, Run, Stage};
use crate::util::{Buffer, Error, ErrorKind, Name, Pool, Result, check_crc, require};

/// How a verdict ends.
pub const THE_REST_IS_SOUND: &str = "the rest of what could be read is sound";

/// A piece is decoded this much at a time, so that its bytes stay in the processor's cache.
const STEP: u64 = 128 << 10;
const SMALL_TABLE_LEN: usize = 16 << 10;
const SMALL_TABLES_PER_TASK: usize = 2;

/// The part of the checking that one process does.
pub struct Share<F> {
    /// Only one process checks how the parts fit together.
    pub checks_structure: bool,
    pub takes_frame: F,
}

pub fn check_archive(
    run: &Run<'_>,
    input: Input<'_>,
    mut share: Share<impl FnMut(&Part) -> bool>,
) -> Result<()> {
    if let (Some(source), true) = (input.source(), run.progress.wants_total()) {
        run.progress.set_total(Archive::on(source.clone()).ok().map(|archive| archive.file_bytes()));
    }
    let (mut auditor, parts) = (Auditor::new(input.name.clone()), Parts::new(Tape::of_input(input))?);
    let checker = Checker {
        archive: parts.name().clone(),
        features: parts.features,
        hasher: auditor.hasher().clone(),
        readers: PieceReader::pool(run.kernel),
        buffers: Pool::default(),
    };
    let mut takes = |part: &Part| part.head.kind < PartKind::Leaf && (share.takes_frame)(part);
    let chores = parts.filter_map(|cut| {
        let decodes = matches!(&cut, Ok(Cut::Part(part, _)) if takes(part));
        (decodes || share.checks_structure || cut.is_err()).then_some(Chore { cut, decodes })
    });
    // Freeing records would be a fifth of this thread's work, so the next task does it.
    let spent = RefCell::new(Vec::new());
    let tasks = grouped(chores).map(|group| {
        let (checker, spent) = (checker.clone(), spent.take());
        move || {
            drop(spent);
            group.into_iter().map(|chore| checker.check(chore)).collect::<Vec<_>>()
        }
    });
    let mut unfinished = None;
    for checked in Stage::new(&run.workers).results(tasks).flatten() {
        let (mut damage, mut done) = (Vec::new(), 0);
        match checked? {
            Checked::Damage(error) => auditor.note(error),
            Checked::Part { parsed, damage_to_data } => {
                let records = parsed.frame_records().unwrap_or_default();
                if let Some(last) = records.last() {
                    unfinished = last.piece.more.then(|| last.path.clone());
                }
                if let Some(found) = damage_to_data {
                    records
                        .iter()
                        .filter(|record| record.head.is_some())
                        .for_each(|record| run.progress.entry(&record.path));
                    (damage, done) = (found, Record::total_span(records));
                }
                if share.checks_structure {
                    spent.borrow_mut().push(auditor.see(*parsed)?);
                }
            }
        }
        auditor.damage.drain(..).chain(damage).for_each(|damage| run.problems.damage(damage));
        run.progress.advance(done)?;
    }
    if let (Some(path), true) = (unfinished, share.checks_structure) {
        run.problems.lose(&path, ends_early());
    }
    Ok(())
}

struct Chore {
    cut: Result<Cut>,
    /// Otherwise only its table is read.
    decodes: bool,
}

/// A task for each frame that is decoded. What is only parsed is too little for one of its own.
fn grouped(chores: impl Iterator<Item = Chore>) -> impl Iterator<Item = Vec<Chore>> {
    let is_small = |chore: &Chore| {
        !chore.decodes && matches!(&chore.cut, Ok(Cut::Part(part, _)) if part.bytes.len() < SMALL_TABLE_LEN)
    };
    let mut chores = chores.peekable();
    std::iter::from_fn(move || {
        let mut group = vec![chores.next()?];
        group.extend(std::iter::from_fn(|| chores.next_if(is_small)).take(SMALL_TABLES_PER_TASK));
        Some(group)
    })
}

enum Checked {
    Part {
        parsed: Box<Parsed>,
        /// `None` unless it is a frame that was decoded here.
        damage_to_data: Option<Vec<Damage>>,
    },
    Damage(Error),
}

/// What a task needs.
#[derive(Clone)]
struct Checker {
    archive: Name,
    features: Features,
    hasher: RecordHasher,
    readers: Pool<PieceReader>,
    buffers: Pool<Buffer>,
}

impl Checker {
    fn check(&self, Chore { cut, decodes }: Chore) -> Result<Checked> {
        let (parsed, data) = match cut? {
            Cut::Part(part, data) => (Box::new(Parsed::new(part, &self.hasher)), data),
            Cut::Damage(error) => return Ok(Checked::Damage(error)),
        };
        let records = parsed.frame_records().filter(|_| decodes);
        let damage_to_data = records.map(|records| self.frame(&parsed.head, records, data)).transpose()?;
        Ok(Checked::Part { parsed, damage_to_data })
    }

    fn frame(&self, head: &PartHead, records: &[Record], data: Data) -> Result<Vec<Damage>> {
        let (reader, scratch) = (&mut self.readers.take(), &mut self.buffers.buffer());
        let (data_crc, mut damage) = (crc32fast::hash(reader.load(data)?), Vec::new());
        let mut with_data = records.iter().filter(|record| record.piece.len > 0).peekable();
        while let Some(Record { path, piece, .. }) = with_data.next() {
            let ends_segment = with_data.peek().is_none_or(|next| !next.piece.follows(piece));
            let mut outcome = check_piece(reader, scratch, piece);
            if ends_segment {
                outcome = outcome.and_then(|()| check_segment(reader, piece, self.features));
            }
            match outcome {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    damage.push(Damage { entry: Some(path.clone()), error })
                }
                outcome => outcome?,
            }
        }
        if let (Err(fault), true) = (check_crc(head.data_crc, data_crc), damage.is_empty()) {
            let consequence = records.first().map_or("no file is affected".into(), |first| {
                format!("the files in that frame, from {} on, still decode correctly", first.path)
            });
            damage.push(Damage {
                entry: None,
                error: Error::fault(fault, head.offset).so(consequence).about(&self.archive),
            });
        }
        Ok(damage)
    }
}

fn check_piece(reader: &mut PieceReader, scratch: &mut Buffer, piece: &Piece) -> Result<()> {
    let data = piece.data();
    for start in data.clone().step_by(STEP as usize) {
        scratch.clear();
        reader.read(&piece.clip(&(start..data.end.min(start + STEP))), scratch)?;
    }
    Ok(())
}

/// `piece` is the last that uses it.
fn check_segment(reader: &mut PieceReader, piece: &Piece, features: Features) -> Result<()> {
    let head = reader.head(&piece.segment)?;
    require(head.decoded_len() == piece.in_segment().end, "a segment holds bytes of no file")
        .and(require(
            features.lz || !head.uses_lz(),
            "a block has the lz method, which the header does not name",
        ))
        .map_err(|fault| Error::fault(fault, piece.segment.offset))
}
