//! Test buffers that catch an access outside them.

use std::ops::{Deref, DerefMut};

use region::Protection;

/// Bytes that lie against an inaccessible page.
pub struct Guarded {
    mapping: region::Allocation,
    start: usize,
    len: usize,
}

impl Guarded {
    pub fn new(contents: &[u8], guard_after: bool) -> Guarded {
        let page = region::page::size();
        let usable = contents.len().next_multiple_of(page).max(page);
        let mapping = region::alloc(usable + 2 * page, Protection::READ_WRITE).unwrap();
        for guard in [0, page + usable] {
            // SAFETY: these are the first and last pages of a fresh mapping.
            unsafe { region::protect(mapping.as_ptr::<u8>().add(guard), page, Protection::NONE).unwrap() };
        }
        let start = if guard_after { page + usable - contents.len() } else { page };
        let mut guarded = Guarded { mapping, start, len: contents.len() };
        guarded.copy_from_slice(contents);
        guarded
    }
}

impl Deref for Guarded {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the range lies in the accessible part of the mapping, which `self` owns.
        unsafe { std::slice::from_raw_parts(self.mapping.as_ptr::<u8>().add(self.start), self.len) }
    }
}

impl DerefMut for Guarded {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.mapping.as_mut_ptr::<u8>().add(self.start), self.len) }
    }
}
