//! Writes a whole tree as an archive.

use super::item::Item;
use super::load::Loader;
use super::reporter::PackReporter;
use super::size_counter::SizeCounter;
use super::tasks::Tasks;
use super::tree::Tree;
use crate::io::Sink;
use crate::run::Run;
use crate::util::{Result, cancel};
use crate::write::{Coders, FrameWriter, NearCopyOrder};

impl Tree {
    /// Writes `items`, which come from a walk of this tree, to `out`.
    pub fn pack(
        &self,
        run: &Run<'_>,
        items: impl Iterator<Item = Item>,
        coders: Coders,
        out: &mut Sink<'_>,
    ) -> Result<()> {
        if out.is_dry_run() {
            return self.dry_run(run, items);
        }
        let items: Box<dyn Iterator<Item = Item>> = if coders.scheme.deduplicates() {
            let mut order = NearCopyOrder::new();
            for item in items {
                order.push(item.likeness(), item)?;
            }
            Box::new(order.into_entries()?)
        } else {
            Box::new(items)
        };
        let loader = Loader::new(coders.with_top(self.top_directory), self.navigators.clone());
        let (mut writer, mut reporter) =
            (FrameWriter::new(out, &loader.coders, &run.workers), PackReporter::new(run));
        let mut size_counter = run.progress.wants_total().then(|| SizeCounter::of(self));
        for task in Tasks::new(items, loader.coders.scheme) {
            run.progress.set_total(size_counter.as_mut().and_then(SizeCounter::total));
            writer.submit(loader.later(task), |packed| reporter.count(packed))?;
        }
        cancel::check()?;
        writer.finish(|packed| reporter.count(packed))?.totals.add_to(&run.progress);
        Ok(())
    }
}
