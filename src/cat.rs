//! Writing one file's bytes in order.

use std::io::Write;
use std::ops::{Bound, Range, RangeBounds};

use crate::error::{Context, Error, Result};
use crate::format::{EntryKind, EntryPath, Piece, Record};
use crate::job::{Job, Report, Run};
use crate::read::{Archive, Batch, StreamFeed, batches, decode_in_order, ends_early, require_file};
use crate::select::Selection;
use crate::source::{Input, Supply};
use crate::write::{Output, Sink};

impl Job<'_> {
    /// Writes a range of one file's bytes to `output`. The range may run past the end of the file.
    ///
    /// # Errors
    /// If there is no such file, or the archive is unreadable or damaged. What was written by then
    /// is right, as far as it goes.
    pub fn cat(
        &self,
        input: Input<'_>,
        path: impl AsRef<[u8]>,
        range: impl RangeBounds<u64>,
        output: Output<'_>,
    ) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, path) = (input.name.clone(), EntryPath::new(path)?);
            let range = half_open(&range);
            let mut out = output.open()?;
            if let Supply::Random(source) = input.supply {
                let archive = Archive::on(source)?;
                let file = archive.file(&path)?;
                run.total.set(Some(file.record().size().min(range.end).saturating_sub(range.start)));
                // A piece on its own fetches only the blocks that it needs.
                let alone = |piece: Result<Piece>| {
                    batches(
                        archive.source(),
                        std::iter::once(piece.map(|piece| Record::continuation(path.clone(), piece))),
                    )
                };
                copy_out(run, archive.pieces(&file, range).flat_map(alone), &mut out)?;
            } else {
                let selection = Selection::exactly(vec![path.clone()])?;
                // In an archive made from a tar file, a directory comes after what it holds.
                let check = |record: &Record| {
                    require_file(
                        &path,
                        if record.path == path { record.kind() } else { Some(&EntryKind::Directory) },
                    )
                };
                cat_stream(run, StreamFeed::new(run, input, &selection)?, range, &mut out, check)?;
            }
            let report = run.finish(name, "the output may be incomplete")?;
            out.commit(run).map(|()| report)
        })
    }
}

fn half_open(range: &impl RangeBounds<u64>) -> Range<u64> {
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(start) => start.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(end) => end.saturating_add(1),
        Bound::Excluded(&end) => end,
        Bound::Unbounded => u64::MAX,
    };
    start..end.max(start)
}

/// Writes `range` of the one file that `feed` yields. `check` sees each entry before its data.
pub(crate) fn cat_stream(
    run: &Run<'_>,
    mut feed: StreamFeed<'_>,
    range: Range<u64>,
    out: &mut Sink<'_>,
    check: impl Fn(&Record) -> Result<()>,
) -> Result<()> {
    // The file, and whether more of it is due.
    let mut file: Option<(EntryPath, bool)> = None;
    let clipped = feed.by_ref().map(|batch| {
        let mut batch = batch?;
        for record in &mut batch.records {
            if record.head.is_some() {
                check(record)?;
                if file.is_some() {
                    return Err(several_entries());
                }
            }
            file = Some((record.path.clone(), record.piece.more));
            record.piece = record.piece.clip(&range);
        }
        Ok(batch)
    });
    copy_out(run, clipped, out)?;
    if let Some((path, true)) = file {
        run.lose(&path, ends_early());
    }
    feed.finish()
}

pub(crate) fn several_entries() -> Error {
    Error::new(crate::ErrorKind::WrongKind, "holds more than the one file").with_hint("use `phz unpack`")
}

/// Writes the batches' pieces end to end, and stops at the first damage.
fn copy_out(run: &Run<'_>, batches: impl Iterator<Item = Result<Batch>>, out: &mut Sink<'_>) -> Result<()> {
    decode_in_order(run, batches, |Record { path, piece: Piece { hole, .. }, .. }, data| {
        let data = data.map_err(|error| error.about(path))?;
        out.write_hole(hole, run)?;
        out.write_all(data).context("write", &out.name)?;
        run.advance(hole + data.len() as u64)
    })
}
