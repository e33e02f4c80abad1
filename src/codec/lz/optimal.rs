//! The match finder of levels 4 to 9: an optimal parse, which weighs whole series of literals and matches by their
//! price under the coder's own Huffman codes.
//!
//! # Algorithm
//!
//! A parse is a path through a graph. Its *nodes* are positions, its edges are literals and matches, and each edge
//! has a price in bits, which `prices` learns from the matches chosen so far. The finder looks for the cheapest path
//! through a *stretch* of a few kilobytes at a time. It visits the nodes from front to back, so the current one and
//! those before it have their final price. It *probes* a node like this:
//!
//! 1. It offers a literal as a way to the next position. To *offer* is to make a node there, or to replace the node
//!    that is there if the new way is cheaper.
//! 2. It offers a match at the last offset on the node's own path, and at the one before if that reaches further.
//! 3. It measures each candidate from the [`Rows`] both forwards and backwards. A candidate starts at the earliest
//!    node that it reaches back to, so it may replace several edges. The finder estimates each candidate's price
//!    from that node, less [`BYTE_PRICE`] for each byte that it reaches on, and offers the best.
//!
//! A level that *tries every length* also offers each candidate that reaches further than those before it, and offers
//! every match cut short at each length.
//!
//! A stretch ends at a node that every path goes through, once it is [`STRETCH_LEN`] long or has had [`MAX_RUN`]
//! literals in a row. It also ends when the best candidate has [`MEASURED_LEN`] bytes or more, with that match, and
//! at its furthest node when the array of nodes is full. The finder then follows the path back from the end, and lists its matches.
//!
//! The parse is not strictly optimal. Prices are estimates, and a node keeps only its cheapest way, though another
//! might leave better recent offsets.
//!
//! # Optimisations
//!
//! - Most positions are never probed. A node is passed over if the next node costs little more, as it does inside a
//!   match. Whatever starts there and reaches further is found by a later probe, which extends it backwards. So
//!   level 4 probes about as many positions as a lazy finder, where a classic optimal parse probes them all.
//! - Two bit masks say where the nodes are, so the array of nodes is never cleared or scanned.
//! - A [`Candidate`] packs its estimate and its fields into one integer, so choosing the best is a plain minimum.
//!   Only the best is priced exactly.
//! - A probe measures at most [`MEASURED_LEN`] bytes of a bounded number of candidates, and only a match that ends
//!   the stretch is measured in full. This keeps the time linear on any input.
//! - Between stretches the step grows while nothing matches, so incompressible data takes few probes.
//!
//! # Parameters
//!
//! - The level's [`Search`] decides which candidates there are, and its [`Weighing`] how many ways are weighed.
//! - [`BYTE_PRICE`] weighs length against offset in step 3. It is about what a byte costs in the output.
//! - [`STRETCH_LEN`] and [`MAX_STRETCH_LEN`]: each end of a stretch fixes a choice that later data might have
//!   changed. Longer stretches have fewer ends, but their nodes take more cache.

use std::ops::Range;

use super::chunk::MIN_MATCH_LEN;
use super::compare::{
    Extent, MEASURED_LEN, end_of_match, is_match, measure, measure_further, start_of_match,
};
use super::finder::{Content, Finder};
use super::matches::{Match, MatchList, Progress};
use super::prices::{BIT, Price, Prices};
use super::rows::{Rows, Search, end_of_probes};
use crate::codec::Kernel;
use crate::util::zeroed;

const MIN_LEN: usize = MIN_MATCH_LEN as usize;
/// The most positions in a stretch.
const MAX_STRETCH_LEN: usize = 4096;
/// From this length on, a stretch ends at the first node that every path goes through.
const STRETCH_LEN: usize = 3072;
/// A stretch also ends after this many literals, so that the finder can start to skip.
const MAX_RUN: u16 = 128;
/// The step grows by one for each 256 bytes without a match.
const SKIP_SHIFT: u32 = 8;
/// What a candidate is taken to save for each byte that it reaches further.
const BYTE_PRICE: Price = 3 * BIT;

/// How many ways through a block a level weighs.
#[derive(Clone, Copy, Debug)]
pub struct Weighing {
    /// A node is not probed if the next node costs at most this much more. Lowering it means more probes.
    pub margin: Price,
    /// What the margin grows by for each 32 bytes from the node to the last one. Far from the end of a long match,
    /// a probe seldom finds anything that a later one would not find by extending backwards.
    pub margin_per_32_bytes: Price,
    /// Whether matches are tried at every length, and not only in full.
    pub tries_every_length: bool,
}

/// The cheapest known way to reach a position, which ends in a literal or a match.
#[derive(Clone, Copy, zerocopy::FromZeros)]
struct Node {
    /// The price of the path from the stretch's start.
    price: Price,
    /// The node at which the last literal or match starts.
    from: u16,
    /// How many literals the path ends in.
    run: u16,
    /// The offsets of the path's last two matches.
    recent: [u32; 2],
}

