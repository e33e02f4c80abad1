//! Copies entries from one archive to another.

use std::io::Write;
use std::ops::Range;

use super::dedup::{Likeness, NearCopyOrder};
use super::pieces::Extent;
use super::writer::Writer;
use crate::format::{Piece, Record};
use crate::io::Source;
use crate::read::{Plan, batches, decode_in_order};
use crate::run::Run;
use crate::util::Result;

/// Decodes the planned entries from `source` and writes them as a whole new archive. The run's report
/// describes this pass.
pub fn copy_entries(
    run: &Run<'_>,
    source: &Source,
    mut plan: Plan,
    mut writer: Writer<impl Write>,
) -> Result<()> {
    run.progress.start_pass(plan.file_bytes());
    let entries: Box<dyn Iterator<Item = Range<usize>>> = if writer.coders().scheme.deduplicates() {
        plan.sort_by_path()?;
        let mut order = NearCopyOrder::new();
        plan.entries().try_for_each(|entry| order.push(likeness_of(&plan, &entry), entry))?;
        Box::new(order.into_entries()?)
    } else {
        Box::new(plan.entries())
    };
    let records = entries.flatten().map(|nth| plan.record(nth));
    let mut joiner = source.has_references.then(PieceJoiner::default);
    decode_in_order(run, batches(source, records).map(Ok), |record, data| {
        let (span, data) = (record.piece.span(), data?);
        if record.head.is_some() {
            run.progress.entry(&record.path);
        }
        match &mut joiner {
            Some(joiner) => joiner.add(record, data, &mut writer)?,
            None => add_piece(record, data, &mut writer)?,
        }
        run.progress.advance(span)
    })?;
    writer.finish_with_totals()?.add_to(&run.progress);
    Ok(())
}

fn add_piece(record: Record, mut data: &[u8], writer: &mut Writer<impl Write>) -> Result<()> {
    let extent = Extent::of(&record.piece);
    writer.add_extent(record, extent, &mut data, |_| Ok(()))
}

/// Cuts files as packing would. Dedup has cut them wherever a repeat begins or ends, which a new archive must not
/// inherit: the pieces would cost room, and would pass for a sign of its block size.
#[derive(Default)]
struct PieceJoiner {
    /// The record of the piece whose `data` is being gathered.
    next: Option<Record>,
    data: Vec<u8>,
}

impl PieceJoiner {
    fn add(&mut self, record: Record, mut data: &[u8], writer: &mut Writer<impl Write>) -> Result<()> {
        let (more, max_len) = (record.piece.more, writer.coders().scheme.segment_len());
        if record.head.is_some() || record.piece.hole > 0 {
            self.end_piece(true, writer)?;
            self.next = Some(record);
        }
        while self.data.len() + data.len() > max_len {
            let fitting;
            (fitting, data) = data.split_at(max_len - self.data.len());
            self.data.extend_from_slice(fitting);
            self.end_piece(true, writer)?;
        }
        self.data.extend_from_slice(data);
        if more { Ok(()) } else { self.end_piece(false, writer) }
    }

    fn end_piece(&mut self, more: bool, writer: &mut Writer<impl Write>) -> Result<()> {
        let Some(mut record) = self.next.take() else { return Ok(()) };
        (record.piece.len, record.piece.more) = (self.data.len() as u32, more);
        let following = Piece { position: record.piece.data().end, ..Piece::default() };
        self.next = more.then(|| Record::continuation(record.path.clone(), following));
        add_piece(record, &self.data, writer)?;
        self.data.clear();
        Ok(())
    }
}

fn likeness_of(plan: &Plan, entry: &Range<usize>) -> Likeness {
    let (first, last) = (plan.record(entry.start), plan.record(entry.end - 1));
    Likeness::of(&first.path, first.kind().expect("an entry starts with its head"), last.piece.data().end)
}
