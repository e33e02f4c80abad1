//! A set of inodes that takes little more than one bit for each, if their numbers are mostly consecutive.

use std::collections::HashMap;
use std::sync::Mutex;

use crate::io::sys::NodeId;
use crate::util::{Growing, Result, lock};

#[derive(Debug, Default)]
pub struct InodeSet(
    /// Maps the first of each 64 inode numbers to a bit mask of those that are in the set.
    Mutex<HashMap<NodeId, u64>>,
);

struct Bit {
    first: NodeId,
    mask: u64,
}

fn bit_of(NodeId(device, inode): NodeId) -> Bit {
    Bit { first: NodeId(device, inode & !63), mask: 1 << (inode & 63) }
}

impl InodeSet {
    pub fn claim(&self, id: NodeId) -> Result<()> {
        let Bit { first, mask } = bit_of(id);
        *lock(&self.0).room()?.entry(first).or_default() |= mask;
        Ok(())
    }

    pub fn contains(&self, id: NodeId) -> bool {
        let Bit { first, mask } = bit_of(id);
        lock(&self.0).get(&first).is_some_and(|word| word & mask != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_was_claimed_and_no_neighbour() {
        let (set, claimed) = (InodeSet::default(), [0, 31, 32, 63, 64, 130, u64::MAX]);
        claimed.iter().for_each(|&inode| set.claim(NodeId(1, inode)).unwrap());
        for inode in (0..300).chain(u64::MAX - 70..=u64::MAX) {
            assert_eq!(set.contains(NodeId(1, inode)), claimed.contains(&inode), "{inode}");
            assert!(!set.contains(NodeId(2, inode)));
        }
    }
}
