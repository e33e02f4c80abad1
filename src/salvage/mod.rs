//! Rebuilding a sound archive from what is left of a damaged one.

mod search;

use std::collections::HashSet;
use std::io::Write;

use crate::codec::{Method, Segment};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryPath, IndexRules, Record, RecordLog, shared_ancestor_len};
use crate::job::{Job, Problem, Report, Run};
use crate::memory::{self, Growing};
use crate::pack::PackOptions;
use crate::read::{Data, Plan, Readers, batches, decode_in_order, spool};
use crate::select::Exclusion;
use crate::source::{Input, Source};
use crate::write::{Output, Writer};

impl Job<'_> {
    /// Writes a sound archive of every entry that is intact in a damaged one, which may have lost
    /// its start, its end or a stretch in between. A stream is first copied to a temporary file.
    ///
    /// Each loss is a warning: see [`Report::incomplete`]. Unless `options` name a method, an archive
    /// that used zstd gets zstd again.
    ///
    /// # Errors
    /// If no part of an archive is found, or the output exists or cannot be written.
    pub fn salvage(&self, input: Input<'_>, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (coders, mut out) = (options.coders(run)?, output.open()?);
            let remains = search::search(run, spool(run, input)?)?;
            let lose = |path: &EntryPath, why: &str| {
                run.note(Problem::Skipped(
                    Error::new(ErrorKind::Damaged, format_args!("lost: {why}")).about(path),
                ))
            };

            let whole = whole_entries(remains.records, &lose)?;
            let mut damaged = HashSet::new();
            run.total.set(Some(whole.file_bytes));
            decode_in_order(run, batches(&remains.source, whole.records()), |record, data| {
                if data.is_err() && damaged.room_for_copy(&record.path)?.insert(record.path.clone()) {
                    lose(&record.path, "its data is damaged");
                }
                run.advance(record.piece.span())
            })?;

            let mut exclusion = options.exclude.as_ref().map(Exclusion::new);
            let is_kept = |record: &Record| {
                !damaged.contains(&record.path)
                    && !exclusion
                        .as_mut()
                        .is_some_and(|exclusion| exclusion.applies_to(&record.path, record.is_directory()))
            };
            let plan = with_link_targets(&whole, is_kept, &lose)?;
            for warning in exclusion.into_iter().flat_map(Exclusion::warnings) {
                run.note(Problem::Warning(warning));
            }
            remains.unnamed_losses.into_iter().for_each(|loss| run.note(Problem::Skipped(loss)));
            let coders = match options.method {
                None if uses_zstd(run, &remains.source, &plan) => {
                    options.clone().method(Method::Zstd(3)).coders(run)?
                }
                _ => coders,
            };
            run.report.borrow_mut().file_bytes = 0;
            copy(run, &remains.source, &plan, Writer::on(&mut out, coders, &run.workers))?;
            out.commit(run)?;
            run.finish(&remains.source.name, "the rest was salvaged")
        })
    }
}

/// Going by the first hundred pieces with data, since data that zstd cannot shrink is stored.
fn uses_zstd(run: &Run<'_>, source: &Source, plan: &Plan) -> bool {
    let Ok(mut loaded) = Readers::new(run.kernel).load(Data::Unread(source.clone(), 0..0), false) else {
        return false;
    };
    let pieces = plan.records().flatten().map(|record| record.piece).filter(|piece| piece.len > 0);
    pieces.take(100).any(|piece| loaded.segment(&piece).is_ok_and(Segment::uses_zstd))
}

/// The entries whose pieces are all known, and that lie under no file.
fn whole_entries(mut records: RecordLog, lose: &impl Fn(&EntryPath, &str)) -> Result<Plan> {
    records.sort()?;
    let (mut plan, mut start, mut last) = (Plan::default(), 0, (Vec::new(), true));
    while start < records.len() {
        let end = records.end_of_path(start);
        // Most pieces are known twice, from their frame and from the index.
        memory::claim((end - start) * 2 * (size_of::<Record>() + records.path(start).len()))?;
        let mut pieces: Vec<Record> = (start..end).map(|nth| records.get(nth)).collect();
        pieces.sort_by_key(|record| record.piece.position);
        pieces.dedup_by_key(|record| record.piece.position);
        pieces[0].file_size = pieces[pieces.len() - 1].piece.data().end;
        let (path, mut rules) = (&pieces[0].path, IndexRules::midway());
        if !last.1 && shared_ancestor_len(path.as_bytes(), &last.0) == last.0.len() {
            lose(path, "it lies under something that is not a directory");
        } else if pieces
            .iter()
            .try_for_each(|record| rules.check(record))
            .and_then(|()| rules.finish())
            .is_err()
        {
            lose(path, "a part of it is missing");
        } else {
            last = (path.as_bytes().to_vec(), pieces[0].is_directory());
            pieces.iter().try_for_each(|record| plan.push(record))?;
        }
        start = end;
    }
    plan.sort();
    Ok(plan)
}

/// The kept entries of `plan`, less the hard links whose target is not among them.
fn with_link_targets(
    plan: &Plan,
    mut is_kept: impl FnMut(&Record) -> bool,
    lose: &impl Fn(&EntryPath, &str),
) -> Result<Plan> {
    let kept = memory::collect(plan.entries().filter(|records| is_kept(&plan.record(records.start))))?;
    let firsts = || kept.iter().map(|records| plan.record(records.start));
    let mut missing = HashSet::new();
    for first in firsts() {
        if let Some(target) = first.link_target() {
            missing.room_for_copy(target)?.insert(target.clone());
        }
    }
    for first in firsts().filter(Record::can_be_link_target) {
        missing.remove(&first.path);
    }
    let mut sound = Plan::default();
    for (first, records) in firsts().zip(&kept) {
        match first.link_target().filter(|target| missing.contains(target)) {
            Some(target) => lose(&first.path, &format!("it is a hard link to {target}")),
            None => records.clone().try_for_each(|nth| sound.push(&plan.record(nth)))?,
        }
    }
    sound.sort_links_first();
    Ok(sound)
}

/// Decodes the planned entries from `source` and writes them as a whole new archive.
pub(crate) fn copy(
    run: &Run<'_>,
    source: &Source,
    plan: &Plan,
    mut writer: Writer<impl Write>,
) -> Result<()> {
    run.total.set(Some(plan.file_bytes));
    decode_in_order(run, batches(source, plan.records()), |record, data| {
        let (span, mut data) = (record.piece.span(), data.map_err(|error| error.about(&record.path))?);
        if record.head.is_some() {
            run.entry(&record.path);
        }
        writer.add_stretch(record, data.len() as u64, &mut data)?;
        run.advance(span)
    })?;
    run.report.borrow_mut().coded_bytes = writer.finish_with_totals()?.2;
    Ok(())
}
