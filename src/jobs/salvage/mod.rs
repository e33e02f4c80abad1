//! Rebuilding a sound archive from what is left of a damaged one.
//!
//! The `search` finds the records of every sound frame and leaf. The entries whose pieces are all there
//! are decoded once to find those whose data is damaged, and the rest are then copied. A `patch`
//! lets them be read where they lie instead.

mod patch;
mod search;

use std::collections::HashSet;

pub use patch::{make_patch, open_patched};

use crate::format::{EntryPath, IndexRules, Record, RecordLog};
use crate::io::{Input, Output, Source};
use crate::read::{LinkedFiles, ParityProbe, PatternMatches, Plan, batches, decode_in_order, mend, spool};
use crate::run::{Job, Run};
use crate::util::{Error, ErrorKind, Growing, Report, Result, memory};
use crate::write::{ArchiveCoding, PackOptions, Writer, copy_entries};

impl Job<'_> {
    /// Writes a sound archive of every entry that is intact in a damaged one, which may have lost its start,
    /// its end or a range in between. A stream is first copied to a temporary file.
    ///
    /// Any parity is used first. Of an encrypted archive, what is intact is what its sound chunks hold.
    ///
    /// Each loss is a warning: see [`Report::incomplete`]. The new archive keeps the method, level,
    /// block size and parity that `options` do not name.
    ///
    /// # Errors
    /// If no part of an archive is found, or the output exists or cannot be written.
    pub fn salvage(&self, input: Input<'_>, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            // Bad options are refused before the output is opened or the input read.
            options.check_for_rewriting()?;
            let mut out = output.open_for(&input)?;
            let damaged = with_parity_used(run, spool(run, input, Some(&out))?)?;
            let recovered = search::search(run, damaged.with_damage_as_noise())?;
            let lose = |path: &EntryPath, why: &str| report_loss(run, path, why);

            let whole = whole_entries(recovered.records, &lose)?;
            let damaged = with_damaged_data(run, &recovered.source, &whole)?;

            let (exclusion, mut seen) = (options.exclusion(), PatternMatches::default());
            let is_kept = |record: &Record| {
                !damaged.contains(&record.path)
                    && !exclusion.as_ref().is_some_and(|exclusion| {
                        exclusion.applies_to(&record.path, record.is_directory(), &mut seen)
                    })
            };
            let plan = with_link_targets(&whole, is_kept, &lose)?;
            for warning in exclusion.map(|exclusion| exclusion.warnings(seen)).unwrap_or_default() {
                run.problems.warn(warning);
            }
            recovered.unnamed_losses.into_iter().for_each(|loss| run.problems.skip(loss));
            let coding = ArchiveCoding::of_remains(run.kernel, &recovered.source, &plan, recovered.settings)?;
            let coders = options.coders_like(run, &coding)?;
            out.holds_older_content = true;
            copy_entries(run, &recovered.source, plan, Writer::on(&mut out, coders, &run.workers))?;
            run.commit(out)?;
            run.finish(&recovered.source.name, "the rest was salvaged")
        })
    }
}

/// Returns the archive with all mended that its parity can mend, if it has any.
fn with_parity_used(run: &Run<'_>, damaged: Source) -> Result<Source> {
    // A local file is searched in any case, since it may have lost both of the ends that the probe looks at.
    if damaged.is_remote && !ParityProbe::of_source(&damaged).finds_parity() {
        return Ok(damaged);
    }
    let Some(mended) = mend(run, &damaged)?.filter(|mended| !mended.changes_nothing()) else {
        return Ok(damaged);
    };
    let what = match mended.shortfalls.is_empty() {
        true => "its parity has mended all the damage",
        false => "its parity has mended what it could",
    };
    run.problems.note(Error::new(ErrorKind::Damaged, what).about(&damaged.name));
    match mended.warning_of_dropped_bytes() {
        Some(loss) if mended.is_followed => run.problems.skip(loss),
        Some(warning) => run.problems.warn(warning),
        None => {}
    }
    Ok(mended.archive)
}

fn report_loss(run: &Run<'_>, path: &EntryPath, why: &str) {
    run.problems.skip(Error::new(ErrorKind::Damaged, format_args!("lost: {why}")).about(path));
}

/// Decodes the entries, and returns the paths of those whose data is damaged.
fn with_damaged_data(run: &Run<'_>, source: &Source, whole: &Plan) -> Result<HashSet<EntryPath>> {
    let mut damaged = HashSet::new();
    run.progress.start_pass(whole.file_bytes());
    decode_in_order(run, batches(source, whole.records()).map(Ok), |record, data| {
        if data.is_err() && damaged.room_for_copy(&record.path)?.insert(record.path.clone()) {
            report_loss(run, &record.path, "its data is damaged");
        }
        run.progress.advance(record.piece.span())
    })?;
    Ok(damaged)
}

/// Returns the entries whose pieces are all known, and that lie under no file.
fn whole_entries(mut records: RecordLog, lose: &impl Fn(&EntryPath, &str)) -> Result<Plan> {
    records.sort()?;
    let (mut plan, mut start, mut last_non_directory) = (Plan::default(), 0, None::<EntryPath>);
    while start < records.len() {
        let end = records.end_of_path(start);
        // Most pieces are known twice, from their frame and from the index.
        memory::claim((end - start) * 2 * (size_of::<Record>() + records.path(start).len()))?;
        let mut pieces: Vec<Record> = (start..end).map(|nth| records.get(nth)).collect();
        pieces.sort_by_key(|record| record.piece.position);
        pieces.dedup_by_key(|record| record.piece.position);
        pieces[0].file_size = pieces[pieces.len() - 1].piece.data().end;
        let (path, mut rules) = (&pieces[0].path, IndexRules::midway());
        if last_non_directory.as_ref().is_some_and(|file| path.is_within(file.as_bytes())) {
            lose(path, "it lies under something that is not a directory");
        } else if pieces
            .iter()
            .try_for_each(|record| rules.check(record))
            .and_then(|()| rules.finish())
            .is_err()
        {
            lose(path, "a part of it is missing");
        } else {
            last_non_directory = (!pieces[0].is_directory()).then(|| path.clone());
            pieces.iter().try_for_each(|record| plan.push(record))?;
        }
        start = end;
    }
    plan.sort();
    Ok(plan)
}

/// Returns the kept entries of `plan`, without the hard links whose target is not among them.
fn with_link_targets(
    plan: &Plan,
    mut is_kept: impl FnMut(&Record) -> bool,
    lose: &impl Fn(&EntryPath, &str),
) -> Result<Plan> {
    let kept = memory::collect(plan.entries().filter(|records| is_kept(&plan.record(records.start))))?;
    let (files, mut sound) = (LinkedFiles::among(plan, || kept.iter().cloned())?, Plan::default());
    for records in &kept {
        let first = plan.record(records.start);
        match first.link_target().filter(|target| files.get(target).is_none()) {
            Some(target) => lose(&first.path, &format!("it is a hard link to {target}")),
            None => records.clone().try_for_each(|nth| sound.push(&plan.record(nth)))?,
        }
    }
    sound.sort_links_first();
    Ok(sound)
}
