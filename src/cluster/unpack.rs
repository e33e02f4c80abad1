//! Unpacking. Every rank reads the index and works out the same shares, so few messages are needed.
//! The leader makes the directories and begins the huge files first, and ends them last.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::wire::{Message, Reader};
use super::{ENTRY_WEIGHT, Group, Loads, Summary, Team};
use crate::error::{Context, Result, shown};
use crate::format::EntryPath;
use crate::fs::{self, Dir, PendingFile, TemporaryName};
use crate::job::Job;
use crate::read::{Archive, Plan, batches};
use crate::unpack::{Extractor, LongFile, THE_REST, UnpackOptions};

/// Work is shared out in units of about this many bytes.
const UNIT_LEN: u64 = 4 << 20;
/// Files that several ranks write are open on each, so only so many of the largest are.
const MAX_SPREAD_FILES: usize = 64;

/// Like [`Job::unpack`], from a file.
///
/// # Errors
/// As for [`Job::unpack`], or if a rank cannot see the archive or the directory.
pub fn unpack(
    job: &Job<'_>,
    group: &dyn Group,
    archive: &Path,
    directory: &Path,
    options: &UnpackOptions,
) -> Result<Summary> {
    let (team, run) = (Team(group), job.start()?);
    let archive = Archive::on(team.open_shared(archive)?)?;
    let (source, plan) = (archive.source(), Plan::select(&archive, &options.selection)?);
    let shares = Shares::new(&plan, group);
    let records = |ranges: Vec<Range<usize>>| {
        batches(source, ranges.into_iter().flatten().map(|nth| Ok(plan.record(nth))))
    };

    let (mut leading, mut begun) = (None, Vec::new());
    let opening = team.broadcast(|message| {
        options.check_size(plan.file_bytes).map_err(|error| error.about(&source.name))?;
        let mut extractor = Extractor::new(&run, directory, options)?;
        records(shares.directories.clone()).try_for_each(|batch| extractor.submit(batch?))?;
        // Other ranks prove that they see this directory by finding this name in it.
        let root = extractor.destination.root();
        let (beacon, _) = TemporaryName::make(root, |name| root.create_file(name, 0o600))
            .context("write", shown(directory))?;
        message.bytes(beacon.name());
        let blocked: Vec<_> = shares
            .directories
            .iter()
            .map(|entry| plan.record(entry.start).path)
            .filter(|path| extractor.directories.is_blocked(path))
            .collect();
        message.numbers([blocked.len() as u64]);
        blocked.iter().for_each(|path| _ = message.bytes(path.as_bytes()));
        for first in shares.spread.iter().map(|file| plan.record(file.start)) {
            let is_admitted = extractor.admit(&first)?;
            let metadata = first.head.filter(|_| is_admitted).map(|head| head.1);
            let file = metadata
                .map(|metadata| extractor.begin(first.path, metadata, PendingFile::named))
                .transpose()?
                .flatten();
            message.bytes(file.as_ref().map_or(b"", |file| file.pending.temporary_name()));
            begun.push(file);
        }
        leading = Some((extractor, beacon));
        Ok(())
    })?;

    let mut reader = Reader(&opening);
    let beacon = reader.bytes()?;
    Dir::open(directory)
        .and_then(|dir| dir.stat(beacon))
        .context("open", shown(directory))
        .map_err(|error| team.unshared(error))?;
    team.gather(&Message::default())?;
    let mut extractor =
        leading.map_or_else(|| Extractor::new(&run, directory, options), |(extractor, _)| Ok(extractor))?;
    reader.list(Reader::bytes)?.into_iter().for_each(|path| extractor.directories.block(path));

    let (mut outcome, mut cleaners) = (Message::default(), Vec::new());
    for (file, slices) in shares.spread.iter().zip(shares.slices) {
        let (name, path) = (reader.bytes()?, plan.record(file.start).path);
        let mut has_failed = false;
        if !name.is_empty() {
            let (long, cleaner) = join(&extractor, path.clone(), name)
                .context("open", extractor.destination.shown(&path))
                .map_err(|error| team.unshared(error))?;
            cleaners.push(cleaner);
            records(slices).try_for_each(|batch| extractor.submit_into(&long, batch?))?;
            extractor.drain()?;
            long.file
                .try_clone()
                .and_then(fs::File::close)
                .context("write", extractor.destination.shown(&path))?;
            has_failed = long.failed.load(Ordering::Relaxed);
        }
        outcome.numbers([has_failed.into()]);
    }
    records(shares.entries).try_for_each(|batch| extractor.submit(batch?))?;
    extractor.drain()?;

    for outcome in team.gather(&outcome)? {
        let mut reader = Reader(&outcome);
        for file in &begun {
            let has_failed = reader.numbers()? == [1];
            file.iter().for_each(|file| _ = file.long.failed.fetch_or(has_failed, Ordering::Relaxed));
        }
    }
    for (file, records) in begun.into_iter().zip(&shares.spread) {
        file.map_or(Ok(()), |file| extractor.end(file, plan.record(records.end - 1).piece.data().end))?;
    }
    extractor.finish(Some(&archive))?;
    // Directories get their times only when no rank will touch them again.
    team.broadcast(|_| Ok(()))?;
    drop(cleaners);
    team.gather(&Message::default())?;
    drop(extractor);
    team.summarise(&run, &source.name, THE_REST)
}

