//! Reading many whole files, wherever they lie, in parallel.
//!
//! The paths are looked up in order, so that neighbours share a leaf. The files are then sorted by where they
//! are stored and cut into groups, so that a block is decoded once and neighbours come in one request.

use std::ops::Range;

use super::archive::Archive;
use super::batches::{BATCH_LEN, MAX_GAP};
use super::index::Slot;
use crate::format::EntryPath;
use crate::read::piece::Data;
use crate::read::select::Miss;
use crate::run::{Run, Stage};
use crate::util::{Growing, Result, cancel, memory};

/// The sizes of a lookup task and a read task. Less work than this takes less time than starting a thread.
const LOOKUPS_IN_A_TASK: usize = 256;
const GROUP_COST: u64 = 512 << 10;
/// Beginning a segment takes about as long as decoding this many bytes.
const SEGMENT_COST: u64 = 4 << 10;

/// An item with the index, `nth`, of the requested path that it belongs to.
struct Numbered<T> {
    nth: usize,
    item: T,
}

/// The files that one task reads.
#[derive(Default)]
struct FileGroup {
    files: Vec<Numbered<Slot>>,
    /// The archive range that spans the segments in which the files start.
    stored: Range<u64>,
    segments: usize,
    /// An estimate of the work, in bytes.
    cost: u64,
}

/// Returns the archive range of a file's first segment. It is empty if the first piece has no data.
fn first_segment(file: &Slot) -> Range<u64> {
    file.record().piece.segment.stored()
}

impl FileGroup {
    fn takes(&self, file: &Slot, is_remote: bool) -> bool {
        let next = first_segment(file);
        if self.segments == 0 || next.start < self.stored.end {
            true
        } else if is_remote {
            next.start - self.stored.end <= MAX_GAP && next.end - self.stored.start <= BATCH_LEN as u64
        } else {
            self.cost < GROUP_COST
        }
    }

    fn push(&mut self, file: Numbered<Slot>) -> Result<()> {
        let next = first_segment(&file.item);
        if !next.is_empty() && next.start >= self.stored.end {
            self.stored = if self.segments == 0 { next.clone() } else { self.stored.start..next.end };
            self.segments += 1;
            self.cost = self.cost.saturating_add(SEGMENT_COST + (next.end - next.start));
        }
        self.cost = self.cost.saturating_add(file.item.record().size());
        self.files.room()?.push(file);
        Ok(())
    }

    fn read(self, archive: &Archive) -> Result<Vec<Numbered<Vec<u8>>>> {
        let mut reader = archive.readers.take();
        if archive.source().is_remote && self.segments > 1 {
            reader.load(Data::Unread { source: archive.source().clone(), range: self.stored })?;
        }
        let mut contents = Vec::with_capacity(self.files.len());
        for Numbered { nth, item: file } in self.files {
            contents.push(Numbered { nth, item: archive.read_whole(&mut reader, &file)? });
        }
        Ok(contents)
    }
}

fn look_up(run: &Run<'_>, archive: &Archive, paths: Vec<EntryPath>) -> Result<Vec<Numbered<Slot>>> {
    let mut paths = memory::collect(paths.into_iter().enumerate().map(|(nth, item)| Numbered { nth, item }))?;
    paths.sort_unstable_by(|a, b| a.item.cmp(&b.item));
    // In a remote archive each lookup may wait for a leaf, so the lookups are spread over all threads.
    let task_len = if archive.source().is_remote {
        paths.len().div_ceil(run.workers.threads()).min(LOOKUPS_IN_A_TASK)
    } else {
        LOOKUPS_IN_A_TASK
    };
    let mut paths = paths.into_iter().peekable();
    let tasks = std::iter::from_fn(|| {
        paths.peek()?;
        let (archive, own) = (archive.clone(), Vec::from_iter(paths.by_ref().take(task_len)));
        let find = move |Numbered { nth, item: path }| {
            // No similar path is suggested, since that search would take far longer than all the reads.
            let missing = || Miss::of(&path).into_error(&archive.source().name);
            Ok(Numbered { nth, item: archive.file_if_any(&path)?.ok_or_else(missing)? })
        };
        Some(move || own.into_iter().map(find).collect::<Result<Vec<_>>>())
    });
    let mut files = Vec::new();
    for found in Stage::new(&run.workers).results(tasks) {
        cancel::check()?;
        let found = found?;
        files.room_for(found.len(), 0)?.extend(found);
    }
    Ok(files)
}

fn group_files(mut files: Vec<Numbered<Slot>>, is_remote: bool) -> Result<Vec<FileGroup>> {
    files.sort_by_key(|file| first_segment(&file.item).start);
    let (mut groups, mut open) = (Vec::new(), FileGroup::default());
    for file in files {
        if !open.takes(&file.item, is_remote) {
            groups.room()?.push(std::mem::take(&mut open));
        }
        open.push(file)?;
    }
    groups.push(open);
    Ok(groups)
}

/// Returns the content of each file, in the order of `paths`.
pub fn read_many(run: &Run<'_>, archive: &Archive, paths: Vec<EntryPath>) -> Result<Vec<Vec<u8>>> {
    let files = look_up(run, archive, paths)?;
    let sizes = files.iter().map(|file| file.item.record().size());
    run.progress.set_total(Some(sizes.fold(0, u64::saturating_add)));
    let mut contents = memory::collect(std::iter::repeat_n(Vec::new(), files.len()))?;

    let tasks = group_files(files, archive.source().is_remote)?.into_iter().map(|group| {
        let archive = archive.clone();
        move || group.read(&archive)
    });
    for group in Stage::new(&run.workers).results(tasks) {
        for Numbered { nth, item: content } in group? {
            run.progress.advance(content.len() as u64)?;
            contents[nth] = content;
        }
    }
    Ok(contents)
}
