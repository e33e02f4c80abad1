//! A dry run of packing: reports what would be packed, without reading any data.

use super::item::Item;
use super::tree::Tree;
use crate::format::EntryKind;
use crate::run::Run;
use crate::util::{Result, cancel};

impl Tree {
    /// Each file is opened, so that an unreadable one is reported as in a real run.
    pub(super) fn dry_run(&self, run: &Run<'_>, items: impl Iterator<Item = Item>) -> Result<()> {
        for item in items {
            if item.kind == EntryKind::File
                && let Err(error) = self.navigators.take().open(&item.found)
            {
                run.problems.skip(item.found.skipped("read", error));
                continue;
            }
            for path in std::iter::once(&item.found.path).chain(&item.links) {
                run.progress.entry(path);
            }
            run.progress.advance(item.size)?;
        }
        cancel::check()
    }
}
