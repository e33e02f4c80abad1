//! Copies entries from one archive to another.

use std::io::Write;
use std::ops::Range;

use super::dedup::{Likeness, side_by_side};
use super::pieces::Extent;
use super::writer::Writer;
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
        Box::new(side_by_side(plan.entries(), |entry| likeness_of(&plan, entry))?)
    } else {
        Box::new(plan.entries())
    };
    let records = entries.flatten().map(|nth| plan.record(nth));
    decode_in_order(run, batches(source, records).map(Ok), |record, data| {
        let (span, mut data) = (record.piece.span(), data?);
        if record.head.is_some() {
            run.progress.entry(&record.path);
        }
        let extent = Extent::of(&record.piece);
        writer.add_extent(record, extent, &mut data, |_| Ok(()))?;
        run.progress.advance(span)
    })?;
    writer.finish_with_totals()?.add_to(&run.progress);
    Ok(())
}

fn likeness_of(plan: &Plan, entry: &Range<usize>) -> Likeness {
    let (first, last) = (plan.record(entry.start), plan.record(entry.end - 1));
    Likeness::of(&first.path, first.kind().expect("an entry starts with its head"), last.piece.data().end)
}
