//! Reading an archive part by part from its start, and checking that the parts agree.

use std::sync::Arc;

use super::Batch;
use super::tape::Tape;
use crate::codec::Fault;
use crate::error::{Error, Result};
use crate::format::{Audit, Footer, HEADER_LEN, Page, PartHead, PartKind, Record, check_header};
use crate::job::{Problem, Run};
use crate::source::Input;

const SEARCH_LEN: usize = 256 << 10;

pub struct ScannedFrame {
    pub head: PartHead,
    /// An extension has no records.
    pub batch: Batch,
}

pub enum Part {
    Frame(ScannedFrame),
    Leaf(Vec<Record>),
}

/// Damage is reported to the run, and the scan goes on at the next sound part.
pub struct Scanner<'a> {
    run: &'a Run<'a>,
    name: Arc<str>,
    tape: Tape<'a>,
    audit: Audit,
    /// After the first damage, what the audit finds is only its echo.
    is_sound: bool,
    ended: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(run: &'a Run<'a>, input: Input<'a>) -> Result<Scanner<'a>> {
        let name = input.name.clone();
        let mut tape = Tape::new(run, input);
        if check_header(tape.peek(HEADER_LEN)?).is_err() {
            check_header(tape.peek(512)?).map_err(|error| error.about(&name))?;
        }
        tape.skip(HEADER_LEN);
        Ok(Scanner { run, name, tape, audit: Audit::default(), is_sound: true, ended: false })
    }

    fn damage(&mut self, error: Error) {
        self.is_sound = false;
        self.run.note(Problem::Failed(error.about(&self.name)));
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
            self.run.check_stopped()?;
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

    /// Reads one part, and returns it if it is one that callers care about.
    fn step(&mut self) -> Result<Option<Part>> {
        let offset = self.tape.position();
        let bytes = self.tape.peek(PartHead::LEN)?;
        let head = match PartHead::read_at(bytes, offset) {
            Ok(head) => head,
            Err(_) if bytes.len() < PartHead::LEN => return Ok(None).inspect(|_| self.cut_short()),
            Err(fault) => {
                self.damage(Error::fault(fault, offset));
                return self.resynchronise().map(|()| None);
            }
        };
        let in_order = self.audit.part(&head);
        self.audited(in_order, offset);
        let len = PartHead::LEN + head.table_len;
        if self.tape.peek(len)?.len() < len {
            self.cut_short();
            return Ok(None);
        }
        let records = self.table(&head)?.unwrap_or_else(|fault| {
            self.damage(Error::fault(fault, offset));
            None
        });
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
        Ok(records.map(|records| match head.kind {
            PartKind::Leaf => Part::Leaf(records),
            _ => Part::Frame(ScannedFrame { head, batch: Batch { records, data } }),
        }))
    }

    /// Parses and audits the table of the part that has been peeked at.
    fn table(&mut self, head: &PartHead) -> Result<Result<Option<Vec<Record>>, Fault>> {
        let part = self.tape.peek(PartHead::LEN + head.table_len)?;
        let parsed = match head.kind {
            PartKind::Extension => head.table(part).map(|_| (Ok(()), Some(Vec::new()))),
            PartKind::Frame => match head.frame_records(part) {
                Ok(records) => {
                    self.audit.make_room(&records)?;
                    Ok((self.audit.frame(&records), Some(records)))
                }
                Err(fault) => Err(fault),
            },
            PartKind::Footer => {
                Footer::read_at(part, head.offset).map(|footer| (self.audit.footer(&footer), None))
            }
            PartKind::Leaf | PartKind::Branch => Page::read(head, part).map(|page| {
                let verdict = self.audit.page(head, &page);
                let Page::Leaf(records) = page else { return (verdict, None) };
                for record in records.iter().filter(|record| !self.audit.was_framed(record)) {
                    self.run.lose(
                        &record.path,
                        Error::damaged("its record in the frames is damaged or differs from the index"),
                    );
                    self.is_sound = false;
                }
                (verdict, Some(records))
            }),
        };
        Ok(parsed.map(|(verdict, records)| {
            self.audited(verdict, head.offset);
            records
        }))
    }
}

impl Iterator for Scanner<'_> {
    /// An error means that the input could not be read, and ends the scan.
    type Item = Result<Part>;

    fn next(&mut self) -> Option<Result<Part>> {
        while !self.ended {
            if let Some(part) = self.run.check_stopped().and_then(|()| self.step()).transpose() {
                self.ended |= part.is_err();
                return Some(part);
            }
        }
        None
    }
}
