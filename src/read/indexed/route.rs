//! The order in which to unpack: directories first, and then the rest as the archive stores it.
//!
//! An archive that was packed from a tree has its data in the order of its index. To unpack all of it
//! takes no plan, and so no memory for each file: the index is checked once, and then read again on the way.

use super::archive::Archive;
use super::plan::Plan;
use crate::format::Record;
use crate::read::select::Picker;
use crate::util::Result;

pub struct Route<'a> {
    plan: Plan,
    /// If the plan has only the directories.
    rest_from: Option<&'a Archive>,
    file_bytes: u64,
}

impl<'a> Route<'a> {
    pub fn new(archive: &'a Archive, picker: &Picker<'_>) -> Result<Route<'a>> {
        // A server is not asked for the index twice.
        if picker.is_plain()
            && !archive.source().is_remote
            && let Some(route) = Route::along_index(archive)?
        {
            return Ok(route);
        }
        let plan = Plan::select(archive, picker)?;
        Ok(Route { file_bytes: plan.file_bytes(), plan, rest_from: None })
    }

    /// `None` if the data is in another order.
    fn along_index(archive: &'a Archive) -> Result<Option<Route<'a>>> {
        let mut route = Route { plan: Plan::default(), rest_from: Some(archive), file_bytes: 0 };
        let (mut records, mut last_place) = (archive.index.records(None), (0, 0));
        while let Some(record) = records.advance()? {
            if record.is_directory() {
                route.plan.push(record)?;
            }
            let place = (record.piece.segment.offset, record.piece.segment.skip);
            if record.piece.len > 0 && place < std::mem::replace(&mut last_place, place) {
                return Ok(None);
            }
            route.file_bytes = route.file_bytes.saturating_add(record.piece.span());
        }
        Ok(Some(route))
    }

    /// The sizes of the files, added up.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// In the order of their paths.
    pub fn directories(&self) -> impl Iterator<Item = Record> {
        self.plan.records().take_while(Record::is_directory)
    }

    /// Gives `work` every record. If the index can no longer be read, they end early and this fails.
    pub fn follow(&self, work: impl FnOnce(&mut dyn Iterator<Item = Record>) -> Result<()>) -> Result<()> {
        let Some(archive) = self.rest_from else { return work(&mut self.plan.records()) };
        let mut reading = Ok(());
        let rest =
            archive.index.records(None).map_while(|record| record.map_err(|error| reading = Err(error)).ok());
        work(&mut self.plan.records().chain(rest.filter(|record| !record.is_directory())))?;
        reading
    }
}
