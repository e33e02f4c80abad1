//! Counting what a run has done.

use std::cell::{Cell, RefCell};

use super::observer::Observer;
use crate::format::{EntryPath, FrameTable, PortabilityCheck};
use crate::util::{Report, Result, cancel};

/// Counts the entries and bytes that a run has handled, and reports them to the observer.
pub struct Progress<'a> {
    observer: &'a dyn Observer,
    entries: Cell<u64>,
    file_bytes: Cell<u64>,
    coded_bytes: Cell<u64>,
    repeated_bytes: Cell<u64>,
    total: Cell<Option<u64>>,
    /// File bytes that count towards the total but were not written.
    passed_over: Cell<u64>,
    /// It sees each entry, if the job asks for that.
    portability: RefCell<Option<PortabilityCheck>>,
}

fn add(count: &Cell<u64>, more: u64) {
    count.set(count.get().saturating_add(more));
}

impl<'a> Progress<'a> {
    pub(super) fn new(observer: &'a dyn Observer, checks_portability: bool) -> Progress<'a> {
        let (entries, file_bytes, coded_bytes, repeated_bytes, total, passed_over) = Default::default();
        let portability = RefCell::new(checks_portability.then(PortabilityCheck::default));
        Progress {
            observer,
            entries,
            file_bytes,
            coded_bytes,
            repeated_bytes,
            total,
            passed_over,
            portability,
        }
    }

    pub fn done(&self) -> Report {
        Report {
            entries: self.entries.get(),
            file_bytes: self.file_bytes.get(),
            coded_bytes: self.coded_bytes.get(),
            repeated_bytes: self.repeated_bytes.get(),
            incomplete: 0,
        }
    }

    /// Returns whether the observer wants the total enough to justify extra work.
    pub fn wants_total(&self) -> bool {
        self.observer.wants_total()
    }

    pub fn set_total(&self, file_bytes: Option<u64>) {
        self.total.set(file_bytes);
    }

    /// Counts file bytes as done, and fails if the job should stop.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        add(&self.file_bytes, bytes);
        self.observer
            .progress(self.file_bytes.get().saturating_add(self.passed_over.get()), self.total.get());
        cancel::check()
    }

    /// Like [`advance`](Self::advance), for bytes that the report leaves out.
    pub fn pass_over(&self, bytes: u64) -> Result<()> {
        add(&self.passed_over, bytes);
        self.advance(0)
    }

    pub fn entry(&self, path: &EntryPath) {
        add(&self.entries, 1);
        self.observer.entry(path);
        let seen = self.portability.borrow_mut().as_mut().map(|check| check.see(path));
        match seen {
            Some(Ok(Some(warning))) => self.observer.warning(&warning),
            Some(Err(error)) => {
                self.portability.take();
                self.observer.warning(&error.so("the remaining names are not checked"));
            }
            Some(Ok(None)) | None => {}
        }
    }

    /// Counts the entries and bytes of a frame as done, and fails if the job should stop.
    pub fn handled(&self, table: &FrameTable) -> Result<()> {
        let (mut records, mut bytes) = (table.records(0), 0u64);
        while let Some(record) = records.advance() {
            if record.head.is_some() {
                self.entry(&record.path);
            }
            bytes = bytes.saturating_add(record.piece.span());
        }
        self.advance(bytes)
    }

    pub fn add_coded(&self, bytes: u64) {
        add(&self.coded_bytes, bytes);
    }

    pub fn add_repeated(&self, bytes: u64) {
        add(&self.repeated_bytes, bytes);
    }

    /// Overrides the entry count, for a job whose output has different entries from those that it reported.
    pub fn correct_entries(&self, entries: u64) {
        self.entries.set(entries);
    }

    /// Resets the counts for another pass over the data. Only the last pass appears in the report.
    pub fn start_pass(&self, total: u64) {
        for count in
            [&self.entries, &self.file_bytes, &self.coded_bytes, &self.repeated_bytes, &self.passed_over]
        {
            count.set(0);
        }
        self.total.set(Some(total));
    }

    /// Adds to the total a pass that the report leaves out. What is done so far counts as all of the old total.
    pub fn start_pass_over(&self, bytes: u64) {
        let done = self.file_bytes.get().saturating_add(self.passed_over.get());
        self.total.set(Some(done.saturating_add(bytes)));
    }

    /// Adds what another process of the same job has done.
    pub fn absorb(&self, other: &Report) {
        add(&self.entries, other.entries);
        add(&self.file_bytes, other.file_bytes);
        add(&self.coded_bytes, other.coded_bytes);
    }
}
