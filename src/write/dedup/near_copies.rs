//! Orders entries so that the versions of a file lie in one block.
//!
//! Files count as versions of each other if their paths end in the same three components, or else if they have
//! the same name and about the same size. The first by path is the *original*. Neighbouring originals form a
//! *run*, and each run is followed by the other versions of its files, in path order. To alternate file by file
//! instead would spoil the front coding of paths, and make every file a change of directory.

use crate::format::{EntryKind, EntryPath};
use crate::util::{Growing, Result, memory};

/// The most bytes of originals in a run. The versions must lie close enough for lz to find them.
const RUN_LEN: u64 = 64 << 10;
/// Files of one name are about the same size if they differ by at most this part of the smaller.
const SIZE_TOLERANCE: u64 = 4;

/// A shorter file is moved only together with a neighbour. Alone, it is seldom a true version, and fetching it from
/// another archive would decode a whole block.
const MIN_LEN_TO_MOVE_ALONE: u64 = 32 << 10;
/// How many entries apart two neighbours may be, and how many their originals.
const NEIGHBOUR_DISTANCE: usize = 4;
const ORIGINAL_DISTANCE: usize = 256;
/// About what an entry holds on the heap.
const USUAL_PATH_LEN: usize = 128;

/// What the order needs to know of an entry. Two names with one CRC merely cost a little compression.
#[derive(Clone, Copy)]
pub struct Likeness {
    ending_crc: u32,
    name_crc: u32,
    size: u64,
    /// A reader of a pipe wants a directory before its contents, and a hard link before its target.
    comes_first: bool,
}

impl Likeness {
    pub fn of(path: &EntryPath, kind: &EntryKind, size: u64) -> Likeness {
        let third_slash = memchr::memrchr_iter(b'/', path.as_bytes()).nth(2);
        Likeness {
            ending_crc: crc32fast::hash(&path.as_bytes()[third_slash.map_or(0, |slash| slash + 1)..]),
            name_crc: crc32fast::hash(path.name()),
            size,
            comes_first: matches!(kind, EntryKind::Directory | EntryKind::HardLink(_)),
        }
    }
}

/// Gathers entries in path order, and gives them back with near-copies side by side.
pub struct NearCopyOrder<T> {
    entries: Vec<T>,
    likenesses: Vec<Likeness>,
}

impl<T> NearCopyOrder<T> {
    pub fn new() -> NearCopyOrder<T> {
        NearCopyOrder { entries: Vec::new(), likenesses: Vec::new() }
    }

    pub fn push(&mut self, likeness: Likeness, entry: T) -> Result<()> {
        self.likenesses.room()?.push(likeness);
        self.entries.room_for(1, USUAL_PATH_LEN)?.push(entry);
        Ok(())
    }

    /// Yields the entries, and frees their memory as they are taken.
    pub fn into_entries(self) -> Result<impl Iterator<Item = T>> {
        let (mut entries, mut places) = (self.entries, places(runs(self.likenesses)?)?);
        for nth in 0..entries.len() {
            while places[nth] != nth {
                let place = places[nth];
                entries.swap(nth, place);
                places.swap(nth, place);
            }
        }
        entries.reverse();
        Ok(std::iter::from_fn(move || {
            if entries.len() < entries.capacity() - entries.capacity() / 8 {
                entries.shrink_to_fit();
            }
            entries.pop()
        }))
    }
}

/// Turns each entry's run into its place in the new order, which is by run and then by path.
fn places(mut runs: Vec<usize>) -> Result<Vec<usize>> {
    let mut next_place =
        memory::collect(std::iter::repeat_n(0, runs.iter().max().map_or(0, |last| last + 1)))?;
    runs.iter().for_each(|&run| next_place[run] += 1);
    let mut total = 0;
    for place in &mut next_place {
        total += std::mem::replace(place, total);
    }
    for run in &mut runs {
        next_place[*run] += 1;
        *run = next_place[*run] - 1;
    }
    Ok(runs)
}

