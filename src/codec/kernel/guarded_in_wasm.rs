//! Test buffers for WebAssembly, which has no inaccessible pages. They catch a stray write, but not a stray read.

use std::ops::{Deref, DerefMut};

const MARGIN: [u8; 256] = [0xa5; 256];

/// Bytes between two margins, which are checked when it is dropped.
pub struct Guarded(Vec<u8>);

impl Guarded {
    pub fn new(contents: &[u8], _guard_after: bool) -> Guarded {
        Guarded([&MARGIN, contents, &MARGIN].concat())
    }
}

impl Deref for Guarded {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[MARGIN.len()..self.0.len() - MARGIN.len()]
    }
}

impl DerefMut for Guarded {
    fn deref_mut(&mut self) -> &mut [u8] {
        let end = self.0.len() - MARGIN.len();
        &mut self.0[MARGIN.len()..end]
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        assert!(self.0.starts_with(&MARGIN) && self.0.ends_with(&MARGIN), "a write went outside its slice");
    }
}
