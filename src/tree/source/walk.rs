//! Puts parallel scans into the order of the index.
//!
//! The remaining work is a queue of *steps*: spans that are waiting, and spans that are being scanned. A scan
//! that reaches its limit of names returns further spans, which are queued right after it. Only the first few
//! steps, the *lookahead*, are started, so the walk does not run far ahead of its reader.

use std::collections::VecDeque;
use std::sync::Arc;

use super::scan::{Scan, Span};
use super::tree::Tree;
use crate::read::PatternMatches;
use crate::run::{Spawner, TaskHandle, Workers};
use crate::util::{Error, cancel};

/// New spans push started steps further back in the queue, where their results wait. Once the started steps
/// exceed this multiple of the lookahead, the lookahead is cut to a small fraction.
const MAX_HELD_LOOKAHEADS: usize = 4;

/// Runs scans, either on this process's threads or on the ranks of a cluster.
pub trait ScanRunner {
    /// Returns how many of the first steps should be started. `is_urgent` means that not even the first one
    /// is.
    fn lookahead(&self, is_urgent: bool) -> usize;

    /// Starts a scan of each span, and returns their handles in the same order.
    fn start(
        &mut self,
        tree: &Tree,
        spans: Vec<Span>,
        pattern_matches: &PatternMatches,
    ) -> Vec<TaskHandle<Scan>>;
}

impl ScanRunner for Spawner {
    fn lookahead(&self, _: bool) -> usize {
        2 * self.workers.threads()
    }

    fn start(
        &mut self,
        tree: &Tree,
        spans: Vec<Span>,
        pattern_matches: &PatternMatches,
    ) -> Vec<TaskHandle<Scan>> {
        spans.into_iter().map(|span| self.spawn(tree.scan_later(span, pattern_matches.clone()))).collect()
    }
}

enum Step {
    Waiting(Span),
    Started(TaskHandle<Scan>),
}

/// Yields scans in order. It ends early if the job is cancelled.
pub(super) struct Walk<'a, S> {
    tree: &'a Tree,
    runner: S,
    steps: VecDeque<Step>,
    /// How many of the steps have been started.
    started: usize,
    pattern_matches: PatternMatches,
}

impl<'a> Walk<'a, Spawner> {
    pub fn on(workers: &Arc<Workers>, tree: &'a Tree) -> Self {
        Walk::new(Spawner::new(workers), tree)
    }
}

impl<'a, S: ScanRunner> Walk<'a, S> {
    pub fn new(runner: S, tree: &'a Tree) -> Self {
        let starts = Span { directory: None, names: 0..tree.starts.len() };

        Walk {
            tree,
            runner,
            steps: [Step::Waiting(starts)].into(),
            started: 0,
            pattern_matches: PatternMatches::default(),
        }
    }

    /// Returns the warnings about the exclude patterns. There are none until every name has been seen.
    pub fn take_warnings(&mut self) -> Vec<Error> {
        let Some(exclusion) = self.tree.exclusion.as_ref().filter(|_| self.steps.is_empty()) else {
            return Vec::new();
        };
        exclusion.warnings(std::mem::take(&mut self.pattern_matches))
    }

    fn put_first(&mut self, spans: impl DoubleEndedIterator<Item = Span>) {
        spans.rev().for_each(|span| self.steps.push_front(Step::Waiting(span)));
    }

    fn start_ahead(&mut self) {
        let mut lookahead = self.runner.lookahead(matches!(self.steps.front(), Some(Step::Waiting(_))));
        if self.started > MAX_HELD_LOOKAHEADS * lookahead {
            lookahead = lookahead.div_ceil(MAX_HELD_LOOKAHEADS * MAX_HELD_LOOKAHEADS);
        }
        // The handles of the first steps, with `None` for each span that is about to be started.
        let (mut handles, mut spans) = (Vec::new(), Vec::new());
        while handles.len() < lookahead
            && let Some(step) = self.steps.pop_front()
        {
            match step {
                Step::Waiting(mut span) => {
                    self.put_first(span.split().into_iter());
                    spans.push(span);
                    handles.push(None);
                }
                Step::Started(mut handle) => {
                    if let Some(scan) = handle.peek() {
                        self.put_first(scan.rest.drain(..));
                    }
                    handles.push(Some(handle));
                }
            }
        }
        self.started += spans.len();
        let mut started = if spans.is_empty() {
            Vec::new()
        } else {
            self.runner.start(self.tree, spans, &self.pattern_matches)
        };
        for handle in handles.into_iter().rev() {
            self.steps
                .push_front(Step::Started(handle.or_else(|| started.pop()).expect("each span has a ticket")));
        }
    }
}

impl<S: ScanRunner> Iterator for Walk<'_, S> {
    type Item = Scan;

    fn next(&mut self) -> Option<Scan> {
        cancel::check().ok()?;
        self.start_ahead();
        let Step::Started(handle) = self.steps.pop_front()? else {
            unreachable!("an urgent step is started")
        };
        self.started -= 1;
        let mut scan = handle.wait();
        self.put_first(scan.rest.drain(..));
        self.pattern_matches.merge(std::mem::take(&mut scan.pattern_matches));
        Some(scan)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write::PackOptions;

    const LOOKAHEAD: usize = 16;

    /// Each scan leaves many spans, as in a tree that is wide at every depth.
    struct EndlessTree {
        scans_started: usize,
    }

    impl ScanRunner for EndlessTree {
        fn lookahead(&self, _: bool) -> usize {
            LOOKAHEAD
        }

        fn start(&mut self, _: &Tree, spans: Vec<Span>, _: &PatternMatches) -> Vec<TaskHandle<Scan>> {
            self.scans_started += spans.len();
            let scan = |span| Scan { rest: vec![span; 2 * LOOKAHEAD], ..Scan::default() };
            spans.into_iter().map(scan).map(TaskHandle::ready).collect()
        }
    }

    #[test]
    fn fewer_scans_are_started_once_many_results_are_waiting() {
        let tree = Tree::without_starts(&PackOptions::new());
        let mut walk = Walk::new(EndlessTree { scans_started: 0 }, &tree);
        let taken = walk.by_ref().take(100).count();
        let waiting = walk.runner.scans_started - taken;
        assert!((LOOKAHEAD..=(MAX_HELD_LOOKAHEADS + 1) * LOOKAHEAD).contains(&waiting), "{waiting}");
    }
}
