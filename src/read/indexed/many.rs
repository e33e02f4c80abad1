//! Reading many whole files, wherever they lie, in parallel.
//!
//! The paths are looked up in order, so that neighbours share a leaf. The files are then sorted by where they
//! are stored and cut into shares, so that a block is decoded once and neighbours come in one request.

use std::ops::Range;

use super::archive::Archive;
use super::batches::{BATCH_LEN, MAX_GAP};
use super::index::Slot;
use crate::format::EntryPath;
use crate::read::piece::Data;
use crate::read::select::Miss;
use crate::run::{Run, Stage};
use crate::util::{Growing, Result, cancel, memory};

/// Fewer lookups, or fewer bytes, take less time than starting a thread for them.
const LOOKUPS_IN_A_TASK: usize = 256;
const SHARE_COST: u64 = 512 << 10;
/// Beginning a segment takes about as long as decoding this many bytes.
const SEGMENT_COST: u64 = 4 << 10;

/// Something that belongs to the `nth` of the paths that were asked for.
struct Asked<T> {
    nth: usize,
    item: T,
}

/// The files that one task reads.
#[derive(Default)]
struct Share {
    files: Vec<Asked<Slot>>,
    /// From the first of the segments that they start in to the end of the last.
    stored: Range<u64>,
    segments: usize,
    cost: u64,
}

/// The segment that a file starts in. It is empty if the file has no data there.
fn first_segment(file: &Slot) -> Range<u64> {
    file.record().piece.segment.stored()
}

impl Share {
    fn takes(&self, file: &Slot, is_remote: bool) -> bool {
        let next = first_segment(file);
        if self.segments == 0 || next.start < self.stored.end {
            true
        } else if is_remote {
            next.start - self.stored.end <= MAX_GAP && next.end - self.stored.start <= BATCH_LEN as u64
        } else {
            self.cost < SHARE_COST
        }
    }

    fn push(&mut self, file: Asked<Slot>) -> Result<()> {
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

    fn read(self, archive: &Archive) -> Result<Vec<Asked<Vec<u8>>>> {
        let mut reader = archive.readers.take();
        if archive.source().is_remote && self.segments > 1 {
            reader.load(Data::Unread { source: archive.source().clone(), range: self.stored })?;
        }
        let mut contents = Vec::with_capacity(self.files.len());
        for Asked { nth, item: file } in self.files {
            contents.push(Asked { nth, item: archive.read_whole(&mut reader, &file)? });
        }
        Ok(contents)
    }
}

fn look_up(run: &Run<'_>, archive: &Archive, paths: Vec<EntryPath>) -> Result<Vec<Asked<Slot>>> {
    let mut paths = memory::collect(paths.into_iter().enumerate().map(|(nth, item)| Asked { nth, item }))?;
    paths.sort_unstable_by(|a, b| a.item.cmp(&b.item));
    // Far away, each lookup may wait for a leaf.
    let task_len = if archive.source().is_remote {
        paths.len().div_ceil(run.workers.threads()).min(LOOKUPS_IN_A_TASK)
    } else {
        LOOKUPS_IN_A_TASK
    };
    let mut paths = paths.into_iter().peekable();
    let tasks = std::iter::from_fn(|| {
        paths.peek()?;
        let (archive, own) = (archive.clone(), Vec::from_iter(paths.by_ref().take(task_len)));
        let find = move |Asked { nth, item: path }| {
            // Searching for a near path would take far longer than the batch.
            let missing = || Miss::of(&path).into_error(&archive.source().name);
            Ok(Asked { nth, item: archive.file_if_any(&path)?.ok_or_else(missing)? })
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

fn cut_into_shares(mut files: Vec<Asked<Slot>>, is_remote: bool) -> Result<Vec<Share>> {
    files.sort_by_key(|file| first_segment(&file.item).start);
    let (mut shares, mut open) = (Vec::new(), Share::default());
    for file in files {
        if !open.takes(&file.item, is_remote) {
            shares.room()?.push(std::mem::take(&mut open));
        }
        open.push(file)?;
    }
    shares.push(open);
    Ok(shares)
}

/// The content of each file, in the order of `paths`.
pub fn read_many(run: &Run<'_>, archive: &Archive, paths: Vec<EntryPath>) -> Result<Vec<Vec<u8>>> {
    let files = look_up(run, archive, paths)?;
    let sizes = files.iter().map(|file| file.item.record().size());
    run.progress.set_total(Some(sizes.fold(0, u64::saturating_add)));
    let mut contents = memory::collect(std::iter::repeat_n(Vec::new(), files.len()))?;

    let tasks = cut_into_shares(files, archive.source().is_remote)?.into_iter().map(|share| {
        let archive = archive.clone();
        move || share.read(&archive)
    });
    for share in Stage::new(&run.workers).results(tasks) {
        for Asked { nth, item: content } in share? {
            run.progress.advance(content.len() as u64)?;
            contents[nth] = content;
        }
    }
    Ok(contents)
}
