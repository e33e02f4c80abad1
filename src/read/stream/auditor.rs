//! Parsing parts, which any thread may do, and then checking in order that they agree.

use super::parts::Part;
use crate::format::{Audit, Features, Footer, Page, PartHead, PartKind, Record, RecordHash, RecordHasher};
use crate::run::Damage;
use crate::util::{Error, Fault, Name, Result};

/// The parsed table of a part.
enum Table {
    Frame(Vec<Record>),
    Extension,
    Page(Page),
    Footer(Footer),
}

/// A part whose table has been parsed, but not yet checked against the other parts.
pub struct Parsed {
    pub head: PartHead,
    table: Result<Table, Fault>,
    /// The hash of each record, if the part is a frame or a leaf.
    hashes: Vec<RecordHash>,
    wrong_ending: Option<Error>,
}

impl Parsed {
    pub fn new(Part { head, bytes, features, wrong_ending }: Part, hasher: &RecordHasher) -> Parsed {
        let table = match head.kind {
            PartKind::Frame => head.frame_records(&bytes, features).map(Table::Frame),
            PartKind::Extension => head.table(&bytes).map(|_| Table::Extension),
            PartKind::Leaf | PartKind::Branch => Page::read(&head, &bytes).map(Table::Page),
            PartKind::Footer => Footer::read_at(&bytes, head.offset).map(Table::Footer),
        };
        let hashes = match &table {
            Ok(Table::Frame(records) | Table::Page(Page::Leaf(records))) => {
                records.iter().map(|record| hasher.hash(record)).collect()
            }
            _ => Vec::new(),
        };
        Parsed { head, table, hashes, wrong_ending }
    }

    /// Returns the records of a sound frame. An extension, which has data too, counts as a frame with none.
    pub fn frame_records(&self) -> Option<&[Record]> {
        match &self.table {
            Ok(Table::Frame(records)) => Some(records),
            Ok(Table::Extension) => Some(&[]),
            _ => None,
        }
    }
}

/// Checks that the parts of an archive, given in order, agree with each other.
pub struct Auditor {
    archive: Name,
    audit: Audit,
    /// False after the first damage. Later audit faults only follow from that, so they are not reported.
    is_sound: bool,
    /// The damage found so far, in order, for the caller to drain. File data is not checked here.
    pub damage: Vec<Damage>,
}

impl Auditor {
    pub fn new(archive: Name, features: Features) -> Auditor {
        Auditor { archive, audit: Audit::new(features), is_sound: true, damage: Vec::new() }
    }

    pub fn hasher(&self) -> &RecordHasher {
        &self.audit.hasher
    }

    pub fn note(&mut self, error: Error) {
        self.is_sound = false;
        self.damage.push(Damage { entry: None, error: error.about(&self.archive) });
    }

    fn note_fault(&mut self, outcome: Result<(), Fault>, head: &PartHead) {
        if let (Err(fault), true) = (outcome, self.is_sound) {
            self.note(Error::fault(fault, head.offset));
        }
    }

    /// Audits the next part. Returns the records of a sound frame, extension or leaf.
    pub fn check_part(
        &mut self,
        Parsed { head, table, hashes, wrong_ending }: Parsed,
    ) -> Result<Option<Vec<Record>>> {
        let in_order = self.audit.part(&head);
        self.note_fault(in_order, &head);
        let (outcome, records) = match table {
            Err(fault) => {
                self.note(Error::fault(fault, head.offset));
                (Ok(()), None)
            }
            Ok(Table::Extension) => (Ok(()), Some(Vec::new())),
            Ok(Table::Footer(footer)) => (self.audit.footer(&footer), None),
            Ok(Table::Frame(records)) => {
                self.audit.make_room(&records)?;
                (self.audit.frame(&records, &hashes), Some(records))
            }
            Ok(Table::Page(page)) => (self.audit.page(&head, &page), self.check_leaf(page, &hashes)),
        };
        self.note_fault(outcome, &head);
        if let Some(error) = wrong_ending {
            self.note(error);
        }
        Ok(records)
    }

    /// Returns the records of a leaf, and reports each that was not also in the frames as lost.
    fn check_leaf(&mut self, page: Page, hashes: &[RecordHash]) -> Option<Vec<Record>> {
        let Page::Leaf(records) = page else { return None };
        for (record, &hash) in records.iter().zip(hashes) {
            if !self.audit.is_in_frames(hash) {
                let error = Error::damaged("its record in the frames is damaged or differs from the index");
                self.damage.push(Damage { entry: Some(record.path.clone()), error });
                self.is_sound = false;
            }
        }
        Some(records)
    }
}
