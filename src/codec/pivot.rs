//! One Huffman block in the pivot layout, after Marcin Żukowski's PivCo-Huffman.
//!
//! Bits are grouped by tree node, in pre-order. An inner node that n bytes reach stores an n-bit
//! map of which go right; a leaf stores n packed indices. Coding is then whole-vector work.

use super::Kernel;
use super::code::{Code, Node, Ranks};
use super::counts::padding_is_zero;
use crate::util::{Buffer, Fault, SLACK, aligned, require};

/// Each level of the tree can push a child's start up to the next vector boundary and past a gap.
const ALIGNMENT_ROOM: usize = 34 * 2 * SLACK;

/// Appends the coded `block` to `out`, unless that would take `limit` bytes or more.
pub(super) fn encode(
    kernel: Kernel,
    (code, ranks): (&Code, &Ranks),
    block: &[u8],
    limit: usize,
    scratch: &mut Buffer,
    out: &mut Buffer,
) -> bool {
    // A split claims scratch only for bytes that have a map bit, and `limit` bounds those.
    let stack = aligned(scratch, 2 * block.len() + 8 * limit + ALIGNMENT_ROOM);
    kernel.translate(block, &ranks.of_value, stack);
    let mut walk = Splitter { kernel, code, ranks, stack, out: out.room(limit), written: 0, limit };
    let fits = walk.node(0, 0, block.len(), after(0, block.len())).is_some();
    let written = walk.written;
    out.advance(if fits { written } else { 0 });
    fits
}

/// The first aligned position that whole-vector stores to `start..start + len` cannot reach.
fn after(start: usize, len: usize) -> usize {
    (start + len).next_multiple_of(SLACK) + SLACK
}

struct Splitter<'a> {
    kernel: Kernel,
    code: &'a Code,
    ranks: &'a Ranks,
    stack: &'a mut [u8],
    out: &'a mut [u8],
    written: usize,
    limit: usize,
}

impl Splitter<'_> {
    /// Codes the `len` ranks at `stack[start..]`. The stack is unused from `free` on.
    fn node(&mut self, index: usize, start: usize, len: usize, free: usize) -> Option<()> {
        match self.code.node(index) {
            _ if len == 0 => {}
            Node::Leaf { bits: 0, .. } => {}
            Node::Leaf { bits, .. } => {
                let at = self.claim(len * usize::from(bits))?;
                let (ranks, base) = (&self.stack[start..], self.ranks.of_node[index]);
                self.kernel.pack(ranks, len, base, bits, &mut self.out[at..]);
                self.clear_padding(len * usize::from(bits));
            }
            Node::Inner { left } => {
                let left = usize::from(left);
                let at = self.claim(len)?;
                let (used, unused) = self.stack.split_at_mut(free);
                let threshold = self.ranks.of_node[left + 1];
                let right_len =
                    self.kernel.split(&mut used[start..], len, threshold, unused, &mut self.out[at..]);
                let above = after(free, right_len);
                self.node(left, start, len - right_len, above)?;
                self.node(left + 1, free, right_len, above)?;
            }
        }
        Some(())
    }

    fn claim(&mut self, bits: usize) -> Option<usize> {
        let at = self.written;
        self.written += bits.div_ceil(8);
        (self.written < self.limit).then_some(at)
    }

    fn clear_padding(&mut self, bits: usize) {
        self.out[self.written - 1] &= 0xff >> (bits.wrapping_neg() % 8);
    }
}

/// Keeps its scratch memory between blocks.
#[derive(Default)]
pub(super) struct Decoder {
    scratch: Buffer,
    padded: Buffer,
}

impl Decoder {
    /// Appends the `len` bytes that `coded[..coded_len]` codes. It is faster if `coded` runs past that.
    pub fn decode(
        &mut self,
        kernel: Kernel,
        code: &Code,
        (mut coded, coded_len): (&[u8], usize),
        len: usize,
        out: &mut Buffer,
    ) -> Result<(), Fault> {
        if coded.len() < coded_len + SLACK {
            self.padded.clear();
            self.padded.append(&coded[..coded_len]);
            coded = self.padded.with_slack();
        }
        decode(kernel, code, (coded, coded_len), len, &mut self.scratch, out)
    }
}

/// `padded` has [`SLACK`] bytes more than `coded_len`.
fn decode(
    kernel: Kernel,
    code: &Code,
    (padded, coded_len): (&[u8], usize),
    len: usize,
    scratch: &mut Buffer,
    out: &mut Buffer,
) -> Result<(), Fault> {
    // A merge may read `len` bytes from either child, wherever that starts, whatever the map says.
    let half = after(0, 2 * len + ALIGNMENT_ROOM);
    let (odd, even) = aligned(scratch, 2 * half).split_at_mut(half);
    let mut walk = Merger { kernel, code, padded, read: 0, coded_len };
    match code.node(0) {
        Node::Leaf { first, bits } => walk.leaf(first, bits, len, out.room(len))?,
        Node::Inner { left } => {
            let (map, right) = walk.children(left, len, odd, even)?;
            kernel.merge(map, odd, &odd[right..], len, out.room(len));
        }
    }
    require(walk.read == coded_len, "a Huffman block has bytes left over")?;
    out.advance(len);
    Ok(())
}

struct Merger<'a> {
    kernel: Kernel,
    code: &'a Code,
    padded: &'a [u8],
    read: usize,
    coded_len: usize,
}

impl<'a> Merger<'a> {
    /// Decodes a node's `len` bytes to the front of `out`, overwriting any of `out` and `spare`.
    ///
    /// Levels alternate between the two buffers. A left subtree is finished before its sibling
    /// starts further up, and nothing writes below its own start, so no live byte is overwritten.
    #[inline]
    fn node(&mut self, index: u16, len: usize, out: &mut [u8], spare: &mut [u8]) -> Result<(), Fault> {
        match self.code.node(usize::from(index)) {
            _ if len == 0 => Ok(()),
            Node::Leaf { first, bits } => self.leaf(first, bits, len, out),
            Node::Inner { left } => {
                let (map, right) = self.children(left, len, spare, out)?;
                self.kernel.merge(map, spare, &spare[right..], len, out);
                Ok(())
            }
        }
    }

    /// Decodes both children into `out`. Returns the map and where the right child starts.
    fn children(
        &mut self,
        left: u16,
        len: usize,
        out: &mut [u8],
        spare: &mut [u8],
    ) -> Result<(&'a [u8], usize), Fault> {
        let map = self.region(len)?;
        let right_len = self.kernel.count_ones(map, len.div_ceil(8));
        let right = (len - right_len).next_multiple_of(SLACK);
        self.node(left, len - right_len, out, spare)?;
        self.node(left + 1, right_len, &mut out[right..], &mut spare[right..])?;
        Ok((map, right))
    }

    #[inline]
    fn leaf(&mut self, first: u8, bits: u8, len: usize, out: &mut [u8]) -> Result<(), Fault> {
        let values = self.code.values_from(first);
        let indices = self.region(len * usize::from(bits))?;
        self.kernel.unpack(indices, len, bits, values, out);
        Ok(())
    }

    /// Steps over the next `bits` bits, and returns the input from their start on.
    #[inline]
    fn region(&mut self, bits: usize) -> Result<&'a [u8], Fault> {
        let region = &self.padded[self.read..];
        self.read += bits.div_ceil(8);
        require(self.read <= self.coded_len, "a Huffman block is cut short")?;
        require(padding_is_zero(region, bits), "a Huffman block has stray padding bits")?;
        Ok(region)
    }
}
