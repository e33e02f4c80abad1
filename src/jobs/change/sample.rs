//! Samples an archive's entries, and measures how well a tree on disk matches them.

use std::path::PathBuf;

use crate::format::{EntryKind, EntryPath, Record};
use crate::io::sys::{NodeKind, Stat};
use crate::read::Archive;
use crate::util::Result;

/// How many entries are taken from one directory.
const MAX_CHILDREN: usize = 128;
/// How many levels are followed down in search of a file, whose size is better evidence than a name.
const MAX_DEPTH: usize = 6;
/// From this many on, entries that are all present are no coincidence, though every size has changed.
const MIN_TELLING_NAMES: usize = 4;

pub struct Sample(Vec<Record>);

/// How many of a sample's entries a tree has.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    /// The entries that exist on disk, and are directories there exactly if they are in the archive.
    pub present: usize,
    /// The files that have the same size.
    same_size: usize,
    /// The files that have both the same size and the same time.
    same_time: usize,
}

impl Fit {
    pub fn score(self) -> usize {
        self.present + self.same_size + self.same_time
    }
}

impl Sample {
    /// Samples the first entries at the top. From each directory among those, it follows the first entries
    /// down.
    pub fn of_top(archive: &Archive) -> Result<Sample> {
        let mut records = children(archive, b"", MAX_CHILDREN)?;
        for nth in 0..records.len() {
            let mut above = nth;
            for _ in 0..MAX_DEPTH {
                let Some(child) = children(archive, records[above].path.as_bytes(), 1)?.pop() else { break };
                above = records.len();
                records.push(child);
            }
        }
        Ok(Sample(records))
    }

    /// Samples the entry at `path` and the first entries in it. The sample is empty if there is no such
    /// entry.
    pub fn around(archive: &Archive, path: Option<&EntryPath>) -> Result<Sample> {
        let Some(path) = path else { return Ok(Sample(Vec::new())) };
        let Some(slot) = archive.index.find(path.as_bytes())? else { return Ok(Sample(Vec::new())) };
        let mut records = children(archive, path.as_bytes(), MAX_CHILDREN)?;
        records.push(slot.record().clone());
        Ok(Sample(records))
    }

    /// Returns the paths of the sampled entries that are at the top.
    pub fn names(&self) -> impl Iterator<Item = &EntryPath> {
        self.0.iter().map(|record| &record.path).filter(|path| path.parent().is_empty())
    }

    pub fn fit(&self, locate: impl Fn(&EntryPath) -> PathBuf) -> Fit {
        let mut fit = Fit::default();
        for record in &self.0 {
            let Some((kind, metadata)) = &record.head else { continue };
            let Ok(stat) = Stat::of_name(&locate(&record.path)) else { continue };
            let is_same_size =
                *kind == EntryKind::File && stat.kind == NodeKind::File && stat.size == record.size();
            fit.present += usize::from(record.is_directory() == (stat.kind == NodeKind::Directory));
            fit.same_size += usize::from(is_same_size);
            fit.same_time += usize::from(is_same_size && stat.metadata.mtime() == metadata.mtime());
        }
        fit
    }

    /// Whether the tree has most of the sample. Names like `README` are everywhere, so some size must match
    /// too, unless the tree has them all.
    pub fn is_mostly_in(&self, fit: Fit) -> bool {
        let has_every_name = fit.present == self.0.len() && fit.present >= MIN_TELLING_NAMES;
        has_every_name || 2 * fit.present > self.0.len() && fit.same_size > 0
    }
}

fn children(archive: &Archive, directory: &[u8], most: usize) -> Result<Vec<Record>> {
    let (mut records, mut last) = (Vec::new(), None);
    while records.len() < most
        && let Some(child) = archive.index.next_child(directory, last.as_ref())?
    {
        records.push(child.record().clone());
        last = Some(child);
    }
    Ok(records)
}
