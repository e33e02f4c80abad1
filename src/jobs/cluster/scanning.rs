//! Walking the tree on all ranks.
//!
//! Whenever the leader's walk comes to names that have not been scanned, it shares out those and many more
//! that lie ahead. That happens while it plans a round, when the other ranks are waiting for orders anyway.
//!
//! A rank that lacks a mount, or has a stale cache, would list too few names and nobody would miss them. So
//! the leader compares the times of each directory with its own, and does a scan again if one differs. It
//! also does again a scan that skipped something, so that each warning is given once, and is true.

use std::sync::Arc;

use super::comm::Communicator;
use super::wire::{Message, Reader};
use crate::format::{EntryKind, Timestamp};
use crate::read::PatternMatches;
use crate::run::{Run, Stage, TaskHandle};
use crate::tree::{Item, Root, Scan, ScanRunner, Span, Tree};
use crate::util::{Result, cancel};

/// The tag that starts orders to scan. Orders for a round start with another number.
pub const SCAN: u64 = 0;

/// How many scans to start ahead for each thread. It is enough that each exchange is worth its latency.
const LOOKAHEAD_PER_THREAD: usize = 32;
/// Bounds the items that the leader holds, at some hundreds for each step.
const MAX_LOOKAHEAD: usize = 1024;

/// Runs the scans of the leader's walk on all ranks.
pub struct ClusterScanner<'a> {
    pub run: &'a Run<'a>,
    pub comm: Communicator<'a>,
}

impl ScanRunner for ClusterScanner<'_> {
    fn lookahead(&self, is_urgent: bool) -> usize {
        let threads = self.run.workers.base_threads() * self.comm.0.size();
        if is_urgent { (LOOKAHEAD_PER_THREAD * threads).min(MAX_LOOKAHEAD) } else { 0 }
    }

    fn start(
        &mut self,
        tree: &Tree,
        spans: Vec<Span>,
        pattern_matches: &PatternMatches,
    ) -> Vec<TaskHandle<Scan>> {
        let scans = self.scan(tree, &spans, pattern_matches).unwrap_or_else(|error| {
            self.run.problems.stop(error);
            spans.iter().map(|_| Scan::default()).collect()
        });
        scans.into_iter().map(TaskHandle::ready).collect()
    }
}

impl ClusterScanner<'_> {
    fn scan(&self, tree: &Tree, spans: &[Span], pattern_matches: &PatternMatches) -> Result<Vec<Scan>> {
        let (ranks, mut order) = (self.comm.0.size(), Message::default());
        order.numbers([SCAN]).pattern_matches(pattern_matches);
        let mut orders = vec![order; ranks];
        // Only the leader knows the top-level sources, which are the spans without a directory.
        let rank_of = |(nth, span): (usize, &Span)| if span.directory.is_some() { nth % ranks } else { 0 };
        let owners: Vec<usize> = spans.iter().enumerate().map(rank_of).collect();
        for (span, &rank) in spans.iter().zip(&owners) {
            orders[rank].span(span);
        }
        let own = self.comm.scatter(orders)?;
        let mut own = Reader(&own);
        own.numbers::<1>()?;
        let results = run_scans(self.run, self.comm, tree, own)?;
        let (mut results, mut scans) =
            (results.iter().map(|result| Reader(result)).collect::<Vec<_>>(), Vec::new());
        for (span, rank) in spans.iter().zip(owners) {
            let (stamp, scan) = (results[rank].numbers()?, results[rank].scan()?);
            let scan =
                scan.filter(|scan| stamp == stamp_of_span(tree, span) && has_same_directories(tree, scan));
            scans.push(scan.unwrap_or_else(|| tree.scan_later(span.clone(), pattern_matches.clone())()));
        }
        Ok(scans)
    }
}

/// A directory's mtime and ctime. On any machine, they tell it from another directory and from an earlier
/// state of itself.
type Stamp = [u64; 4];

fn stamp(modified: Timestamp, changed: Timestamp) -> Stamp {
    [modified.seconds as u64, modified.nanoseconds.into(), changed.seconds as u64, changed.nanoseconds.into()]
}

/// Returns a directory's stamp as this rank sees it, or zeros if it cannot be reached.
fn stamp_here(tree: &Tree, root: &Arc<Root>, path: &[u8]) -> Stamp {
    let stat = tree.navigators.take().stat(root, path);
    stat.map(|stat| stamp(stat.metadata.mtime(), stat.changed)).unwrap_or_default()
}

fn stamp_of_span(tree: &Tree, span: &Span) -> Stamp {
    span.directory
        .as_ref()
        .map(|directory| stamp_here(tree, &directory.root, &directory.path))
        .unwrap_or_default()
}

fn has_same_directories(tree: &Tree, scan: &Scan) -> bool {
    scan.items.iter().filter(|item| item.kind == EntryKind::Directory).all(
        |Item { found, metadata, changed, .. }| {
            stamp(metadata.mtime(), *changed) == stamp_here(tree, &found.root, found.path.as_bytes())
        },
    )
}

/// Runs the scans in the rest of `orders`. Every rank calls this, and the leader gets all the results.
pub fn run_scans(
    run: &Run<'_>,
    comm: Communicator<'_>,
    tree: &Tree,
    mut orders: Reader<'_>,
) -> Result<Vec<Vec<u8>>> {
    let (pattern_matches, mut tasks) = (orders.pattern_matches()?, Vec::new());
    while !orders.0.is_empty() {
        let span = orders.span()?;
        let (stamp, scan) = (stamp_of_span(tree, &span), tree.scan_later(span, pattern_matches.clone()));
        tasks.push(move || (stamp, scan()));
    }
    let mut result = Message::default();
    for (stamp, scan) in Stage::new(&run.workers).results(tasks) {
        cancel::check()?;
        result.numbers(stamp).scan(&scan);
    }
    comm.gather(&result)
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;
    use crate::jobs::cluster::Group;
    use crate::run::Job;

    struct Unconnected {
        size: usize,
    }

    impl Group for Unconnected {
        fn rank(&self) -> usize {
            0
        }

        fn size(&self) -> usize {
            self.size
        }

        fn gather(&self, _: &[u8]) -> io::Result<Vec<Vec<u8>>> {
            Err(io::ErrorKind::NotConnected.into())
        }

        fn scatter(&self, _: &[Vec<u8>]) -> io::Result<Vec<u8>> {
            Err(io::ErrorKind::NotConnected.into())
        }
    }

    /// A job on a remote archive starts with the threads that slow storage would add.
    fn lookahead(size: usize, has_added_threads: bool) -> usize {
        let lookahead = |run: &Run<'_>| {
            Ok(ClusterScanner { run, comm: Communicator(&Unconnected { size }) }.lookahead(true))
        };
        Job::new().run_reading(has_added_threads, lookahead).unwrap()
    }

    #[test]
    fn the_lead_grows_neither_with_added_threads_nor_without_bound() {
        assert_eq!(lookahead(2, true), lookahead(2, false));
        assert_eq!(lookahead(10_000, false), MAX_LOOKAHEAD);
    }
}