/// Returns the number of each entry's run. Those that come first have 0.
fn runs(entries: Vec<Likeness>) -> Result<Vec<usize>> {
    let originals = originals(&entries)?;
    let (mut runs, mut run, mut run_len) = (Vec::new(), 1, 0u64);
    runs.room_for(entries.len(), 0)?;
    let has_company = |nth: usize| {
        let mut neighbours =
            nth.saturating_sub(NEIGHBOUR_DISTANCE)..entries.len().min(nth + NEIGHBOUR_DISTANCE + 1);
        neighbours.any(|other| {
            other != nth
                && originals[other] < other
                && originals[other].abs_diff(originals[nth]) <= ORIGINAL_DISTANCE
        })
    };
    for (nth, (entry, &original)) in entries.iter().zip(&originals).enumerate() {
        if entry.comes_first {
            runs.push(0);
        } else if original < nth && (entry.size >= MIN_LEN_TO_MOVE_ALONE || has_company(nth)) {
            runs.push(runs[original]);
        } else {
            run_len = run_len.saturating_add(entry.size);
            if run_len > RUN_LEN {
                (run, run_len) = (run + 1, entry.size);
            }
            runs.push(run);
        }
    }
    Ok(runs)
}

/// Returns the index of each entry's original, which may be its own.
fn originals(entries: &[Likeness]) -> Result<Vec<usize>> {
    let mut originals = memory::collect(0..entries.len())?;
    let mut join = |versions: &[usize]| {
        let first = versions.iter().copied().min().expect("a group is not empty");
        versions.iter().for_each(|&nth| originals[nth] = first);
    };
    let has_data = |&nth: &usize| entries[nth].size > 0 && !entries[nth].comes_first;
    let (mut files, mut unmatched) = (memory::collect((0..entries.len()).filter(has_data))?, Vec::new());
    files.sort_unstable_by_key(|&nth| entries[nth].ending_crc);
    for versions in files.chunk_by(|&one, &other| entries[one].ending_crc == entries[other].ending_crc) {
        match versions {
            [alone] => unmatched.room()?.push(*alone),
            _ => join(versions),
        }
    }

    unmatched.sort_unstable_by_key(|&nth| (entries[nth].name_crc, entries[nth].size));
    let mut rest = &unmatched[..];
    while let Some(smallest) = rest.first().map(|&nth| entries[nth]) {
        let is_alike = |&&nth: &&usize| {
            entries[nth].name_crc == smallest.name_crc
                && entries[nth].size - smallest.size <= smallest.size / SIZE_TOLERANCE
        };
        let versions;
        (versions, rest) = rest.split_at(rest.iter().take_while(is_alike).count());
        join(versions);
    }
    Ok(originals)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directories_come_first_and_each_run_is_followed_by_its_versions() {
        let (half, directory) = (RUN_LEN / 2, 0);
        let entries = [
            ("v1", directory),
            ("v1/a/b/c", half),
            ("v1/a/b/d", half),
            ("v1/grown", half),
            ("v1/same", RUN_LEN),
            ("v2", directory),
            ("v2/a/b/c", 1),
            ("v2/a/b/d", 1),
            ("v2/grown", 2 * half),
            ("v2/same", RUN_LEN + 100),
        ];
        let mut order = NearCopyOrder::new();
        for (path, size) in entries {
            let kind = if size == directory { EntryKind::Directory } else { EntryKind::File };
            order.push(Likeness::of(&EntryPath::new(path).unwrap(), &kind, size), path).unwrap();
        }
        let order: Vec<_> = order.into_entries().unwrap().collect();
        assert_eq!(
            order.join(" "),
            "v1 v2 v1/a/b/c v1/a/b/d v2/a/b/c v2/a/b/d v1/grown v1/same v2/same v2/grown"
        );
    }
}
