//! Reading a file on a failing disk.

use std::collections::BTreeSet;
use std::io;
use std::sync::Mutex;

use super::source::{ReadAt, Source};
use crate::util::{Name, lock};

const SECTOR_LEN: u64 = 4096;

/// A source in which the sectors that cannot be read are zeros. A server's failures still fail.
pub struct Forgiving {
    source: Source,
    /// The numbers of the sectors that have failed. They are not tried again, since each try may take seconds.
    unreadable: Mutex<BTreeSet<u64>>,
}

impl Forgiving {
    pub fn new(source: Source) -> Forgiving {
        Forgiving { source, unreadable: Mutex::default() }
    }

    pub fn len(&self) -> u64 {
        self.source.len
    }

    pub fn name(&self) -> &Name {
        &self.source.name
    }

    pub fn has_met_unreadable(&self) -> bool {
        !lock(&self.unreadable).is_empty()
    }

    /// Fills `buffer` from a position that may lie outside the source. All that does is zeros too.
    pub fn read_padded(&self, buffer: &mut [u8], position: i64) -> io::Result<()> {
        let len_before =
            |end: u64| (i128::from(end) - i128::from(position)).clamp(0, buffer.len() as i128) as usize;
        let (start, end) = (len_before(0), len_before(self.len()));
        buffer[..start].fill(0);
        buffer[end..].fill(0);
        self.read_exact_at(&mut buffer[start..end], position.max(0) as u64)
    }
}

impl ReadAt for Forgiving {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        if buffer.is_empty() {
            return Ok(());
        }
        let sectors = offset / SECTOR_LEN..(offset + buffer.len() as u64).div_ceil(SECTOR_LEN);
        if lock(&self.unreadable).range(sectors.clone()).next().is_none() {
            match self.source.bytes().read_exact_at(buffer, offset) {
                Err(_) if !self.source.is_remote => {}
                outcome => return outcome,
            }
        }
        for sector in sectors {
            let len = ((sector + 1) * SECTOR_LEN - offset).min(buffer.len() as u64);
            let part = buffer.split_off_mut(..len as usize).expect("it is no longer than the buffer");
            let is_known = lock(&self.unreadable).contains(&sector);
            if is_known || self.source.bytes().read_exact_at(part, offset).is_err() {
                lock(&self.unreadable).insert(sector);
                part.fill(0);
            }
            offset += len;
        }
        Ok(())
    }
}
