//! Checking every byte of an archive: its parts in parallel, and how they fit together on the calling thread.

use std::cell::RefCell;

use super::auditor::{Auditor, Parsed};
use super::damaged_data::{DamagedData, DamagedRange};
use super::feed::ends_early;
use super::forward::ForwardReader;
use super::parts::{Part, PartOrDamage, Parts};
use crate::codec::{Segment, crc32};
use crate::format::{Feature, Features, PartHead, PartKind, Piece, Record, RecordHasher};
use crate::io::Input;

use crate::read::indexed::Archive;
use crate::read::piece::{Data, PieceReader};
use crate::run::{Damage, Run, Stage};
use crate::util::{Buffer, Error, ErrorKind, Name, Pool, Result, check_crc, require};

/// The closing words of the error that sums up a failed verification.
pub const THE_REST_IS_SOUND: &str = "the rest of what could be read is sound";

/// A piece is decoded this much at a time, so that its bytes stay in the processor's cache.
const STEP: u64 = 128 << 10;
const SMALL_TABLE_LEN: usize = 16 << 10;
const SMALL_TABLES_PER_TASK: usize = 2;

/// The part of a check that one process performs.
pub struct CheckScope<F> {
    /// Only one process checks how the parts fit together.
    pub checks_structure: bool,
    /// Decides whether this process decodes a given frame or extension.
    pub takes_frame: F,
}

/// What a check has learnt, besides the damage.
pub struct Findings {
    /// How many parts are parity. Only their checksums have been checked.
    pub parity_parts: u64,
}

/// Checks the archive within the given scope, and reports any damage to `run`.
pub fn check_archive(
    run: &Run<'_>,
    input: Input<'_>,
    mut scope: CheckScope<impl FnMut(&Part) -> bool>,
) -> Result<Findings> {
    if let (Some(source), true) = (input.source(), run.progress.wants_total()) {
        run.progress.set_total(Archive::on(source.clone()).ok().map(|archive| archive.file_bytes()));
    }
    let parts = Parts::new(ForwardReader::of_input(input))?;
    let mut auditor = Auditor::new(parts.name().clone(), parts.features);
    // Any frame may refer to the damage that this process finds.
    let parses_all = scope.checks_structure || parts.features.contains(Feature::Dedup);
    let checker = Checker {
        archive: parts.name().clone(),
        features: parts.features,
        hasher: auditor.hasher().clone(),
        readers: PieceReader::pool(run.kernel),
        buffers: Pool::default(),
    };
    let mut takes = |part: &Part| part.head.kind < PartKind::Leaf && (scope.takes_frame)(part);
    let mut parity_parts = 0;
    let items = parts.filter_map(|unparsed| {
        parity_parts += u64::from(matches!(&unparsed, Ok(PartOrDamage::Part(part, _)) if part.is_parity()));
        let decodes = matches!(&unparsed, Ok(PartOrDamage::Part(part, _)) if takes(part));
        (decodes || parses_all || unparsed.is_err()).then_some(CheckItem { unparsed, decodes })
    });
    // Freeing records would be a fifth of this thread's work, so the next task does it.
    let to_free = RefCell::new(Vec::new());
    let tasks = grouped(items).map(|group| {
        let (checker, to_free) = (checker.clone(), to_free.take());
        move || {
            drop(to_free);
            group.into_iter().map(|item| checker.check(item)).collect::<Vec<_>>()
        }
    });
    let (mut unfinished, mut damaged_data) = (None, DamagedData::default());
    for checked in Stage::new(&run.workers).results(tasks).flatten() {
        let (mut damage, mut done) = (Vec::new(), 0);
        match checked? {
            Checked::Damage(error) if scope.checks_structure => auditor.note(error),
            Checked::Damage(_) => {}
            Checked::Part { parsed, damage_to_data } => {
                let records = parsed.frame_records().unwrap_or_default();
                if scope.checks_structure && parsed.frame_records().is_some() {
                    damaged_data.pass(&parsed.head)?;
                }
                if let Some(last) = records.last() {
                    unfinished = last.piece.more.then(|| last.path.clone());
                }
                if let Some(found) = damage_to_data {
                    records
                        .iter()
                        .filter(|record| record.head.is_some())
                        .for_each(|record| run.progress.entry(&record.path));
                    (damage, done) = (found.to_report, Record::total_span(records));
                    damaged_data.add(found.ranges)?;
                }
                damage.extend(records.iter().filter_map(|record| damaged_data.damage_to(record)));
                if scope.checks_structure {
                    to_free.borrow_mut().push(auditor.check_part(*parsed)?);
                }
            }
        }
        auditor.damage.drain(..).chain(damage).for_each(|damage| run.problems.damage(damage));
        run.progress.advance(done)?;
    }
    if let (Some(path), true) = (unfinished, scope.checks_structure) {
        run.problems.lose(&path, ends_early());
    }
    Ok(Findings { parity_parts })
}