/// The nodes of a stretch, by their distance from its start, and the finder's place among them.
struct Graph<'a> {
    nodes: &'a mut [Node; MAX_STRETCH_LEN],
    /// The current node.
    here: usize,
    /// Bit n is set if there is a node n + 1 bytes after the current one. Those may still get cheaper.
    later: u128,
    /// Bit n is set if there is a node n bytes before the current one. Those are final.
    earlier: u64,
}

impl Graph<'_> {
    #[inline(always)]
    fn node(&self, index: usize) -> Node {
        self.nodes[index % MAX_STRETCH_LEN]
    }

    /// The distance to the next node. It is meaningless if there is none.
    #[inline(always)]
    fn step(&self) -> u32 {
        self.later.trailing_zeros() + 1
    }

    #[inline(always)]
    fn advance(&mut self) {
        let step = self.step();
        self.here += step as usize;
        self.later = self.later >> (step - 1) >> 1;
        self.earlier = self.earlier.unbounded_shl(step) | 1;
    }

    /// The index of the last node.
    #[inline(always)]
    fn last(&self) -> usize {
        self.here + (u128::BITS - self.later.leading_zeros()) as usize
    }

    /// Whether the current node is the last, or the next costs over the margin more.
    #[inline(always)]
    fn is_worth_probing(&self, weighing: &Weighing) -> bool {
        let margin = weighing.margin + (self.last() - self.here) as Price * weighing.margin_per_32_bytes / 32;
        self.later == 0
            || self.node(self.here + self.step() as usize).price > self.node(self.here).price + margin
    }

    /// The distance back to the earliest node that is at most `reach` bytes back.
    #[inline(always)]
    fn furthest_back(&self, reach: usize) -> usize {
        (self.earlier & u64::MAX >> (63 - reach.min(63)) | 1).ilog2() as usize
    }

    /// Offers `node` as the way to the position `ahead` bytes on.
    #[inline(always)]
    fn offer(&mut self, ahead: usize, node: Node) {
        let (known, bit) = (&mut self.nodes[(self.here + ahead) % MAX_STRETCH_LEN], 1 << (ahead - 1));
        if self.later & bit == 0 || node.price < known.price {
            *known = node;
        }
        self.later |= bit;
    }

    /// Offers a match that starts at the node `behind` bytes back, and ends each of `aheads` bytes on.
    #[inline(always)]
    fn offer_match(&mut self, prices: &Prices, offset: usize, behind: usize, aheads: Range<usize>) {
        let (from, offset) = (self.here - behind, offset as u32);
        let start = self.node(from);
        let price = start.price + prices.offset(offset, start.run.into(), start.recent);
        for ahead in aheads {
            let price = price + prices.length(behind + ahead);
            self.offer(ahead, Node { price, from: from as u16, run: 0, recent: [offset, start.recent[0]] });
        }
    }
}

/// A possible match, packed so that the least is the best: from the high bits down, an estimate of its
/// price, its offset, and how far it reaches ahead and behind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    const NONE: Candidate = Candidate(u64::MAX << 40);

    #[inline(always)]
    fn new(price: Price, offset: usize, Extent { behind, ahead }: Extent) -> Candidate {
        let estimate = price + (MEASURED_LEN - ahead) as Price * BYTE_PRICE;
        Candidate(u64::from(estimate) << 40 | (offset as u64) << 16 | (ahead << 8 | behind) as u64)
    }

    fn offset(self) -> usize {
        ((self.0 >> 16) % (1 << 24)) as usize
    }

    fn ahead(self) -> usize {
        (self.0 >> 8) as u8 as usize
    }

    fn behind(self) -> usize {
        self.0 as u8 as usize
    }
}

pub struct Optimal {
    weighing: Weighing,
    rows: Rows<2>,
    prices: Prices,
    nodes: Box<[Node; MAX_STRETCH_LEN]>,
    /// The matches of a stretch's cheapest path, from the last to the first.
    path: Vec<Match>,
}

impl Finder for Optimal {
    fn begin(&mut self, block: &[u8], content: Content) {
        self.rows.begin(block.len(), content);
        self.prices.begin(block, content);
    }

    fn prime(&mut self, dictionary: &[u8], block_len: usize, content: Content) -> &[u8] {
        self.rows.prime(dictionary, block_len, content)
    }

    /// Small blocks share their codes, so the prices carry over from one to the next.
    fn begin_after(&mut self, dictionary_len: usize, primed: &[u8]) {
        self.rows.begin_after(dictionary_len, primed);
    }

    fn find(&mut self, kernel: Kernel, block: &[u8], list: &mut MatchList, progress: Progress) -> Progress {
        kernel.specialised(
            #[inline(always)]
            |kernel| self.parse(kernel, block, list, progress),
        )
    }
}

impl Optimal {
    pub fn new(search: Search<2>, weighing: Weighing) -> Optimal {
        Optimal {
            weighing,
            rows: Rows::new(search),
            prices: Prices::new(),
            nodes: zeroed(),
            path: Vec::new(),
        }
    }

