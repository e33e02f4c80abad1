//! Builds a Huffman code from counts, by rule 1 of the specification, as the tree that the pivot layout
//! follows.

use super::Kernel;
use super::counts::Counts;
use super::kernel::EVERY_BYTE;
use crate::util::SLACK;

/// The longest code word. One of n bits needs Fibonacci(n + 2) bytes of data, and a segment has fewer than
/// Fibonacci(34).
pub(super) const MAX_CODE_LEN: usize = 31;

/// Room for the byte values, and after the last for kernels to load or store all 256 from there on.
pub(super) const VALUES_LEN: usize = 2 * 256 + SLACK;

/// How many byte values have each code length. The tail is zeros, so scans may run past the end.
type LengthCounts = [u16; MAX_CODE_LEN + 10];

/// The length of each byte value's word, or 0 if it has none.
pub(super) type WordLengths = [u8; 256];

/// A node of the code tree.
#[derive(Clone, Copy, Debug)]
pub(super) enum Node {
    /// A node whose children are the nodes `left` and `left + 1`.
    Inner { left: u16 },
    /// A node that holds the `1 << bits` values from `values[first]` on, all with one code length.
    Leaf { first: u8, bits: u8 },
}

/// A Huffman code, as a tree whose leaves are groups of byte values.
#[derive(Clone, Debug)]
pub(super) struct Code {
    /// The nodes, level by level from the root. On each level the leaves come first.
    nodes: Vec<Node>,
    /// The byte values from rarest to commonest, padded so that any leaf can load a whole table.
    values: [u8; VALUES_LEN],
    /// The length of the segment under this code, before padding. It is 0 if there were no counts.
    total_bits: u64,
}

impl Default for Code {
    fn default() -> Self {
        Code { nodes: Vec::new(), values: [0; VALUES_LEN], total_bits: 0 }
    }
}

/// The byte values numbered from left to right in the tree, so that a node is a range of ranks.
#[derive(Debug)]
pub(super) struct Ranks {
    /// The rank of each byte value.
    pub of_value: [u8; 256],
    /// The lowest rank under each node.
    pub of_node: [u8; 512],
}

impl Default for Ranks {
    fn default() -> Self {
        Ranks { of_value: [0; 256], of_node: [0; 512] }
    }
}

impl Code {
    #[inline]
    pub fn node(&self, index: usize) -> Node {
        self.nodes[index]
    }

    #[inline]
    pub fn values_from(&self, first: u8) -> &[u8] {
        &self.values[usize::from(first)..]
    }

    pub fn total_bits(&self) -> u64 {
        self.total_bits
    }

    /// Builds the code for `counts`. They must have at least two values, and add up to no more than a segment
    /// holds.
    pub fn build(&mut self, kernel: Kernel, counts: &Counts) {
        let (lengths, total_bits) = huffman(kernel, counts, &mut self.values);
        self.total_bits = total_bits;
        self.build_tree(&lengths, counts.keys().len());
    }

    /// Builds the code that has these word lengths. It must be complete, with no word longer than
    /// [`MAX_CODE_LEN`].
    pub fn build_from_lengths(&mut self, kernel: Kernel, word_lengths: &WordLengths) {
        let (mut lengths, mut distinct): (LengthCounts, _) = ([0; _], 0);
        let longest = word_lengths.iter().fold(0, |longest, &len| len.max(longest));
        for len in (1..=longest).rev() {
            let count = values_of_length(kernel, word_lengths, len, &mut self.values[distinct..]);
            lengths[usize::from(len)] = count as u16;
            distinct += count;
        }
        self.total_bits = 0;
        self.build_tree(&lengths, distinct);
    }

    /// Splits each length's values into powers of two and builds the canonical tree over them.
    fn build_tree(&mut self, lengths: &LengthCounts, distinct: usize) {
        let mut first_of_length = [0; MAX_CODE_LEN + 10];
        let mut longer = distinct as u16;
        for (first, count) in first_of_length.iter_mut().zip(lengths) {
            longer -= count;
            *first = longer;
        }
        self.nodes.clear();
        let (mut depth, mut width) = (0, 1);
        while width > 0 {
            let next_level = self.nodes.len() + width;
            // A group of 2^bits values of length depth + bits is a leaf at this depth.
            let mut groups = (0..=8).fold(0, |all, bits| all | lengths[depth + bits] & 1 << bits);
            let inner = width - groups.count_ones() as usize;
            while groups != 0 {
                let bits = groups.trailing_zeros() as usize;
                let smaller_groups = lengths[depth + bits] & ((1 << bits) - 1);
                let first = first_of_length[depth + bits] + smaller_groups;
                self.nodes.push(Node::Leaf { first: first as u8, bits: bits as u8 });
                groups &= groups - 1;
            }
            let lefts = (0..inner).map(|nth| (next_level + 2 * nth) as u16);
            self.nodes.extend(lefts.map(|left| Node::Inner { left }));
            (depth, width) = (depth + 1, 2 * inner);
        }
    }

    /// Fills `ranks` for this code. Only the encoder needs them.
    pub fn rank(&self, ranks: &mut Ranks) {
        ranks.of_value = [0; 256];
        // In a canonical tree, level order of the leaves is also left-to-right order.
        let mut next = self.nodes.iter().map(Node::size).sum::<usize>();
        for (index, node) in self.nodes.iter().enumerate().rev() {
            ranks.of_node[index] = match *node {
                Node::Inner { left } => ranks.of_node[usize::from(left)],
                Node::Leaf { first, bits } => {
                    next -= 1 << bits;
                    for (nth, &value) in self.values_from(first)[..1 << bits].iter().enumerate() {
                        ranks.of_value[usize::from(value)] = (next + nth) as u8;
                    }
                    next as u8
                }
            };
        }
    }

