//! The Huffman coder, which writes a block in the pivot layout of Marcin Żukowski's PivCo-Huffman.
//!
//! # Algorithm
//!
//! The code lengths are those of an ordinary Huffman code, but the bits are grouped by tree node and not by
//! symbol. All the block's bytes *reach* the root of the code tree, and each goes on down to its leaf. The
//! nodes are stored in pre-order, each padded to whole bytes. If n bytes reach a node, then:
//!
//! - an inner node stores a *map* of n bits, in which a 1 sends that byte to the right child;
//! - a leaf, which holds 2^D values of one code length, stores n indices of D bits.
//!
//! For `abracadabra`, the root has two leaves: `a` on the left, and `c d b r` on the right. Bits fill each
//! byte from the lowest up.
//!
//! ```text
//! node                     bytes that reach it      stores                   coded
//! root                     a b r a c a d a b r a    0 1 1 0 1 0 1 0 1 1 0    56 03
//!   leaf {a}, D = 0        a a a a a                nothing
//!   leaf {c d b r}, D = 2  b r c d b r              2 3 0 1 2 3              4e 0e
//! ```
//!
//! The encoder works from the root down. At an inner node it *splits* the bytes into those of the two
//! children, keeping their order, and writes the map. At a leaf it *packs* their indices.
//!
//! The decoder knows how many bytes reach the root, and counts the ones in each map to learn how many reach
//! the children. So no lengths are stored. It *unpacks* each leaf's indices to values, and on the way back up
//! *merges* the bytes of two children in the order that their parent's map gives.
//!
//! # Optimisations
//!
//! - Splitting, packing, unpacking and merging are [`Kernel`] primitives that take a whole vector of bytes at
//!   a time. No step has to find where one code word ends before it can start the next.
//! - A leaf of 2^D values stands for D levels of the tree, so its bytes take one pass and not D.
//! - The encoder first translates each byte to its *rank*, its place in the tree from left to right. A split
//!   is then one comparison with the right child's lowest rank, and an index is a subtraction.
//! - A split leaves the left child's bytes in place, and moves the right child's up a stack. The decoder
//!   alternates between two buffers, level by level. Both reuse their scratch memory between blocks.
//! - A subtree that no byte reaches is skipped. Rare values thus cost next to nothing, and the coder needs no
//!   limit on the length of a code word.
//!
//! # Parameters
//!
//! - The block's length is the caller's choice: 32 KiB, both for the Huffman method and for the slices of an
//!   lz stream. A longer block spreads each node's padding and set-up over more bytes. A shorter one takes
//!   less of the first-level cache, and leaves less to decode for a small read.
//! - `limit` is the coded size at which [`encode`] gives up. Raising it lets a block that shrinks less, or
//!   grows, be coded, and takes 8 bytes more of scratch for each byte.
//! - [`SLACK`] and [`ALIGNMENT_ROOM`] are not for tuning. They are the room that whole-vector loads and
//!   stores need: more only wastes memory, and less can fail the kernels' length checks.

use super::Kernel;
use super::code::{Code, Node, Ranks};
use super::counts::padding_is_zero;
use crate::util::{Buffer, Fault, SLACK, aligned, require};

/// Extra scratch for alignment. Each level of the tree can push a child's start up to the next vector
/// boundary and past a gap.
const ALIGNMENT_ROOM: usize = 34 * 2 * SLACK;

/// Appends the coded `block` to `out`, unless that would take `limit` bytes or more. Returns whether it did.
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

/// The encoder's walk down the tree for one block.
struct Splitter<'a> {
    kernel: Kernel,
    code: &'a Code,
    ranks: &'a Ranks,
    /// The ranks of the bytes that reach the nodes being visited.
    stack: &'a mut [u8],
    out: &'a mut [u8],
    written: usize,
    limit: usize,
}

impl Splitter<'_> {
    /// Codes the subtree at `index`, which the `len` ranks at `stack[start..]` reach. The stack is unused
    /// from `free` on. Returns `None` if the output reaches the limit.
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

    /// Reserves whole bytes of output for `bits` bits and returns their start, or `None` at the limit.
    fn claim(&mut self, bits: usize) -> Option<usize> {
        let at = self.written;
        self.written += bits.div_ceil(8);
        (self.written < self.limit).then_some(at)
    }

    /// Zeroes the unused bits in the last byte of the `bits` bits just written.
    fn clear_padding(&mut self, bits: usize) {
        self.out[self.written - 1] &= 0xff >> (bits.wrapping_neg() % 8);
    }
}

/// Decodes Huffman blocks, reusing its scratch memory between them.
#[derive(Default)]
pub(super) struct Decoder {
    scratch: Buffer,
    /// A copy of the input, for when too few bytes follow it for the kernels to read past its end.
    padded: Buffer,
}

impl Decoder {
    /// Appends the `len` bytes that `coded[..coded_len]` stands for. It saves a copy if `coded` has [`SLACK`]
    /// bytes more.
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

/// Decodes a block whose input, `padded`, has at least [`SLACK`] bytes after `coded_len`.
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

/// The decoder's walk of the tree for one block.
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
