//! Writing one file's bytes in order.

use std::ops::{Bound, Range, RangeBounds};

use crate::format::{EntryKind, EntryPath, Piece, Record};
use crate::io::{Input, Output};
use crate::read::{
    Archive, Batch, Data, Picking, Selection, StreamFeed, require_file, write_one_file, write_pieces,
};
use crate::run::Job;
use crate::util::{Report, Result};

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
            if input.source().is_some() {
                let archive = Archive::new(input)?;
                let file = archive.file(&path)?;
                run.progress.set_total(Some(file.record().size().min(range.end).saturating_sub(range.start)));
                // Each piece gets a batch of its own, so that only the blocks that it needs are fetched.
                let alone = |piece: Result<Piece>| {
                    let piece = piece?;
                    let data =
                        Data::Unread { source: archive.source().clone(), range: piece.segment.stored() };
                    Ok(Batch { records: vec![Record::continuation(path.clone(), piece)], data })
                };
                write_pieces(run, archive.pieces(&file, range).map(alone), &mut out)?;
            } else {
                let picking = Picking::of(Selection::exactly(vec![path.clone()])?);
                // In an archive made from a tar file, a directory comes after what it holds.
                let check = |record: &Record| {
                    require_file(
                        &path,
                        if record.path == path { record.kind() } else { Some(&EntryKind::Directory) },
                    )
                };
                write_one_file(run, StreamFeed::new(run, input, &picking)?, range, &mut out, check)?;
            }
            let report = run.finish(name, "the output may be incomplete")?;
            run.commit(out)?;
            Ok(report)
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