/// One part to check, or the damage that was found in its place.
struct CheckItem {
    unparsed: Result<PartOrDamage>,
    /// Whether to decode the part's data. If not, only its table is parsed.
    decodes: bool,
}

/// Groups items into tasks. Each decoded frame starts a task. A small table that is only parsed is too little
/// work for a task of its own, so it joins the previous one.
fn grouped(items: impl Iterator<Item = CheckItem>) -> impl Iterator<Item = Vec<CheckItem>> {
    let is_small = |item: &CheckItem| {
        !item.decodes
            && matches!(&item.unparsed, Ok(PartOrDamage::Part(part, _)) if part.bytes.len() < SMALL_TABLE_LEN)
    };
    let mut items = items.peekable();
    std::iter::from_fn(move || {
        let mut group = vec![items.next()?];
        group.extend(std::iter::from_fn(|| items.next_if(is_small)).take(SMALL_TABLES_PER_TASK));
        Some(group)
    })
}

/// The result of checking one item.
enum Checked {
    Part {
        parsed: Box<Parsed>,
        /// The damage in the part's data. It is `None` unless the part is a frame that was decoded here.
        damage_to_data: Option<FrameDamage>,
    },
    Damage(Error),
}

/// The damage in a frame's data.
struct FrameDamage {
    to_report: Vec<Damage>,
    /// It is left empty unless the archive may have references.
    ranges: Vec<DamagedRange>,
}

/// The state that each task needs in order to check parts.
#[derive(Clone)]
struct Checker {
    archive: Name,
    features: Features,
    hasher: RecordHasher,
    readers: Pool<PieceReader>,
    buffers: Pool<Buffer>,
}

impl Checker {
    fn check(&self, CheckItem { unparsed, decodes }: CheckItem) -> Result<Checked> {
        let (parsed, data) = match unparsed? {
            PartOrDamage::Part(part, data) => (Box::new(Parsed::new(part, &self.hasher)), data),
            PartOrDamage::Damage(error) => return Ok(Checked::Damage(error)),
        };
        let records = parsed.frame_records().filter(|_| decodes);
        let damage_to_data = records.map(|records| self.frame(&parsed.head, records, data)).transpose()?;
        Ok(Checked::Part { parsed, damage_to_data })
    }

    fn frame(&self, head: &PartHead, records: &[Record], data: Data) -> Result<FrameDamage> {
        let (reader, scratch) = (&mut self.readers.take(), &mut self.buffers.buffer());
        let (data_crc, mut damage) = (crc32(reader.load(data)?), Vec::new());
        // Damage to a dictionary shows in the files that need it, but there may be none.
        let (mut dictionaries, mut ranges) = (Ok(()), Vec::new());
        let mut with_data = records.iter().filter(|record| record.owns_data()).peekable();
        while let Some(Record { path, piece, .. }) = with_data.next() {
            let ends_segment = with_data.peek().is_none_or(|next| !next.piece.follows(piece));
            let mut outcome = check_piece(reader, scratch, piece);
            if ends_segment {
                outcome = outcome.and_then(|()| {
                    let head = reader.head(&piece.segment)?;
                    dictionaries = dictionaries.and(head.check_dictionary());
                    check_segment(head, piece, self.features)
                });
            }
            match outcome {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    damage.push(Damage { entry: Some(path.clone()), error });
                    if self.features.contains(Feature::Dedup) {
                        ranges.extend(DamagedRange::all_in(reader, scratch, piece)?);
                    }
                }
                outcome => outcome?,
            }
        }
        if let (Err(fault), true) = (check_crc(head.data_crc, data_crc).and(dictionaries), damage.is_empty())
        {
            let consequence = records.first().map_or("no file is affected".into(), |first| {
                format!("the files in that frame, from {} on, still decode correctly", first.path)
            });
            damage.push(Damage {
                entry: None,
                error: Error::fault(fault, head.offset).so(consequence).about(&self.archive),
            });
        }
        Ok(FrameDamage { to_report: damage, ranges })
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

/// Checks a segment as a whole. `piece` must be the last piece that uses it.
fn check_segment(head: &Segment, piece: &Piece, features: Features) -> Result<()> {
    require(head.decoded_len() == piece.in_segment().end, "a segment holds bytes of no file")
        .and(require(
            features.include(Features::for_segment(head)),
            "a segment needs a feature that the header does not name",
        ))
        .map_err(|fault| Error::fault(fault, piece.segment.offset))
}
