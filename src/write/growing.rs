//! An archive that is being written to one stream: its frames in order, their parity, and then the index.

use std::io::{self, IoSlice, Write};

use super::assemble::{Assembler, Totals};
use super::frame::Coders;
use super::parity::ParityWriter;
use crate::format::{FrameTable, PartHead, RecordLog};
use crate::util::{Error, Result};

/// The stream, and the layout of what has been written to it.
pub struct GrowingArchive<W> {
    assembler: Assembler,
    parity: Option<ParityWriter>,
    out: Outlet<W>,
}

/// A stream that holds back the start of the archive, so that it is written in the same call as the first part.
struct Outlet<W> {
    stream: W,
    unsent: Vec<u8>,
}

pub struct Finished<W> {
    pub out: W,
    pub totals: Totals,
}

impl<W: Write> GrowingArchive<W> {
    pub fn new(stream: W, coders: &Coders) -> GrowingArchive<W> {
        let out = Outlet { stream, unsent: Vec::new() };
        let mut archive = GrowingArchive { assembler: Assembler::new(&[]), parity: None, out };
        archive.start_again(coders);
        archive
    }

    /// Replaces the start of the archive with the one that `coders` give. No frame may have been appended.
    pub fn start_again(&mut self, coders: &Coders) {
        self.out.unsent = coders.archive_start();
        self.assembler = Assembler::new(&self.out.unsent);
        self.parity = coders.parity.map(ParityWriter::new);
        if let Some(parity) = &mut self.parity {
            parity.cover(&self.out.unsent);
        }
    }

    /// Like [`Assembler::admits`].
    pub fn admits(&self, table: &FrameTable) -> bool {
        self.assembler.admits(table)
    }

    /// Writes an encoded frame, and returns the offset of its data.
    pub fn append(&mut self, table: FrameTable, data: &[u8], data_crc: u32) -> Result<u64> {
        if let Some(parity) = &mut self.parity {
            let len = PartHead::LEN + table.bytes().len() + data.len();
            self.assembler.skip(parity.make_room(len, |parts| self.out.send(parts, &[]))?);
        }
        let head = self.assembler.place(table, data.len(), data_crc)?;
        if let Some(parity) = &mut self.parity {
            parity.cover(&head);
            parity.cover(data);
        }
        self.out.send(&head, data)?;
        Ok(self.assembler.offset() - data.len() as u64)
    }

    /// Adds the directories that were left out, the last parity, the index and the footer, and flushes.
    pub fn finish(mut self) -> Result<Finished<W>> {
        for table in self.assembler.frames_of_missing_directories()? {
            self.append(table, &[], 0)?;
        }
        let GrowingArchive { mut assembler, parity, mut out } = self;
        if let Some(parity) = parity {
            // The index is made three times so that it need not be held: to measure, to cover and to write it.
            let mut ending = parity.end(&assembler.index_shape()?);
            assembler.skip(ending.index_offset - assembler.offset());
            assembler.index(|pages| ending.cover(pages, |parts| out.send(parts, &[])))?;
        }
        let totals = assembler.index(|pages| out.send(pages, &[]))?;
        out.stream.flush().map_err(|error| Error::io("write", error))?;
        Ok(Finished { out: out.stream, totals })
    }

    /// Ends without an index, and returns the records in the order written.
    pub fn into_log(self) -> Result<RecordLog> {
        self.assembler.into_log()
    }
}

impl<W: Write> Outlet<W> {
    /// Writes all of `first` and then `second`, in one call if the stream takes them.
    fn send(&mut self, first: &[u8], second: &[u8]) -> Result<()> {
        let unsent = std::mem::take(&mut self.unsent);
        let mut slices = &mut [&unsent, first, second].map(IoSlice::new)[..];
        IoSlice::advance_slices(&mut slices, 0);
        while !slices.is_empty() {
            match self.stream.write_vectored(slices) {
                Ok(0) => return Err(Error::io("write", io::ErrorKind::WriteZero.into())),
                Ok(written) => IoSlice::advance_slices(&mut slices, written),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io("write", error)),
            }
        }
        Ok(())
    }
}
