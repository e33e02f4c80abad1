//! Copies entries from one archive to another.

use std::io::Write;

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
    plan: &Plan,
    mut writer: Writer<impl Write>,
) -> Result<()> {
    run.progress.start_pass(plan.file_bytes());
    decode_in_order(run, batches(source, plan.records()).map(Ok), |record, data| {
        let (span, mut data) = (record.piece.span(), data?);
        if record.head.is_some() {
            run.progress.entry(&record.path);
        }
        let extent = Extent::of(&record.piece);
        writer.add_extent(record, extent, &mut data, |_| Ok(()))?;
        run.progress.advance(span)
    })?;
    run.progress.add_coded(writer.finish_with_totals()?.len);
    Ok(())
}
