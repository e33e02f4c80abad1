//! Decoding a small block, after its dictionary.

use std::sync::atomic::{AtomicU64, Ordering};

use super::chunk;
use super::codes::{CODES, PLAIN_TABLE, SharedCodes, Table};
use crate::codec::Kernel;
use crate::codec::lz::chunk::Chunk;
use crate::codec::lz::expand::{Expander, OUTPUT_MARGIN};
use crate::util::{Buffer, Fault, require, zeroed};

/// What the small blocks of one segment share.
#[derive(Clone, Debug)]
pub struct Shared {
    /// A number that is unique in the process, by which a decompressor knows what it has loaded.
    serial: u64,
    codes: SharedCodes,
    /// It is empty until it has been decoded. If it is damaged, so is every block that needs it.
    dictionary: Result<Box<[u8]>, Fault>,
}

impl Shared {
    /// Takes the codes off the front of `input`.
    pub fn read(kernel: Kernel, input: &mut &[u8]) -> Result<Shared, Fault> {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
        Ok(Shared { serial, codes: SharedCodes::read(kernel, input)?, dictionary: Ok(Box::default()) })
    }

    pub fn set_dictionary(&mut self, dictionary: Result<Box<[u8]>, Fault>) {
        self.dictionary = dictionary;
    }

    pub fn dictionary(&self) -> Result<&[u8], Fault> {
        self.dictionary.as_deref().map_err(|fault| *fault)
    }

    /// About how much memory it holds beyond its own size.
    pub fn heap_len(&self) -> usize {
        self.codes.heap_len() + self.dictionary().map_or(0, <[u8]>::len)
    }
}

/// Decodes small blocks. It keeps the last segment's tables and dictionary ready for its next block.
pub struct SmallDecompressor {
    kernel: Kernel,
    /// The serial number of the [`Shared`] that the tables and the window come from.
    loaded: Option<u64>,
    tables: Box<[Table; CODES]>,
    is_plain: [bool; CODES],
    /// A copy of the dictionary. Blocks are decoded into the room after it, so that a match into the
    /// dictionary is like any other. Copying also fetches it from memory faster than the matches would.
    window: Buffer,
    chunk: Chunk,
    scratch: Buffer,
}

impl SmallDecompressor {
    pub fn new(kernel: Kernel) -> SmallDecompressor {
        let (is_plain, window, chunk, scratch) = Default::default();
        SmallDecompressor { kernel, loaded: None, tables: zeroed(), is_plain, window, chunk, scratch }
    }

    fn load(&mut self, shared: &Shared) -> Result<(), Fault> {
        let dictionary = shared.dictionary()?;
        if self.loaded != Some(shared.serial) {
            for (nth, code) in shared.codes.each().enumerate() {
                self.is_plain[nth] = code.is_none();
                if let Some(code) = code {
                    code.fill(&mut self.tables[nth]);
                }
            }
            self.loaded = Some(shared.serial);
            self.window.clear();
            self.window.append(dictionary);
        }
        Ok(())
    }

    /// Like [`decode`](Self::decode), for the dictionary that `shared` does not have yet. That stays in the
    /// window, ready for the blocks.
    pub fn decode_dictionary(&mut self, shared: &Shared, coded: &[u8], len: usize) -> Result<&[u8], Fault> {
        self.decode(shared, coded, len)?;
        self.window.advance(len);
        Ok(&self.window)
    }

    /// Returns the `len` bytes that `coded` stands for.
    pub fn decode(&mut self, shared: &Shared, mut coded: &[u8], len: usize) -> Result<&[u8], Fault> {
        self.load(shared)?;
        let tables =
            std::array::from_fn(|nth| if self.is_plain[nth] { &PLAIN_TABLE } else { &self.tables[nth] });
        let start = self.window.len();
        let window = self.window.padded_mut(len + OUTPUT_MARGIN);
        let mut expander = Expander::new(window, start);
        while expander.missing() > 0 {
            self.kernel.specialised(
                #[inline(always)]
                |_| chunk::read(&mut coded, &tables, expander.missing(), &mut self.scratch, &mut self.chunk),
            )?;
            expander.expand(self.kernel, &mut self.chunk)?;
        }
        require(coded.is_empty(), "an lz block has bytes left over")?;
        Ok(&window[start..start + len])
    }
}
