//! Checking every byte of an archive: its structure on the calling thread, and its frames in parallel.

use super::feed::ends_early;
use super::scan::{Scanned, ScannedFrame, Scanner};
use crate::format::{Features, Piece, Record};
use crate::io::Input;
use crate::read::batch::Batch;
use crate::read::indexed::Archive;
use crate::read::piece::PieceReader;
use crate::run::{Damage, Run, Stage};
use crate::util::{Buffer, Error, ErrorKind, Name, Pool, Result, check_crc, require};

/// How a verdict ends.
pub const THE_REST_IS_SOUND: &str = "the rest of what could be read is sound";

/// A piece is decoded this much at a time, so that its bytes stay in the processor's cache.
const STEP: u64 = 128 << 10;

/// The part of the checking that one process does.
pub struct Share<F> {
    /// Every process sees the faults in the structure, so only one is to tell of them.
    pub tells_of_structure: bool,
    pub takes_frame: F,
}

pub fn check_archive(
    run: &Run<'_>,
    input: Input<'_>,
    mut share: Share<impl FnMut(&ScannedFrame) -> bool>,
) -> Result<()> {
    if let (Some(source), true) = (input.source(), run.progress.wants_total()) {
        run.progress.set_total(Archive::on(source.clone()).ok().map(|archive| archive.file_bytes()));
    }
    let (name, readers, buffers) = (input.name.clone(), PieceReader::pool(run.kernel), Pool::default());
    let (mut stage, mut unfinished) = (Stage::new(&run.workers), None);
    let absorb = |checked: Result<Checked>| {
        let Checked { records, damage } = checked?;
        damage.into_iter().for_each(|damage| run.problems.damage(damage));
        run.progress.handled(&records)
    };
    let scanner = Scanner::of_input(input)?;
    let features = scanner.features;
    for part in scanner {
        let frame = match part? {
            Scanned::Frame(frame) => frame,
            Scanned::Damage(damage) if share.tells_of_structure => {
                run.problems.damage(damage);
                continue;
            }
            Scanned::Damage(_) | Scanned::Leaf(_) => continue,
        };
        if let Some(last) = frame.batch.records.last() {
            unfinished = last.piece.more.then(|| last.path.clone());
        }
        if (share.takes_frame)(&frame) {
            let (name, readers, buffers) = (name.clone(), readers.clone(), buffers.clone());
            if let Some(oldest) = stage
                .push(move || check_frame(&mut readers.take(), &mut buffers.buffer(), frame, features, &name))
            {
                absorb(oldest)?;
            }
        }
    }
    while let Some(checked) = stage.pop() {
        absorb(checked)?;
    }
    if let (Some(path), true) = (unfinished, share.tells_of_structure) {
        run.problems.lose(&path, ends_early());
    }
    Ok(())
}

struct Checked {
    records: Vec<Record>,
    damage: Vec<Damage>,
}

fn check_frame(
    reader: &mut PieceReader,
    scratch: &mut Buffer,
    frame: ScannedFrame,
    features: Features,
    archive: &Name,
) -> Result<Checked> {
    let ScannedFrame { head, batch: Batch { records, data } } = frame;
    let (data_crc, mut damage) = (crc32fast::hash(reader.load(data)?), Vec::new());
    let mut with_data = records.iter().filter(|record| record.piece.len > 0).peekable();
    while let Some(Record { path, piece, .. }) = with_data.next() {
        let ends_segment = with_data.peek().is_none_or(|next| !next.piece.follows(piece));
        let mut outcome = check_piece(reader, scratch, piece);
        if ends_segment {
            outcome = outcome.and_then(|()| check_segment(reader, piece, features));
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
            error: Error::fault(fault, head.offset).so(consequence).about(archive),
        });
    }
    Ok(Checked { records, damage })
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
