//! Reading an archive's frames and leaves from its start, all on the calling thread.

use std::collections::VecDeque;
use std::io::Read;

use super::auditor::{Auditor, Parsed};
use super::forward::ForwardReader;
use super::parts::{PartOrDamage, Parts};
use crate::format::{PartKind, Record, Settings};
use crate::io::Input;
use crate::read::batch::Batch;
use crate::run::Damage;
use crate::util::{Name, Result};

/// An item that a [`Scanner`] yields.
pub enum Scanned {
    /// A frame. An extension appears as a frame with no records.
    Frame {
        batch: Batch,
        data_crc: u32,
    },
    Leaf(Vec<Record>),
    /// Damage in the parts themselves, or in how they fit together. File data is not checked.
    Damage(Damage),
}

/// An iterator over the audited frames and leaves of an archive. After damage, it resumes at the next sound
/// part.
pub struct Scanner<R> {
    parts: Parts<R>,
    auditor: Auditor,
    /// What the last step found, in order.
    found: VecDeque<Scanned>,
    has_failed: bool,
}

impl<'a> Scanner<Box<dyn Read + 'a>> {
    pub fn of_input(input: Input<'a>) -> Result<Self> {
        Scanner::new(ForwardReader::of_input(input))
    }
}

impl<R: Read> Scanner<R> {
    pub fn new(reader: ForwardReader<R>) -> Result<Scanner<R>> {
        let parts = Parts::new(reader)?;
        let auditor = Auditor::new(parts.name().clone(), parts.features);
        Ok(Scanner { parts, auditor, found: VecDeque::new(), has_failed: false })
    }

    pub fn name(&self) -> &Name {
        self.parts.name()
    }

    /// Reads the archive's settings. Call before the scan begins.
    pub fn settings(&mut self) -> Result<Settings> {
        self.parts.settings()
    }

    fn step(&mut self, unparsed: PartOrDamage) -> Result<()> {
        let mut scanned = None;
        match unparsed {
            PartOrDamage::Damage(error) => self.auditor.note(error),
            PartOrDamage::Part(part, data) => {
                let (head, parsed) = (part.head, Parsed::new(part, self.auditor.hasher()));
                scanned = self.auditor.check_part(parsed)?.map(|records| match head.kind {
                    PartKind::Leaf => Scanned::Leaf(records),
                    _ => Scanned::Frame { batch: Batch { records, data }, data_crc: head.data_crc },
                });
            }
        }
        self.found.extend(self.auditor.damage.drain(..).map(Scanned::Damage).chain(scanned));
        Ok(())
    }
}

impl<R: Read> Iterator for Scanner<R> {
    /// An error means that the input could not be read, and ends the scan.
    type Item = Result<Scanned>;

    fn next(&mut self) -> Option<Result<Scanned>> {
        while self.found.is_empty() && !self.has_failed {
            if let Err(error) = self.parts.next()?.and_then(|unparsed| self.step(unparsed)) {
                self.has_failed = true;
                return Some(Err(error));
            }
        }
        self.found.pop_front().map(Ok)
    }
}