    /// Returns each byte value's code word and its length. A word is the turns from the root, and then the
    /// index in the leaf.
    pub fn words(&self) -> [(u32, u8); 256] {
        let mut words = [(0, 0); 256];
        let mut pending = vec![(0, 0u32, 0)];
        while let Some((index, turns, depth)) = pending.pop() {
            match self.nodes[index] {
                Node::Inner { left } => pending.extend(
                    [0, 1].map(|turn| (usize::from(left) + turn, turns << 1 | turn as u32, depth + 1)),
                ),
                Node::Leaf { first, bits } => {
                    for (nth, &value) in self.values_from(first)[..1 << bits].iter().enumerate() {
                        words[usize::from(value)] = (turns << bits | nth as u32, depth + bits);
                    }
                }
            }
        }
        words
    }
}

impl Node {
    /// Returns how many values the node itself holds.
    fn size(&self) -> usize {
        match self {
            Node::Inner { .. } => 0,
            Node::Leaf { bits, .. } => 1 << bits,
        }
    }
}

/// Puts the values whose words have `len` bits in the front of `out`, in order, and returns how many there are.
/// `lengths` has those of the values from 0 up, and `out` must have room for as many, and slack.
#[inline]
pub(super) fn values_of_length(kernel: Kernel, lengths: &[u8], len: u8, out: &mut [u8]) -> usize {
    let mut has_it = [0; 256 + SLACK];
    for (has_it, &own) in has_it.iter_mut().zip(lengths) {
        *has_it = u8::from(own == len);
    }
    kernel.keep(&has_it, lengths.len(), 1, &EVERY_BYTE, out)
}

/// Returns the word lengths of a code that is optimal, or nearly so if that has words longer than `max_len`,
/// which is at least 8. `counts` must be as [`Code::build`] needs them.
pub(super) fn word_lengths(kernel: Kernel, counts: &Counts, max_len: usize) -> WordLengths {
    let (mut values, mut word_lengths) = ([0; 256], [0; 256]);
    let (mut lengths, _) = huffman(kernel, counts, &mut values);
    limit(&mut lengths, max_len);
    let mut rarest_first = values.into_iter();
    for (len, &count) in lengths.iter().enumerate().rev() {
        rarest_first
            .by_ref()
            .take(count.into())
            .for_each(|value| word_lengths[usize::from(value)] = len as u8);
    }
    word_lengths
}

/// Shortens the longest words to `max_len` bits, by the adjustment of JPEG's annex K, and keeps the code
/// complete.
fn limit(lengths: &mut LengthCounts, max_len: usize) {
    for longest in (max_len + 1..=MAX_CODE_LEN).rev() {
        while lengths[longest] > 0 {
            // Of two siblings, one takes their parent's place. The other joins a shorter word, one level down.
            let shorter = (1..longest - 1).rfind(|&len| lengths[len] > 0).expect("256 words fit 8 bits");
            lengths[longest] -= 2;
            lengths[longest - 1] += 1;
            lengths[shorter] -= 1;
            lengths[shorter + 1] += 2;
        }
    }
}

/// Puts the values in `values` from rarest to commonest, and returns what [`huffman_lengths`] does.
#[inline]
fn huffman(kernel: Kernel, counts: &Counts, values: &mut [u8]) -> (LengthCounts, u64) {
    let distinct = counts.keys().len();
    // The extra weights are never the lightest, so merging needs no end-of-queue test.
    let mut weights = [u32::MAX; 258];
    kernel.sort(counts.keys(), &mut weights);
    for (weight, value) in weights[..distinct].iter_mut().zip(values) {
        *value = *weight as u8;
        *weight >>= 8;
    }
    huffman_lengths(&weights, distinct)
}

/// Huffman's algorithm on ascending weights, with two queues. Also returns the coded size in bits.
///
/// Only the number of values of each length is needed, so no tree is kept. Merged nodes are taken
/// in the order they were made, which makes each level of the tree a contiguous range of them.
fn huffman_lengths(weights: &[u32; 258], distinct: usize) -> (LengthCounts, u64) {
    let mut merged = [u32::MAX; 258];
    let mut taken_before = [0u8; 256];
    let (mut leaf, mut taken, mut total_bits) = (0, 0, 0);
    for node in 0..distinct - 1 {
        taken_before[node] = taken as u8;
        let (leaf0, leaf1) = (weights[leaf], weights[leaf + 1]);
        let (node0, node1) = (merged[taken], merged[taken + 1]);
        // Merge the two lightest of these four. A leaf wins a tie.
        let nodes_used = usize::from(node0 < leaf1) + usize::from(node1 < leaf0);
        let weight = leaf0.min(node1) + leaf1.min(node0);
        merged[node] = weight;
        total_bits += u64::from(weight);
        taken += nodes_used;
        leaf += 2 - nodes_used;
    }

    let mut lengths = [0; MAX_CODE_LEN + 10];
    let (mut depth, mut level) = (0, distinct - 2..distinct - 1);
    while !level.is_empty() {
        let below = usize::from(taken_before[level.start])..level.start;
        depth += 1;
        lengths[depth] = (2 * level.len() - below.len()) as u16;
        level = below;
    }
    (lengths, total_bits)
}
