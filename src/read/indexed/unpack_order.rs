//! The order in which to unpack: directories first, and then the rest as the archive stores it.
//!
//! An archive that was packed from a tree has its data in the order of its index. Unpacking all of it then
//! needs no plan of the files, and so no memory for each: the index is checked once, and read again while
//! unpacking.

use super::archive::Archive;
use super::plan::Plan;
use crate::format::Record;
use crate::read::select::Picker;
use crate::util::Result;

/// The records to unpack, in the order in which to unpack them.
pub struct UnpackOrder<'a> {
    plan: Plan,
    /// If set, the plan has only the directories, and the other records come from this archive's index.
    rest_from: Option<&'a Archive>,
    file_bytes: u64,
}

impl<'a> UnpackOrder<'a> {
    pub fn new(archive: &'a Archive, picker: &Picker<'_>) -> Result<UnpackOrder<'a>> {
        // A remote archive always gets a plan, so that its index is not downloaded twice.
        if picker.is_plain()
            && !archive.source().is_remote
            && let Some(order) = UnpackOrder::in_index_order(archive)?
        {
            return Ok(order);
        }
        let plan = Plan::select(archive, picker)?;
        Ok(UnpackOrder { file_bytes: plan.file_bytes(), plan, rest_from: None })
    }

    /// Returns `None` if the archive's data is not in the order of its index.
    fn in_index_order(archive: &'a Archive) -> Result<Option<UnpackOrder<'a>>> {
        let mut order = UnpackOrder { plan: Plan::default(), rest_from: Some(archive), file_bytes: 0 };
        let (mut records, mut last_place) = (archive.index.records(None), (0, 0));
        while let Some(record) = records.advance()? {
            if record.is_directory() {
                order.plan.push(record)?;
            }
            let place = (record.piece.segment.offset, record.piece.segment.skip);
            if record.piece.len > 0 && place < std::mem::replace(&mut last_place, place) {
                return Ok(None);
            }
            order.file_bytes = order.file_bytes.saturating_add(record.piece.span());
        }
        Ok(Some(order))
    }

    /// Returns the total size of the files.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// Yields the directories in the order of their paths.
    pub fn directories(&self) -> impl Iterator<Item = Record> {
        self.plan.records().take_while(Record::is_directory)
    }

    /// Calls `work` with an iterator over all the records. If the index can no longer be read, the iterator
    /// ends early and this fails.
    pub fn with_records(
        &self,
        work: impl FnOnce(&mut dyn Iterator<Item = Record>) -> Result<()>,
    ) -> Result<()> {
        let Some(archive) = self.rest_from else { return work(&mut self.plan.records()) };
        let mut reading = Ok(());
        let rest =
            archive.index.records(None).map_while(|record| record.map_err(|error| reading = Err(error)).ok());
        work(&mut self.plan.records().chain(rest.filter(|record| !record.is_directory())))?;
        reading
    }
}
