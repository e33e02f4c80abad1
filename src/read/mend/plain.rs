//! Mending an archive that is not encrypted, or no longer.

use std::sync::Arc;

use super::discover::{Discovered, discover};
use super::locate::Locator;
use super::mended::Mended;
use super::restore::restore;
use super::view::ViewBuilder;
use crate::format::ParityGroup;
use crate::io::{Forgiving, Source};
use crate::read::indexed::Archive;
use crate::run::Run;
use crate::util::Result;

/// With `is_secret`, no temporary file is plain.
pub fn mend_plain(run: &Run<'_>, damaged: Source, is_secret: bool) -> Result<Option<Mended>> {
    let file = Arc::new(Forgiving::new(damaged));
    mend_groups(run, &file, &discover(&file)?, is_secret)
}

/// Whether an archive's parity is just what its content calls for. The archive has `part_count` parity parts.
pub fn has_right_parity(run: &Run<'_>, archive: &Source, part_count: u64) -> Result<bool> {
    let index = Archive::on(archive.clone())?.index.footer.index_offset..archive.len;
    let file = Arc::new(Forgiving::new(archive.clone()));
    let found = discover(&file)?;
    let groups: Vec<_> = found.groups.iter().map(|found| &found.group).collect();
    let has_all_parts = groups.iter().map(|group| group.size.count as u64).sum::<u64>() == part_count;
    if !has_all_parts || !ParityGroup::make_up_archive(&groups, index) {
        return Ok(false);
    }
    let mended = mend_groups(run, &file, &found, archive.is_decrypted())?;
    Ok(mended.is_some_and(|mended| mended.changes_nothing() && mended.shortfalls.is_empty()))
}

fn mend_groups(
    run: &Run<'_>,
    file: &Arc<Forgiving>,
    found: &Discovered,
    is_secret: bool,
) -> Result<Option<Mended>> {
    let Some(first) = found.groups.first() else { return Ok(None) };
    let mut locator = Locator::new(file, first)?;
    let mut view = ViewBuilder::new(file.clone(), locator.shift(), run.temporary_directory(), is_secret);
    run.progress.start_pass_over(found.groups.iter().map(|found| found.group.data_len()).sum());
    for found in &found.groups {
        restore(run, file, &found.group, &locator.locate(found)?, &mut view)?;
        run.progress.pass_over(found.group.data_len())?;
    }
    let len = found.groups.iter().find(|found| found.group.is_last).map(|last| last.group.index.end);
    view.finish(len, &found.heads)
}
