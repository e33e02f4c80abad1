//! Unpacking. Every rank reads the index and works out the same shares, so few messages are needed.
//! The leader makes the directories and begins the huge files first, and ends them last.

use std::ops::Range;
use std::path::Path;

use super::comm::{Communicator, Group, Summary};
use super::shares::Shares;
use super::wire::{Message, Reader};
use crate::format::Record;
use crate::io::sys::{Dir, TemporaryName};
use crate::read::{Archive, Plan};
use crate::run::{Job, Run};
use crate::tree::{
    DryRun, Extractor, NOTHING_IS_WRITTEN, Owners, THE_REST_IS_UNPACKED, UnfinishedFile, UnpackOptions,
};
use crate::util::{Context, Result};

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
    job.run(|run| unpack_as_rank(run, Communicator(group), archive, directory, options))
}

fn unpack_as_rank(
    run: &Run<'_>,
    comm: Communicator<'_>,
    archive: &Path,
    directory: &Path,
    options: &UnpackOptions,
) -> Result<Summary> {
    let archive = Archive::on(comm.open_shared(archive)?)?;
    let picker = options.picking.picker(comm.is_leader().then_some(run));
    let (source, plan) = (archive.source(), Plan::select(&archive, &picker)?);
    if comm.is_leader() {
        let mut owners = Owners::default();
        plan.records().for_each(|record| owners.see(&record));
        owners.report(run, options, &source.name);
    }
    if options.dry_run {
        comm.broadcast(|_| {
            DryRun::new(run, directory, options)?
                .submit_all(plan.records())
                .map_err(|error| error.about(&source.name))
        })?;
        return comm.summarise(run, &source.name, NOTHING_IS_WRITTEN);
    }
    let shares = Shares::new(&plan, comm.0)?;

    let (mut leading, mut begun) = (None, Vec::new());
    let setup = comm.broadcast(|message| {
        options.max_size.check(plan.file_bytes()).map_err(|error| error.about(&source.name))?;
        let mut extractor = Extractor::new(run, directory, archive.index.settings.top, options)?;
        extractor.limit_top(picker.stripped_access());
        extractor.prepare_directories(records_of(&plan, &shares.directories))?;
        extractor.submit_all(source, records_of(&plan, &shares.directories))?;
        // Other ranks prove that they see this directory by finding this name in it.
        let root = extractor.destination().root();
        let (marker, _) =
            TemporaryName::make(root, |name| root.create_file(name, 0o600)).context("write", directory)?;
        message.bytes(marker.name());
        let blocked =
            || records_of(&plan, &shares.directories).filter(|record| extractor.is_blocked(&record.path));
        message.numbers([blocked().count() as u64]);
        for record in blocked() {
            message.bytes(record.path.as_bytes());
        }
        for file in &shares.spread {
            let file = extractor.begin_shared(plan.record(file.start))?;
            message.bytes(file.as_ref().map_or(b"", UnfinishedFile::temporary_name));
            begun.push(file);
        }
        leading = Some((extractor, marker));
        Ok(())
    })?;

    let mut reader = Reader(&setup);
    let marker = reader.bytes()?;
    let seen = Dir::open(directory).and_then(|dir| dir.stat(marker));
    seen.context("open", directory).map_err(|error| comm.unshared(error))?;
    comm.gather(&Message::default())?;
    let mut extractor = match leading {
        Some((extractor, _)) => extractor,
        None => Extractor::new(run, directory, None, options)?,
    };
    for blocked in reader.list(Reader::bytes)? {
        extractor.block(blocked)?;
    }

    // `outcome` says, for each spread file, whether this rank wrote all of its part.
    let (mut outcome, mut joined) = (Message::default(), Vec::new());
    for (file, slices) in shares.spread.iter().zip(&shares.slices) {
        let mut is_whole = true;
        if let name @ [_, ..] = reader.bytes()? {
            let file = extractor
                .join_shared(plan.record(file.start).path, name)
                .map_err(|error| comm.unshared(error))?;
            is_whole =
                extractor.write_shared(&file, source, slices.iter().flat_map(|slice| slice.pieces(&plan)))?;
            joined.push(file);
        }
        outcome.numbers([is_whole.into()]);
    }
    extractor.submit_all(source, records_of(&plan, &shares.entries))?;
    extractor.drain()?;

    for outcome in comm.gather(&outcome)? {
        let mut reader = Reader(&outcome);
        for file in &mut begun {
            if reader.numbers()? == [0] {
                *file = None;
            }
        }
    }
    for (file, records) in begun.into_iter().zip(&shares.spread) {
        if let Some(file) = file {
            extractor.end(file, plan.record(records.end - 1).piece.data().end)?;
        }
    }
    extractor.finish(Some((&archive, &picker)))?;
    // Directories get their times only when no rank will touch them again.
    comm.broadcast(|_| Ok(()))?;
    drop(joined);
    comm.gather(&Message::default())?;
    drop(extractor);
    comm.summarise(run, &source.name, THE_REST_IS_UNPACKED)
}

fn records_of(plan: &Plan, entries: &[Range<usize>]) -> impl Iterator<Item = Record> {
    entries.iter().cloned().flatten().map(|nth| plan.record(nth))
}
