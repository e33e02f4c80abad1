//! Dividing a plan among the ranks. Each works this out for itself, and they agree.
//!
//! The plan is cut into units of neighbouring entries, and a huge file into slices of whole
//! [stripes](super::stripes). The units go out largest first, each to the rank that has least.

use std::cmp::Reverse;
use std::ops::Range;

use super::comm::Group;
use super::loads::{ENTRY_WEIGHT, Loads};
use super::stripes::STRIPE_LEN;
use crate::format::Record;
use crate::read::{LinkedFiles, Plan};
use crate::util::{Growing, Result, memory};

/// Work is shared out in units of about this many bytes.
const UNIT_LEN: u64 = 4 << 20;
/// Files that several ranks write are open on each, so only so many of the largest are.
const MAX_SPREAD_FILES: usize = 64;

/// This rank's part of a plan, as ranges of its records.
#[derive(Default)]
pub struct Shares {
    /// All the directories, which the leader makes.
    pub directories: Vec<Range<usize>>,
    /// The huge files that all ranks write. `slices` has this rank's part of each.
    pub spread: Vec<Range<usize>>,
    pub slices: Vec<Vec<Slice>>,
    pub entries: Vec<Range<usize>>,
}

/// A range of whole stripes of a spread file, and the records that overlap it.
pub struct Slice {
    bytes: Range<u64>,
    records: Range<usize>,
}

impl Slice {
    pub fn pieces(&self, plan: &Plan) -> impl Iterator<Item = Record> {
        let records = self.records.clone().map(|nth| plan.record(nth));
        records.map(|record| Record { piece: record.piece.clip(&self.bytes), ..record })
    }
}

enum Work {
    /// A slice of the file with this index in `Shares::spread`.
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

/// Cuts a file wherever enough data has passed, at the last stripe boundary. A piece that crosses a cut is in
/// the slices on both sides.
fn slices(plan: &Plan, file: Range<usize>) -> Result<Vec<(Slice, u64)>> {
    let (mut slices, mut open, mut weight) =
        (Vec::new(), Slice { bytes: 0..u64::MAX, records: file.clone() }, 0);
    for nth in file.clone() {
        let piece = plan.record(nth).piece;
        let cut = piece.data().end - piece.data().end % STRIPE_LEN;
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
    pub fn new(plan: &Plan, group: &dyn Group) -> Result<Shares> {
        // A file is spread only if it could unbalance the job by itself.
        let threshold = (plan.file_bytes() / group.size() as u64 / 32).max(2 * UNIT_LEN);
        let is_huge = |entry: &Range<usize>| entry.len() > 1 && weight(plan, entry.clone()) > threshold;
        let mut spread = memory::collect(plan.entries().filter(is_huge))?;
        spread.sort_by_cached_key(|file| Reverse(weight(plan, file.clone())));
        spread.truncate(MAX_SPREAD_FILES);

        let mut shares =
            Shares { slices: spread.iter().map(|_| Vec::new()).collect(), spread, ..Shares::default() };
        let (mut units, mut links) = (Vec::<Unit>::new(), Vec::new());
        for entry in plan.entries() {
            let first = plan.record(entry.start);
            if first.is_directory() {
                shares.directories.room()?.push(entry);
            } else if first.link_target().is_some() {
                links.room()?.push(entry);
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
                Work::Entries(entries) if owner == group.rank() => {
                    shares.entries.room_for(entries.len(), 0)?.extend(entries)
                }
                _ => {}
            }
        }
        if !links.is_empty() {
            shares.take_links(plan, links, group.rank() == 0)?;
        }
        Ok(shares)
    }

    /// Takes this rank's hard links. A link is made by the rank that gives its target its name, which for a
    /// spread file is the leader.
    fn take_links(&mut self, plan: &Plan, links: Vec<Range<usize>>, is_leader: bool) -> Result<()> {
        let files = LinkedFiles::among(plan, || plan.entries())?;
        let mut own = memory::collect(self.entries.iter().map(|entry| entry.start))?;
        own.sort_unstable();
        for link in links {
            let is_mine = match plan.record(link.start).link_target().and_then(|target| files.get(target)) {
                Some(file) if !self.spread.contains(&file) => own.binary_search(&file.start).is_ok(),
                _ => is_leader,
            };
            if is_mine {
                self.entries.room()?.push(link);
            }
        }
        Ok(())
    }
}