/// Opens the leader's temporary file for `path`. Any rank that stops early removes it.
fn join(
    extractor: &Extractor<'_>,
    path: EntryPath,
    name: &[u8],
) -> std::io::Result<(Arc<LongFile>, TemporaryName)> {
    let dir = extractor.destination.cursor().enter(path.parent())?.try_clone()?;
    Ok((
        Arc::new(LongFile { path, file: dir.join_file(name)?, failed: false.into() }),
        TemporaryName::adopt(dir, name),
    ))
}

/// This rank's part of a plan, as ranges of its records.
#[derive(Default)]
struct Shares {
    /// All of them: they are the leader's.
    directories: Vec<Range<usize>>,
    /// The files that all ranks write, and this rank's slices of each.
    spread: Vec<Range<usize>>,
    slices: Vec<Vec<Range<usize>>>,
    entries: Vec<Range<usize>>,
}

/// Some slices of the spread file with this number, or some whole entries.
#[derive(Default)]
struct Unit {
    spread_file: Option<usize>,
    records: Vec<Range<usize>>,
    weight: u64,
}

impl Shares {
    fn new(plan: &Plan, group: &dyn Group) -> Shares {
        let weight = |records: Range<usize>| {
            records.map(|nth| u64::from(plan.record(nth).piece.len) + ENTRY_WEIGHT).sum::<u64>()
        };
        // A file is spread only if it could unbalance the job by itself.
        let threshold = (plan.file_bytes / group.size() as u64 / 32).max(2 * UNIT_LEN);
        let mut spread: Vec<_> =
            plan.entries().filter(|entry| entry.len() > 1 && weight(entry.clone()) > threshold).collect();
        spread.sort_by_cached_key(|file| Reverse(weight(file.clone())));
        spread.truncate(MAX_SPREAD_FILES);

        let mut shares = Shares { slices: vec![Vec::new(); spread.len()], spread, ..Shares::default() };
        let (mut units, mut links) = (Vec::<Unit>::new(), HashMap::<EntryPath, Vec<Range<usize>>>::new());
        let mut add = |spread_file, records: Range<usize>, starts_segment: bool| {
            if units.last().is_none_or(|unit| {
                unit.spread_file != spread_file || (unit.weight >= UNIT_LEN && starts_segment)
            }) {
                units.push(Unit { spread_file, ..Unit::default() });
            }
            let unit = units.last_mut().expect("one was pushed");
            unit.weight += weight(records.clone());
            unit.records.push(records);
        };
        for entry in plan.entries() {
            let first = plan.record(entry.start);
            match (first.link_target(), shares.spread.iter().position(|file| *file == entry)) {
                _ if first.is_directory() => shares.directories.push(entry),
                (Some(target), _) => links.entry(target.clone()).or_default().push(entry),
                (_, Some(file)) => entry.for_each(|nth| add(Some(file), nth..nth + 1, true)),
                _ => add(None, entry, first.piece.segment.skip == 0),
            }
        }

        let owners =
            Loads::new(group.size()).assign_all(&units.iter().map(|unit| unit.weight).collect::<Vec<_>>());
        for (unit, owner) in units.into_iter().zip(owners) {
            // A link is made by the rank that made its target, which for a spread file is the leader.
            let targets = unit
                .records
                .iter()
                .filter(|_| unit.spread_file.is_none() && !links.is_empty())
                .map(|entry| plan.record(entry.start).path)
                .collect::<Vec<_>>();
            let own_links: Vec<_> =
                targets.iter().filter_map(|target| links.remove(target)).flatten().collect();
            if owner == group.rank() {
                unit.spread_file
                    .map_or(&mut shares.entries, |file| &mut shares.slices[file])
                    .extend(unit.records);
                shares.entries.extend(own_links);
            }
        }
        shares.entries.extend(links.into_values().flatten().filter(|_| group.rank() == 0));
        shares
    }
}
