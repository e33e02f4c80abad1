//! Many small reads of a source, made from a few large ones.

use std::cell::RefCell;
use std::io::{self, Read};

use crate::io::Source;
use crate::util::Buffer;

pub struct Window {
    source: Source,
    held: RefCell<Held>,
}

#[derive(Default)]
struct Held {
    start: u64,
    bytes: Buffer,
}

impl Window {
    pub fn on(source: Source) -> Window {
        Window { source, held: RefCell::default() }
    }
}

impl rawzip::ReaderAt for Window {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let Held { start, bytes } = &mut *self.held.borrow_mut();
        if !(*start..start.saturating_add(bytes.len() as u64)).contains(&offset) {
            let len = if self.source.is_remote { 4 << 20 } else { 256 << 10 };
            *start = offset;
            bytes.clear();
            self.source.read(offset..offset.saturating_add(len), bytes)?;
        }
        (&bytes[(offset - *start) as usize..]).read(buffer)
    }
}
