//! Reading an archive's frames and leaves from its start, all on the calling thread.

use std::collections::VecDeque;
use std::io::Read;

use super::auditor::{Auditor, Parsed};
use super::parts::{Cut, Parts};
use super::tape::Tape;
use crate::format::{PartKind, Record, Settings};
use crate::io::Input;
use crate::read::batch::Batch;
use crate::run::Damage;
use crate::util::{Name, Result};

pub enum Scanned {
    /// An extension has no records.
    Frame(Batch),
    Leaf(Vec<Record>),
    /// Found in the parts themselves, or in how they fit together. The data is not looked at.
    Damage(Damage),
}

/// After damage, the scan goes on at the next sound part.
pub struct Scanner<R> {
    parts: Parts<R>,
    auditor: Auditor,
    /// What the last step found, in order.
    found: VecDeque<Scanned>,
    has_failed: bool,
}

impl<'a> Scanner<Box<dyn Read + 'a>> {
    pub fn of_input(input: Input<'a>) -> Result<Self> {
        Scanner::new(Tape::of_input(input))
    }
}

impl<R: Read> Scanner<R> {
    pub fn new(tape: Tape<R>) -> Result<Scanner<R>> {
        let auditor = Auditor::new(tape.name().clone());
        Ok(Scanner { parts: Parts::new(tape)?, auditor, found: VecDeque::new(), has_failed: false })
    }

    pub fn name(&self) -> &Name {
        self.parts.name()
    }

    /// Call before the scan begins.
    pub fn settings(&mut self) -> Result<Settings> {
        self.parts.settings()
    }

    fn step(&mut self, cut: Cut) -> Result<()> {
        let mut scanned = None;
        match cut {
            Cut::Damage(error) => self.auditor.note(error),
            Cut::Part(part, data) => {
                let (kind, parsed) = (part.head.kind, Parsed::new(part, self.auditor.hasher()));
                scanned = self.auditor.see(parsed)?.map(|records| match kind {
                    PartKind::Leaf => Scanned::Leaf(records),
                    _ => Scanned::Frame(Batch { records, data }),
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
            if let Err(error) = self.parts.next()?.and_then(|cut| self.step(cut)) {
                self.has_failed = true;
                return Some(Err(error));
            }
        }
        self.found.pop_front().map(Ok)
    }
}
