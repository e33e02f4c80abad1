//! Writes the frames of a changed archive.
//!
//! A file that could be opened when it was compared may be gone or unreadable when its turn comes. Its old
//! version is then written after all the rest, since frames may hold entries in any order.

use super::edits::{Edits, Planned};
use super::entries;
use super::repack::Repacker;
use super::side::Stored;
use super::task_planner::{RepackTask, TaskPlanner};
use crate::format::{EntryPath, Features};
use crate::io::Sink;
use crate::read::{Archive, PieceReader, SegmentCopier, SegmentLens, ends_early};
use crate::run::{Run, Stage};
use crate::tree::{Loader, PackReporter};
use crate::util::{Error, ErrorKind, Growing, Pool, Result};
use crate::write::{EntryWarning, FrameWriter, NearCopyOrder, Packed, Unread};

/// Writes the entries of `old` with `edits` applied. Unless `can_copy`, all data is coded again.
pub fn rewrite(
    run: &Run<'_>,
    old: &Archive,
    edits: Edits,
    loader: Loader,
    can_copy: bool,
    out: &mut Sink<'_>,
) -> Result<()> {
    let scheme = loader.coders.scheme;
    let lens = (can_copy && scheme.method().shares_segments()).then(|| SegmentLens::new(old)).transpose()?;
    let copiers =
        can_copy.then(|| SegmentCopier::pool(old, run.kernel, Features::for_scheme(scheme))).transpose()?;
    let readers = PieceReader::pool_attached(old.source(), run.kernel);
    let keeps_uncompared = edits.keeps_uncompared;
    let mut rewriter = Rewriter {
        run,
        writer: FrameWriter::new(&mut *out, &loader.coders, &run.workers),
        repacker: Repacker { readers, contents: Pool::default(), loader, copiers },
        stage: Stage::new(&run.workers),
        reporter: PackReporter::new(run),
        fallbacks: Fallbacks { old, drops_what_vanishes: edits.drops_what_vanishes, paths: Vec::new() },
    };

    let mut planner = TaskPlanner::new(old, scheme, lens, |task| rewriter.submit(task));
    if scheme.deduplicates() {
        let mut order = NearCopyOrder::new();
        entries::for_each(old, edits, |planned| order.push(planned.likeness(), planned))?;
        order.into_entries()?.try_for_each(|planned| planner.add(planned))?;
    } else {
        entries::for_each(old, edits, |planned| planner.add(planned))?;
    }
    planner.finish()?;
    rewriter.drain()?;

    let fallbacks = std::mem::take(&mut rewriter.fallbacks.paths);
    let mut planner = TaskPlanner::new(old, scheme, None, |task| rewriter.submit(task));
    for path in &fallbacks {
        planner.add(old_version(old, path)?)?;
    }
    planner.finish()?;
    rewriter.drain()?;

    let totals = rewriter.writer.finish(|_| Ok(()))?.totals;
    run.progress.correct_entries(totals.entries);
    totals.add_to(&run.progress);
    out.holds_older_content = keeps_uncompared || !fallbacks.is_empty();
    Ok(())
}

/// Runs the tasks of a rewrite, and writes their frames in order.
struct Rewriter<'a, W> {
    run: &'a Run<'a>,
    repacker: Repacker,
    stage: Stage<Result<Packed>>,
    writer: FrameWriter<W>,
    reporter: PackReporter<'a>,
    fallbacks: Fallbacks<'a>,
}

impl<W: std::io::Write> Rewriter<'_, W> {
    fn submit(&mut self, task: RepackTask) -> Result<()> {
        let repacker = self.repacker.clone();
        match self.stage.push(move || repacker.fill(task)) {
            Some(oldest) => self.write(oldest?),
            None => Ok(()),
        }
    }

    fn drain(&mut self) -> Result<()> {
        while let Some(packed) = self.stage.pop() {
            self.write(packed?)?;
        }
        Ok(())
    }

    fn write(&mut self, packed: Packed) -> Result<()> {
        self.writer.write(packed, |Packed { frames, mut warnings }| {
            warnings.iter().try_for_each(|warning| self.fallbacks.consider(warning))?;
            for vanished in warnings.extract_if(.., |warning| warning.unread == Unread::Vanished) {
                let note = Error::new(ErrorKind::NotFound, "has vanished meanwhile, and is taken as gone");
                self.run.problems.note(note.about(&vanished.path));
            }
            self.reporter.warnings(warnings)?;
            let bytes = frames.iter().fold(0u64, |sum, frame| sum.saturating_add(frame.table.file_bytes()));
            self.run.progress.advance(bytes)
        })
    }
}

/// The entries that keep their old version, because the new one could not be read.
struct Fallbacks<'a> {
    old: &'a Archive,
    drops_what_vanishes: bool,
    paths: Vec<EntryPath>,
}

impl Fallbacks<'_> {
    /// Notes an entry that has to keep its old version. Fails if it is too late for that, because part of the
    /// new version has been written or the old entries under it have been dropped.
    fn consider(&mut self, EntryWarning { path, warning, unread, .. }: &EntryWarning) -> Result<()> {
        let is_dropped = *unread == Unread::Vanished && self.drops_what_vanishes;
        if *unread == Unread::Nothing || is_dropped || self.old.index.find(path.as_bytes())?.is_none() {
            return Ok(());
        }
        if *unread == Unread::End || self.old.index.next_child(path.as_bytes(), None)?.is_some() {
            let error = warning.clone().so("that would lose its old version, so nothing was written");
            return Err(error.with_hint("run it again, or leave the file out"));
        }
        self.paths.room_for_copy(path)?.push(path.clone());
        Ok(())
    }
}

/// Returns the old version of `path`. A hard link becomes a separate file, since its other names may have
/// changed.
fn old_version(old: &Archive, path: &EntryPath) -> Result<Planned> {
    let slot = old.resolve(old.index.find(path.as_bytes())?.ok_or_else(ends_early)?)?;
    let mut entry = Stored::next_of(&mut old.index.records_of(&slot, false))?.ok_or_else(ends_early)?;
    entry.first.path = path.clone();
    Ok(Planned::Kept { entry, links: Vec::new() })
}
