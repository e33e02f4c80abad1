//! Reading an archive part by part from its start, and checking that the parts agree.

use std::collections::VecDeque;
use std::io::Read;

use super::tape::Tape;
use crate::format::{Audit, Features, Footer, HEADER_LEN, Page, PartHead, PartKind, Record, check_header};
use crate::io::Input;
use crate::read::batch::Batch;
use crate::run::Damage;
use crate::util::{Error, Fault, Name, Result, cancel};

const SEARCH_LEN: usize = 256 << 10;

pub struct ScannedFrame {
    pub head: PartHead,
    /// An extension has no records.
    pub batch: Batch,
}

pub enum Scanned {
    Frame(ScannedFrame),
    Leaf(Vec<Record>),
    /// Found in the parts themselves, or in how they fit together. The data is not looked at.
    Damage(Damage),
}

/// After damage, the scan goes on at the next sound part.
pub struct Scanner<R> {
    tape: Tape<R>,
    pub features: Features,
    audit: Audit,
    /// What the last step found, in order.
    found: VecDeque<Scanned>,
    /// After the first damage, what the audit finds is only its echo.
    is_sound: bool,
    ended: bool,
}

impl<'a> Scanner<Box<dyn Read + 'a>> {
    pub fn of_input(input: Input<'a>) -> Result<Self> {
        Scanner::new(Tape::of_input(input))
    }
}

impl<R: Read> Scanner<R> {
    pub fn new(mut tape: Tape<R>) -> Result<Scanner<R>> {
        let features = match check_header(tape.peek(HEADER_LEN)?) {
            Ok(features) => features,
            Err(_) => check_header(tape.peek(512)?).map_err(|error| error.about(tape.name()))?,
        };
        tape.skip(HEADER_LEN);
        Ok(Scanner {
            tape,
            features,
            audit: Audit::default(),
            found: VecDeque::new(),
            is_sound: true,
            ended: false,
        })
    }

    pub fn name(&self) -> &Name {
        self.tape.name()
    }

    fn damage(&mut self, error: Error) {
        self.is_sound = false;
        self.found.push_back(Scanned::Damage(Damage { entry: None, error: error.about(self.tape.name()) }));
    }

    fn audited(&mut self, outcome: Result<(), Fault>, offset: u64) {
        if let (Err(fault), true) = (outcome, self.is_sound) {
            self.damage(Error::fault(fault, offset));
        }
    }

    fn cut_short(&mut self) {
        self.tape.skip(usize::MAX);
        self.ended = true;
        self.damage(Error::damaged(format_args!(
            "the archive is cut short: it ends at byte {} without its footer",
            self.tape.position()
        )));
    }

    /// Moves to the next head that is where it says it is, which one in a stored archive is not.
    fn resynchronise(&mut self) -> Result<()> {
        self.tape.skip(1);
        loop {
            cancel::check()?;
            let position = self.tape.position();
            let window = self.tape.peek(SEARCH_LEN)?;
            let is_head = |&at: &usize| PartHead::read_at(&window[at..], position + at as u64).is_ok();
            if let Some(at) = memchr::memmem::find_iter(window, &PartHead::MAGIC).find(is_head) {
                self.tape.skip(at);
                return Ok(());
            }
            self.ended = window.len() < SEARCH_LEN;
            if self.ended {
                return Ok(());
            }
            self.tape.skip(SEARCH_LEN - PartHead::LEN);
        }
    }

    /// Reads one part.
    fn step(&mut self) -> Result<()> {
        cancel::check()?;
        let offset = self.tape.position();
        let bytes = self.tape.peek(PartHead::LEN)?;
        let head = match PartHead::read_at(bytes, offset) {
            Ok(head) => head,
            Err(_) if bytes.len() < PartHead::LEN => {
                self.cut_short();
                return Ok(());
            }
            Err(fault) => {
                self.damage(Error::fault(fault, offset));
                return self.resynchronise();
            }
        };
        let in_order = self.audit.part(&head);
        self.audited(in_order, offset);
        let len = PartHead::LEN + head.table_len;
        if self.tape.peek(len)?.len() < len {
            self.cut_short();
            return Ok(());
        }
        let records = self.table(&head)?;
        self.tape.skip(len);
        let data = self.tape.take(head.data_len)?;
        if self.tape.position() < head.data().end {
            self.cut_short();
        } else if head.kind == PartKind::Footer {
            self.ended = true;
            if !self.tape.peek(1)?.is_empty() {
                self.damage(Error::damaged(format_args!(
                    "other bytes follow the end of the archive at byte {}",
                    head.data().end
                )));
            }
        }
        self.found.extend(records.map(|records| match head.kind {
            PartKind::Leaf => Scanned::Leaf(records),
            _ => Scanned::Frame(ScannedFrame { head, batch: Batch { records, data } }),
        }));
        Ok(())
    }

    /// Parses and audits the table of the part that has been peeked at. Returns the records of a sound
    /// frame, extension or leaf.
    fn table(&mut self, head: &PartHead) -> Result<Option<Vec<Record>>> {
        let table = match Table::read(head, self.tape.peek(PartHead::LEN + head.table_len)?) {
            Ok(table) => table,
            Err(fault) => {
                self.damage(Error::fault(fault, head.offset));
                return Ok(None);
            }
        };
        let (verdict, records) = match table {
            Table::Extension => (Ok(()), Some(Vec::new())),
            Table::Footer(footer) => (self.audit.footer(&footer), None),
            Table::Frame(records) => {
                self.audit.make_room(&records)?;
                (self.audit.frame(&records), Some(records))
            }
            Table::Page(page) => (self.audit.page(head, &page), self.records_of(page)),
        };
        self.audited(verdict, head.offset);
        Ok(records)
    }

    /// Those of a leaf, each of which is lost unless the frames had it too.
    fn records_of(&mut self, page: Page) -> Option<Vec<Record>> {
        let Page::Leaf(records) = page else { return None };
        for record in &records {
            if !self.audit.was_framed(record) {
                let error = Error::damaged("its record in the frames is damaged or differs from the index");
                self.found.push_back(Scanned::Damage(Damage { entry: Some(record.path.clone()), error }));
                self.is_sound = false;
            }
        }
        Some(records)
    }
}

enum Table {
    Frame(Vec<Record>),
    Extension,
    Page(Page),
    Footer(Footer),
}

impl Table {
    /// `part` starts with `head`.
    fn read(head: &PartHead, part: &[u8]) -> Result<Table, Fault> {
        match head.kind {
            PartKind::Frame => head.frame_records(part).map(Table::Frame),
            PartKind::Extension => head.table(part).map(|_| Table::Extension),
            PartKind::Leaf | PartKind::Branch => Page::read(head, part).map(Table::Page),
            PartKind::Footer => Footer::read_at(part, head.offset).map(Table::Footer),
        }
    }
}

impl<R: Read> Iterator for Scanner<R> {
    /// An error means that the input could not be read, and ends the scan.
    type Item = Result<Scanned>;

    fn next(&mut self) -> Option<Result<Scanned>> {
        while self.found.is_empty() && !self.ended {
            if let Err(error) = self.step() {
                self.ended = true;
                return Some(Err(error));
            }
        }
        self.found.pop_front().map(Ok)
    }
}
