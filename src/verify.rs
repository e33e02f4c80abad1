//! Checking every byte of an archive.

use crate::codec::{Fault, check_crc};
use crate::error::{Error, Result};
use crate::format::{EntryPath, Record};
use crate::job::{Job, Problem, Report, Run};
use crate::pipeline::Stage;
use crate::read::{Part, Readers, ScannedFrame, Scanner, ends_early};
use crate::source::{Input, Supply};

pub(crate) const THE_REST: &str = "the rest of what could be read is sound";

impl Job<'_> {
    /// Decodes and checks the whole archive, and writes nothing. Any one changed byte, any
    /// truncation and any trailing byte is noticed.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged. The observer hears of each damaged file.
    pub fn verify(&self, input: Input<'_>) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let name = input.name.clone();
            verify_frames(run, run, input, |_| true)?;
            run.finish(name, THE_REST)
        })
    }
}

/// Checks the archive's structure for one run, and the data of the frames that `is_mine` accepts for another.
pub(crate) fn verify_frames(
    run: &Run<'_>,
    structure: &Run<'_>,
    input: Input<'_>,
    mut is_mine: impl FnMut(&ScannedFrame) -> bool,
) -> Result<()> {
    if let (Supply::Random(source), true) = (&input.supply, run.observer.wants_total()) {
        run.total.set(crate::Archive::on(source.clone()).ok().map(|archive| archive.file_bytes()));
    }
    let (name, readers, mut unfinished) = (input.name.clone(), Readers::new(run.kernel), None);
    let tasks = Scanner::new(structure, input)?.filter_map(|part| {
        let frame = match part {
            Ok(Part::Leaf(_)) => return None,
            Ok(Part::Frame(frame)) => Ok(frame),
            Err(error) => Err(error),
        };
        if let Some(last) = frame.as_ref().ok().and_then(|frame| frame.batch.records.last()) {
            unfinished = last.piece.more.then(|| last.path.clone());
        }
        let readers = readers.clone();
        frame.as_ref().map_or(true, &mut is_mine).then_some(move || check_frame(&readers, frame?))
    });
    for checked in Stage::new(&run.workers).results(tasks) {
        let (records, damage) = checked?;
        for (path, error) in damage {
            match path {
                Some(path) => run.lose(&path, error),
                None => run.note(Problem::Failed(error.about(&name))),
            }
        }
        run.handled(&records)?;
    }
    unfinished.inspect(|path| structure.lose(path, ends_early()));
    Ok(())
}

/// An error, and the file that it costs, if any.
type Damage = (Option<EntryPath>, Error);

fn check_frame(
    readers: &Readers,
    ScannedFrame { head, batch }: ScannedFrame,
) -> Result<(Vec<Record>, Vec<Damage>)> {
    let (mut loaded, mut scratch, mut damage) =
        (readers.load(batch.data, true)?, readers.buffers.buffer(), Vec::new());
    let mut with_data = batch.records.iter().filter(|record| record.piece.len > 0).peekable();
    while let Some(Record { path, piece, .. }) = with_data.next() {
        let mut outcome = loaded.check(piece, &mut scratch)?;
        let ends_segment = with_data.peek().is_none_or(|next| !next.piece.follows(piece));
        if outcome.is_ok() && ends_segment && loaded.segment(piece)?.decoded_len() != piece.in_segment().end {
            outcome =
                Err(Error::fault(Fault::Damaged("a segment holds bytes of no file"), piece.segment.offset));
        }
        damage.extend(outcome.err().map(|error| (Some(path.clone()), error)));
    }
    if let (Err(fault), true) = (check_crc(head.data_crc, crc32fast::hash(loaded.bytes())), damage.is_empty())
    {
        let consequence = batch.records.first().map_or("no file is affected".into(), |first| {
            format!("the files in that frame, from {} on, still decode correctly", first.path)
        });
        damage.push((None, Error::fault(fault, head.offset).so(consequence)));
    }
    Ok((batch.records, damage))
}