    #[inline(always)]
    fn parse(
        &mut self,
        kernel: Kernel,
        block: &[u8],
        list: &mut MatchList,
        mut progress: Progress,
    ) -> Progress {
        while progress.room() > MAX_STRETCH_LEN / MIN_LEN {
            if progress.at >= end_of_probes(block) {
                progress.at = block.len();
                break;
            }
            let run = (progress.at - progress.literals_start(list)).min(MAX_RUN.into()) as u16;
            let recent = progress.recent_offsets(list).map(|offset| offset as u32);
            self.nodes[0] = Node { price: 0, from: 0, run, recent };
            let stretch_start = progress.at;
            let stretch_end = self.find_path(kernel, block, stretch_start);

            for found in self.path.drain(..).rev() {
                let (mut start, end, offset) =
                    (found.start as usize, found.end as usize, found.offset as usize);
                if start == stretch_start {
                    // A stretch cannot see that its first match starts in the stretch before, or among skipped bytes.
                    start = start_of_match(kernel, block, start, offset, progress.literals_start(list));
                    progress.add_match(list, start..end, offset);
                } else {
                    progress.push_match(list, start..end, offset);
                }
                self.prices.count_last(block, list, &progress);
            }
            self.prices.update_if_due();
            progress.at = stretch_end;
            if !progress.skip(0, SKIP_SHIFT) {
                break;
            }
        }
        progress
    }

    /// Fills `path` for the stretch from `start` on, whose first node is set. Returns where the stretch ends.
    #[inline(always)]
    fn find_path(&mut self, kernel: Kernel, block: &[u8], start: usize) -> usize {
        let Optimal { weighing, rows, prices, nodes, path } = self;
        let limit = (end_of_probes(block) - start).min(MAX_STRETCH_LEN - MEASURED_LEN);
        let mut graph = Graph { nodes, here: 0, later: 0, earlier: 1 };
        let (mut index, end) = loop {
            if graph.is_worth_probing(weighing) {
                let at = start + graph.here;
                let best = probe(kernel, block, at, rows, prices, weighing.tries_every_length, &mut graph);
                if best.ahead() == MEASURED_LEN {
                    let end = end_of_match(kernel, block, at, best.offset());
                    path.push(Match::new(at - best.behind()..end, best.offset()));
                    break (graph.here - best.behind(), end);
                }
            }
            graph.advance();
            let may_end = graph.here >= STRETCH_LEN || graph.node(graph.here).run >= MAX_RUN;
            if graph.here >= limit || (may_end && graph.later == 0) {
                break (graph.last(), start + graph.last());
            }
        };
        while index > 0 {
            let Node { from, run, recent, .. } = graph.node(index);
            let from = usize::from(from);
            if run == 0 {
                path.push(Match::new(start + from..start + index, recent[0] as usize));
            }
            index = from;
        }
        end
    }
}

/// Offers the ways on from the current node, which is at `at`. Returns the best candidate.
#[inline(always)]
fn probe(
    kernel: Kernel,
    block: &[u8],
    at: usize,
    rows: &mut Rows<2>,
    prices: &Prices,
    tries_every_length: bool,
    graph: &mut Graph,
) -> Candidate {
    rows.prefetch(block, at + 1);
    let node = graph.node(graph.here);
    let price = node.price + prices.literal(block, at, node.run.into(), node.recent[0] as usize);
    graph.offer(1, Node { price, from: graph.here as u16, run: node.run + 1, ..node });

    let (mut best, mut longest) = (Candidate::NONE, MIN_LEN - 1);
    for offset in node.recent.map(|offset| offset as usize) {
        if !is_match(block, at, offset) {
            continue;
        }
        let ahead = measure(kernel, block, at, offset);
        if ahead > longest {
            let shortest = if tries_every_length { longest + 1 } else { ahead };
            graph.offer_match(prices, offset, 0, shortest..ahead + 1);
            longest = ahead;
            if ahead == MEASURED_LEN {
                best = Candidate::new(node.price, offset, Extent { behind: 0, ahead });
            }
        }
    }
    rows.probe(
        kernel,
        block,
        at,
        #[inline(always)]
        |offset| {
            let extent = Extent::of(kernel, block, at, offset);
            let (behind, ahead) = (
                graph.furthest_back(extent.behind),
                measure_further(kernel, block, at, offset, extent.ahead),
            );
            let price = graph.node(graph.here - behind).price + (offset.ilog2() + 3) * BIT;
            best = best.min(Candidate::new(price, offset, Extent { behind, ahead }));
            if tries_every_length && ahead > longest {
                graph.offer_match(prices, offset, 0, longest + 1..ahead + 1);
                longest = ahead;
            }
        },
    );
    if best.ahead() >= MIN_LEN {
        rows.prefetch(block, at + best.ahead());
        let shortest = match tries_every_length && best.behind() > 0 {
            true => MIN_LEN.saturating_sub(best.behind()).max(1),
            false => best.ahead(),
        };
        graph.offer_match(prices, best.offset(), best.behind(), shortest..best.ahead() + 1);
    }
    best
}
