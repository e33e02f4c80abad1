//! Giving out work so that every rank gets about as much.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The bytes given to each rank so far.
pub struct Loads(BinaryHeap<Reverse<(u64, usize)>>);

impl Loads {
    pub fn new(ranks: usize) -> Loads {
        Loads((0..ranks).map(|rank| Reverse((0, rank))).collect())
    }

    /// Gives work to the least loaded rank, and returns that rank.
    pub fn assign(&mut self, weight: u64) -> usize {
        let mut least = self.0.peek_mut().expect("a group has a rank");
        let Reverse((load, rank)) = &mut *least;
        *load = load.saturating_add(weight);
        *rank
    }

    /// Assigns `weights` largest first, and returns the rank of each.
    pub fn assign_all(&mut self, weights: &[u64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..weights.len()).collect();
        order.sort_by_key(|&nth| Reverse(weights[nth]));
        let mut ranks = vec![0; weights.len()];
        for nth in order {
            ranks[nth] = self.assign(weights[nth]);
        }
        ranks
    }
}

/// The weight of an entry in addition to its data, so that empty files are shared out too.
pub const ENTRY_WEIGHT: u64 = 128;
