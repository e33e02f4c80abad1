//! Unpacking. Every rank reads the index and works out the same shares, so few messages are needed.
//! The leader makes the directories and begins the huge files first, and ends them last.
//! Those are shared out by whole [stretches](super::stretches), wherever their pieces begin.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::stretches::STRETCH_LEN;
use super::wire::{Message, Reader};
use super::{ENTRY_WEIGHT, Group, Loads, Summary, Team};
use crate::error::{Context, Result, shown};
use crate::format::{EntryPath, Record};
use crate::fs::{self, Dir, PendingFile, TemporaryName};
use crate::job::{Job, Run};
use crate::memory::{self, Growing};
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
    job.run(|run| unpack_as_rank(run, Team(group), archive, directory, options))
}

fn unpack_as_rank(
    run: &Run<'_>,
    team: Team<'_>,
    archive: &Path,
    directory: &Path,
    options: &UnpackOptions,
) -> Result<Summary> {
    let archive = Archive::on(team.open_shared(archive)?)?;
    let (source, plan) = (archive.source(), Plan::select(&archive, &options.selection)?);
    let shares = Shares::new(&plan, team.0)?;
    let records = |ranges: &[Range<usize>], extractor: &mut Extractor<'_>| {
        let records = ranges.iter().cloned().flatten().map(|nth| Ok(plan.record(nth)));
        batches(source, records).try_for_each(|batch| extractor.submit(batch?))
    };

    let (mut leading, mut begun) = (None, Vec::new());
    let opening = team.broadcast(|message| {
        options.check_size(plan.file_bytes).map_err(|error| error.about(&source.name))?;
        let mut extractor = Extractor::new(run, directory, options)?;
        records(&shares.directories, &mut extractor)?;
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
        leading.map_or_else(|| Extractor::new(run, directory, options), |(extractor, _)| Ok(extractor))?;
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
            let pieces = slices.iter().flat_map(|slice| slice.pieces(&plan)).map(Ok);
            batches(source, pieces).try_for_each(|batch| extractor.submit_into(&long, batch?))?;
            extractor.drain()?;
            long.file
                .try_clone()
                .and_then(fs::File::close)
                .context("write", extractor.destination.shown(&path))?;
            has_failed = long.failed.load(Ordering::Relaxed);
        }
        outcome.numbers([has_failed.into()]);
    }
    records(&shares.entries, &mut extractor)?;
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
    team.summarise(run, &source.name, THE_REST)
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
    slices: Vec<Vec<Slice>>,
    entries: Vec<Range<usize>>,
}

/// Whole stretches of a spread file, and the records that reach into them.
struct Slice {
    bytes: Range<u64>,
    records: Range<usize>,
}

impl Slice {
    fn pieces(&self, plan: &Plan) -> impl Iterator<Item = Record> {
        let records = self.records.clone().map(|nth| plan.record(nth));
        records.map(|record| Record { piece: record.piece.clip(&self.bytes), ..record })
    }
}

enum Work {
    /// Of the spread file with this number.
    Slice(usize, Slice),
    Entries(Vec<Range<usize>>),
}

struct Unit {
    work: Work,
    weight: u64,
}

fn weight(plan: &Plan, records: Range<usize>) -> u64 {
    records.map(|nth| u64::from(plan.record(nth).piece.len) + ENTRY_WEIGHT).sum()
}

/// Cuts a file wherever enough data has passed, at the last boundary of a stretch. The pieces that
/// reach past a cut are in the slices on both sides.
fn slices(plan: &Plan, file: Range<usize>) -> Result<Vec<(Slice, u64)>> {
    let (mut slices, mut open, mut weight) =
        (Vec::new(), Slice { bytes: 0..u64::MAX, records: file.clone() }, 0);
    for nth in file.clone() {
        let piece = plan.record(nth).piece;
        let cut = piece.data().end - piece.data().end % STRETCH_LEN;
        weight += u64::from(piece.len) + ENTRY_WEIGHT;
        if weight >= UNIT_LEN && cut > piece.position && piece.more {
            let first_after = if cut == piece.data().end { nth + 1 } else { nth };
            let rest = Slice { bytes: cut..u64::MAX, records: first_after..file.end };
            let slice = Slice { bytes: open.bytes.start..cut, records: open.records.start..nth + 1 };
            slices.room()?.push((slice, weight));
            (open, weight) = (rest, 0);
        }
    }
    slices.room()?.push((open, weight));
    Ok(slices)
}

impl Shares {
    fn new(plan: &Plan, group: &dyn Group) -> Result<Shares> {
        // A file is spread only if it could unbalance the job by itself.
        let threshold = (plan.file_bytes / group.size() as u64 / 32).max(2 * UNIT_LEN);
        let is_huge = |entry: &Range<usize>| entry.len() > 1 && weight(plan, entry.clone()) > threshold;
        let mut spread = memory::collect(plan.entries().filter(is_huge))?;
        spread.sort_by_cached_key(|file| Reverse(weight(plan, file.clone())));
        spread.truncate(MAX_SPREAD_FILES);

        let mut shares =
            Shares { slices: spread.iter().map(|_| Vec::new()).collect(), spread, ..Shares::default() };
        let (mut units, mut links) = (Vec::<Unit>::new(), HashMap::<EntryPath, Vec<Range<usize>>>::new());
        for entry in plan.entries() {
            let first = plan.record(entry.start);
            if first.is_directory() {
                shares.directories.room()?.push(entry);
            } else if let Some(target) = first.link_target() {
                links.room_for_copy(target)?.entry(target.clone()).or_default().room()?.push(entry);
            } else if let Some(file) = shares.spread.iter().position(|file| *file == entry) {
                for (slice, weight) in slices(plan, entry)? {
                    units.room()?.push(Unit { work: Work::Slice(file, slice), weight });
                }
            } else {
                let own_weight = weight(plan, entry.clone());
                let shares_segment = first.piece.segment.skip > 0;
                match units.last_mut() {
                    Some(Unit { work: Work::Entries(entries), weight })
                        if *weight < UNIT_LEN || shares_segment =>
                    {
                        entries.room()?.push(entry);
                        *weight += own_weight;
                    }
                    _ => units.room()?.push(Unit { work: Work::Entries(vec![entry]), weight: own_weight }),
                }
            }
        }

        let owners =
            Loads::new(group.size()).assign_all(&memory::collect(units.iter().map(|unit| unit.weight))?);
        for (unit, owner) in units.into_iter().zip(owners) {
            match unit.work {
                Work::Slice(file, slice) if owner == group.rank() => shares.slices[file].room()?.push(slice),
                Work::Slice(..) => {}
                Work::Entries(mut entries) => {
                    // A link is made by the rank that made its target.
                    for nth in 0..if links.is_empty() { 0 } else { entries.len() } {
                        let own_links =
                            links.remove(&plan.record(entries[nth].start).path).unwrap_or_default();
                        entries.room_for(own_links.len(), 0)?.extend(own_links);
                    }
                    if owner == group.rank() {
                        shares.entries.room_for(entries.len(), 0)?.extend(entries);
                    }
                }
            }
        }
        // The rest lead to spread files, which the leader ends.
        for own_links in links.into_values().filter(|_| group.rank() == 0) {
            shares.entries.room_for(own_links.len(), 0)?.extend(own_links);
        }
        Ok(shares)
    }
}
