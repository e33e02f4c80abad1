//! Copying entries from one archive to another.

use std::io::Write;

use super::frame::Coders;
use super::manner::Sampler;
use super::options::PackOptions;
use super::writer::Writer;
use crate::io::Source;
use crate::read::{Plan, batches, decode_in_order};
use crate::run::Run;
use crate::util::Result;

/// Decodes the planned entries from `source` and writes them as a whole new archive. This pass is the
/// one that the run's report tells of.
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
        writer.add_stretch(record, data.len() as u64, &mut data)?;
        run.progress.advance(span)
    })?;
    run.progress.add_coded(writer.finish_with_totals()?.len);
    Ok(())
}

/// The coders for a copy of the planned entries. Unless `options` name a method, an archive that has lz or
/// zstd keeps it.
pub fn coders_for_copy(run: &Run<'_>, source: &Source, plan: &Plan, options: &PackOptions) -> Result<Coders> {
    if options.names_a_method() {
        return options.coders(run);
    }
    let mut sampler = Sampler::default();
    plan.records().for_each(|record| sampler.see(&record));
    match sampler.manner(run.kernel, source)?.sharing_method() {
        Some(method) => options.clone().method(method).coders(run),
        None => options.coders(run),
    }
}
