//! Mending an archive that is not encrypted, or no longer.

use std::sync::Arc;

use super::locate::Locator;
use super::mended::Mended;
use super::view::ViewBuilder;
use super::{discover, restore};
use crate::io::{Forgiving, Source};
use crate::run::Run;
use crate::util::Result;

/// With `is_secret`, no temporary file is plain.
pub fn mend_plain(run: &Run<'_>, damaged: Source, is_secret: bool) -> Result<Option<Mended>> {
    let (name, file) = (damaged.name.clone(), Arc::new(Forgiving::new(damaged)));
    let found = discover::discover(&file, &name)?;
    let Some(first) = found.groups.first() else { return Ok(None) };
    let mut locator = Locator::new(&file, &name, first)?;
    let mut view = ViewBuilder::new(file.clone(), locator.shift(), run.temporary_directory(), is_secret);
    for group in &found.groups {
        restore::restore(&mut locator, group, &mut view)?;
        run.progress.advance(0)?;
    }
    let len = found.groups.iter().find(|found| found.group.is_last).map(|last| last.group.index.end);
    view.finish(len, found.heads, name)
}
